"""Cycle slips, from the steps of the phase between epochs.

Two tests cover each other's blind spots. The geometry-free phase sees any slip but those in the
ratio of the frequencies, such as (9, 7). The step of observed minus computed, compared with the
same satellite's at nearby stations, sees those, and is the only test for a single frequency.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, group_medians, row_medians, run_starts
from strf_plugin.network.motion.phase_path import fit_drift_m
from strf_plugin.network.motion.phase_steps import find_moves, find_travel, is_quiet
from strf_plugin.network.observed_minus_computed import Misclosures
from strf_plugin.network.stations.observables import Constellation
from strf_plugin.threads import thread_stream

LONGEST_GAP_S = 180.0
"""Over a longer gap the ionosphere and the troposphere can hide a slip."""

GEOMETRY_FREE_SLIP_M = 0.04
GEOMETRIC_SLIP_M = 0.06
"""A slip of one cycle on both bands is 0.054 m geometry-free and 0.107 m ionosphere-free."""

LONE_SLIP_M, LEAP_M = 1.0, 10.0
"""Where no nearby station sees a satellite, only a step beyond those of its clock shows, or at a
new record one beyond the noise of the code. The slip (9, 7) is 1.7 m."""

SLIP_SIGMAS = 6.0
"""Where the steps around it are noisy, a step must also stand out by this much."""

ORBIT_JUMP_M = 0.6
"""A new broadcast record moves the range at one station against another's by up to this."""

NOISE_STEPS = 21
"""Length of the running median that gives the noise of the steps."""

PARTNERS = 6
"""The stations, itself included, whose median step a station is compared with."""

SATELLITE_RANGE_M = 2e7
"""On so long a baseline, orbit errors would show as fully as in one station's own phase."""

GAP_STEPS = 1.5
"""In sparse data, a step this many times the usual one has lost an epoch."""

FEWEST_STEPS = 5
"""With fewer, neither the usual step nor the noise is known, and each step counts as a gap."""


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
    """How far the antenna seems to creep from its first epoch, to its last or midway."""
    phase_clock_m: Floats
    """(epoch,) the sum of the common steps of the phase; with the code clock, a smooth clock."""


def find_breaks(
    stations: Sequence[Misclosures],
    seconds: Floats,
    constellation: Constellation,
    distance_m: Floats,
    travelling: Collection[int] = (),
) -> list[Breaks]:
    """The ``travelling`` stations show slips, but no moves: their own motion takes those up."""
    size = len(seconds)
    level_m = np.full((len(stations), len(constellation.names) * size), np.nan)
    segment = np.full(level_m.shape, -1, np.int32)

    def alone(r: int) -> tuple[Flags, Flags, Floats]:
        rows = stations[r]
        announced = announced_starts(rows, seconds)
        starts = announced | stands_out(arc_steps(rows.geometry_free_m, announced))
        clock_m, cell = _phase_clock_m(rows, starts, size), _cells(rows, size)
        level_m[r, cell], segment[r, cell] = rows.phase_m - clock_m[rows.epoch], np.cumsum(starts)
        return announced, starts, clock_m

    def among_partners(r: int) -> Breaks:
        rows, (announced, starts, clock_m) = stations[r], seen_alone[r]
        cell, order = _cells(rows, size), np.argsort(distance_m[r], kind="stable")
        partners = np.r_[r, order[order != r]][:PARTNERS]

        def steps_against(others: Integers) -> Floats:
            own_m = _own_steps_m(level_m, segment, cell, others)
            own_m[starts] = np.nan
            return own_m - group_medians(rows.epoch, own_m, size)[rows.epoch]

        own_m = steps_against(partners)
        new_record = run_starts(rows.record)
        alone_m = arc_steps(level_m[r, cell], starts | new_record)
        leaps = np.isnan(own_m) & stands_out(alone_m, LONE_SLIP_M)
        leaps |= stands_out(arc_steps(rows.phase_m - rows.code_m, starts), LEAP_M) & new_record
        slipped = np.abs(own_m) > ORBIT_JUMP_M
        # A traveller's motion is known too poorly to prove its partners' cycles.
        unproven = False if travelling else _unproven(rows, own_m, starts, seconds)
        own_m[new_record] = np.nan
        slipped = (slipped & new_record) | stands_out(own_m, GEOMETRIC_SLIP_M) | leaps
        untested = np.isnan(own_m) & np.isnan(rows.geometry_free_m) & ~new_record
        # If every other station starts afresh there, a slip goes into their new ambiguities.
        begins = starts | slipped | unproven | (untested & (len(stations) > PARTNERS))
        # A satellite is one witness of a move, however many bands it has.
        leading = constellation.leading(rows.satellite, rows.epoch)
        slips = np.count_nonzero((starts | slipped) & ~announced & leading)
        baseline_m = float(distance_m[r, partners].max())
        if travelling and len(resting := np.setdiff1d(partners, [r, *travelling])):
            own_m = steps_against(np.r_[r, resting])
        elif travelling:  # Its own steps must do, in which no error of the satellites cancels.
            own_m, baseline_m = alone_m, SATELLITE_RANGE_M
        own_m[skips_epochs(rows, size) | ~leading | new_record] = np.nan
        unbroken_m = np.where(begins, np.nan, own_m)
        drift_m = fit_drift_m(rows, unbroken_m, seconds)
        moves, doubtful = find_moves(rows, *_detrended(own_m), size)
        moves = np.union1d(moves, find_travel(rows, unbroken_m, seconds, baseline_m))
        if len(moves) and is_quiet(rows, own_m, arc_steps(rows.phase_m, starts), moves, seconds):
            moves = moves[:0]
        return Breaks(begins, int(slips), moves, doubtful, drift_m, clock_m)

    seen_alone = list(thread_stream(alone, range(len(stations))))
    return list(thread_stream(among_partners, range(len(stations))))


