"""The page of a search: the sets that cause blackouts, and their risk."""

from itertools import chain

import numpy as np

from cascade.errors import counted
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
    f"evenly among its members. The energy is that times {HOURS_PER_YEAR:,} hours, as if a "
    "blackout lasted as long as all the members of its set are out.",
)


def search_page(found: Malignancies) -> Page:
    return summary_page(RiskSummary(found))


def summary_page(summary: RiskSummary) -> Page:
    found, risk = summary.found, summary.risk
    at_least = "at least " * summary.is_lower_bound
    risk_text = f"{at_least}{amount(risk.risk_mw)} MW"
    yearly = f"{at_least}{amount(risk.risk_mw * HOURS_PER_YEAR)} MWh"
    noun, plural = (
        ("branch", "branches") if found.elements.branches_only else ("element", "elements")
    )
    plots = [*summary.plots(), Plot(f"The {plural} that carry the most risk.", risk._bars)]
    # A command has the warning among its own.
    caveat = None if summary.printed else summary.warning
    missing = [size for size in risk.set_sizes.values() if not size.is_complete]
    counts = {"Size": [f"N-{s.k}" for s in missing], "Sets": [f"{s.chao:,.0f}" for s in missing]}
    return Page(
        title="Blackout risk",
        headline=_headline(summary, risk_text),
        figures={
            **({"Risk": risk_text, "In a year": yearly} if risk.risk_by_size_mw else {}),
            **{f"N-{k} sets": f"{len(found.sets(k)):,}" for k in found.sizes},
        },
        notes=(*summary.notes, *([f"Warning: {caveat}."] if caveat else [])),
        findings=list(chain(*summary.sections(max(summary.top, TABLE_ROWS)))),
        plots=plots if found.sizes else [],
        grid=found.grid,
        map=Plot(f"Each {noun}'s share of the risk.", risk.plot),
        tables=[
            *(_largest_sets(found, k) for k in found.sizes[:_SIZES_LISTED]),
            Table("Chao's low estimate of all sets", counts),
        ],
        method=[*_METHOD, *summary.search()],
        settings={**({"draws": found.draws} if found.trials else {}), **found.options},
    )


def _headline(summary: RiskSummary, risk_text: str) -> str:
    found, share = summary.found, summary.risk.element_share
    total = sum(len(found.sets(k)) for k in found.sizes)
    if not total:
        return "The search found no set of outages that causes a blackout."
    sentence = f"The search found {counted(total, 'minimal set')} of outages leading to a blackout."
    if not share.any():
        return sentence
    name = _name(found, int(share.argmax()))
    name = f"Branch {name}" if found.elements.branches_only else name[0].upper() + name[1:]
    most = percent(share.max())
    return f"{sentence} The risk is {risk_text}. {name} carries the most: {most} of it."


def _name(found: Malignancies, element: int) -> str:
    elements = found.elements
    return branch_name(found.grid, element) if elements.branches_only else elements.label(element)


def _largest_sets(found: Malignancies, k: int) -> Table:
    order = np.argsort(-found.shed_mw(k), kind="stable")[:TABLE_ROWS]
    columns = {
        f"{found.elements._noun.capitalize()} {place}": [_name(found, row) for row in rows]
        for place, rows in enumerate(found.sets(k)[order].T, 1)
    }
    caption = f"N-{k} sets by the load that they shed"
    return Table(caption, columns | {"Shed, MW": found.shed_mw(k)[order]}, len(found.sets(k)))
