"""Carrier-phase wind-up of a right-hand circularly polarised signal (Wu and others, 1993).

Each antenna is a pair of crossed dipoles, and the receiving one is level and points north.
Neglected: the left-hand part of the signal away from the antennas' axes (under 1 mm).
"""

import numpy as np

from strf_plugin.arrays import Floats


def windup_cycles(line_of_sight: Floats, satellite_axes: Floats, enu_axes: Floats) -> Floats:
    """Wind-up (n,) within ±0.5, such that modelled phase = range + wavelength × wind-up.

    ``line_of_sight`` (n, 3) is the unit vector from station to satellite; the rows of
    ``satellite_axes`` (n, 3, 3) are x, y, z and those of ``enu_axes`` (3, 3) east, north, up. The
    caller unwraps the result along each arc.
    """
    ray = -line_of_sight
    sender = _effective_dipole(ray, satellite_axes[..., 0, :], satellite_axes[..., 1, :])
    receiver = _effective_dipole(ray, enu_axes[..., 1, :], enu_axes[..., 0, :])
    sine = np.vecdot(ray, np.cross(sender, receiver))
    return np.arctan2(sine, np.vecdot(sender, receiver)) / (2 * np.pi)


def _effective_dipole(ray: Floats, x: Floats, y: Floats) -> Floats:
    """For dipoles whose x × y points along the ray rather than against it."""
    return x - ray * np.vecdot(ray, x)[..., None] - np.cross(ray, y)
