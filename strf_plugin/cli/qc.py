"""``strf qc``."""

from typing import Annotated

import typer
from typer import Option

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress
from strf_plugin.errors import UsageError

VERDICT_STATUS = 3
"""Unlike 1 and 2, it says that the check itself was done."""


def qc(
    inputs: p.Inputs,
    mask: Annotated[
        float | None,
        Option(metavar="DEGREES", help="Elevation mask, which needs orbits. Default: 10."),
    ] = None,
    systems: Annotated[
        str | None, Option(metavar="GRECJ", help="Default: all, with NavIC and SBAS.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="ISO 8601, GPS time. Epochs are expected from it.")
    ] = None,
    end: Annotated[
        str | None, Option(metavar="TIME", help="Exclusive. Epochs are expected up to it.")
    ] = None,
    by: Annotated[
        str | None,
        Option(
            metavar="station|day",
            help="A full report for each station, or a row for each station and day. Default: day "
            "if several files span over 25 hours or hold over 12 stations.",
        ),
    ] = None,
    fail_on: Annotated[
        str | None,
        Option(
            metavar="fair|poor|unreadable",
            help=f"Exit with status {VERDICT_STATUS} if any verdict is this or worse.",
        ),
    ] = None,
    workers: p.Workers = None,
    scheduler: p.Scheduler = None,
    fetch: Annotated[
        bool, Option("--fetch", help="Download the navigation data that the inputs lack.")
    ] = False,
    output: p.Outputs = None,
    json: p.Json = False,
) -> None:
    """Check the quality of observation files, each station by itself."""
    from strf_plugin.reporting.overwriting import protect_inputs
    from strf_plugin.reporting.quality import outputs, summary, terminal
    from strf_plugin.workflows.qc import qc as workflow

    verdicts = summary.VERDICTS
    if fail_on not in (None, *verdicts[1:]):
        raise UsageError(f"--fail-on must be fair, poor or unreadable, not {fail_on!r}.")
    for path in output or ():
        outputs.check_output(path)
    protect_inputs(output or (), inputs)
    with progress(fetch=fetch) as show:
        quality = workflow(
            inputs,
            by=by,
            workers=workers,
            scheduler=scheduler,
            fetch=fetch,
            progress=show,
            mask=mask,
            systems=systems,
            start=start,
            end=end,
        )
    for path in output or ():
        outputs.save(quality, path)
    typer.echo(summary.to_json(quality).rstrip() if json else terminal.render(quality))
    if fail_on and summary.worst_verdict(quality) in verdicts[verdicts.index(fail_on) :]:
        raise typer.Exit(VERDICT_STATUS)
