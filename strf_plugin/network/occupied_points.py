"""The points on which one receiver stood, and the point of each of its phases."""

from collections.abc import Sequence

import numpy as np

from strf_plugin.arrays import Floats, Integers, Times
from strf_plugin.errors import Notes
from strf_plugin.network.motion.moves import Evidence, decide, moves_between
from strf_plugin.network.motion.phase_steps import MOVED_M
from strf_plugin.network.reduced_network import Phases, Point
from strf_plugin.network.screening.moving_slips import Strides
from strf_plugin.network.unusable import Unusable
from strf_plugin.survey.occupations import Occupation
from strf_plugin.wording import describe_span

MOVED_SIGMAS = 5.0
"""By which a displacement between two epochs of a stop must exceed its own error."""

FEWEST_SHARED_EPOCHS = 2
"""With one epoch, an outlier cannot be told from the position."""


def occupation_at(
    occupations: Sequence[Occupation], tags: Times, index: Integers, size: int
) -> Integers:
    """For each epoch of the network, which of the occupations it belongs to, or -1.

    ``index`` gives the network's epoch of each of the receiver's time ``tags``.
    """
    starts = np.array([one.start for one in occupations])
    found = np.full(size, -1)
    found[index[index >= 0]] = np.searchsorted(starts, tags[index >= 0], "right") - 1
    return found


def stops(
    station: int,
    occupations: Sequence[Occupation],
    occupied: Integers,
    time: Times,
    path_m: Floats,
    strides: Strides,
    notes: Notes,
) -> tuple[list[Point], Integers]:
    """A point for each stop on a mark, and that of each epoch, or -1 where the antenna moves."""
    points, point = list[Point](), np.full(len(time), -1)
    for k, one in enumerate(occupations):
        if not one.mark or not len(epochs := np.flatnonzero(occupied == k)):
            continue
        steps_m = strides.shift_m[epochs[1:]] + np.diff(path_m[epochs], axis=0)
        steps_m[~np.isfinite(strides.sigma_m[epochs[1:]])] = 0
        size_m = np.linalg.norm(steps_m, axis=1)
        has_moved = size_m > np.maximum(MOVED_M, MOVED_SIGMAS * strides.sigma_m[epochs[1:]])
        trace_m = np.cumsum(np.vstack([np.zeros(3), steps_m]), axis=0)
        place, reach_m = np.cumsum(np.r_[False, has_moved]), _extent_m(trace_m)
        try:
            moves = moves_between(one.mark, time[epochs], place, Evidence.PHASE, reach_m)
            kept = decide(moves, time[epochs], notes)
        except Unusable as reason:
            notes.warn(
                f"{one.mark}: the stop of {describe_span(one.start, one.end)} is left out, as the "
                f"antenna moved by {reach_m:.2f} m during it. Check the events in the file.",
                code=reason.code,
                station=one.mark,
            )
            continue
        point[epochs[kept]], middle_m = len(points), np.median(path_m[epochs[kept]], axis=0)
        points.append(Point(one.mark, station, middle_m, middle_m, _extent_m(trace_m[kept]), one))
    return points, point


def epochs_of_missed_stops(rovers: Sequence[Phases], fiducial: Phases) -> Integers:
    """The epochs of those stops that fall between the epochs of a slower fiducial."""
    found = [np.zeros(0, int)]
    for phases in rovers:
        epochs, first = np.unique(phases.epoch, return_index=True)
        point, is_shared = phases.point[first], np.isin(epochs, fiducial.epoch)
        is_missed = np.bincount(point, is_shared, 1)[point] < FEWEST_SHARED_EPOCHS
        found.append(epochs[is_missed & ~is_shared])
    return np.unique(np.concatenate(found))


def _extent_m(trace_m: Floats) -> float:
    return float(np.linalg.norm(trace_m - trace_m[0], axis=1).max())
