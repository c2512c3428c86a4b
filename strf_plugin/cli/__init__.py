"""The ``strf`` command: thin shells over the workflows, which they import only when they run."""

import sys
import warnings

import typer

from strf_plugin.cli import (
    archive,
    cache,
    check,
    combine,
    compare,
    fetch,
    info,
    plan,
    qc,
    report,
    simulate,
    solve,
)
from strf_plugin.cli.console import prepare_process, show_error, show_warning
from strf_plugin.cli.running import as_command
from strf_plugin.errors import StrfError, StrfWarning

app = typer.Typer(
    help="Coordinates and time of a GNSS station in the frame of fiducial stations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    solve.solve,
    check.check,
    fetch.fetch,
    compare.compare,
    report.report,
    info.info,
    qc.qc,
    simulate.simulate,
    plan.plan,
    archive.archive,
    combine.combine,
):
    app.command()(as_command(command))
app.command()(cache.cache)


def _show_version(asked: bool) -> None:
    if asked:
        import strf_plugin

        typer.echo(f"strf-plugin {strf_plugin.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main() -> None:
    """Exit status: 0 done, 1 bad data or no solution, 2 bad usage, 3 a verdict of ``qc``."""
    prepare_process()
    with warnings.catch_warnings():
        warnings.simplefilter("always", StrfWarning)
        warnings.showwarning = show_warning
        try:
            app(prog_name="strf")
        except StrfError as error:
            sys.exit(show_error(error))
