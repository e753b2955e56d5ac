"""The indicators of a load study, and their indices."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cascade import checks
from cascade.errors import InputError, counted
from cascade.grid import Grid
from cascade.io.store import Storable, Tree
from cascade.results import Result
from cascade.sensitivity.designs.sampling import Design, MorrisDesign, SobolDesign
from cascade.sensitivity.indices import plots
from cascade.sensitivity.indices.given_data import GivenDataIndices, given_data
from cascade.sensitivity.indices.morris import MorrisIndices, morris
from cascade.sensitivity.indices.numeric import SobolAccumulator
from cascade.sensitivity.indices.results import SobolIndices
from cascade.sensitivity.indices.sobol import CONFIDENCE, RESAMPLES
from cascade.sensitivity.labels import Names, checked_names
from cascade.sensitivity.loads.contingencies import checked_weights
from kernels.jit import Flags, Floats, Ints
from kernels.sensitivity.loads import Contingencies

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

INDICATORS = ("shed_percentile_mw", "mean_failed_lines")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoadResults(Result, Storable):
    """The indicators of each sample, over the weighted contingency list.

    The methods that give indices do so for the two system indicators or, with `lines=True`, for
    the outage frequency of every branch whose frequency varies, or of all if none does.

    Attributes:
        inputs: The multipliers, one column per factor.
        shed_percentile_mw: The chosen percentile of the load that the cascades shed.
        outage_frequency: By branch row: the share of the contingencies whose cascade trips it.
        dispatch_shed_mw: What the dispatch shed before any outage. No indicator includes it.
        is_secure: Whether a secure dispatch served all load within the generators' limits.
        seed: That of the samples or the design, if they came from one.
    """

    _KIND = "load_study"

    grid: Grid
    factors: Names
    inputs: Floats
    shed_percentile_mw: Floats
    outage_frequency: Floats
    dispatch_shed_mw: Floats
    is_secure: Flags
    seed: int | None
    options: Mapping[str, Any]
    _contingencies: Contingencies

    @property
    def mean_failed_lines(self) -> Floats:
        """The mean number of branches that a cascade trips, beyond its initial outages."""
        return self.outage_frequency.sum(axis=1)

    def given_data(self, *, lines: bool = False, classes: int | None = None) -> GivenDataIndices:
        """First-order indices from these samples, which must be independent."""
        names, outputs = self._outputs(lines)
        return given_data(
            self.inputs, outputs, factors=self.factors, outputs=names, classes=classes
        )

    def sobol(
        self,
        design: SobolDesign,
        *,
        lines: bool = False,
        resamples: int = RESAMPLES,
        confidence: float = CONFIDENCE,
        seed: int | None = None,
    ) -> SobolIndices:
        """First-order and total indices, if these are the runs of `design`."""
        self._check_design(design)
        names, outputs = self._outputs(lines)
        accumulator = SobolAccumulator(design.factors, outputs=names).add_runs(outputs, design)
        return accumulator.indices(
            per_output=True, resamples=resamples, confidence=confidence, seed=seed
        )

    def morris(self, design: MorrisDesign, *, lines: bool = False) -> MorrisIndices:
        """Elementary effects, if these are the runs of `design`."""
        self._check_design(design)
        names, outputs = self._outputs(lines)
        return morris(design, outputs, outputs=names)

    def to_frame(self) -> pd.DataFrame:
        """One row per sample: its inputs, the two indicators, and how its dispatch went."""
        import pandas as pd

        columns = (*INDICATORS, "dispatch_shed_mw", "is_secure")
        frame = pd.DataFrame(self.inputs, columns=list(self.factors), copy=True)
        return frame.assign(**{name: getattr(self, name) for name in columns})

    def plot(
        self, ax: Axes | None = None, *, output: str = INDICATORS[0], share: float = 0.01
    ) -> Axes:
        """The cobweb plot, with the `share` of samples of the highest `output` marked."""
        values = getattr(self, checks.choice("output", output, INDICATORS))
        share = checks.number("share", share, above=0, at_most=1)
        return plots.cobweb(ax, self.factors, self.inputs, output, values, share)

    def plot_lines(self, ax: Axes | None = None) -> Axes:
        """A box plot of the outage frequency of each branch that ever trips."""
        rows = np.flatnonzero(self.outage_frequency.any(axis=0))
        return plots.boxes(ax, self._labels(rows), self.outage_frequency[:, rows])

    def __repr__(self) -> str:
        size = f"{counted(len(self.inputs), 'sample')} of {counted(len(self.factors), 'input')}"
        return f"LoadResults({self.grid.name!r}, {size})"

    def _outputs(self, lines: bool) -> tuple[Names, Floats]:
        if not lines:
            return INDICATORS, np.column_stack([getattr(self, name) for name in INDICATORS])
        rows = np.flatnonzero(np.ptp(self.outage_frequency, axis=0))
        if len(rows) == 0:
            rows = np.arange(self.grid.n_branch)
        return self._labels(rows), self.outage_frequency[:, rows]

    def _labels(self, rows: Ints) -> Names:
        # These name outputs in tables and JSON, so they do not depend on the case's circuit IDs.
        return tuple(map(replace(self.grid, circuit_ids=()).branch_label, rows.tolist()))

    def _check_design(self, design: Design) -> None:
        checks.instance("design", design, Design, "give the one that was run")
        if design.names != self.factors or not np.array_equal(design.samples, self.inputs):
            raise InputError("these results are not the runs of that design")

    def _to_stored(self) -> Tree:
        tree = {name: value for name, value in vars(self).items() if name != "_contingencies"}
        return tree | {"contingencies": self._contingencies._asdict()}

    @classmethod
    def _from_stored(cls, tree: Tree) -> Self:
        grid, factors = tree["grid"], checked_names("factors", tree["factors"])
        checks.instance("grid", grid, Grid, "a load study holds one")
        count = checks.integer("the number of samples", len(tree["inputs"]), at_least=1)
        shapes = {
            "inputs": (count, len(factors)),
            "shed_percentile_mw": (count,),
            "outage_frequency": (count, grid.n_branch),
            "dispatch_shed_mw": (count,),
            "is_secure": (count,),
        }
        arrays = {name: checks.floats(name, tree[name]) for name in shapes}
        if {name: array.shape for name, array in arrays.items()} != shapes:
            raise InputError("its arrays do not match in shape")
        stored = tree["contingencies"]
        start = checks.rows("contingency", stored["start"], len(stored["branches"]) + 1)
        branches = checks.rows("branch", stored["branches"], grid.n_branch)
        weight = checked_weights(stored["weight"], len(start) - 1)
        return cls(
            grid=grid,
            factors=factors,
            is_secure=arrays.pop("is_secure") != 0,
            **arrays,
            seed=None if tree["seed"] is None else checks.integer("seed", tree["seed"]),
            options=dict(tree["options"]),
            _contingencies=Contingencies(start, branches, weight),
        )
