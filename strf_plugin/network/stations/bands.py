"""Choice of the bands that each satellite is solved on."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from strf_plugin.models.frequencies import BANDS_HZ
from strf_plugin.network.stations.signals import BAND_PAIRS, Coverage, whole_bands

DUAL_SHARE = 0.25
"""A station with two frequencies on fewer of its satellites counts as single-frequency."""

ENOUGH_SATELLITES = 6
"""This many give a position by themselves, even if they are of two systems."""

WIDE_BAND, ITS_HALVES = 8, {5, 7}
"""The band that is tracked across E5a and E5b, or B2a and B2b, and adds nothing to them."""

Tracked = dict[str, dict[str, set[int]]]
"""For each satellite and station, the bands that have both a code and a phase."""


def list_tracked(coverage: Mapping[str, Sequence[Coverage]]) -> Tracked:
    tracked: Tracked = defaultdict(lambda: defaultdict(set))
    for station, parts in coverage.items():
        for part in parts:
            for sv, signals in part.items():
                tracked[sv][station] |= whole_bands(signals)
    return {sv: dict(stations) for sv, stations in sorted(tracked.items())}


def main_bands(tracked: Tracked, needed: Collection[str], count: int) -> dict[str, tuple[int, ...]]:
    """For each satellite, the ``count`` bands that most stations have, the ``needed`` ones first.

    Satellites that no two stations track on the same bands are left out.
    """
    chosen = {}
    for sv, stations in tracked.items():
        options = []
        for rank, pair in enumerate(BAND_PAIRS[sv[0]]):
            having = [name for name, bands in stations.items() if bands >= set(pair[:count])]
            if len(having) > 1:
                options.append((sum(n in needed for n in having), len(having), -rank, pair[:count]))
        if options:
            chosen[sv] = max(options)[-1]
    return chosen


def extra_bands(
    tracked: Tracked, main: Mapping[str, tuple[int, ...]], near: Collection[str]
) -> list[tuple[str, int]]:
    """The bands that two of the ``near`` stations share, and that the main ones leave unused."""
    extra = []
    for sv, stations in tracked.items():
        held, pair = [stations[name] for name in near if name in stations], set(main.get(sv, ()))
        shared = {band for band in BANDS_HZ[sv[0]] if sum(band in own for own in held) > 1}
        if sv[0] == "R":
            shared &= set(BAND_PAIRS["R"][0])
        if shared & ITS_HALVES:
            shared.discard(WIDE_BAND)
        extra += [
            (sv, band)
            for band in sorted(shared)
            if band not in pair or any(band in own and not own >= pair for own in held)
        ]
    return extra


def has_pairs(tracked: Tracked, station: str) -> bool:
    """Whether a station tracks enough of its satellites on a usable pair of bands."""
    dual = [
        any(stations[station] >= set(pair) for pair in BAND_PAIRS[sv[0]])
        for sv, stations in tracked.items()
        if station in stations
    ]
    return sum(dual) > DUAL_SHARE * len(dual)


def shares_pairs(tracked: Tracked, mobiles: Collection[str], station: str) -> bool:
    """Whether the pairs that a station has in common with others can carry its solution."""
    single, paired = (
        sum(
            tracked[sv].get(station, set()) >= set(bands)
            for sv, bands in main_bands(tracked, mobiles, count).items()
        )
        for count in (1, 2)
    )
    return paired >= min(ENOUGH_SATELLITES, (1 - DUAL_SHARE) * single)
