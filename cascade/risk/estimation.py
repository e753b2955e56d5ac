"""Blackout risk from malignancies (Clarfeld and others, equations 1 to 4)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cascade import checks
from cascade.grid import Grid
from cascade.grid.frames import branch_frame
from cascade.results import Result
from cascade.risk.malignancies import Malignancies
from cascade.risk.rates import DEFAULT_OUTAGE_PROBABILITY, outage_probabilities
from kernels.jit import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Risk(Result):
    """The expected load shed by blackouts: each set's probability times its shed, summed.

    Attributes:
        risk_by_size_mw: The risk of the malignancies of each size.
        is_lower_bound: Whether sets of the sizes counted may be missing.
        branch_share: Each branch row's share of the risk. A set's risk is split evenly among its
            branches, so the shares sum to 1 (or are all 0, without any risk).
    """

    grid: Grid | None
    risk_by_size_mw: Mapping[int, float]
    is_lower_bound: bool
    branch_share: Floats

    @property
    def risk_mw(self) -> float:
        """The risk of all sizes together."""
        return float(sum(self.risk_by_size_mw.values()))

    def to_frame(self) -> pd.DataFrame:
        """The branches that carry any risk, the largest share first."""
        rows = np.argsort(-self.branch_share, kind="stable")[: np.count_nonzero(self.branch_share)]
        share = self.branch_share[rows]
        return branch_frame(self.grid, rows, risk_mw=share * self.risk_mw, share=share)

    def __repr__(self) -> str:
        return f"Risk({'at least ' if self.is_lower_bound else ''}{self.risk_mw:.4g} MW)"


def estimate(found: Malignancies, *, outage_probability: Any = DEFAULT_OUTAGE_PROBABILITY) -> Risk:
    """The risk that the malignancies found carry, if branches fail independently."""
    checks.instance("found", found, Malignancies, "get one from random_chemistry")
    probability = outage_probabilities(outage_probability, found.n_branch, found._can_fail)
    by_size, by_branch = {}, np.zeros(found.n_branch)
    for size in found.sizes:
        sets = found.sets(size)
        risk_mw = probability[sets].prod(axis=1) * found.shed_mw(size)
        by_size[size] = float(risk_mw.sum())
        by_branch += np.bincount(sets.ravel(), np.repeat(risk_mw / size, size), found.n_branch)
    return Risk(
        grid=found.grid,
        risk_by_size_mw=by_size,
        is_lower_bound=True,
        branch_share=by_branch / (by_branch.sum() or 1),
    )
