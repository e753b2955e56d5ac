"""The page of a search: the sets that cause blackouts, and their risk."""

from functools import partial
from itertools import chain

import numpy as np

from cascade.errors import counted
from cascade.plotting.charts import branch_bars
from cascade.report.page import TABLE_ROWS, Page, Plot, Table
from cascade.report.risks import RiskSummary
from cascade.report.wording import amount, branch_name, percent
from cascade.risk import Malignancies
from cascade.risk.probability.rates import HOURS_PER_YEAR

_SIZES_LISTED = 3
_METHOD = (
    "A malignancy is a minimal set of outages that causes a blackout: none of its proper subsets "
    "does. An exhaustive search finds all up to a size. A Random Chemistry trial draws a large set "
    "that causes a blackout, and shrinks it to a minimal one.",
    "The risk is the expected load shed: each set's probability times its shed, summed, and split "
    f"evenly among its branches. The energy is that times {HOURS_PER_YEAR:,} hours, as if a "
    "blackout lasted as long as all the branches of its set are out.",
)


def search_page(found: Malignancies) -> Page:
    return summary_page(RiskSummary(found))


def summary_page(summary: RiskSummary) -> Page:
    found, risk = summary.found, summary.risk
    at_least = "at least " * risk.is_lower_bound
    risk_text = f"{at_least}{amount(risk.risk_mw)} MW"
    yearly = f"{at_least}{amount(risk.risk_mw * HOURS_PER_YEAR)} MWh"
    bars = partial(branch_bars, found.grid, risk.branch_share)
    plots = [*summary.plots(), Plot("The branches that carry the most risk.", bars)]
    missing = [size for size in risk.set_sizes.values() if not size.is_complete]
    counts = {"Size": [f"N-{s.k}" for s in missing], "Sets": [f"{s.chao:,.0f}" for s in missing]}
    return Page(
        title="Blackout risk",
        headline=_headline(summary, risk_text),
        figures={
            **({"Risk": risk_text, "In a year": yearly} if risk.risk_by_size_mw else {}),
            **{f"N-{k} sets": f"{len(found.sets(k)):,}" for k in found.sizes},
        },
        notes=summary.notes,
        findings=list(chain(*summary.sections(max(summary.top, TABLE_ROWS)))),
        plots=plots if found.sizes else [],
        grid=found.grid,
        map=Plot("Each branch's share of the risk.", risk.plot),
        tables=[
            *(_largest_sets(found, k) for k in found.sizes[:_SIZES_LISTED]),
            Table("Chao's low estimate of all sets", counts),
        ],
        method=[*_METHOD, *summary.search()],
        settings={**({"draws": found.draws} if found.trials else {}), **found.options},
    )


def _headline(summary: RiskSummary, risk_text: str) -> str:
    found, share = summary.found, summary.risk.branch_share
    total = sum(len(found.sets(k)) for k in found.sizes)
    if not total:
        return "The search found no set of outages that causes a blackout."
    sentence = f"The search found {counted(total, 'minimal set')} of outages leading to a blackout."
    if not share.any():
        return sentence
    return (
        f"{sentence} The risk is {risk_text}. Branch {branch_name(found.grid, int(share.argmax()))}"
        f" carries the most: {percent(share.max())} of it."
    )


def _largest_sets(found: Malignancies, k: int) -> Table:
    order = np.argsort(-found.shed_mw(k), kind="stable")[:TABLE_ROWS]
    columns = {
        f"Branch {place}": [branch_name(found.grid, row) for row in rows]
        for place, rows in enumerate(found.sets(k)[order].T, 1)
    }
    caption = f"N-{k} sets by the load that they shed"
    return Table(caption, columns | {"Shed, MW": found.shed_mw(k)[order]}, len(found.sets(k)))
