"""`read_raw_file`: the sections of a RAW file, in their order, as the fields of a MATPOWER case."""

import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cascade.errors import warn
from cascade.io.psse.draft import Bus, Draft
from cascade.io.psse.layouts import LAYOUTS, Layout
from cascade.io.psse.records import Record, Records
from cascade.io.psse.transformers import add_transformers, read_corrections, read_transformers

_UNLIMITED = 9999.0  # the format's default for a generator's limits
_SWITCH_REACTANCE_PU = 1e-4
_GNE_VALUES_PER_LINE = 10


def read_raw_file(text: str, path: Path) -> dict[str, Any]:
    """The case in a RAW file. Devices that a `Grid` has no place for are named in a warning."""
    records = Records(text, path)
    reader = _Reader(records, *_read_heading(records))
    reader.read()
    for devices, count in reader.left_out.items():
        if count:
            warn(f"{path}: {devices} are left out of the grid ({count:,} in service)")
    return reader.draft.case_fields()


def _read_heading(records: Records) -> tuple[Draft, Layout]:
    """Read up to the first bus."""
    head = records.take()
    version = head.text(2)
    if version not in map(str, LAYOUTS):
        stated = f"version {version}" if version.isdecimal() else "no version"
        raise head.fault(
            f"this states {stated}, but RAW files of versions {min(LAYOUTS)} to {max(LAYOUTS)} "
            "are read; export the case as one of those"
        )
    if head.is_on(0, "IC", 0):
        raise head.fault("this file holds changes to another case (IC is 1); export the whole case")
    records.skip_title()
    # Solver settings start with a keyword. Writers differ on which versions have this section.
    first = records.peek().text(0)
    if first == "0" or first.isalpha():
        for record in records.section():
            if not record.text(0).isalpha():
                raise record.fault("the system-wide data above is not ended by a 0")
    return Draft(head.positive(1, "SBASE", 100.0)), LAYOUTS[int(version)]


