"""``strf check``."""

from typing import Any

import typer

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress
from strf_plugin.inputs.keywords import NetworkKeywords


@p.with_options(NetworkKeywords)
def check(
    inputs: p.Inputs,
    fetch: p.Fetch = False,
    no_precise_orbits: p.NoPreciseOrbits = False,
    output: p.Outputs = None,
    json: p.Json = False,
    **options: Any,
) -> None:
    """Solve each fiducial from the others, against its catalogue position."""
    from strf_plugin.reporting import comparison_outputs, comparison_tables
    from strf_plugin.reporting.overwriting import protect_inputs
    from strf_plugin.workflows.check import check as workflow

    for path in output or ():
        comparison_outputs.check_output(path)
    protect_inputs(output or (), inputs)
    with progress(fetch=fetch) as show:
        found = workflow(
            inputs, fetch=fetch, precise_orbits=not no_precise_orbits, progress=show, **options
        )
    for path in output or ():
        comparison_outputs.save(found, path)
    typer.echo(
        comparison_outputs.to_json(found).rstrip() if json else comparison_tables.render(found)
    )
