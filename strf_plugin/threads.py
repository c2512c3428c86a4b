"""Work on several files or stations at once. numpy and zlib release the GIL; ncompress does not."""

import ctypes
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Lock
from typing import Any, TypeVar

from strf_plugin.errors import Notes, numerical_failures

MOST_THREADS = 4
"""Beyond this the Python between the array operations is the limit, and memory grows."""

Item = TypeVar("Item")
Result = TypeVar("Result")

_most_threads = ContextVar("most_threads", default=MOST_THREADS)
_blas_lock = Lock()
_blas_limits: list[Any] = []


@contextmanager
def single_threaded() -> Iterator[None]:
    """For a worker among others, which already fill the cores."""
    token = _most_threads.set(1)
    try:
        yield
    finally:
        _most_threads.reset(token)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from starting threads of its own. It decorates every public function that computes.

    The matrices are small and the work is already spread over threads. On a busy machine the
    idle threads of numpy's and scipy's BLAS spin against each other, and a solution takes five
    times as long. The limit is the process's, so the last caller to leave lifts it.

    As all those functions pass through here, it also applies `numerical_failures` to them.
    """
    import scipy.linalg  # noqa: F401 (only a library that is loaded can be limited)
    from threadpoolctl import threadpool_limits

    with _blas_lock:
        _blas_limits.append(_blas_limits[0] if _blas_limits else threadpool_limits(1, "blas"))
    try:
        with numerical_failures():
            yield
    finally:
        with _blas_lock:
            limit = _blas_limits.pop()
            if not _blas_limits:
                limit.restore_original_limits()


def thread_map(
    work: Callable[[Item, Notes], Result], items: Iterable[Item], notes: Notes
) -> list[Result]:
    """``work`` on each item. Results, notes and the first error come in the order of the items."""
    jobs = [(item, Notes()) for item in items]
    pool = ThreadPoolExecutor(_thread_count())
    results = []
    try:
        for result in pool.map(lambda job: work(*job), jobs):
            results.append(result)
    finally:
        pool.shutdown(cancel_futures=True)
        # Up to the job that failed: which of the later ones ran is a matter of chance.
        for _, own in jobs[: len(results) + 1]:
            notes.extend(own)
    return results


def thread_stream(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """``work`` on each item, in order, with few results waiting at any time."""
    count = _thread_count()
    if count == 1:
        yield from map(work, items)
        return
    waiting: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(count) as pool:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > count:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def release_freed_memory() -> None:
    """glibc keeps what each thread has freed for that thread: a gigabyte in a large network."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _thread_count() -> int:
    return min(usable_cores(), _most_threads.get())
