"""Detection of a moved antenna, from phase changes that one station has and its neighbours lack."""

from itertools import chain

import numpy as np

from strf_plugin.arrays import Floats, Integers, dot
from strf_plugin.network.observed_minus_computed import Misclosures

MOVED_M = 0.04
"""A smaller displacement between two epochs cannot be told from the noise of the steps."""

FEWEST_FOR_MOVE = 5
"""Steps at one epoch that one displacement explains, with a satellite to spare, are a move."""

MOVE_RATIO, DOUBT_RATIO, LEAST_STEP_NOISE_M = 30.0, 10.0, 0.005
"""Variance that a move explains, over that which is left: to be sure of it, and to look closer."""

MOST_DOUBTFUL = 3
"""Each doubtful epoch adds a station to the adjustment that tests it."""

GROSS_STEP_M, RESTLESS_MOVES = 0.5, 10
"""Poor orbits can mimic a few small moves, so those are left to an adjustment to decide."""

STEPPING_SHARE = 0.25
"""An epoch is looked at if this share of its satellites step by half of `MOVED_M` or more."""


def find_moves(
    rows: Misclosures, own_m: Floats, tested: Integers, steps_m: Floats, size: int
) -> tuple[Integers, Integers]:
    """The epochs of sure and of doubtful moves. ``steps_m`` is ``own_m[tested]`` less its trend."""
    epoch = rows.epoch[tested]
    count = np.bincount(epoch, minlength=size)
    large = np.bincount(epoch, np.abs(steps_m) > MOVED_M / 2, size)
    suspects = np.flatnonzero((count >= FEWEST_FOR_MOVE) & (large >= STEPPING_SHARE * count))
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