def _unproven(rows: Misclosures, own_m: Floats, starts: Flags, seconds: Floats) -> Flags:
    """Steps of a slip's size that noise does not excuse.

    After a gap all phases may have slipped at once, and would then be taken for each other's noise.
    """
    steps_s = np.diff(seconds[np.unique(rows.epoch)])
    usual_s = np.median(steps_s) if len(steps_s) >= FEWEST_STEPS else 0.0
    is_after_gap = arc_steps(seconds[rows.epoch], starts) > GAP_STEPS * usual_s
    is_large = np.abs(arc_steps(rows.geometry_free_m, starts)) > GEOMETRY_FREE_SLIP_M
    return is_after_gap & (is_large | (np.abs(own_m) > GEOMETRIC_SLIP_M))


def _cells(rows: Misclosures, epochs: int) -> Integers:
    return rows.satellite.astype(np.int64) * epochs + rows.epoch


def announced_starts(rows: Misclosures, seconds: Floats) -> Flags:
    """Where the file says that lock was lost, or the data have a gap."""
    gap_s = np.diff(seconds[rows.epoch], prepend=-np.inf)
    starts = run_starts(rows.satellite, rows.lock)
    usual_s = float(np.median(gap_s[~starts])) if not starts.all() else 0.0
    return starts | (gap_s > max(LONGEST_GAP_S, GAP_STEPS * usual_s))


def arc_steps(values: Floats, starts: Flags) -> Floats:
    return np.where(starts, np.nan, np.diff(values, prepend=np.nan))


def _detrended(steps: Floats) -> tuple[Integers, Floats]:
    rows = np.flatnonzero(np.isfinite(steps))
    values = steps[rows]
    if len(rows) >= 5:
        values = values - _medians_of_five(np.pad(values, 2, "symmetric"))
    return rows, values


def _medians_of_five(values: Floats) -> Floats:
    """Running. Of two pairs the least and the largest value drop out; no sort is needed."""
    low, high = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
    one, other = np.maximum(low[:-3], low[3:]), np.minimum(high[:-3], high[3:])
    return np.clip(values[2:-2], np.minimum(one, other), np.maximum(one, other))


def stands_out(steps_m: Floats, smallest_m: float = GEOMETRY_FREE_SLIP_M) -> Flags:
    found = np.zeros(len(steps_m), bool)
    rows, values_m = _detrended(steps_m)
    found[rows[above_noise(values_m, smallest_m)]] = True
    return found


def above_noise(values_m: Floats, smallest_m: float) -> Integers:
    """The indices of the values that exceed both ``smallest_m`` and the noise around them."""
    size_m = np.abs(values_m)
    suspects = np.flatnonzero(size_m > smallest_m)
    around = size_m.take(suspects[:, None] + np.arange(NOISE_STEPS) - NOISE_STEPS // 2, mode="clip")
    # The running median leaves a fifth of the values at zero, which this factor allows for.
    noise_m = 2.0 * np.median(around, axis=1)
    return suspects[size_m[suspects] > SLIP_SIGMAS * noise_m]


def skips_epochs(rows: Misclosures, size: int) -> Flags:
    """Steps that do not start at the station's epoch before, and so hold another clock change."""
    own_epoch = np.cumsum(np.bincount(rows.epoch, minlength=size) > 0)[rows.epoch]
    return np.diff(own_epoch, prepend=0) != 1


def _phase_clock_m(rows: Misclosures, starts: Flags, size: int) -> Floats:
    steps_m = arc_steps(rows.phase_m, starts | skips_epochs(rows, size))
    return np.cumsum(np.nan_to_num(group_medians(rows.epoch, steps_m, size)))


def _own_steps_m(level_m: Floats, segment: Integers, cell: Integers, partners: Integers) -> Floats:
    """The first partner's step less the median of all partners', which is the satellite's."""
    steps_m = np.full((len(partners), len(cell)), np.nan)
    for own_m, r in zip(steps_m, partners, strict=True):
        own_m[1:] = np.where(np.diff(segment[r].take(cell)), np.nan, np.diff(level_m[r].take(cell)))
    count = np.count_nonzero(np.isfinite(steps_m), axis=0)
    # The median of two stations takes half of a slip, and cannot say whose it is.
    scale = np.select([count < 2, count == 2], [np.nan, 2.0], 1.0)
    return (steps_m[0] - row_medians(np.ascontiguousarray(steps_m.T))) * scale
