"""Risk: a contingency's probability times its impact."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cascade import checks
from cascade.errors import InputError
from cascade.faults.impacts import ImpactJob, ImpactModel
from cascade.faults.sets import PADDING, as_tuple, set_sizes
from cascade.grid import Grid
from cascade.io.store import Tree
from cascade.jobs import (
    Arrays,
    Job,
    RunOptions,
    function_name,
    run_job,
    takes_run_options,
    without_checkpoint,
)
from cascade.jobs.runner import Worker
from cascade.motifs.patterns.observations import graph_for
from cascade.motifs.patterns.probabilities import MotifModel, class_probability, fit
from cascade.motifs.patterns.shapes import NAMES, NUMBERS
from cascade.motifs.ranking.rankings import (
    Ranking,
    SetFunction,
    check_same_branches,
    evaluate,
    members_of,
    per_set,
)
from cascade.motifs.ranking.screening import screen
from kernels.jit import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RiskRanking(Ranking):
    """A ranking whose score is the risk.

    Attributes:
        impact: The mean over which of the set's lines is faulted while its others are out.
        faulted: The branch row whose fault has the largest impact; -1 if you gave the impacts.
    """

    _KIND = "risk_ranking"

    pattern: NDArray[np.object_]
    diameter: Ints
    probability: Floats
    impact: Floats
    faulted: Ints

    @property
    def risk(self) -> Floats:
        """Probability times impact, by set."""
        return self.score

    @property
    def system_risk(self) -> float:
        """The sum of the risks."""
        return float(self.score.sum())

    def _details(self) -> dict[str, np.ndarray]:
        names = ("pattern", "diameter", "faulted", "probability", "impact")
        return {name: getattr(self, name) for name in names}

    def _columns(self) -> dict[str, np.ndarray]:
        return self._details() | super()._columns()

    def _to_stored(self) -> Tree:
        return super()._to_stored() | self._details()

    @classmethod
    def _checked_fields(cls, tree: Tree) -> dict[str, Any]:
        fields = super()._checked_fields(tree)
        count = len(fields["members"])
        fields["pattern"] = NAMES[[NUMBERS[name] for name in tree["pattern"]]].reshape(count)
        for name in ("diameter", "faulted"):
            fields[name] = checks.integers(name, tree[name]).reshape(count)
        return fields | {
            name: per_set(name, tree[name], count) for name in ("probability", "impact")
        }


@takes_run_options
def rank(
    grid: Grid,
    sets: Any = None,
    *,
    probability: MotifModel | ArrayLike | None = None,
    impact: SetFunction | ArrayLike | None = None,
    lines_only: bool | None = None,
    position: float = 0.5,
    machine_x_pu: ArrayLike | None = None,
    prefault: str = "ac",
    weights: str = "sensitivity",
    **how: Unpack[RunOptions],
) -> RiskRanking:
    """Rank contingencies by motif probability times short-circuit impact.

    Args:
        sets: Distinct sets of up to four branch rows, or the result of `screen`. By default, the
            pairs that `screen` finds.
        probability: A model from `fit`, or one value per set. By default, a model fitted to `sets`.
        impact: Your own: one value per set, or a function from a tuple of branch rows to it.
        lines_only: As for `classify`. By default the choice of the model or of `screen`.
        position, machine_x_pu, prefault, weights: As for `cascade.faults.impact`.
        checkpoint: It keeps the impacts.
    """
    if isinstance(probability, MotifModel):
        lines_only = _lines_only_of(probability, grid, lines_only)
    graph, options = graph_for(grid, sets, lines_only), {}
    if impact is None:
        model = ImpactModel(grid, position, machine_x_pu, prefault, weights)
        model.prefault({})  # Fail now, rather than after a long screening.
        options = model.options
    if sets is None:
        sets = screen(grid, lines_only=graph.lines_only, **without_checkpoint(how))
    elif isinstance(sets, Iterator):
        sets = list(sets)  # `fit` reads them again.
    members = _distinct(members_of(grid, sets))
    lines = graph.numbered(members)
    patterns, diameters = graph.patterns(lines), graph.diameters(lines, how["threads"])

    if probability is None:
        probability = fit(grid, sets, lines_only=graph.lines_only, **without_checkpoint(how))
    if isinstance(probability, MotifModel):
        chances = class_probability(probability, patterns, diameters)
    else:
        chances = _checked_probabilities(probability, len(members))
    if impact is None:
        impacts, faulted = _short_circuit_impacts(model, members, how)
    else:
        impacts, faulted = _own_impacts(impact, members, how), np.full(len(members), PADDING)
    return RiskRanking(
        grid=grid,
        members=members,
        score=chances * impacts,
        measure="risk",
        options={"lines_only": graph.lines_only, **options},
        pattern=NAMES[patterns],
        diameter=diameters,
        probability=chances,
        impact=impacts,
        faulted=faulted,
    )


def _lines_only_of(model: MotifModel, grid: Grid, asked: bool | None) -> bool:
    """The model's choice, once the model is known to suit the call."""
    check_same_branches(grid, model)
    if asked not in (None, model.lines_only):
        raise InputError(f"the model was fitted with lines_only={model.lines_only}")
    return model.lines_only


def _distinct(members: Ints) -> Ints:
    """Refuse a set that is given twice, as the system risk would count it twice."""
    ordered = np.sort(members)
    ordered = ordered[np.lexsort(ordered.T)]
    if len(repeated := ordered[1:][(ordered[1:] == ordered[:-1]).all(axis=1)]):
        raise InputError(
            f"the set {as_tuple(repeated[0])} is given more than once; to weigh sets by how often "
            "they were observed, pass them to fit"
        )
    return members


def _checked_probabilities(values: Any, count: int) -> Floats:
    chances = per_set("probability", values, count)
    if ((chances < 0) | (chances > 1)).any():
        raise InputError("each probability must be between 0 and 1")
    return chances


def _short_circuit_impacts(
    model: ImpactModel, members: Ints, how: RunOptions
) -> tuple[Floats, Ints]:
    job = ImpactJob(model, members, members.shape[1])
    by_fault = run_job(job, len(members), label="impact", unit="set", **how)["impact"]
    worst = members[np.arange(len(members)), by_fault.argmax(axis=1)]
    return by_fault.sum(axis=1) / set_sizes(members), worst


def _own_impacts(impact: Any, members: Ints, how: RunOptions) -> Floats:
    if callable(impact):
        return run_job(
            _OwnImpact(impact, members), len(members), label="impact", unit="set", **how
        )["impact"]
    return per_set("impact", impact, len(members))


@dataclass(frozen=True)
class _OwnImpact(Job):
    """An item is a set."""

    name = "own_impact"

    function: SetFunction
    members: Ints

    def identity(self) -> dict[str, Any]:
        return {"function": function_name(self.function), "sets": self.members}

    def new_worker(self) -> Worker[Arrays]:
        return lambda first, end: {
            "impact": evaluate("impact", self.function, self.members[first:end])
        }
