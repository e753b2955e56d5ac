"""`OpaSimulator`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cascade import checks
from cascade.errors import GridError, InputError, warn
from cascade.flow.network import check_grid
from cascade.grid import Grid
from cascade.io.files import StrPath
from cascade.jobs import Arrays, Job, run_job, seed_for
from cascade.models.opa.program import dispatch_program
from cascade.models.opa.solver import WarmSolver
from cascade.models.recording.components import LINE, Components
from cascade.models.recording.events import Events
from cascade.models.records import Records
from cascade.runner import Worker, stop_if_cancelled
from kernels.jit import Floats, Ints

GAMMA, P0, ALPHA, BETA = 2.0, 0.001, 0.95, 0.3
SHED_PRICE = 100.0
BLOCKED_FACTOR = 0.1

# Both lie well above the solver's own tolerance.
_LEAST_SHED_MW = 1e-4
_LIMIT_TOLERANCE = 1e-7
_MAX_SHED_PRICE = 1e6


class OpaSimulator:
    """The fast loop of the OPA model: dispatch, trip lines at their limit by chance, and repeat.

    One simulator can serve many threads.

    Args:
        gamma: Each load is scaled by its own factor, uniform from 2 - gamma to gamma.
        p0: The probability that a branch fails at the start.
        alpha: A branch may trip if it carries this share of its limit.
        beta: The probability that it then does, in each pass.
        shed_price: The cost of shedding a MW, where one from the dearest generator costs 1.
            A mapping from bus numbers sets it for those buses, and leaves the others at 100.
        require_outage: Whether every cascade starts with at least one outage.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        gamma: float = GAMMA,
        p0: float = P0,
        alpha: float = ALPHA,
        beta: float = BETA,
        shed_price: float | Mapping[int, float] = SHED_PRICE,
        require_outage: bool = True,
    ) -> None:
        check_grid(grid)
        require_outage = checks.flag("require_outage", require_outage)
        self._grid = grid
        self._rules = _Rules(
            gamma=checks.number("gamma", gamma, at_least=1, at_most=2),
            p0=checks.number("p0", p0, at_least=0, at_most=1),
            alpha=checks.number("alpha", alpha, above=0, at_most=1),
            beta=checks.number("beta", beta, at_least=0, at_most=1),
            require_outage=require_outage,
        )
        if require_outage and p0 == 0:
            raise InputError("with p0 = 0 no branch fails; raise it, or set require_outage=False")
        _check_can_cascade(grid)
        self._shed_price = _shed_prices(grid, shed_price)
        self._shed_price.flags.writeable = False  # The origin of all its records shares it.
        self._program = dispatch_program(grid, self._shed_price)

    @property
    def grid(self) -> Grid:
        """The grid, at its unscaled loads."""
        return self._grid

    def run(
        self,
        cascades: int,
        *,
        seed: int | None = None,
        blocked: Any = (),
        blocked_factor: float = BLOCKED_FACTOR,
        threads: int | None = None,
        executor: Any = None,
        checkpoint: StrPath | None = None,
        progress: bool = False,
    ) -> Records:
        """Simulate this many cascades.

        Args:
            seed: A fresh one by default, which the records keep in `origin`. Cascades of the same
                seed and number share all their random draws, whatever is blocked.
            blocked: Pairs of branch rows (source, target), or a DataFrame with those columns.
                Once a source has failed, its target's relay is blocked.
            blocked_factor: What blocking multiplies `beta` by.
            threads, executor, checkpoint, progress: How to run; see docs/long-runs.md.
        """
        job = _Cascades(
            self,
            seed_for(seed, checkpoint),
            blocked_pairs(blocked, self.grid),
            checks.number("blocked_factor", blocked_factor, at_least=0, at_most=1),
        )
        arrays = run_job(
            job,
            checks.integer("cascades", cascades),
            threads=threads,
            executor=executor,
            checkpoint=checkpoint,
            progress=progress,
            label="OPA",
            unit="cascade",
        )
        components = Components.of_grid(self.grid, self._rules.gamma)
        return Records(Events(**arrays), components, {"source": "opa", **job.options()})

    def __repr__(self) -> str:
        rules = ", ".join(f"{name}={value}" for name, value in self._rules._asdict().items())
        return f"OpaSimulator({self.grid!r}, {rules})"


class _Rules(NamedTuple):
    gamma: float
    p0: float
    alpha: float
    beta: float
    require_outage: bool


