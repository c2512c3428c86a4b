"""The sampling of a campaign: each session of each mobile gets that of its own length."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers
from strf_plugin.estimation.weights import usual_persistence
from strf_plugin.network.epochs import default_interval_s, sample_epochs, session_starts
from strf_plugin.network.reduced_network import Network

MOBILE_MERIT = 1e3
"""The presence of a mobile outweighs that of any number of fiducials."""


@dataclass(frozen=True)
class Sessions:
    """Where sessions overlap the shortest rules, as all rows of an epoch must weigh alike."""

    mobiles: tuple[int, ...]
    epochs: Integers
    """Those of the adjustment."""
    persistence: Floats
    """For each epoch of the network, the `usual_persistence` of its session."""
    length_s: Floats
    """For each epoch of the network, the length of its session; infinite if it has none."""

    @classmethod
    def of(
        cls, network: Network, mobiles: Sequence[int], interval_s: float | None, thinning: int = 1
    ) -> "Sessions":
        time, seconds, present = network.time, network.seconds, presence(network)
        sessions = [
            part
            for own in (np.flatnonzero(present[:, r]) for r in mobiles)
            for part in np.split(own, session_starts(time[own]))
            if len(part)
        ]
        sessions.sort(key=lambda own: seconds[own[0]] - seconds[own[-1]])
        ruling, step_s = np.full(len(time), -1), np.full(len(time), np.inf)
        for k, own in enumerate(sessions):
            span = slice(own[0], own[-1] + 1)
            stations = int(present[own].sum(axis=1).max())
            wanted_s = thinning * (interval_s or default_interval_s(time[own], stations))
            ruling[span], step_s[span] = k, np.minimum(step_s[span], wanted_s)
        merit = present.sum(axis=1) + MOBILE_MERIT * present[:, list(mobiles)].sum(axis=1)
        is_taken = np.zeros(len(time), bool)
        for wanted_s in np.unique(step_s[ruling >= 0]):
            is_taken[sample_epochs(time, merit * (step_s == wanted_s), wanted_s)] = True
        persistence, length_s = np.ones(len(time)), np.full(len(time), np.inf)
        for k, own in enumerate(sessions):
            length_s[ruling == k] = span_s = seconds[own[-1]] - seconds[own[0]]
            if len(steps_s := np.diff(seconds[is_taken & (ruling == k)])):
                usual_s = float(np.median(steps_s))
                persistence[ruling == k] = usual_persistence(usual_s, round(span_s / usual_s) + 1)
        return cls(tuple(mobiles), np.flatnonzero(is_taken), persistence, length_s)


def presence(network: Network) -> np.ndarray:
    """(epoch, station) whether it has a phase."""
    return network.phase_counts > 0
