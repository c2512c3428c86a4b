"""Light time and Earth rotation (Sagnac effect) on the path from a satellite to a station."""

import numpy as np

from strf_plugin.arrays import Floats, dot
from strf_plugin.models.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S


def signal_path(
    satellite_m: Floats, velocity_m_s: Floats, station_m: Floats, lag_s: Floats
) -> tuple[Floats, Floats, Floats]:
    """Range (n,), unit vector from station to satellite (n, 3), and range rate (n,).

    The satellite's ECEF position and velocity (n, 3) hold at some epoch, and the signal arrives
    ``lag_s`` after that epoch. The orbit is continued as a two-body orbit, which neglects 0.2 µm
    over the light time and 6 mm over 15 s. The range includes Earth rotation but not the
    gravitational delay.
    """
    inertial_m_s = inertial_velocity_m_s(satellite_m, velocity_m_s)
    angle = EARTH_ROTATION_RAD_S * lag_s
    cos, sin = np.cos(angle), np.sin(angle)
    receiver_m = _turn(np.broadcast_to(station_m, satellite_m.shape), cos, sin)
    path_m = satellite_m - receiver_m
    guess_s = np.sqrt(dot(path_m, path_m)) / SPEED_OF_LIGHT_M_S
    step_s = lag_s - guess_s
    radius2 = dot(satellite_m, satellite_m)
    pull = EARTH_GM_M3_S2 * step_s / (radius2 * np.sqrt(radius2))
    bend = pull * step_s
    path_m += (step_s * (1 - bend / 6))[:, None] * inertial_m_s - (bend / 2)[:, None] * satellite_m
    range_m = np.sqrt(dot(path_m, path_m))
    sight = path_m / range_m[:, None]
    receding_m_s = dot(sight, inertial_m_s) - pull * dot(sight, satellite_m)
    # One Newton step on the light time leaves nanometres.
    range_m -= (
        receding_m_s
        * (range_m - SPEED_OF_LIGHT_M_S * guess_s)
        / (SPEED_OF_LIGHT_M_S + receding_m_s)
    )
    return range_m, _turn(sight, cos, -sin), receding_m_s - dot(sight, _turning_m_s(receiver_m))


def gravitational_delay_m(satellite_radius_m: Floats, radius_m: float, range_m: Floats) -> Floats:
    """The Shapiro delay in the Earth's field, 13 to 19 mm: IERS Conventions (2010), eq. 11.17."""
    both_m = satellite_radius_m + radius_m
    scale_m = 2 * EARTH_GM_M3_S2 / SPEED_OF_LIGHT_M_S**2
    return scale_m * np.log((both_m + range_m) / (both_m - range_m))


def inertial_velocity_m_s(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """From an Earth-fixed velocity (..., 3), and on Earth-fixed axes."""
    return velocity_m_s + _turning_m_s(position_m)


def _turning_m_s(position_m: Floats) -> Floats:
    return position_m @ (EARTH_ROTATION_RAD_S * np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 0]]))


def _turn(vector: Floats, cos: Floats, sin: Floats) -> Floats:
    x, y, z = vector.T
    return np.column_stack([cos * x - sin * y, sin * x + cos * y, z])
