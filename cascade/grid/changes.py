"""Keeping account of what is done to a case."""

import logging
from dataclasses import replace

from cascade.grid.model import Grid

logger = logging.getLogger(__name__)


def with_change(grid: Grid, change: str) -> Grid:
    """Log a change that was made to `grid`, and add it to `grid.changes`."""
    logger.info("%s: %s", grid.name, change)
    return replace(grid, changes=(*grid.changes, change))
