"""Validation of integer ambiguities and of the fixed solution: a wrong fix is worse than none."""

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers

LEAST_CONTRAST = 33.0
"""By which the chi-square of every other integer must exceed that of the one accepted. The odds
stay above 1,000 if the errors are 1.5 times their sigmas. It takes a sigma below 0.12 cycle at a
fraction of 0.25, and below 0.17 at none."""

LEAST_SEARCH_CONTRAST = 22.0
"""The same after a search, whose fit shows and corrects optimistic sigmas: odds of 60,000."""

LEAST_CHECKED_CONTRAST = 12.5
"""For a wide lane that only leads to the narrow lane. A wrong one moves a GPS narrow lane by half
a cycle, so that test checks this one."""

LARGEST_FRACTION = 0.25
LARGEST_INNOVATION = 4.0
"""In cycles and in sigmas. A value further than either from every integer is not an integer."""

ARC_ERROR_CYCLES = 0.04
"""Antenna and multipath errors that last for a whole arc, about 4 mm, which no sigma shows."""

LARGEST_SHIFT = 3.0
"""In sigmas of the float position. Right integers move it by its own error, and no further."""

LARGEST_MEAN_INNOVATION = 2.5
"""RMS, in sigmas. Beyond it the float values do not gather around integers as they should."""

LARGEST_SEARCH_MISFIT = 2.0
"""Chi-square for each combination. A search finds some vector near any float values, so its best
one must fit better than integers that were certain one by one."""

CHANCE_SIGMAS = 3.5
"""A chi-square exceeds its mean by this many of its sigmas a few times in a thousand."""

TESTABLE_CYCLES = 0.15
"""With a larger sigma, a float value is near some integer whatever it is."""


def is_certain(fraction: Floats, variance: Floats, contrast: Floats | float) -> Flags:
    """Whether the nearest integer may be accepted, for each float value on its own."""
    variance, size = variance + ARC_ERROR_CYCLES**2, np.abs(fraction)
    near = (size < LARGEST_FRACTION) & (size**2 < LARGEST_INNOVATION**2 * variance)
    return near & (1 - 2 * size > contrast * variance)


def is_plausible(offset: Floats, variance: Floats) -> Flags:
    """Whether float values may lie so far from their integers."""
    return offset**2 < LARGEST_INNOVATION**2 * (variance + ARC_ERROR_CYCLES**2)


def is_agreed(cycles: Floats, variance: Floats, misfit: Floats, combinations: int) -> Flags:
    """Whether no rival of a search gives a double difference another integer than the best does.

    ``cycles`` (rival, n) and ``variance`` (n,) are conditioned on the rivals, the best first. A
    fit that is worse than expected shows optimistic sigmas, and they are scaled up by it.
    """
    factor = max(misfit[0] / max(combinations, 1), 1.0)
    offset = np.abs(cycles - np.round(cycles[0]))
    to_another = np.where(offset < 1, 1 - offset, np.abs(offset - np.round(offset)))
    wider = variance + ARC_ERROR_CYCLES**2
    contrast = (misfit[:, None] - misfit[0] + (to_another**2 - offset[0] ** 2) / wider).min(axis=0)
    fits = is_certain(offset[0], variance, 0.0) & (factor < LARGEST_SEARCH_MISFIT)
    return fits & (contrast > factor * LEAST_SEARCH_CONTRAST)


def misfitting_station(stations: Integers, innovations: Floats) -> int | None:
    """The one whose double differences fit integers worst, if that is beyond chance.

    ``stations`` (n, 2) are those of each. Outliers are capped, so that one arc cannot decide.
    """
    squares = np.repeat(np.minimum(innovations**2, LARGEST_INNOVATION**2), 2)
    count = np.bincount(stations.ravel(), minlength=1)
    excess = np.bincount(stations.ravel(), squares, minlength=1) - count
    allowed = np.maximum((LARGEST_SEARCH_MISFIT - 1) * count, CHANCE_SIGMAS * np.sqrt(2 * count))
    return int(np.argmax(excess - allowed)) if (excess > allowed).any() else None


def objection(shift_m: Floats, float_covariance_m2: Floats, innovations: Floats) -> str | None:
    """Why the fixed solution as a whole is refused, if it is. The shift is in local axes."""
    if (shift := np.abs(shift_m / np.sqrt(np.diag(float_covariance_m2))).max()) > LARGEST_SHIFT:
        return f"fixing them moves the position by {shift:.1f} of its sigmas"
    if (misfit := np.sqrt(np.mean(innovations**2))) > LARGEST_MEAN_INNOVATION:
        return f"they lie {misfit:.1f} sigmas from whole numbers on average"
    return None
