"""Phases that a converter wrote with the opposite sign, so that they fall as the range grows."""

from dataclasses import replace

import numpy as np

from strf_plugin.arrays import group_medians, run_starts
from strf_plugin.errors import Notes
from strf_plugin.network.stations.observables import Track
from strf_plugin.wording import listing

CLEAR_STEP_M = 10.0
"""A change of the code that is larger than its noise."""

MOST_STEPS = 5000
"""So many steps, spread over the data, are looked at."""


def repair_sign(track: Track, notes: Notes) -> Track:
    """Each band of each set of signals is judged by itself."""
    rows = track.observations
    later = np.flatnonzero(~run_starts(rows.satellite, rows.lock))
    later = later[:: len(later) // MOST_STEPS + 1]
    code_m, phase_m = (one[later] - one[later - 1] for one in (rows.code_m, rows.phase_m))
    ratio = phase_m / np.where(np.abs(code_m) > CLEAR_STEP_M, code_m, np.nan)
    medians = [group_medians(rows.signals[later], band, len(track.signals)) for band in ratio.T]
    if not (is_reversed := np.round(np.column_stack(medians)) == -1).any():
        return track
    names = listing(track.signals[k] for k in np.flatnonzero(is_reversed.any(axis=1)))
    notes.warn(
        f"{track.station}: phases of {names} fall as the code rises, so their sign is reversed. "
        "It is changed back; check the program that wrote the file.",
        code="phase-against-code",
        station=track.station,
    )
    phase_m = np.where(is_reversed[rows.signals], -rows.phase_m, rows.phase_m)
    return replace(track, observations=replace(rows, phase_m=phase_m))
