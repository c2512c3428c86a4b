"""Arcs are kept across a flagged loss of lock if the phases show no slip, or show its cycles.

Some receivers flag thousands of slips that never happened, and joined hourly files flag a power
failure at every seam. Each needless break costs an ambiguity, and a step in the clock.
"""

from dataclasses import replace

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, dot, group_medians, row_medians, run_starts
from strf_plugin.network.observed_minus_computed import Misclosures
from strf_plugin.network.stations.observables import Constellation

LONGEST_STEP_S = 65.0
"""Over a longer time the ionosphere can hide a slip of one cycle on both bands."""

GEOMETRY_FREE_M, CALM_M = 0.018, 0.006
"""What may be left of a step, and the median misfit of the steps around it. The smallest slips
leave 0.025 m with 0.9 m in the ionosphere-free phase, or 0.054 m."""

IONOSPHERE_FREE_M = 0.2
"""What may be left of that phase's step against the other satellites', with their clocks' noise."""

WIDE_LANE_CYCLES, FEWEST_WIDE_LANE_EPOCHS = 0.3, 10
"""At a new orbit record, as at midnight, the satellite's clock jumps. The wide lane then stands in
for that phase: its step must be this near to whole cycles, with so many epochs on either side."""

COMMON_GEOMETRY_FREE_M, COMMON_WIDE_LANE_CYCLES = 0.006, 0.3
"""If all satellites slip, more than this in their median shows that the receiver's own delays
changed, as in a real restart."""

FEWEST_WITNESSES = 4
"""So many steps at an epoch are needed to tell one satellite's slip from the receiver's clock."""

AROUND = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
WIDE_LANE_EPOCHS = 20
"""The steps that give the ionosphere's trend, and the most epochs in a mean of the wide lane."""


def repair_flagged(rows: Misclosures, seconds: Floats, constellation: Constellation) -> Misclosures:
    """The rows with the slips at such flags taken out, and the flags cleared."""
    lag_s = np.diff(seconds[rows.epoch], prepend=-np.inf)
    follows = ~run_starts(rows.satellite, rows.signals, rows.half_cycle)
    follows &= (lag_s <= LONGEST_STEP_S) & np.isfinite(rows.geometry_free_m)
    # A step that skips an epoch holds another change of the clock than the others do.
    follows &= np.diff(np.unique(rows.epoch, return_inverse=True)[1], prepend=0) == 1
    starts = run_starts(rows.lock)
    if not len(at := np.flatnonzero(follows & starts)):
        return rows
    wavelength_m = constellation.wavelength_m[rows.satellite[at]]
    primary_m = constellation.primary[rows.satellite[at]] * wavelength_m
    cycles, is_known = _slips(rows, at, follows, starts, lag_s, wavelength_m, primary_m)
    starts[at[is_known]] = False
    cycles[~is_known] = 0
    arc_start = np.maximum.accumulate(np.where(starts, np.arange(len(rows)), 0))

    def less(values: Floats, per_cycle: Floats) -> Floats:
        steps = np.zeros(len(rows))
        steps[at] = dot(cycles, per_cycle)
        total = np.cumsum(steps)
        return values - (total - total[arc_start])

    secondary_m = constellation.secondary[rows.satellite[at]] * wavelength_m
    return replace(
        rows,
        lock=np.cumsum(starts, dtype=np.int32),
        phase_m=less(rows.phase_m, primary_m),
        secondary_m=less(rows.secondary_m, secondary_m),
        geometry_free_m=less(rows.geometry_free_m, wavelength_m * [1, -1]),
        wide_lane_cycles=less(rows.wide_lane_cycles, np.array([1.0, -1.0])),
    )


