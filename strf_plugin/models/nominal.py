"""Orbits that are good enough for geometry: almanacs and evenly filled constellations."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strf_plugin.arrays import Floats
from strf_plugin.models.broadcast import kepler_position_m


class Walker(NamedTuple):
    """Circular orbits in Walker's delta pattern: evenly spaced planes, evenly filled."""

    system: str
    satellites: int
    planes: int
    phasing: int
    """A plane's satellites lead those of the one before by this times 360° / ``satellites``."""
    radius_m: float
    inclination_deg: float


NOMINAL = (
    Walker("G", 24, 6, 2, 26_560e3, 55.0),
    Walker("R", 24, 3, 1, 25_508e3, 64.8),
    Walker("E", 24, 3, 1, 29_600e3, 56.0),
    Walker("C", 24, 3, 1, 27_906e3, 55.0),
)
"""The design size of each system; of BeiDou, the medium orbits. Real GPS slots are uneven."""

EARLY_GPS = Walker("G", 18, 6, 2, 26_560e3, 55.0)
"""GPS as it was planned in the 1980s."""


def almanac_position_m(
    elements: Mapping[str, Floats], sv: NDArray[np.str_], seconds: Floats
) -> Floats:
    """`kepler_position_m` with zeros for the corrections that an almanac lacks."""
    return kepler_position_m(defaultdict(lambda: np.zeros(()), elements), sv, seconds)


def walker_position_m(walker: Walker, seconds: Floats) -> Floats:
    """ECEF (T, S, 3). At zero seconds the first satellite rises through latitude 0, longitude 0."""
    slot, plane = np.divmod(np.arange(walker.satellites), walker.planes)
    elements = {
        "sqrtA": np.sqrt(walker.radius_m),
        "Io": np.radians(walker.inclination_deg),
        "Omega0": 2 * np.pi * plane / walker.planes,
        "M0": 2 * np.pi * (slot * walker.planes + plane * walker.phasing) / walker.satellites,
    }
    return almanac_position_m(elements, np.array(walker.system), seconds[:, None])
