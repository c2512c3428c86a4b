"""What the paper's own instruments would measure: differential delays and duplex clock links."""

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.models.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from strf_plugin.models.light_time import gravitational_delay_m
from strf_plugin.simulation.atmosphere import troposphere_m
from strf_plugin.simulation.rays import LIGHT_TIME_ITERATIONS, trace_rays
from strf_plugin.simulation.receiver import receiver_clock_s
from strf_plugin.simulation.scenario import Scenario, Site
from strf_plugin.simulation.true_orbits import TrueSky, turned

DELAY_SIGMA_S = 1e-10
"""The paper's figure."""

LINK_DELAY_SIGMA_S = 2e-8
"""Cables and receivers that nobody has calibrated."""

Columns = dict[str, np.ndarray]


def delay_columns(scenario: Scenario, sky: TrueSky) -> Columns:
    """From each satellite's centre of mass to the markers, without tides or ionosphere."""
    mobile = scenario.mobile
    own_m, own_clock_s = _troposphere_m(scenario, sky, mobile), receiver_clock_s(scenario, mobile)
    parts = []
    for site in scenario.fiducials:
        other_m = _troposphere_m(scenario, sky, site)
        epoch, satellite = seen = np.nonzero(np.isfinite(own_m + other_m))
        position, velocity, acceleration = sky.state[:, epoch, satellite]
        # Space is the Earth-fixed frame at the arrival at the mobile, held still.
        first_s: Floats = np.zeros(len(epoch))
        second_s = first_s
        for _ in range(LIGHT_TIME_ITERATIONS + 1):
            lag_s = first_s[:, None]
            sent_m = position - lag_s * (velocity - lag_s / 2 * acceleration)
            sender_m = turned(sent_m, -EARTH_ROTATION_RAD_S * first_s)
            first_s = _travel_s(sender_m, mobile.position_m(scenario.middle)[None], own_m[seen])
            late_rad = EARTH_ROTATION_RAD_S * (second_s - first_s)
            marker_m = np.broadcast_to(site.position_m(scenario.middle), sender_m.shape)
            second_s = _travel_s(sender_m, turned(marker_m, late_rad), other_m[seen])
        clocks_s = own_clock_s - receiver_clock_s(scenario, site)
        noise_s = scenario.random("delays", site.name).normal(0, DELAY_SIGMA_S, len(epoch))
        delay_s = first_s - second_s + clocks_s[epoch] + scenario.scale("noise") * noise_s
        parts.append(
            {
                "time": scenario.time[epoch],
                "sv": sky.sv[satellite],
                "station": np.full(len(epoch), site.name),
                "delay": delay_s.round(15),
                "sigma": np.full(len(epoch), DELAY_SIGMA_S),
            }
        )
    return _in_order(parts)


def link_columns(scenario: Scenario, sigma_s: float, delays_s: dict[str, float]) -> Columns:
    """Every other station against the first fiducial, at each epoch."""
    hub, count, parts = scenario.fiducials[0], len(scenario.time), []
    for site in scenario.sites[1:]:
        noise_s = scenario.random("links", site.name).normal(0, sigma_s, count)
        offset_s = receiver_clock_s(scenario, site) - receiver_clock_s(scenario, hub)
        offset_s += delays_s[f"{site.name}-{hub.name}"] + scenario.scale("noise") * noise_s
        parts.append(
            {
                "time": scenario.time,
                "station": np.full(count, site.name),
                "reference": np.full(count, hub.name),
                "offset": offset_s.round(15),
                "sigma": np.full(count, sigma_s),
            }
        )
    return _in_order(parts)


def link_delays_s(scenario: Scenario, sigma_s: float) -> dict[str, float]:
    """The constant error of each link."""
    return {
        f"{site.name}-{scenario.fiducials[0].name}": scenario.scale("biases")
        * round(scenario.random("link delay", site.name).normal(0, sigma_s), 15)
        for site in scenario.sites[1:]
    }


def _troposphere_m(scenario: Scenario, sky: TrueSky, site: Site) -> Floats:
    """(T, S); NaN for a satellite that is out of view."""
    rays = trace_rays(scenario, sky, site, np.zeros(len(scenario.time)))
    grid_m = np.full((len(scenario.time), len(sky.sv)), np.nan)
    grid_m[rays.epoch, rays.satellite] = troposphere_m(scenario, site, rays)[0]
    return grid_m


def _travel_s(sender_m: Floats, marker_m: Floats, delay_m: Floats) -> Floats:
    distance_m = np.linalg.norm(sender_m - marker_m, axis=1)
    radii_m = np.linalg.norm(sender_m, axis=1), float(np.linalg.norm(marker_m[:1]))
    return (distance_m + delay_m + gravitational_delay_m(*radii_m, distance_m)) / SPEED_OF_LIGHT_M_S


def _in_order(parts: list[Columns]) -> Columns:
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(columns["time"], kind="stable")
    return {name: values[order] for name, values in columns.items()}
