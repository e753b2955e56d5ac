"""`read_contingencies`: from a planner's file to a `ContingencyList`."""

from cascade import checks
from cascade.errors import InputError, counted, warn
from cascade.flow.network import check_grid
from cascade.grid import Grid
from cascade.io.contingencies.reader import read_entries
from cascade.io.tables import TableSource
from cascade.models.contingencies.lists import ContingencyList

_MOST_NAMED = 5


def read_contingencies(
    source: TableSource,
    grid: Grid,
    *,
    skip_unknown: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> ContingencyList:
    """Read a list of contingencies. One that cannot be applied in full is skipped, with a warning.

    Args:
        source: A PSS/E `.con` file; a MATPOWER change table, as a `.m` file or by a name such as
            "contab_ACTIVSg2000"; or a table with a row for each element, as a text file, a
            workbook or a DataFrame.
        grid: The grid whose elements it names.
        skip_unknown: Whether to skip a contingency with an element that the grid lacks, or with
            an ambiguous circuit or unit. By default that is an error.
        decimal: The decimal mark of a table, "." or ",", if an error asks for it.
        encoding: The code page of a table or `.con` file that is not Unicode, such as "cp1250".
        sheet: The worksheet, if several of a workbook have such a table.

    Returns:
        The contingencies in the order of the file. Its `skipped` gives the reason for each one
        that is left out.
    """
    check_grid(grid)
    skip_unknown = checks.flag("skip_unknown", skip_unknown)
    entries, origin = read_entries(source, grid, decimal=decimal, encoding=encoding, sheet=sheet)
    unknown = [problem for entry in entries for problem in entry.unknown]
    if unknown and not skip_unknown:
        raise InputError(
            f"{origin}: {_first(unknown)}. To run the other contingencies, use skip_unknown=True "
            "(--skip-unknown)"
        )
    skipped = {e.name: why for e in entries if (why := "; ".join(e.unsupported + e.unknown))}
    reasons = _first([f"{name!r:.60}, {why}" for name, why in skipped.items()])
    if len(skipped) == len(entries):
        raise InputError(f"{origin} has no contingency that can be run{reasons and ': '}{reasons}")
    if skipped:
        total = counted(len(entries), "contingency", "contingencies")
        warn(f"{origin}: skipped {len(skipped):,} of {total}: {reasons}")
    members = {
        entry.name: {
            "branches": entry.branches,
            "buses": entry.buses,
            "generators": entry.generators,
        }
        for entry in entries
        if entry.name not in skipped
    }
    contingencies = ContingencyList(grid, members)
    contingencies.skipped, contingencies._listed = skipped, tuple(entry.name for entry in entries)
    return contingencies


def _first(problems: list[str]) -> str:
    more = f"; and {len(problems) - _MOST_NAMED:,} more" if len(problems) > _MOST_NAMED else ""
    return "; ".join(problems[:_MOST_NAMED]) + more
