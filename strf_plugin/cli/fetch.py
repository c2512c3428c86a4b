"""``strf fetch``."""

import json as json_format
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress
from strf_plugin.errors import UsageError
from strf_plugin.inputs.keywords import FetchKeywords


@p.with_options(FetchKeywords)
def fetch(
    inputs: Annotated[
        list[str] | None, Argument(metavar="INPUT...", help="Your files, as for solve.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FOLDER", help="Put the files here.")
    ] = None,
    no_precise_orbits: p.NoPreciseOrbits = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the first choice of each file, and write nothing.")
    ] = False,
    check_sources: Annotated[
        bool, Option("--check-sources", help="Try each archive, and say which answer. No INPUT.")
    ] = False,
    json: p.Json = False,
    **options: Any,
) -> None:
    """Download what the inputs lack for a solution with these options, into a folder."""
    from strf_plugin.reporting import origins
    from strf_plugin.workflows.fetch import folder, supplier

    if check_sources:
        if inputs or output or dry_run:
            raise UsageError("--check-sources takes no INPUT, -o or --dry-run.")
        with progress() as show:
            answers = supplier.check_sources(show)
        typer.echo(
            json_format.dumps(answers, indent=2) if json else origins.render_sources(answers)
        )
        raise typer.Exit(0 if any(answer["ok"] for answer in answers) else 1)
    with progress(fetch=True) as show:
        records = folder.fetch(
            inputs or [],
            output,
            precise_orbits=not no_precise_orbits,
            dry_run=dry_run,
            progress=show,
            **options,
        )
    title = "Would fetch" if dry_run else f"Fetched into {output}"
    typer.echo(
        json_format.dumps(records, indent=2) if json else origins.render_files(title, records)
    )
