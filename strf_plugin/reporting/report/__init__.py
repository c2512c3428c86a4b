"""The HTML report of a result. Sections and columns for which it has nothing are left out."""

import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.reporting.campaign import as_network
from strf_plugin.reporting.page import render_page
from strf_plugin.reporting.report import links, mobiles, position, processing, stations, trajectory
from strf_plugin.results.kinds import ResultKind, kind_of

AT_REST = (position.coordinates, position.corrections)
SEVERAL = (mobiles.coordinates, mobiles.between)
MOVING = (trajectory.overview, trajectory.components)
SECTIONS = (
    *(stations.fiducials, stations.antennas),
    *(processing.data, processing.adjustment, processing.troposphere_and_orbits, stations.clocks),
    links.beside_the_clocks,
    *(processing.fetched, processing.remarks, processing.record),
)
MOST_NAMED = 4
"""In the title."""


def render_report(result: xr.Dataset) -> str:
    opening = MOVING if kind_of(result) is ResultKind.TRAJECTORY else AT_REST
    title, shared = str(result.attrs.get("mobile", "Mobile station")), as_network(result)
    if kind_of(result) is ResultKind.CAMPAIGN:
        opening, names = SEVERAL, result["mobile"].values.tolist()
        title = ", ".join(names) if len(names) <= MOST_NAMED else f"{len(names)} mobiles"
    return render_page(
        title,
        [section(result) for section in opening] + [section(shared) for section in SECTIONS],
        kind="GNSS processing report",
        subtitle=processing.in_brief(result),
        warnings=Notes.of(result.attrs).warnings,
        footer=f"Solved with {result.attrs.get('software', 'strf-plugin')}. Times are GPS time.",
    )
