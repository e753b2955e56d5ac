"""Transformer records as branches, in per unit on the bases of the system and the buses.

In a RAW file each winding has an ideal transformer at its bus, and the impedance lies between
those. A branch has one ideal transformer, at its from-end.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cascade.grid.components import ISOLATED_BUS, PQ_BUS
from cascade.io.psse.draft import Bus, Draft
from cascade.io.psse.layouts import Layout
from cascade.io.psse.records import Record, Records

_WATTS_PER_MW = 1e6
_RATIO_IN_KV, _RATIO_OF_NOMINAL = 2, 3  # CW
_ON_SYSTEM_BASE, _AS_LOAD_LOSS = 1, 3  # CZ
_AS_NO_LOAD_LOSS = 2  # CM
_WINDINGS_IN_SERVICE = {0: (), 1: (1, 2, 3), 2: (1, 3), 3: (1, 2), 4: (2, 3)}  # by STAT
_PAIRS = ("1-2", "2-3", "3-1")
_RATIO_RANGE = (0.5, 1.5)  # a correction table that reaches beyond this is one of angles


class Transformer(NamedTuple):
    """The four or five lines of a record."""

    head: Record
    impedances: Record
    windings: list[Record]


class Correction(NamedTuple):
    """A factor on the impedance, as a function of the ratio or of the phase shift."""

    settings: list[float]
    factors: list[complex]

    def at(self, ratio: float, shift_deg: float) -> complex:
        is_by_ratio = _RATIO_RANGE[0] <= self.settings[0] and self.settings[-1] <= _RATIO_RANGE[1]
        return complex(np.interp(ratio if is_by_ratio else shift_deg, self.settings, self.factors))


class _Winding(NamedTuple):
    bus: Bus
    ratio: float
    shift_deg: float
    ratings: list[float]
    correction: complex


def read_transformers(records: Records) -> Iterator[Transformer]:
    for head in records.section():
        count = 3 if head.integer(2, "K", 0) else 2
        yield Transformer(head, records.take(), [records.take() for _ in range(count)])


def read_corrections(records: Records, layout: Layout) -> dict[int, Correction]:
    """The impedance correction tables by number."""
    tables = {}
    for head in records.section():
        points = list(_correction_points(head, records, layout))
        tables[head.integer(0, "I")] = correction_table(head, points)
    return tables


def correction_table(head: Record, points: list[tuple[float, complex]]) -> Correction:
    settings = [setting for setting, _ in points]
    if not settings or settings != sorted(settings):
        raise head.fault("an impedance correction table needs points in rising order")
    return Correction(settings, [factor for _, factor in points])


def _correction_points(
    record: Record, records: Records, layout: Layout
) -> Iterator[tuple[float, complex]]:
    """Up to a factor of 0. Complex factors come six to a line, and a full line is continued."""
    width, first = 3 if layout.has_complex_corrections else 2, 1
    while True:
        places = range(first, len(record.fields), width)
        for place in places:
            factor = complex(*(record.number(place + k, "F", 0.0) for k in range(1, width)))
            if factor == 0:
                return
            yield record.number(place, "T", 0.0), factor
        if not layout.has_complex_corrections or len(places) < 6:
            return
        record, first = records.take(), 0


def add_transformers(
    draft: Draft, transformers: list[Transformer], tables: dict[int, Correction], layout: Layout
) -> None:
    """One branch for two windings; for three, a new star bus and a branch to it from each."""
    first_star = max(draft.buses, default=0) + 1
    for transformer in transformers:
        windings = [
            _winding(draft, transformer, k, tables, layout)
            for k in range(len(transformer.windings))
        ]
        try:
            if len(windings) == 2:
                _add_two_windings(draft, transformer, *windings)
            else:
                _add_star(draft, transformer, windings, first_star + len(draft.star_buses))
        except ArithmeticError:
            raise transformer.head.fault("this transformer's values are out of range") from None


def _add_two_windings(draft: Draft, transformer: Transformer, one: _Winding, two: _Winding) -> None:
    in_service = transformer.head.is_on(11, "STAT")
    impedance_pu = _impedance_pu(transformer, 0, draft.base_mva) * one.correction * two.ratio**2
    draft.add_branch(
        (one.bus, two.bus),
        impedance_pu,
        one.ratings,
        in_service,
        circuit=transformer.head.text(3),
        name=transformer.head.text(10),
        tap=one.ratio / two.ratio,
        shift_deg=one.shift_deg,
    )
    if in_service:
        one.bus.shunt += _magnetising_mva(transformer, one.bus, draft.base_mva)


def _add_star(
    draft: Draft, transformer: Transformer, windings: list[_Winding], number: int
) -> None:
    head, first_bus = transformer.head, windings[0].bus
    in_service = _WINDINGS_IN_SERVICE[head.code(11, "STAT", range(5))]
    star = Bus(
        number=number,
        name=head.text(10) or "-".join(str(winding.bus.number) for winding in windings),
        type=PQ_BUS if in_service else ISOLATED_BUS,
        base_kv=first_bus.base_kv,
        area=first_bus.area,
        zone=first_bus.zone,
        voltage_pu=transformer.impedances.number(9, "VMSTAR", 1.0),
        angle_deg=transformer.impedances.number(10, "ANSTAR", 0.0),
    )
    draft.star_buses.append(star)

    corrects_pairs = head.is_on(21, "ZCOD", 0)
    pairs = [_impedance_pu(transformer, k, draft.base_mva) for k in range(3)]
    if corrects_pairs:
        pairs = [pair * winding.correction for pair, winding in zip(pairs, windings, strict=True)]
    for k, winding in enumerate(windings):
        leg_pu = (pairs[k] + pairs[k - 1] - pairs[k - 2]) / 2
        draft.add_branch(
            (winding.bus, star),
            leg_pu if corrects_pairs else leg_pu * winding.correction,
            winding.ratings,
            k + 1 in in_service,
            circuit=head.text(3),
            name=head.text(10),
            tap=winding.ratio,
            shift_deg=winding.shift_deg,
        )
    if 1 in in_service:
        first_bus.shunt += _magnetising_mva(transformer, first_bus, draft.base_mva)


def _winding(
    draft: Draft, transformer: Transformer, k: int, tables: dict[int, Correction], layout: Layout
) -> _Winding:
    record, bus = transformer.windings[k], draft.bus(transformer.head, k, "IJK"[k])
    ratio = _ratio_pu(record, bus, transformer.head.code(4, "CW", range(1, 4)))
    shift_deg = record.number(2, "ANG", 0.0)
    table = record.integer(layout.winding_table, "TAB", 0)
    if table and table not in tables:
        raise record.fault(f"impedance correction table {table} is not in the file")
    correction = tables[table].at(ratio, shift_deg) if table else 1.0
    return _Winding(bus, ratio, shift_deg, record.ratings(3), correction)


def _ratio_pu(record: Record, bus: Bus, unit: int) -> float:
    """A winding's voltage over its bus's base. MATPOWER writes 0 for the default."""
    given = record.number(0, "WINDV", 0.0) and record.positive(0, "WINDV")
    if unit == _RATIO_IN_KV:
        return given / _base_kv(record, bus) if given else 1.0
    return (given or 1.0) * (_nominal_pu(record, bus) if unit == _RATIO_OF_NOMINAL else 1.0)


def _base_kv(record: Record, bus: Bus) -> float:
    if bus.base_kv <= 0:
        raise record.fault(f"this winding is given in kV, but bus {bus.number} has no base voltage")
    return bus.base_kv


def _nominal_pu(record: Record, bus: Bus) -> float:
    """A winding's nominal voltage over its bus's base."""
    if record.number(1, "NOMV", 0.0) == 0:
        return 1.0
    return record.positive(1, "NOMV") / _base_kv(record, bus)


def _impedance_pu(transformer: Transformer, pair: int, base_mva: float) -> complex:
    record, place, name = transformer.impedances, 3 * pair, _PAIRS[pair]
    unit = transformer.head.code(5, "CZ", range(1, 4))
    r, x = record.number(place, f"R{name}", 0.0), record.number(place + 1, f"X{name}")
    if unit == _ON_SYSTEM_BASE:
        return complex(r, x)
    own_mva = record.positive(place + 2, f"SBASE{name}", base_mva)
    if unit == _AS_LOAD_LOSS:
        r /= _WATTS_PER_MW * own_mva
        x = _imaginary_part(record, x, r, f"the load loss R{name} is more than X{name} allows")
    return complex(r, x) * base_mva / own_mva


def _magnetising_mva(transformer: Transformer, bus: Bus, base_mva: float) -> complex:
    head = transformer.head
    first, second = head.number(7, "MAG1", 0.0), head.number(8, "MAG2", 0.0)
    if head.code(6, "CM", range(1, 3)) != _AS_NO_LOAD_LOSS:
        return complex(first, second) * base_mva
    loss_mw = first / _WATTS_PER_MW
    # A loss often comes without an exciting current.
    total_mva = second * transformer.impedances.positive(2, "SBASE1-2", base_mva) or loss_mw
    mvar = _imaginary_part(head, total_mva, loss_mw, "the loss MAG1 is more than MAG2 allows")
    return complex(loss_mw, -mvar) / _nominal_pu(transformer.windings[0], bus) ** 2


def _imaginary_part(record: Record, magnitude: float, real: float, problem: str) -> float:
    if abs(real) > abs(magnitude) * (1 + 1e-4):  # files keep five or six digits
        raise record.fault(problem)
    return math.sqrt(max(magnitude**2 - real**2, 0.0))
