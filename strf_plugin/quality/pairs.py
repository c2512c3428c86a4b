"""Which signal stands for each satellite, and which second band each signal is combined with."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.quality.records import Records, SignalRecords

FULL_SHARE = 0.9
"""Of the signals that have this share of the fullest one's epochs, the preferred band is taken."""

WELL_APART_HZ = 100e6
"""Bands that are closer, such as E5a and E5b, magnify the noise, and are paired only if alone."""


@dataclass(frozen=True)
class Partner:
    """A signal's second band, over the same rows; NaN and -1 for a satellite that has none."""

    signal: Integers
    code_m: Floats
    phase_m: Floats
    ratio: Floats
    """The signal's frequency over the partner's."""


def leading_signals(records: Records) -> Integers:
    """For each row, the index of the signal that has most codes and phases of its satellite."""
    counts = [
        _counts(records, one, np.isfinite(one.code_m))
        + _counts(records, one, np.isfinite(one.phase_m))
        for one in records.signals
    ]
    return _first_full(np.array(counts))[records.satellite]


def partner_of(records: Records, signal: SignalRecords) -> Partner:
    has_phase = np.isfinite(signal.phase_m)
    scores = np.zeros((len(records.signals), len(records.sv)))
    for score, other in zip(scores, records.signals, strict=True):
        if other.system == signal.system and other.band != signal.band:
            is_apart = np.abs(other.frequency_hz - signal.frequency_hz) > WELL_APART_HZ
            shared = _counts(records, signal, has_phase & np.isfinite(other.phase_m))
            score[:] = shared * np.where(is_apart, 1, 1e-9)
    satellite, best = records.satellite[signal.rows], _first_full(scores)
    index = best[satellite]
    code_m, phase_m, ratio = np.full((3, len(index)), np.nan)
    for k in np.unique(best[best >= 0]):
        other, is_own = records.signals[k], index == k
        np.copyto(code_m, records.comparable_code_m(other), where=is_own)
        np.copyto(phase_m, other.phase_m, where=is_own)
        np.copyto(ratio, (signal.frequency_hz / other.frequency_hz)[satellite], where=is_own)
    return Partner(index, code_m, phase_m, ratio)


def _counts(records: Records, signal: SignalRecords, counted: Flags) -> Integers:
    return np.bincount(records.satellite[signal.rows][counted], minlength=len(records.sv))


def _first_full(scores: np.ndarray) -> Integers:
    """For each satellite of ``scores`` (signal, satellite); -1 if it has none."""
    best = scores.max(axis=0)
    return np.where(best > 0, (scores >= FULL_SHARE * best).argmax(axis=0), -1).astype(np.int16)
