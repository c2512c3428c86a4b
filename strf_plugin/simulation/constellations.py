"""Idealised constellations: the real heights, inclinations and planes, but no real satellite."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.models.constants import EARTH_GM_M3_S2
from strf_plugin.models.timescales import GPS_EPOCH, seconds_between

SLOT_SCATTER_DEG = 4.0
"""Satellites stand this far off their even slots, so that the geometry has no exact symmetry."""

GLONASS_CHANNELS = (1, -4, 5, 6) * 2 + (-2, -7, 0, -1) * 2 + (4, -3, 3, 2) * 2
"""By slot. Satellites on opposite sides of the Earth share a channel."""


@dataclass(frozen=True)
class Constellation:
    planes: int
    per_plane: int
    first_number: int
    semimajor_axis_m: float
    inclination_deg: float
    eccentricity: float
    """The largest; each satellite has between a fifth of it and all of it."""
    signals: tuple[str, str]
    block: str
    orbit_error: float
    """Of the broadcast orbits and clocks, relative to that of GPS."""


CONSTELLATIONS = {
    "G": Constellation(6, 5, 1, 26_560e3, 55.0, 0.015, ("1C", "2W"), "BLOCK IIR-M", 1.0),
    "R": Constellation(3, 8, 1, 25_508e3, 64.8, 0.002, ("1C", "2P"), "GLONASS-M", 2.0),
    "E": Constellation(3, 8, 1, 29_600e3, 56.0, 0.0005, ("1C", "5Q"), "GALILEO-2", 0.3),
    "C": Constellation(3, 8, 19, 27_906e3, 55.0, 0.001, ("2I", "6I"), "BEIDOU-3M-CAST", 0.6),
}

LOW_COST_SIGNALS = {"G": ("1C", "2X"), "R": ("1C", "2C"), "E": ("1X", "7X"), "C": ("2I", "7I")}
"""The open signals that a low-cost receiver of two bands tracks."""
ONE_BAND_EVERY = {"G": 3, "R": 6, "C": 2}
"""A satellite whose number is a multiple of this does not send the second of them."""


def sends_open_second_band(sv: str) -> bool:
    return sv[0] not in ONE_BAND_EVERY or int(sv[1:]) % ONE_BAND_EVERY[sv[0]] != 0


def satellite_names(system: str) -> list[str]:
    design = CONSTELLATIONS[system]
    count = design.planes * design.per_plane
    return [f"{system}{design.first_number + index:02}" for index in range(count)]


def channel(sv: str) -> int:
    """The frequency channel of a GLONASS satellite; 0 for any other."""
    return GLONASS_CHANNELS[int(sv[1:]) - 1] if sv[0] == "R" else 0


def mean_motion_rad_s(system: str) -> float:
    return float(np.sqrt(EARTH_GM_M3_S2 / CONSTELLATIONS[system].semimajor_axis_m ** 3))


def inertial_states(system: str, time: np.datetime64) -> Floats:
    """Position and velocity (S, 6) on fixed ellipses; the same for every seed."""
    design, rng = CONSTELLATIONS[system], np.random.default_rng(ord(system))
    count = design.planes * design.per_plane
    plane, slot = np.divmod(np.arange(count), design.per_plane)
    node = 2 * np.pi * plane / design.planes + rng.uniform(0, 2 * np.pi)
    latitude = 2 * np.pi * (slot / design.per_plane + plane / count)
    latitude += np.radians(rng.normal(0, SLOT_SCATTER_DEG, count))
    latitude += mean_motion_rad_s(system) * seconds_between(time, GPS_EPOCH)
    e = design.eccentricity * rng.uniform(0.2, 1, count)
    anomaly = latitude - rng.uniform(0, 2 * np.pi, count)

    inclination = np.radians(design.inclination_deg)
    to_node = np.column_stack([np.cos(node), np.sin(node), np.zeros(count)])
    across = np.cross([0, 0, 1], to_node) * np.cos(inclination) + [0, 0, np.sin(inclination)]
    outward = to_node.T * np.cos(latitude) + across.T * np.sin(latitude)
    forward = across.T * np.cos(latitude) - to_node.T * np.sin(latitude)
    semilatus_m, bulge = design.semimajor_axis_m * (1 - e**2), 1 + e * np.cos(anomaly)
    velocity = np.sqrt(EARTH_GM_M3_S2 / semilatus_m) * (
        outward * e * np.sin(anomaly) + forward * bulge
    )
    return np.vstack([outward * semilatus_m / bulge, velocity]).T
