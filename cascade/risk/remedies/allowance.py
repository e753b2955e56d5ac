"""Which branches a plan may work on, at what cost, and how much it may spend."""

from collections.abc import Collection
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from cascade import checks
from cascade.errors import InputError, listing
from cascade.grid import Grid
from kernels.jit import Flags, Floats

# Costs that add up to the budget must fit it, whichever way they round.
_ROUNDING = 1e-12


class Allowance(NamedTuple):
    """The limits of a plan. One that the user did not set is infinite."""

    count: float  # type: ignore[assignment]
    budget: float
    cost: Floats
    is_candidate: Flags

    @classmethod
    def checked(
        cls,
        grid: Grid,
        count: int | None,
        budget: float | None,
        cost: ArrayLike,
        candidates: ArrayLike | None,
    ) -> Self:
        if count is None and budget is None:
            raise InputError("give count, the most branches to work on, or a budget, or both")
        is_candidate = grid.active_branches.copy()
        if candidates is not None:
            rows = checks.rows("candidate branch", candidates, grid.n_branch)
            is_candidate &= np.isin(np.arange(grid.n_branch), rows)
        costs = checks.floats("cost", cost)
        costs = checks.one_each(
            "cost", costs if costs.ndim else [costs] * grid.n_branch, grid.n_branch
        )
        if len(free := np.flatnonzero(is_candidate & (costs <= 0))):
            raise InputError(f"cost must be above 0, but is not for branch row {listing(free)}")
        return cls(
            np.inf if count is None else checks.integer("count", count),
            np.inf if budget is None else checks.number("budget", budget, at_least=0),
            costs,
            is_candidate,
        )

    @property
    def most_cost(self) -> float:
        return self.budget * (1 + _ROUNDING)

    def open_after(self, chosen: Collection[int]) -> Flags:
        """Which branches could join those chosen."""
        rows = list(chosen)
        fits = self.is_candidate & (self.cost + self.cost[rows].sum() <= self.most_cost)
        fits[rows] = False
        return fits & (len(rows) < self.count)

    def fits(self, chosen: Collection[int], more: Collection[int]) -> bool:
        """Whether all these branches together are within the limits."""
        rows = [*chosen, *more]
        return len(rows) <= self.count and self.cost[rows].sum() <= self.most_cost

    def shares(self) -> Floats:
        """How much of the allowance each branch uses up."""
        shares = np.maximum(1 / max(self.count, 1), self.cost / (self.budget or 1))
        return np.where(self.is_candidate, shares, np.inf)

    def options(self) -> dict[str, Any]:
        limits = {"count": self.count, "budget": self.budget}
        given = {name: limit for name, limit in limits.items() if np.isfinite(limit)}
        return given | {"candidates": int(self.is_candidate.sum())}
