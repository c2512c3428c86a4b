"""``strf solve``."""

from typing import Any

import typer

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress, tell
from strf_plugin.inputs.keywords import SolveKeywords


@p.with_options(SolveKeywords)
def solve(
    inputs: p.Inputs,
    fetch: p.Fetch = False,
    no_precise_orbits: p.NoPreciseOrbits = False,
    crs: p.Crs = None,
    geoid: p.Geoid = None,
    output: p.Outputs = None,
    json: p.Json = False,
    **options: Any,
) -> None:
    """Find the mobile's coordinates and clock in the frame of the fiducials."""
    from strf_plugin.reporting import outputs, summary, terminal
    from strf_plugin.reporting.overwriting import protect_inputs
    from strf_plugin.reporting.tables import files_beside
    from strf_plugin.workflows.solve import solve as workflow

    if len(options["mobile"] or ()) == 1:
        (options["mobile"],) = options["mobile"]
    options["mobile"] = options["mobile"] or None
    for path in output or ():
        several = isinstance(options["mobile"], list | tuple)
        outputs.check_output(path, moving=options["kinematic"], several=several)
        protect_inputs([path, *files_beside(path)], [*inputs, geoid])
    with progress(fetch=fetch) as show:
        result = workflow(
            inputs,
            crs=crs,
            geoid=geoid,
            fetch=fetch,
            precise_orbits=not no_precise_orbits,
            progress=show,
            **options,
        )
    for path in output or ():
        for beside in outputs.save(result, path):
            tell(f"The clocks are in {beside}, and the coordinates in {path}.")
    typer.echo(summary.to_json(result).rstrip() if json else terminal.render(result))
