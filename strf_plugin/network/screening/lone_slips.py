"""Cycle slips that the geometry-free phase misses, found without a second station.

The range to a satellite is so smooth that the four steps around a step predict it to a millimetre
at 30 s. What is left is the receiver's clock and motion, which all satellites share, and a slip.
Where that cannot be formed, a lasting step of the phase against the code shows a large slip.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from strf_plugin.arrays import MEDIAN_TO_SIGMA, Flags, Floats, Integers, group_medians, row_medians
from strf_plugin.network.motion.epoch_fit import fit_epochs
from strf_plugin.network.screening.cycle_slips import (
    SLIP_SIGMAS,
    above_noise,
    arc_steps,
    stands_out,
)

PREDICTION = np.array([1, -4, 6, -4, 1]) / 6
"""Applied to five steps, it gives the middle one less the cubic through the other four."""

NOISE_GAIN = float(np.linalg.norm(np.convolve(PREDICTION, [1, -1])))
"""The noise of such a surprise over the white noise of the phase."""

SMALLEST_SLIP_M = 0.12
"""Nearly two thirds of the shortest wavelength."""

FEWEST_FOR_CLOCK, FEWEST_FOR_MOTION = 4, 7
"""Satellites that tell a slip from a step of the clock, and from a step of the antenna as well."""

LASTING_EPOCHS = 5
"""A step against the code must hold in the medians of this many epochs on either side."""


def surprises_m(steps_m: Floats) -> Floats:
    """Each step less its prediction; NaN within two rows of a step that is NaN."""
    return np.convolve(np.pad(steps_m, 2, constant_values=np.nan), PREDICTION, "valid")


def step_scales(epoch: Integers, steps_m: Floats, jump_share: Floats) -> Floats:
    """For each epoch, the factor that brings its steps to the usual interval.

    ``jump_share`` is each epoch's clock jump over the interval. A jump may have moved the instant
    of sampling either way, or not at all; the choice that leaves the least scatter is taken.
    """
    size, jumps = len(jump_share), np.flatnonzero(np.abs(jump_share) > 0)
    scale = np.ones(size)
    rows = np.flatnonzero(np.isin(epoch, jumps))
    surprise_m, choices = surprises_m(steps_m)[rows], 1 + np.outer([0, 1, -1], jump_share)
    scatter_m = []
    for choice in choices:
        left_m = surprise_m + steps_m[rows] * (choice[epoch[rows]] - 1)
        left_m -= group_medians(epoch[rows], left_m, size)[epoch[rows]]
        scatter_m.append(np.nan_to_num(group_medians(epoch[rows], np.abs(left_m), size)[jumps]))
    scale[jumps] = choices[np.argmin(scatter_m, axis=0), jumps]
    return scale


def shared_surprises_m(
    epoch: Integers, surprise_m: Floats, sight: Floats, size: int
) -> tuple[Floats, Floats]:
    """For each row the receiver's part of its surprise, and the scatter of its epoch about that.

    There is one row for each satellite and epoch. The receiver's part is its clock and, where the
    unit vectors ``sight`` (row, 3) are known and the clock is not enough, its motion.
    """
    count = np.bincount(epoch, np.isfinite(surprise_m), size)
    clock_m = np.where(count >= FEWEST_FOR_CLOCK, group_medians(epoch, surprise_m, size), np.nan)
    shared_m = clock_m[epoch]
    left_m = surprise_m - shared_m
    scatter_m = MEDIAN_TO_SIGMA * group_medians(epoch, np.abs(left_m), size)[epoch]
    is_rough = (SLIP_SIGMAS * scatter_m > SMALLEST_SLIP_M) & np.isfinite(sight[:, 0])
    is_known = is_rough & np.isfinite(left_m)
    is_rough &= (np.bincount(epoch, is_known, size) >= FEWEST_FOR_MOTION)[epoch]
    if len(rows := np.flatnonzero(is_rough & is_known)):
        rest_m, rest_scatter_m = _less_motion_m(epoch[rows], left_m[rows], sight[rows])
        is_better = rest_scatter_m < scatter_m[rows] / 2
        shared_m[rows[is_better]] = (surprise_m[rows] - rest_m)[is_better]
        scatter_m[rows[is_better]] = rest_scatter_m[is_better]
    return shared_m, scatter_m


def _less_motion_m(epoch: Integers, left_m: Floats, sight: Floats) -> tuple[Floats, Floats]:
    """Residuals and their sigmas from a fit without each epoch's worst row, which may be a slip."""
    epochs, slot, count = np.unique(epoch, return_inverse=True, return_counts=True)
    size, sight = len(epochs), sight.astype(float)
    fit = fit_epochs(slot, slot, sight, left_m, np.ones(len(slot)), size)
    test = np.abs(fit.residual_m) / np.sqrt(np.maximum(fit.redundancy, 1e-6))
    worst = np.lexsort((test, slot))[np.cumsum(count) - 1]
    gain = np.ones(len(slot))
    gain[worst] = 1 / np.sqrt(np.maximum(fit.redundancy[worst], 1e-6))
    weight = np.ones(len(slot))
    weight[worst] = 1e-9
    rest_m = fit_epochs(slot, slot, sight, left_m, weight, size).residual_m
    sigma_m = np.sqrt(np.bincount(slot, weight * rest_m**2) / (count - 5))
    return rest_m, gain * sigma_m[slot]


def surprising(own_m: Floats, scatter_m: Floats) -> Flags:
    """The slips among a signal's surprises, from which the receiver's part is taken.

    A slip also spoils the predictions of two steps on either side, so only the largest counts,
    and only if both its neighbours are known.
    """
    rows = np.flatnonzero(np.isfinite(own_m))
    found = np.zeros(len(own_m), bool)
    found[rows[above_noise(own_m[rows], SMALLEST_SLIP_M)]] = True
    size_m = np.abs(own_m)
    found &= size_m >= maximum_filter1d(np.nan_to_num(size_m), len(PREDICTION))
    found &= (np.roll(own_m, 1) * own_m < 0) & (np.roll(own_m, -1) * own_m < 0)
    return found & (size_m > SLIP_SIGMAS * scatter_m)


def lasting_steps(values_m: Floats, starts: Flags, smallest_m: float) -> Flags:
    """The steps of a combination with code, such as Melbourne-Wübbena, that are no outliers."""
    found = stands_out(arc_steps(values_m, starts), smallest_m)
    rows = np.flatnonzero(found)
    found[rows] = lasts(values_m, starts, rows)
    return found


def lasts(values_m: Floats, starts: Flags, rows: Integers) -> Flags:
    """Whether the step at each of ``rows`` is also one between the levels before and after it."""
    around = np.clip(rows[:, None] + np.arange(-LASTING_EPOCHS, LASTING_EPOCHS), 0, len(starts) - 1)
    before_m, after_m = (row_medians(half) for half in np.hsplit(values_m[around], 2))
    share = (after_m - before_m) / (values_m[rows] - values_m[rows - 1])
    return (np.abs(share - 1) < 0.5) & ~starts[around[:, 1:]].any(axis=1)
