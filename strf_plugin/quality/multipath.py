"""Code multipath, from the unbroken arcs of the phases."""

import numpy as np

from strf_plugin.arrays import Flags, Floats, run_starts
from strf_plugin.quality.pairs import Partner
from strf_plugin.quality.records import Records, SignalRecords

FEWEST_EPOCHS = 10
"""The mean of a shorter arc takes up much of its multipath."""

CODE_LEAP_M = 100.0
"""A reflection cannot move the code by this much, so the receiver has set it anew."""

ONE_BAND_SPAN_S = 600.0
"""Over this time a quiet ionosphere is a straight line to a few centimetres."""


def multipath_m(
    records: Records, signal: SignalRecords, partner: Partner, starts: Flags, counted: Flags
) -> Floats:
    """The code less a combination of phases with the same range and ionosphere, less its mean.

    MP = P − L − 2 (L − L') / ((f / f')² − 1). If no satellite has a second band, P − L is taken
    about a straight line for every ten minutes, which also takes up the slowest multipath.
    """
    values_m: Floats = records.comparable_code_m(signal) - signal.phase_m
    if is_paired := (partner.signal >= 0).any():
        values_m -= 2 * (signal.phase_m - partner.phase_m) / (partner.ratio**2 - 1)
    found_m = np.full(len(values_m), np.nan)
    rows = np.flatnonzero(np.isfinite(values_m) & counted)
    values_m, seconds = values_m[rows], records.seconds[records.epoch[signal.rows][rows]]
    begins = run_starts(np.cumsum(starts)[rows])
    begins |= np.abs(np.diff(values_m, prepend=0)) > CODE_LEAP_M
    if not is_paired:
        begins |= run_starts(seconds // ONE_BAND_SPAN_S)
    arc = np.cumsum(begins) - 1
    count = np.bincount(arc)

    def centred(values: Floats) -> Floats:
        return values - (np.bincount(arc, values) / count)[arc]

    values_m = centred(values_m)
    if not is_paired:
        seconds = centred(seconds)
        spread = np.maximum(np.bincount(arc, seconds**2), 1e-12)
        values_m -= seconds * (np.bincount(arc, seconds * values_m) / spread)[arc]
    found_m[rows] = np.where(count[arc] >= FEWEST_EPOCHS, values_m, np.nan)
    return found_m
