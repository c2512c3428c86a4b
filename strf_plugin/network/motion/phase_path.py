"""Detection of an antenna that moves smoothly, from the path that the steps of its phase trace."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import solveh_banded

from strf_plugin.arrays import Flags, Floats, Integers, dot
from strf_plugin.network.motion.phase_steps import FEWEST_FOR_MOVE
from strf_plugin.network.observed_minus_computed import Misclosures

TRAVELLED_M, TRAVELLED_SIGMAS = 0.3, 10.0
"""A displacement must exceed both. Weather mimics less, and poor orbits show in the residuals."""

LONE_SHARE = 0.6
"""Where one satellite has more of the squared steps than this, it slipped and nothing moved."""

STEP_M, STRIDE_M = 0.005, 100.0
"""Sigmas of a step of the phase and of the antenna. The second only bridges losses of lock."""

WEATHER_M_S, ORBIT_SHARE_S = 0.02 / 3600, 3e-11
"""Drift of the phase that few satellites cannot tell from motion: of the wet delay, and for each
metre of baseline, of broadcast orbits (0.6 mm/s at 20,000 km)."""

QUIET_SHARE, QUIET_SPANS_S = 0.4, (1.0, 60.0, 900.0)
"""A station stood still if its undifferenced phase, over one such span, changes by under this
share of what its differences show. Long spans average the noise; short ones see a quick return."""


def find_travel(rows: Misclosures, own_m: Floats, seconds: Floats, baseline_m: float) -> Integers:
    """The epochs at which the antenna is under way. ``own_m`` is NaN at slips.

    Spans of 1, 2, 4... epochs are tested in turn, each without the motion found in shorter ones.
    """
    count = np.bincount(rows.epoch, np.isfinite(own_m), len(seconds))
    used = np.flatnonzero(np.isfinite(own_m) & (count[rows.epoch] > FEWEST_FOR_MOVE))
    if not len(used):
        return np.zeros(0, int)
    epochs, slot = np.unique(rows.epoch[used], return_inverse=True)
    strides_m, normals, seen_m, left_m = _trace(rows, own_m, used, epochs, slot)
    satellite, spare = rows.satellite[used].astype(np.int64), count[epochs] - 4
    steps_s = np.zeros(len(epochs))
    steps_s[slot] = seconds[rows.epoch[used]] - seconds[rows.epoch[used - 1]]
    drifts_m = steps_s * (WEATHER_M_S + ORBIT_SHARE_S * baseline_m)
    is_moving = np.zeros(len(epochs), bool)
    for power in range(len(epochs).bit_length()):
        span = np.arange(len(epochs)) >> power
        firsts = np.flatnonzero(np.diff(span, prepend=-1))
        step_m = np.add.reduceat(strides_m * ~is_moving[:, None], firsts)
        if not (far := np.linalg.norm(step_m, axis=1) > TRAVELLED_M).any():
            continue
        seen_m2, left_m2 = (
            _squared_sums_m2(values_m * ~is_moving[slot], satellite, span[slot])
            for values_m in (seen_m, left_m)
        )
        seen_m2 = seen_m2.sum(axis=0) * (seen_m2.max(axis=0) < LONE_SHARE * seen_m2.sum(axis=0))
        squares_m2 = left_m2.sum(axis=0)
        noise_m2 = squares_m2 * np.bincount(span) / np.bincount(span, spare)
        # With few satellites to spare, one span's noise is often small by chance.
        noise_m2 = np.maximum(noise_m2, max(float(np.median(noise_m2)), STEP_M**2))
        noise_m2 += np.bincount(span, drifts_m * ~is_moving) ** 2
        normal = np.add.reduceat(normals, firsts) / np.bincount(span)[:, None, None]
        # In a short run of steps, a wrong position and a velocity can cancel to fit mere noise.
        explained_m2 = np.minimum(np.einsum("ni,nij,nj->n", step_m, normal, step_m), seen_m2) / 3
        found = far & (explained_m2 > TRAVELLED_SIGMAS**2 * noise_m2)
        is_moving |= found[span]
    return epochs[_with_slow_ends(is_moving, strides_m)]


def is_quiet(
    rows: Misclosures, own_m: Floats, alone_m: Floats, moves: Integers, seconds: Floats
) -> bool:
    """Whether ``moves`` are another station's: in the differences, but not in its phase alone."""
    used = np.isin(rows.epoch, moves) & np.isfinite(own_m) & np.isfinite(alone_m)
    slot = np.unique(rows.epoch[used], return_inverse=True)[1]
    both_m = [_centred(steps_m[used], slot, np.ones(len(slot))) for steps_m in (own_m, alone_m)]
    for span_s in QUIET_SPANS_S:
        span = seconds[rows.epoch[used]] // span_s
        group = np.unique(span + 1j * rows.satellite[used], return_inverse=True)[1]
        own, alone = (np.linalg.norm(np.bincount(group, steps_m)) for steps_m in both_m)
        # After a return the differences hold only noise, which clears nobody.
        if alone < QUIET_SHARE * own and own > TRAVELLED_M:
            return True
    return False


