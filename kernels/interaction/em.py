"""The expectation step of Wang, Qi, Hu and Xie's estimate of B (their section III).

The work goes one target at a time, with that target's column of B spread out by source. So no list
of (source, target) occurrences is ever built, and memory follows the events and the links.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.interaction.tape import ComponentIds
from kernels.jit import Floats, Indices, Ints, inline_kernel, kernel, unsigned

NO_LINK = -1


class Observations(NamedTuple):
    """The events by generation, and those that follow a generation again by component."""

    n_line: int
    n_source: int  # Later components are never a source.
    generation_start: Ints
    component: ComponentIds
    mw: Floats
    target_start: Ints  # by component, into the next two
    follows: Indices  # a generation
    target_mw: Floats


class Sources(NamedTuple):
    """The events that are one unit or more, as the units stand. A line outage is one unit."""

    unit_mw: Floats  # by bus
    start: Ints  # by generation, into the next three
    component: Indices
    units: Floats
    log_units: Floats
    events: Floats  # by component: how many it has
    total: Floats  # by component: their units


class Columns(NamedTuple):
    """The links, grouped by target."""

    start: Ints
    source: Ints
    value: Floats


class Downtimes(NamedTuple):
    """For each line, the generations from each of its outages to the end of that cascade."""

    start: Ints  # by line, into the next two
    first: Ints
    end: Ints


class Scratch(NamedTuple):
    """For the target at hand."""

    link: Ints  # by source, as the next
    log_value: Floats
    cause: Indices  # for one of its events: the events before it that have a link to it
    share: Floats  # the probability that each was a cause


def new_scratch(n_component: int) -> Scratch:
    """Room for any target."""
    return Scratch(
        link=np.full(n_component, NO_LINK),
        log_value=np.zeros(n_component),
        cause=np.zeros(n_component, np.uint32),
        share=np.zeros(n_component),
    )


@kernel
def group_targets(data: Observations, depths: Ints, cursor: Ints) -> None:
    """Fill `follows` and `target_mw`. `cursor` starts as a copy of `target_start`."""
    first = 0
    for depth in depths:
        for generation in range(first + 1, first + depth):
            for event in range(*_span(data.generation_start, generation)):
                place = cursor[data.component[event]]
                cursor[data.component[event]] += 1
                data.follows[place], data.target_mw[place] = generation - 1, data.mw[event]
        first += depth


@kernel
def discretise(data: Observations, sources: Sources) -> None:
    """Bring `sources` up to date with its units (eq. 1)."""
    sources.events[:] = 0.0
    sources.total[:] = 0.0
    kept = 0
    for generation in range(len(data.generation_start) - 1):
        for event in range(*_span(data.generation_start, generation)):
            component = data.component[event]
            units = _units(data, sources, component, data.mw[event])
            if units > 0 and component < data.n_source:
                sources.component[kept], sources.units[kept] = component, units
                sources.log_units[kept] = math.log(units) if units > 1 else 0.0
                sources.events[component] += 1
                sources.total[component] += units
                kept += 1
        sources.start[generation + 1] = kept


@kernel
def find_links(data: Observations, sources: Sources, latest: Ints, links: Columns) -> None:
    """List the pairs seen in consecutive generations, with the first matrix A as their values.

    `latest` is scratch by component. Where `links` has no room, only its `start` is filled.
    """
    latest[:] = NO_LINK
    count = 0
    for target in range(len(latest)):
        first = count
        for event in range(*_span(data.target_start, target)):
            units = _units(data, sources, target, data.target_mw[event])
            if units == 0:
                continue
            for cause in range(*_span(sources.start, data.follows[event])):
                source = sources.component[cause]
                if latest[source] < first:
                    latest[source] = count
                    count += 1
                if latest[source] < len(links.source):
                    links.source[latest[source]] = source
                    links.value[latest[source]] += units
        links.start[target + 1] = count


@kernel
def expect(
    data: Observations, sources: Sources, links: Columns, scratch: Scratch, moments: Floats
) -> None:
    """For each link, add up the units that it caused (eq. 8 to 11), and their squares."""
    for target in range(len(scratch.link)):
        _spread(data, links, target, scratch)
        for event in range(*_span(data.target_start, target)):
            units = _units(data, sources, target, data.target_mw[event])
            for i in range(_attribute(data, sources, links, target, event, units, scratch)):
                link = unsigned(scratch.link[sources.component[scratch.cause[i]]])
                moments[link, 0] += scratch.share[i] * units
                moments[link, 1] += scratch.share[i] * units * units
        _clear(links, target, scratch)


@kernel
def discount_downtimes(
    downtimes: Downtimes, sources: Sources, links: Columns, scratch: Scratch, exposure: Floats
) -> None:
    """Take from each link's exposure the events of its source while its target line was out."""
    while_out = scratch.share
    for line in range(len(downtimes.start) - 1):
        for link in range(*_span(links.start, line)):
            while_out[links.source[link]] = 0.0
        for outage in range(*_span(downtimes.start, line)):
            first = sources.start[downtimes.first[outage]]
            end = sources.start[downtimes.end[outage]]
            for source in sources.component[first:end]:
                while_out[source] += 1
        for link in range(*_span(links.start, line)):
            exposure[link] -= while_out[links.source[link]]


