"""Simulated troposphere and ionosphere along one station's signal paths."""

from itertools import takewhile

import numpy as np

from strf_plugin.arrays import Floats, distances_m
from strf_plugin.models.spherical import geocentric_rad
from strf_plugin.models.timescales import SECONDS_PER_DAY, week_and_seconds
from strf_plugin.models.troposphere import gradient_mapping, mapping, zenith_delays_m
from strf_plugin.simulation.motion import knots
from strf_plugin.simulation.rays import Rays
from strf_plugin.simulation.scenario import Scenario, Site
from strf_plugin.simulation.true_orbits import random_walk

WET_SPREAD = 0.3
"""Of the wet delay about its climatological value, as a logarithm."""
WET_WALK_M_SQRT_S = 0.005 / 60
"""5 mm in an hour, as on an ordinary day."""
GRADIENT_SIGMA_M = 0.0005
WEATHER_RANGE_M = 1000e3
"""The size of a weather system. Wet delays of 0.1 m then differ by 0.5 mm over 100 m, 5 mm over
10 km and 16 mm over 100 km."""
CLIMATE_STEP_S = 2.0
"""Along a path. With a vertical acceleration of 0.5 m/s², the zenith delay is good to 0.1 mm."""

SHELL_RADIUS_M = 6_371e3 + 450e3
NIGHT_TECU, DAY_TECU = 5.0, 35.0
"""Vertical content at night, and what the afternoon adds to it on the equator."""
PEAK_HOUR = 14.0
WAVE_SHARE, WAVE_LENGTH_M, WAVE_PERIOD_S = 0.01, 600e3, 2700.0
"""A travelling disturbance."""
DELAY_M_HZ2_PER_TECU = 40.308e16
"""IERS Conventions (2010), section 9.4."""


def troposphere_m(scenario: Scenario, site: Site, rays: Rays) -> tuple[Floats, Floats]:
    """The slant delay of each ray (n,), and the total zenith delay at each epoch (T,)."""
    tilt, level, walk = np.split(scenario.scale("weather") * _weather(scenario, site), [2, 3])
    walk = np.interp(rays.seconds, scenario.seconds, walk)
    (hydrostatic_m, usual_wet_m), (hydrostatic, wet) = _climatology(scenario.middle, rays)
    gradient_m = GRADIENT_SIGMA_M * tilt
    wet_m = np.abs(usual_wet_m * np.exp(WET_SPREAD * level) + WET_WALK_M_SQRT_S * walk)
    east, north, up = rays.local_direction.T
    azimuth = np.arctan2(east, north)
    tilt_m = gradient_m[0] * np.sin(azimuth) + gradient_m[1] * np.cos(azimuth)
    slant_m = hydrostatic * hydrostatic_m[rays.epoch] + wet * wet_m[rays.epoch]
    return slant_m + gradient_mapping(up) * tilt_m, hydrostatic_m + wet_m


def _climatology(time: np.datetime64, rays: Rays) -> tuple[Floats, Floats]:
    """Hydrostatic and wet zenith delays (2, T) and mapping functions (2, n), along the path."""
    up, seconds = rays.local_direction[:, 2], rays.seconds
    if rays.marker_m.ndim == 1:
        zenith_m = np.outer(zenith_delays_m(time, rays.marker_m), np.ones(len(seconds)))
        return zenith_m, np.array(mapping(time, rays.marker_m, up))
    at = knots(seconds, CLIMATE_STEP_S)
    zenith_m = np.array([zenith_delays_m(time, rays.marker_m[k]) for k in at]).T
    place = np.interp(seconds, seconds[at], np.arange(len(at)))[rays.epoch]
    order = np.argsort(place)
    edges = np.searchsorted(place[order], np.arange(-1, len(at) + 1))
    factors = np.zeros((2, len(up)))
    for knot, marker_m in enumerate(rays.marker_m[at]):
        near = order[edges[knot] : edges[knot + 2]]
        factors[:, near] += (1 - np.abs(place[near] - knot)) * mapping(time, marker_m, up[near])
    return np.array([np.interp(seconds, seconds[at], part) for part in zenith_m]), factors


def _weather(scenario: Scenario, site: Site) -> Floats:
    """Two gradients, a level and a random walk (3 + T,) of unit size, alike at near stations.

    The correlation is the spherical model of geostatistics. Each station is drawn given the mobile
    and the fiducials before it, so that a further fiducial changes no other station.
    """
    order = (scenario.mobile, *scenario.fiducials)
    sites = [*takewhile(lambda other: other.name != site.name, order), site]
    apart_m = distances_m(np.array([one.position_m(scenario.middle) for one in sites]))
    apart = np.minimum(apart_m / WEATHER_RANGE_M, 1)
    # The small diagonal lets two stations share one place.
    correlation = 1 - 1.5 * apart + 0.5 * apart**3 + 1e-12 * np.eye(len(sites))
    weather = np.zeros(3 + len(scenario.seconds))
    for one, share in zip(sites, np.linalg.cholesky(correlation)[-1], strict=True):
        if share:
            rng = scenario.random("weather", one.name)
            weather += share * np.r_[rng.normal(size=3), random_walk(rng, scenario.seconds)]
    return weather


def ionosphere_m_hz2(scenario: Scenario, rays: Rays) -> Floats:
    """The group delay (n,) times the squared frequency, from one thin shell for all stations."""
    marker_m = rays.marker_m if rays.marker_m.ndim == 1 else rays.marker_m[rays.epoch]
    ahead_m = np.vecdot(rays.direction, marker_m)
    chord_m = np.sqrt(ahead_m**2 + SHELL_RADIUS_M**2 - np.vecdot(marker_m, marker_m))
    pierce_m = marker_m + rays.direction * (chord_m - ahead_m)[:, None]
    latitude, longitude = geocentric_rad(pierce_m)
    seconds = (week_and_seconds(scenario.start)[1] + rays.seconds)[rays.epoch]
    hour_angle = longitude + 2 * np.pi * (seconds / SECONDS_PER_DAY - PEAK_HOUR / 24)
    vertical_tecu = NIGHT_TECU + DAY_TECU * (np.cos(latitude) * np.cos(hour_angle / 2) ** 2) ** 2
    wave = np.sin(2 * np.pi * (pierce_m[:, 2] / WAVE_LENGTH_M + seconds / WAVE_PERIOD_S))
    slant_tecu = vertical_tecu * (1 + WAVE_SHARE * wave) * SHELL_RADIUS_M / chord_m
    return scenario.scale("ionosphere") * DELAY_M_HZ2_PER_TECU * slant_tecu
