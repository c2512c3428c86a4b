"""``strf info``."""

import typer

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress


def info(inputs: p.Inputs, json: p.Json = False) -> None:
    """Say what each input is."""
    from strf_plugin.reporting import info_table
    from strf_plugin.workflows.info import info as workflow

    with progress() as show:
        show("Reading")
        files = workflow(inputs)
    typer.echo(info_table.to_json(files) if json else info_table.render(files))
    if any(file.error for file in files):
        raise typer.Exit(1)
