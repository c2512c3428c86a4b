"""What the adjustment needs to know of a receiver that travels."""

from dataclasses import replace

import numpy as np

from strf_plugin.arrays import Floats, Times, look_up
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.troposphere import zenith_delays_m
from strf_plugin.network.common_view import Selection
from strf_plugin.network.motion.route import Route
from strf_plugin.network.reduced_network import Motion, Network, Phases, Travel
from strf_plugin.network.satellite_antennas import Satellites


def describe_travel(route: Route, time: Times) -> Travel:
    middle = time[len(time) // 2]
    hydrostatic_m, wet_m, lapse = route.zenith_delays_m(middle)
    return Travel(
        route.path_m,
        route.reach_m,
        hydrostatic_m + wet_m,
        lapse[:, None] * route.axes[:, 2],
        wet_m / zenith_delays_m(middle, route.centre_m)[1],
    )


def with_motion(
    network: Network, station: int, phases: Phases, selection: Selection, satellites: Satellites
) -> Network:
    """``phases`` are all of the moving mobile's, also those that no other station shares."""
    time, name = network.time, network.names[station]
    index, late_s = selection.epochs.index[name], np.full(len(time), np.nan)
    tags, index = selection.tracks[name].time[index >= 0], index[index >= 0]
    late_s[index] = (tags - time[index]) / np.timedelta64(1, "s")
    motion = Motion(
        station,
        phases.take(np.lexsort((phases.satellite, phases.epoch))),
        network.travels[station],
        late_s - np.nan_to_num(network.code_clock_m[:, station]) / SPEED_OF_LIGHT_M_S,
        satellite_clocks_m(satellites),
    )
    return replace(network, motion=motion)


def with_offered_phases(network: Network, station: int, phases: Phases) -> Network:
    """Of a station's ``phases``, only those at epochs that the network has could be used."""
    offered = network.constellation.leading(phases.satellite, phases.epoch)
    offered &= network.phase_counts[phases.epoch, station] > 0
    receivers = list(network.receivers)
    receivers[station] = replace(receivers[station], phases_above_mask=max(int(offered.sum()), 1))
    return replace(network, receivers=tuple(receivers))


def satellite_clocks_m(satellites: Satellites) -> Floats:
    """(satellite, epoch); zero where the orbit files have none."""
    return look_up(np.nan_to_num(satellites.places.clock_m), satellites.row, 0.0)
