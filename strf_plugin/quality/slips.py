"""The slips and the unbroken arcs of every phase of one station."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, robust_sigma, run_starts
from strf_plugin.formats.observation.values import HALF_CYCLE, LOST_LOCK
from strf_plugin.network.screening import lone_slips
from strf_plugin.network.screening.cycle_slips import (
    GAP_STEPS,
    GEOMETRY_FREE_SLIP_M,
    LEAP_M,
    LONGEST_GAP_S,
    arc_steps,
    stands_out,
)
from strf_plugin.quality.clock import Clock
from strf_plugin.quality.pairs import Partner, partner_of
from strf_plugin.quality.records import Records, SignalRecords
from strf_plugin.quality.sampling import Sampling

WIDE_LANE_SLIP_M = 0.6
"""A cycle of the wide lane is 0.75 m or more. A slip that the geometry-free phase misses has one,
and moves each phase by about as much."""

FEWEST_STEPS, IONOSPHERE_M_S = 6, 0.01
"""A shorter arc shows no trend, so a slip must exceed what an active ionosphere does in a step."""

SMALL_STEP_M, FAST_S = 0.08, 5.0
"""A fading signal or the ionosphere can make a smaller geometry-free step than half a cycle. It is
a slip only if the phases moved by a cycle, and in fast data only if it lasts."""

LONGEST_SMOOTH_S = 60.0
"""Over longer steps the satellites' clocks and the ionosphere leave no phase predictable."""


@dataclass(frozen=True)
class Slips:
    """Of one signal, over the rows of its system."""

    flagged: Flags
    needless: Flags
    """Flagged, although the geometry-free phase goes on unbroken."""
    unflagged: Flags
    returns: Flags
    """The phase comes back after it was missing for a short time from epochs that the file has."""
    starts: Flags
    """The phase may not continue the one before."""
    noise_m: float


@dataclass(frozen=True)
class _Arcs:
    """What the file itself says of a phase's continuity."""

    starts: Flags
    follows: Flags
    """The same phase is at the epoch before, and no gap lies between."""
    returns: Flags
    needless: Flags


def find_slips(
    records: Records,
    leading: Integers,
    sampling: Sampling,
    clock: Clock,
    sight: Floats,
    counted: Flags,
) -> list[Slips]:
    """For each signal. The noise is that of the ``counted`` rows."""
    arcs = [_announced(records, one, sampling, clock) for one in records.signals]
    surprises_m, scatter_m = _own_surprises_m(records, leading, arcs, sampling, clock, sight)
    found = []
    for signal, own, own_m in zip(records.signals, arcs, surprises_m, strict=True):
        partner = partner_of(records, signal)
        pair_starts, other_m = own.starts.copy(), np.full(len(own_m), np.nan)
        for k in np.flatnonzero(np.bincount(partner.signal + 1)[1:]):
            pair_starts |= arcs[k].starts & (partner.signal == k)
            np.copyto(other_m, surprises_m[k], where=partner.signal == k)
        is_calm = np.maximum(np.abs(own_m), np.abs(other_m)) < lone_slips.SMALLEST_SLIP_M
        in_pair = _geometry_free_slips(records, signal, partner, pair_starts, is_calm)
        against_code = _slips_against_code(records, signal, partner, own.starts, pair_starts)
        # The geometry-free phase cannot say which band slipped, but their surprises can.
        is_other = (np.abs(own_m) < lone_slips.SMALLEST_SLIP_M) & (
            np.abs(other_m) > np.abs(own_m) + lone_slips.SMALLEST_SLIP_M
        )
        slipped = in_pair & ~is_other
        slipped |= lone_slips.surprising(own_m, scatter_m[signal.rows])
        slipped |= against_code & ~(np.abs(own_m) < WIDE_LANE_SLIP_M / 2)
        flagged = own.follows & (signal.indicator & LOST_LOCK > 0)
        noise_m = _noise_m(own_m, other_m, counted[signal.rows])
        unflagged = slipped & own.follows & ~flagged
        needless, starts = own.needless & ~slipped, own.starts | slipped
        found.append(Slips(flagged, needless, unflagged, own.returns, starts, noise_m))
    return found


