"""Where the estimates of the number of N-3 malignancies fall against the truth, over many seeds.

python -m bench.studies.set_size_estimates case118 --seeds 30 --trials 2000 10000
"""

import argparse

import numpy as np

import cascade
from cascade import risk


def parse():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", help="small enough to enumerate; it is rated and secured first")
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--trials", type=int, nargs="+", default=[2_000, 20_000])
    parser.add_argument("--samples", type=int, nargs="+", default=[100, 500])
    parser.add_argument("--threads", type=int)
    return parser.parse_args()


def report(name, estimates, truth):
    """Quantiles of estimate over truth, and how often the estimate is too low."""
    ratios = np.array([estimate for estimate in estimates if estimate is not None]) / truth
    if len(ratios) == 0:
        print(f"  {name}: no estimate")
        return
    low, median, high = np.quantile(ratios, [0.05, 0.5, 0.95])
    print(
        f"  {name}: median {median:.2f} ({low:.2f} to {high:.2f}), mean {ratios.mean():.2f}, "
        f"below the truth in {(ratios < 1).sum()} of {len(ratios)}"
    )


def covered(intervals, truth):
    return f"{sum(low <= truth <= high for low, high in intervals)} of {len(intervals)}"


def main():
    args = parse()
    grid = cascade.secure_ratings(cascade.assign_ratings(cascade.load_grid(args.case)))
    simulator, threads, seeds = cascade.Simulator(grid), args.threads, range(args.seeds)
    exact = risk.exhaustive_search(simulator, k=3, threads=threads)
    count, risk_mw = len(exact.sets(3)), risk.estimate(exact).risk_by_size_mw[3]
    print(f"{grid}: {exact}; N-3 risk {risk_mw:.4g} MW", flush=True)

    for trials in args.trials:
        searches = (
            risk.random_chemistry(simulator, trials=trials, seed=seed, threads=threads)
            for seed in seeds
        )
        sizes = [risk.set_size(found, simulator=simulator, threads=threads) for found in searches]
        print(f"{trials:,} trials")
        for name in ("found", "chao", "rcp", "weibull"):
            report(name, [getattr(size, name) for size in sizes], count)
        between = covered([(size.chao, size.rcp or 0) for size in sizes], count)
        print(f"  the truth lies between Chao and RCP in {between}", flush=True)

    for samples in args.samples:
        results = [
            risk.sample_triples(simulator, samples=samples, seed=seed, threads=threads)
            for seed in seeds
        ]
        print(f"{samples:,} sampled pairs")
        report("count", [result.count for result in results], count)
        counts = covered([result.count_interval for result in results], count)
        risks = covered([result.risk_interval_mw for result in results], risk_mw)
        print(f"  the interval holds the count in {counts} and the risk in {risks}", flush=True)


if __name__ == "__main__":
    main()
