"""The log of steps, retries and decisions, which ``--verbose`` prints."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("strf_plugin")


@contextmanager
def step(name: str) -> Iterator[None]:
    """Log that a step begins, and how long it ran. It may decorate a function too."""
    log.info("%s ...", name)
    start_s, outcome = time.perf_counter(), "failed after"
    try:
        yield
        outcome = "took"
    finally:
        log.info("%s %s %.2f s", name, outcome, time.perf_counter() - start_s)
