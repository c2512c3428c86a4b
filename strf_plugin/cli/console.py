"""Standard error: progress, the log, warnings and errors."""

import atexit
import gc
import io
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from strf_plugin.errors import UNKNOWN_CODE, Note, StrfError, StrfWarning, UsageError
from strf_plugin.log import log
from strf_plugin.reporting.text import printable


def prepare_process() -> None:
    """Only for the process of the command itself."""
    # Nearly all objects are modules and arrays, so collections find nothing and take a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def _tell_coded(label: str, text: str, code: str) -> None:
    tell(f"{label}: {text}" if code == UNKNOWN_CODE else f"{label}: {text} [{code}]")


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    code = message.code if isinstance(message, StrfWarning) else UNKNOWN_CODE
    _tell_coded("warning", str(message), code)


def show_notes(notes: Iterable[Note]) -> None:
    for note in notes:
        _tell_coded("warning", note.text, note.code)


def show_error(error: StrfError) -> int:
    """Print it after the warnings that came before it, and give the exit status."""
    codes = {note.text: note.code for note in error.findings}
    for line in error.warnings:
        _tell_coded("warning", line, codes.get(line, UNKNOWN_CODE))
    _tell_coded("error", error.reason, error.code)
    return 2 if isinstance(error, UsageError) else 1


class _LogPrinter(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._start_s = time.perf_counter()

    def emit(self, record: logging.LogRecord) -> None:
        for line in self.format(record).splitlines():
            tell(f"[{time.perf_counter() - self._start_s:7.2f} s] {line}")


@contextmanager
def printing_log() -> Iterator[None]:
    """Print the package's log, with the seconds since the command began."""
    printer, level = _LogPrinter(), log.level
    log.addHandler(printer)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.setLevel(level)
        log.removeHandler(printer)


@contextmanager
def progress(*, fetch: bool = False) -> Iterator[Callable[[str], None]]:
    """A function that shows the current step, and any downloads, on a terminal only.

    While the log is printed, the steps become lines of it, and there is no spinner.
    """
    if log.isEnabledFor(logging.INFO):
        yield lambda step: log.info("%s", step)
        return
    if fetch:
        from strf_plugin.cli.download_progress import download_progress
        from strf_plugin.workflows.fetch import StepsAndTransfers

        with download_progress() as hooks:
            yield StepsAndTransfers(*hooks)
        return
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("Starting") as status:
        # Naming the spinner redraws at once, so that a short step is shown too.
        yield lambda step: status.update(Text(printable(step)), spinner="dots")
