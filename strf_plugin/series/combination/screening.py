"""Steps, outliers and seasons in each station's series, found before the windows are stacked."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from strf_plugin.arrays import MEDIAN_TO_SIGMA, Flags, Floats, Integers
from strf_plugin.series.combination.helmert import partials
from strf_plugin.series.combination.table import Table
from strf_plugin.series.motion_model import OUTLIER_SIGMAS
from strf_plugin.series.trend import find_steps, fit_trend

VELOCITY_FROM_YR = 1.0
"""Over less than a year, the seasons alone give rates as large as a plate's."""

FITTED_FROM_EPOCHS = 15
"""A shorter series cannot tell its own noise, so it is judged by its formal sigmas."""

FAST_PLATE_M_YR = 0.1
"""What is allowed for a velocity that the data do not give."""

_ROUNDS = 4

KnownSteps = Mapping[str, Mapping[np.datetime64, str]]
"""By station, the cause of the step at each time."""


@dataclass(frozen=True)
class Screening:
    solution: Integers
    """Of each row. A solution is a station between two steps; a station's are consecutive."""
    station: Integers
    causes: list[str]
    """These two are by solution. The cause is that of the step before it, if any."""
    is_kept: Flags
    season_m: Floats
    """(rows, 3): east, north and up."""
    has_velocity: Flags
    """By station."""


def screen(table: Table, known: KnownSteps) -> Screening:
    local_m = _aligned(table)
    solution, is_kept = np.zeros(len(local_m), int), np.ones(len(local_m), bool)
    season_m, has_velocity = np.zeros_like(local_m), np.zeros(len(table.names), bool)
    stations: list[int] = []
    causes: list[str] = []
    for k, rows in enumerate(table.of_station):
        years, values_m, sigma_m, epoch = by_epoch(table, rows, local_m)
        steps = _announced(table, rows, epoch, known.get(table.names[k], {}))
        if len(years) >= FITTED_FROM_EPOCHS:
            found = find_steps(years, values_m, sigma_m, np.array(sorted(steps), int))
            steps = dict.fromkeys(map(int, found), "detected") | steps
        segment = np.searchsorted(sorted(steps), np.arange(len(years)), side="right")
        is_outlier, seasons_m = _judge(years, values_m, sigma_m, segment)
        # A solution needs data, so a segment of outliers alone joins its neighbour.
        alive = np.unique(segment[~is_outlier])
        merged = (np.searchsorted(alive, segment, side="right") - 1).clip(0)
        solution[rows], is_kept[rows] = len(stations) + merged[epoch], ~is_outlier[epoch]
        season_m[rows] = seasons_m[epoch]
        stations += [k] * len(alive)
        causes += ["", *(steps[sorted(steps)[one - 1]] for one in alive[1:])]
        spans_yr = [np.ptp(years[~is_outlier & (segment == one)]) for one in alive]
        has_velocity[k] = sum(spans_yr) >= VELOCITY_FROM_YR
    return Screening(solution, np.array(stations), causes, is_kept, season_m, has_velocity)


def by_epoch(
    table: Table, rows: Integers, local_m: Floats
) -> tuple[Floats, Floats, Floats, Integers]:
    """A station's years, values and sigmas, and the place of each of its rows among them.

    Windows of one epoch share the station's data, so their mean is no better than one of them.
    """
    years, epoch, count = np.unique(table.years[rows], return_inverse=True, return_counts=True)
    firsts, weight = np.cumsum(count) - count, table.sigma_m[rows] ** -2
    total = np.add.reduceat(weight, firsts)
    values_m = np.add.reduceat(local_m[rows] * weight, firsts) / total
    return years, values_m, np.sqrt(count[:, None] / total), epoch


