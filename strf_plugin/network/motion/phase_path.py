"""The path of an antenna, fitted to the steps of its phase from one epoch to the next."""

from dataclasses import dataclass
from itertools import chain, combinations_with_replacement

import numpy as np
from scipy.linalg import solveh_banded

from strf_plugin.arrays import Flags, Floats, Integers, dot
from strf_plugin.network.observed_minus_computed import Misclosures

STEP_M, STRIDE_M = 0.005, 100.0
"""Sigmas of a step of the phase and of the antenna. The second only bridges losses of lock, and is
also that of a position from the code."""


@dataclass(frozen=True)
class Path:
    """Steps are weighted by their elevation, and without the receiver's clock."""

    strides_m: Floats
    """(epoch, 3) the displacement into each epoch."""
    steps_m: Floats
    left_m: Floats
    """The residuals of the steps, if the antenna is free to move."""
    turns: Floats
    """(3, step) how each step depends on an error of the position."""

    def left_at_rest_m(self, used: Flags) -> Floats:
        """The residuals of the ``used`` steps, if the antenna rests at an unknown position."""
        turns, steps_m = self.turns * used, self.steps_m * used
        normal = turns @ turns.T + (STEP_M / STRIDE_M) ** 2 * np.eye(3)
        return steps_m - np.linalg.solve(normal, turns @ steps_m) @ turns


def trace(
    rows: Misclosures, own_m: Floats, used: Integers, epochs: Integers, slot: Integers
) -> Path:
    """From the ``used`` steps, each of which ends at the epoch ``epochs[slot]``.

    The unknowns are the positions before and after each step, not only their difference: as the
    satellites move on, an error of the position would otherwise mimic a velocity.
    """
    root = rows.sine[used].astype(float)
    columns = (*rows.sight[used - 1].T, *-rows.sight[used].T, own_m[used])
    system = np.array([root * centred(column, slot, root**2) for column in columns])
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
    return Path(path_m[start + 1] - path_m[start], system[6], left_m, system[:3] + system[3:6])


def centred(values: Floats, slot: Integers, weight: Floats) -> Floats:
    """Less each epoch's mean, which the receiver's clock takes."""
    return values - (np.bincount(slot, weight * values) / np.bincount(slot, weight))[slot]


def with_slow_ends(is_moving: Flags, strides_m: Floats) -> Flags:
    """Each motion, extended for as long as the antenna keeps creeping in the same direction."""
    goes_on = dot(strides_m[1:], strides_m[:-1]) > 0
    goes_on &= np.linalg.norm(strides_m[1:], axis=1) > STEP_M
    goes_on &= np.linalg.norm(strides_m[:-1], axis=1) > STEP_M
    run = np.cumsum(np.r_[False, ~goes_on])
    return np.isin(run, run[is_moving])


def fit_drift_m(rows: Misclosures, own_m: Floats, seconds: Floats) -> float:
    """A drift and a detour fitted to the steps, beside errors of position and zenith delay."""
    used = np.flatnonzero(np.isfinite(own_m))
    if not len(used):
        return 0.0
    time_s = seconds[rows.epoch]
    share = (time_s - time_s.min()) / np.ptp(time_s)
    shapes, sight = (share, 4 * share * (1 - share), 1.0), np.ascontiguousarray(rows.sight.T)
    epoch, root = rows.epoch[used], rows.sine[used].astype(float)
    terms = (axis * shape for shape in shapes for axis in sight)
    system = np.empty((11, len(used)))
    for row, term in zip(system, chain(terms, [rows.wet_mapping]), strict=False):
        row[:] = np.diff(term).take(used - 1)
    system[-1] = own_m[used]
    system *= root
    # Each epoch's clock is eliminated.
    total = np.bincount(epoch, root**2)
    sums = np.array([np.bincount(epoch, root * row) for row in system])[:, total > 0]
    normal = system @ system.T - (sums / total[total > 0]) @ sums.T
    sizes_m = []
    for unknowns in (np.r_[0:3, 6:10], np.r_[3:10]):
        fit = np.linalg.lstsq(normal[np.ix_(unknowns, unknowns)], normal[unknowns, -1])[0]
        sizes_m.append(float(np.linalg.norm(fit[:3])))
    return max(sizes_m)