@kernel
def list_attributions(
    data: Observations, sources: Sources, links: Columns, scratch: Scratch, rows: Floats
) -> int:
    """Count the times that a link to a bus may have acted, and list those that `rows` holds.

    A row is the link, the source's units, the target's units and the probability.
    """
    count = 0
    for target in range(data.n_line, len(scratch.link)):
        _spread(data, links, target, scratch)
        for event in range(*_span(data.target_start, target)):
            units = _units(data, sources, target, data.target_mw[event])
            for i in range(_attribute(data, sources, links, target, event, units, scratch)):
                if count < len(rows):
                    cause = scratch.cause[i]
                    rows[count, 0] = scratch.link[sources.component[cause]]
                    rows[count, 1], rows[count, 2] = sources.units[cause], units
                    rows[count, 3] = scratch.share[i]
                count += 1
        _clear(links, target, scratch)
    return count


@inline_kernel
def _span(start: Ints, index: int) -> tuple[int, int]:
    return unsigned(start[index]), unsigned(start[index + 1])


@inline_kernel
def _units(data: Observations, sources: Sources, component: int, mw: float) -> float:
    if component < data.n_line:
        return 1.0
    return np.floor(mw / sources.unit_mw[component - data.n_line] + 0.5)


@inline_kernel
def _spread(data: Observations, links: Columns, target: int, scratch: Scratch) -> None:
    """Lay the target's column out by source, until `_clear`."""
    for link in range(links.start[target], links.start[target + 1]):
        if links.value[link] > 0:
            scratch.link[links.source[link]] = link
            if target >= data.n_line:
                scratch.log_value[links.source[link]] = math.log(links.value[link])


@inline_kernel
def _clear(links: Columns, target: int, scratch: Scratch) -> None:
    for link in range(links.start[target], links.start[target + 1]):
        scratch.link[links.source[link]] = NO_LINK


@inline_kernel
def _attribute(
    data: Observations,
    sources: Sources,
    links: Columns,
    target: int,
    event: int,
    units: float,
    scratch: Scratch,
) -> int:
    """Fill `scratch.cause` and `scratch.share` for one event, and count them."""
    if units == 0:
        return 0
    count = 0
    for cause in range(*_span(sources.start, data.follows[event])):
        scratch.cause[count] = cause
        count += scratch.link[sources.component[cause]] != NO_LINK
    if count == 1:
        scratch.share[0] = 1.0
    elif target < data.n_line:
        for i in range(count):
            link = scratch.link[sources.component[scratch.cause[i]]]
            scratch.share[i] = links.value[unsigned(link)]
        _condition_on_any(scratch.share, count, 1.0)
    elif count > 1:
        _condition_on_any(scratch.share, count, _poisson(sources, links, units, count, scratch))
    return count


@inline_kernel
def _poisson(sources: Sources, links: Columns, units: float, count: int, scratch: Scratch) -> float:
    """Return the largest probability of eq. 2 and 3, and set `share` to each one relative to it.

    The ratios survive where the probabilities themselves underflow.
    """
    largest = -np.inf
    for i in range(count):
        cause = scratch.cause[i]
        source = sources.component[cause]
        mean = sources.units[cause] * links.value[unsigned(scratch.link[source])]
        scratch.share[i] = units * (sources.log_units[cause] + scratch.log_value[source]) - mean
        largest = max(largest, scratch.share[i])
    for i in range(count):
        scratch.share[i] = math.exp(scratch.share[i] - largest)
    return math.exp(largest - math.lgamma(units + 1))


@inline_kernel
def _condition_on_any(share: Floats, count: int, scale: float) -> None:
    """Turn each p = `scale` x `share` into p / (1 - prod(1 - p)), with no cancellation."""
    any_acts, none_acts = 0.0, 1.0
    for i in range(count):
        any_acts += share[i] * none_acts
        none_acts *= 1.0 - scale * share[i]
    for i in range(count):
        share[i] /= any_acts
