"""Cycle slips and moving antennas, from the steps of the phase between epochs.

Two tests cover each other's blind spots. The geometry-free phase sees any slip but those in the
ratio of the frequencies, such as (9, 7). The step of observed minus computed, compared with the
same satellite's at nearby stations, sees those, and is the only test for a single frequency.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from strf_plugin.arrays import Flags, Floats, Integers, dot, group_medians, row_medians, run_starts
from strf_plugin.network.reduction import Misclosures

LONGEST_GAP_S = 180.0
"""Over a longer gap the ionosphere and the troposphere can hide a slip."""

GEOMETRY_FREE_SLIP_M = 0.04
GEOMETRIC_SLIP_M = 0.06
"""A slip of one cycle on both bands is 0.054 m geometry-free and 0.107 m ionosphere-free."""

SLIP_SIGMAS = 6.0
"""Where the steps around it are noisy, a step must also stand out by this much."""

ORBIT_JUMP_M = 0.6
"""A new broadcast record moves the range at one station against another's by up to this."""

TREND_STEPS, NOISE_STEPS = 5, 21
"""Lengths of the running medians that give the trend of the steps and their noise."""

PARTNERS = 6
"""The stations, itself included, whose median step a station is compared with."""

MOVED_M = 0.04
FEWEST_FOR_MOVE = 5
"""Steps at one epoch that one displacement explains, with a satellite to spare, are a move."""

MOVE_RATIO, DOUBT_RATIO, LEAST_STEP_NOISE_M = 30.0, 10.0, 0.005
"""Variance that a move explains, over that which is left: to be sure of it, and to look closer."""

MOST_DOUBTFUL = 3

GROSS_STEP_M, RESTLESS_MOVES = 0.5, 10
"""Poor orbits can feign a few small moves, so those are left to an adjustment to decide."""


@dataclass(frozen=True)
class Breaks:
    starts: Flags
    """For each row, whether it begins an arc."""
    slips: int
    moves: Integers
    """The epochs at which the antenna was somewhere else than at the epoch before."""
    doubtful: Integers
    """The few epochs that come nearest to being moves."""
    drift_m: float
    """How far the antenna seems to creep from its first epoch to its last."""
    phase_clock_m: Floats
    """(epoch,) the sum of the common steps of the phase; with the code clock, a smooth clock."""


def find_breaks(
    stations: Sequence[Misclosures], seconds: Floats, satellites: int, distance_m: Floats
) -> list[Breaks]:
    size = len(seconds)
    level_m = np.full((satellites * size, len(stations)), np.nan)
    stretch = np.full(level_m.shape, -1, np.int32)
    announced, starts, clocks_m = [], [], []
    for r, rows in enumerate(stations):
        announced.append(_announced_starts(rows, seconds))
        starts.append(announced[r] | _stands_out(_steps(rows.geometry_free_m, announced[r])))
        clocks_m.append(_phase_clock_m(rows, starts[r], size))
        cell = rows.satellite.astype(np.int64) * size + rows.epoch
        level_m[cell, r] = rows.phase_m - clocks_m[r][rows.epoch]
        stretch[cell, r] = np.cumsum(starts[r])
    found = []
    for r, rows in enumerate(stations):
        cell = rows.satellite.astype(np.int64) * size + rows.epoch
        partners = np.r_[r, [q for q in np.argsort(distance_m[r], kind="stable") if q != r]]
        own_m = _own_steps_m(level_m, stretch, cell, partners[:PARTNERS].astype(int))
        own_m[starts[r]] = np.nan
        own_m -= group_medians(rows.epoch, own_m, size)[rows.epoch]
        new_record = run_starts(rows.record)
        slipped = np.abs(own_m) > ORBIT_JUMP_M
        own_m[new_record] = np.nan
        slipped = (slipped & new_record) | _stands_out(own_m, GEOMETRIC_SLIP_M)
        untested = np.isnan(own_m) & np.isnan(rows.geometry_free_m) & ~new_record
        begins = starts[r] | slipped | untested
        slips = np.count_nonzero((starts[r] | slipped) & ~announced[r])
        own_m[_skips_epochs(rows, size)] = np.nan
        drift_m = _drift_m(rows, np.where(begins, np.nan, own_m), seconds)
        found.append(Breaks(begins, int(slips), *_moves(rows, own_m, size), drift_m, clocks_m[r]))
    return found


def _announced_starts(rows: Misclosures, seconds: Floats) -> Flags:
    """Where the file says that lock was lost, or the data have a gap."""
    gap_s = np.diff(seconds[rows.epoch], prepend=-np.inf)
    starts = run_starts(rows.satellite, rows.lock)
    usual_s = float(np.median(gap_s[~starts])) if not starts.all() else 0.0
    return starts | (gap_s > max(LONGEST_GAP_S, 1.5 * usual_s))


def _steps(values: Floats, starts: Flags) -> Floats:
    return np.where(starts, np.nan, np.diff(values, prepend=np.nan))


def _detrended(steps: Floats) -> tuple[Integers, Floats]:
    rows = np.flatnonzero(np.isfinite(steps))
    values = steps[rows]
    if len(rows) >= TREND_STEPS:
        values = values - median_filter(values, TREND_STEPS, mode="reflect")
    return rows, values


