"""Contingencies from a MATPOWER change table."""

from pathlib import Path

from cascade.errors import InputError
from cascade.grid import Grid
from cascade.io.contingencies.entries import Entry
from cascade.io.mfile.changes import CODES, read_change_table

# For each table: its noun, and the column and the value that take an element out.
_OUTAGES = {
    CODES["CT_TBRCH"]: ("branch", CODES["BR_STATUS"], 0),
    CODES["CT_TGEN"]: ("generator", CODES["GEN_STATUS"], 0),
    CODES["CT_TBUS"]: ("bus", CODES["BUS_TYPE"], CODES["NONE"]),
}


def change_table_entries(path: Path, grid: Grid) -> list[Entry]:
    """A contingency for each label, in the order of their first rows."""
    changes, entries = read_change_table(path), dict[str, Entry]()
    counts = {"branch": grid.n_branch, "generator": grid.n_generator, "bus": grid.n_bus}
    columns = (column.tolist() for column in changes[2:])
    for index, (label, _, table, row, column, change, value) in enumerate(
        zip(*columns, strict=True)
    ):
        name, place = f"{label:.15g}", changes.place(index)
        entry = entries.setdefault(name, Entry(name))
        noun, *outage = _OUTAGES.get(table, ("",))
        replaces = change == CODES["CT_REP"] or (change == CODES["CT_REL"] and value == 0)
        if not replaces or [column, value] != outage or row == 0:  # Row 0 means every row.
            entry.unsupported.append(
                f"{place}: cannot apply a change that is not the outage of one branch, generator "
                "or bus"
            )
            continue
        with entry.looking_up(place):
            if not (row.is_integer() and 1 <= row <= counts[noun]):
                raise InputError(
                    f"{grid.name} has no {noun} row {row:.15g}; a change table counts them from 1 "
                    f"to {counts[noun]:,}"
                )
            if noun == "bus":
                entry.buses.append(int(grid.buses.number[int(row) - 1]))
            else:
                (entry.branches if noun == "branch" else entry.generators).append(int(row) - 1)
    return list(entries.values())
