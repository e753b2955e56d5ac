"""`read_rawx`: the tables of a RAWX file, as the records that version 35 of RAW would have."""

import difflib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cascade.errors import FileError, warn
from cascade.io.jsonfile import json_object
from cascade.io.psse.dc_lines import add_two_terminal_line, add_vsc_line
from cascade.io.psse.devices import Devices
from cascade.io.psse.draft import Draft
from cascade.io.psse.layouts import LAYOUTS
from cascade.io.psse.records import Record
from cascade.io.psse.transformers import (
    Correction,
    Transformer,
    add_transformers,
    correction_table,
)

_VERSION = 35
_RATES = " ".join(f"rate{k}" for k in range(1, 13))
_WINDING = f"windv# nomv# ang# {_RATES.replace('rate', 'wdg#rate')} " + (
    "cod# cont# node# rma# rmi# vma# vmi# ntp# tab#"
)
_CONVERTER = "ip# nb# anmx# anmn# rc# xc# ebas# tr# tap#"
_VSC = "ibus# type# mode# dcset# acset# aloss# bloss# minloss#"
# The fields of each table, line by line as a RAW record has them, up to the last one that is read.
_LINES = {
    "caseid": ["ic sbase rev"],
    "bus": ["ibus name baskv ide area zone owner vm va nvhi nvlo"],
    "load": ["ibus loadid stat area zone pl ql ip iq yp yq owner scale intrpt dgenp dgenq dgenm"],
    "fixshunt": ["ibus shntid stat gl bl"],
    "generator": ["ibus machid pg qg qt qb vs ireg nreg mbase zr zx rt xt gtap stat rmpct pt pb"],
    "acline": [f"ibus jbus ckt rpu xpu bpu name {_RATES} gi bi gj bj stat"],
    "sysswd": [f"ibus jbus ckt xpu {_RATES} stat nstat met stype name"],
    "transformer": [
        "ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat o1 f1 o2 f2 o3 f3 o4 f4 vecgrp zcod",
        "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
        *(_WINDING.replace("#", winding) for winding in "123"),
    ],
    "twotermdc": [
        "name mdc rdc setvl vschd vcmod rcomp",
        *(_CONVERTER.replace("#", end) for end in "ri"),
    ],
    "vscdc": ["name mdc rdc", *(_VSC.replace("#", end) for end in "12")],
    "impcor": ["itable tap refact imfact"],
    "ntermdc": ["name nconv ndcbs ndcln mdc"],
    "facts": ["name ibus jbus mode"],
    "swshunt": ["ibus shntid modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit"],
    "gne": ["stat"],
    "indmach": ["ibus imid stat"],
}
_LOOKS_ALIKE = 0.75
_MISWRITTEN_ONE = "1e-07"  # the status of a fixed shunt in service, in some of PSS/E's own files


def read_rawx(document: dict[str, Any], path: Path) -> Draft:
    """The case in a parsed RAWX file."""
    tables = _Tables(json_object(document.get("network"), f"{path}: its network"), path)
    (head,) = next(tables.rows("caseid"), [None])
    if head is None:
        raise FileError(f"{path} is not a whole RAWX file: it has no table caseid")
    if (version := head.number(2, "REV", _VERSION)) != _VERSION:
        raise head.fault(f"this states version {version:g}; export the case as version {_VERSION}")
    draft, layout = Draft.from_heading(head), LAYOUTS[_VERSION]
    add = Devices(draft, layout)
    for name, read in {
        "bus": add.bus,
        "load": add.load,
        "fixshunt": add.fixed_shunt,
        "generator": add.generator,
        "acline": add.line,
        "sysswd": add.switching_device,
        "ntermdc": add.multi_terminal_dc,
        "facts": add.facts_device,
        "swshunt": add.switched_shunt,
        "gne": add.gne_status,
        "indmach": add.induction_machine,
    }.items():
        for (record,) in tables.rows(name):
            read(record)
    for name, add_line in ("twotermdc", add_two_terminal_line), ("vscdc", add_vsc_line):
        for records in tables.rows(name):
            add_line(draft, *records)
    transformers = [
        Transformer(first, impedances, windings if first.integer(2, "K", 0) else windings[:2])
        for first, impedances, *windings in tables.rows("transformer")
    ]
    add_transformers(draft, transformers, _corrections(tables), layout)
    return draft


class _Tables:
    def __init__(self, network: dict[str, Any], path: Path) -> None:
        self._network = network
        self._path = path

    def rows(self, name: str) -> Iterator[list[Record]]:
        """Each row of a table, as the lines of its RAW record. A table may be absent."""
        origin = f"{self._path}: table {name}"
        table = json_object(self._network.get(name, {}), origin)
        fields, rows = table.get("fields", []), table.get("data", [])
        if not (isinstance(fields, list) and isinstance(rows, list)):
            raise FileError(f"{origin} must have a list of fields and a list of data")
        if not rows:
            return
        fields = [str(field).lower() for field in fields]
        lines = [line.split() for line in _LINES[name]]
        _warn_of_misspelling(fields, [field for line in lines for field in line], origin)
        # A table of one row may leave out the outer brackets.
        for number, row in enumerate(rows if isinstance(rows[0], list) else [rows], 1):
            if not isinstance(row, list) or len(row) > len(fields):
                raise FileError(f"{origin}, row {number} is no list of up to {len(fields)} values")
            cells = dict(zip(fields, map(_text, row), strict=False))
            if cells.get("stat") == _MISWRITTEN_ONE:
                cells["stat"] = "1"
            yield [
                Record(f"{origin}, row", number, [cells.get(f, "") for f in line], headings=line)
                for line in lines
            ]


def _text(value: Any) -> str:
    """JSON does not tell 1 from 1.0, and null stands for the default."""
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def _warn_of_misspelling(fields: list[str], known: list[str], origin: str) -> None:
    unknown = [field for field in fields if field not in known]
    for missing in (field for field in known if field not in fields):
        if alike := difflib.get_close_matches(missing, unknown, 1, _LOOKS_ALIKE):
            warn(f"{origin} has no field {missing}, which takes its default; is {alike[0]} meant?")


def _corrections(tables: _Tables) -> dict[int, Correction]:
    """Each row is one point of a table."""
    heads: dict[int, Record] = {}
    points: dict[int, list[tuple[float, complex]]] = {}
    for (record,) in tables.rows("impcor"):
        number = record.integer(0, "I")
        heads.setdefault(number, record)
        if factor := complex(record.number(2, "F", 0.0), record.number(3, "F", 0.0)):
            points.setdefault(number, []).append((record.number(1, "T", 0.0), factor))
    return {n: correction_table(head, points.get(n, [])) for n, head in heads.items()}
