"""The measures that are cheap enough to choose fiducials by: completeness and slips."""

import numpy as np

from strf_plugin.arrays import Times
from strf_plugin.quality.measures import count_losses
from strf_plugin.quality.records import SYSTEM_ORDER
from strf_plugin.quality.sampling import find_sampling
from strf_plugin.quality.verdict import FEWEST_LOSSES, LOSSES_PER_THOUSAND
from strf_plugin.survey.station import Station

JITTER_S = 0.02
"""Time tags lie nearer than this to their nominal epochs."""


def completeness_during(time: Times, wanted: Times) -> float:
    """The share of the ``wanted`` epochs that lie in no gap of ``time``. Both are sorted."""
    if len(time) < 2:
        return 0.0
    sampling = find_sampling(time, None, None)
    own_s, wanted_s = ((one - time[0]) / np.timedelta64(1, "s") for one in (time, wanted))
    # Each epoch stands for the time up to the next, or before a gap for one interval.
    step_s = np.where(sampling.after_gap[1:], sampling.local_s[1:], np.diff(own_s))
    reach_s = np.r_[step_s, sampling.local_s[-1]]
    before = np.maximum(np.searchsorted(own_s, wanted_s + JITTER_S) - 1, 0)
    return float(np.mean(np.abs(wanted_s - own_s[before]) < reach_s[before] - JITTER_S))


def slips_too_often(station: Station, systems: str) -> bool:
    """Whether its slips alone make its data poor.

    Only the first of the ``systems`` that it tracks is looked at, as a bad site, cable or
    receiver spoils them all.
    """
    seen = {str(sv)[0] for part in station.parts for sv in part["sv"].values}
    system = next((one for one in SYSTEM_ORDER if one in systems and one in seen), "")
    losses, tracked_s = count_losses(station, system)
    return losses >= FEWEST_LOSSES and 1000 * 30 * losses > LOSSES_PER_THOUSAND[1] * tracked_s
