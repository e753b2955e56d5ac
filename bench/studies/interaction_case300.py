"""The coupled interaction model on case300: how well it generates cascades, and mitigates them.

case300 has no ratings. Each branch gets four times its flow, but at least the mean flow, and more
where N-1 security needs it.

python -m bench.studies.interaction_case300 [--figure FILE]
"""

import argparse
from pathlib import Path

import pandas as pd

import cascade
from cascade.interaction import OpaSimulator, compare, fit, mitigate

# Those of tables III to V of Wang, Qi, Hu and Xie.
BOUNDS = {"outages": (15, 25), "shed_mw": (1500, 3000), "cost": (0.15, 0.30)}
LINKS = 30


def main():
    args = parse_arguments()
    pd.set_option("display.width", 160, "display.max_columns", 20, "display.precision", 4)
    rated = cascade.assign_ratings(cascade.load_grid("case300"), margin=4, floor_share=1)
    simulator = OpaSimulator(cascade.secure_ratings(rated))
    running = {"threads": args.threads, "progress": True}

    count = args.fitted + args.held_out
    records = simulator.run(count, seed=1, checkpoint=kept(args, "opa.h5"), **running)
    model = fit(records[: args.fitted])
    describe(model)
    generated = generate(model, records[args.fitted :], count)
    print(generated.to_frame().query("measure != 'cost'"), end="\n\n")

    mitigation = mitigate(
        model,
        simulator,
        cascades=args.mitigated,
        strategies=strategies(model, args.threads),
        seed=2,
        checkpoint=kept(args, "mitigation.h5"),
        **running,
    )
    print(mitigation.to_frame(), end="\n\n")
    for measure, bounds in BOUNDS.items():
        print(measure, mitigation.size_classes(measure, bounds=bounds), sep="\n", end="\n\n")
    if args.figure:
        draw(generated, mitigation, args.figure)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fitted", type=int, default=3000, help="OPA cascades to fit")
    parser.add_argument("--held-out", type=int, default=27_000, help="and to compare with")
    parser.add_argument("--mitigated", type=int, default=2000, help="OPA cascades per strategy")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--checkpoints", type=Path, help="a folder that keeps the simulations")
    parser.add_argument("--figure", type=Path, help="a PNG file to draw the distributions in")
    return parser.parse_args()


def kept(args, name):
    return args.checkpoints and args.checkpoints / name


def describe(model):
    print(f"{model}: {model.n_links}, {len(model.history)} iterations")
    tests = model.goodness_of_fit()
    for least in (0, 0.1):
        passed = tests.p_value[tests.value >= least] > 0.05
        print(f"Poisson law at values from {least}: {passed.sum()} of {len(passed)} tests pass")


def generate(model, held_out, count):
    fitted = model.records
    samples = {
        "held out": held_out,
        "fitted": fitted,
        "as published": model.generate(count, seed=1),
        "reduced": fit(fitted, variant="reduced").generate(count, seed=1),
        "recorded starts": model.generate(count, seed=1, initial="recorded"),
        "and lines at risk": fit(fitted, at_risk_only=True).generate(
            count, seed=1, initial="recorded"
        ),
    }
    return compare(samples)


def strategies(model, threads):
    ranked = model.severity(blocks="LL", threads=threads)
    greedy = model.greedy_links(LINKS, seed=1, threads=threads)
    shared = greedy.merge(ranked.head(LINKS), on=["source", "target"])
    print(f"{len(shared)} of the {LINKS} greedy links are among the {LINKS} most severe")
    return {
        "random": ranked.sample(LINKS, random_state=1),
        "shed": ranked.nlargest(LINKS, "shed_mw"),
        "outages": ranked.nlargest(LINKS, "outages"),
        "combined": ranked.head(LINKS),
        "greedy": greedy,
    }


def draw(generated, mitigation, path):
    import matplotlib.pyplot as plt

    figure, rows = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
    for result, title, row in zip(
        (generated, mitigation), ("Generated", "Mitigated"), rows, strict=True
    ):
        for measure, ax in zip(("outages", "shed_mw"), row, strict=True):
            result.plot(ax, measure=measure).set_title(title)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    main()
