"""``strf compare``."""

from typing import Annotated

import typer
from typer import Argument, Option

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import progress


def compare(
    result: Annotated[
        str,
        Argument(
            metavar="RESULT", help="A result as .nc, CGGTTS, a store, a series or a combination."
        ),
    ],
    others: Annotated[
        list[str],
        Argument(
            metavar="OTHER...",
            help="Results, RTKLIB .pos, SINEX, SSC, Bernese CRD, CSV, RINEX clock, CGGTTS or "
            "two-way files. For a series or a combination: catalogues and series.",
        ),
    ],
    standard: Annotated[
        bool,
        Option("--standard", help="OTHER... are the result's inputs: solve by the usual methods."),
    ] = False,
    rtklib: Annotated[
        bool, Option("--rtklib", help="With --standard, also run RTKLIB's rnx2rtkp.")
    ] = False,
    output: p.Outputs = None,
    json: p.Json = False,
) -> None:
    """Set a result beside other solutions, or beside the usual methods; or two CGGTTS files."""
    from strf_plugin.formats.own_outputs import Output
    from strf_plugin.reporting import comparison_outputs, comparison_tables
    from strf_plugin.reporting.overwriting import protect_inputs
    from strf_plugin.workflows.compare import compare as workflow

    for path in output or ():
        comparison_outputs.check_output(path)
    protect_inputs(output or (), [result, *others], replaceable=[Output.SUMMARY])
    with progress() as show:
        found = workflow(result, others, standard=standard, rtklib=rtklib, progress=show)
    for path in output or ():
        comparison_outputs.save(found, path)
    typer.echo(
        comparison_outputs.to_json(found).rstrip() if json else comparison_tables.render(found)
    )
