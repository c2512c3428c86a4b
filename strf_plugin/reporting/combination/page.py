"""The HTML page of a combination."""

from functools import partial

import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.reporting.combination import plots, summary, tables
from strf_plugin.reporting.figures import picture
from strf_plugin.reporting.page import Block, Bullets, Pair, Section, Table, render_page

MOST_WINDOWS = 12


def render_combination(frame: xr.Dataset) -> str:
    records, notes = summary.stations(frame), Notes.of(frame.attrs)
    moves = bool(frame["velocity"].notnull().any())
    chart = picture(
        partial(plots.velocity_map, frame=frame),
        "Horizontal velocities" if moves else "Stations",
        "The ellipses hold 95%." if moves else "The data are too short for velocities.",
        height_in=5.5,
        wide=True,
    )
    helmerts: list[Block | None] = []
    if frame["translation"].notnull().any():
        caption = "From the combined frame to each window."
        draw = partial(plots.helmert_series, frame=frame)
        table = _shown(tables.helmerts(frame, MOST_WINDOWS))
        helmerts = [Pair([picture(draw, "Translations", caption), table])]
    series = [
        picture(partial(plots.station_series, frame=frame, name=name), name, height_in=3.4)
        for name in records
    ]
    key = (
        "Each series is shown without its velocity and the windows' Helmert transformations. The "
        "line has the steps and seasons. Crosses are outliers; far ones are drawn at the edge."
    )
    positions, velocities, steps, repeatability = (
        _shown(make(frame, records))
        for make in (tables.positions, tables.velocities, tables.steps, tables.repeatability)
    )
    return render_page(
        f"{len(records)} stations" if len(records) > 1 else next(iter(records)),
        [
            Section("Frame", [tables.datum_line(frame), chart, velocities, positions, steps]),
            Section("Fit", [repeatability, *helmerts]),
            Section("Series", [key, *(Pair(series[k : k + 2]) for k in range(0, len(series), 2))]),
            Section("Remarks", [Bullets(notes.remarks) if notes.remarks else None]),
        ],
        kind="Combination of GNSS solutions",
        subtitle=f"{frame.attrs['start'][:10]} to {frame.attrs['end'][:10]}",
        warnings=notes.warnings,
        footer=f"Combined with {frame.attrs['software']}. Times are GPS time.",
    )


def _shown(table: Table) -> Table | None:
    return table if table.rows else None
