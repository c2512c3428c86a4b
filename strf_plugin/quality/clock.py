"""Jumps of the receiver's clock, and phases that follow the same clock as the code."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, group_medians, row_medians, run_starts
from strf_plugin.errors import Notes
from strf_plugin.formats.observation.values import LOST_LOCK
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.network.screening.clock_jumps import (
    JUMP_M,
    MILLISECOND_M,
    code_less_phase_jumps_m,
    without_drift,
)
from strf_plugin.network.screening.cycle_slips import LONGEST_GAP_S, above_noise
from strf_plugin.network.screening.phase_sign import repair_sign
from strf_plugin.network.stations.observables import Observations, Track
from strf_plugin.quality.records import Records, SignalRecords
from strf_plugin.quality.sampling import Sampling

SMALLEST_JUMP_M = 300.0
"""A microsecond. A crystal clock wanders by less between two epochs."""

ACCELERATION_M_S2 = 0.2
"""The largest of a satellite's range, which limits what a long step can show."""

TREND_STEPS = 5
"""The median of this many steps is the trend of a satellite's code."""

FEWEST_WITNESSES = 3
"""With fewer satellites a slip looks like a jump, unless that is of whole milliseconds."""

TAG_JUMP_S = 0.5e-3, 20e-3
"""Time tags that leave their grid by an amount between these follow a jump of the clock."""


@dataclass(frozen=True)
class Clock:
    jump_s: Floats
    """For each epoch; zero if the clock does not jump."""
    restarts: Flags
    """For each epoch, whether all phases step against the code by no whole milliseconds."""


def align_phases(records: Records, leading: Integers, sampling: Sampling, notes: Notes) -> Clock:
    """Find the jumps, and change the records' phases to the sign and the clock of their codes.

    ``leading`` gives for each row the index of its satellite's fullest signal.
    """
    for signal in records.signals:
        track, rows = _track(records, [(signal, np.ones(len(signal.code_m), bool))])
        if len(rows) and repair_sign(track, notes) is not track:
            np.negative(signal.phase_m, out=signal.phase_m)
    chosen = [(one, leading[one.rows] == k) for k, one in enumerate(records.signals)]
    track, rows = _track(records, chosen)
    size, epoch = len(records.time), records.epoch[rows]
    shift_m, apart_m = np.zeros((2, size))
    if len(rows):
        steady = without_drift(track, notes)
        shift_m[epoch] = (steady.observations.phase_m - track.observations.phase_m)[:, 0]
        apart_m[:] = code_less_phase_jumps_m(steady)
    whole_m = MILLISECOND_M * np.round(apart_m / MILLISECOND_M)
    restarts = np.abs(apart_m - whole_m) > JUMP_M
    whole_m[restarts] = 0
    restarts &= np.bincount(epoch, minlength=size) >= FEWEST_WITNESSES
    restarts &= np.diff(records.seconds, prepend=0) <= LONGEST_GAP_S
    if (shift_m := shift_m + np.cumsum(whole_m)).any():
        for signal in records.signals:
            np.add(signal.phase_m, shift_m[records.epoch[signal.rows]], out=signal.phase_m)
    code_m = np.full(len(records.epoch), np.nan)
    for signal, is_own in chosen:
        np.copyto(code_m[signal.rows], signal.code_m, where=is_own)
    jump_m = _code_jumps_m(records, code_m)
    # What parts code from phase, and is not in the code, is a jump of the phase.
    jump_m = np.where(jump_m != 0, jump_m, -np.where(restarts, apart_m, whole_m))
    jump_s = np.where(jump_m != 0, jump_m / SPEED_OF_LIGHT_M_S, _tag_jumps_s(records, sampling))
    return Clock(jump_s, restarts)


def _track(records: Records, chosen: list[tuple[SignalRecords, Flags]]) -> tuple[Track, Integers]:
    """The chosen rows that have code and phase, as the solver's repairs take them."""
    span = slice(chosen[0][0].rows.start, chosen[-1][0].rows.stop)
    code_m, phase_m = np.full((2, span.stop - span.start), np.nan)
    is_lost = np.zeros(len(code_m), bool)
    for signal, is_own in chosen:
        own = slice(signal.rows.start - span.start, signal.rows.stop - span.start)
        np.copyto(code_m[own], records.comparable_code_m(signal), where=is_own)
        np.copyto(phase_m[own], signal.phase_m, where=is_own)
        is_lost[own] |= is_own & (signal.indicator & LOST_LOCK > 0)
    whole = np.flatnonzero(np.isfinite(code_m + phase_m))
    rows = whole + span.start
    satellite, zeros = records.satellite[rows], np.zeros(len(rows), np.int8)
    observations = Observations(
        records.epoch[rows],
        satellite,
        code_m[whole, None],
        phase_m[whole, None],
        np.cumsum(is_lost[whole] | run_starts(satellite), dtype=np.int32),
        zeros,
        zeros > 0,
        zeros.astype(np.float32),
    )
    setup = np.zeros(len(records.time), int)
    labels = (chosen[0][0].label,)
    return Track(records.station, records.time, setup, (), labels, observations), rows


def _code_jumps_m(records: Records, code_m: Floats) -> Floats:
    """For each epoch, the step that the codes share beyond their trends, if it is a jump."""
    rows = np.flatnonzero(np.isfinite(code_m))
    epoch = records.epoch[rows]
    starts = run_starts(records.satellite[rows]) | (np.diff(epoch, prepend=0) != 1)
    step_s = np.diff(records.seconds, prepend=np.nan)
    arc, epoch = np.cumsum(starts)[~starts], epoch[~starts]
    rate_m_s = np.diff(code_m[rows], prepend=0)[~starts] / step_s[epoch]
    count = np.bincount(arc)
    is_long, end = count[arc] >= TREND_STEPS, np.cumsum(count)[arc]
    # At the ends of an arc the window of the trend stays inside it.
    first = np.clip(np.arange(len(arc)) - TREND_STEPS // 2, end - count[arc], end - TREND_STEPS)
    trend_m_s = row_medians(rate_m_s[first[is_long, None] + np.arange(TREND_STEPS)])
    epoch, rate_m_s = epoch[is_long], rate_m_s[is_long] - trend_m_s
    step_m = np.nan_to_num(group_medians(epoch, rate_m_s, len(step_s)) * step_s)
    jump_m = np.zeros(len(step_m))
    found = above_noise(step_m, SMALLEST_JUMP_M)
    jump_m[found] = step_m[found]
    whole_m = MILLISECOND_M * np.round(jump_m / MILLISECOND_M)
    doubt_m = SMALLEST_JUMP_M + ACCELERATION_M_S2 * step_s**2
    is_whole = np.abs(jump_m - whole_m) < doubt_m
    is_shared = np.bincount(epoch, minlength=len(step_s)) >= FEWEST_WITNESSES
    return np.where(is_whole, whole_m, jump_m * is_shared) * (np.abs(jump_m) > doubt_m)


def _tag_jumps_s(records: Records, sampling: Sampling) -> Floats:
    step_s = np.diff(records.seconds, prepend=0.0)
    off_s = np.nan_to_num(step_s - sampling.local_s * np.round(step_s / sampling.local_s))
    off_s[(np.abs(off_s) > TAG_JUMP_S[1]) | sampling.after_gap] = 0
    jump_s = np.zeros(len(off_s))
    found = above_noise(off_s, TAG_JUMP_S[0])
    jump_s[found] = off_s[found]
    return jump_s
