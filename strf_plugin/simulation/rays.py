"""Simulated signal paths from the satellites to one station, in vacuum."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers, unit
from strf_plugin.models.attitude import nominal_axes
from strf_plugin.models.broadcast import relativistic_clock_s
from strf_plugin.models.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from strf_plugin.models.light_time import gravitational_delay_m
from strf_plugin.models.solid_tide import solid_tide_m
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.windup import windup_cycles
from strf_plugin.simulation.motion import knots
from strf_plugin.simulation.scenario import Scenario, Site
from strf_plugin.simulation.true_orbits import TrueSky, turned

MASK_DEG = 5.0
"""Receivers track down to here."""
TYPICAL_TRAVEL_S = 0.078
LIGHT_TIME_ITERATIONS = 3
"""Each gains five digits on a start that is within 20 ms."""
TIDE_STEP_S = 30.0
"""Along a path. The tide changes by under 0.1 mm in a kilometre."""
INSTANT_S = 0.01
"""Half the span over which a path is differenced for its velocity."""


@dataclass(frozen=True)
class Rays:
    """One row for each satellite in view at each epoch, by satellite and then by epoch."""

    marker_m: Floats
    """Without tides: (3,), or (T, 3) if it moves, at the moments when it observes."""
    seconds: Floats
    """(T,): the station's time tags."""
    epoch: Integers
    satellite: Integers
    arc: Integers
    """Counts the passes from 0."""
    range_m: Floats
    """Light time from the centre of mass to the antenna's reference point, times c."""
    direction: Floats
    """(n, 3) unit vectors to the satellite, in ECEF."""
    local_direction: Floats
    """The same in east, north and up."""
    nadir_rad: Floats
    satellite_clock_s: Floats
    """At emission, with the relativistic term."""
    windup_cycles: Floats
    """Continuous along each pass."""


def trace_rays(scenario: Scenario, sky: TrueSky, site: Site, clock_s: Floats) -> Rays:
    """The signals that arrive when a clock that is ``clock_s`` (T,) ahead shows the time tags."""
    seconds, (state, sun_m) = scenario.seconds_of(site), sky.seen_by(site)
    marker_m = scenario.marker_m(site, seconds - clock_s)
    axes = enu_axes(marker_m)
    antenna_m = marker_m + np.roll(site.antenna_delta_m, -1) @ axes
    if route := scenario.route_of(site):
        marker_m = marker_m - route.extension_m[:, None] * axes[:, 2]
    sine = np.vecdot(unit(state[0] - marker_m[..., None, :]), axes[..., 2:, :])
    satellite, epoch = np.nonzero(np.sin(np.radians(MASK_DEG)) < sine.T)
    starts = (np.diff(epoch, prepend=-2) != 1) | (np.diff(satellite, prepend=-1) != 0)
    arc = np.cumsum(starts) - 1
    receiver_m = (antenna_m + _tide_m(scenario, site, marker_m))[epoch]
    position, velocity, acceleration = state[:, epoch, satellite]

    travel_s = np.full(len(epoch), TYPICAL_TRAVEL_S)
    for _ in range(LIGHT_TIME_ITERATIONS):
        lag_s = (clock_s[epoch] + travel_s)[:, None]
        sent_m = position - lag_s * (velocity - lag_s / 2 * acceleration)
        sender_m = turned(sent_m, -EARTH_ROTATION_RAD_S * travel_s)
        distance_m = np.linalg.norm(sender_m - receiver_m, axis=1)
        travel_s = distance_m / SPEED_OF_LIGHT_M_S

    direction = unit(sender_m - receiver_m)
    if marker_m.ndim == 1:
        local_direction = direction @ axes.T
    else:
        # A kilometre of height changes the gravitational delay by 2 µm.
        axes, antenna_m = axes[epoch], antenna_m[0]
        local_direction = np.vecdot(axes, direction[:, None])
    radii_m = np.linalg.norm(sender_m, axis=1), float(np.linalg.norm(antenna_m))
    own_clock_s, drift = (sky.clock(seconds, nu)[epoch, satellite] for nu in (0, 1))
    relativity_s = relativistic_clock_s(sent_m, velocity - lag_s * acceleration)
    windup = windup_cycles(direction, nominal_axes(sender_m, sun_m[epoch]), axes)
    windup = np.unwrap(windup, period=1)
    return Rays(
        marker_m,
        seconds,
        epoch,
        satellite,
        arc,
        range_m=distance_m + gravitational_delay_m(*radii_m, distance_m),
        direction=direction,
        local_direction=local_direction,
        nadir_rad=np.arccos(np.minimum(np.vecdot(direction, unit(sender_m)), 1)),
        satellite_clock_s=own_clock_s - drift * lag_s[:, 0] + relativity_s,
        windup_cycles=windup - np.round(windup[starts])[arc],
    )


def range_rate_m_s(scenario: Scenario, sky: TrueSky, site: Site, rays: Rays) -> Floats:
    """(n,), to a few millimetres a second."""
    _, velocity, acceleration = sky.seen_by(site)[0][:, rays.epoch, rays.satellite]
    travel_s = rays.range_m / SPEED_OF_LIGHT_M_S
    sender = turned(velocity - travel_s[:, None] * acceleration, -EARTH_ROTATION_RAD_S * travel_s)
    before_m, after_m = (scenario.marker_m(site, rays.seconds + k * INSTANT_S) for k in (-1, 1))
    receiver = np.broadcast_to((after_m - before_m) / (2 * INSTANT_S), (len(rays.seconds), 3))
    return np.vecdot(rays.direction, sender - receiver[rays.epoch])


def _tide_m(scenario: Scenario, site: Site, marker_m: Floats) -> Floats:
    time, seconds = scenario.time_of(site), scenario.seconds_of(site)
    if marker_m.ndim == 1:
        return solid_tide_m(time, marker_m[None])[:, 0]
    at = knots(seconds, TIDE_STEP_S)
    tide_m = np.array([solid_tide_m(time[[k]], marker_m[[k]])[0, 0] for k in at])
    return np.column_stack([np.interp(seconds, seconds[at], part) for part in tide_m.T])
