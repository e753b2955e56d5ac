"""Keeping account of what is done to a case."""

import logging
from dataclasses import replace

from cascade.errors import warn
from cascade.grid.model import Grid

logger = logging.getLogger(__name__)

# A share of the load. Losses, which balancing takes out of most cases, stay below it.
_LARGE_SHARE = 0.1


def with_change(grid: Grid, change: str) -> Grid:
    """Log a change that was made to `grid`, and add it to `grid.changes`."""
    logger.info("%s: %s", grid.name, change)
    return replace(grid, changes=(*grid.changes, change))


def with_sized_change(grid: Grid, change: str, size_mw: float) -> Grid:
    """The same, with a warning if the change is large for this grid."""
    if size_mw > _LARGE_SHARE * abs(grid.total_load_mw):
        warn(f"{grid.name}: {change}")
    return with_change(grid, change)
