"""What a search finds: minimal sets of outages that cause a blackout."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from cascade import checks
from cascade.grid import Grid
from cascade.results import Result
from kernels.jit import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class SetsOfSize(Result):
    """The distinct malignancies of one size, in lexicographic order."""

    sets: Ints
    shed_mw: Floats
    counts: Ints
    first_trials: Ints

    @classmethod
    def empty(cls, size: int) -> SetsOfSize:
        nothing = np.zeros(0, np.int64)
        return cls(np.zeros((0, size), np.int64), np.zeros(0), nothing, nothing)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Malignancies(Result):
    """Minimal sets of branches whose outage causes a blackout: no proper subset does.

    The methods take a size k and return one entry per distinct set of that size, in one order.

    Attributes:
        grid: The grid searched; None for a user's own simulator.
        blackout_mw: The load shed from which on a cascade counted as a blackout.
        complete_sizes: The sizes of which every malignancy is known to be here.
        simulations: The cascades run by the search.
        notes: Why little or nothing was found, if so, and what to change.
        trials: Random Chemistry trials run; 0 for an exhaustive search, where the rest is empty.
        aborted_at: For each set size of the scheme, the trials that found no blackout of it.
    """

    grid: Grid | None
    n_branch: int
    blackout_mw: float
    simulations: int
    complete_sizes: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    trials: int = 0
    seed: int | None = None
    scheme: tuple[int, ...] = ()
    aborted_at: tuple[int, ...] = ()
    _by_size: Mapping[int, SetsOfSize] = field(default_factory=dict)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The sizes of which any set was found."""
        return tuple(size for size in sorted(self._by_size) if len(self.sets(size)))

    @property
    def aborted(self) -> int:
        """The trials that ended without a set."""
        return sum(self.aborted_at)

    @property
    def _can_fail(self) -> Ints:
        if self.grid is None:
            return np.arange(self.n_branch)
        return np.flatnonzero(self.grid.active_branches)

    def sets(self, k: int) -> Ints:
        """The sets, of shape (n, k), as ascending branch rows."""
        return self._of_size(k).sets

    def shed_mw(self, k: int) -> Floats:
        """The load that each set sheds when its cascade runs to the end."""
        return self._of_size(k).shed_mw

    def counts(self, k: int) -> Ints:
        """How often each set was found."""
        return self._of_size(k).counts

    def first_trials(self, k: int) -> Ints:
        """The trial, counted from 0, that first found each set."""
        return self._of_size(k).first_trials

    def to_frame(self) -> pd.DataFrame:
        """One row per set: its size, branches and their buses, shed, count and first trial."""
        import pandas as pd

        frames = [self._frame_of_size(size) for size in self.sizes or (2,)]
        frame = pd.concat(frames, ignore_index=True)
        return frame[frames[-1].columns]

    def _frame_of_size(self, size: int) -> pd.DataFrame:
        import pandas as pd

        found = self._of_size(size)
        columns = {"k": np.full(len(found.sets), size)}
        for place, rows in enumerate(found.sets.T, start=1):
            columns[f"branch_{place}"] = rows
            if self.grid is not None:
                columns[f"from_bus_{place}"] = self.grid.branches.from_bus[rows]
                columns[f"to_bus_{place}"] = self.grid.branches.to_bus[rows]
        # Nullable integers, since smaller sets leave the last columns empty.
        frame = pd.DataFrame(columns).astype("Int64")
        return frame.assign(
            shed_mw=found.shed_mw, count=found.counts, first_trial=found.first_trials
        )

    def _of_size(self, k: int) -> SetsOfSize:
        k = checks.integer("k", k, at_least=1, at_most=1000)
        return self._by_size.get(k) or SetsOfSize.empty(k)

    def __repr__(self) -> str:
        parts = [f"N-{size}: {len(self.sets(size)):,}" for size in self.sizes] or ["none"]
        if self.trials:
            parts.append(f"{self.aborted:,} of {self.trials:,} trials aborted")
        return f"Malignancies({', '.join(parts)})"
