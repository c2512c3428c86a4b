"""Hand tasks to this machine's processes or to Dask, and collect the outcomes as they come."""

import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from multiprocessing.connection import Connection, Pipe
from numbers import Integral
from typing import Any, Generic, Protocol, TypeVar

from loky import BrokenProcessPool, ProcessPoolExecutor

from strf_plugin import threads
from strf_plugin.errors import StrfError, UsageError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

DASK_BACKLOG = 2000
"""Tasks handed to Dask at a time: work for any cluster, and little for its scheduler."""

CONNECT_TIMEOUT_S = 30
"""A scheduler that is starting answers within this; a wrong address should not hang a run."""

_ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

_DIED = "Its worker process died each time that it was tried; is memory short?"


@dataclass(frozen=True)
class Work(Generic[Task, Outcome]):
    do: Callable[[Task], Outcome]
    """Runs in a worker, and raises nothing."""
    failure: Callable[[str], Outcome]
    """The outcome of a task that could not be run, given the cause."""


class Pool(Protocol[Task, Outcome]):
    capacity: int
    work: Work[Task, Outcome]

    def submit(self, task: Task) -> Future[Outcome]: ...

    def outcome(self, future: Future[Outcome]) -> Outcome | None:
        """None if the task is to be tried again."""

    def close(self) -> None: ...


def require_count(name: str, count: int | None) -> None:
    if count is not None and not (isinstance(count, Integral) and count >= 1):
        raise UsageError(f"--{name} must be a whole number from 1, not {count!r}.")


def check_choice(workers: int | None, scheduler: Any) -> None:
    require_count("workers", workers)
    if workers is not None and scheduler is not None:
        raise UsageError("--workers is for this machine, and --scheduler for Dask; give one.")


def open_pool(
    work: Work[Task, Outcome], workers: int | None, scheduler: Any
) -> Pool[Task, Outcome]:
    if scheduler is None:
        return LocalPool(work, workers or threads.usable_cores())
    return DaskPool(work, scheduler)


def run(tasks: Iterable[Task], pool: Pool[Task, Outcome]) -> Iterator[tuple[Task, Outcome]]:
    """Tasks are drawn only as there is room, so memory does not grow with their number."""
    waiting = iter(tasks)
    running: dict[Future[Outcome], tuple[Task, bool]] = {}
    finished: list[tuple[Task, Outcome]] = []
    while True:
        for task in islice(waiting, pool.capacity - len(running)):
            running[pool.submit(task)] = task, False
        yield from finished
        if not running:
            return
        finished = []
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            task, is_retry = running.pop(future)
            if (outcome := pool.outcome(future)) is None and not is_retry:
                running[pool.submit(task)] = task, True
            else:
                finished.append((task, pool.work.failure(_DIED) if outcome is None else outcome))


class LocalPool(Generic[Task, Outcome]):
    """One executor a process, since a process that dies fails every task of its executor.

    Unlike those of the standard library, loky's workers do not run the user's script again.
    """

    def __init__(self, work: Work[Task, Outcome], workers: int) -> None:
        self.work, self.capacity = work, workers
        self._idle: list[ProcessPoolExecutor] = []
        self._busy: dict[Future[Outcome], ProcessPoolExecutor] = {}
        self._workers_end, self._own_end = Pipe(duplex=False)

    def submit(self, task: Task) -> Future[Outcome]:
        while self._idle:
            with suppress(BrokenProcessPool):
                return self._assign(self._idle.pop(), task)
        executor = ProcessPoolExecutor(
            1, initializer=_start_worker, initargs=(self._workers_end,), env=_ONE_BLAS_THREAD
        )
        return self._assign(executor, task)

    def _assign(self, executor: ProcessPoolExecutor, task: Task) -> Future[Outcome]:
        future = executor.submit(_in_one_thread, self.work.do, task)
        self._busy[future] = executor
        return future

    def outcome(self, future: Future[Outcome]) -> Outcome | None:
        executor = self._busy.pop(future)
        if isinstance(future.exception(), BrokenProcessPool):
            executor.shutdown()
            return None
        self._idle.append(executor)
        return future.result()

    def close(self) -> None:
        with self._workers_end, self._own_end:
            for executor in (*self._busy.values(), *self._idle):
                executor.shutdown(kill_workers=executor not in self._idle)


def _start_worker(parent: Connection) -> None:
    """The parent alone answers Ctrl-C. If it is killed, its pipe closes and the worker ends."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            parent.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _in_one_thread(do: Callable[[Task], Outcome], task: Task) -> Outcome:
    with threads.single_threaded():
        return do(task)


class DaskPool(Generic[Task, Outcome]):
    """Dask itself moves the tasks of a lost worker to the others."""

    capacity = DASK_BACKLOG

    def __init__(self, work: Work[Task, Outcome], scheduler: Any) -> None:
        self.work = work
        self._owns_client = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._owns_client else scheduler
        if not hasattr(self._client, "get_executor"):
            raise UsageError("scheduler must be an address or a distributed.Client.")
        self._executor = self._client.get_executor(pure=False)

    def submit(self, task: Task) -> Future[Outcome]:
        if self._client.status != "running":
            raise self._lost()
        return self._executor.submit(_in_one_thread, self.work.do, task)

    def outcome(self, future: Future[Outcome]) -> Outcome | None:
        if future.cancelled():
            raise self._lost()
        if (error := future.exception()) is None:
            return future.result()
        from distributed import KilledWorker

        is_death = isinstance(error, KilledWorker)
        return self.work.failure(_DIED if is_death else f"Dask could not run it: {error!r}")

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)
        if self._owns_client:
            self._client.close()

    def _lost(self) -> StrfError:
        return StrfError(
            "The Dask scheduler was lost. Run again; an archive keeps what it has finished.",
            code="scheduler-unreachable",
        )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise StrfError(
            "--scheduler needs Dask: pip install 'strf-plugin[dask]'", code="not-installed"
        ) from error
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StrfError(
            f"No Dask scheduler answers at {address} ({error}); check it.",
            code="scheduler-unreachable",
        ) from error
