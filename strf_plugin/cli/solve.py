"""``strf solve``."""

from typing import TYPE_CHECKING, Any

import typer

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress, tell
from strf_plugin.inputs.keywords import SolveKeywords

if TYPE_CHECKING:
    from strf_plugin.solution.survey import Survey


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
    from strf_plugin.reporting.overwriting import protect_checksummed, protect_inputs
    from strf_plugin.reporting.tables import files_beside, protect_clock_table
    from strf_plugin.workflows.solve import solve_if_accepted

    if len(options["mobile"] or ()) == 1:
        (options["mobile"],) = options["mobile"]
    options["mobile"] = options["mobile"] or None
    for path in output or ():
        several = isinstance(options["mobile"], list | tuple)
        outputs.check_output(path, moving=options["kinematic"], several=several)
        protect_inputs([path, *files_beside(path)], [*inputs, geoid])

    def accept(survey: "Survey") -> None:
        """Only the data tell how many mobiles there are, and which files were used."""
        for path in output or ():
            outputs.check_output(path, several=len(survey.mobiles) > 1)
            protect_checksummed([path, *files_beside(path)], survey.provenance)
            protect_clock_table(path)

    with progress(fetch=fetch) as show:
        result = solve_if_accepted(
            inputs, accept, crs, geoid, fetch, not no_precise_orbits, show, **options
        )
    for path in output or ():
        outputs.check_for(result, path)
    for path in output or ():
        for beside in outputs.save(result, path):
            tell(f"The clocks are in {beside}, and the coordinates in {path}.")
    typer.echo(summary.to_json(result).rstrip() if json else terminal.render(result))
