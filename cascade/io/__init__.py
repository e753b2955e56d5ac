"""Reading and writing cases and tables."""

from cascade.io.cases import load_grid
from cascade.io.mfile.writer import save_grid

__all__ = ["load_grid", "save_grid"]