def _own_surprises_m(
    records: Records,
    leading: Integers,
    arcs: list[_Arcs],
    sampling: Sampling,
    clock: Clock,
    sight: Floats,
) -> tuple[list[Floats], Floats]:
    """For each signal, the surprises without the receiver's part; and each row's scatter."""
    is_smooth = (sampling.is_even & (sampling.local_s <= LONGEST_SMOOTH_S))[records.epoch]
    is_smooth &= ~records.lacks_channel[records.satellite]
    steps_m, leading_m = [], np.full(len(leading), np.nan)
    for k, (signal, own) in enumerate(zip(records.signals, arcs, strict=True)):
        unknown = own.starts | ~own.follows | ~is_smooth[signal.rows]
        steps_m.append(arc_steps(signal.phase_m, unknown))
        np.copyto(leading_m[signal.rows], steps_m[k], where=leading[signal.rows] == k)
    scale = lone_slips.step_scales(records.epoch, leading_m, clock.jump_s / sampling.local_s)
    leading_m = lone_slips.surprises_m(leading_m * scale[records.epoch])
    shared_m, scatter_m = lone_slips.shared_surprises_m(records.epoch, leading_m, sight, len(scale))
    for signal, own_m in zip(records.signals, steps_m, strict=True):
        own_m[:] = lone_slips.surprises_m(own_m * scale[records.epoch[signal.rows]])
        own_m -= shared_m[signal.rows]
    return steps_m, scatter_m


def _announced(records: Records, signal: SignalRecords, sampling: Sampling, clock: Clock) -> _Arcs:
    rows = np.flatnonzero(np.isfinite(signal.phase_m))
    epoch, indicator = records.epoch[signal.rows][rows], signal.indicator[rows]
    is_long = np.diff(records.seconds[epoch], prepend=0) > np.fmax(
        LONGEST_GAP_S, GAP_STEPS * sampling.local_s[epoch]
    )
    is_new = run_starts(records.satellite[signal.rows][rows]) | is_long
    is_next = np.diff(epoch, prepend=0) == 1
    starts, follows, returns = np.zeros((3, len(signal.phase_m)), bool)
    starts[rows] = is_new | ~is_next | run_starts(indicator & HALF_CYCLE) | clock.restarts[epoch]
    follows[rows] = ~is_new & is_next & ~sampling.after_gap[epoch]
    returns[rows] = ~is_new & ~is_next
    is_lost = signal.indicator & LOST_LOCK > 0
    if (needless := is_lost & follows).any():
        steps_m = arc_steps(signal.phase_m - partner_of(records, signal).phase_m, starts)
        needless &= np.abs(steps_m) < GEOMETRY_FREE_SLIP_M
    return _Arcs(starts | (is_lost & ~needless), follows, returns, needless)


def _geometry_free_slips(
    records: Records, signal: SignalRecords, partner: Partner, starts: Flags, is_calm: Flags
) -> Flags:
    """``is_calm`` marks the rows at which both phases are as predicted."""
    values_m = signal.phase_m - partner.phase_m
    steps_m = arc_steps(values_m, starts)
    arc = np.cumsum(np.isnan(steps_m))
    step_s = np.diff(records.seconds, prepend=0)[records.epoch[signal.rows]]
    has_trend = (np.bincount(arc)[arc] > FEWEST_STEPS) & (step_s <= LONGEST_GAP_S)
    is_large = np.abs(steps_m) > SMALL_STEP_M + IONOSPHERE_M_S * step_s
    found = np.where(has_trend, stands_out(steps_m), is_large)
    is_small = np.abs(steps_m) < SMALL_STEP_M
    found &= ~(is_small & is_calm)
    doubtful = np.flatnonzero(found & is_small & (step_s <= FAST_S))
    found[doubtful] = lone_slips.lasts(values_m, starts, doubtful)
    return found


def _slips_against_code(
    records: Records, signal: SignalRecords, partner: Partner, starts: Flags, pair_starts: Flags
) -> Flags:
    """In the Melbourne-Wübbena combination, or else in the phase less its own code."""
    code_m, ratio = records.comparable_code_m(signal), partner.ratio
    wide_lane_m = (ratio * signal.phase_m - partner.phase_m) / (ratio - 1)
    wide_lane_m -= (ratio * code_m + partner.code_m) / (ratio + 1)
    in_pair = lone_slips.lasting_steps(wide_lane_m, pair_starts, WIDE_LANE_SLIP_M)
    alone = lone_slips.lasting_steps(signal.phase_m - code_m, starts, LEAP_M)
    return in_pair | (alone & np.isnan(arc_steps(wide_lane_m, pair_starts)))


def _noise_m(own_m: Floats, other_m: Floats, counted: Flags) -> float:
    """From two bands, taken as equally noisy, as that removes the clocks; else from one."""
    for values_m in ((own_m - other_m) / np.sqrt(2), own_m):
        if (is_known := counted & np.isfinite(values_m)).any():
            return robust_sigma(values_m[is_known]) / lone_slips.NOISE_GAIN
    return np.nan
