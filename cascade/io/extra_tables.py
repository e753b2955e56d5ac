"""What a MATPOWER case may have beside the usual tables: DC lines, and DCSIMSEP's loads."""

import numpy as np

from cascade.errors import GridError, counted, warn
from cascade.grid import DcLines, Grid
from cascade.grid.changes import with_change
from cascade.grid.components import Floats
from cascade.grid.topology import sum_by

DC_LINE_HEADINGS = (
    "from_bus", "to_bus", "in_service", "from_mw", "to_mw", "from_mvar", "to_mvar", "from_pu",
    "to_pu", "min_mw", "max_mw", "from_min_mvar", "from_max_mvar", "to_min_mvar", "to_max_mvar",
    "loss_mw", "loss_share",
)  # fmt: skip
_LOSSES = DC_LINE_HEADINGS.index("loss_mw")
_LOAD_COLUMNS = 6  # bus, MW, Mvar, two shares of load type, and the share connected


def dc_lines_from(table: Floats) -> DcLines:
    """MATPOWER's `dcline`. What a line delivers follows from its losses, where it states any."""
    lines = DcLines.from_matrix(table)
    if not len(lines):
        return lines
    padded = np.pad(table, ((0, 0), (0, len(DC_LINE_HEADINGS))))
    fixed_mw, share = np.nan_to_num(padded[:, _LOSSES : _LOSSES + 2].T)
    sent_mw, stated_mw = lines.from_mw, lines.to_mw
    loss_mw = fixed_mw + share * np.abs(sent_mw)
    # The delivered MW are a result, so a case that was never solved has anything there.
    is_solved = np.where(
        loss_mw == 0,
        (sent_mw * stated_mw > 0) & (stated_mw <= sent_mw),
        np.isclose(sent_mw - loss_mw, stated_mw, rtol=1e-12),
    )
    to_mw = np.where(is_solved, stated_mw, sent_mw - loss_mw)
    return DcLines(**lines._columns() | {"to_mw": to_mw})


def dc_line_table(grid: Grid) -> Floats:
    """The inverse, with limits that hold each line at its schedule."""
    lines = grid.dc_lines
    voltages = (grid.buses.voltage_pu[grid.bus_rows(end)] for end in (lines.from_bus, lines.to_bus))
    limits = np.repeat([lines.from_mw, lines.from_mvar, lines.to_mvar], 2, axis=0)
    losses = lines.from_mw - lines.to_mw, np.zeros(len(lines))
    return np.column_stack([lines.to_matrix(), *voltages, *limits, *losses])


def with_shunt_loads(grid: Grid, table: Floats) -> Grid:
    """The loads of DCSIMSEP's table `shunt`, which stands in for those of the bus table."""
    if not table.size:
        return grid
    shares = table[:, 3:_LOAD_COLUMNS]
    if table.shape[1] < _LOAD_COLUMNS or not ((shares >= 0) & (shares <= 1)).all():
        raise GridError("its rows are not DCSIMSEP's: bus, MW, Mvar, and three shares from 0 to 1")
    bus, mw, mvar, *_, connected = table[:, :_LOAD_COLUMNS].T
    if not (known := np.isin(bus, grid.buses.number)).all():
        raise GridError(f"bus {bus[~known][0]:g} is not in the bus table")
    rows = grid.bus_rows(bus.astype(np.int64))
    loaded = grid.with_buses(
        load_mw=sum_by(rows, mw * connected, grid.n_bus),
        load_mvar=sum_by(rows, mvar * connected, grid.n_bus),
    )
    change = f"Read {counted(len(table), 'load')} of {loaded.total_load_mw:,.6g} MW in all from "
    change += "the table shunt, as DCSIMSEP lays them out"
    if grid.buses.load_mw.any() and not np.allclose(grid.buses.load_mw, loaded.buses.load_mw):
        change += f", in place of the bus table's {grid.total_load_mw:,.6g} MW"
        warn(f"{grid.name}: {change}.")
    return with_change(loaded, f"{change}.")
