"""Station velocity from a coordinate series, with steps, seasons, and white plus flicker noise.

The covariance is s² ((1 - f) W + f F), with W from the formal sigmas and F that of flicker noise.
A short series hardly tells the share f, and its likeliest value is often zero, which would make
the velocity look several times better than it is. So the estimates are averaged over f, each
weighted by its restricted likelihood. A random walk is left out.
"""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import MEDIAN_TO_SIGMA, Flags, Floats, Integers

SEASONS_FROM_YR = 2.5
"""Over a shorter span, annual terms and a trend cannot be told apart."""

SEASONS_FROM_POINTS = 24
"""Four seasonal terms need more points than these to leave the noise determined."""

LEAST_REDUNDANCY = 3
"""With fewer spare points the variance of an estimate whose noise is unknown is infinite."""

MOST_POINTS = 400
"""Longer series are averaged to this many. The velocity's error comes from the long periods."""

OUTLIER_SIGMAS = 5.0
OUTLIERS_FROM_POINTS = 10
"""A median deviation of fewer points is too uncertain to reject by."""

_FLICKER_SHARES = (np.arange(40) + 0.5) / 40

LEAST_SEASON_VARIANCE = 0.05
"""Of the worst seen mixture of seasonal terms; data of all the year round give 0.5."""


@dataclass(frozen=True)
class Trend:
    """Parameters: the offset, the rate in a year, each step, then any seasonal terms."""

    estimate: Floats
    sigma: Floats
    model: Floats
    """(n,), at every point."""
    is_outlier: Flags
    flicker_share: float


def _design_matrix(years: Floats, segment: Integers) -> Floats:
    """``segment`` (n,) counts from 0, and rises by one at each step."""
    columns = [np.ones(len(years)), years - years.mean()]
    columns += [segment > step for step in range(segment.max())]
    if np.ptp(years) >= SEASONS_FROM_YR and len(years) >= SEASONS_FROM_POINTS:
        seasons = [wave(2 * np.pi * k * years) for k in (1, 2) for wave in (np.cos, np.sin)]
        # Campaigns in the same week of every year say nothing of the seasons.
        if np.linalg.eigvalsh(np.cov(seasons))[0] > LEAST_SEASON_VARIANCE:
            columns += seasons
    return np.column_stack(columns)


def fit_trend(years: Floats, values: Floats, sigmas: Floats, segment: Integers) -> Trend | None:
    """All (n,), in order of time. None if there are too few points."""
    design = _design_matrix(years, segment)
    if len(years) < design.shape[1] + LEAST_REDUNDANCY:
        return None
    is_outlier = _outliers(design, values, sigmas)
    kept = ~is_outlier
    table = np.column_stack([years, values - np.median(values), design])[kept]
    means, variance = _averaged(table, sigmas[kept] ** -2, segment[kept])
    if np.linalg.matrix_rank(means[:, 2:]) < design.shape[1] or (
        len(means) < design.shape[1] + LEAST_REDUNDANCY
    ):
        return None
    estimate, sigma, share = _adjust(means[:, 0], means[:, 1], means[:, 2:], variance)
    estimate[0] += np.median(values)
    return Trend(estimate, sigma, design @ estimate, is_outlier, share)


def _outliers(design: Floats, values: Floats, sigmas: Floats) -> Flags:
    """Judged against a fit of least absolute deviations, which they do not drag along."""
    if len(values) < design.shape[1] + OUTLIERS_FROM_POINTS:
        return np.zeros(len(values), bool)
    rows, scaled, weight = design / sigmas[:, None], values / sigmas, np.ones(len(values))
    for _ in range(10):
        size = np.abs(scaled - rows @ np.linalg.lstsq(rows * weight[:, None], scaled * weight)[0])
        typical = max(float(np.median(np.sort(size)[design.shape[1] :])), 1e-6)
        weight = np.maximum(size, typical) ** -0.5
    return size > OUTLIER_SIGMAS * MEDIAN_TO_SIGMA * typical


def _averaged(table: Floats, weight: Floats, segment: Integers) -> tuple[Floats, Floats]:
    """Weighted means of consecutive rows, never across a step, and their variances."""
    group = np.arange(len(table)) // -(-len(table) // MOST_POINTS) + segment
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    total = np.add.reduceat(weight, firsts)
    return np.add.reduceat(table * weight[:, None], firsts) / total[:, None], 1 / total


def _flicker(years: Floats) -> Floats:
    """Gauss-Markov processes of equal variance in each octave add up to a 1/f spectrum.

    They reach from the spacing to beyond the span, and a point differs from its neighbour about
    as much as in white noise of unit variance.
    """
    lags, spacing = np.abs(years[:, None] - years), np.median(np.diff(years))
    octaves = np.arange(-1, np.log2(8 * np.ptp(years) / spacing))
    covariance = np.zeros_like(lags)
    for octave in octaves:
        covariance += np.exp(-lags / (spacing * 2**octave))
    return covariance / (1 - np.exp(-(2.0**-octaves))).sum()


def _adjust(
    years: Floats, values: Floats, design: Floats, variance: Floats
) -> tuple[Floats, Floats, float]:
    scale = np.sqrt(np.median(variance) / variance)
    # In these axes every mixture of the two noises has a diagonal covariance.
    powers, axes = np.linalg.eigh(_flicker(years) * np.outer(scale, scale))
    rows, observed = axes.T @ (design * scale[:, None]), axes.T @ (values * scale)
    shares = _FLICKER_SHARES[:, None]
    weights = 1 / (1 - shares + shares * np.maximum(powers, 0))
    normal = np.einsum("ni,fn,nj->fij", rows, weights, rows, optimize=True)
    cofactor = np.linalg.inv(normal)
    estimates = np.einsum("fij,fj->fi", cofactor, (weights * observed) @ rows)
    squares = np.maximum((weights * (observed - estimates @ rows.T) ** 2).sum(axis=1), 1e-30)
    redundancy = len(values) - design.shape[1]
    cost = redundancy * np.log(squares) - np.log(weights).sum(axis=1) + np.linalg.slogdet(normal)[1]
    likelihood = np.exp((cost.min() - cost) / 2)
    likelihood /= likelihood.sum()
    estimate = likelihood @ estimates
    variances = np.einsum("fii->fi", cofactor) * squares[:, None] / (redundancy - 2)
    sigma = np.sqrt(likelihood @ (variances + (estimates - estimate) ** 2))
    return estimate, sigma, float(likelihood @ _FLICKER_SHARES)
