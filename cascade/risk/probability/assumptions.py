"""What turns the sets of a search into one figure of risk."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from cascade import checks
from cascade.grid import Grid
from cascade.results import Result
from cascade.risk.probability.outage_model import OutageModel
from cascade.risk.probability.rates import DEFAULT_OUTAGE_PROBABILITY
from kernels.jit import Floats


class Assumed(Enum):
    """The default of an argument that a search may carry. None would not do: it has a meaning."""

    AS_ASSUMED = "as the search assumes"


AS_ASSUMED = Assumed.AS_ASSUMED


@dataclass(frozen=True, eq=False, kw_only=True)
class Assumptions(Result):
    """The arguments of `estimate` that a search carries. `Malignancies.assuming` sets them."""

    outage_probability: float | Floats = DEFAULT_OUTAGE_PROBABILITY
    rho0: float = 0.0
    length_km: float | None = None
    max_size: int | None = None

    @property
    def is_correlated(self) -> bool:
        """Whether an outage makes those near it more likely."""
        return bool(self.rho0 and self.length_km)

    def overridden(self, **given: Any) -> dict[str, Any]:
        """These values by name, but for those that are given."""
        return vars(self) | {name: item for name, item in given.items() if item is not AS_ASSUMED}

    @classmethod
    def checked(cls, grid: Grid | int, *, max_size: Any, **outages: Any) -> Assumptions:
        """Assumptions that suit a grid, or a number of branches."""
        model = OutageModel(grid, **outages)
        probability = outages["outage_probability"]
        return cls(
            outage_probability=model.probability if np.ndim(probability) else float(probability),
            rho0=model.rho0,
            length_km=None if outages["length_km"] is None else model.length_km,
            max_size=None if max_size is None else checks.integer("max_size", max_size, at_least=1),
        )
