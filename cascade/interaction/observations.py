"""Records laid out for the EM kernels."""

import numpy as np

from cascade.records.events import Events, owners, starts
from cascade.records.records import Records
from kernels.interaction import em
from kernels.jit import Floats


def relevant_events(records: Records, unit_mw: Floats, variant: str) -> Events:
    """All but the events of buses that never shed a unit, and so can have no link.

    An island sheds a little at thousands of buses, so this often leaves a small share.
    """
    events, n_line = records._events, records._components.n_line
    is_relevant = np.arange(len(records._components)) < n_line
    if variant != "lines":
        least_mw = np.concatenate([np.full(n_line, np.inf), unit_mw / 2])
        is_relevant[events.component[events.mw >= least_mw[events.component]]] = True
    return events.where(is_relevant[events.component])


def observe(records: Records, unit_mw: Floats, variant: str) -> tuple[em.Observations, em.Sources]:
    """The kernels' view of the records, discretised with a copy of these units."""
    events, components = relevant_events(records, unit_mw, variant), records._components
    is_later = np.repeat(events.levels() > 0, events.widths)
    target_start = starts(np.bincount(events.component[is_later], minlength=len(components)))
    data = em.Observations(
        n_line=components.n_line,
        n_source=len(components) if variant == "coupled" else components.n_line,
        generation_start=starts(events.widths),
        component=events.component,
        mw=events.mw,
        target_start=target_start,
        follows=np.empty(target_start[-1], np.uint32),
        target_mw=np.empty(target_start[-1]),
    )
    em.group_targets(data, events.depths, target_start.copy())
    sources = em.Sources(
        unit_mw=unit_mw.copy(),
        start=np.zeros(len(events.widths) + 1, np.int64),
        component=np.empty(len(events.mw), np.uint32),
        units=np.empty(len(events.mw)),
        log_units=np.empty(len(events.mw)),
        events=np.zeros(len(components)),
        total=np.zeros(len(components)),
    )
    em.discretise(data, sources)
    return data, sources


def downtimes(records: Records) -> em.Downtimes:
    """When each line was out, and so could not fail."""
    n_line = records._components.n_line
    outages = records._events.where(records._events.component < n_line)
    order = np.argsort(outages.component, kind="stable")
    return em.Downtimes(
        start=starts(np.bincount(outages.component, minlength=n_line)),
        first=owners(outages.widths)[order],
        end=np.cumsum(outages.depths)[outages.cascades()[order]],
    )
