"""``strf plan``."""

from typing import Annotated

import typer
from typer import Argument, Option

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress

_Axis = Annotated[
    str | None,
    Option(metavar="DEGREES", help="30, 10,25,40 or 10:60:5. Default: around the fiducials."),
]


def plan(
    inputs: Annotated[
        list[str] | None,
        Argument(
            metavar="[INPUT]...",
            help="Catalogues, and navigation, SP3 or almanac files. Default: nominal orbits.",
        ),
    ] = None,
    fiducials: Annotated[
        list[str] | None,
        Option(
            "--fiducial",
            metavar="NAME[,LAT,LON[,HEIGHT]]",
            help="Pick a station out of the catalogues, or add a new one; repeatable.",
        ),
    ] = None,
    nearest: Annotated[
        int | None, Option(metavar="COUNT", help="Keep the fiducials nearest to the grid's middle.")
    ] = None,
    latitude: _Axis = None,
    longitude: _Axis = None,
    paper: Annotated[
        bool, Option("--paper", help="The paper's Tables 1 and 2, beside the published values.")
    ] = False,
    orbits: Annotated[
        str | None, Option(metavar="relaxed|fixed|free", help="Default: relaxed; --paper: free.")
    ] = None,
    orbit_sigma: Annotated[
        float | None, Option(metavar="METRES", help="Prior of relaxed orbits. Default: 1.5.")
    ] = None,
    clocks: Annotated[
        str | None, Option(metavar="linked|estimated", help="Default: linked.")
    ] = None,
    weighting: Annotated[
        str | None,
        Option(metavar="rigorous|paper", help="Errors of links and fiducials persist, or not."),
    ] = None,
    delay_sigma: Annotated[
        float | None, Option(metavar="SECONDS", help="Noise of a delay. Default: 1e-10 (3 cm).")
    ] = None,
    clock_sigma: Annotated[
        float | None, Option(metavar="SECONDS", help="Error of a link. Default: 1e-10 (3 cm).")
    ] = None,
    fiducial_sigma: Annotated[
        float | None, Option(metavar="METRES", help="Error of a coordinate. Default: 0.03.")
    ] = None,
    systems: Annotated[
        str | None, Option(metavar="GRECJ", help="Default: all in the files; if nominal, G.")
    ] = None,
    start: Annotated[str | None, Option(metavar="TIME", help="ISO 8601, GPS time.")] = None,
    hours: Annotated[float | None, Option(help="Length of the session. Default: 24.")] = None,
    interval: Annotated[
        float | None, Option(metavar="SECONDS", help="Time between epochs. Default: 3600.")
    ] = None,
    mask: Annotated[
        float | None, Option(metavar="DEGREES", help="Elevation mask. Default: 15.")
    ] = None,
    output: p.Outputs = None,
    json: p.Json = False,
) -> None:
    """Say how well a station would be determined at each point of a grid."""
    from strf_plugin.reporting.overwriting import protect_inputs
    from strf_plugin.reporting.plan import outputs as plan_outputs
    from strf_plugin.reporting.plan import table as plan_table
    from strf_plugin.workflows.plan import plan as workflow

    for path in output or ():
        plan_outputs.check_output(path)
    protect_inputs(output or (), inputs or ())
    with progress() as show:
        show("Planning")
        result = workflow(
            inputs,
            fiducials=fiducials or None,
            nearest=nearest,
            latitude=latitude,
            longitude=longitude,
            paper=paper,
            orbits=orbits,
            orbit_sigma=orbit_sigma,
            clocks=clocks,
            weighting=weighting,
            delay_sigma=delay_sigma,
            clock_sigma=clock_sigma,
            fiducial_sigma=fiducial_sigma,
            systems=systems,
            start=start,
            hours=hours,
            interval=interval,
            mask=mask,
        )
    for path in output or ():
        plan_outputs.save(result, path)
    typer.echo(plan_table.to_json(result).rstrip() if json else plan_table.render(result))
