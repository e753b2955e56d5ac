"""Running a job on a `concurrent.futures` executor or a Dask client."""

import logging
import pickle
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from typing import Any

from cascade.errors import CascadeError, InputError, MissingDependencyError
from cascade.io.files import is_file
from cascade.jobs.job import Arrays, Job
from cascade.jobs.runner import first_chunk, next_chunk_size
from cascade.jobs.versions import SameVersion, explain_missing_check

# Longer than on threads, since each chunk costs a round trip.
_CHUNK_S = 0.5
_POLL_S = 0.1
_CONNECT_S = 30
_REMINDER_S = 300
_RESUME = "with a checkpoint, the same call resumes"
_KEEP_OPEN = "make the call inside its `with` block"

logger = logging.getLogger(__name__)

# On the workers: the job that each thread ran last.
_loaded = threading.local()


def run_on_executor(
    items: range, job: Job, executor: Any, threads: int, collect: Callable[[range, Arrays], None]
) -> None:
    """Pass each chunk and its result to `collect`, in no set order."""
    left, size = items, 1
    with _explaining_failures(executor), closing(_pool_for(executor, job, threads)) as pool:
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


@contextmanager
def _explaining_failures(executor: Any) -> Iterator[None]:
    try:
        yield
    except CascadeError:
        raise
    except ModuleNotFoundError as error:
        explain_missing_check(error)
        raise
    except BrokenExecutor as error:
        raise CascadeError(f"a worker process died ({error}); {_RESUME}") from error
    except Exception as error:
        if _is_dask(executor):
            _explain_dask_failure(executor, error)
        raise


def _explain_dask_failure(client: Any, error: Exception) -> None:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    if isinstance(error, KilledWorker):
        raise CascadeError(
            f"the same chunk ended several Dask workers, perhaps for lack of memory; {_RESUME}"
        ) from error
    if client.status != "running" or isinstance(error, CommClosedError | CancelledError):
        raise CascadeError(
            f"the Dask scheduler was lost, or has dropped the job; {_RESUME}"
        ) from error


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "nthreads")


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
    if not _is_dask(executor):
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
            self._watch()
        return self.running.pop(future), future.result()

    def close(self) -> None:
        for future in self.running:
            with suppress(Exception):  # The executor may be gone; the first error matters more.
                future.cancel()

    def _watch(self) -> None:
        """Called now and then during a wait."""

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
        self._count_due = self._notice_due = time.monotonic()

    @property
    def workers(self) -> int:
        self._watch()
        return max(1, self._threads)

    def _watch(self) -> None:
        if self._executor.status != "running":
            raise ConnectionError(f"the Dask client is {self._executor.status}")
        now = time.monotonic()
        if now < self._count_due:
            return
        self._threads = self._count_threads()  # Workers come and go.
        self._count_due = now + 10 * _CHUNK_S
        if self._threads:
            self._notice_due = now
        elif now >= self._notice_due:
            # No time limit: workers can rightly spend days in a cluster's queue.
            logger.warning("The Dask scheduler has no workers. Waiting for one; Ctrl-C stops.")
            self._notice_due = now + _REMINDER_S

    def _count_threads(self) -> int:
        from distributed.comm import CommClosedError

        try:
            return sum(self._executor.nthreads().values())
        except OSError as error:
            raise CommClosedError(error) from error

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
        return pickler.dumps((SameVersion(), job))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"the job cannot be sent to other processes ({error}); define your own simulator "
            "at the top level of a module"
        ) from None


def _run_chunk(
    token: str, job: Job | bytes | None, first: int, end: int
) -> tuple[Arrays, float] | None:
    """On a worker: a chunk's results and its seconds, or None to ask for the job.

    A worker of another version must get as far as `SameVersion`, so keep the name and arguments.
    """
    if getattr(_loaded, "token", None) != token:
        if job is None:
            return None
        worker = (pickle.loads(job)[1] if isinstance(job, bytes) else job).new_worker()
        _loaded.worker, _loaded.token = worker, token
    started = time.perf_counter()
    return _loaded.worker(first, end), time.perf_counter() - started
