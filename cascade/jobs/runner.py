"""Runs a batch in chunks, on threads, with progress and a prompt answer to Ctrl-C.

Chunks are sized by the clock, so where they begin and end differs from run to run. A job must
therefore give each item the same result in any chunk; see `random_key`.
"""

import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

import numpy as np

from cascade import cgroups, checks
from cascade.interrupts import keeping_interrupts
from cascade.jobs.progress import progress_bar

_Outcome = TypeVar("_Outcome")
# From a chunk's first item, and the one past its last, to what the chunk gives.
Worker = Callable[[int, int], _Outcome]

_CHUNK_S = 0.1
_MAX_GROWTH = 4
_MAX_THREADS = 4096
_this_thread = threading.local()


def run_chunks(
    count: int,
    new_worker: Callable[[], Worker[_Outcome]],
    *,
    threads: int | None,
    progress: bool = False,
    label: str = "",
    unit: str = "run",
) -> list[_Outcome]:
    """Process items 0 to `count` in chunks, and return the chunks' results in order.

    Args:
        new_worker: Called once per thread, so it can set up a workspace. What it returns is
            called with the first item of a chunk and the one past its last.
        threads: None for all cores. With one, all runs on the caller's thread.
        progress: Whether to show a bar on stderr, with `label` and `unit`.
    """
    results: dict[int, _Outcome] = {}
    with progress_bar(range(count), progress, label, unit) as bar:

        def collect(chunk: range, result: _Outcome) -> None:
            results[chunk.start] = result
            bar.update(len(chunk))

        run_on_threads(range(count), new_worker, thread_count(threads), collect)
    return [results[first] for first in sorted(results)]


@keeping_interrupts()
def run_on_threads(
    items: range,
    new_worker: Callable[[], Worker[_Outcome]],
    threads: int,
    collect: Callable[[range, _Outcome], None],
) -> None:
    """Pass each chunk and its result to `collect`: one at a time, but in no set order."""
    batch = _Batch(items, new_worker, min(threads, len(items)), collect)
    if batch.threads == 1:
        batch.work()
    elif batch.threads > 1:
        batch.work_on_threads()


def next_chunk_size(size: int, elapsed_s: float, target_s: float) -> int:
    """The size of a chunk that takes about `target_s`, after one of `size` took `elapsed_s`."""
    return max(1, int(size * min(target_s / max(elapsed_s, 1e-9), _MAX_GROWTH)))


def first_chunk(items: range, size: int, workers: int) -> range:
    """The first `size` items, or fewer near the end, so that all workers finish together."""
    return items[: min(size, -(-len(items) // (2 * workers - 1)))]


def stop_if_cancelled() -> None:
    """For a worker to call between the steps of a long item, so that Ctrl-C need not wait."""
    cancelled = getattr(_this_thread, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def thread_count(threads: int | None) -> int:
    """`threads`, checked; for None, the cores that this process may use."""
    if threads is not None:
        return checks.integer("threads", threads, at_least=1, at_most=_MAX_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return math.ceil(min(len(os.sched_getaffinity(0)), cgroups.cores()))
    return os.cpu_count() or 1


def checked_seed(seed: int | None) -> int:
    """`seed`, checked; for None, a fresh one that the result can report."""
    if seed is None:
        return int(np.random.default_rng().integers(2**32))
    return checks.integer("seed", seed)


def random_key(seed: int) -> np.uint64:
    """The key from which `kernels.rng.start_stream` derives each item's own stream."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]


class _Batch(Generic[_Outcome]):
    """Hands out chunks to whichever thread is free."""

    def __init__(
        self,
        items: range,
        new_worker: Callable[[], Worker[_Outcome]],
        threads: int,
        collect: Callable[[range, _Outcome], None],
    ) -> None:
        self.threads = threads
        self._left, self._new_worker, self._collect = items, new_worker, collect
        self._lock = threading.Lock()
        self._cancelled = threading.Event()

    def work(self, max_chunks: float = math.inf) -> None:
        worker, size, done = self._new_worker(), 1, 0
        while done < max_chunks and (chunk := self._claim(size)):
            started = time.perf_counter()
            result = worker(chunk.start, chunk.stop)
            size = next_chunk_size(len(chunk), time.perf_counter() - started, _CHUNK_S)
            done += 1
            with self._lock:
                self._collect(chunk, result)

    def work_on_threads(self) -> None:
        # The first item may compile kernels, which only the caller's thread can break off.
        self.work(max_chunks=1)
        with ThreadPoolExecutor(self.threads, "cascade") as pool:
            try:
                pending = {pool.submit(self._work_until_cancelled) for _ in range(self.threads)}
                while pending:
                    # On Windows, Ctrl-C does not interrupt a wait without a timeout.
                    finished, pending = wait(pending, _CHUNK_S, FIRST_EXCEPTION)
                    for future in finished:
                        future.result()
            finally:
                self._cancelled.set()

    def _work_until_cancelled(self) -> None:
        _this_thread.cancelled = self._cancelled
        self.work()

    def _claim(self, size: int) -> range:
        stop_if_cancelled()
        with self._lock:
            chunk = first_chunk(self._left, size, self.threads)
            self._left = self._left[len(chunk) :]
            return chunk
