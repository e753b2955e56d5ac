"""What `cascade risk` prints, as text and as JSON."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cascade.cli import options
from cascade.cli.output import table
from cascade.cli.risk.study import Study
from cascade.errors import counted
from cascade.risk import Malignancies, Risk, RiskByLoad

_ESTIMATES_MW = ("lower_mw", "upper_mw", "fitted_mw")
_SAMPLED = ("risk_mw", "risk_interval_mw", "confidence", "samples", "seed")


def lines(study: Study, top: int) -> list[str]:
    """The text: a section for each part of the study, with a blank line between them."""
    sections = [
        options.grid_lines(study.grid),
        _search_lines(study.found),
        _risk_lines(study.found, study.headline),
        _bound_lines(study.headline) if study.has_bounds else [],
        _table_lines(study),
        _sampled_lines(study),
        _load_lines(study.by_load) if study.by_load else [],
        _branch_lines(study, top),
    ]
    return [line for section in map(list, sections) if section for line in ("", *section)][1:]


def data(study: Study, top: int) -> dict[str, Any]:
    """The same for JSON."""
    found, risk = study.found, study.headline
    search = ("trials", "seed", "scheme", "aborted", "aborted_at", "simulations", "blackout_mw")
    result = {
        "grid": options.grid_data(study.grid),
        **_attributes(found, *search, "complete_sizes", "notes"),
        "sizes": {k: _size_data(study, k) for k in found.sizes},
        **_risk_data(study, risk),
        "is_lower_bound": risk.is_lower_bound,
        "table": [_risk_data(study, entry) for entry in study.table.risks],
        "top_branches": _top_branches(study, top),
    }
    if study.triples:
        result["sampled_triples"] = _attributes(study.triples, "count", "count_interval", *_SAMPLED)
    if study.monte_carlo:
        blackouts = {"blackouts": len(study.monte_carlo.shed_mw)}
        result["monte_carlo"] = _attributes(study.monte_carlo, *_SAMPLED) | blackouts
    if study.by_load:
        result["load_levels"] = study.by_load.to_frame().to_dict("records")
    return result


def _attributes(result: object, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}


def _risk_data(study: Study, risk: Risk) -> dict[str, Any]:
    estimates = _ESTIMATES_MW if study.has_bounds else ()
    return _attributes(risk, "rho0", "length_km", "risk_mw", "risk_by_size_mw", *estimates)


def _size_data(study: Study, k: int) -> dict[str, Any]:
    found, risk = study.found, study.headline
    result = {
        "malignancies": len(found.sets(k)),
        "times_found": found.counts(k).sum(),
        "risk_mw": risk.risk_by_size_mw.get(k),
    }
    if study.has_bounds and k in risk.set_sizes:
        result |= _attributes(risk.set_sizes[k], "chao", "rcp", "weibull")
    return result


def _top_branches(study: Study, top: int) -> list[dict[str, Any]]:
    frame = study.headline.to_frame().head(top)
    return [
        options.branch_data(study.grid, row) | {"risk_mw": risk_mw, "share": share}
        for row, risk_mw, share in zip(frame.branch, frame.risk_mw, frame.share, strict=True)
    ]


def _shown(value: float | None, style: str = ".4g") -> str:
    return "-" if value is None else format(value, style)


def _search_lines(found: Malignancies) -> Iterator[str]:
    if found.complete_sizes:
        yield f"Exhaustive search: every malignancy up to N-{max(found.complete_sizes)}"
    if found.trials:
        yield (
            f"Random Chemistry: {counted(found.trials, 'trial')}, {found.aborted:,} aborted; "
            f"seed {found.seed}; scheme {' '.join(map(str, found.scheme))}"
        )
    yield (
        f"  {counted(found.simulations, 'cascade')} simulated; "
        f"a blackout sheds {found.blackout_mw:,.1f} MW or more."
    )
    yield from (f"  {note}" for note in found.notes)


def _risk_lines(found: Malignancies, risk: Risk) -> Iterator[str]:
    if not found.sizes:
        yield (
            "No malignancy was found, so there is no estimate of the risk."
            if risk.is_lower_bound
            else f"There is no malignancy up to N-{max(found.complete_sizes)}."
        )
        return
    rows = [
        (
            f"N-{k}",
            f"{len(found.sets(k)):,}",
            f"{found.counts(k).sum():,}",
            f"{np.median(found.shed_mw(k)):,.0f}",
            _shown(risk.risk_by_size_mw.get(k), ".3g"),
        )
        for k in found.sizes
    ]
    yield from table(["size", "malignancies", "times found", "median shed MW", "risk MW"], rows)
    outages = "for independent outages"
    if risk.rho0 and risk.length_km:
        outages = f"at rho0 = {risk.rho0:g} and L = {risk.length_km:g} km"
    yield from ("", f"Risk: {risk.risk_mw:.4g} MW of expected load shed, {outages}.")
    if risk.is_lower_bound:
        yield "  This is a lower bound: more trials may find more sets."
    else:
        yield f"  No set of up to N-{max(found.complete_sizes)} is missing; larger ones add to it."


def _bound_lines(risk: Risk) -> Iterator[str]:
    if not risk.set_sizes:
        return
    rows = [
        (f"N-{k}", *(_shown(count, ",.0f") for count in (s.found, s.chao, s.rcp, s.weibull)))
        for k, s in risk.set_sizes.items()
    ]
    rows.append(("risk MW", *map(_shown, _attributes(risk, "risk_mw", *_ESTIMATES_MW).values())))
    yield "With the sets not yet found (estimates, not guarantees):"
    yield from table(["size", "found", "Chao", "RCP", "Weibull fit"], rows)
    if any(size.rcp is not None and size.rcp < size.chao for size in risk.set_sizes.values()):
        yield "  RCP is below Chao, whose risk stands in. Both may be low: see --sample-triples."


def _table_lines(study: Study) -> Iterator[str]:
    if len(study.table.risks) == 1:
        return
    columns = {"rho0": "rho0", "L km": "length_km", "found MW": "risk_mw"}
    if study.has_bounds:
        columns |= {"lower MW": "lower_mw", "upper MW": "upper_mw"}
    sizes = list(study.headline.risk_by_size_mw)
    rows = [
        (
            *(_shown(getattr(risk, name)) for name in columns.values()),
            *(f"{risk.risk_by_size_mw[k] / (risk.risk_mw or 1):.1%}" for k in sizes),
        )
        for risk in study.table.risks
    ]
    yield "Risk by correlation, and each size's share of that of the sets found:"
    yield from table([*columns, *(f"N-{k}" for k in sizes)], rows)


def _sampled_lines(study: Study) -> Iterator[str]:
    if triples := study.triples:
        yield (
            f"All N-3, from {counted(triples.samples, 'sampled pair')} (seed {triples.seed}): "
            f"{_with_interval(triples.count, triples.count_interval, ',.0f')} malignancies, "
            f"{_with_interval(triples.risk_mw, triples.risk_interval_mw)} MW"
        )
    if plain := study.monte_carlo:
        yield (
            f"Monte Carlo, {counted(len(plain.shed_mw), 'blackout')} in {plain.samples:,} states "
            f"(seed {plain.seed}): {_with_interval(plain.risk_mw, plain.risk_interval_mw)} MW"
        )
    if sampled := triples or plain:
        yield f"  In brackets: {sampled.confidence:.0%} confidence intervals."


def _with_interval(value: float, interval: tuple[float, float], style: str = ".4g") -> str:
    return f"{value:{style}} [{interval[0]:{style}}, {interval[1]:{style}}]"


def _load_lines(by_load: RiskByLoad) -> Iterator[str]:
    sizes = sorted({k for found in by_load.searches for k in found.sizes})
    levels = zip(
        by_load.load_scales, by_load.unserved_mw, by_load.searches, by_load.tables, strict=True
    )
    rows = [
        (
            f"{scale:g}",
            f"{unserved_mw:,.1f}",
            *(f"{len(found.sets(k)):,}" for k in sizes),
            _shown(risks.risks[-1].risk_mw),
        )
        for scale, unserved_mw, found, risks in levels
    ]
    yield "Risk by load, each level dispatched N-1 securely:"
    yield from table(["load", "unserved MW", *(f"N-{k}" for k in sizes), "risk MW"], rows)


def _branch_lines(study: Study, top: int) -> Iterator[str]:
    if branches := _top_branches(study, top):
        rows = [(study.grid.branch_label(b["branch"]), f"{b['share']:.1%}") for b in branches]
        yield "Branches that carry most of the risk:"
        yield from table(["branch (buses)", "share"], rows)
