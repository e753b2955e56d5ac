"""The lines and buses that records speak of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cascade import checks
from cascade.errors import InputError, listing
from cascade.flow.network import check_grid
from cascade.grid import Grid
from cascade.io.store import Tree
from cascade.results import Result
from kernels.jit import Floats, Ints

# Integers, or else objects that are all strings.
Labels = NDArray[Any]

LINE, BUS = "line", "bus"
MAX_MW = 1e9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Components(Result):
    """Component i is `lines[i]`, and component `n_line + i` is `buses[i]`.

    Attributes:
        lines: Branch rows, or names.
        buses: Bus numbers, or names.
        load_mw: The most that each bus can shed; infinite where that is not known.
        total_load_mw: The sum of the positive loads, if it is known.
    """

    lines: Labels
    buses: Labels
    load_mw: Floats
    total_load_mw: float | None = None
    grid: Grid | None = None

    @classmethod
    def of_grid(cls, grid: Grid, peak_factor: float = 1.0) -> Self:
        """All its branches and buses. Loads may reach `peak_factor` times those of the case."""
        check_grid(grid)
        load_mw = np.maximum(grid.buses.load_mw, 0.0) * grid.active_buses
        return cls(
            lines=np.arange(grid.n_branch),
            buses=grid.buses.number,
            load_mw=peak_factor * load_mw,
            total_load_mw=float(load_mw.sum()),
            grid=grid,
        )

    @classmethod
    def named(cls, lines: Labels, buses: Labels, load_mw: Mapping[Any, float] | None) -> Self:
        """Components without a grid. `load_mw` gives the load of these buses and of any others."""
        if load_mw is None:
            return cls(lines=lines, buses=buses, load_mw=np.full(len(buses), np.inf))
        if not hasattr(load_mw, "items"):
            raise InputError("load_mw must map each bus to its load, as in {12: 80.0}")
        known = {
            str(bus): checks.number(f"the load of bus {bus}", mw, at_least=0, at_most=MAX_MW)
            for bus, mw in load_mw.items()
        }
        if missing := [bus for bus in buses.tolist() if str(bus) not in known]:
            raise InputError(f"load_mw lacks bus {listing(missing)}")
        loads = np.array([known[str(bus)] for bus in buses.tolist()], float)
        return cls(lines=lines, buses=buses, load_mw=loads, total_load_mw=sum(known.values()))

    @property
    def n_line(self) -> int:
        return len(self.lines)

    @property
    def n_line_in_service(self) -> int:
        return self.n_line if self.grid is None else int(self.grid.active_branches.sum())

    def kinds(self, ids: Ints) -> Labels:
        """Whether each of these components is a "line" or a "bus"."""
        return np.array([LINE, BUS], object)[(ids >= self.n_line).astype(np.intp)]

    def labels(self, ids: Ints) -> Labels:
        """The row, number or name of each of these components."""
        return np.concatenate([self.lines, self.buses])[ids]

    def __len__(self) -> int:
        return len(self.lines) + len(self.buses)

    def to_tree(self) -> Tree:
        """For a stored file."""
        return {
            "lines": self.lines,
            "buses": self.buses,
            "load_mw": self.load_mw,
            "total_load_mw": self.total_load_mw,
            "grid": self.grid,
        }

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        """The inverse of `to_tree`, checked."""
        lines, buses = (_stored_labels(name, tree[name]) for name in ("lines", "buses"))
        load_mw = np.array(tree["load_mw"], float)
        total_mw, grid = tree["total_load_mw"], tree["grid"]
        if load_mw.shape != buses.shape or not (load_mw >= 0).all():
            raise InputError("load_mw must hold a load of 0 or more for each bus")
        if total_mw is not None:
            total_mw = checks.number("total_load_mw", total_mw, at_least=0)
        if grid is not None:
            check_grid(grid)
            if not (
                np.array_equal(lines, range(grid.n_branch))
                and np.array_equal(buses, grid.buses.number)
            ):
                raise InputError("the lines and buses are not those of the grid")
        return cls(lines=lines, buses=buses, load_mw=load_mw, total_load_mw=total_mw, grid=grid)


def _stored_labels(name: str, values: Any) -> Labels:
    is_text = isinstance(values, list) and len(values) > 0
    labels = np.array(values, object) if is_text else checks.integers(name, values)
    if labels.ndim != 1 or len(set(labels.tolist())) != len(labels):
        raise InputError(f"{name} must be a list without repeats")
    return labels