@dataclass(frozen=True)
class _Cascades(Job):
    name = "opa"

    simulator: OpaSimulator
    seed: int
    blocked: Ints
    blocked_factor: float

    def options(self) -> dict[str, Any]:
        return {
            "seed": self.seed,
            **self.simulator._rules._asdict(),
            "shed_price": self.simulator._shed_price,
            "blocked": self.blocked,
            "blocked_factor": self.blocked_factor,
        }

    def identity(self) -> dict[str, Any]:
        grid = self.simulator.grid
        return {"grid": grid, "costs": grid.costs, **self.options()}

    def new_worker(self) -> Worker[Arrays]:
        solver = WarmSolver(self.simulator._program)

        def work(first: int, end: int) -> Arrays:
            cascades = [list(self._generations(solver, index)) for index in range(first, end)]
            generations = [generation for cascade in cascades for generation in cascade]
            return Events(
                depths=np.array([len(cascade) for cascade in cascades], np.int64),
                widths=np.array([len(mw) for _, mw in generations], np.int64),
                component=np.concatenate([[], *(ids for ids, _ in generations)]).astype(np.int32),
                mw=np.concatenate([[], *(mw for _, mw in generations)]),
            )._asdict()

        return work

    def _generations(self, solver: WarmSolver, index: int) -> Iterator[tuple[Ints, Floats]]:
        """The components and MW of the initial outages, and then of each pass."""
        grid, rules = self.simulator.grid, self.simulator._rules
        load_rows = self.simulator._program.load_rows
        random = np.random.default_rng([self.seed, index])
        factors = random.uniform(2 - rules.gamma, rules.gamma, len(load_rows))
        demand_mw = grid.buses.load_mw[load_rows] * factors
        tripped = _initial_outages(random, np.flatnonzero(grid.active_branches), rules)
        yield tripped, np.zeros(len(tripped))

        at_risk_mw = rules.alpha * (1 - _LIMIT_TOLERANCE) * grid.limit_mw
        chance, failed = np.full(grid.n_branch, rules.beta), ~grid.active_branches
        sources, targets = self.blocked.T
        solver.restart()
        while True:
            stop_if_cancelled()
            failed[tripped] = True
            chance[targets[failed[sources]]] = rules.beta * self.blocked_factor
            flow_mw, served_mw = solver.solve(tripped, demand_mw)
            shedding = np.flatnonzero(demand_mw - served_mw >= _LEAST_SHED_MW)
            served_mw = np.maximum(served_mw[shedding], 0.0)
            shed_mw = demand_mw[shedding] - served_mw
            demand_mw[shedding] = served_mw  # Shed load stays shed.
            unlucky = random.random(grid.n_branch) < chance
            tripped = np.flatnonzero(unlucky & ~failed & (np.abs(flow_mw) >= at_risk_mw))
            if len(tripped) or len(shedding):
                components = np.concatenate([tripped, grid.n_branch + load_rows[shedding]])
                yield components, np.concatenate([np.zeros(len(tripped)), shed_mw])
            if len(tripped) == 0:
                return


def _initial_outages(random: np.random.Generator, branches: Ints, rules: _Rules) -> Ints:
    fails = random.random(len(branches)) < rules.p0
    if rules.require_outage and not fails.any():
        # The same as drawing again until one fails, which would take long for a small p0.
        log_survival = np.log1p(-rules.p0)
        any_fails = -np.expm1(len(branches) * log_survival)
        first = min(int(np.log1p(-random.random() * any_fails) / log_survival), len(branches) - 1)
        fails[first] = True
        fails[first + 1 :] = random.random(len(branches) - first - 1) < rules.p0
    return branches[fails]


def _check_can_cascade(grid: Grid) -> None:
    if not grid.active_branches.any():
        raise GridError(f"{grid.name} has no branch in service, so none can fail")
    if np.isinf(grid.limit_mw[grid.active_branches]).all():
        warn(
            f"{grid.name} has no branch ratings, so no branch can trip and nothing cascades; "
            "give it some with assign_ratings (--assign-ratings)"
        )


def _shed_prices(grid: Grid, given: Any) -> Floats:
    """By bus row."""
    bounds = {"above": 1, "at_most": _MAX_SHED_PRICE}
    if not hasattr(given, "items"):
        return np.full(grid.n_bus, checks.number("shed_price", given, **bounds))
    prices = np.full(grid.n_bus, SHED_PRICE)
    for bus, price in given.items():
        prices[grid.bus_rows([bus])] = checks.number(f"shed_price of bus {bus}", price, **bounds)
    return prices


def blocked_pairs(links: Any, grid: Grid) -> Ints:
    """Checked (source, target) branch rows, from pairs or from a table of links."""
    if isinstance(links, pd.DataFrame):
        kinds = links.filter(["source_kind", "target_kind"])
        if not {"source", "target"} <= set(links.columns) or (kinds != LINE).any(axis=None):
            raise InputError(
                "blocked links need the columns source and target, and must join lines"
            )
        links = links[["source", "target"]].infer_objects().to_numpy()
    pairs = checks.integers("blocked links", links)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
        raise InputError("blocked links must be pairs of branch rows, such as [(3, 7), (3, 12)]")
    return checks.rows("branch", pairs.ravel(), grid.n_branch).reshape(-1, 2)
