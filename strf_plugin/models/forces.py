"""The forces on a navigation satellite, and orbits that obey them.

Included: the Earth's field to degree and order 6, Sun and Moon, the solid tide they raise, and
sunlight with the Earth's shadow. Neglected, each 1e-9 m/s² or less: higher degrees, ocean tides,
planets, relativity, light from the Earth and the thrust of the antenna.
"""

from math import factorial, sqrt

import erfa
import numpy as np

from strf_plugin.arrays import Floats, Times, dot
from strf_plugin.models.coarse_grid import through_grid
from strf_plugin.models.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S
from strf_plugin.models.sky import GRID_STEP_S, earth_rotation_angle_rad, sun_moon_m
from strf_plugin.models.timescales import (
    J2000_JULIAN_DATE,
    add_seconds,
    seconds_between,
    terrestrial_days,
)

SUN_GM_M3_S2 = 1.32712442099e20
MOON_GM_M3_S2 = 0.0123000371 * EARTH_GM_M3_S2
"""IERS Conventions (2010), table 1.1."""
LOVE_NUMBER_K2 = 0.30

EARTH_RADIUS_M = 6_378_136.3
DEGREE = 6
GEOPOTENTIAL = {
    (2, 0): (-484.165144, 0.0),
    (2, 2): (2.439384, -1.400274),
    (3, 0): (0.957161, 0.0),
    (3, 1): (2.030462, 0.248200),
    (3, 2): (0.904788, -0.619005),
    (3, 3): (0.721322, 1.414349),
    (4, 0): (0.539966, 0.0),
    (4, 1): (-0.536157, -0.473567),
    (4, 2): (0.350502, 0.662480),
    (4, 3): (0.990857, -0.200957),
    (4, 4): (-0.188520, 0.308804),
    (5, 0): (0.068670, 0.0),
    (5, 1): (-0.062921, -0.094370),
    (5, 2): (0.652078, -0.323353),
    (5, 3): (-0.451847, -0.214955),
    (5, 4): (-0.295329, 0.049807),
    (5, 5): (0.174812, -0.669380),
    (6, 0): (-0.149954, 0.0),
    (6, 1): (-0.075921, 0.026512),
    (6, 2): (0.048649, -0.373789),
    (6, 3): (0.057245, 0.008952),
    (6, 4): (-0.086024, -0.471426),
    (6, 5): (-0.267166, -0.536493),
    (6, 6): (0.009471, -0.237382),
}
"""EGM2008, tide-free: normalised C and S by degree and order, in millionths."""

RADIATION_M_S2 = 1.1e-7
"""Typical pressure of sunlight on a navigation satellite."""


def celestial_axes(time: Times) -> Floats:
    """Matrices (..., 3, 3) from the celestial frame to the Earth-fixed one, without polar motion.

    The Earth turns evenly from the earliest time on, so that a leap second makes no step.
    """
    first = time.min()
    angle = earth_rotation_angle_rad(first) + EARTH_ROTATION_RAD_S * seconds_between(time, first)
    x, y, z = np.moveaxis(through_grid(_precession_nutation, time, GRID_STEP_S), -2, 0)
    cos, sin = np.cos(angle)[..., None], np.sin(angle)[..., None]
    return np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-2)


def _precession_nutation(time: Times) -> Floats:
    return erfa.c2i00b(J2000_JULIAN_DATE, terrestrial_days(time))


def gravity_m_s2(position_m: Floats, sun_m: Floats, moon_m: Floats) -> Floats:
    """All gravitational acceleration (..., 3) relative to the geocentre, on Earth-fixed axes."""
    return (
        _geopotential_m_s2(position_m)
        + _third_body_m_s2(position_m, sun_m, SUN_GM_M3_S2)
        + _third_body_m_s2(position_m, moon_m, MOON_GM_M3_S2)
    )


