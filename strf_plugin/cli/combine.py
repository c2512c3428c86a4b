"""``strf combine``."""

from typing import Annotated

import typer
from typer import Argument, Option

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress


def combine(
    inputs: Annotated[
        list[str],
        Argument(metavar="INPUT...", help="Stores, results saved as .nc, and SINEX solutions."),
    ],
    catalogue: Annotated[
        list[str] | None,
        Option(
            metavar="FILE",
            help="Coordinates for the datum, or a list of discontinuities. Repeatable. Default: "
            "the coordinates that the windows' fiducials had.",
        ),
    ] = None,
    epoch: Annotated[
        str | None, Option(metavar="TIME", help="Of the positions. Default: the data's middle.")
    ] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="NAME", help="Leave this station out. Repeatable.")
    ] = None,
    output: p.Outputs = None,
    json: p.Json = False,
) -> None:
    """Combine many windows into positions, velocities and steps."""
    from strf_plugin.reporting.combination import outputs, summary, tables
    from strf_plugin.reporting.overwriting import protect_inputs
    from strf_plugin.workflows.combine import combine as workflow

    for path in output or ():
        outputs.check_output(path)
    protect_inputs(output or (), [*inputs, *(catalogue or ())])
    with progress() as show:
        frame = workflow(
            inputs, catalogue=catalogue, epoch=epoch, exclude=exclude or (), progress=show
        )
    for path in output or ():
        outputs.save(frame, path)
    typer.echo(summary.to_json(frame).rstrip() if json else tables.render(frame))
