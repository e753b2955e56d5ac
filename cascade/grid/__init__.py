"""The immutable grid and what can be read off it."""

from cascade.grid.components import Branches, Buses, DcLines, Generators
from cascade.grid.model import Grid

__all__ = ["Branches", "Buses", "DcLines", "Generators", "Grid"]
