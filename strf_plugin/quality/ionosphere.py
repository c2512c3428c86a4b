"""The rate of TEC index (ROTI), from the geometry-free phase."""

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, group_medians, row_medians, run_starts
from strf_plugin.quality.pairs import Partner
from strf_plugin.quality.records import Records, SignalRecords

ROT_STEP_S, ROTI_SPAN_S, FEWEST_RATES = 30.0, 300.0, 5
"""The index is the standard deviation of the 30 s rates of five minutes (Pi and others, 1997)."""

DELAY_M_HZ2_TECU = 40.3e16

FEWEST_SATELLITES, TURNING_SHARE = 4, 0.5
"""A turn of the antenna winds up all phases alike, by half a TECU. Where the rate that the
satellites share makes up this share of the usual index, it is taken out."""


def electron_content(records: Records, signal: SignalRecords, partner: Partner) -> Floats:
    """In TECU along the path, but for a constant in each arc."""
    hertz = signal.frequency_hz[records.satellite[signal.rows]]
    per_tecu_m = DELAY_M_HZ2_TECU * (partner.ratio**2 - 1) / hertz**2
    return (signal.phase_m - partner.phase_m) / per_tecu_m


def roti(records: Records, tec: Floats, starts: Flags) -> tuple[Integers, Floats]:
    """The cell of each row, which is one satellite's five minutes; and each cell's TECU/min."""
    # Half a second keeps tags that are a little early in their own step.
    step, span = (
        np.unique((records.seconds + 0.5) // length_s, return_inverse=True)[1]
        for length_s in (ROT_STEP_S, ROTI_SPAN_S)
    )
    spans = span[-1] + 1
    cell = records.satellite * spans + span[records.epoch]
    rows = np.flatnonzero(np.isfinite(tec) & run_starts(step)[records.epoch])
    step_s = np.diff(records.seconds[records.epoch[rows]])
    is_rate = (np.diff(np.cumsum(starts)[rows]) == 0) & (step_s > ROT_STEP_S / 2)
    rate = 60 * np.diff(tec[rows])[is_rate] / step_s[is_rate]
    rows = rows[1:][is_rate]

    def deviations(values: Floats) -> Floats:
        count, total, squares = (
            np.bincount(cell[rows], values**power, len(records.sv) * spans) for power in range(3)
        )
        count = np.where(count >= FEWEST_RATES, count, np.nan)
        return np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0)).reshape(-1, spans)

    own_step = step[records.epoch[rows]]
    shared = group_medians(own_step, rate, step[-1] + 1)[own_step]
    shared *= np.bincount(own_step)[own_step] >= FEWEST_SATELLITES
    plain, apart = deviations(rate), deviations(rate - shared)
    turns = row_medians(apart.T) < (1 - TURNING_SHARE) * row_medians(plain.T)
    return cell, np.where(turns, apart, plain).ravel()