def _squared_sums_m2(values_m: Floats, satellite: Integers, span: Integers) -> Floats:
    """(satellite, span) the square of each satellite's sum over each span."""
    shape = satellite.max() + 1, span.max() + 1
    sums_m = np.bincount(satellite * shape[1] + span, values_m, shape[0] * shape[1])
    return sums_m.astype(float).reshape(shape) ** 2


def _centred(values: Floats, slot: Integers, weight: Floats) -> Floats:
    """Less each epoch's mean, which the receiver's clock takes."""
    return values - (np.bincount(slot, weight * values) / np.bincount(slot, weight))[slot]


def _trace(
    rows: Misclosures, own_m: Floats, used: Integers, epochs: Integers, slot: Integers
) -> tuple[Floats, Floats, Floats, Floats]:
    """The displacement (n, 3) into each epoch, its normal matrix, the weighted steps and residuals.

    The unknowns are the positions before and after each step, not only their difference: as the
    satellites move on, an error of the position would otherwise mimic a velocity.
    """
    root = rows.sine[used].astype(float)
    columns = (*rows.sight[used - 1].T, *-rows.sight[used].T, own_m[used])
    system = np.array([root * _centred(column, slot, root**2) for column in columns])
    sums = np.zeros((len(epochs), 7, 7))
    for i, j in combinations_with_replacement(range(7), 2):
        sums[:, i, j] = sums[:, j, i] = np.bincount(slot, system[i] * system[j])
    # A step starts where the last one ended only if no epoch between them is untested.
    before = np.zeros(len(epochs), int)
    before[slot] = rows.epoch[used - 1]
    start = np.arange(len(epochs)) + np.cumsum(np.r_[False, before[1:] != epochs[:-1]])
    bands, right = np.zeros((6, 3 * (start[-1] + 2))), np.zeros(3 * (start[-1] + 2))
    tie = (STEP_M / STRIDE_M) ** 2
    bands[0], bands[3, :-3] = 2 * tie, -tie
    for i in range(6):
        right[3 * start + i] += sums[:, i, 6]
        for j in range(i + 1):
            bands[i - j, 3 * start + j] += sums[:, i, j]
    path_m = solveh_banded(bands, right, lower=True).reshape(-1, 3)
    ends_m = np.column_stack([path_m[start], path_m[start + 1]])
    left_m = system[6] - np.einsum("in,ni->n", system[:6], ends_m[slot])
    return path_m[start + 1] - path_m[start], sums[:, 3:6, 3:6], system[6], left_m


def _with_slow_ends(is_moving: Flags, strides_m: Floats) -> Flags:
    """Each motion, extended for as long as the antenna keeps creeping in the same direction."""
    goes_on = dot(strides_m[1:], strides_m[:-1]) > 0
    goes_on &= np.linalg.norm(strides_m[1:], axis=1) > STEP_M
    goes_on &= np.linalg.norm(strides_m[:-1], axis=1) > STEP_M
    run = np.cumsum(np.r_[False, ~goes_on])
    return np.isin(run, run[is_moving])