def _geopotential_m_s2(position_m: Floats) -> Floats:
    """Cunningham's recursion for the solid harmonics V + iW, and their gradient."""
    scale = EARTH_RADIUS_M / np.vecdot(position_m, position_m)
    equatorial = (position_m[..., 0] + 1j * position_m[..., 1]) * scale
    polar, ratio2 = position_m[..., 2] * scale, EARTH_RADIUS_M * scale
    harmonic = {(0, 0): np.sqrt(ratio2)}
    for m in range(DEGREE + 2):
        if m:
            harmonic[m, m] = (2 * m - 1) * equatorial * harmonic[m - 1, m - 1]
        for n in range(m + 1, DEGREE + 2):
            harmonic[n, m] = (2 * n - 1) / (n - m) * polar * harmonic[n - 1, m]
            if n > m + 1:
                harmonic[n, m] -= (n + m - 1) / (n - m) * ratio2 * harmonic[n - 2, m]

    xy, z = -harmonic[1, 1], -harmonic[1, 0]
    for (n, m), (c, s) in GEOPOTENTIAL.items():
        norm = sqrt((2 if m else 1) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
        term = 1e-6 * norm * complex(c, -s)
        z = z - (n - m + 1) * (term * harmonic[n + 1, m]).real
        xy = xy - (term / 2 if m else term) * harmonic[n + 1, m + 1]
        if m:
            xy = xy + np.conj((n - m + 2) * (n - m + 1) / 2 * term * harmonic[n + 1, m - 1])
    return EARTH_GM_M3_S2 / EARTH_RADIUS_M**2 * np.stack([xy.real, xy.imag, z], axis=-1)


def _third_body_m_s2(position_m: Floats, body_m: Floats, gm_m3_s2: float) -> Floats:
    """The body's pull on the satellite less that on the Earth, and the pull of its solid tide."""
    offset = body_m - position_m
    radius, distance, apart = (length(v) for v in (position_m, body_m, offset))
    cosine = np.vecdot(position_m, body_m)[..., None] / (radius * distance)
    direct = 1 / (apart * apart * apart)
    indirect = 1 / (distance * distance * distance)
    tide = 1.5 * LOVE_NUMBER_K2 * EARTH_RADIUS_M**5 * indirect / (radius * radius) ** 2
    return gm_m3_s2 * (
        offset * direct
        + body_m * (tide * 2 * cosine / distance - indirect)
        + position_m * (tide * (1 - 5 * cosine**2) / radius)
    )


def length(vector: Floats) -> Floats:
    """The lengths (..., 1) of vectors (..., 3)."""
    return np.sqrt(dot(vector, vector))[..., None]


def shadow_clearance_m(position_m: Floats, sun_m: Floats) -> Floats:
    """How far (...) a satellite is outside the cylinder of the Earth's shadow; negative inside."""
    behind_m = np.minimum(np.vecdot(position_m, sun_m / length(sun_m)), 0)
    return np.sqrt(np.abs(np.vecdot(position_m, position_m) - behind_m**2)) - EARTH_RADIUS_M


def propagate_orbits(
    epoch: np.datetime64,
    position_m: Floats,
    velocity_m_s: Floats,
    time: Times,
    radiation_m_s2: float = RADIATION_M_S2,
) -> tuple[Floats, Floats]:
    """Earth-fixed positions and velocities (T, S, 3) at ``time`` (T,), before or after ``epoch``.

    They start from the Earth-fixed states (S, 3) at ``epoch``. The pole stands still. Sunlight
    pushes straight away from the Sun, by ``radiation_m_s2``.
    """
    from scipy.integrate import solve_ivp
    from scipy.interpolate import CubicSpline

    seconds = seconds_between(time, epoch)
    limits_s = min(seconds.min(), 0) - 1, max(seconds.max(), 0) + 1
    grid_s = 120 * np.arange(limits_s[0] // 120 - 2, limits_s[1] // 120 + 4)
    grid = add_seconds(epoch, grid_s)
    axes = CubicSpline(grid_s, celestial_axes(grid))
    bodies = CubicSpline(grid_s, np.stack(sun_moon_m(grid), axis=1))
    edge_m = 3e5  # A soft edge of the shadow keeps the integrator's steps long.

    def rate(at_s: float, state: Floats) -> Floats:
        (position, velocity), turn, (sun, moon) = state.reshape(2, -1, 3), axes(at_s), bodies(at_s)
        fixed = position @ turn.T
        lit = (1 + np.tanh(shadow_clearance_m(fixed, sun) / edge_m))[:, None] / 2
        force = gravity_m_s2(fixed, sun, moon) - radiation_m_s2 * lit * sun / length(sun)
        return np.append(velocity, force @ turn)

    start = np.append(position_m @ axes(0), velocity_m_s @ axes(0) + position_m @ axes(0, 1))
    states = np.empty((len(seconds), len(start)))
    for limit_s, side in zip(limits_s, (seconds < 0, seconds >= 0), strict=True):
        if side.any():
            orbit = solve_ivp(
                rate, (0, limit_s), start, "DOP853", dense_output=True, rtol=1e-12, atol=1e-7
            )
            states[side] = orbit.sol(seconds[side]).T
    position, velocity = states.reshape(len(seconds), 2, -1, 3).swapaxes(0, 1)
    turn, turning = axes(seconds).swapaxes(1, 2), axes(seconds, 1).swapaxes(1, 2)
    return position @ turn, velocity @ turn + position @ turning
