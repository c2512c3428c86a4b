"""What a receiver's surroundings do to its signals: their strength, and multipath.

Arrays (n, 2) follow the rays; the second axis is a system's two signals. The sizes for low-cost
receivers are rounded from u-blox files of a town and a forest.
"""

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.simulation.rays import Rays
from strf_plugin.simulation.scenario import Scenario, Site
from strf_plugin.simulation.stop_and_go import WALKING_M_S

RESTING_CORRELATION_S, MOVING_CORRELATION_S = 60.0, 3.0
"""At rest only the satellite's own motion changes the path of a reflection."""
GEODETIC_MULTIPATH_M, LOW_COST_MULTIPATH_M = (0.0, 0.0015), (0.7, 0.003)
"""Sigmas of code and of phase on each band, at 45° of elevation."""

HORIZON_DB_HZ, ZENITH_DB_HZ = 33.0, 50.0
SECOND_BAND_LOSS_DB = 3.0
RESTING_FADE_DB, MOVING_FADE_DB = 2.0, 4.0
"""Times the square of a normal variable where that is positive: mostly none, at times deep."""
WEAKEST_DB_HZ = 20.0
"""No weaker signal is reported."""
NOMINAL_DB_HZ = 48.0
"""The strength at which the noise is that of a geodetic receiver in the zenith."""


def elevation_factor(rays: Rays) -> Floats:
    """(n, 1): √(1 + 1/sin² elevation)."""
    return np.sqrt(1 + rays.local_direction[:, 2:] ** -2)


def noise_factor(rays: Rays, strength_db_hz: Floats | None) -> Floats:
    """What multiplies white noise. A tracking loop's variance is inverse to the strength."""
    if strength_db_hz is None:
        return elevation_factor(rays)
    return np.sqrt(2 * 10 ** ((NOMINAL_DB_HZ - strength_db_hz) / 10))


def signal_strength_db_hz(scenario: Scenario, site: Site, rays: Rays) -> Floats | None:
    """(n, 2), or None for a receiver that does not report it."""
    if not scenario.has("signal-strength", site):
        return None
    clear = HORIZON_DB_HZ + (ZENITH_DB_HZ - HORIZON_DB_HZ) * rays.local_direction[:, 2:]
    # An obstacle shades both bands, but its reflections fade each band at other times.
    shade = _surroundings(scenario.random("fades", site.name), rays, 3)
    shade = (shade[:, :1] + shade[:, 1:]) / np.sqrt(2)
    depth_db = RESTING_FADE_DB + (MOVING_FADE_DB - RESTING_FADE_DB) * _pace(rays)[rays.epoch, None]
    faded = clear - [0, SECOND_BAND_LOSS_DB] - depth_db * np.maximum(shade, 0) ** 2
    return np.maximum(faded, WEAKEST_DB_HZ)


def multipath_m(scenario: Scenario, site: Site, rays: Rays) -> Floats:
    """(2, n, 2) of code and of phase, independent between satellites, bands and stations."""
    if scenario.has("multipath", site):
        sigmas_m = LOW_COST_MULTIPATH_M
    elif scenario.marks and scenario.scale("multipath"):
        sigmas_m = GEODETIC_MULTIPATH_M
    else:
        return np.zeros((2, 1, 1))
    errors = _surroundings(scenario.random("multipath", site.name), rays, 4)
    errors *= elevation_factor(rays) / np.sqrt(3)
    return np.stack([sigmas_m[0] * errors[:, :2], sigmas_m[1] * errors[:, 2:]])


def gauss_markov(rng: np.random.Generator, decay: Floats, shape: tuple[int, ...]) -> Floats:
    """(T, *shape) of unit variance; ``decay`` (T,) is each step over the correlation time."""
    values, kept = rng.normal(size=(len(decay), *shape)), np.exp(-decay)
    fresh = np.sqrt(1 - kept**2)
    for epoch in range(1, len(decay)):
        values[epoch] = kept[epoch] * values[epoch - 1] + fresh[epoch] * values[epoch]
    return values


def along_rays(rng: np.random.Generator, rays: Rays, decay: Floats, count: int) -> Floats:
    """(n, count): so many `gauss_markov` processes for each satellite."""
    seen, column = np.unique(rays.satellite, return_inverse=True)
    return gauss_markov(rng, decay, (len(seen), count))[rays.epoch, column]


def _surroundings(rng: np.random.Generator, rays: Rays, count: int) -> Floats:
    pace = _pace(rays)
    rate = (1 - pace) / RESTING_CORRELATION_S + pace / MOVING_CORRELATION_S
    return along_rays(rng, rays, rate * np.diff(rays.seconds, prepend=0), count)


def _pace(rays: Rays) -> Floats:
    """(T,): 0 if the antenna has rested since the epoch before, and 1 at a walk or faster."""
    if rays.marker_m.ndim == 1:
        return np.zeros(len(rays.seconds))
    speed_m_s = np.linalg.norm(np.diff(rays.marker_m, axis=0), axis=1) / np.diff(rays.seconds)
    return np.minimum(np.r_[0, speed_m_s] / WALKING_M_S, 1)
