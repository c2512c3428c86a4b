"""What the report shows of several mobiles, in place of the coordinates of one."""

import xarray as xr

from strf_plugin.reporting import campaign
from strf_plugin.reporting.page import Pair, Section, decimal
from strf_plugin.reporting.plots import network
from strf_plugin.reporting.report.blocks import drawn
from strf_plugin.reporting.report.position import MAP_HEIGHT_IN, datum
from strf_plugin.results.parts import each_mobile


def coordinates(result: xr.Dataset) -> Section:
    whole, vectors = "Each fiducial is joined to its nearest mobile.", "With the nearest vectors."
    pictures = [
        drawn(network.network, result, whole, height_in=MAP_HEIGHT_IN),
        drawn(network.mobiles, result, vectors, height_in=MAP_HEIGHT_IN),
    ]
    first, *others = campaign.position_tables(each_mobile(result), decimal)
    return Section("Coordinates", [first, datum(result), Pair(pictures), *others])


def between(result: xr.Dataset) -> Section:
    tables = [campaign.vector_table(result, decimal), campaign.occupation_table(result, decimal)]
    return Section("Vectors and occupations" if tables[1] else "Vectors between mobiles", tables)
