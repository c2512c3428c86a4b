"""Daily and half-daily changes of the Earth's rotation, which the ocean tides cause.

The eight main waves, after Ray and others (1994) and the IERS Conventions (1996), chapter 8. They
turn an orbit by up to 10 cm against the Earth; the waves left out, by about 1 cm.
"""

import numpy as np

from strf_plugin.arrays import Floats, Times
from strf_plugin.models.constants import EARTH_ROTATION_RAD_S
from strf_plugin.models.tidal_arguments import doodson_angles_rad

MAS_RAD = np.radians(1 / 3.6e6)

_WAVES = {
    "Q1": ((1, -2, 0, 1), -90, (-0.026, 0.006), (-0.006, -0.026), (2.45, 5.03)),
    "O1": ((1, -1, 0, 0), -90, (-0.133, 0.049), (-0.049, -0.133), (12.10, 16.05)),
    "P1": ((1, 1, -2, 0), -90, (-0.050, 0.025), (-0.025, -0.050), (2.86, 5.16)),
    "K1": ((1, 1, 0, 0), 90, (-0.152, 0.078), (-0.078, -0.152), (8.64, 17.71)),
    "N2": ((2, -1, 0, 1), 0, (-0.057, -0.013), (0.011, 0.033), (-3.80, -1.54)),
    "M2": ((2, 0, 0, 0), 0, (-0.330, -0.028), (0.037, 0.196), (-16.17, -7.20)),
    "S2": ((2, 2, -2, 0), 0, (-0.145, 0.064), (0.059, 0.087), (-7.59, -0.04)),
    "K2": ((2, 2, 0, 0), 0, (-0.036, 0.017), (0.018, 0.022), (-1.96, -0.38)),
}
"""Multiples of Doodson's angles; phase in degrees; sine and cosine of x, y (mas) and UT1 (µs)."""


def subdaily_rotation_rad(time: Times) -> Floats:
    """(T, 3): the pole's x and y, and the angle by which the Earth is ahead."""
    multiples, phase_deg, *amplitudes = map(np.array, zip(*_WAVES.values(), strict=True))
    angle = doodson_angles_rad(time)[..., :4] @ multiples.T + np.radians(phase_deg)
    waves = np.stack([np.sin(angle), np.cos(angle)], axis=-1)
    units = [MAS_RAD, MAS_RAD, 1e-6 * EARTH_ROTATION_RAD_S]
    return np.einsum("...wk,cwk->...c", waves, np.array(amplitudes)) * units
