"""The current step and a bar for each download, on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from strf_plugin.reporting.text import printable

if TYPE_CHECKING:
    from strf_plugin.sources.downloads import Progress


@contextmanager
def download_progress() -> Iterator[tuple[Callable[[str], None], "Progress | None"]]:
    """A function that shows the step, and the hook of a `Downloader`.

    It takes the place of `console.progress`, as a terminal holds one live display.
    """
    if not sys.stderr.isatty():
        yield (lambda _: None), None
        return
    from rich import progress as columns
    from rich.console import Console, Group
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    console, spinner = Console(stderr=True), Spinner("dots", "Starting", style="status.spinner")
    bars = columns.Progress(
        columns.TextColumn("  {task.description}", markup=False),
        columns.BarColumn(),
        columns.DownloadColumn(),
        columns.TransferSpeedColumn(),
        console=console,
    )

    @contextmanager
    def transfer(name: str, size_bytes: int | None) -> Iterator[Callable[[int], None]]:
        task = bars.add_task(printable(name), total=size_bytes)
        try:
            yield lambda done_bytes: bars.update(task, completed=done_bytes)
        finally:
            bars.remove_task(task)

    with Live(Group(spinner, bars), console=console, transient=True, refresh_per_second=10) as live:

        def show(step: str) -> None:
            spinner.update(text=Text(printable(step)))
            live.refresh()

        yield show, transfer
