"""Relays, tap changers and over-excitation limiters, as the timers that the kernels run."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cascade.errors import InputError
from cascade.flow.sparse.ordering import group
from cascade.models.dynamic.devices import copy_of, load_models, records_of
from cascade.models.dynamic.relays import RELAY_TYPES
from cascade.models.dynamic.system import System
from kernels.dynamic import layout
from kernels.dynamic.layout import Devices, Protection, Table
from kernels.jit import Floats, Ints


class Timers:
    """The timers of a system. Its relays come first, in the order of their table."""

    def __init__(self, system: System, devices: Devices, n_signal: int) -> None:
        relays = system.relays
        self.n_relay = len(relays)
        self._row = {name: row for row, name in enumerate(relays["name"])}
        kinds = np.array([RELAY_TYPES[name].signal for name in relays["type"]], np.int64)
        # Users give hertz and degrees; signals are speed deviations in per unit, and radians.
        self._offset = np.where(kinds == layout.SPEED, system.frequency_hz, 0.0)
        self._unit = np.where(kinds == layout.ANGLE, np.degrees(1), np.maximum(self._offset, 1))

        parts = [
            _relays(system, devices, kinds),
            _field_limiters(system, devices.machines),
            *(_tap_changers(system, devices.loads, sign) for sign in (-1, 1)),
        ]
        self._timers = np.concatenate(parts, dtype=layout.TIMER)
        self._timers["armed"], self._timers["deadline"] = True, np.inf
        self._set(self._timers, np.arange(self.n_relay), relays["threshold"].to_numpy(float))
        start, self._by_signal = group(self._timers["signal"], n_signal)
        self._signals = records_of(
            layout.SIGNAL, n_signal, low=np.inf, first=start[:-1], end=start[1:]
        )

    def rows(self, thresholds: Mapping[str, float]) -> Ints:
        """The rows of the relays that a scenario names."""
        try:
            return np.array([self._row[name] for name in thresholds], np.int64)
        except KeyError as error:
            raise InputError(
                f"there is no relay named {error.args[0]!r}; see the system's table of relays"
            ) from None

    def protection(self, rows: Ints, thresholds: Floats) -> Protection:
        """Fresh timers for a run, with these relays' thresholds replaced."""
        timers = copy_of(self._timers)
        self._set(timers, rows, thresholds)
        return Protection(
            signals=copy_of(self._signals),
            readings=np.zeros(len(self._signals)),
            timers=timers,
            by_signal=self._by_signal,
            trips=np.zeros(self.n_relay, np.int64),
            trip_times=np.zeros(self.n_relay),
        )

    def _set(self, timers: Table, rows: Ints, thresholds: Floats) -> None:
        timers["threshold"][rows] = (thresholds - self._offset[rows]) / self._unit[rows]


def generator_targets(system: System) -> dict[int, tuple[int, int]]:
    """By generator row in service: the action that disconnects it, and its place among its kind."""
    kinds = (layout.TRIP_MACHINE, system.machines), (layout.TRIP_FARM, system.wind_farms)
    return {
        row: (action, place)
        for action, table in kinds
        for place, row in enumerate(table["generator"])
    }


def _relays(system: System, devices: Devices, kinds: Ints) -> Table:
    relays, generators = system.relays, generator_targets(system)
    loads = {bus: (layout.SHED_LOAD, place) for place, bus in enumerate(load_models(system).index)}
    targets = [
        loads[bus] if name == "load_shedding" else generators[row]
        for name, row, bus in zip(relays["type"], relays["generator"], relays["bus"], strict=True)
    ]
    actions = layout.TRIP_MACHINE, layout.TRIP_FARM, layout.SHED_LOAD
    first_signals = {a: records["signal"] for a, records in zip(actions, devices, strict=True)}
    return records_of(
        layout.TIMER,
        len(relays),
        action=[action for action, _ in targets],
        target=[place for _, place in targets],
        signal=kinds + [first_signals[action][place] for action, place in targets],
        sign=[RELAY_TYPES[name].sign for name in relays["type"]],
        delay=relays["delay_s"],
        amount=relays["share"].fillna(0.0),
    )


def _field_limiters(system: System, machines: Table) -> Table:
    table = system.machines.dropna(subset="field_limit_pu")
    return records_of(
        layout.TIMER,
        len(table),
        action=layout.LIMIT_FIELD,
        target=table.index,
        signal=machines["signal"][table.index] + layout.FIELD,
        sign=1,
        threshold=table["field_limit_pu"],
        delay=table["field_limit_delay_s"],
    )


def _tap_changers(system: System, loads: Table, sign: int) -> Table:
    table = load_models(system).reset_index().dropna(subset="tap_step_pu")
    return records_of(
        layout.TIMER,
        len(table),
        action=layout.MOVE_TAP,
        target=table.index,
        signal=loads["signal"][table.index] + layout.VOLTAGE,
        sign=sign,
        threshold=1 + sign * table["tap_deadband_pu"],
        delay=table["tap_first_delay_s"],
        repeat_delay=table["tap_next_delay_s"],
    )
