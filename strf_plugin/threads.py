"""Work on several files or stations at once. numpy and the decompressors release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from strf_plugin.errors import Notes

MOST_THREADS = 4
"""Beyond this the Python between the array operations is the limit, and memory grows."""

Item = TypeVar("Item")
Result = TypeVar("Result")

_most_threads = ContextVar("most_threads", default=MOST_THREADS)


@contextmanager
def single_threaded() -> Iterator[None]:
    """For a worker among others, which already fill the cores."""
    token = _most_threads.set(1)
    try:
        yield
    finally:
        _most_threads.reset(token)


def thread_map(
    work: Callable[[Item, Notes], Result], items: Iterable[Item], notes: Notes
) -> list[Result]:
    """``work`` on each item. Results, notes and the first error come in the order of the items."""
    jobs = [(item, Notes()) for item in items]
    pool = ThreadPoolExecutor(_thread_count())
    try:
        results = list(pool.map(lambda job: work(*job), jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    for _, own in jobs:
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


def _thread_count() -> int:
    return min(os.cpu_count() or 1, _most_threads.get())