def _stands_out(steps_m: Floats, smallest_m: float = GEOMETRY_FREE_SLIP_M) -> Flags:
    rows, values_m = _detrended(steps_m)
    size_m = np.abs(values_m)
    suspects = np.flatnonzero(size_m > smallest_m)
    around = size_m.take(suspects[:, None] + np.arange(NOISE_STEPS) - NOISE_STEPS // 2, mode="clip")
    # The running median leaves a fifth of the values at zero, which this factor allows for.
    noise_m = 2.0 * np.median(around, axis=1)
    found = np.zeros(len(steps_m), bool)
    found[rows[suspects[size_m[suspects] > SLIP_SIGMAS * noise_m]]] = True
    return found


def _skips_epochs(rows: Misclosures, size: int) -> Flags:
    """Steps that do not start at the station's epoch before, and so hold another clock change."""
    own_epoch = np.cumsum(np.bincount(rows.epoch, minlength=size) > 0)[rows.epoch]
    return np.diff(own_epoch, prepend=0) != 1


def _phase_clock_m(rows: Misclosures, starts: Flags, size: int) -> Floats:
    steps_m = _steps(rows.phase_m, starts | _skips_epochs(rows, size))
    return np.cumsum(np.nan_to_num(group_medians(rows.epoch, steps_m, size)))


def _own_steps_m(level_m: Floats, stretch: Integers, cell: Integers, partners: Integers) -> Floats:
    """The first partner's step less the median of all partners', which is the satellite's."""
    if level_m.shape[1] > PARTNERS:
        level_m, stretch = level_m[np.ix_(cell, partners)], stretch[np.ix_(cell, partners)]
    else:
        level_m = level_m.take(cell, axis=0)[:, partners]
        stretch = stretch.take(cell, axis=0)[:, partners]
    steps_m = np.full(level_m.shape, np.nan)
    steps_m[1:] = np.where(stretch[1:] == stretch[:-1], level_m[1:] - level_m[:-1], np.nan)
    count = np.count_nonzero(np.isfinite(steps_m), axis=1)
    # The median of two stations takes half of a slip, and cannot say whose it is.
    scale = np.select([count < 2, count == 2], [np.nan, 2.0], 1.0)
    return (steps_m[:, 0] - row_medians(steps_m)) * scale


def _moves(rows: Misclosures, own_m: Floats, size: int) -> tuple[Integers, Integers]:
    tested, steps_m = _detrended(own_m)
    epoch = rows.epoch[tested]
    count = np.bincount(epoch, minlength=size)
    large = np.bincount(epoch, np.abs(steps_m) > MOVED_M / 2, size)
    suspects = np.flatnonzero((count >= FEWEST_FOR_MOVE) & (large >= count / 4))
    chosen = np.isin(epoch, suspects)
    slot, steps_m = np.searchsorted(suspects, epoch[chosen]), steps_m[chosen]
    sine = rows.sine[tested[chosen]]
    weight = sine * np.sqrt(2 / (1 + sine**2))
    design = np.column_stack([rows.sight[tested[chosen]], np.ones(len(slot))]) * weight[:, None]
    steps_m = steps_m * weight
    normal = np.zeros((len(suspects), 4, 4)) + 1e-6 * np.eye(4)
    right = np.zeros((len(suspects), 4))
    np.add.at(normal, slot, design[:, :, None] * design[:, None, :])
    np.add.at(right, slot, design * steps_m[:, None])
    fit = np.linalg.solve(normal, right[..., None])[..., 0]
    left = np.bincount(slot, (steps_m - dot(design, fit[slot])) ** 2, len(suspects))
    noise = left / (count[suspects] - 4)
    explained = (np.bincount(slot, steps_m**2, len(suspects)) - left) / 3
    far = np.linalg.norm(fit[:, :3], axis=1) > MOVED_M
    usual_m = 2.0 * np.median(np.abs(own_m * rows.sine)[tested]) if len(tested) else 0.0
    # With a satellite or two to spare, one epoch's noise is often small by chance.
    pooled = 2.0 * np.median(noise) if len(noise) else 0.0
    sure = far & (explained > MOVE_RATIO * np.maximum(noise, max(pooled, LEAST_STEP_NOISE_M**2)))
    ratio = far * explained / np.maximum(noise, max(usual_m, LEAST_STEP_NOISE_M) ** 2)
    if len(suspects) > max(np.count_nonzero(count) / 2, RESTLESS_MOVES):
        sure |= np.median(explained) > DOUBT_RATIO * np.median(noise)
    doubtful = sure.copy()
    best = np.argsort(-ratio)[:MOST_DOUBTFUL]
    doubtful[best] |= ratio[best] > DOUBT_RATIO
    if np.count_nonzero(sure) < RESTLESS_MOVES:
        sure &= explained > GROSS_STEP_M**2
    return suspects[sure], suspects[doubtful & ~sure]


def _drift_m(rows: Misclosures, own_m: Floats, seconds: Floats) -> float:
    """A velocity fitted to the steps, beside errors of the position and of the zenith delay."""
    used = np.flatnonzero(np.isfinite(own_m))
    if not len(used):
        return 0.0
    time_s = seconds[rows.epoch]
    share = (time_s - time_s.min()) / np.ptp(time_s)
    terms = np.column_stack([rows.sight * share[:, None], rows.sight, rows.wet_mapping])
    system = np.column_stack([terms[used] - terms[used - 1], own_m[used]]).T
    epoch, weight = rows.epoch[used], rows.sine[used] ** 2
    total = np.bincount(epoch, weight)[epoch]
    system -= [np.bincount(epoch, weight * column)[epoch] / total for column in system]
    normal = (system * weight) @ system.T
    return float(np.linalg.norm(np.linalg.lstsq(normal[:-1, :-1], normal[:-1, -1])[0][:3]))
