"""The compiled searches of the overload cascade."""

from functools import partial
from typing import Any

import numpy as np

from cascade.flow.network import singular_error
from cascade.grid import Grid
from cascade.jobs.runner import stop_if_cancelled
from cascade.models.overload.engine import Engine
from cascade.models.overload.operating_points import OperatingPoints
from cascade.models.overload.screens import new_screen
from cascade.models.shortcuts import Extend, Extensions, RunList
from kernels.jit import Ints
from kernels.risk import chemistry
from kernels.risk.exhaustive import Screen, Task, extend, new_findings
from kernels.risk.screening import Sweep, new_sweep
from kernels.sensitivity.loads import Contingencies

# Roughly, from the grids of the benchmark suite: a flow solution's time per entry of the factor
# and per branch; and the solutions that screening takes per stem, and leaves per set.
_SOLVE_S_PER_ENTRY = 1e-9
_SOLVES_PER_STEM = 20
_SOLVES_PER_SET = {2: 0.02, 3: 0.05}


class OverloadShortcuts:
    """The `Shortcuts` of one simulator. Its kernels return often, so that Ctrl-C is heard."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._screen: Screen | None = None

    def run_trials(
        self, plan: chemistry.Plan, trials: chemistry.Trials, memo: chemistry.Memo
    ) -> None:
        engine = self._engine
        arguments = plan, trials, memo, engine.model, engine.workspace(), engine.certain_blackout_mw
        while trials.at.row < len(trials.found):
            stop_if_cancelled()
            if not chemistry.search(*arguments, engine.solves_per_call):
                raise singular_error(trials.proposal[: trials.at.size])

    def search_seconds(self, k: int, n_stems: int, n_sets: int) -> float:
        solves = _SOLVES_PER_STEM * n_stems + _SOLVES_PER_SET[k] * n_sets
        return solves * self._engine.solve_entries * _SOLVE_S_PER_ENTRY

    def search_order(self, branches: Ints, threads: int) -> Ints:
        """Bridges first: a set then ends in a meshed branch, or has only bridges.

        There is a screen for either.
        """
        self._screen = self._screen or new_screen(self._engine, threads)
        return branches[np.argsort(~self._screen.is_bridge[branches], kind="stable")]

    def extender(self, order: Ints, skipped_pair_keys: Ints, keep_stressed: bool) -> Extend:
        engine, no_rows = self._engine, np.zeros(0, np.int64)
        task = Task(
            stems=no_rows,
            start=no_rows,
            order=order.copy(),
            n_bridge=int(engine.system.network.is_bridge[order].sum()),
            malignant_pairs=np.sort(skipped_pair_keys),
            least_blackout_mw=engine.least_blackout_mw,
            keep_stressed=keep_stressed,
        )
        return partial(self._extend, task, new_sweep(engine.model.system.network))

    def list_runner(self, grid: Grid, sets: Contingencies, shared: dict[str, Any]) -> RunList:
        points = OperatingPoints(grid, self._engine, sets)
        screen = shared["screen"] = shared.get("screen") or points.new_screen()
        return partial(points.run, screen=screen)

    def _extend(self, task: Task, sweep: Sweep, stems: Ints, start: Ints) -> Extensions:
        assert self._screen is not None
        engine, findings = self._engine, new_findings(len(self._screen.is_bridge))
        task = task._replace(stems=np.array(stems, order="C"), start=start.copy())
        arguments = task, self._screen, engine.model, engine.workspace(), sweep
        at = findings.at
        parts: list[list[np.ndarray]] = []
        while not parts or at.next_stem < len(stems) or at.suspects > 0:
            stop_if_cancelled()
            at.found = 0
            if not extend(*arguments, findings, engine.solves_per_call):
                raise singular_error(findings.members[: stems.shape[1] + 1])
            columns = findings.stem, findings.branch, findings.shed_mw
            parts.append([column[: at.found].copy() for column in columns])
        stem, branch, shed_mw = map(np.concatenate, zip(*parts, strict=True))
        sets = np.sort(np.column_stack([stems[stem], branch]))
        return Extensions(stem, sets, shed_mw, int(at.simulations))
