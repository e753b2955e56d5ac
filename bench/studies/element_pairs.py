"""The exact N-2 search with generators and buses: its cost, and whether brute force agrees.

python -m bench.studies.element_pairs polish2383.m --brute-force
"""

import argparse
import time

import numpy as np

import cascade
from cascade import risk
from cascade.models.functions import as_model

BOTH = ("generators", "buses")


def timed_search(grid, include):
    """On one thread, with the building of the screens."""
    simulator, started = cascade.Simulator(grid), time.process_time()
    found = risk.exhaustive_search(simulator, include=include, threads=1)
    seconds = time.process_time() - started
    print(f"{found.elements}: {found}, {found.simulations:,} simulated, {seconds:.2f} s of CPU")
    return found, seconds


def brute_force(grid):
    """{set: shed} of the malignancies that hold a generator or a bus."""
    model = as_model(cascade.Simulator(grid), include=BOTH)

    def blackouts(sets):
        shed_mw = model._shed_mw(sets)
        kept = shed_mw >= model._least_blackout_mw
        return dict(zip(map(tuple, sets[kept].tolist()), shed_mw[kept], strict=True))

    found = blackouts(model._candidates[:, None])
    free = np.setdiff1d(model._candidates, list(found))
    for last in free[free >= grid.n_branch]:
        firsts = free[free < last]
        found |= blackouts(np.column_stack([firsts, np.full(len(firsts), last)]))
    return {members: mw for members, mw in found.items() if members[-1] >= grid.n_branch}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case")
    parser.add_argument("--brute-force", action="store_true", help="with buses; takes minutes")
    args = parser.parse_args()
    grid = cascade.load_grid(args.case)
    risk.exhaustive_search(cascade.Simulator(grid), containing=[0])  # compiles
    alone_s, with_s = (timed_search(grid, include)[1] for include in ((), "generators"))
    print(f"Generators make it {with_s / alone_s:.2f} times as costly; the target is at most 3")
    if args.brute_force:
        found = timed_search(grid, BOTH)[0]
        searched = {
            tuple(members): mw
            for k in found.sizes
            for members, mw in zip(found.sets(k).tolist(), found.shed_mw(k), strict=True)
            if members[-1] >= grid.n_branch
        }
        print(f"{len(searched):,} sets; equal to brute force: {searched == brute_force(grid)}")


if __name__ == "__main__":
    main()
