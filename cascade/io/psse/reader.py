"""`read_raw_file`: the sections of a RAW file, in their order."""

import math
import re
from collections.abc import Callable
from pathlib import Path

from cascade.errors import warn
from cascade.io.psse.dc_lines import add_two_terminal_line, add_vsc_line
from cascade.io.psse.devices import Devices
from cascade.io.psse.draft import Draft
from cascade.io.psse.layouts import LAYOUTS, Layout
from cascade.io.psse.records import Record, Records
from cascade.io.psse.transformers import add_transformers, read_corrections, read_transformers

_GNE_VALUES_PER_LINE = 10
# Before version 31, PSS/E names its version only in a comment, as in "PSS(tm)E-30.3".
_VERSION_IN_COMMENT = re.compile(r"(?:PSS.{0,4}E|RAWD?)[- ]?(\d\d)(?!\d)", re.IGNORECASE)
_OLD_BUS_FIELDS = 11


def read_raw_file(text: str, path: Path) -> Draft:
    """The case in a RAW file."""
    records = Records(text, path)
    head = records.take()
    records.skip_title()
    layout = _layout(head, records, path)
    draft = Draft.from_heading(head)
    _skip_system_data(records)
    _Reader(records, draft, layout).read()
    return draft


def _layout(head: Record, records: Records, path: Path) -> Layout:
    in_comment = _VERSION_IN_COMMENT.search(head.comment)
    version = head.text(2) or (in_comment[1] if in_comment else "")
    if version in map(str, LAYOUTS):
        return LAYOUTS[int(version)]
    if not version and head.is_number(1) and len(records.peek().fields) == _OLD_BUS_FIELDS:
        warn(f"{path} states no version; its buses are those of 29 and 30, so it is read as such")
        return LAYOUTS[29]
    stated = f"version {version}" if version.isdecimal() else "no version"
    raise head.fault(
        f"this states {stated}, but RAW files of versions {min(LAYOUTS)} to {max(LAYOUTS)} "
        "are read; export the case as one of those, or convert it with MATPOWER's psse2mpc"
    )


def _skip_system_data(records: Records) -> None:
    """Solver settings start with a keyword. Writers differ on which versions have this section."""
    first = records.peek().text(0)
    if first == "0" or first.isalpha():
        for record in records.section():
            if not record.text(0).isalpha():
                raise record.fault("the system-wide data above is not ended by a 0")


class _Reader:
    def __init__(self, records: Records, draft: Draft, layout: Layout) -> None:
        self._records = records
        self._draft = draft
        self._layout = layout
        self._add = Devices(draft, layout)

    def read(self) -> None:
        records, layout, add = self._records, self._layout, self._add
        is_old = layout.has_shunts_in_buses
        self._sections(add.bus, add.load)
        if not is_old:
            self._sections(add.fixed_shunt)
        self._sections(add.generator, add.line)
        # Some writers leave this section out, and then say so in the comment.
        if layout.has_switching_devices and "BEGIN TRANSF" not in records.last.comment.upper():
            self._sections(add.switching_device)
        transformers = list(read_transformers(records))
        self._sections(_ignore, self._two_terminal_dc, self._vsc_dc)  # the first is the areas
        if is_old:
            self._sections(add.switched_shunt)
        corrections = read_corrections(records, layout)
        # Line groups, zones, transfers and owners are ignored. An old file needs no final Q.
        self._sections(self._multi_terminal_dc, *[_ignore] * 4, add.facts_device, optional=is_old)
        if not is_old:
            self._sections(add.switched_shunt)
            self._sections(self._gne_device, add.induction_machine, optional=True)
        add_transformers(self._draft, transformers, corrections, layout)

    def _sections(self, *readers: Callable[[Record], None], optional: bool = False) -> None:
        for read in readers:
            for record in self._records.section(optional=optional):
                read(record)

    def _two_terminal_dc(self, record: Record) -> None:
        add_two_terminal_line(self._draft, record, self._records.take(), self._records.take())

    def _vsc_dc(self, record: Record) -> None:
        add_vsc_line(self._draft, record, self._records.take(), self._records.take())

    def _multi_terminal_dc(self, record: Record) -> None:
        self._add.multi_terminal_dc(record)
        self._skip_lines(sum(record.integer(place, "a count") for place in (1, 2, 3)))

    def _gne_device(self, record: Record) -> None:
        first = 3 + record.code(2, "NTERM", range(1, 100))
        counts = [record.integer(first + k, "a count", 0) for k in range(3)]
        self._add.gne_status(self._records.take())
        self._skip_lines(sum(math.ceil(count / _GNE_VALUES_PER_LINE) for count in counts))

    def _skip_lines(self, count: int) -> None:
        for _ in range(count):
            self._records.take()


def _ignore(_record: Record) -> None:
    """For a section that does not change the network."""
