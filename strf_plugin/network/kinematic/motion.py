"""What the adjustment needs to know of a mobile that moves."""

from dataclasses import replace

import numpy as np

from strf_plugin.arrays import Floats, look_up
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.troposphere import zenith_delays_m
from strf_plugin.network.common_view import Selection
from strf_plugin.network.kinematic.route import Route
from strf_plugin.network.reduced_network import Cells, Motion, Network
from strf_plugin.network.satellite_antennas import Satellites


def with_motion(
    network: Network,
    name: str,
    cells: Cells,
    route: Route,
    selection: Selection,
    satellites: Satellites,
) -> Network:
    """``cells`` are all of the mobile's, of which the network has those that others share."""
    time, station = network.time, network.names.index(name)
    hydrostatic_m, wet_m, lapse = route.zenith_delays_m(time[len(time) // 2])
    index, late_s = selection.epochs.index[name], np.full(len(time), np.nan)
    tags, index = selection.tracks[name].time[index >= 0], index[index >= 0]
    late_s[index] = (tags - time[index]) / np.timedelta64(1, "s")
    motion = Motion(
        station,
        cells.take(np.lexsort((cells.satellite, cells.epoch))),
        route.path_m,
        route.reach_m,
        hydrostatic_m + wet_m,
        lapse[:, None] * route.axes[:, 2],
        wet_m / zenith_delays_m(time[len(time) // 2], route.centre_m)[1],
        late_s - np.nan_to_num(network.code_clock_m[:, station]) / SPEED_OF_LIGHT_M_S,
        satellite_clocks_m(satellites),
    )
    # Only at the fiducials' epochs could the adjustment have used its phases.
    offered = network.constellation.leading(cells.satellite, cells.epoch)
    offered &= np.isin(cells.epoch, network.cells.epoch)
    members = list(network.members)
    members[station] = replace(members[station], phases_above_mask=max(int(offered.sum()), 1))
    return replace(network, members=tuple(members), motion=motion)


def satellite_clocks_m(satellites: Satellites) -> Floats:
    """(satellite, epoch); zero where the orbit files have none."""
    return look_up(np.nan_to_num(satellites.places.clock_m), satellites.row, 0.0)
