"""Differential delays between fixed points: light time, Earth rotation and troposphere.

A delay is how much later a wavefront reaches the mobile than a fiducial. Tides,
antennas and the ionosphere are taken to be out of it already.
"""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers, Times
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.light_time import gravitational_delay_m, signal_path
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.troposphere import slant_delay_m
from strf_plugin.orbits.ephemerides import Ephemerides


@dataclass(frozen=True)
class DelayModel:
    """For m observations and n fiducials. Of n + 1 columns, the first is the mobile's."""

    difference_m: Floats
    """c times the delay between perfect clocks, (m, n)."""
    sender_m: Floats
    """(m, 3) where the wavefront left, in the Earth-fixed frame of its arrival at the mobile."""
    sine: Floats
    """(m, n + 1) of the elevation."""
    wet_mapping: Floats


def satellite_states(
    ephemerides: Ephemerides, time: Times, sv: np.ndarray, epoch: Integers, satellite: Integers
) -> tuple[Floats, Floats]:
    """Position and velocity (m, 3) of ``sv[satellite]`` at ``time[epoch]``; NaN if unknown."""
    needed = np.zeros((len(time), len(sv)), bool)
    needed[epoch, satellite] = True
    states = ephemerides.states(time, sv.tolist(), needed)
    return states.position_m[epoch, satellite], states.velocity_m_s[epoch, satellite]


def model_delays(
    satellite_m: Floats, velocity_m_s: Floats, stations_m: Floats, middle: np.datetime64
) -> DelayModel:
    """The states hold at the arrival at the mobile, which is the first of ``stations_m``."""
    path_m, sine, wet_mapping = np.empty((3, len(satellite_m), len(stations_m)))
    radius_m, at_once = np.linalg.norm(satellite_m, axis=1), np.zeros(len(satellite_m))
    for i, station_m in enumerate(stations_m):
        range_m, sight, _ = signal_path(satellite_m, velocity_m_s, station_m, at_once)
        sine[:, i] = sight @ enu_axes(station_m)[2]
        extra_m, wet_mapping[:, i] = slant_delay_m(middle, station_m, sine[:, i])
        extra_m += gravitational_delay_m(radius_m, float(np.linalg.norm(station_m)), range_m)
        if i == 0:
            sender_m = station_m + range_m[:, None] * sight
        else:
            # The wavefront reaches the fiducial at another time. One step leaves 0.03 mm.
            lag_s = (range_m + extra_m - path_m[:, 0]) / SPEED_OF_LIGHT_M_S
            range_m = signal_path(satellite_m, velocity_m_s, station_m, lag_s)[0]
        path_m[:, i] = range_m + extra_m
    return DelayModel(path_m[:, :1] - path_m[:, 1:], sender_m, sine, wet_mapping)
