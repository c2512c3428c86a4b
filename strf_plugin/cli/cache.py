"""``strf cache``."""

from typing import Annotated

import typer

from strf_plugin.reporting.text import printable


def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Delete all that was fetched.")] = False,
) -> None:
    """Show or empty the cache of downloads."""
    from strf_plugin.workflows.cache import cache as workflow

    held = workflow(clear=clear)
    amount = f"{held.files} file{'s' * (held.files != 1)}, {held.size_bytes / 1e6:.1f} MB"
    typer.echo(printable(f"{held.folder}: {'deleted ' * clear}{amount}"))
