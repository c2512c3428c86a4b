"""``strf check``."""

import typer

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress


def check(
    inputs: p.Inputs,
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
    """Solve each fiducial from the others, against its catalogue position."""
    from strf_plugin.reporting import comparison_outputs, comparison_tables
    from strf_plugin.workflows.check import check as workflow

    for path in output or ():
        comparison_outputs.check_output(path)
    with progress() as show:
        found = workflow(
            inputs,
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
        comparison_outputs.save(found, path)
    typer.echo(
        comparison_outputs.to_json(found).rstrip() if json else comparison_tables.render(found)
    )
