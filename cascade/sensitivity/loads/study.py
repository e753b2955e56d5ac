"""A load study's inputs and options, and how to run it."""

from collections import Counter
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cascade import checks, memory
from cascade.errors import GridError, InputError, counted, warn
from cascade.flow.network import check_grid
from cascade.flow.system import RAMP_SHARE
from cascade.grid import Grid
from cascade.grid.changes import with_change
from cascade.jobs import (
    RunOptions,
    run_job,
    seed_for,
    takes_run_options,
)
from cascade.models.interface import CascadeModel
from cascade.models.overload import RULES
from cascade.sensitivity.designs.problem import Problem
from cascade.sensitivity.designs.sampling import Design
from cascade.sensitivity.loads.contingencies import distinct_contingencies
from cascade.sensitivity.loads.job import GridFunction, LoadJob, Setup
from cascade.sensitivity.loads.results import LoadResults
from kernels.jit import Floats, Ints

LOAD_RANGE = (0.5, 1.2)
PERCENTILE = 95.0

_LARGEST_FACTOR = 1e6


class LoadStudy:
    """How loads and generator costs shape the cascades of a contingency list (Rocchetta et al.).

    The inputs multiply each positive load and, with `cost_range`, each generator's cost. Each
    sample gets an N-1 secure dispatch, and then every contingency is run.

    Args:
        contingencies: Sets of branch rows; see `contingency_list`. Repeats are run once.
        weights: One per contingency; equal by default.
        load_range: The least and greatest multiplier of a load.
        cost_range: The same for costs, which otherwise stay as they are.
        percentile: Which percentile of the load shed to report.
        rule, ramp_share: For the overload cascade, which runs unless you give a `simulator`.
        simulator: Any `CascadeModel`, which is made anew on each dispatched grid; or a function
            `(dispatched grid, outage rows)` that returns the MW shed and the rows that tripped.
    """

    def __init__(
        self,
        grid: Grid,
        contingencies: Any,
        *,
        weights: ArrayLike | None = None,
        load_range: tuple[float, float] = LOAD_RANGE,
        cost_range: tuple[float, float] | None = None,
        percentile: float = PERCENTILE,
        rule: str = "instant",
        ramp_share: float = RAMP_SHARE,
        simulator: CascadeModel | GridFunction | None = None,
    ) -> None:
        check_grid(grid)
        if not (simulator is None or callable(simulator) or isinstance(simulator, CascadeModel)):
            raise InputError(
                "simulator must be a function of a grid and outage rows, or a CascadeModel"
            )
        load_rows = np.flatnonzero((grid.buses.load_mw > 0) & grid.active_buses)
        if len(load_rows) == 0:
            raise GridError(f"{grid.name} has no load to vary")
        names = [f"L{number}" for number in grid.buses.number[load_rows]]
        bounds = [_checked_range("load_range", load_range)] * len(names)
        cost_rows = np.zeros(0, np.int64)
        if cost_range is not None:
            cost_rows = _dispatchable(grid)
            names += _generator_names(grid, cost_rows)
            bounds += [_checked_range("cost_range", cost_range)] * len(cost_rows)
        self._problem = Problem.from_dict({"names": names, "bounds": bounds})
        self._setup = Setup(
            grid=grid,
            contingencies=distinct_contingencies(grid, contingencies, weights),
            load_rows=load_rows,
            cost_rows=cost_rows,
            percentile=checks.number("percentile", percentile, above=0, at_most=100),
            rule=checks.choice("rule", rule, RULES),
            ramp_share=checks.number("ramp_share", ramp_share, at_least=0, at_most=1e6),
            simulator=simulator,
        )

    @property
    def problem(self) -> dict[str, Any]:
        """The inputs as a SALib problem, for `sobol_design` and `morris_design`."""
        return self._problem.to_dict()

    @takes_run_options
    def sample(
        self,
        samples: int,
        *,
        seed: int | None = None,
        **how: Unpack[RunOptions],
    ) -> LoadResults:
        """Run independent uniform samples. A longer run of a seed starts with the same ones."""
        samples, seed = (
            checks.integer("samples", samples, at_least=1),
            seed_for(seed, how["checkpoint"]),
        )
        self._require_memory(samples)
        low, high = np.transpose(self._problem.bounds)
        inputs = np.random.default_rng(seed).uniform(low, high, (samples, len(low)))
        job = LoadJob(self._setup, inputs, {"seed": seed, "range": self._problem.bounds})
        return self._run(job, how)

    @takes_run_options
    def run(
        self,
        inputs: Design | ArrayLike,
        **how: Unpack[RunOptions],
    ) -> LoadResults:
        """Run a design, or your own multipliers: a row per sample and a column per input."""
        if isinstance(inputs, Design):
            if inputs.names != self._problem.names:
                raise InputError("the design must have the inputs of the study's problem")
            table, origin = self._checked_inputs(inputs.samples), inputs._identity()
        else:
            table = self._checked_inputs(inputs)
            origin = {"table of inputs": table}
        self._require_memory(len(table))
        return self._run(LoadJob(self._setup, table, origin), how)

    def __repr__(self) -> str:
        inputs = counted(len(self._problem.names), "input")
        sets = counted(len(self._setup.contingencies.weight), "distinct set")
        return f"LoadStudy({self._setup.grid.name!r}, {inputs}, {sets})"

    def _checked_inputs(self, inputs: Any) -> Floats:
        names = list(self._problem.names)
        if hasattr(inputs, "columns"):
            if Counter(inputs.columns) != Counter(names):
                raise InputError("the inputs must have the names in the study's problem")
            inputs = inputs[names]
        table = checks.floats("inputs", inputs)
        if table.ndim != 2 or table.shape[1] != len(names) or len(table) == 0:
            raise InputError(
                f"inputs must have a row per sample and {len(names):,} columns, "
                f"but their shape is {table.shape}"
            )
        if table.min() < 0 or table.max() > _LARGEST_FACTOR:
            raise InputError(f"inputs are multipliers, and must be from 0 to {_LARGEST_FACTOR:g}")
        return table

    def _require_memory(self, samples: int) -> None:
        size = 16 * samples * (len(self._problem.names) + self._setup.grid.n_branch)
        memory.require(size, f"a study of {samples:,} samples", "take fewer")

    def _run(self, job: LoadJob, how: RunOptions) -> LoadResults:
        setup, count = self._setup, len(job.inputs)
        if isinstance(setup.simulator, CascadeModel):
            how = setup.simulator._running(how)
        arrays = run_job(job, count, unit="sample", **how)
        if insecure := np.count_nonzero(~arrays["is_secure"]):
            warn(
                f"{setup.grid.name}: {insecure:,} of {counted(count, 'sample')} had no N-1 secure "
                "dispatch until load was shed or generators ran below minimum; see is_secure"
            )
        return LoadResults(
            grid=setup.grid,
            factors=self._problem.names,
            inputs=job.inputs,
            **arrays,
            seed=job.origin.get("seed"),
            options=setup.options(),
            _contingencies=setup.contingencies,
        )


def with_equal_costs(grid: Grid) -> Grid:
    """The grid with every generator at a cost of 1 per MWh, as in the paper's case B."""
    linear = np.tile([2.0, 0, 0, 2, 1, 0], (grid.n_generator, 1))  # a row of MATPOWER's gencost
    return with_change(replace(grid, costs=linear), "Set every generator's cost to 1 per MWh.")


def _checked_range(name: str, given: Any) -> list[float]:
    ends = checks.floats(name, given)
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1] <= _LARGEST_FACTOR:
        raise InputError(f"{name} must be two rising multipliers from 0 up, not {given!r}")
    return ends.tolist()


def _dispatchable(grid: Grid) -> Ints:
    if grid.costs is None:
        raise GridError(f"{grid.name} has no generator costs to vary; leave out cost_range")
    generators = grid.generators
    return np.flatnonzero(grid.active_generators & (generators.max_mw > generators.min_mw))


def _generator_names(grid: Grid, rows: Ints) -> list[str]:
    """G18(2) is the second generator in the table at bus 18."""
    seen, names = Counter[int](), []
    for bus in grid.generators.bus.tolist():
        seen[bus] += 1
        names.append(f"G{bus}({seen[bus]})")
    return [names[row] for row in rows]
