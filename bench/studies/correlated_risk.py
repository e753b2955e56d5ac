"""The study of Clarfeld and others on one grid: set sizes, tables 1 and 2, figures 12 and 15 to 18.

python -m bench.studies.correlated_risk CASE COORDINATES --trials 1000000 --checkpoint rc.h5
"""

import argparse

import numpy as np

import cascade
from cascade import risk


def parse():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case")
    parser.add_argument("coordinates")
    parser.add_argument("--trials", type=int, default=100_000)
    parser.add_argument("--no-exact", action="store_true", help="take N-2 from the trials too")
    parser.add_argument("--load-levels", type=float, nargs="*", default=[])
    parser.add_argument("--monte-carlo", type=int, metavar="SAMPLES")
    parser.add_argument("--checkpoint", help="for the trials")
    parser.add_argument("--save", help="keep the search here")
    parser.add_argument("--threads", type=int)
    return parser.parse_args()


def show(frame):
    print(frame.to_string(index=False, float_format="{:.4g}".format), end="\n\n", flush=True)


def describe_sets(found):
    for k in (k for k in found.sizes if k > 1):
        one, other = (found.sets(k)[:, places] for places in np.triu_indices(k, 1))
        print(
            f"N-{k}: {len(one):,} sets, median shed {np.median(found.shed_mw(k)):,.0f} MW, "
            f"median distance {np.median(risk.branch_distance_km(found.grid, one, other)):.1f} km"
        )


def main():
    args = parse()
    grid = cascade.with_coordinates(cascade.load_grid(args.case), args.coordinates)
    simulator, threads = cascade.Simulator(grid), args.threads
    found = risk.random_chemistry(
        simulator, trials=args.trials, seed=1, threads=threads, checkpoint=args.checkpoint
    )
    print(found)
    if not args.no_exact:
        found = risk.merge(found, risk.exhaustive_search(simulator, k=2, threads=threads))
    if args.save:
        cascade.save(found, args.save)
    describe_sets(found)

    table = risk.risk_table(found, simulator=simulator, threads=threads)
    for size in table.risks[0].set_sizes.values():
        print(size, "Weibull fit:", size.weibull and round(size.weibull))
    show(table.to_frame())
    if args.monte_carlo:
        print(risk.monte_carlo(simulator, samples=args.monte_carlo, seed=1, threads=threads))
    if args.load_levels:
        levels = args.load_levels
        show(
            risk.risk_by_load(grid, load_scales=levels, rho0=[0, 0.15], threads=threads).to_frame()
        )


if __name__ == "__main__":
    main()
