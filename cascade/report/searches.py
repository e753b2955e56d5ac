"""The page of a search: the sets that cause blackouts, and their risk."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from cascade.errors import counted
from cascade.report.page import TABLE_ROWS, Page, Plot, Table
from cascade.report.wording import amount, branch_name, branch_table, percent
from cascade.risk import Malignancies, Risk, estimate, plots
from cascade.risk.drawing import branch_bars
from cascade.risk.rates import DEFAULT_OUTAGE_PROBABILITY

_SIZES_LISTED = 3
_RISK_METHOD = (
    "The risk is the expected load shed: each set's probability times its shed, summed, and split "
    "evenly among its branches. Here branches fail independently, each with a probability of "
    f"{DEFAULT_OUTAGE_PROBABILITY:.3g}. For other rates or for correlated outages, call "
    "cascade.risk.estimate on the stored search."
)


def search_page(found: Malignancies) -> Page:
    risk = estimate(found)
    share = risk.branch_share
    columns = {"Share of the risk, %": 100 * share, "Risk, MW": share * risk.risk_mw}
    return Page(
        title="Blackout risk",
        headline=_headline(found, risk),
        figures={
            "Risk": f"{'at least ' * risk.is_lower_bound}{amount(risk.risk_mw)} MW",
            **{f"N-{k} sets": f"{len(found.sets(k)):,}" for k in found.sizes},
            "A blackout is": f"{amount(found.blackout_mw)} MW or more",
        },
        notes=found.notes,
        plots=list(_plots(found, risk)) if found.sizes else [],
        grid=found.grid,
        map=Plot("Each branch's share of the risk.", risk.plot),
        tables=[
            branch_table("Branches by their share of the risk", found.grid, share, columns),
            Table("Risk by set size", _by_size(found, risk)),
            *(_largest_sets(found, k) for k in found.sizes[:_SIZES_LISTED]),
        ],
        method=[_search_method(found), _RISK_METHOD],
        settings=_settings(found),
    )


def _plots(found: Malignancies, risk: Risk) -> Iterator[Plot]:
    if found.trials:
        caption = "Distinct sets found. A flat curve is near its end."
        yield Plot(caption, partial(plots.accumulation, found))
    yield Plot("The load that the sets of each size shed.", found.plot)
    if found.grid is not None and found.grid.coordinates is not None:
        yield Plot("How far apart the branches of a set lie.", partial(plots.distances, found))
    bars = partial(branch_bars, found.grid, risk.branch_share)
    yield Plot("The branches that carry the most risk.", bars)


def _headline(found: Malignancies, risk: Risk) -> str:
    total = sum(len(found.sets(k)) for k in found.sizes)
    if not total:
        return "The search found no set of outages that causes a blackout."
    sentence = f"The search found {counted(total, 'minimal set')} of outages leading to a blackout."
    if not risk.risk_mw:
        return sentence
    top = int(risk.branch_share.argmax())
    return (
        f"{sentence} Branch {branch_name(found.grid, top)} carries the most risk: "
        f"{percent(risk.branch_share[top])} of it."
    )


def _by_size(found: Malignancies, risk: Risk) -> pd.DataFrame:
    sizes = found.sizes
    return pd.DataFrame(
        {
            "Size": [f"N-{k}" for k in sizes],
            "Sets found": [len(found.sets(k)) for k in sizes],
            "Complete": ["yes" if k in found.complete_sizes else "not known" for k in sizes],
            "Chao's low estimate of all": [
                risk.set_sizes[k].chao if k in risk.set_sizes else np.nan for k in sizes
            ],
            "Median shed, MW": [np.median(found.shed_mw(k)) for k in sizes],
            "Risk of those found, MW": [risk.risk_by_size_mw[k] for k in sizes],
        }
    )


def _largest_sets(found: Malignancies, k: int) -> Table:
    order = np.argsort(-found.shed_mw(k), kind="stable")[:TABLE_ROWS]
    columns: dict[str, object] = {
        f"Branch {place}": [branch_name(found.grid, row) for row in rows]
        for place, rows in enumerate(found.sets(k)[order].T, 1)
    }
    frame = pd.DataFrame(columns | {"Shed, MW": found.shed_mw(k)[order]})
    return Table(f"N-{k} sets by the load that they shed", frame, len(found.sets(k)))


def _search_method(found: Malignancies) -> str:
    model = "the user's own simulator" if found.grid is None else "the DC overload model"
    sentences = ["A set is minimal if none of its proper subsets causes a blackout."]
    if found.complete_sizes:
        sentences.append(f"An exact search covered every set up to N-{max(found.complete_sizes)}.")
    if found.trials:
        sentences.append(
            "Each Random Chemistry trial drew a large set of outages that causes a blackout, and "
            "shrank it to a minimal one."
        )
    missing = "Larger sets" if found.complete_sizes else "Some sets"
    sentences.append(f"{missing} may be missing.")
    sentences.append(f"The search ran {counted(found.simulations, 'cascade')} of {model}.")
    return " ".join(sentences)


def _settings(found: Malignancies) -> dict[str, object]:
    names = ("trials", "aborted", "seeds", "scheme", "draws") if found.trials else ()
    complete = {"complete_sizes": found.complete_sizes or None}
    return {name: getattr(found, name) for name in names} | complete | dict(found.options)
