"""The pages of ranked contingencies, and of their risk under many dispatches."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cascade.errors import counted
from cascade.motifs import DispatchRisk, Ranking, RiskRanking
from cascade.report.page import TABLE_ROWS, Page, Plot, Table, value_map
from cascade.report.wording import amount, branch_name, in_words, percent, set_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METHODS = {
    "risk": "A contingency's risk is its probability times its impact. Unless the user gave them, "
    "the probability follows from its pattern and diameter, and the impact from short circuits.",
    "loading": "A contingency's score is the highest loading of any branch in the DC power flow "
    "after it.",
    "random": "The scores are random: this ranking is a baseline for others.",
}
_DETAILS = ("pattern", "diameter", "probability", "impact")
_LEAST_DISPATCHES = 3


def ranking_table(ranking: Ranking, top: int = TABLE_ROWS) -> Table:
    """The contingencies with the highest scores."""
    frame, measure = ranking.to_frame(top=top), ranking.measure
    names = {"Branches (buses)": [set_name(ranking.grid, rows) for rows in ranking.top(top)]}
    values = {in_words(name): frame[name] for name in (*_DETAILS, measure) if name in frame}
    return Table(f"Contingencies by {measure}", names | values, len(ranking))


def ranking_page(ranking: Ranking) -> Page:
    grid, measure = ranking.grid, ranking.measure
    sets = counted(len(ranking), "contingency", "contingencies")
    headline, plots = "This ranking holds no contingency.", []
    figures = {"Contingencies": f"{len(ranking):,}"}
    if len(ranking):
        first = " and ".join(branch_name(grid, row) for row in ranking.top(1)[0])
        headline = f"Of {sets}, the outage of {first} has the highest {measure} score."
        figures["Highest score"] = amount(ranking.score.max())
        plots.append(Plot("The highest scores.", ranking.plot))
    if isinstance(ranking, RiskRanking) and ranking.system_risk > 0:
        figures["System risk"] = amount(ranking.system_risk)
        figures["Share of the first"] = percent(ranking.risk.max() / ranking.system_risk)

    highest = np.zeros(grid.n_branch)
    places, columns = np.nonzero(ranking.members >= 0)
    np.maximum.at(highest, ranking.members[places, columns], ranking.score[places])
    return Page(
        title="Ranked contingencies",
        headline=headline,
        figures=figures,
        plots=plots,
        grid=grid,
        map=value_map(grid, highest, "Highest score of a contingency with this branch"),
        tables=[ranking_table(ranking)],
        method=[_METHODS.get(measure, "The scores are the user's own.")],
        settings=ranking.options,
    )


def dispatch_risk_page(study: DispatchRisk) -> Page:
    risk = study.system_risk[study.solved]
    ranked = study.to_frame()[study.solved].iloc[:, :3].sort_values("system_risk", kind="stable")
    ranked = ranked.set_axis(["Dispatch", "System risk", "Tercile"], axis=1)
    unsolved = len(study.solved) - len(risk)
    left_out = f"Left out: {counted(unsolved, 'dispatch')} without a solution of the power flow."
    return Page(
        title="Risk by dispatch",
        headline=(
            f"Of {counted(len(risk), 'dispatch')}, number {ranked.Dispatch.iloc[0]} has the least "
            f"system risk, {amount(risk.min())}. The most is {amount(risk.max())}."
        ),
        figures={"Dispatches": f"{len(study.solved):,}", "Median risk": amount(np.median(risk))},
        notes=[left_out] if unsolved else [],
        plots=[
            Plot("Each dispatch, coloured by its third of the risk.", study.plot),
            Plot("The dispatches from the safest to the riskiest.", lambda ax: _curve(ax, ranked)),
        ],
        tables=[
            Table("Safest dispatches", ranked),
            Table("Riskiest dispatches", ranked[::-1]),
            Table("Values by their rank correlation with the risk", _correlations(study)),
        ],
        method=[
            "A dispatch's system risk is the sum over a list of contingencies of probability times "
            "impact, unless the user gave it. Dispatches are numbered from 0."
        ],
        settings=study.options,
    )


def _curve(ax: Axes, ranked: pd.DataFrame) -> None:
    ax.plot(np.arange(1, len(ranked) + 1), ranked["System risk"], marker=".")
    ax.set(xlabel="Dispatches", ylabel="System risk")


def _correlations(study: DispatchRisk) -> pd.DataFrame:
    """Spearman's, for the values that vary, the strongest first."""
    values, risk = study.values[study.solved], study.system_risk[study.solved]
    if len(risk) < _LEAST_DISPATCHES or np.ptp(risk) == 0:
        return pd.DataFrame()
    varying = pd.DataFrame(values, columns=list(study.names)).loc[:, np.ptp(values, axis=0) > 0]
    strengths = varying.rank().corrwith(pd.Series(risk).rank())
    strengths = strengths.sort_values(key=abs, ascending=False, kind="stable")
    return pd.DataFrame({"Value": strengths.index, "Correlation": strengths.to_numpy()})
