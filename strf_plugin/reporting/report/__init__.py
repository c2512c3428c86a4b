"""The HTML report of a result. Sections and columns for which it has nothing are left out."""

import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.reporting.page import render_page
from strf_plugin.reporting.report import position, processing, stations, trajectory
from strf_plugin.reporting.track import is_moving

AT_REST = (position.coordinates, position.corrections)
MOVING = (trajectory.overview, trajectory.components)
SECTIONS = (
    *(stations.fiducials, stations.antennas),
    *(processing.data, processing.adjustment, processing.troposphere_and_orbits, stations.clocks),
    *(processing.fetched, processing.remarks, processing.record),
)


def render_report(result: xr.Dataset) -> str:
    opening = MOVING if is_moving(result) else AT_REST
    return render_page(
        str(result.attrs.get("mobile", "Mobile station")),
        [section(result) for section in (*opening, *SECTIONS)],
        kind="GNSS processing report",
        subtitle=processing.in_brief(result),
        warnings=Notes.of(result.attrs).warnings,
        footer=f"Solved with {result.attrs.get('software', 'strf-plugin')}. Times are GPS time.",
    )
