"""Standard error: progress, warnings and errors."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from strf_plugin.reporting.text import printable


def prepare_process() -> None:
    # The matrices are small and the work is already spread over threads or processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def spare_imports() -> None:
    """In a process that is the command's alone, keep xarray from importing what it will not use.

    xarray imports dask, if that is installed, to look at its first array; that takes 0.5 s.
    """
    if "xarray" not in sys.modules and "dask" not in sys.modules:
        sys.modules["dask"] = None  # type: ignore[assignment]
        # Nearly all objects are modules and arrays, so collections find nothing, at exit too.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"warning: {message}")


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A function that shows the current step, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("Starting") as status:
        # Naming the spinner redraws at once, so that a short step is shown too.
        yield lambda step: status.update(Text(printable(step)), spinner="dots")
