"""The risk by hour, as the command and the report word it."""

from functools import partial

import numpy as np

from cascade.errors import counted
from cascade.plotting.charts import share_bars
from cascade.plotting.maps import branch_map
from cascade.report.elements import rate_lines
from cascade.report.page import TABLE_ROWS, Page, Part, Plot, Table
from cascade.report.wording import amount, percent
from cascade.risk import RiskByHour
from cascade.risk.hours.sampling import CONFIDENCE
from kernels.jit import Ints

_METHOD = (
    "Each hour is dispatched on its own, at least cost and N-1 securely. Where the load or the "
    "limits leave no room for the units' minimums, the dispatch goes below them by as few MW as it "
    "can, the dearest units first. A unit that it takes to 0 is switched off for that hour.",
    "An exact search then finds every minimal set of one or two outages that causes a blackout. "
    "The hour's risk is each set's probability times its shed, summed, and split evenly among its "
    "elements. The energy is as if a blackout lasted as long as all its elements are out.",
)


def hours_page(result: RiskByHour) -> Page:
    grid, share, worst = result.grid, result.element_share, worst_hours(result, 1)
    headline = f"The risk is {_yearly(result)}."
    if len(worst):
        headline += (
            f" It is highest in hour {result.hour[worst[0]]}, and "
            f"{result.elements.label(int(share.argmax()))} carries {percent(share.max())} of it."
        )
    label = "Share of the risk (%)"
    spans = None if grid.coordinates is None else result.elements._ends
    return Page(
        title="Blackout risk by hour",
        headline=headline,
        figures={
            "In a year": f"{amount(result.risk_mwh_per_year)} MWh",
            "Mean risk": f"{amount(result.risk_mw)} MW",
            "Worst hour": f"{amount(result.hourly_risk_mw.max())} MW",
            "Hours run": f"{len(result.hour):,}",
        },
        findings=[*_what_was_run(result), *_answer(result)],
        tables=_rankings(result, TABLE_ROWS),
        plots=plots(result),
        grid=grid,
        map=Plot(
            "Each element's share of the risk of all hours.",
            partial(branch_map, grid, 100 * share, label, log=True, spans=spans),
        ),
        method=_METHOD,
        settings={**({"seed": result.seed} if result.is_sample else {}), **result.options},
    )


def plots(result: RiskByHour) -> list[Plot]:
    """The risk against time and against load, and who carries it."""
    bars = partial(share_bars, result.element_share, result.elements.label, "")
    return [
        Plot("The risk of each hour.", result.plot),
        Plot("The risk of each hour against its load.", partial(result.plot, against="load_mw")),
        *[Plot("The elements that carry the most risk.", bars)] * bool(result.risk_mw),
    ]


def sections(result: RiskByHour, top: int) -> list[list[Part]]:
    """What was run, the answer, and the `top` hours and elements."""
    ranked: list[list[Part]] = [[table] for table in _rankings(result, top)]
    return [_what_was_run(result), _answer(result), *ranked]


def _rankings(result: RiskByHour, top: int) -> list[Table]:
    worst, shares = worst_hours(result, top), result.shares()
    hours = {
        "Hour": result.hour[worst],
        **({"Time": [result.time[place] for place in worst]} if result.time else {}),
        "Load, MW": result.load_mw[worst],
        "Risk, MW": result.hourly_risk_mw[worst],
        "N-1 sets": result.sets_by_size[worst, 0],
        "N-2 sets": result.sets_by_size[worst, 1],
        "Largest shed, MW": result.largest_shed_mw[worst],
    }
    elements = {
        "Element": shares["label"][:top],
        "Risk, MWh": shares["risk_mwh"][:top],
        "Share": [percent(share) for share in shares["share"][:top]],
    }
    tables = [
        Table("The worst hours" + " of the sample" * result.is_sample, hours),
        Table(f"The largest shares over {counted(result.n_hours, 'hour')}", elements, len(shares)),
    ]
    return tables if len(worst) else []


def worst_hours(result: RiskByHour, top: int) -> Ints:
    """The places of the hours of most risk, if they have any."""
    risk_mw = result.hourly_risk_mw
    return np.argsort(-risk_mw, kind="stable")[: min(top, np.count_nonzero(risk_mw))]


def _what_was_run(result: RiskByHour) -> list[Part]:
    run = counted(result.n_hours, "hour")
    if result.is_sample:
        run = f"a sample of {len(result.hour):,} of {run} (seed {result.seed})"
    load_mw, lowered = result.load_mw, np.count_nonzero(result.below_minimum_mw)
    parts: list[Part] = [
        f"Dispatched and searched {run}, with {amount(load_mw.min())} to {amount(load_mw.max())} "
        "MW of load."
    ]
    if lowered:
        parts.append(
            f"In {counted(lowered, 'hour')}, units had to go below their minimums, by up to "
            f"{amount(result.below_minimum_mw.max())} MW in all. Those at 0 were switched off."
        )
    if result.unserved_mw.any():
        parts.append(
            f"The dispatch leaves {amount(result.unserved_mw @ result.weight)} MWh unserved before "
            "any outage, which is not in the risk."
        )
    joint = "Outages are independent."
    if result.rho0 and result.length_km:
        joint = f"Outages are correlated, with rho0 {result.rho0:g} and L {result.length_km:g} km."
    return [*parts, *rate_lines(result.elements, result.outage_probability), joint]


def _answer(result: RiskByHour) -> list[Part]:
    risky = np.count_nonzero(result.hourly_risk_mw)
    parts: list[Part] = [
        f"Risk of N-1 and N-2: {_yearly(result)}, a mean of {amount(result.risk_mw)} MW. "
        f"{risky:,} of the {counted(len(result.hour), 'hour')} run have any."
    ]
    if result.n_hours != result._hours_per_year:
        parts.append(
            f"The year is scaled from the table's {counted(result.n_hours, 'hour')}, which have "
            f"{amount(result.risk_mwh)} MWh."
        )
    if result.elements.branches_only:
        parts.append("Only branches fail here; --include generators buses adds their risk.")
    return parts


def _yearly(result: RiskByHour) -> str:
    text = f"{amount(result.risk_mwh_per_year)} MWh a year"
    if not result.is_sample:
        return text
    low, high = (amount(mw * result._hours_per_year) for mw in result.risk_interval_mw)
    return f"about {text} ({CONFIDENCE:.0%} interval: {low} to {high})"
