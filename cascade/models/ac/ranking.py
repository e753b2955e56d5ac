"""Ranks pairs of outages by a linear model of the AC grid. It proves nothing.

The effects of the two outages alone are added, each scaled by how much more its branch carries once
the other is out. In the DC model that would be exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade import memory
from cascade.flow.admittance import end_powers_mva
from cascade.jobs.runner import run_chunks
from cascade.models.ac.engine import Engine
from kernels.jit import Flags, Floats, Ints
from kernels.phasors import Complexes

# For each outage, its pairs are judged at the branches and buses that it brings closest to a limit.
_WATCHED_BRANCHES, _WATCHED_BUSES = 24, 8
# Below this, two branches count as splitting the grid: they would scale each other without end.
_LEAST_DETERMINANT = 0.03
_LEAST_MVA, _LEAST_PU = 1.0, 1e-3
_BYTES_PER_PAIR = 32


class _Effects(NamedTuple):
    """What single outages change. The last axis is by outage."""

    flow_mva: NDArray[np.complex64]  # by branch row, at the from-end
    voltage_pu: NDArray[np.float32]  # by bus row
    shed_mw: Floats


def ranked_pairs(
    engine: Engine, branches: Ints, blackout_mw: float, threads: int | None, progress: bool
) -> Ints:
    """All pairs of `branches`, the worst first, each as `i * len(branches) + j` with i below j."""
    grid, count = engine.grid, len(branches)
    size = count * (8 * grid.n_branch + 4 * grid.n_bus + _BYTES_PER_PAIR * count / 2)
    memory.require(size, "ranking all pairs in AC", "search with containing= or random_chemistry")
    stress = _Stress(engine.without_relays(), branches, blackout_mw, threads, progress)
    scores = np.empty((count, count), np.float32)

    def work(first: int, end: int) -> None:
        for place in range(first, end):
            scores[place] = stress.with_each_other(place)

    run_chunks(count, lambda: work, threads=threads, progress=progress, label="Pairs", unit="row")
    keys = np.flatnonzero(np.triu(np.ones((count, count), bool), 1))
    return keys[np.argsort(-np.maximum(scores, scores.T).ravel()[keys], kind="stable")]


class _Stress:
    def __init__(
        self,
        engine: Engine,
        branches: Ints,
        blackout_mw: float,
        threads: int | None,
        progress: bool,
    ) -> None:
        grid, self._branches, self._blackout_mw = engine.grid, branches, blackout_mw
        self._flow_mva, self._voltage_pu, _ = _steady_state(engine, branches[:0])
        self._limit_mva = grid.limit_mw
        self._min_pu = np.where(engine.can_shed, grid.buses.min_voltage_pu, -np.inf)
        self._effects = effects = _Effects(
            np.empty((grid.n_branch, len(branches)), np.complex64),
            np.empty((grid.n_bus, len(branches)), np.float32),
            np.empty(len(branches)),
        )
        self._sag_mw = np.empty(len(branches))  # loads times their falls in voltage, summed

        def work(first: int, end: int) -> None:
            for place in range(first, end):
                flow, voltage, effects.shed_mw[place] = _steady_state(engine, branches[place:][:1])
                rise_pu = (voltage - self._voltage_pu) * (voltage > 0)
                effects.flow_mva[:, place] = flow - self._flow_mva
                effects.voltage_pu[:, place] = rise_pu
                self._sag_mw[place] = (np.maximum(-rise_pu, 0) * np.abs(grid.buses.load_mw)).sum()

        words = {"label": "AC effects", "unit": "outage"}
        run_chunks(len(branches), lambda: work, threads=threads, progress=progress, **words)

    def with_each_other(self, place: int) -> Floats:
        """A score in MW for one outage with each: the overloads, sag and losses of supply foreseen.

        Where nothing is foreseen, it is minus the least room that a watched branch has left.
        """
        effects, (scales, splits) = self._effects, self._scales(place)
        room_mva = np.maximum(self._limit_mva - np.abs(self._flow_mva), _LEAST_MVA)
        rows = _largest(np.abs(effects.flow_mva[:, place]) / room_mva, _WATCHED_BRANCHES)
        flow_mva = _added(self._flow_mva[rows], effects.flow_mva[rows], place, scales)
        excess_mva = np.abs(flow_mva) - self._limit_mva[rows, None]

        room_pu = np.maximum(self._voltage_pu - self._min_pu, _LEAST_PU)
        rows = _largest(-effects.voltage_pu[:, place] / room_pu, _WATCHED_BUSES)
        voltage_pu = _added(self._voltage_pu[rows], effects.voltage_pu[rows], place, scales)
        too_low = (voltage_pu < self._min_pu[rows, None]).any(axis=0)
        sag_mw = np.abs(scales[0]) * self._sag_mw[place] + np.abs(scales[1]) * self._sag_mw

        shed_mw = effects.shed_mw[place] + effects.shed_mw
        score_mw = np.maximum(excess_mva, 0).sum(axis=0) + sag_mw * too_low
        score_mw += shed_mw * (shed_mw > self._blackout_mw / 2)
        # What the other branch carries once this one is out is what a split cuts off.
        last_mva = self._flow_mva[self._branches] + effects.flow_mva[self._branches, place]
        score_mw += np.abs(last_mva) * splits
        return np.where(score_mw > 0, score_mw, excess_mva.max(axis=0))

    def _scales(self, place: int) -> tuple[Floats, Flags]:
        """The factors on this outage's effect and on each other's, and which pairs are cuts."""
        branches, effects = self._branches, self._effects.flow_mva
        before_mva = self._flow_mva[branches]
        per_mva = before_mva.conj() / (np.abs(before_mva) ** 2 + _LEAST_MVA**2)
        own_gain = (effects[branches[place]] * per_mva[place]).real
        other_gain = (effects[branches, place] * per_mva).real
        determinant = 1 - own_gain * other_gain
        splits = determinant < _LEAST_DETERMINANT
        scales = (1 + np.array([own_gain, other_gain])) / np.maximum(
            determinant, _LEAST_DETERMINANT
        )
        return np.where(splits, 1.0, scales), splits


def _steady_state(engine: Engine, outages: Ints) -> tuple[Complexes, Floats, float]:
    """The flows, the voltage magnitudes and the MW shed."""
    shed_mw, network = engine.simulate_one(outages).shed_mw[0], engine.network
    flow = engine.workspace().state.flow
    voltage = flow.voltage[network.node]
    sent_mva = end_powers_mva(engine.grid, network.ports, voltage)[0] * flow.closed
    return sent_mva, np.abs(voltage), shed_mw


def _largest(values: Floats, count: int) -> Ints:
    return np.argpartition(-values, min(count, len(values)) - 1)[:count]


def _added(before: np.ndarray, effects: np.ndarray, place: int, scales: Floats) -> np.ndarray:
    return before[:, None] + effects[:, place, None] * scales[0] + effects * scales[1]
