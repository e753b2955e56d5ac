"""A grid as a tree of plain values."""

from typing import Any

from cascade.grid import Branches, Buses, DcLines, Generators, Grid
from cascade.grid.coordinates import Coordinates

# Arrays, numbers, strings, None, lists of strings, grids, and further trees.
Tree = dict[str, Any]

_TABLES = {"buses": Buses, "generators": Generators, "branches": Branches, "dc_lines": DcLines}
# Stored only where the grid has them.
_OPTIONAL = ("circuit_ids", "branch_names", "unit_ids", "generator_names", "star_buses")


def grid_to_tree(grid: Grid) -> Tree:
    """All that the grid holds."""
    tree = {
        "name": grid.name,
        "base_mva": grid.base_mva,
        **{name: getattr(grid, name)._columns() for name in _TABLES},
        "costs": grid.costs,
        "bus_names": grid.bus_names,
        "coordinates": None if grid.coordinates is None else vars(grid.coordinates),
        "changes": grid.changes,
        **{name: getattr(grid, name) for name in _OPTIONAL if getattr(grid, name)},
    }
    if not len(grid.dc_lines):
        del tree["dc_lines"]
    return tree


def grid_from_tree(tree: Tree) -> Grid:
    """The inverse of `grid_to_tree`. The grid checks itself."""
    parts: Tree = {name: table(**tree[name]) for name, table in _TABLES.items() if name in tree}
    if tree["coordinates"] is not None:
        parts["coordinates"] = Coordinates(**tree["coordinates"])
    return Grid(**tree | parts)
