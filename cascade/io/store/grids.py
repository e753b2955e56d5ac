"""A grid as a tree of plain values."""

from typing import Any

from cascade.grid import Branches, Buses, Generators, Grid

# Arrays, numbers, strings, None, lists of strings, grids, and further trees.
Tree = dict[str, Any]

_TABLES = {"buses": Buses, "generators": Generators, "branches": Branches}


def grid_to_tree(grid: Grid) -> Tree:
    """All that the grid holds."""
    return {
        "name": grid.name,
        "base_mva": grid.base_mva,
        **{name: getattr(grid, name)._columns() for name in _TABLES},
        "costs": grid.costs,
        "bus_names": grid.bus_names,
        "changes": grid.changes,
    }


def grid_from_tree(tree: Tree) -> Grid:
    """The inverse of `grid_to_tree`. The grid checks itself."""
    return Grid(**tree | {name: table(**tree[name]) for name, table in _TABLES.items()})
