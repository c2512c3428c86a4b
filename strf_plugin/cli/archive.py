"""``strf archive``."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress, show_error
from strf_plugin.errors import StrfError, UsageError
from strf_plugin.inputs.keywords import ArchiveKeywords


@p.with_options(ArchiveKeywords)
def archive(
    inputs: p.Inputs,
    output: Annotated[
        Path, Option("--output", "-o", metavar="STORE", help="The folder that holds the results.")
    ],
    mobile: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Repeatable. Default: the one that no catalogue holds."),
    ] = None,
    all_mobiles: Annotated[
        bool, Option("--all-mobiles", help="Solve every station that has no coordinates.")
    ] = False,
    joint: Annotated[
        bool, Option("--joint", help="Solve the mobiles of a window in one adjustment.")
    ] = False,
    window: Annotated[str, Option(metavar="LENGTH", help="Such as 30min, 4h or 1d.")] = "1d",
    max_fiducials: Annotated[
        int | None,
        Option(
            metavar="COUNT",
            help="The best are chosen by geometry and coverage. Default: 6, or 10 with --fetch "
            "or --joint.",
        ),
    ] = None,
    workers: p.Workers = None,
    scheduler: p.Scheduler = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show what would be solved and what is missing.")
    ] = False,
    report: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Also write the series as .csv, .html or .nc. Repeatable."),
    ] = None,
    fetch: p.Fetch = False,
    no_precise_orbits: p.NoPreciseOrbits = False,
    crs: p.Crs = None,
    geoid: p.Geoid = None,
    json: p.Json = False,
    **options: Any,
) -> None:
    """Solve an archive of files window by window, into a series that later runs extend."""
    from strf_plugin.reporting.overwriting import protect_inputs
    from strf_plugin.reporting.series import outputs as series_outputs
    from strf_plugin.workflows import archive as workflow
    from strf_plugin.workflows.open_archive import open_archive
    from strf_plugin.workflows.user_datum import UserDatum

    datum = UserDatum.of(crs, geoid)
    if datum and not report:
        raise UsageError("--crs and --geoid are for the series that --report writes; add that.")
    for path in report or ():
        series_outputs.check_output(path)
    protect_inputs(report or (), [*inputs, geoid])
    with progress(fetch=fetch) as show:
        run = workflow.archive(
            inputs,
            output,
            mobile=mobile,
            all_mobiles=all_mobiles,
            joint=joint,
            window=window,
            max_fiducials=max_fiducials,
            workers=workers,
            scheduler=scheduler,
            dry_run=dry_run,
            fetch=fetch,
            precise_orbits=not no_precise_orbits,
            progress=show,
            **options,
        )
    typer.echo(series_outputs.run_to_json(run) if json else series_outputs.render_run(run))
    try:
        for path in () if dry_run else report or ():
            names = [name for name, counts in run.counts.items() if counts]
            series = open_archive(output, names if len(names) > 1 else names[0])
            series_outputs.save(datum.converted(series), path)
    except StrfError as error:
        # The run is printed already, and standard output must not get a second JSON object.
        raise typer.Exit(show_error(error)) from None
    if run.failed and not dry_run:
        raise typer.Exit(1)
