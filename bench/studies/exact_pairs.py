"""Every N-2 malignancy of a grid, checked against Random Chemistry and, if asked, brute force.

python -m bench.studies.exact_pairs CASE [--brute-force]
"""

import argparse

import numpy as np

import cascade
from bench.studies.exact_triples import as_set
from cascade.risk import exhaustive_search, random_chemistry


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case")
    parser.add_argument("--brute-force", action="store_true")
    parser.add_argument("--trials", type=int, default=3000)
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()
    simulator, threads = cascade.Simulator(cascade.load_grid(args.case)), args.threads

    found = exhaustive_search(simulator, threads=threads)
    exact = as_set(found.sets(2))
    print(f"{found}; {found.simulations:,} sets simulated")
    sampled = as_set(
        random_chemistry(simulator, trials=args.trials, seed=1, threads=threads).sets(2)
    )
    print(f"Random Chemistry: {len(sampled):,} pairs, {len(sampled - exact)} of them not listed")
    if args.brute_force:
        rows = np.setdiff1d(np.flatnonzero(simulator.grid.active_branches), found.sets(1))
        pairs = rows[np.column_stack(np.triu_indices(len(rows), 1))]
        brute = as_set(pairs[simulator.run_many(pairs, threads=threads).is_blackout])
        print(f"Brute force, {len(pairs):,} pairs: {len(brute):,}; {len(brute ^ exact)} differ")


if __name__ == "__main__":
    main()
