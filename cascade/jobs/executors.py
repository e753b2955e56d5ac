"""Running a job on a `concurrent.futures` executor or a Dask client."""

import pickle
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from cascade.errors import CascadeError, InputError, MissingDependencyError
from cascade.io.files import is_file
from cascade.jobs.job import Arrays, Job
from cascade.runner import first_chunk, next_chunk_size

# Longer than on threads, since each chunk costs a round trip.
_CHUNK_S = 0.5
_POLL_S = 0.1
_CONNECT_S = 30
_KEEP_OPEN = "make the call inside its `with` block"

# On the workers: the job that each thread ran last.
_loaded = threading.local()


def run_on_executor(
    items: range, job: Job, executor: Any, threads: int, collect: Callable[[range, Arrays], None]
) -> None:
    """Pass each chunk and its result to `collect`, in no set order."""
    pool = _pool_for(executor, job, threads)
    left, size = items, 1
    try:
        while left or pool.running:
            # Twice as many chunks as workers, so that none waits for its next.
            while left and len(pool.running) < 2 * pool.workers:
                chunk = first_chunk(left, size, pool.workers)
                left = left[len(chunk) :]
                pool.submit(chunk)
            chunk, answer = pool.next_finished()
            if answer is None:
                pool.submit(chunk, with_job=True)
            else:
                results, elapsed_s = answer
                collect(chunk, results)
                size = next_chunk_size(len(chunk), elapsed_s, _CHUNK_S)
    except BrokenExecutor as error:
        raise CascadeError(
            f"a worker process died ({error}); with a checkpoint, the same call resumes"
        ) from error
    finally:
        pool.cancel()


def dask_client(scheduler: str) -> Any:
    """A client of the Dask scheduler at this address, or in this scheduler file."""
    try:
        from distributed import Client
    except ImportError:
        raise MissingDependencyError(
            "a scheduler needs dask.distributed: install gridcascade's extra 'dask'"
        ) from None
    names_file = scheduler.endswith(".json")
    # Dask would wait for ever for a missing file, and start its own cluster for an empty address.
    if not scheduler.strip() or (names_file and not is_file(scheduler)):
        raise InputError(f"there is no scheduler or scheduler file {scheduler!r}")
    try:
        where = {"scheduler_file" if names_file else "address": scheduler}
        return Client(**where, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach the Dask scheduler {scheduler}: {error}") from None


def _pool_for(executor: Any, job: Job, threads: int) -> "_Pool":
    is_class = isinstance(executor, type)
    if is_class or not callable(getattr(executor, "submit", None)):
        found = f"the class {executor.__name__} itself" if is_class else type(executor).__name__
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask client, not {found}"
        )
    if not hasattr(executor, "nthreads"):
        return _Pool(executor, job, threads)
    if getattr(executor, "status", None) == "closed":
        raise InputError(f"the Dask client is closed; {_KEEP_OPEN}")
    return _DaskPool(executor, job)


class _Pool:
    """A `concurrent.futures` executor. The job goes along only when a worker asks for it."""

    def __init__(self, executor: Any, job: Job, threads: int) -> None:
        self.running: dict[Any, range] = {}
        self._executor, self._token = executor, uuid.uuid4().hex
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads = threads
        self._job = self._packed(job)

    @property
    def workers(self) -> int:
        return getattr(self._executor, "_max_workers", None) or self._threads

    def submit(self, chunk: range, *, with_job: bool = False) -> None:
        future = self._start(chunk, with_job)
        self.running[future] = chunk
        future.add_done_callback(self._finished.put)

    def next_finished(self) -> tuple[range, tuple[Arrays, float] | None]:
        while True:
            # On Windows, Ctrl-C does not interrupt a wait without a timeout.
            with suppress(queue.Empty):
                future = self._finished.get(timeout=_POLL_S)
                break
        return self.running.pop(future), future.result()

    def cancel(self) -> None:
        for future in self.running:
            with suppress(Exception):  # The executor may be gone; the first error matters more.
                future.cancel()

    def _packed(self, job: Job) -> Any:
        return job if isinstance(self._executor, ThreadPoolExecutor) else _pickled(job, pickle)

    def _start(self, chunk: range, with_job: bool) -> Any:
        job = self._job if with_job else None
        try:
            return self._executor.submit(_run_chunk, self._token, job, chunk.start, chunk.stop)
        except RuntimeError as error:
            if "shutdown" not in str(error):  # The standard library has no type for this.
                raise
            raise InputError(f"the executor is shut down; {_KEEP_OPEN}") from None


class _DaskPool(_Pool):
    """A Dask client. The job is a task's result: each worker fetches it once, and a lost worker
    loses nothing that the scheduler cannot make again."""

    def __init__(self, client: Any, job: Job) -> None:
        super().__init__(client, job, threads=1)
        self._counted = -float("inf")

    @property
    def workers(self) -> int:
        if time.monotonic() > self._counted + 10 * _CHUNK_S:  # Workers come and go.
            self._threads = max(1, sum(self._executor.nthreads().values()))
            self._counted = time.monotonic()
        return self._threads

    def _packed(self, job: Job) -> Any:
        import cloudpickle

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(bytes, _pickled(job, cloudpickle), pure=False)

    def _start(self, chunk: range, with_job: bool) -> Any:
        arguments = self._token, self._job, chunk.start, chunk.stop
        return self._executor.submit(_run_chunk, *arguments, pure=False)


def _pickled(job: Job, pickler: Any) -> bytes:
    try:
        return pickler.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"the job cannot be sent to other processes ({error}); define your own simulator "
            "at the top level of a module"
        ) from None


def _run_chunk(
    token: str, job: Job | bytes | None, first: int, end: int
) -> tuple[Arrays, float] | None:
    """On a worker: a chunk's results and its seconds, or None to ask for the job."""
    if getattr(_loaded, "token", None) != token:
        if job is None:
            return None
        worker = (pickle.loads(job) if isinstance(job, bytes) else job).new_worker()
        _loaded.worker, _loaded.token = worker, token
    started = time.perf_counter()
    return _loaded.worker(first, end), time.perf_counter() - started
