"""Phase arcs between cycle slips, each with an estimate of its ambiguity from the code.

Code minus phase holds no geometry, clock or troposphere, and code is a hundred times noisier than
phase. So the code enters the adjustment, without loss, as one observation of each ambiguity.
"""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, Table, group_medians
from strf_plugin.network.observed_minus_computed import Misclosures

CODE_MEMORY_S = 120.0
"""Code multipath decorrelates in about this time; denser epochs do not average it down."""

CLIP_SIGMAS = 4.0
"""Code further than this from the median of its arc is an outlier, and stays out of the mean."""

USUAL_CODE_M = 0.8
USUAL_WIDE_LANE_CYCLES = 0.25
"""Zenith noise that an arc is credited with until it has enough epochs to show its own."""

USUAL_EPOCHS, LARGEST_RATIO = 3, 10
"""The usual noise counts as so many epochs, and no epoch as more than so many times that noise."""

MEAN_TO_SIGMA = 1.25
"""The sigma of a normal error over the mean of its size."""


@dataclass(frozen=True)
class Arcs(Table):
    station: Integers
    satellite: Integers
    signals: Integers
    """Index into the station's sets of signals."""
    first: Integers
    last: Integers
    """Epochs, inclusive."""
    whole_cycles: Flags
    level_m: Floats
    """Mean of phase minus code, which is taken out of the phase."""
    level_sigma_m: Floats
    secondary_level_m: Floats
    wide_lane_cycles: Floats
    wide_lane_sigma: Floats


def describe_arcs(station: int, rows: Misclosures, starts: Flags, seconds: Floats) -> Arcs:
    arc = np.cumsum(starts) - 1
    first = np.flatnonzero(starts)
    last = np.r_[first[1:], len(rows)][: len(first)] - 1
    duration_s = seconds[rows.epoch[last]] - seconds[rows.epoch[first]]
    independent = np.minimum(last - first, duration_s / CODE_MEMORY_S) + 1

    def mean(values: Floats, usual: float) -> tuple[Floats, Floats]:
        centre = group_medians(arc, values, len(first))
        zenith = (values - centre[arc]) * rows.sine
        count = last - first + 1
        size = np.bincount(arc, np.minimum(np.abs(zenith), LARGEST_RATIO * usual), len(first))
        scatter = MEAN_TO_SIGMA * (size + USUAL_EPOCHS * usual) / (count + USUAL_EPOCHS)
        # The limit on each epoch's share must not hide that most of an arc's code is wild.
        if (wild := size > LARGEST_RATIO * usual * count / 2).any():
            scatter[wild] = np.fmax(scatter, group_medians(arc, np.abs(zenith), len(first)))[wild]
        weight = rows.sine**2 * (np.abs(zenith) < CLIP_SIGMAS * scatter[arc]) + 1e-12
        total = np.bincount(arc, weight, len(first))
        shift = np.bincount(arc, weight * zenith / rows.sine, len(first)) / total
        return centre + shift, scatter / np.sqrt(total / count * independent)

    return Arcs(
        np.full(len(first), station),
        rows.satellite[first],
        rows.signals[first],
        rows.epoch[first],
        rows.epoch[last],
        ~rows.half_cycle[first],
        *mean(rows.phase_m - rows.code_m, USUAL_CODE_M),
        group_medians(arc, rows.secondary_m - rows.code_m, len(first)),
        *mean(rows.wide_lane_cycles, USUAL_WIDE_LANE_CYCLES),
    )
