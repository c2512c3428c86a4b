"""Simulated troposphere and ionosphere along one station's signal paths."""

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import geocentric_rad
from strf_plugin.models.timescales import SECONDS_PER_DAY, week_and_seconds
from strf_plugin.models.troposphere import gradient_mapping, mapping, zenith_delays_m
from strf_plugin.simulation.rays import Rays
from strf_plugin.simulation.scenario import Scenario, Site
from strf_plugin.simulation.true_orbits import random_walk

WET_SPREAD = 0.3
"""Of the wet delay about its climatological value, as a logarithm."""
WET_WALK_M_SQRT_S = 0.005 / 60
"""5 mm in an hour, as on an ordinary day."""
GRADIENT_SIGMA_M = 0.0005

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
    rng, weather = scenario.random("weather", site.name), scenario.scale("weather")
    hydrostatic_m, usual_wet_m = zenith_delays_m(scenario.middle, rays.marker_m)
    gradient_m = weather * rng.normal(0, GRADIENT_SIGMA_M, 2)
    wet_m = usual_wet_m * np.exp(weather * rng.normal(0, WET_SPREAD))
    wet_m = np.abs(wet_m + weather * WET_WALK_M_SQRT_S * random_walk(rng, scenario.seconds))
    east, north, up = rays.local_direction.T
    hydrostatic, wet = mapping(scenario.middle, rays.marker_m, up)
    azimuth = np.arctan2(east, north)
    tilt_m = gradient_m[0] * np.sin(azimuth) + gradient_m[1] * np.cos(azimuth)
    slant_m = hydrostatic * hydrostatic_m + wet * wet_m[rays.epoch] + gradient_mapping(up) * tilt_m
    return slant_m, hydrostatic_m + wet_m


def ionosphere_m_hz2(scenario: Scenario, rays: Rays) -> Floats:
    """The group delay (n,) times the squared frequency, from one thin shell for all stations."""
    ahead_m = rays.direction @ rays.marker_m
    chord_m = np.sqrt(ahead_m**2 + SHELL_RADIUS_M**2 - rays.marker_m @ rays.marker_m)
    pierce_m = rays.marker_m + rays.direction * (chord_m - ahead_m)[:, None]
    latitude, longitude = geocentric_rad(pierce_m)
    seconds = (week_and_seconds(scenario.start)[1] + scenario.seconds)[rays.epoch]
    hour_angle = longitude + 2 * np.pi * (seconds / SECONDS_PER_DAY - PEAK_HOUR / 24)
    vertical_tecu = NIGHT_TECU + DAY_TECU * (np.cos(latitude) * np.cos(hour_angle / 2) ** 2) ** 2
    wave = np.sin(2 * np.pi * (pierce_m[:, 2] / WAVE_LENGTH_M + seconds / WAVE_PERIOD_S))
    slant_tecu = vertical_tecu * (1 + WAVE_SHARE * wave) * SHELL_RADIUS_M / chord_m
    return scenario.scale("ionosphere") * DELAY_M_HZ2_PER_TECU * slant_tecu
