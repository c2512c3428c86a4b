"""``strf solve``."""

import typer

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress, spare_imports, tell


def solve(
    inputs: p.Inputs,
    mobile: p.Mobile = None,
    reference: p.Reference = None,
    orbits: p.Orbits = "relaxed",
    orbit_sigma: p.OrbitSigma = None,
    systems: p.Systems = None,
    start: p.Start = None,
    end: p.End = None,
    interval: p.Interval = None,
    mask: p.Mask = None,
    ambiguities: p.Ambiguities = "auto",
    header_positions: p.HeaderPositions = False,
    reader: p.Reader = "fast",
    link_delay: p.LinkDelay = None,
    output: p.Outputs = None,
    json: p.Json = False,
) -> None:
    """Find the mobile's coordinates and clock in the frame of the fiducials."""
    spare_imports()
    from strf_plugin.reporting import outputs, summary, terminal
    from strf_plugin.workflows.solve import solve as workflow

    for path in output or ():
        outputs.check_output(path)
    with progress() as show:
        result = workflow(
            inputs,
            mobile=mobile,
            reference=reference,
            orbits=orbits,
            orbit_sigma=orbit_sigma,
            systems=systems,
            start=start,
            end=end,
            interval=interval,
            mask=mask,
            ambiguities=ambiguities,
            header_positions=header_positions,
            reader=reader,
            link_delay=link_delay,
            progress=show,
        )
    for path in output or ():
        for beside in outputs.save(result, path):
            tell(f"The clocks are in {beside}, and the coordinates in {path}.")
    typer.echo(summary.to_json(result).rstrip() if json else terminal.render(result))
