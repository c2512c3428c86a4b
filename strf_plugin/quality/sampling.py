"""The true sampling of a station's epochs, and its gaps."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, rank_filter

from strf_plugin.arrays import Flags, Floats, Times, group_medians
from strf_plugin.network.screening.cycle_slips import GAP_STEPS

RATE_STEPS, RATE_RANK = 101, 10
"""The sampling is the step of this rank, from the shortest, among so many around it. So a new rate
is no gap, and a link that loses most epochs is no slower rate."""

EVEN_SHARE = 0.01
"""A step within this share of the sampling is a regular one."""


@dataclass(frozen=True)
class Sampling:
    interval_s: float
    """The most common one; NaN for a single epoch."""
    local_s: Floats
    """For each epoch, the sampling around it."""
    after_gap: Flags
    is_even: Flags
    """For each epoch, whether it comes one interval after the epoch before."""
    expected: int
    gaps: Times
    """(gap, 2): the last epoch before each gap and the first after it, or the window's edge."""


def find_sampling(time: Times, start: np.datetime64 | None, end: np.datetime64 | None) -> Sampling:
    """Epochs are expected from the first to the last, or from ``start`` and up to ``end``."""
    step_s = np.diff(time) / np.timedelta64(1, "s")
    if not len(step_s):
        no = np.zeros(1, bool)
        return Sampling(np.nan, np.full(1, np.nan), no, no, 1, np.empty((0, 2), time.dtype))
    if len(step_s) > RATE_STEPS:
        local_s = rank_filter(step_s, RATE_RANK, RATE_STEPS, mode="mirror")
        # The low rank lets a fast rate reach into a slow one, and this takes that back.
        local_s = maximum_filter1d(local_s, RATE_STEPS - 2 * RATE_RANK)
    else:
        local_s = np.full(len(step_s), np.sort(step_s)[len(step_s) * RATE_RANK // RATE_STEPS])
    # Time tags may jitter, so the middle one of the steps of about that length is taken.
    rate = np.unique(np.round(np.log(local_s) / np.log(GAP_STEPS)), return_inverse=True)[1]
    regular_s = np.where(np.round(step_s / local_s) == 1, step_s, np.nan)
    middle_s = group_medians(rate, regular_s, rate.max() + 1)[rate]
    local_s = np.where(np.isnan(middle_s), local_s, middle_s)
    is_gap = step_s > GAP_STEPS * local_s
    expected = len(time) + int((np.round(step_s / local_s)[is_gap] - 1).sum())
    gaps = np.column_stack([time[:-1][is_gap], time[1:][is_gap]])
    second = np.timedelta64(1, "s")
    if start is not None and (lost := int((time[0] - start) / second / local_s[0] + EVEN_SHARE)):
        expected, gaps = expected + lost, np.vstack([[start, time[0]], gaps])
    if end is not None and (lost := int((end - time[-1]) / second / local_s[-1] - EVEN_SHARE)):
        expected, gaps = expected + lost, np.vstack([gaps, [time[-1], end]])
    return Sampling(
        float(f"{np.quantile(local_s, 0.5, method='lower'):.3g}"),
        np.r_[local_s[0], local_s],
        np.r_[False, is_gap],
        np.r_[False, np.abs(step_s / local_s - 1) < EVEN_SHARE],
        expected,
        gaps,
    )
