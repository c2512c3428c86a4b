"""Hand windows to this machine's processes or to Dask, and collect the outcomes as they come."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice
from types import ModuleType
from typing import Any, Protocol

from strf_plugin import threads
from strf_plugin.errors import StrfError, UsageError
from strf_plugin.workflows.archive.window_solution import Outcome, solve_window
from strf_plugin.workflows.archive.windows import Window

DASK_BACKLOG = 2000
"""Windows handed to Dask at a time: work for any cluster, and little for its scheduler."""

CONNECT_TIMEOUT_S = 30
"""A scheduler that is starting answers within this; a wrong address should not hang a run."""

_BLAS_THREADS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

_DIED = "Its worker process died each time that it was tried; is memory short?"


class Pool(Protocol):
    capacity: int

    def submit(self, window: Window) -> Future[Outcome]: ...

    def outcome(self, future: Future[Outcome]) -> Outcome | None:
        """None if the window is to be tried again."""

    def close(self) -> None: ...


def run(windows: Iterable[Window], pool: Pool) -> Iterator[tuple[Window, Outcome]]:
    """Windows are drawn only as there is room, so memory does not grow with their number."""
    waiting = iter(windows)
    running: dict[Future[Outcome], tuple[Window, bool]] = {}
    finished: list[tuple[Window, Outcome]] = []
    while True:
        for window in islice(waiting, pool.capacity - len(running)):
            running[pool.submit(window)] = window, False
        yield from finished
        if not running:
            return
        finished = []
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            window, is_retry = running.pop(future)
            if (outcome := pool.outcome(future)) is None and not is_retry:
                running[pool.submit(window)] = window, True
            else:
                finished.append((window, outcome or Outcome("failed", _DIED)))


class LocalPool:
    """One executor a process, since a process that dies fails every task of its executor."""

    def __init__(self, workers: int) -> None:
        self.capacity = workers
        self._idle: list[ProcessPoolExecutor] = []
        self._busy: dict[Future[Outcome], ProcessPoolExecutor] = {}

    def submit(self, window: Window) -> Future[Outcome]:
        while self._idle:
            try:
                return self._assign(self._idle.pop(), window)
            except BrokenProcessPool:
                continue
        with _spawning():
            context = multiprocessing.get_context("spawn")
            return self._assign(ProcessPoolExecutor(1, context, _start_worker), window)

    def _assign(self, executor: ProcessPoolExecutor, window: Window) -> Future[Outcome]:
        future = executor.submit(_solve_in_one_thread, window)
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
        for executor in self._busy.values():
            # Python 3.14 has terminate_workers for this.
            for process in list(executor._processes.values()):
                process.terminate()
        for executor in (*self._idle, *self._busy.values()):
            executor.shutdown()


@contextmanager
def _spawning() -> Iterator[None]:
    """A process started in this block has one BLAS thread, and does not run the user's script."""
    main, saved = sys.modules["__main__"], {name: os.environ.get(name) for name in _BLAS_THREADS}
    sys.modules["__main__"] = ModuleType("__main__")
    os.environ.update(dict.fromkeys(saved, "1"))
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        for name, value in saved.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _start_worker() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _solve_in_one_thread(window: Window) -> Outcome:
    with threads.single_threaded():
        return solve_window(window)


class DaskPool:
    """Dask itself moves the windows of a lost worker to the others."""

    capacity = DASK_BACKLOG

    def __init__(self, scheduler: Any) -> None:
        self._owns_client = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._owns_client else scheduler
        if not hasattr(self._client, "get_executor"):
            raise UsageError("scheduler must be an address or a distributed.Client.")
        self._executor = self._client.get_executor(pure=False)

    def submit(self, window: Window) -> Future[Outcome]:
        if self._client.status != "running":
            raise self._lost()
        return self._executor.submit(_solve_in_one_thread, window)

    def outcome(self, future: Future[Outcome]) -> Outcome | None:
        if future.cancelled():
            raise self._lost()
        if (error := future.exception()) is None:
            return future.result()
        is_death = type(error).__name__ == "KilledWorker"
        return Outcome("failed", _DIED if is_death else f"Dask could not run it: {error!r}")

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)
        if self._owns_client:
            self._client.close()

    def _lost(self) -> StrfError:
        return StrfError("The Dask scheduler was lost. Finished windows are saved; run again.")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise StrfError("--scheduler needs Dask: pip install 'strf-plugin[dask]'") from error
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StrfError(f"No Dask scheduler answers at {address} ({error}); check it.") from error
