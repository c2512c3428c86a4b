"""The normal equations of all windows, added one window at a time.

The unknowns are the ECEF offset of each solution at the middle of the data, then the velocity of
each station, three numbers each.
"""

from collections.abc import Iterable

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import FormatError, StrfError
from strf_plugin.series.combination.helmert import partials
from strf_plugin.series.combination.screening import FAST_PLATE_M_YR, Screening
from strf_plugin.series.combination.table import Table
from strf_plugin.series.combination.window import Window, inverse

HELMERT_SIGMA_M = 0.1
"""Of a window's Helmert parameters. It is too loose to bend the network, and keeps the equations
regular until the datum is set."""

LOOSE_VELOCITY_M_YR = 10.0


def stack(windows: Iterable[Window], table: Table, screening: Screening) -> tuple[Floats, Floats]:
    """The unknowns (solutions + stations, 3), and their formal covariance."""
    first_velocity, count = len(screening.station), len(screening.station) + len(table.names)
    normal, right = np.zeros((3 * count, 3 * count)), np.zeros(3 * count)
    again = iter(windows)
    for number, rows in enumerate(table.of_window):
        window = next(again, None)
        if not window or (window.epoch, len(window.names)) != (table.epoch[number], len(rows)):
            raise StrfError(
                "The inputs changed while they were combined; wait for `strf archive` to end.",
                code="store-busy",
            )
        is_kept = screening.is_kept[rows]
        if not is_kept.any():
            continue
        rows, weight = rows[is_kept], _weight(window, is_kept)
        season_m = np.einsum(
            "nji,nj->ni", table.axes[table.station[rows]], screening.season_m[rows]
        )
        pull, years = weight @ (table.offset_m[rows] - season_m).ravel(), table.years[rows[0]]
        at, rate = (
            elements(screening.solution[rows]),
            elements(first_velocity + table.station[rows]),
        )
        right[at] += pull
        right[rate] += years * pull
        for first, second, factor in ((at, at, 1.0), (rate, at, years), (rate, rate, years**2)):
            cells = (first[:, None] * len(right) + second).ravel()
            np.add.at(normal.reshape(-1), cells, factor * weight.ravel())
    sigma_m_yr = np.where(screening.has_velocity, LOOSE_VELOCITY_M_YR, FAST_PLATE_M_YR).repeat(3)
    rates = np.arange(3 * first_velocity, 3 * count)
    normal[rates, rates] += sigma_m_yr**-2
    covariance = inverse(normal)
    return (covariance @ right).reshape(-1, 3), covariance


def elements(triples: np.ndarray) -> np.ndarray:
    """The places of X, Y and Z of each."""
    return (3 * triples[:, None] + np.arange(3)).ravel()


def _weight(window: Window, is_kept: np.ndarray) -> Floats:
    kept = np.flatnonzero(is_kept.repeat(3))
    design = partials(window.position_m[is_kept], window.helmert_count)
    loose_m = HELMERT_SIGMA_M * design.reshape(len(kept), window.helmert_count)
    covariance_m2 = window.covariance_m2
    if not is_kept.all():
        covariance_m2 = covariance_m2.take(kept, 0).take(kept, 1)
    try:
        return inverse(covariance_m2 + loose_m @ loose_m.T)
    except np.linalg.LinAlgError:
        raise FormatError(
            f"{window.source}: its covariance matrix is not positive definite; leave the file out.",
            code="file-damaged",
        ) from None
