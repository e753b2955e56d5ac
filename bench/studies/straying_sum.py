"""The sum over the N-1 and N-2 sets of branches and generators, against Monte Carlo.

python -m bench.studies.straying_sum polish2383.m --probabilities 0.0005 0.02
"""

import argparse
import warnings

import cascade
from cascade import risk


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case")
    parser.add_argument("--secure", action="store_true", help="rate and secure the case first")
    parser.add_argument("--probabilities", type=float, nargs="+", default=[0.002, 0.02])
    parser.add_argument("--samples", type=int, default=50_000)
    args = parser.parse_args()
    grid = cascade.load_grid(args.case)
    if args.secure:
        grid = cascade.secure_ratings(cascade.assign_ratings(grid))
    simulator = cascade.Simulator(grid)
    found = risk.exhaustive_search(simulator, include="generators")
    print(f"{grid}: {found}")
    warnings.simplefilter("ignore", cascade.CascadeWarning)  # That of straying is what we measure.
    for probability in args.probabilities:
        rates = {"outage_probability": {"generators": probability}}
        summed = risk.estimate(found, **rates)
        plain = risk.monte_carlo(
            simulator, include="generators", samples=args.samples, seed=1, **rates
        )
        print(f"  {probability * grid.active_generators.sum():.2f} units out: {summed}, {plain}")


if __name__ == "__main__":
    main()
