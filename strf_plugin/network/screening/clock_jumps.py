"""Receiver clock jumps that appear in the code alone, in the phase alone, or not in the sampling.

Many receivers keep their clock within a millisecond of GPS time by steps. Converters write those
steps into the code, the phase, the time tag or some of the three.
"""

from dataclasses import replace

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, group_medians, run_starts
from strf_plugin.errors import Notes
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.network.stations.observables import Track

MILLISECOND_M = SPEED_OF_LIGHT_M_S * 1e-3

JUMP_M = 30.0
"""Code minus phase steps by less than this from noise and ionosphere, in the median."""

DRIFT_M_S, DRIFT_M = 0.05, 5.0
"""The ionosphere parts code from phase more slowly than the first, and noise by less than the
second."""

FEWEST_SATELLITES = 4
"""A step in the sampling time is told from a step of the clock by this many range rates."""

UNEXPLAINED_SHARE = 0.1
"""Whole milliseconds are believed if they leave less than this share of one millisecond's
effect."""


def repair_phase_jumps(track: Track, notes: Notes) -> Track:
    """Make the phase follow the code's clock; at a step of no whole milliseconds, end all arcs."""
    track = without_drift(track, notes)
    rows = track.observations
    if not (jump_m := code_less_phase_jumps_m(track)).any():
        return track
    milliseconds = np.round(jump_m / MILLISECOND_M)
    irregular = np.abs(jump_m - milliseconds * MILLISECOND_M) > JUMP_M
    milliseconds[irregular] = 0
    if count := np.count_nonzero(milliseconds):
        notes.remark(
            f"{track.station}: {count} clock jumps in code or phase alone were repaired.",
            code="clock-jumps",
            station=track.station,
        )
    if irregular.any():
        notes.remark(
            f"{track.station}: phase restarts against code at {irregular.sum()} epochs.",
            code="clock-jumps",
            station=track.station,
        )
    broken = run_starts(rows.lock, np.cumsum(irregular)[rows.epoch])
    phase_m = rows.phase_m + (np.cumsum(milliseconds) * MILLISECOND_M)[rows.epoch, None]
    lock = np.cumsum(broken, dtype=np.int32)
    return replace(track, observations=replace(rows, phase_m=phase_m, lock=lock))


def code_less_phase_jumps_m(track: Track) -> Floats:
    """For each epoch the median step of code minus phase; all zero if no satellite's is a jump."""
    rows = track.observations
    apart_m = rows.code_m[:, 0] - rows.phase_m[:, 0]
    follows = ~run_starts(rows.satellite) & (np.diff(rows.epoch, prepend=0) == 1)
    step_m = np.diff(apart_m, prepend=0.0)
    if not (follows & (np.abs(step_m) > JUMP_M)).any():
        return np.zeros(len(track.time))
    # Some receivers flag every satellite at a jump, so flagged steps count if they are whole.
    whole = np.abs(step_m - MILLISECOND_M * np.round(step_m / MILLISECOND_M)) < JUMP_M
    follows &= whole | ~run_starts(rows.lock)
    return np.nan_to_num(group_medians(rows.epoch[follows], step_m[follows], len(track.time)))


def without_drift(track: Track, notes: Notes) -> Track:
    """Where a receiver steers the clock of its code alone, the phases are given that clock."""
    rows, size = track.observations, len(track.time)
    later = np.flatnonzero(
        ~run_starts(rows.satellite, rows.lock) & (np.diff(rows.epoch, prepend=0) == 1)
    )
    apart_m, epoch = rows.code_m[:, 0] - rows.phase_m[:, 0], rows.epoch[later]
    step_m, step_s = (
        apart_m[later] - apart_m[later - 1],
        np.diff(track.time) / np.timedelta64(1, "s"),
    )
    if not len(later):
        return track
    # A median finds the drift among jumps, but a mean is needed to see it among the noise.
    rate_m_s = float(np.median(step_m / step_s[epoch - 1]))
    left_m = step_m - rate_m_s * step_s[epoch - 1]
    is_usual = np.abs(left_m) < JUMP_M
    rate_m_s += left_m[is_usual].sum() / max(step_s[epoch - 1][is_usual].sum(), 1e-9)
    if abs(rate_m_s) < max(DRIFT_M_S, DRIFT_M / step_s.sum()):
        return track
    notes.remark(
        f"{track.station}: all phases drift from the code by {-rate_m_s:.3g} m/s. They are given "
        "the clock of the code, so the clock that is reported has the noise of the code.",
        code="phase-against-code",
        station=track.station,
    )
    # Means telescope, so their sum has no random walk. Jumps are left for their own repair.
    common_m = group_medians(epoch, step_m, size)
    is_usual = np.abs(step_m - common_m[epoch]) < JUMP_M
    common_m = np.bincount(epoch, step_m * is_usual, size) / np.maximum(
        np.bincount(epoch, is_usual, size), 1
    )
    steady_m = rate_m_s * np.r_[0, step_s]
    is_jump = np.abs(common_m - steady_m) > np.maximum(JUMP_M, np.abs(steady_m) / 2)
    clock_m = np.cumsum(np.where(is_jump | (common_m == 0), steady_m, common_m))
    return replace(
        track, observations=replace(rows, phase_m=rows.phase_m + clock_m[rows.epoch, None])
    )


def sampling_errors_s(
    epoch: Integers, follows: Flags, phase_m: Floats, rate_m_s: Floats, size: int
) -> Floats:
    """For each epoch, how much later it was sampled than its tag and its code say.

    ``phase_m`` is observed minus computed, less the clock; ``follows`` marks rows that continue
    the row before. A millisecond shows as a step of up to 0.8 m, in proportion to the range rate.
    """
    step_m = np.diff(phase_m, prepend=0.0)[follows]
    epoch, per_millisecond_m = epoch[follows], 1e-3 * rate_m_s[follows]
    count = np.bincount(epoch, minlength=size)

    def centred(values: Floats) -> Floats:
        return values - (np.bincount(epoch, values, size) / np.maximum(count, 1))[epoch]

    step_m, per_millisecond_m = centred(step_m), centred(per_millisecond_m)
    spread = np.maximum(np.bincount(epoch, per_millisecond_m**2, size), 1e-6)
    milliseconds = np.round(np.bincount(epoch, step_m * per_millisecond_m, size) / spread)
    left = np.bincount(epoch, (step_m - milliseconds[epoch] * per_millisecond_m) ** 2, size)
    explained = (count >= FEWEST_SATELLITES) & (left < UNEXPLAINED_SHARE * np.minimum(spread, 1e3))
    return 1e-3 * np.cumsum(np.where(explained, milliseconds, 0.0))
