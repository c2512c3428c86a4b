"""Minimum constraints: the combined network is moved onto the catalogue, and keeps its shape."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from strf_plugin.arrays import Flags, Floats, Integers, group_medians
from strf_plugin.errors import Notes, sole
from strf_plugin.series.combination.helmert import parameter_count, partials
from strf_plugin.series.combination.screening import FITTED_FROM_EPOCHS, Screening
from strf_plugin.series.combination.stacking import elements
from strf_plugin.series.combination.table import Table
from strf_plugin.series.combination.window import LEAST_SIGMA_M
from strf_plugin.wording import listing

SOUND_M = np.array([0.010, 0.010, 0.020])
"""East, north and up: about three times the error of a good catalogue at the date of the data.
Three times a fiducial's stated sigma is added in quadrature."""

LEAST_PRIOR_M = 0.002
"""Added to each fiducial's sigma, so that none outweighs the others by its formal errors alone."""

SOUND_MEDIANS = 3.0
"""Where all fiducials fit worse than that, a wrong one must stand out from them by this factor."""

RATES_FROM_YR = 10 / 365.25
"""In less time the fiducials move by under a millimetre."""


@dataclass(frozen=True)
class Datum:
    """The unknowns x become x - moves @ (fit @ x - target)."""

    moves: Floats
    fit: Floats
    target: Floats
    catalogue_m2: Floats
    """The covariance of the Helmert parameters that the catalogue's own errors cause."""
    is_sound: Flags
    misfit_m: Floats
    """(stations, 3): the mean of combined minus catalogue, east, north and up; else NaN."""
    helmert_count: int

    def apply(self, unknowns: Floats) -> Floats:
        return unknowns - (self.moves @ (self.fit @ unknowns.ravel() - self.target)).reshape(-1, 3)

    def propagate(self, covariance: Floats) -> Floats:
        across = covariance @ self.fit.T
        across -= self.moves @ (self.fit @ across + self.catalogue_m2) / 2
        change = across @ self.moves.T
        return covariance - change - change.T


def modelled(table: Table, screening: Screening, unknowns: Floats) -> Floats:
    """The ECEF offset of each row."""
    velocity_m_yr = unknowns[len(screening.station) + table.station]
    return unknowns[screening.solution] + table.years[:, None] * velocity_m_yr


def choose_datum(table: Table, screening: Screening, unknowns: Floats, notes: Notes) -> Datum:
    """Parts of the network that share no station are each moved onto their own fiducials."""
    size, stations = unknowns.size, len(table.names)
    has_prior = np.isfinite(table.prior_m[:, 0]) & screening.is_kept
    misfit_m = modelled(table, screening, unknowns) - table.prior_m
    is_sound, mean_m = np.zeros(stations, bool), np.full((stations, 3), np.nan)
    moves: list[Floats] = [np.zeros((size, 0))]
    fits: list[Floats] = [np.zeros((0, size))]
    targets: list[Floats] = [np.zeros(0)]
    variances: list[Floats] = [np.zeros((0, 0))]
    counts = [0]
    owner = np.r_[screening.station, np.arange(stations)]
    part = _parts(table)
    for one in np.unique(part[table.station[has_prior]]):
        given = np.flatnonzero(has_prior & (part[table.station] == one))
        rows, left_m = _sound_rows(table, given, misfit_m, notes)
        for k in np.unique(table.station[given]):
            mean_m[k] = left_m[table.station[given] == k].mean(axis=0)
        sound = np.unique(table.station[rows])
        is_sound[sound], count = True, parameter_count(table.origin_m[sound])
        design, centre_yr = _design(table, rows, rows)
        by_row = _estimator(table, rows, design)
        fit = np.zeros((size, len(by_row)))
        np.add.at(fit, elements(screening.solution[rows]), by_row.T)
        rates = elements(len(screening.station) + table.station[rows])
        np.add.at(fit, rates, (by_row * table.years[rows].repeat(3)).T)
        shift = partials(table.origin_m[owner], count) * (part[owner] == one)[:, None, None]
        is_rate = (np.arange(len(owner)) >= len(screening.station))[:, None, None]
        move = np.concatenate([shift * ~is_rate, shift * np.where(is_rate, 1, -centre_yr)], axis=2)
        moves.append(move.reshape(size, -1)[:, : len(by_row)])
        fits.append(fit.T)
        targets.append(by_row @ table.prior_m[rows].ravel())
        variances.append(_catalogue_m2(table, rows, by_row))
        counts.append(count)
    joined = np.hstack(moves), np.vstack(fits), np.concatenate(targets), block_diag(*variances)
    return Datum(*joined, is_sound, mean_m, max(counts))


