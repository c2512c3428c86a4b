"""Station velocity from a coordinate series, with steps, seasons, and white plus flicker noise.

The covariance is s² ((1 - f) W + f F), with W from the formal sigmas and F that of flicker noise.
A short series hardly tells the share f, and its likeliest value is often zero, which would make
the velocity look several times better than it is. So the estimates are averaged over f, each
weighted by its restricted likelihood. A random walk is left out.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.arrays import MEDIAN_TO_SIGMA, Flags, Floats, Integers
from strf_plugin.series.motion_model import (
    FLICKER_SHARES,
    LEAST_REDUNDANCY,
    OUTLIER_SIGMAS,
    averaged,
    design_matrix,
    flicker_covariance,
)
from strf_plugin.series.steps import search_steps

OUTLIERS_FROM_POINTS = 10
"""A median deviation of fewer points is too uncertain to reject by."""


@dataclass(frozen=True)
class Trend:
    """Parameters: the offset, the rate in a year, each step, each decay, and any seasons."""

    estimate: Floats
    sigma: Floats
    model: Floats
    """(n,), at every point."""
    is_outlier: Flags
    flicker_share: float


def find_steps(
    years: Floats, values: Floats, sigmas: Floats, known: Iterable[int] = ()
) -> Integers:
    """The row of the first point after each step that is not among the rows ``known``.

    ``years`` (n,) rise; ``values`` and ``sigmas`` are (n, 3), finite, and best on local axes.
    """
    return search_steps(years, values, sigmas, known).rows


def fit_components(
    years: Floats,
    values: Floats,
    sigmas: Floats,
    known: Iterable[int] = (),
    decays: Floats | None = None,
    *,
    search: bool = True,
) -> tuple[list[Trend], list[int]] | None:
    """The trend of each component, and the rows of all steps. None if there are too few points.

    The arguments are those of `search_steps`. With ``search``, the steps that it finds are fitted
    too, and the rate's sigma allows for those too small to find.
    """
    rows = sorted(set(known))
    unseen: Floats = np.zeros(values.shape[1])
    if search:
        found = search_steps(years, values, sigmas, rows, decays)
        rows, unseen = sorted({*rows, *found.rows.tolist()}), found.rate_variance
    segment, trends = np.searchsorted(rows, np.arange(len(years)), "right"), []
    for own, own_sigmas, variance in zip(values.T, sigmas.T, unseen, strict=True):
        if (trend := fit_trend(years, own, own_sigmas, segment, decays)) is None:
            return None
        sigma = trend.sigma.copy()
        sigma[1] = np.sqrt(sigma[1] ** 2 + variance)
        trends.append(replace(trend, sigma=sigma))
    return trends, rows


def fit_trend(
    years: Floats, values: Floats, sigmas: Floats, segment: Integers, decays: Floats | None = None
) -> Trend | None:
    """All (n,), in order of time. None if there are too few points."""
    design = design_matrix(years, segment, decays)
    if len(years) < design.shape[1] + LEAST_REDUNDANCY:
        return None
    is_outlier = _outliers(design, values, sigmas)
    # Between two close steps, points that disagree are all that tells the level.
    is_outlier &= np.bincount(segment, ~is_outlier)[segment] > 0
    kept = ~is_outlier
    table = np.column_stack([years, values - np.median(values), design])[kept]
    means, variance = averaged(table, sigmas[kept] ** -2, segment[kept])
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


def _adjust(
    years: Floats, values: Floats, design: Floats, variance: Floats
) -> tuple[Floats, Floats, float]:
    scale = np.sqrt(np.median(variance) / variance)
    # In these axes every mixture of the two noises has a diagonal covariance.
    powers, axes = np.linalg.eigh(flicker_covariance(years) * np.outer(scale, scale))
    rows, observed = axes.T @ (design * scale[:, None]), axes.T @ (values * scale)
    shares = FLICKER_SHARES[:, None]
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
    return estimate, sigma, float(likelihood @ FLICKER_SHARES)
