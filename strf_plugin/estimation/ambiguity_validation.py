"""Validation of integer ambiguities and of the fixed solution: a wrong fix is worse than none."""

import numpy as np

from strf_plugin.arrays import Flags, Floats

LARGEST_FRACTION = 0.25
LARGEST_SIGMA = 0.15
"""In cycles. At both limits, the nearest integer is 60,000 times likelier than the next."""

LARGEST_WIDE_LANE_SIGMA = 0.2
"""A wrong wide lane moves a GPS narrow lane by half a cycle, so that test checks this one."""

LARGEST_INNOVATION = 4.0
"""In sigmas. A value further than this from every integer is not an integer."""

ARC_ERROR_CYCLES = 0.04
"""Antenna and multipath errors that last for a whole arc, about 4 mm, which no sigma shows."""

LARGEST_SHIFT = 3.0
"""In sigmas of the float position. Right integers move it by its own error, and no further."""

LARGEST_MEAN_INNOVATION = 2.5
"""RMS, in sigmas. Beyond it the float values do not gather around integers as they should."""


def wide_lane(fraction: Floats, sigma: Floats) -> Flags:
    return (np.abs(fraction) < LARGEST_FRACTION) & (sigma < LARGEST_WIDE_LANE_SIGMA)


def narrow_lane(fraction: Floats, sigma: Floats) -> Flags:
    sigma = np.hypot(sigma, ARC_ERROR_CYCLES)
    limit = np.minimum(LARGEST_INNOVATION * sigma, LARGEST_FRACTION)
    return (np.abs(fraction) < limit) & (sigma < LARGEST_SIGMA)


def secondary(innovation: float) -> bool:
    return abs(innovation) < LARGEST_INNOVATION


def objection(shift_m: Floats, float_covariance_m2: Floats, innovations: Floats) -> str | None:
    """Why the fixed solution as a whole is refused, if it is. The shift is in local axes."""
    if (shift := np.abs(shift_m / np.sqrt(np.diag(float_covariance_m2))).max()) > LARGEST_SHIFT:
        return f"fixing them moves the position by {shift:.1f} of its sigmas"
    if (misfit := np.sqrt(np.mean(innovations**2))) > LARGEST_MEAN_INNOVATION:
        return f"they lie {misfit:.1f} sigmas from whole numbers on average"
    return None
