"""Drawing cascades from a fitted model."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cascade.errors import warn
from cascade.interaction.network import Network
from cascade.jobs import Arrays, Job
from cascade.jobs.runner import Worker, random_key
from cascade.records.events import starts, taped
from kernels.interaction import generation
from kernels.interaction.generation import Chain, Rows, Starts
from kernels.interaction.poisson import CERTAIN_HAZARD
from kernels.jit import Floats

INITIAL = ("independent", "recorded")

_DECAY_STEPS = 1000
_RUNAWAY = 1e100


@dataclass(frozen=True)
class Generation(Job):
    """Draws cascades, and returns their `Events`."""

    name = "interaction_cascades"

    chain: Chain
    seed: int

    def new_worker(self) -> Worker[Arrays]:
        draw = generation.new_draw(self.chain)
        fill = partial(generation.generate, self.chain, draw, random_key(self.seed))
        return lambda first, end: taped(first, end, fill)

    def identity(self) -> dict[str, Any]:
        return {"seed": self.seed, "model": self.chain}


def chain_of(network: Network, initial: str) -> Chain:
    """The kernels' arrays for a model."""
    load_mw = _load_caps_mw(network)
    return Chain(
        rows=rows_of(network, network.value),
        starts=_starts(network, by_component=initial == "independent"),
        unit_mw=network.component_unit_mw,
        capacity=np.concatenate(
            [np.ones(network.n_line), np.floor(load_mw / network.unit_mw + 0.5)]
        ),
        capacity_mw=np.concatenate([np.zeros(network.n_line), load_mw]),
    )


def rows_of(network: Network, value: Floats) -> Rows:
    """The network's links, with these values."""
    reach, to_line = value.copy(), network.target < network.n_line
    reach[to_line] = _hazard(value[to_line])
    generation.accumulate(network.row_start, reach)
    return Rows(network.row_start, network.target.astype(np.uint32), reach)


def _hazard(probability: Floats) -> Floats:
    """The mean of a Poisson count that is above 0 with this probability."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-probability), CERTAIN_HAZARD)


def _starts(network: Network, *, by_component: bool) -> Starts:
    events, units = network.discrete
    is_first = np.repeat(events.levels() == 0, events.widths)
    component, units, n_cascade = events.component[is_first], units[is_first], len(events.depths)
    if by_component:
        order, sizes = np.argsort(component, kind="stable"), np.unique_counts(component).counts
        component, units, reach = component[order], units[order], _hazard(sizes / n_cascade)
    else:
        sizes, reach = np.bincount(events.cascades()[is_first], minlength=n_cascade), np.zeros(0)
    return Starts(by_component, np.cumsum(reach), starts(sizes), component.astype(np.uint32), units)


def _load_caps_mw(network: Network) -> Floats:
    """Without known loads there is no cap, unless a cascade would never end without one."""
    load_mw = network.components.load_mw
    if np.isfinite(load_mw).all() or _bus_loops_decay(network):
        return load_mw
    warn(
        "load shed drives ever more load shed in this model, and the loads are not known, so each "
        "bus is capped at the most that it shed in the records; give them a grid or load_mw"
    )
    return network.records._events.peak_shed_mw(network.components)


def _bus_loops_decay(network: Network) -> bool:
    """Whether some power of the bus-to-bus block has all its row sums below 1."""
    between_buses, count = network.in_blocks("BB"), len(network.components)
    ends = network.source[between_buses], network.target[between_buses]
    matrix = csr_array((network.value[between_buses], ends), shape=(count, count))
    row_sums = np.ones(count)
    for _ in range(_DECAY_STEPS):
        row_sums = matrix @ row_sums
        if not 1 <= row_sums.max() < _RUNAWAY:
            break
    return bool(row_sums.max() < 1)
