"""The errors that persist from day to day, which the windows' own covariances know nothing of.

Each component of each station gets the white and flicker noise that its residuals show. The formal
covariance is scaled to the network's usual white noise. The flicker noise, and any white noise
beyond the usual, is then propagated to the station's positions and velocity and added.
"""

from typing import NamedTuple

import numpy as np

from strf_plugin.arrays import Floats, Integers
from strf_plugin.series.combination.screening import FITTED_FROM_EPOCHS, Screening, by_epoch
from strf_plugin.series.combination.stacking import elements
from strf_plugin.series.combination.table import Table
from strf_plugin.series.motion_model import averaged, flicker_covariance
from strf_plugin.series.trend import fit_trend
from strf_plugin.solution.coordinates import UNCALIBRATED_SIGMA_M

ASSUMED_FLICKER_SHARE = 0.5
"""Of a series too short to tell. Daily GNSS positions have about as much flicker as white noise."""


class _Noise(NamedTuple):
    """Covariances of one component's positions and, if it has one, its velocity."""

    formal: Floats
    white_factor: float
    flicker: Floats


def with_persistent_errors(
    covariance: Floats, table: Table, screening: Screening, residual_m: Floats
) -> tuple[Floats, float]:
    """The covariance of the unknowns, and the factor that was applied to the formal one."""
    noises = []
    for k, rows in enumerate(table.of_station):
        rows = rows[screening.is_kept[rows]]
        years, values_m, sigma_m, epoch = by_epoch(table, rows, residual_m + screening.season_m)
        segment = np.zeros(len(years), int)
        segment[epoch] = screening.solution[rows] - screening.solution[rows[0]]
        moves = bool(screening.has_velocity[k])
        series = zip(values_m.T, sigma_m.T, strict=True)
        noises.append([_noise(years, *one, segment, moves=moves) for one in series])
    factor = float(np.median([one.white_factor for three in noises for one in three]))
    covariance = covariance * factor
    for k, three in enumerate(noises):
        own = np.r_[np.flatnonzero(screening.station == k), len(screening.station) + k]
        at = elements(own[: len(three[0].formal)])
        for axis, one in zip(table.axes[k], three, strict=True):
            added = one.flicker + max(one.white_factor - factor, 0) * one.formal
            covariance[np.ix_(at, at)] += np.kron(added, np.outer(axis, axis))
    _add_antennas(covariance, table, screening)
    return covariance, factor


def _add_antennas(covariance: Floats, table: Table, screening: Screening) -> None:
    """An antenna without a calibration errs alike in every window, so no scatter shows it."""
    is_uncalibrated = np.array([one.is_uncalibrated for one in table.equipment])
    for one in np.unique(screening.solution[is_uncalibrated & screening.is_kept]):
        axes, at = table.axes[screening.station[one]], slice(3 * one, 3 * one + 3)
        covariance[at, at] += (axes.T * UNCALIBRATED_SIGMA_M**2) @ axes


def _noise(
    years: Floats, values_m: Floats, sigma_m: Floats, segment: Integers, *, moves: bool
) -> _Noise:
    trend = None
    if len(years) >= FITTED_FROM_EPOCHS:
        trend = fit_trend(years, values_m, sigma_m, segment)
    levels = segment[:, None] == np.arange(segment[-1] + 1)
    design, variance_m2 = averaged(np.column_stack([levels, years]), sigma_m**-2, segment)
    coloured_m2 = np.zeros((1, 1))
    if len(design) > 1:
        coloured_m2 = np.median(variance_m2) * flicker_covariance(design[:, -1])
    if trend:
        # The size of the noise is that with which the trend's rate has the sigma that it states.
        share = trend.flicker_share
        mixed_m2 = (1 - share) * np.diag(variance_m2) + share * coloured_m2
        rate_m2 = np.linalg.inv(design.T @ np.linalg.solve(mixed_m2, design))[-1, -1]
        size = trend.sigma[1] ** 2 / rate_m2
        # The floor keeps the covariance regular for data without noise.
        white_factor = max(size * (1 - share), 1e-4)
    else:
        share, spare = ASSUMED_FLICKER_SHARE, len(years) - design.shape[1] + (not moves)
        size = white_factor = max(1.0, np.sum((values_m / sigma_m) ** 2) / max(spare, 1))
    design = design if moves else design[:, :-1]
    formal = np.linalg.inv(design.T @ (design / variance_m2[:, None]))
    estimator = formal @ design.T / variance_m2
    return _Noise(formal, white_factor, size * share * estimator @ coloured_m2 @ estimator.T)
