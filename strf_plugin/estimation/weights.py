"""Weights of the phases: by elevation, by what the residuals show, and for errors that persist."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import (
    MEDIAN_TO_SIGMA,
    Floats,
    Integers,
    group_medians,
    run_starts,
)

CARRIER_NOISE_M = 0.001
"""Of one band, to start with: the part that is the same at every elevation."""

SMALLEST_SCALE = 0.3
"""No antenna is this much better than usual; noise-free data must not get infinite weight."""

ORDINARY_SCALE = 1.5
"""The noise of geodetic antennas under a free sky, over the starting value."""

PRIOR_ROWS = 30.0
"""A class of rows is credited with this many residuals of the network's usual size."""

FULL_WEIGHT_SIGMAS, REJECT_SIGMAS = 2.5, 6.0
"""Residuals up to the first keep their weight (Huber), and it falls to nothing at the second."""

PRIOR_HOLDS_SIGMAS = 1.5
"""The data move an estimate only part of the way from its prior, so this much contradicts it."""

REJECTED_WEIGHT = 1e-6
"""Not zero, so that a rejected row keeps a residual and may come back."""

MEMORY_S = 600.0
"""In an hour of data, multipath and turbulence bring one independent error in about this time."""

MEMORY_GROWTH, LONGEST_SPAN_S = 0.25, 86400.0
"""Their spectrum is a power law, so the memory grows with this power of the span, up to the day
after which the geometry repeats. With these values float ambiguities miss their integers by about
one sigma, from one hour to one day; that, and no coordinate, is what set them."""

MEMORY_BIN_S = 2400.0
"""Residuals are summed over this time to see whether they persist for longer still."""

LEAST_REDUNDANCY = 0.05
"""A row that keeps less of its error than this in its residual cannot be tested."""

CLIP_SIGMAS = 3
"""Larger residuals count as this large in a variance, so that outliers do not set it."""

FEWEST_FOR_MEDIAN = 5
"""The median of fewer residuals may itself be an outlier, so the network's is taken."""


@dataclass(frozen=True)
class Weights:
    scale: Floats
    """For each class of rows, the ratio of its noise to the starting value."""
    robust: Floats
    """For each row, between 0 and 1."""
    persistence: float
    """By how much correlation in time raises the variance of a mean of many epochs."""
    ionosphere: float = 1.0
    """By how much the residuals have scaled the prior of the slant ionosphere."""


def usual_persistence(interval_s: float, epochs: int) -> float:
    """That of a Gauss-Markov process whose autocorrelation integrates to the memory."""
    hours = np.clip(interval_s * epochs, MEMORY_S, LONGEST_SPAN_S) / 3600
    return float(1 / np.tanh(interval_s / (MEMORY_S * hours**MEMORY_GROWTH)))


def standardise(
    residual_m: Floats, sigma_m: Floats, redundancy: Floats, ionosphere_m: Floats | float = 0.0
) -> Floats:
    """Residuals in units of their own sigmas; NaN where the other rows do not check a row.

    A row with much ionosphere keeps little in its residual, and is checked as a whole.
    """
    least = LEAST_REDUNDANCY / (1 + (ionosphere_m / sigma_m) ** 2)
    return residual_m / (sigma_m * np.sqrt(np.where(redundancy > least, redundancy, np.nan)))


def full_weight_share(redundancy: Floats, robust: Floats, ionosphere_sigmas: Floats) -> Floats:
    """The share of its residual, and of its redundancy, that a row would keep at full weight.

    A row with a lowered weight absorbs less of its ionosphere, which is no error of the row. That
    is at most the difference between two stations, or twice the sigma of one.
    """
    withheld = (1 - redundancy) * (1 / robust - 1)
    return 1 / (1 + np.clip(withheld, 0, (2 * ionosphere_sigmas) ** 2))


def rescale(standardised: Floats, row_class: Integers, scale: Floats, freedom: float) -> Floats:
    """Variance components, robustly. ``freedom`` is the share of the redundancy that is left by
    the receiver clocks and the kept parameters."""
    size = np.abs(standardised) * scale[row_class] / np.sqrt(freedom)
    known = np.isfinite(size)
    if not known.any():
        return scale
    size, row_class = size[known], row_class[known]
    count = np.bincount(row_class, minlength=len(scale))
    typical = np.nan_to_num(MEDIAN_TO_SIGMA * group_medians(row_class, size, len(scale)))
    typical[count < FEWEST_FOR_MEDIAN] = MEDIAN_TO_SIGMA * np.median(size)
    squares = np.bincount(
        row_class, np.minimum(size, CLIP_SIGMAS * typical[row_class]) ** 2, len(scale)
    )
    # Few residuals say little: a network with little redundancy stays near the starting noise.
    rows = freedom * count
    usual = (freedom * squares.sum() + PRIOR_ROWS) / (rows.sum() + PRIOR_ROWS)
    variance = (freedom * squares + PRIOR_ROWS * usual) / (rows + PRIOR_ROWS)
    return np.maximum(np.sqrt(variance), SMALLEST_SCALE)


def robust_weights(standardised: Floats) -> Floats:
    """The IGG III function: full weight, then Huber's, tapering to rejection."""
    size = np.clip(np.nan_to_num(np.abs(standardised)), FULL_WEIGHT_SIGMAS, REJECT_SIGMAS)
    taper = (REJECT_SIGMAS - size) / (REJECT_SIGMAS - FULL_WEIGHT_SIGMAS)
    return np.maximum(FULL_WEIGHT_SIGMAS / size * taper**2, REJECTED_WEIGHT)


def yielding_weights(residuals: Floats) -> Floats:
    """For priors with heavy tails: one that the data contradict widens until it fits them."""
    return (PRIOR_HOLDS_SIGMAS / np.maximum(np.abs(residuals), PRIOR_HOLDS_SIGMAS)) ** 2


def measured_persistence(standardised: Floats, arc: Integers, seconds: Floats) -> float:
    """The variance of sums of residuals along an arc, over what white noise would give."""
    values = np.clip(np.nan_to_num(standardised), -FULL_WEIGHT_SIGMAS, FULL_WEIGHT_SIGMAS)
    order = np.argsort(arc, kind="stable")
    bins = np.cumsum(run_starts(arc[order], seconds[order] // MEMORY_BIN_S)) - 1
    sums = np.bincount(bins, values[order])
    return float(sums @ sums) / max(float(values @ values), 1e-12)


def short_arc_persistence(
    usual: float, standardised: Floats, arc: Integers, scale: Floats
) -> float:
    """The persistence of a travelling receiver's errors, which ``usual`` overstates in two ways.

    What differs from one epoch to the next does not last. And the mean of an arc is no worse than
    one of its epochs. Ambiguities hide the errors that do last, so both bounds allow for those of
    an ordinary site. The rows are in order of time.
    """
    order = np.argsort(arc, kind="stable")
    values = np.clip(standardised[order], -CLIP_SIGMAS, CLIP_SIGMAS)
    known = ~run_starts(arc[order])[1:] & np.isfinite(values[1:] + values[:-1])
    if not known.any():
        return usual
    earlier, later = values[:-1][known], values[1:][known]
    correlation = float(2 * earlier @ later / (earlier @ earlier + later @ later + 1e-12))
    hidden = ORDINARY_SCALE**2 / float(np.mean(scale**2))
    by_steps = 1 + (usual - 1) * max(correlation, hidden)
    by_arcs = np.median(np.bincount(arc)[arc]) * 2 * max(hidden, 1.0)
    return float(min(usual, by_steps, by_arcs))
