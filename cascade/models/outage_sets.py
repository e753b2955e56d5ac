"""Checked lists of outage sets, in the flat form that kernels take."""

from typing import Any, NamedTuple

import numpy as np

from cascade import checks
from cascade.errors import InputError
from cascade.flow.sparse.ordering import group
from cascade.grid import Grid
from kernels.jit import Ints


class OutageSets(NamedTuple):
    """Set i is `components[start[i]:start[i + 1]]`, ascending and without repeats.

    A branch is its row, and generator g is component `n_branch + g`.
    """

    start: Ints
    components: Ints

    @property
    def n_sets(self) -> int:
        return len(self.start) - 1

    def members(self, index: int) -> Ints:
        return self.components[self.start[index] : self.start[index + 1]]


def outage_sets(grid: Grid, branches: Any, buses: Any = None, generators: Any = None) -> OutageSets:
    """Merge lists of branch rows, bus numbers and generator rows, with one entry per set each.

    A bus outage is the outage of all its branches and generators.
    """
    given = {"branch rows": branches, "bus numbers": buses, "generator rows": generators}
    flat = {name: _flatten(name, sets) for name, sets in given.items() if sets is not None}
    if not flat:
        raise InputError("give the outages, with one entry per cascade, as in [[3, 7], [12]]")
    if len({len(sizes) for sizes, _ in flat.values()}) != 1:
        lengths = " and ".join(f"{len(sizes)} of {name}" for name, (sizes, _) in flat.items())
        raise InputError(f"each list needs one entry per cascade, but there are {lengths}")

    n_component = max(grid.n_branch + grid.n_generator, 1)
    keys = []
    for name, (sizes, values) in flat.items():
        owners = np.repeat(np.arange(len(sizes)), sizes)
        if name == "branch rows":
            components = checks.rows("branch", values, grid.n_branch)
        elif name == "generator rows":
            components = grid.n_branch + checks.rows("generator", values, grid.n_generator)
        else:
            owners, components = _attached(grid, owners, grid.bus_rows(values))
        keys.append(owners * n_component + components)
    ordered = np.sort(np.concatenate(keys), kind="stable")  # Stable is quick on nearly sorted keys.
    owners, components = np.divmod(ordered[np.diff(ordered, prepend=-1) > 0], n_component)
    start = np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=len(sizes)))])
    return OutageSets(start, components)


def one_outage_set(grid: Grid, branches: Any, buses: Any, generators: Any) -> OutageSets:
    """The single set of these branch rows, bus numbers and generator rows."""
    return outage_sets(
        grid,
        [checks.rows("branch", branches, grid.n_branch)],
        [numbers] if len(numbers := np.ravel(checks.integers("bus numbers", buses))) else None,
        [checks.rows("generator", generators, grid.n_generator)],
    )


def _flatten(name: str, sets: Any) -> tuple[Ints, Ints]:
    """The size of each set, and all their members in a row."""
    if hasattr(sets, "__array__") and np.ndim(sets) == 2 and np.asarray(sets).dtype != object:
        table = checks.integers(name, sets)
        return np.full(len(table), table.shape[1]), table.ravel()
    try:
        lists = [list(members) for members in sets]
    except TypeError:
        raise InputError(
            f"sets of {name} must be a 2-D array or a list of lists, such as [[3, 7], [12]]"
        ) from None
    values = checks.integers(name, [member for members in lists for member in members])
    if values.ndim != 1:
        raise InputError(f"each set of {name} must be a flat list")
    return np.array([len(members) for members in lists], np.int64), values


def _attached(grid: Grid, owners: Ints, bus_rows: Ints) -> tuple[Ints, Ints]:
    """The components at each of these buses, each with the owner of its bus."""
    branches = np.arange(grid.n_branch)
    components = np.concatenate([branches, branches, grid.n_branch + np.arange(grid.n_generator)])
    at_bus = np.concatenate([grid.from_row, grid.to_row, grid.generator_bus_row])
    start, order = (array.astype(np.int64) for array in group(at_bus, grid.n_bus))
    counts = np.diff(start)[bus_rows]
    places = np.repeat(start[bus_rows] - (np.cumsum(counts) - counts), counts)
    return np.repeat(owners, counts), components[order[places + np.arange(len(places))]]
