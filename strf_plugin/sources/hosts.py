"""Good manners towards a host: few connections, retries with back-off, and giving up."""

import threading
from collections.abc import Callable

from strf_plugin.log import log
from strf_plugin.sources.answers import Busy, Interrupted, Stalled, Unavailable, Unreachable

CONNECTIONS = 3
"""To one host at a time; half of what a browser takes."""

SERIAL_HOSTS = ("cddis.nasa.gov",)
"""These bar parallel downloads."""

BACK_OFF_S = (0.5, 2.0)
"""The waits before the second and the third try. After those, another source is the better bet."""

MAX_WAIT_S = 30.0
"""A host whose Retry-After asks for more is left alone for the rest of the run."""

MAX_FAILURES = 3
"""A host is given up when this many addresses in a row time out or find it busy."""


class Host:
    def __init__(self, name: str, closed: threading.Event) -> None:
        self._name = name
        self._slots = threading.Semaphore(1 if name in SERIAL_HOSTS else CONNECTIONS)
        self._closed, self._failures, self._last_answer = closed, 0, ""

    def ask(self, request: Callable[[], bytes], *, may_retry: bool) -> bytes:
        # The slot is held while waiting, so that a busy host gets no other request in its place.
        with self._slots:
            if self._failures >= MAX_FAILURES:
                raise Unreachable(self._last_answer)
            try:
                data = self._retried(request, BACK_OFF_S if may_retry else ())
            except Unavailable as error:
                self._count(error)
                raise
            self._failures = 0
            return data

    def _retried(self, request: Callable[[], bytes], waits_s: tuple[float, ...]) -> bytes:
        for wait_s in (*waits_s, None):
            if self._closed.is_set():
                break
            try:
                return request()
            except Busy as error:
                if error.wait_s > MAX_WAIT_S:
                    raise Unreachable(f"{error.reason}, asks for a long wait") from error
                if wait_s is None:
                    raise
                pause_s = max(wait_s, error.wait_s)
                log.info("%s: %s; trying again in %.1f s", self._name, error.reason, pause_s)
                self._closed.wait(pause_s)
        raise Unavailable("cancelled")

    def _count(self, error: Unavailable) -> None:
        if isinstance(error, Unreachable):
            self._last_answer, self._failures = error.reason, MAX_FAILURES
        elif isinstance(error, Stalled) or (
            isinstance(error, Busy) and not isinstance(error, Interrupted)
        ):
            self._last_answer = f"given up after repeated failures ({error.reason})"
            self._failures += 1
        elif self._failures < MAX_FAILURES:
            self._failures = 0
