"""The epochs that the stations have in common, and those that the adjustment uses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers, Times
from strf_plugin.errors import Notes

SECOND_NS = 1_000_000_000

FURTHEST_MATCH_NS = 15 * SECOND_NS
"""Epochs this far apart may stand for each other: a satellite clock wanders by 1 cm in 15 s."""

IN_STEP_SHARE = 0.4
"""A station that meets fewer of the epochs that it could meet is out of step with the others."""

IN_STEP_S = 0.5
"""Within this time a satellite's clock wanders by no more than the noise of the phase."""

INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300)
WANTED_EPOCHS = 100
"""The default sampling is the longest of ``INTERVALS_S`` that leaves this many epochs. Multipath
lasts for minutes, so denser sampling adds work but little knowledge."""

MANY_STATIONS, MANY_STATIONS_INTERVAL_S = 40, 600
"""In a larger network an epoch's work grows with the cube of the stations, and this interval may
be chosen too. Errors last for some twenty minutes, so it keeps nearly all that the data know."""

FINEST_NS = SECOND_NS // 100
"""Receivers log at up to 100 Hz."""

FAST_STEP_NS = 0.9 * SECOND_NS
"""Tags of 1 Hz data jitter by milliseconds, so a usual step below this is a higher rate."""


@dataclass(frozen=True)
class CommonEpochs:
    time: Times
    """The nominal epochs that at least two stations have."""
    index: dict[str, Integers]
    """For each time tag of a station, its index in ``time``, or -1."""


def match_epochs(
    tags: Mapping[str, Times], notes: Notes, travelling: Sequence[str] = ()
) -> CommonEpochs:
    """The ``travelling`` stations keep all their epochs, and the first is never out of step."""
    nominal = {name: _nominal(time.view(np.int64)) for name, time in tags.items()}
    everyone, count = np.unique(np.concatenate(list(nominal.values())), return_counts=True)
    shared = {n: (count[np.searchsorted(everyone, t)] - 1).sum() for n, t in nominal.items()}
    anchor = max(
        travelling[:1] or sorted(nominal), key=lambda name: (shared[name], len(nominal[name]))
    )
    for name, own in nominal.items():
        nearest = _nearest(nominal[anchor], own)
        reachable = np.abs(nearest - own) <= FURTHEST_MATCH_NS
        if np.count_nonzero(nearest == own) < IN_STEP_SHARE * len(np.unique(nearest[reachable])):
            nominal[name] = np.where(reachable, nearest, own)
            chosen = _closest_tags(nominal[name], own)
            lag_ns = np.abs(nearest - tags[name].view(np.int64))[chosen[reachable[chosen]]]
            if (lag_s := float(np.median(lag_ns)) / SECOND_NS) > IN_STEP_S:
                notes.warn(
                    f"{name} observes {lag_s:.3g} s out of step with {anchor}. Satellite clocks do "
                    "not cancel fully, so its phases weigh less.",
                    code="out-of-step",
                    station=name,
                )
    chosen_tags = {n: _closest_tags(nominal[n], tags[n].view(np.int64)) for n in tags}
    everyone, count = np.unique(
        np.concatenate([nominal[name][rows] for name, rows in chosen_tags.items()]),
        return_counts=True,
    )
    is_common = count > 1
    for name in travelling:
        is_common |= np.isin(everyone, nominal[name])
        # A slower station is interpolated, so its epochs before and after the traveller's count.
        for own in nominal.values():
            after = np.searchsorted(own, np.setdiff1d(nominal[name], own))
            is_common |= np.isin(everyone, own.take(np.r_[after - 1, after], mode="clip"))
    common = everyone[is_common]
    index: dict[str, Integers] = {}
    for name, rows in chosen_tags.items():
        rows = rows[np.isin(nominal[name][rows], common)]
        index[name] = np.full(len(tags[name]), -1, np.int32)
        index[name][rows] = np.searchsorted(common, nominal[name][rows])
    return CommonEpochs(common.view("datetime64[ns]"), index)


def default_interval_s(time: Times, stations: int) -> float:
    steps_s: Floats = np.diff(time) / np.timedelta64(1, "s")
    covered_s = len(time) * float(np.median(steps_s)) if len(steps_s) else 0.0
    choices_s = INTERVALS_S + (MANY_STATIONS_INTERVAL_S,) * (stations > MANY_STATIONS)
    return max((s for s in choices_s if covered_s >= WANTED_EPOCHS * s), default=choices_s[0])


def sample_epochs(time: Times, merit: Floats, interval_s: float) -> Integers:
    """From each interval, the earliest epoch of the highest merit, unless that is zero."""
    slot = time.view(np.int64) // max(round(interval_s * SECOND_NS), 1)
    order = np.lexsort((-merit, slot))
    best = order[np.unique(slot[order], return_index=True)[1]]
    return best[merit[best] > 0]


def _nominal(tags_ns: Integers) -> Integers:
    """Tags rounded to the second. Faster data are rounded to their interval, or else to 10 ms."""
    unit = SECOND_NS
    if len(tags_ns) > 1 and (step_ns := np.median(np.diff(tags_ns))) < FAST_STEP_NS:
        unit = max(round(step_ns / FINEST_NS), 1) * FINEST_NS
        if np.abs((tags_ns + unit // 2) % unit - unit // 2).max() > unit / 4:
            unit = FINEST_NS
    return (tags_ns + unit // 2) // unit * unit


def _nearest(grid: Integers, values: Integers) -> Integers:
    after = np.searchsorted(grid, values)
    earlier, later = grid.take(after - 1, mode="clip"), grid.take(after, mode="clip")
    return np.where(np.abs(values - earlier) <= np.abs(later - values), earlier, later)


def _closest_tags(nominal: Integers, tags: Integers) -> Integers:
    """For each nominal epoch, the index of the tag that lies closest to it."""
    order = np.lexsort((np.abs(tags - nominal), nominal))
    return order[np.unique(nominal[order], return_index=True)[1]]
