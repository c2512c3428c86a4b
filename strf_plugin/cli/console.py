"""Standard error: progress, warnings and errors."""

import atexit
import gc
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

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


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"warning: {message}")


@contextmanager
def progress(*, fetch: bool = False) -> Iterator[Callable[[str], None]]:
    """A function that shows the current step, and any downloads, on a terminal only."""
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
