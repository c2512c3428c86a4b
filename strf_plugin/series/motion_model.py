"""The terms of a station's motion, and the noise of its coordinate series."""

import numpy as np

from strf_plugin.arrays import Floats, Integers

SEASONS_FROM_YR = 2.5
"""Over a shorter span, annual terms and a trend cannot be told apart."""

SEASONS_FROM_POINTS = 24
"""Four seasonal terms need more points than these to leave the noise determined."""

LEAST_REDUNDANCY = 3
"""With fewer spare points the variance of an estimate whose noise is unknown is infinite."""

MOST_POINTS = 400
"""Longer series are averaged to this many. The velocity's error comes from the long periods."""

OUTLIER_SIGMAS = 5.0

FLICKER_SHARES = (np.arange(40) + 0.5) / 40

LEAST_SEASON_VARIANCE = 0.05
"""Of the worst seen mixture of seasonal terms; data of all the year round give 0.5."""


def design_matrix(years: Floats, segment: Integers, decays: Floats | None = None) -> Floats:
    """``segment`` (n,) counts from 0, and rises by one at each step. ``decays`` is (n, k)."""
    columns = [np.ones(len(years)), years - years.mean()]
    columns += [segment > step for step in range(segment.max())]
    columns += [] if decays is None else list(decays.T)
    if np.ptp(years) >= SEASONS_FROM_YR and len(years) >= SEASONS_FROM_POINTS:
        seasons = [wave(2 * np.pi * k * years) for k in (1, 2) for wave in (np.cos, np.sin)]
        # Campaigns in the same week of every year say nothing of the seasons.
        if np.linalg.eigvalsh(np.cov(seasons))[0] > LEAST_SEASON_VARIANCE:
            columns += seasons
    return np.column_stack(columns)


def averaged(table: Floats, weight: Floats, segment: Integers) -> tuple[Floats, Floats]:
    """Weighted means of consecutive rows, never across a step, and their variances."""
    group = np.arange(len(table)) // -(-len(table) // MOST_POINTS) + segment
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    total = np.add.reduceat(weight, firsts)
    return np.add.reduceat(table * weight[:, None], firsts) / total[:, None], 1 / total


def flicker_covariance(years: Floats) -> Floats:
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