def _parts(table: Table) -> Integers:
    """For each station, the number of its connected part of the network."""
    stations = len(table.names)
    first = np.array([table.station[rows[0]] for rows in table.of_window])
    links = (np.ones(len(table.station)), (table.station, first[table.window]))
    return connected_components(coo_array(links, (stations, stations)), directed=False)[1]


def _design(table: Table, rows: Integers, sound: Integers) -> tuple[Floats, float]:
    """(rows, 3, parameters) for those that the ``sound`` rows determine, and their mean time."""
    count = parameter_count(table.origin_m[np.unique(table.station[sound])])
    design = partials(table.origin_m, count)[table.station[rows]]
    centre_yr = float(table.years[sound].mean())
    if np.ptp(table.years[sound]) >= RATES_FROM_YR:
        since_yr = table.years[rows, None, None] - centre_yr
        design = np.concatenate([design, design * since_yr], axis=2)
    return design, centre_yr


def _estimator(table: Table, rows: Integers, design: Floats) -> Floats:
    """(parameters, 3 rows): weighted least squares, by the covariance of the given coordinates."""
    weight = np.linalg.inv(table.prior_m2[rows] + LEAST_PRIOR_M**2 * np.eye(3))
    weighted = (weight @ design).reshape(3 * len(rows), -1).T
    return np.linalg.pinv(weighted @ design.reshape(3 * len(rows), -1)) @ weighted


def _catalogue_m2(table: Table, rows: Integers, estimator: Floats) -> Floats:
    """A catalogue's error is the same in every window, so it averages only over stations."""
    effect_m = estimator.reshape(-1, len(rows), 3).transpose(1, 0, 2) @ np.linalg.cholesky(
        table.prior_m2[rows] + LEAST_SIGMA_M**2 * np.eye(3)
    )
    by_station_m = np.zeros((len(table.names), *effect_m.shape[1:]))
    np.add.at(by_station_m, table.station[rows], effect_m)
    return (by_station_m @ by_station_m.mT).sum(axis=0)


def _sound_rows(
    table: Table, given: Integers, misfit_m: Floats, notes: Notes
) -> tuple[Integers, Floats]:
    """Without the fiducials that do not fit, worst first; and the local misfits of all given."""
    station, is_used = table.station[given], np.ones(len(given), bool)
    axes, size = table.axes[station], len(table.names)
    stated_m2 = np.einsum("nij,njk,nik->ni", axes, table.prior_m2[given], axes)
    # A few windows are hardly better than one, and their own errors are not the catalogue's.
    is_short = np.bincount(table.station)[station, None] < FITTED_FROM_EPOCHS
    allowed_m = np.sqrt(SOUND_M**2 + 9 * (stated_m2 + is_short * table.sigma_m[given] ** 2))
    while True:
        design = _design(table, given, given[is_used])[0]
        used = given[is_used]
        fit_m = _estimator(table, used, design[is_used]) @ misfit_m[used].ravel()
        left_m = np.einsum("nij,nj->ni", axes, misfit_m[given] - design @ fit_m)
        sound = np.unique(station[is_used])
        squares = np.bincount(station, ((left_m / allowed_m) ** 2).max(axis=1), size)
        badness = np.sqrt(squares[sound] / np.bincount(station)[sound])
        # The others are judged about their median, which the wrong one does not drag along.
        typical = np.column_stack(
            [group_medians(station, one, size)[sound] for one in (left_m / allowed_m).T]
        )
        usual = np.median(np.abs(typical - np.median(typical, axis=0)).max(axis=1))
        if len(sound) < 3 or badness.max() <= max(1.0, SOUND_MEDIANS * usual):
            break
        is_used &= station != sound[badness.argmax()]
    for k in np.setdiff1d(station, sound):
        rms_m = np.sqrt((left_m[station == k] ** 2).sum(axis=1).mean())
        notes.warn(
            f"{table.names[k]} lies {rms_m * 1e3:.0f} mm (RMS) from its catalogue coordinates, "
            "and is left out of the datum.",
            code="fiducial-wrong",
            station=table.names[k],
        )
    names = [table.names[k] for k in sound]
    if badness.max() > 1:
        notes.warn(
            f"The fiducials {listing(names)} do not fit their catalogue coordinates to 10 mm "
            "across and 20 mm in height, and no single one is to blame. The datum is their mean.",
            code="fiducials-disagree",
        )
    elif len(sound) < 3:
        notes.warn(
            f"The datum rests on {listing(names)} alone, so a wrong fiducial may go unnoticed.",
            code="too-few-fiducials",
            station=sole(names),
        )
    return given[is_used], left_m
