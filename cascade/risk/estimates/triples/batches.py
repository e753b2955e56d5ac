"""Runs what each round has drawn. All rounds share one checkpoint."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cascade.errors import InputError
from cascade.jobs import Arrays, Job, RunOptions, run_job
from cascade.jobs.checkpoints import Checkpoint
from cascade.jobs.runner import Worker
from cascade.models.element_model import elements_of
from cascade.models.interface import CascadeModel, search_identity
from cascade.models.shortcuts import Extensions
from cascade.risk.estimates.triples.draws import keys_of, sets_of
from cascade.risk.search.extending import Extender
from kernels.jit import Floats, Ints

# The triples, and the pairs, in one item of the job: for a simulator with screens, and without.
_FAST_BLOCKS, _SLOW_BLOCKS = (512, 16), (8, 1)


class Task(NamedTuple):
    """Pairs to sweep with an extender; or without one, triples to simulate. Both are keys."""

    extender: Extender | None
    keys: Ints


class Finds(NamedTuple):
    """The malignant triples of one task."""

    drawn: Ints  # the key of the pair or triple that led to each
    keys: Ints
    shed_mw: Floats
    simulations: int


class Batches:
    """Numbers the blocks of draws on from round to round, so that a resumed run finds its own."""

    def __init__(self, model: CascadeModel, identity: dict[str, Any], how: RunOptions) -> None:
        self._model, self._identity, self._how = model, identity, how
        self._rounds = self._items = 0

    def run(self, tasks: Sequence[Task]) -> list[Finds]:
        """Run the next round."""
        sizes = _SLOW_BLOCKS if self._model._shortcuts is None else _FAST_BLOCKS
        blocks = [
            (place, task.keys[start : start + size])
            for place, task in enumerate(tasks)
            for size in [sizes[task.extender is not None]]
            for start in range(0, len(task.keys), size)
        ]
        job = _Blocks(self._model, [task.extender for task in tasks], blocks, self._identity)
        count = len(blocks)
        if (checkpoint := self._how["checkpoint"]) is not None:
            job = replace(job, first_item=self._items)
            done, kept = Checkpoint(checkpoint, job).resume(sys.maxsize)
            count = max(self._items + count, done)
            sums = [] if kept is None else kept["checksum"][self._items :].tolist()
            if any(total != keys.sum() for total, (_, keys) in zip(sums, blocks, strict=False)):
                raise InputError(
                    f"{checkpoint} is the checkpoint of a run that drew other sets, as one with "
                    "other rates or correlation does; run with the same, or name another checkpoint"
                )
        self._rounds, self._items = self._rounds + 1, self._items + len(blocks)
        found = run_job(job, count, label=f"N-3 round {self._rounds}", unit="block", **self._how)

        task_of = np.full(count, -1)
        task_of[job.first_item :][: len(blocks)] = [place for place, _ in blocks]
        return [
            Finds(
                drawn=found["drawn"][rows := task_of[found["item"]] == place],
                keys=found["keys"][rows],
                shed_mw=found["shed_mw"][rows],
                simulations=int(found["simulations"][task_of == place].sum()),
            )
            for place in range(len(tasks))
        ]


@dataclass(frozen=True)
class _Blocks(Job):
    """An item is a block of keys from one task. Those before `first_item` are of earlier rounds."""

    name = "triples_in_rounds"

    model: CascadeModel
    extenders: list[Extender | None]
    blocks: list[tuple[int, Ints]]
    settings: dict[str, Any]
    first_item: int = 0

    def identity(self) -> dict[str, Any]:
        return search_identity(self.model) | self.settings

    def new_worker(self) -> Worker[Arrays]:
        n_element = len(elements_of(self.model))
        extends = [None if each is None else each.new_worker() for each in self.extenders]

        def run(item: int) -> Arrays:
            task, keys = self.blocks[item - self.first_item]
            if (extend := extends[task]) is None:
                found = self._simulate(sets_of(keys, 3, n_element))
            else:
                found = extend(sets_of(keys, 2, n_element), np.zeros(len(keys), np.int64))
            return {
                "item": np.full(len(found.stem), item),
                "drawn": keys[found.stem],
                "keys": keys_of(found.sets, n_element),
                "shed_mw": found.shed_mw,
                "simulations": np.array([found.simulations]),
                "checksum": keys.sum(keepdims=True),
            }

        names = "item", "drawn", "keys", "shed_mw", "simulations", "checksum"
        nothing = dict.fromkeys(names, np.zeros(0, np.int64))
        return lambda first, end: self.merge([nothing, *map(run, range(first, end))])

    def _simulate(self, triples: Ints) -> Extensions:
        shed_mw = self.model._shed_mw(triples)
        rows = np.flatnonzero(shed_mw >= self.model._least_blackout_mw)
        return Extensions(rows, triples[rows], shed_mw[rows], len(triples))
