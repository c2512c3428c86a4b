"""``strf report``."""

import typer

from strf_plugin.cli import parameters as p
from strf_plugin.cli.console import show_notes, tell
from strf_plugin.errors import Notes


def report(
    result: p.Result,
    crs: p.Crs = None,
    geoid: p.Geoid = None,
    output: p.Outputs = None,
    json: p.Json = False,
) -> None:
    """Write a saved result in any output format; without -o, print its summary."""
    from strf_plugin.reporting import conversion
    from strf_plugin.reporting.overwriting import protect_inputs
    from strf_plugin.workflows.open_result import label, open_result
    from strf_plugin.workflows.user_datum import UserDatum

    protect_inputs(output or (), [result, geoid])
    dataset = conversion.require_known(open_result(result), label(result))
    dataset = UserDatum.of(crs, geoid).add_to(dataset, Notes())
    show_notes(Notes.of(dataset.attrs).only("warning"))
    for path in conversion.report(dataset, output or ()):
        tell(f"Wrote {path}")
    if json or not output:
        typer.echo(conversion.describe(dataset, as_json=json).rstrip())