def fit_helmerts(table: Table, misfit_m: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Each window's parameters (windows, 6) from its fiducials, and their effect on each row.

    ``misfit_m``, ``weight`` and the effect are (rows, 3): east, north and up.
    """
    design = table.axes @ partials(table.origin_m, 6)
    parameters_m, effect_m = np.full((len(table.epoch), 6), np.nan), np.zeros_like(misfit_m)
    for window, rows in enumerate(table.of_window):
        if count := table.helmert_count[window]:
            own = design[table.station[rows], :, :count]
            root = np.sqrt(weight[rows] * table.is_fiducial[rows, None])
            scaled = (own * root[..., None]).reshape(-1, count)
            fit_m = np.linalg.lstsq(scaled, (misfit_m[rows] * root).ravel())[0]
            parameters_m[window, :count], effect_m[rows] = fit_m, own @ fit_m
    return parameters_m, effect_m


def _aligned(table: Table) -> Floats:
    """The local offsets without each window's Helmert transformation.

    A fiducial that leaves its straight line loses weight, so that its steps and outliers stay its
    own and do not spread to the other stations.
    """
    local_m = aligned_m = table.local(table.offset_m)
    if not table.is_fiducial.any():
        return local_m
    line_m, weight = np.zeros_like(local_m), np.ones_like(local_m)
    scatter_m2 = np.zeros((len(table.names), 3))
    fiducials = np.unique(table.station[table.is_fiducial])
    for _ in range(_ROUNDS):
        for k in fiducials:
            rows = table.of_station[k]
            line_m[rows] = _line(table.years[rows], aligned_m[rows])
            scatter_m2[k] = np.median((aligned_m[rows] - line_m[rows]) ** 2, axis=0)
        usual_m2 = np.median(scatter_m2[fiducials], axis=0)
        floor_m2 = np.median(table.sigma_m[table.is_fiducial] ** 2, axis=0) / MEDIAN_TO_SIGMA**2
        variance_m2 = np.maximum(scatter_m2, np.maximum(usual_m2, floor_m2))[table.station]
        weight = 1 / (variance_m2 + ((aligned_m - line_m) / 3) ** 2)
        aligned_m = local_m - fit_helmerts(table, local_m - line_m, weight)[1]
    return aligned_m


def _line(years: Floats, values_m: Floats) -> Floats:
    """A line that outliers do not drag: its rate is the median between the series' halves."""
    half, rate_m_yr = len(years) // 2, np.zeros(3)
    apart_yr = years[len(years) - half :] - years[:half]
    if half and apart_yr.min() > 0 and (half > 2 or np.ptp(years) > 1 / 12):
        rates = (values_m[len(years) - half :] - values_m[:half]) / apart_yr[:, None]
        rate_m_yr = np.median(rates, axis=0)
    moved_m = years[:, None] * rate_m_yr
    return moved_m + np.median(values_m - moved_m, axis=0)


def _announced(
    table: Table, rows: Integers, epoch: Integers, known: Mapping[np.datetime64, str]
) -> dict[int, str]:
    """The cause of each step, by the first epoch after it."""
    antennas = [(at, table.equipment[row].antenna) for at, row in zip(epoch, rows, strict=True)]
    named = pairwise(one for one in antennas if one[1])
    steps = {int(at): "antenna" for (_, before), (at, after) in named if before != after}
    times = np.unique(table.epoch[table.window[rows]])
    steps |= {int(np.searchsorted(times, time)): cause for time, cause in known.items()}
    return {at: cause for at, cause in steps.items() if 0 < at <= epoch[-1]}


def _judge(
    years: Floats, values_m: Floats, sigma_m: Floats, segment: Integers
) -> tuple[Flags, Floats]:
    """Which epochs are outliers, and the seasonal motion at each."""
    is_outlier, season_m = np.zeros(len(years), bool), np.zeros_like(values_m)
    if len(years) < FITTED_FROM_EPOCHS:
        for one in np.unique(segment):
            if (own := segment == one).sum() >= 3:
                is_outlier[own] = _far_from_the_others(years[own], values_m[own], sigma_m[own])
        return is_outlier, season_m
    for axis in range(3):
        if trend := fit_trend(years, values_m[:, axis], sigma_m[:, axis], segment):
            # A series without noise has no scatter to judge by, so the formal sigma is the least.
            is_outlier |= trend.is_outlier & (
                np.abs(values_m[:, axis] - trend.model) > sigma_m[:, axis]
            )
            levels_m = np.cumsum(np.r_[trend.estimate[0], trend.estimate[2 : 2 + segment[-1]]])
            line_m = levels_m[segment] + trend.estimate[1] * (years - years.mean())
            season_m[:, axis] = trend.model - line_m
    return is_outlier, season_m


def _far_from_the_others(years: Floats, values_m: Floats, sigma_m: Floats) -> Flags:
    """Of a few epochs. Nothing is left out unless most of them agree."""
    if len(years) > 5:
        misfit_m, allowed_m = values_m - _line(years, values_m), 0.0
    else:
        misfit_m = values_m - np.median(values_m, axis=0)
        allowed_m = FAST_PLATE_M_YR * float(np.ptp(years))
    size = (np.abs(misfit_m) - allowed_m) / sigma_m
    is_far = (size > OUTLIER_SIGMAS * max(1.0, MEDIAN_TO_SIGMA * np.median(size))).any(axis=1)
    return is_far & (2 * is_far.sum() < len(years))
