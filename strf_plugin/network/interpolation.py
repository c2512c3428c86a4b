"""A fiducial's phases at epochs that lie between its own."""

from dataclasses import replace

import numpy as np

from strf_plugin.arrays import Floats, Integers, ragged_range
from strf_plugin.network.reduced_network import Phases

LONGEST_BRIDGE_S = 90.0
"""Two lost epochs of 30 s data. Over more, satellite clocks stray from a line by centimetres."""


def interpolated(phases: Phases, epochs: Integers, seconds: Floats, clock_m: Floats) -> Phases:
    """From one station's phases, in order of satellite and time, at ``epochs`` that it lacks.

    All phases of an epoch come from the same two epochs, so that the receiver's clock stays common
    to them. ``clock_m`` (satellite, epoch) is that of the orbit files.
    """
    own = np.cumsum(np.bincount(phases.epoch, minlength=len(seconds)) > 0)[phases.epoch]
    is_pair = (np.diff(phases.arc) == 0) & (np.diff(phases.record) == 0) & (np.diff(own) == 1)
    before = np.flatnonzero(is_pair & (np.diff(seconds[phases.epoch]) <= LONGEST_BRIDGE_S))
    first = np.searchsorted(epochs, phases.epoch[before], "right")
    pair, rank = ragged_range(np.searchsorted(epochs, phases.epoch[before + 1]) - first)
    one, other = phases.take(before[pair]), phases.take(before[pair] + 1)
    epoch = epochs[first[pair] + rank].astype(np.int32)
    since_s = seconds[epoch] - seconds[one.epoch]
    share = since_s / (seconds[other.epoch] - seconds[one.epoch])

    def between(a: Floats, b: Floats) -> Floats:
        return (a + (share * (b - a).T).T).astype(a.dtype)

    # The satellite's true clock is smooth, where that of the orbit files may jump.
    model_m = clock_m[one.satellite, epoch]
    model_m -= between(clock_m[one.satellite, one.epoch], clock_m[one.satellite, other.epoch])
    return replace(
        one,
        epoch=epoch,
        phase_m=between(one.phase_m, other.phase_m) + model_m,
        secondary_m=between(one.secondary_m, other.secondary_m) + model_m,
        sight=between(one.sight, other.sight),
        wet_mapping=between(one.wet_mapping, other.wet_mapping),
        wander_s=(one.wander_s + since_s * (1 - share)).astype(np.float32),
    )
