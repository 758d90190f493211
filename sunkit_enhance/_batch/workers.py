"""Run tasks on this machine's cores or on a Dask cluster, a few ahead of whoever takes the results."""

import logging
import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from sunkit_enhance import _checks as check
from sunkit_enhance._engine.tasks import Now, Scheduler, detached, stop_request
from sunkit_enhance._io.termination import tidy_termination
from sunkit_enhance._kernels.threads import limit_threads, thread_count
from sunkit_enhance._report import Reporter, log

if TYPE_CHECKING:
    import distributed

T = TypeVar("T")
Work = Sequence[Callable[[], T]]

# Beyond this many files at once, their headers queue for the interpreter, and memory grows for nothing.
_MOST_LOCAL_JOBS = 8
_TASKS_A_THREAD = 3
_PATIENCE = 3  # seconds, after which a cluster is asked whether it has workers
_LOGS_OF_A_CLIENT = ("distributed.client", "distributed.core", "distributed.batched", "tornado.application", "asyncio")


class Workers(Protocol):
    is_remote: bool  # they may see other folders than this process does

    def run(self, tasks: Work[T]) -> Iterator[T | Exception]:
        """Give the result of each task in order, or the exception that it raised."""


@contextmanager
def open_workers(jobs: int | None, scheduler: object) -> Iterator[Workers]:
    jobs = check.optional(check.integer, "jobs", jobs, 1, 4096)
    if jobs and scheduler is not None:
        raise ValueError(f"jobs={jobs} has no effect with a scheduler, whose workers set the pace. Leave it out.")
    with tidy_termination(), ExitStack() as stack:
        yield _Cores(jobs, stack) if scheduler is None else _Cluster(_client(scheduler, stack), stack)


def scheduler_on(workers: Workers, reporter: Reporter) -> Scheduler:
    """Give the engine these workers for what a sequence shares."""

    def run(purpose: str, work: Work[object]) -> Iterator[object]:
        return reporter.track(purpose, workers.run(work), len(work))

    return Now(run, is_remote=workers.is_remote)


def _attempt(task: Callable[[], T], threads: int, stop: threading.Event | None = None) -> T | Exception:
    token = stop_request.set(stop)
    try:
        with limit_threads(threads):
            return task()
    except Exception as error:
        return detached(error)
    finally:
        stop_request.reset(token)


class _Cores:
    """Threads, as the kernels release the GIL: nothing to import twice, and no orphan if the process is killed."""

    is_remote = False

    def __init__(self, jobs: int | None, stack: ExitStack) -> None:
        self._cores = thread_count()
        self._jobs = jobs or self._cores // math.ceil(self._cores / _MOST_LOCAL_JOBS)
        self._pool = ThreadPoolExecutor(self._jobs, thread_name_prefix="sunkit_enhance_file")
        stack.callback(self._pool.shutdown, cancel_futures=True)
        # Callbacks run in reverse: after Ctrl-C this ends the running tasks, which the shutdown waits for.
        self._stop = threading.Event()
        stack.callback(self._stop.set)

    def run(self, tasks: Work[T]) -> Iterator[T | Exception]:
        threads = max(1, self._cores // max(1, min(self._jobs, len(tasks))))
        running: deque[Future[T | Exception]] = deque()
        for index, task in enumerate(tasks):
            if len(tasks) > self._jobs and index >= len(tasks) - self._jobs:
                threads = self._cores  # the last tasks take over the cores that the others leave
            running.append(self._pool.submit(_attempt, task, threads, self._stop))
            if len(running) >= self._jobs * _TASKS_A_THREAD:
                yield _awaited(running.popleft())
        while running:
            yield _awaited(running.popleft())


def _awaited(future: Future[T]) -> T:
    """Wait in short spells: on some systems an endless wait does not notice Ctrl-C."""
    while not wait([future], timeout=0.2).done:
        pass
    return future.result()


def _client(scheduler: object, stack: ExitStack) -> "distributed.Client":
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('A scheduler needs Dask: pip install "dask[distributed]"') from None
    if isinstance(scheduler, Client):
        return scheduler
    # Given an empty address, Client would start a cluster of its own.
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or ":" not in address:
        raise ValueError(
            f"{check.shown('scheduler', scheduler)} must be a Dask client, a cluster, or an address such as "
            "'tcp://host:8786'."
        )
    stack.enter_context(_without_dasks_tracebacks())
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"No Dask scheduler answers at {address}: {error}") from None
    stack.callback(client.close)  # `with client` would make it the default client
    return client


@contextmanager
def _without_dasks_tracebacks() -> Iterator[None]:
    """A client that loses its scheduler logs a traceback for each attempt to reach it. We raise one error instead."""
    loggers = [logging.getLogger(name) for name in _LOGS_OF_A_CLIENT]

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    for logger in loggers:
        logger.addFilter(is_plain)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_plain)


class _Cluster:
    """Dask gives each of a worker's threads a task, so a task keeps to one thread."""

    is_remote = True

    def __init__(self, client: "distributed.Client", stack: ExitStack) -> None:
        self._client = client
        self._running: deque[tuple[Callable[[], object], distributed.Future]] = deque()
        self._threads, self._counted_at = 0, -math.inf
        self._has_said_no_workers = False
        stack.callback(self._running.clear)  # Dask drops a task that no future refers to

    def run(self, tasks: Work[T]) -> Iterator[T | Exception]:
        self._running.clear()  # of a run that was given up
        try:
            for task in tasks:
                self._running.append((task, self._submit(task)))
                while len(self._running) >= self._window():
                    yield self._next_result()
            while self._running:
                yield self._next_result()
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise ConnectionError("The Dask scheduler was lost. Run again to do what is left.") from error
            raise

    def _submit(self, task: Callable[[], object]) -> "distributed.Future":
        # Inside a partial, no argument is searched for Dask's keys and collections.
        return self._client.submit(partial(_attempt, task, 1), key=f"sunkit_enhance-{uuid.uuid4().hex}")

    def _window(self) -> int:
        """Workers come and go, and a cluster that scales itself needs waiting tasks to start any."""
        if time.monotonic() > self._counted_at + 1:
            self._threads, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
        return max(self._threads, 4) * _TASKS_A_THREAD

    def _next_result(self) -> Any:
        from distributed import KilledWorker

        task, future = self._running.popleft()
        with suppress(KilledWorker):
            return self._awaited(future)
        # Dask blames every task that a dying worker held. Tried alone, an innocent one gets through.
        for _, other in self._running:
            with suppress(KilledWorker):
                self._awaited(other)
        try:
            return self._awaited(self._submit(task))
        except KilledWorker:
            return ChildProcessError("every worker that took it died, perhaps for want of memory.")

    def _awaited(self, future: "distributed.Future") -> object:
        while not future.done():
            try:
                return future.result(timeout=_PATIENCE)
            except TimeoutError:
                if not self._has_said_no_workers and not self._client.nthreads():
                    self._has_said_no_workers = True
                    log.warning("The Dask cluster has no worker. Waiting for one to start; Ctrl-C gives up.")
        return future.result()
