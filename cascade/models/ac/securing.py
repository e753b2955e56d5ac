"""Moving a case's limits so that no relay acts: on the intact grid, or after any one outage."""

import numpy as np

from cascade.errors import counted, listing, warn
from cascade.grid import Grid
from cascade.grid.changes import with_change
from cascade.jobs.runner import Worker, run_chunks
from cascade.models.ac.engine import VOLTAGE_TOLERANCE_PU, Engine
from kernels.ac.state import COLLAPSE
from kernels.jit import Floats, Ints


class Extremes:
    """The greatest flow of each branch, and the range of each node's voltage, over some outages."""

    def __init__(self, engine: Engine) -> None:
        self._engine, n_bus = engine, engine.grid.n_bus
        self.flow_mva = np.zeros(engine.grid.n_branch)
        self.low_pu, self.high_pu = np.full(n_bus, np.inf), np.zeros(n_bus)
        self.unsolved: list[int] = []

    def add(self, outages: Ints) -> None:
        """Take in the steady state after these outages."""
        tripped = self._engine.simulate_one(outages).trips[0]
        state, relays, _ = self._engine.workspace()
        voltage_pu = np.abs(state.flow.voltage)
        np.maximum(self.flow_mva, relays.flow_mva, out=self.flow_mva)
        np.maximum(self.high_pu, voltage_pu, out=self.high_pu)
        np.minimum(self.low_pu, voltage_pu, out=self.low_pu, where=voltage_pu > 0)
        if tripped or state.shed_mw[COLLAPSE] > 0:
            self.unsolved += outages.tolist()

    def merge(self, other: "Extremes") -> None:
        """Take in all that `other` has."""
        self.flow_mva = np.maximum(self.flow_mva, other.flow_mva)
        self.low_pu = np.minimum(self.low_pu, other.low_pu)
        self.high_pu = np.maximum(self.high_pu, other.high_pu)
        self.unsolved = sorted(self.unsolved + other.unsolved)


def extremes(
    engine: Engine, outages: Ints, threads: int | None = 1, progress: bool = False
) -> Extremes:
    """Over the intact grid and each of these outages alone, with no relay acting."""
    engine = engine.without_relays()
    intact, by_thread = Extremes(engine), []
    intact.add(outages[:0])

    def new_worker() -> Worker[None]:
        by_thread.append(own := Extremes(engine))

        def work(first: int, end: int) -> None:
            for place in range(first, end):
                own.add(outages[place : place + 1])

        return work

    how = {"label": "AC N-1", "unit": "outage"}
    run_chunks(len(outages), new_worker, threads=threads, progress=progress, **how)
    for own in by_thread:
        intact.merge(own)
    return intact


def widen_voltage_limits(
    engine: Engine, grid: Grid, seen: Extremes, margin_pu: float, when: str
) -> Grid:
    """Move the limits at which a relay would act to `margin_pu` beyond the voltages seen."""
    node, buses = engine.network.node, grid.buses
    low_pu, high_pu = seen.low_pu[node], seen.high_pu[node] - engine.physics.over_voltage_margin_pu
    too_low = engine.can_shed & (low_pu < buses.min_voltage_pu - VOLTAGE_TOLERANCE_PU / 2)
    too_high = (high_pu > buses.max_voltage_pu + VOLTAGE_TOLERANCE_PU / 2) & (
        buses.max_voltage_pu > 0
    )
    for column, moved, needed_pu, words in (
        ("min_voltage_pu", too_low, low_pu - margin_pu, "Lowered Vmin of {} for the under-voltage"),
        ("max_voltage_pu", too_high, high_pu + margin_pu, "Raised Vmax of {} for the over-voltage"),
    ):
        if moved.any():
            before_pu: Floats = getattr(buses, column)
            after_pu, rows = np.where(moved, needed_pu, before_pu), np.flatnonzero(moved)
            most = rows[np.argmax(np.abs(after_pu[rows] - before_pu[rows]))]
            grid = with_change(
                grid.with_buses(**{column: after_pu}),
                f"{words.format(counted(len(rows), 'bus'))} relays to rest {when}; most for bus "
                f"{buses.number[most]}, from {before_pu[most]:.3f} to {after_pu[most]:.3f} pu.",
            )
    return grid


def warn_of_unsolved(grid: Grid, seen: Extremes) -> None:
    """Warn of the single outages that no limit can make harmless."""
    if seen.unsolved:
        warn(
            f"{grid.name} has no AC solution after {counted(len(seen.unsolved), 'single outage')} "
            f"(branch row {listing(seen.unsolved)}) unless load is shed or more branches trip; "
            "no rating can change that"
        )
