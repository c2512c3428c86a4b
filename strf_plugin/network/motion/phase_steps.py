"""Detection of a moved antenna, from phase changes that one station has and its neighbours lack.

One test serves for a jump and for a journey: a displacement must explain the satellites' steps so
much better than rest does that neither noise nor cycle slips would do so by chance.
"""

import numpy as np
from scipy.special import fdtrc

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.network.motion.epoch_fit import fit_epochs
from strf_plugin.network.motion.phase_path import STEP_M, centred, trace, with_slow_ends
from strf_plugin.network.observed_minus_computed import Misclosures

FEWEST_FOR_MOVE = 5
"""Steps at one epoch that leave one to spare, after a displacement and the clock."""

TRAVELLED_M, SURE_RATIO = 0.3, 100.0
"""A sure move exceeds the first, and explains the second times the variance that it leaves. Weather
mimics less, and poor orbits show in the residuals."""

CHANCE = 1e-5
"""With which steps that have nothing to do with a move may pass for one."""

MOVED_M, DOUBTFUL_RATIO, MOST_DOUBTFUL = 0.04, 6.0, 3
"""The few clearest jumps beyond the first two are left to an adjustment to decide."""

LONE_SHARE = 0.6
"""Where one satellite has more of the squared steps than this, it slipped and nothing moved."""

WEATHER_M_S, ORBIT_SHARE_S = 0.02 / 3600, 3e-11
"""Drift of the phase that few satellites cannot tell from motion: of the wet delay, and for each
metre of baseline, of broadcast orbits (0.6 mm/s at 20,000 km)."""

QUIET_SHARE, QUIET_SPANS_S = 0.4, (1.0, 60.0, 900.0)
"""A station stood still if its undifferenced phase, over one such span, changes by under this
share of what its differences show. Long spans average the noise; short ones see a quick return."""


def find_moves(
    rows: Misclosures, tested: Integers, steps_m: Floats, size: int
) -> tuple[Integers, Integers]:
    """The epochs of sure and of doubtful jumps.

    ``steps_m`` are those of the ``tested`` rows, slips included, less each satellite's trend.
    """
    enough = np.bincount(rows.epoch[tested], minlength=size)[rows.epoch[tested]] >= FEWEST_FOR_MOVE
    tested, steps_m = tested[enough], steps_m[enough]
    if not len(tested):
        return tested, tested
    epochs, slot = np.unique(rows.epoch[tested], return_inverse=True)
    root = rows.sine[tested] * np.sqrt(2 / (1 + rows.sine[tested] ** 2))
    fit = fit_epochs(slot, slot, rows.sight[tested], steps_m, root**2, len(epochs))
    size_m = np.linalg.norm(fit.shift_m, axis=1)
    at_rest_m, left_m = root * centred(steps_m, slot, root**2), root * fit.residual_m
    spare = np.bincount(slot) - 4
    ratio, is_lone = _variance_ratio(at_rest_m, left_m, rows.satellite[tested], slot, spare, 0.0)
    # Slips at several epochs are not one piece of evidence, so each jump stands on its own.
    sure = (
        (size_m > TRAVELLED_M) & ~is_lone & (ratio > SURE_RATIO) & (fdtrc(3, spare, ratio) < CHANCE)
    )
    doubt = ratio * (size_m > MOVED_M) * ~sure
    best = np.sort(np.argsort(-doubt)[:MOST_DOUBTFUL])
    return epochs[sure], epochs[best[doubt[best] > DOUBTFUL_RATIO]]


def find_travel(rows: Misclosures, own_m: Floats, seconds: Floats, baseline_m: float) -> Integers:
    """The epochs at which the antenna is under way. ``own_m`` is NaN at slips.

    Spans of 1, 2, 4... epochs are tested in turn, each without the motion found in shorter ones.
    """
    count = np.bincount(rows.epoch, np.isfinite(own_m), len(seconds))
    used = np.flatnonzero(np.isfinite(own_m) & (count[rows.epoch] >= FEWEST_FOR_MOVE))
    if not len(used):
        return np.zeros(0, int)
    epochs, slot = np.unique(rows.epoch[used], return_inverse=True)
    path, steps_s = trace(rows, own_m, used, epochs, slot), np.zeros(len(epochs))
    steps_s[slot] = seconds[rows.epoch[used]] - seconds[rows.epoch[used - 1]]
    drifts_m = steps_s * (WEATHER_M_S + ORBIT_SHARE_S * baseline_m)
    is_moving = np.zeros(len(epochs), bool)
    for power in range(len(epochs).bit_length()):
        span, is_open = np.arange(len(epochs)) >> power, ~is_moving
        firsts = np.flatnonzero(np.diff(span, prepend=-1))
        step_m = np.add.reduceat(path.strides_m * is_open[:, None], firsts)
        if not (far := np.linalg.norm(step_m, axis=1) > TRAVELLED_M).any():
            continue
        spare = np.bincount(span, count[epochs] - 4) / np.bincount(span)
        ratio, is_lone = _variance_ratio(
            path.left_at_rest_m(is_open[slot]),
            path.left_m * is_open[slot],
            rows.satellite[used],
            span[slot],
            spare,
            np.add.reduceat(drifts_m * is_open, firsts),
        )
        found = far & ~is_lone & (ratio > SURE_RATIO)
        # A journey shows in many spans, and their spare satellites count together.
        is_moving |= (found & (fdtrc(3, max(spare[found].sum(), 1), ratio) < CHANCE))[span]
    return epochs[with_slow_ends(is_moving, path.strides_m)]


def _variance_ratio(
    at_rest_m: Floats,
    left_m: Floats,
    satellite: Integers,
    span: Integers,
    spare: Floats | Integers,
    drift_m: Floats | float,
) -> tuple[Floats, Flags]:
    """For each span Fisher's F of a displacement, and whether a single satellite makes it.

    ``at_rest_m`` and ``left_m`` are the residuals of the steps without and with the displacement.
    """
    at_rest_m2, left_m2 = (_squared_sums_m2(one, satellite, span) for one in (at_rest_m, left_m))
    noise_m2 = left_m2.sum(axis=0) / spare
    noise_m2 = np.maximum(noise_m2, max(float(np.median(noise_m2)), STEP_M**2)) + drift_m**2
    explained_m2 = np.maximum((at_rest_m2 - left_m2).sum(axis=0), 0) / 3
    return explained_m2 / noise_m2, at_rest_m2.max(axis=0) > LONE_SHARE * at_rest_m2.sum(axis=0)


def is_quiet(
    rows: Misclosures, own_m: Floats, alone_m: Floats, moves: Integers, seconds: Floats
) -> bool:
    """Whether ``moves`` are another station's: in the differences, but not in its phase alone."""
    used = np.isin(rows.epoch, moves) & np.isfinite(own_m) & np.isfinite(alone_m)
    slot = np.unique(rows.epoch[used], return_inverse=True)[1]
    both_m = [centred(steps_m[used], slot, np.ones(len(slot))) for steps_m in (own_m, alone_m)]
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
    shape = int(satellite.max()) + 1, span.max() + 1
    sums_m = np.bincount(
        satellite.astype(np.int64) * shape[1] + span, values_m, shape[0] * shape[1]
    )
    return sums_m.astype(float).reshape(shape) ** 2
