"""Least-squares adjustment of the clock links, for Δt_0i = Δt_0j − Δt_ij at any time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from strf_plugin.arrays import Floats, Times, rms
from strf_plugin.errors import Notes, sole
from strf_plugin.timing.clock_links import Link
from strf_plugin.wording import listing

MISCLOSURE_SIGMAS = 3.0
"""Links whose RMS misclosure is this far beyond their sigmas contradict each other."""

WIDEST_RATIO = 1e10
"""Of two links' weights at one time; a wider one would lose the weaker link to rounding."""


@dataclass(frozen=True)
class LinkedClocks:
    """NaN where no chain of links leads to the reference."""

    offset_s: Floats
    """(time, station), each clock minus the reference's."""
    covariance_s2: Floats
    """(time, station, station)"""
    misclosure_s: Floats
    """(time, link), measured minus adjusted; NaN unless the link is part of a loop."""
    misclosure_sigma_s: Floats

    @property
    def sigma_s(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance_s2, 0, 1, 2))


def reached(links: Iterable[Link], start: str) -> set[str]:
    """The stations that chains of links join to ``start``, and itself."""
    pairs, found = [{link.station, link.reference} for link in links], {start}
    while more := set().union(*(pair for pair in pairs if pair & found)) - found:
        found |= more
    return found


def link_clocks(
    links: Sequence[Link], time: Times, stations: Sequence[str], reference: str
) -> LinkedClocks:
    """Chains may pass through stations that are not asked for."""
    shape = len(time), len(stations)
    value_s, variance_s2 = np.empty((2, len(time), len(links)))
    for column, link in enumerate(links):
        value_s[:, column], variance_s2[:, column] = link.at(time)
    offset_s, covariance_s2 = np.full(shape, np.nan), np.full((*shape, shape[1]), np.nan)
    misclosure_s, sigma_s = np.full((2, *value_s.shape), np.nan)
    ends = np.array([(link.station, link.reference) for link in links], str).reshape(-1, 2)
    patterns, which = np.unique(np.isfinite(value_s), axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        rows = np.flatnonzero(which.ravel() == number)
        joined = reached(compress(links, pattern), reference)
        used = np.flatnonzero(pattern & np.isin(ends[:, 0], list(joined)))
        free = np.array(sorted(joined - {reference}), str)
        design = 1.0 * (ends[used, :1] == free) - (ends[used, 1:] == free)
        phases = np.ix_(rows, used)
        clocks_s, inverse_s2, misclosure_s[phases], sigma_s[phases] = _adjust(
            design, value_s[phases], variance_s2[phases]
        )
        choice = 1.0 * (np.array(stations)[:, None] == free)
        lost = np.where([name in joined for name in stations], 0.0, np.nan)
        offset_s[rows] = clocks_s @ choice.T + lost
        covariance_s2[rows] = choice @ inverse_s2 @ choice.T + lost + lost[:, None]
    return LinkedClocks(offset_s, covariance_s2, misclosure_s, sigma_s)


def _adjust(
    design: Floats, value_s: Floats, variance_s2: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Clocks, their covariance, misclosures and their sigmas, for one set of links."""
    variance_s2 = np.maximum(variance_s2, variance_s2.max(1, initial=0)[:, None] / WIDEST_RATIO)
    # Milliseconds are taken out first, so that rounding stays below a femtosecond.
    inverse = np.linalg.pinv(design)
    rough_s = value_s @ inverse.T
    left_s = value_s - rough_s @ design.T
    weighted = design.T / variance_s2[:, None]
    covariance_s2 = np.linalg.inv(weighted @ design)
    fine_s = (covariance_s2 @ weighted @ left_s[..., None])[..., 0]
    own_s2 = np.abs(variance_s2 - ((design @ covariance_s2) * design).sum(axis=-1))
    in_loop = np.where(np.isclose(np.diag(design @ inverse), 1), np.nan, 1.0)
    misclosure_s = in_loop * (left_s - fine_s @ design.T)
    return rough_s + fine_s, covariance_s2, misclosure_s, in_loop * np.sqrt(own_s2)


def report_misclosures(links: Sequence[Link], clocks: LinkedClocks, notes: Notes) -> None:
    size_s = rms(clocks.misclosure_s)
    wrong = size_s > MISCLOSURE_SIGMAS * rms(clocks.misclosure_sigma_s)
    if wrong.any():
        notes.warn(
            f"The links {listing(link.name for link in compress(links, wrong))} do not close: "
            f"their misclosure is up to {1e9 * size_s[wrong].max():.3g} ns RMS, more than their "
            "sigmas allow. Check their signs and their calibration.",
            code="link-inconsistent",
        )
    elif np.isfinite(size_s).any():
        notes.remark(
            f"Redundant links close to {1e9 * np.nanmax(size_s):.3g} ns RMS.", code="link-source"
        )


def report_gaps(
    links: Sequence[Link],
    missing: np.ndarray,
    stations: Sequence[str],
    reference: str,
    notes: Notes,
) -> None:
    """Name the stations that lack a clock. ``missing`` is (time, station)."""
    joined = reached(links, reference)
    if apart := [name for name in stations if name not in joined]:
        notes.warn(
            f"The chain of clock links is broken: none leads from {reference} to "
            f"{listing(apart)}. Add a link to any station that it reaches.",
            code="link-missing",
            station=sole(apart),
        )
    counts = zip(stations, missing.sum(axis=0).tolist(), strict=True)
    if late := [f"{name} at {count}" for name, count in counts if count and name in joined]:
        notes.warn(
            f"Clock links are not extrapolated, so no clock against {reference} is known for "
            f"{listing(late)} of {len(missing)} epochs. Give links that cover the whole time.",
            code="link-gaps",
        )


def best_linked(links: Iterable[Link], stations: Iterable[str]) -> str:
    ends = [name for link in links for name in (link.station, link.reference)]
    return max(sorted(stations), key=ends.count)