def _slips(
    rows: Misclosures,
    at: Integers,
    follows: Flags,
    starts: Flags,
    lag_s: Floats,
    wavelength_m: Floats,
    primary_m: Floats,
) -> tuple[Floats, Flags]:
    """The cycles (n, band) that slipped at the rows ``at``, and whether they are certain."""
    size, epoch, each = int(rows.epoch.max()) + 1, rows.epoch[at], np.arange(len(at))
    free_m, noise_m = _geometry_free_steps_m(rows, at, follows, lag_s)
    wide, wide_epochs = _wide_lane_steps(rows, at, starts)
    lanes = np.column_stack([0 * wide, np.round(wide)[:, None] + [0, -1, 1]])
    first_m, second_m = wavelength_m.T[..., None]
    first = np.round((free_m[:, None] - second_m * lanes) / (first_m - second_m))
    cycles = np.stack([first, first - lanes], axis=-1)
    left_free_m = free_m[:, None] - dot(cycles, (wavelength_m * [1, -1])[:, None])
    steps_m = np.where(follows, np.diff(rows.phase_m, prepend=np.nan), np.nan)
    left_m = steps_m[at, None] - dot(cycles, primary_m[:, None])

    # The receiver's clock is the median step, with each slip as the wide lane first suggests it.
    seems_whole = (np.abs(wide) < 1.5) & (np.abs(left_free_m[:, 0]) < GEOMETRY_FREE_M)
    steps_m[at] = np.where(seems_whole, left_m[:, 0], left_m[:, 1])
    new_record = run_starts(rows.record)
    is_new = new_record[at]
    witnesses = np.where(
        is_new,
        np.bincount(rows.epoch, follows, size)[epoch],
        np.bincount(rows.epoch, np.isfinite(steps_m) & ~new_record, size)[epoch],
    )
    left_m -= group_medians(rows.epoch, np.where(new_record, np.nan, steps_m), size)[epoch, None]
    best = each, np.where(is_new, 1, np.abs(np.nan_to_num(left_m, nan=np.inf)).argmin(axis=1))
    is_known = np.where(
        is_new,
        (np.abs(wide - lanes[best]) < WIDE_LANE_CYCLES) & (wide_epochs >= FEWEST_WIDE_LANE_EPOCHS),
        np.abs(left_m[best]) < IONOSPHERE_FREE_M,
    )
    is_known &= (np.abs(left_free_m[best]) < GEOMETRY_FREE_M) & (noise_m < CALM_M)
    is_known &= witnesses >= FEWEST_WITNESSES

    slipped = np.bincount(epoch, cycles[best].any(axis=1) | ~is_known, size)
    is_restart = 2 * slipped > np.bincount(rows.epoch, follows, size)
    is_restart &= (
        (np.abs(group_medians(epoch, left_free_m[best], size)) > COMMON_GEOMETRY_FREE_M)
        | (np.abs(group_medians(epoch, wide - lanes[best], size)) > COMMON_WIDE_LANE_CYCLES)
        | (2 * np.bincount(epoch, is_known, size) <= np.bincount(epoch, minlength=size))
    )
    return cycles[best], is_known & ~is_restart[epoch]


def _geometry_free_steps_m(
    rows: Misclosures, at: Integers, follows: Flags, lag_s: Floats
) -> tuple[Floats, Floats]:
    """Less the trend of the steps around them; and how far those miss that trend."""
    steps_m = np.diff(rows.geometry_free_m, prepend=np.nan)
    near = np.clip(at[:, None] + AROUND, 0, len(rows) - 1)
    run = np.cumsum(~follows)
    usable = follows[near] & (run[near] == run[at, None]) & (near != at[:, None])
    around_m = np.where(usable, steps_m[near] / np.maximum(lag_s[near], 1e-3), np.nan)
    around_m *= lag_s[at, None]
    trend_m = np.where(usable.sum(axis=1) >= len(AROUND) // 2, row_medians(around_m), np.nan)
    return steps_m[at] - trend_m, row_medians(np.abs(around_m - trend_m[:, None]))


def _wide_lane_steps(rows: Misclosures, at: Integers, starts: Flags) -> tuple[Floats, Integers]:
    """The mean after each of the rows ``at`` minus that before it, up to the next breaks; and the
    epochs on the shorter side."""
    edges = np.r_[np.flatnonzero(starts), len(rows)]
    place, means = np.searchsorted(edges, at), []
    for first, stop in (
        (at, np.minimum(edges[place + 1], at + WIDE_LANE_EPOCHS)),
        (np.maximum(edges[place - 1], at - WIDE_LANE_EPOCHS), at),
    ):
        index = first[:, None] + np.arange(WIDE_LANE_EPOCHS)
        cycles = rows.wide_lane_cycles.take(index, mode="clip")
        means.append(np.where(index < stop[:, None], cycles, 0).sum(axis=1) / (stop - first))
    return means[0] - means[1], np.minimum(edges[place + 1] - at, at - edges[place - 1])
