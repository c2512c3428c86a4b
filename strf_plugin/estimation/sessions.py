"""Sampling and weights, which are chosen for each session of each mobile by its length."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers
from strf_plugin.estimation.kinematic.short_arcs import with_short_arcs
from strf_plugin.estimation.weights import MEMORY_S, usual_persistence
from strf_plugin.network.epochs import INTERVALS_S, default_interval_s, sample_epochs
from strf_plugin.network.reduced_network import Network
from strf_plugin.survey.sessions import session_starts

MOBILE_MERIT = 1e3
"""The presence of a mobile outweighs that of any number of fiducials."""

ARC_EPOCHS = 15
"""With so many epochs in a usual arc, those of a fifth of its length still have three."""

STOP_EPOCHS = 5
"""So many epochs of a short stop are adjusted, which is enough to tell an outlier."""


@dataclass(frozen=True)
class Sessions:
    """Sessions that overlap use the sampling and the weights of the shortest."""

    epochs: Integers
    """Those of the adjustment."""
    persistence: Floats
    """For each epoch of the network, the `usual_persistence` of its session."""
    length_s: Floats
    """For each epoch of the network, the length of its session; infinite if it has none."""
    short_stop: Integers
    """For each epoch of the network, a number for its stop if that is shorter than the memory of
    the errors; else -1."""

    @classmethod
    def of(
        cls, network: Network, mobiles: Sequence[int], interval_s: float | None, thinning: int = 1
    ) -> "Sessions":
        """``mobiles`` are points. Each stop of a rover is sampled as a session of its own."""
        time, seconds, present = network.time, network.seconds, presence(network)
        receivers = network.stations_at(mobiles)
        spans = [
            _Span(own, thinning * (interval_s or _default_interval_s(network, r, own)), r)
            for r in receivers
            for epochs in [np.flatnonzero(present[:, r])]
            for own in np.split(epochs, session_starts(time[epochs]))
        ]
        length_s = np.full(len(time), np.inf)
        for span in spans:
            length_s[span.whole] = np.minimum(length_s[span.whole], np.ptp(seconds[span.epochs]))
        spans = [part for span in spans for part in _stops(network, span)]
        spans.sort(key=lambda span: -np.ptp(seconds[span.epochs]))
        ruling, step_s = np.full(len(time), -1), np.full(len(time), np.inf)
        for k, span in enumerate(spans):
            ruling[span.whole], step_s[span.whole] = k, np.minimum(step_s[span.whole], span.step_s)
        merit = present.sum(axis=1) + MOBILE_MERIT * present[:, receivers].sum(axis=1)
        is_taken = np.zeros(len(time), bool)
        for wanted_s in np.unique(step_s[ruling >= 0]):
            is_taken[sample_epochs(time, merit * (step_s == wanted_s), wanted_s)] = True
        persistence, short_stop = np.ones(len(time)), np.full(len(time), -1)
        for k, span in enumerate(spans):
            if span.is_stop and np.count_nonzero(is_taken[span.epochs]) < 2:
                is_taken[span.epochs[[0, -1]]] = True
                persistence[ruling == k], short_stop[ruling == k] = usual_persistence(1, 1), k
            if len(steps_s := np.diff(seconds[is_taken & (ruling == k)])):
                usual_s = float(np.median(steps_s))
                count = round(np.ptp(seconds[span.epochs]) / usual_s) + 1
                persistence[ruling == k] = usual = usual_persistence(usual_s, count)
                if span.is_stop and usual > count:
                    short_stop[ruling == k] = k
        epochs = with_short_arcs(network, np.flatnonzero(is_taken))
        return cls(epochs, persistence, length_s, short_stop)


def presence(network: Network) -> np.ndarray:
    """(epoch, station) whether it has a phase."""
    return network.phase_counts > 0


@dataclass(frozen=True)
class _Span:
    epochs: Integers
    step_s: float
    station: int
    is_stop: bool = False

    @property
    def whole(self) -> slice:
        return slice(self.epochs[0], self.epochs[-1] + 1)


def _default_interval_s(network: Network, station: int, epochs: Integers) -> float:
    """By the length of the session, unless the mobile's arcs are short, as under trees."""
    stations = int(presence(network)[epochs].sum(axis=1).max())
    interval_s = default_interval_s(network.time[epochs], stations)
    arcs = network.arcs.take(network.arcs.station == station)
    arcs = arcs.take((arcs.first <= epochs[-1]) & (arcs.last >= epochs[0]))
    lengths_s = np.sort(network.seconds[arcs.last] - network.seconds[arcs.first])
    # Half of the phases belong to longer arcs than this.
    usual_s = lengths_s[np.searchsorted(np.cumsum(lengths_s), lengths_s.sum() / 2)]
    if usual_s < MEMORY_S:
        fitting_s = [s for s in INTERVALS_S if ARC_EPOCHS * s <= usual_s]
        interval_s = min(interval_s, max(fitting_s, default=INTERVALS_S[0]))
    return interval_s


def _stops(network: Network, session: _Span) -> list[_Span]:
    """The stops of a rover's session. Any other session stays whole."""
    if network.motion is not None or session.station not in network.travels:
        return [session]
    phases, point = network.phases, np.full(len(network.time), -1)
    point[phases.epoch[phases.station == session.station]] = phases.point[
        phases.station == session.station
    ]
    stops = []
    for own in np.split(session.epochs, np.flatnonzero(np.diff(point[session.epochs])) + 1):
        fitting_s = [s for s in INTERVALS_S if STOP_EPOCHS * s <= np.ptp(network.seconds[own]) + s]
        step_s = min(session.step_s, max(fitting_s, default=INTERVALS_S[0]))
        stops.append(_Span(own, step_s, session.station, True))
    return stops
