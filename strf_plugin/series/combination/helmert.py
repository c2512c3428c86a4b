"""The Helmert parameters that a network determines.

Rotations are in metres at the Earth's surface, so that all parameters have one unit. The scale is
never estimated: GNSS determines it, and it would absorb real changes of height.
"""

import numpy as np

from strf_plugin.arrays import Floats

RADIUS_M = 6.371e6

ROTATIONS_FROM_STATIONS = 6
"""With fewer fiducials, six parameters would absorb over a third of their own motion."""

ROTATIONS_FROM_SPREAD_M = 2e6
"""RMS spread across the network's long axis. In a smaller one a rotation is nearly a translation,
and what tells the two apart is a tilt of the heights, which may be real."""


def parameter_count(fiducials_m: Floats) -> int:
    """0 without a fiducial, 3 translations, or 6 with the rotations; of positions (n, 3)."""
    if len(fiducials_m) < ROTATIONS_FROM_STATIONS:
        return 3 if len(fiducials_m) else 0
    spread_m = np.sqrt(max(np.linalg.eigvalsh(np.cov(fiducials_m.T))[1], 0))
    return 6 if spread_m > ROTATIONS_FROM_SPREAD_M else 3


def partials(positions_m: Floats, count: int) -> Floats:
    """(n, 3, count): the shift of each position by T + R × position, as in the IERS Conventions."""
    rotations = np.cross(np.eye(3), positions_m[:, None] / RADIUS_M).transpose(0, 2, 1)
    translations = np.broadcast_to(np.eye(3), rotations.shape)
    return np.concatenate([translations, rotations], axis=2)[..., :count]
