"""Work on several files or stations at once. numpy and the decompressors release the GIL."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from strf_plugin.errors import Notes

MOST_THREADS = 4
"""Beyond this the Python between the array operations is the limit, and memory grows."""

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_map(
    work: Callable[[Item, Notes], Result], items: Iterable[Item], notes: Notes
) -> list[Result]:
    """``work`` on each item. Results, notes and the first error come in the order of the items."""
    jobs = [(item, Notes()) for item in items]
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS))
    try:
        results = list(pool.map(lambda job: work(*job), jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    for _, own in jobs:
        notes.extend(own)
    return results