class _Reader:
    def __init__(self, records: Records, draft: Draft, layout: Layout) -> None:
        self._records = records
        self._layout = layout
        self.draft = draft
        self.left_out: Counter[str] = Counter()

    def read(self) -> None:
        records, layout = self._records, self._layout
        self._sections(self._bus, self._load, self._fixed_shunt, self._generator, self._line)
        # Some writers leave this section out, and then say so in the comment.
        if layout.has_switching_devices and "BEGIN TRANSF" not in records.last.comment.upper():
            self._sections(self._switching_device)
        transformers = list(read_transformers(records))
        self._sections(_ignore, self._two_terminal_dc, self._two_terminal_dc)  # areas, DC, VSC
        corrections = read_corrections(records, layout)
        self._sections(self._multi_terminal_dc)
        self._sections(*[_ignore] * 4)  # line groups, zones, transfers, owners
        self._sections(self._facts_device, self._switched_shunt)
        self._sections(self._gne_device, self._induction_machine, optional=True)
        add_transformers(self.draft, transformers, corrections, layout)

    def _sections(self, *readers: Callable[[Record], None], optional: bool = False) -> None:
        for read in readers:
            for record in self._records.section(optional=optional):
                read(record)

    def _bus(self, record: Record) -> None:
        number = record.integer(0, "I")
        if number in self.draft.buses:
            raise record.fault(f"bus {number} is listed twice")
        self.draft.buses[number] = Bus(
            number=number,
            name=record.text(1),
            base_kv=record.number(2, "BASKV", 0.0),
            type=record.code(3, "IDE", range(1, 5)),
            area=record.integer(4, "AREA", 1),
            zone=record.integer(5, "ZONE", 1),
            voltage_pu=record.number(7, "VM", 1.0),
            angle_deg=record.number(8, "VA", 0.0),
            max_voltage_pu=record.number(9, "NVHI", 1.1),
            min_voltage_pu=record.number(10, "NVLO", 0.9),
        )

    def _load(self, record: Record) -> None:
        """What the load draws at the voltage in the file, less its own generation."""
        bus = self.draft.bus(record, 0, "I")
        if record.is_on(2, "STATUS"):
            current = _complex(record, 7, "IP", "IQ")
            admittance = _complex(record, 9, "YP", "YQ").conjugate()
            bus.load += _complex(record, 5, "PL", "QL")
            bus.load += (current + admittance * bus.voltage_pu) * bus.voltage_pu
            if record.is_on(16, "DGENM", 0):
                bus.load -= _complex(record, 14, "DGENP", "DGENQ")

    def _fixed_shunt(self, record: Record) -> None:
        bus = self.draft.bus(record, 0, "I")
        if record.is_on(2, "STATUS"):
            bus.shunt += _complex(record, 3, "GL", "BL")

    def _switched_shunt(self, record: Record) -> None:
        bus = self.draft.bus(record, 0, "I")
        if record.is_on(self._layout.switched_shunt_status, "STAT"):
            bus.shunt += 1j * record.number(self._layout.switched_shunt_mvar, "BINIT", 0.0)

    def _generator(self, record: Record) -> None:
        base = self._layout.generator_base
        self.draft.generators.append(
            [
                self.draft.bus(record, 0, "I").number,
                record.number(2, "PG", 0.0),
                record.number(3, "QG", 0.0),
                record.number(4, "QT", _UNLIMITED),
                record.number(5, "QB", -_UNLIMITED),
                record.number(6, "VS", 1.0),
                record.number(base, "MBASE", self.draft.base_mva),
                record.is_on(base + 6, "STAT"),
                record.number(base + 8, "PT", _UNLIMITED),
                record.number(base + 9, "PB", -_UNLIMITED),
            ]
        )

    def _line(self, record: Record) -> None:
        one, other = ends = self._ends(record)
        shunts = self._layout.line_shunts
        in_service = record.is_on(shunts + 4, "ST")
        self.draft.add_branch(
            ends,
            complex(record.number(3, "R", 0.0), record.number(4, "X")),
            record.ratings(self._layout.line_ratings),
            in_service,
            charging_pu=record.number(5, "B", 0.0),
        )
        if in_service:
            one.shunt += _complex(record, shunts, "GI", "BI") * self.draft.base_mva
            other.shunt += _complex(record, shunts + 2, "GJ", "BJ") * self.draft.base_mva

    def _switching_device(self, record: Record) -> None:
        reactance_pu = record.number(3, "X", _SWITCH_REACTANCE_PU)
        is_closed = record.code(16, "STAT", range(3)) > 0  # 2 is stuck closed
        self.draft.add_branch(self._ends(record), 1j * reactance_pu, record.ratings(4), is_closed)

    def _ends(self, record: Record) -> tuple[Bus, Bus]:
        return self.draft.bus(record, 0, "I"), self.draft.bus(record, 1, "J")

    def _two_terminal_dc(self, record: Record) -> None:
        self.left_out["DC lines"] += record.integer(1, "MDC", 0) != 0
        self._skip_lines(2)

    def _multi_terminal_dc(self, record: Record) -> None:
        self.left_out["DC lines"] += record.integer(4, "MDC", 0) != 0
        self._skip_lines(sum(record.integer(place, "a count") for place in (1, 2, 3)))

    def _facts_device(self, record: Record) -> None:
        self.left_out["FACTS devices"] += record.integer(3, "MODE", 1) != 0

    def _gne_device(self, record: Record) -> None:
        first = 3 + record.code(2, "NTERM", range(1, 100))
        counts = [record.integer(first + k, "a count", 0) for k in range(3)]
        self.left_out["GNE devices"] += self._records.take().integer(0, "STATUS", 1) != 0
        self._skip_lines(sum(math.ceil(count / _GNE_VALUES_PER_LINE) for count in counts))

    def _induction_machine(self, record: Record) -> None:
        self.left_out["induction machines"] += record.is_on(2, "STAT")

    def _skip_lines(self, count: int) -> None:
        for _ in range(count):
            self._records.take()


def _ignore(_record: Record) -> None:
    """For a section that does not change the network."""


def _complex(record: Record, place: int, real: str, imaginary: str) -> complex:
    return complex(record.number(place, real, 0.0), record.number(place + 1, imaginary, 0.0))
