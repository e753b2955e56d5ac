"""Rajagopal's table 4.7: do the contingencies of highest risk swing the rotors most?

python -m bench.studies.ranking_check [--dispatches N]
"""

import argparse

import numpy as np
import pandas as pd
from scipy.stats import pearsonr, spearmanr

import cascade
from cascade import dynamic, motifs

TOP = 10
DURATION_S = 5.0
POOLED = ("risk", "overloading", "random")


def angle_impacts_deg(grid, machines, pairs, threads):
    """For each pair, the mean over which line is faulted; the other opens with it."""
    scenarios = []
    for pair in pairs:
        for faulted, other in pair, pair[::-1]:
            fault = dynamic.Fault(faulted)
            scenarios.append([fault, dynamic.Outage(other, time_s=fault.time_s + fault.duration_s)])
    simulator = dynamic.Simulator(dynamic.System(grid, machines=machines), duration_s=DURATION_S)
    simulator.operating_point()  # Without one it raises, where the runs would all count as 0.
    runs = simulator.run_many(scenarios, threads=threads)
    return runs.angle_impact_deg.reshape(-1, 2).mean(axis=1)


def check(grid, machines, seed, threads):
    """One row of measures for each way of ranking the pairs that screening finds."""
    screened = motifs.screen(grid, lines_only=True, threads=threads)
    reactance_pu = machines["xd2_pu"] * grid.base_mva / machines["rating_mva"]
    risk = motifs.rank(grid, screened, machine_x_pu=reactance_pu.to_numpy(), threads=threads)
    truth = angle_impacts_deg(grid, machines, screened.sets, threads)
    scores = {
        "risk": risk.score,
        "overloading": screened.score,
        "random": motifs.random_ranking(grid, screened, seed=seed).score,
        "impact alone": risk.impact,
    }
    tops = {name: np.argsort(-score, kind="stable")[:TOP] for name, score in scores.items()}
    # The thesis takes as true the worst of what its three methods select between them.
    pool = np.unique([tops[name] for name in POOLED])
    worst_of_pool = pool[np.argsort(-truth[pool])[:TOP]]
    return [
        {
            "ranking": name,
            "pairs": len(truth),
            "precision in pool": np.isin(top, worst_of_pool).mean() if name in POOLED else None,
            "precision in all": motifs.compare(scores[name], truth, top=TOP).precision,
            "Spearman, all": spearmanr(scores[name], truth).statistic,
            "Spearman, own top": spearmanr(scores[name][top], truth[top]).statistic,
            "Pearson, all": pearsonr(scores[name], truth).statistic,
        }
        for name, top in tops.items()
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dispatches", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()
    case, machines = cascade.load_grid("case39"), dynamic.ieee39().machines.assign(units=1)
    dispatches, rows = motifs.sample_dispatches(case, args.dispatches, seed=args.seed), []
    for number, dispatch in dispatches.iterrows():
        rows += check(motifs.apply_dispatch(case, dispatch), machines, number, args.threads)
    by_ranking = pd.DataFrame(rows).groupby("ranking", sort=False)
    for title, table in ("Mean", by_ranking.mean()), ("Standard error", by_ranking.sem()):
        print(f"\n{title} over {args.dispatches} dispatches\n{table.round(2).to_string()}")


if __name__ == "__main__":
    main()
