"""What is said of the generators, buses and groups of a search, or of their absence."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cascade.errors import counted
from cascade.models.elements import NOUNS, Elements
from cascade.report.page import Table
from cascade.report.wording import amount, percent, set_name
from cascade.risk import Malignancies, Risk
from cascade.risk.probability.rates import HOURS_PER_YEAR
from kernels.jit import Floats, Ints


def set_label(elements: Elements, members: Ints) -> str:
    """Several elements that fail together."""
    if elements.branches_only:
        return set_name(elements.grid, members)
    return ", ".join(map(elements.label, members))


def set_data(elements: Elements, members: Ints) -> dict[str, Any]:
    """A set for JSON: rows of branches and generators, numbers of buses, and names of groups."""
    if elements.grid is None or elements.branches_only:
        return {"branches": members}
    places, rows = elements._places(members)
    branches, generators, buses, groups = (rows[places == place] for place in range(len(NOUNS)))
    return {
        "elements": members,
        "branches": branches,
        "generators": generators,
        "buses": elements.grid.buses.number[buses],
        "groups": [elements.group_names[group] for group in groups],
    }


def replay_options(elements: Elements, entry: Mapping[str, Any]) -> str:
    """The options of `cascade simulate` for an entry from `set_data`. Groups are spelled out."""
    branches, generators = elements.components(elements.numbers(groups=entry.get("groups", ())))
    given = {
        "--outages": {*entry["branches"], *branches},
        "--generators": {*entry.get("generators", ()), *generators},
        "--buses": entry.get("buses", ()),
    }
    return " ".join(" ".join([flag, *map(str, sorted(v))]) for flag, v in given.items() if len(v))


def by_kinds(found: Malignancies, risk: Risk, k: int) -> list[dict[str, Any]]:
    """The sets of one size by the kinds of their elements, with their number and risk."""
    kinds = found.elements.kind(found.sets(k).ravel()).reshape(-1, k)
    names = np.array([" + ".join(row) for row in kinds.tolist()])
    risk_mw = risk.set_risk_mw.get(k)
    return [
        {
            "kinds": name,
            "malignancies": count,
            "risk_mw": None if risk_mw is None else risk_mw[names == name].sum(),
        }
        for name, count in sorted(Counter(names.tolist()).items())
    ]


def kinds_table(found: Malignancies, risk: Risk) -> Table:
    """`by_kinds` of the sets of one or two elements. Larger ones come in too many mixtures."""
    rows = [row for k in found.sizes if k <= 2 for row in by_kinds(found, risk, k)]
    columns = {
        "Kinds": [row["kinds"] for row in rows],
        "Malignancies": [f"{row['malignancies']:,}" for row in rows],
        "Risk, MW": [row["risk_mw"] for row in rows],
    }
    return Table("The N-1 and N-2 sets by their kinds of element", columns)


def shares_table(risk: Risk, top: int) -> Table:
    """The elements with the largest shares."""
    frame = risk.to_frame()
    shown = frame.head(top)
    columns = {
        "Element": shown["label"].tolist(),
        "Share, %": 100 * shown["share"].to_numpy(),
        "Risk, MW": shown["risk_mw"].to_numpy(),
    }
    return Table("Elements that carry most of the risk", columns, len(frame))


def rate_lines(elements: Elements, probability: Floats) -> Iterator[str]:
    """A sentence on the rates of each kind."""
    for kind in elements.kinds:
        noun, own = NOUNS[kind], probability[elements._span(kind)][elements._failing(kind)]
        if len(own) == 0:
            continue
        low, high = (amount(HOURS_PER_YEAR * p) for p in (own.min(), own.max()))
        if np.ptp(own):
            yield f"Each {noun} has its own rate, from {low} to {high} hours out a year."
        else:
            share = f", or {percent(own[0])} of the time" * (kind == "generators")
            yield f"Each {noun} is taken to be out for {low} hours a year{share}."


def singles_line(counts: Mapping[str, int] | None) -> str:
    """What a search of the branches alone leaves out. None stands for counts that are not known."""
    alone = "Single generators and buses were not tried"
    if counts is not None:
        named = " and ".join(counted(count, NOUNS[kind]) for kind, count in counts.items())
        alone = f"{named} would each cause a blackout alone"
    return f"Only branches fail here. {alone}; --include generators buses adds their risk."
