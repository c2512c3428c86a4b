"""Epochs that a file flags as moving: they are used if the phase shows no move."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from strf_plugin.arrays import Flags, Times
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.log import step
from strf_plugin.network.motion.moves import Evidence, decide, moves_between
from strf_plugin.network.motion.phase_steps import FEWEST_FOR_MOVE
from strf_plugin.network.reduced_network import Network
from strf_plugin.survey.occupations import at_rest
from strf_plugin.survey.station import WINDOW_SLACK, Station, flagged


def settle_flags(
    stations: Mapping[str, Station],
    travelling: Collection[str],
    reduce: Callable[[Mapping[str, Station]], Network],
    notes: Notes,
) -> dict[str, Station]:
    """The stations without their flagged epochs, unless a trial reduction shows no move there.

    A station that is flagged throughout has no mark to keep to, and is screened like any other.
    The flags of the ``travelling`` ones say nothing new.
    """
    flags = {name: _flags(one) for name, one in stations.items() if name not in travelling}
    flags = {name: (time, is_away) for name, (time, is_away) in flags.items() if is_away.any()}
    settled = dict(stations)
    settled |= {name: Station(name, tuple(map(at_rest, stations[name].parts))) for name in flags}
    trial = None
    if not all(is_away.all() for _, is_away in flags.values()):
        try:
            with step("Trial reduction, to see whether epochs that are flagged as moving move"):
                trial = reduce(settled)
        except SolutionError:
            pass
    for name, (time, is_away) in flags.items():
        if is_away.all():
            outcome = "which is all; its code and phase decide whether it does"
        elif trial is not None and _stood_still(trial, name, time[is_away]):
            outcome = "but the phase shows no move; they are used"
        else:
            moves = moves_between(name, time, is_away.astype(int), Evidence.EVENTS)
            kept = decide(moves, time, notes, home=-int(is_away[0]))
            settled[name] = settled[name].during(time[:-1], kept)
            continue
        notes.remark(
            f"{name}: its file marks {is_away.sum()} epochs as moving, {outcome}.",
            code="flagged-as-moving",
            station=name,
        )
    return settled


def possible_moves(network: Network, station: int) -> Flags:
    """The epochs with a hint of a move, or into which too few phases continue to rule one out."""
    own = network.arcs.station == station
    own[own] = network.constellation.enough_main(network.arcs.satellite[own])
    arcs, size = network.arcs.take(own), len(network.time) + 1
    begin, end = (np.bincount(epoch + 1, minlength=size) for epoch in (arcs.first, arcs.last))
    continuing = np.cumsum(begin - end)[:-1]
    ended = np.cumsum(end)[:-1]
    count = network.phase_counts[:, station]
    if len(arcs) < np.count_nonzero(network.arcs.station == station):
        count = np.bincount(network.phases.epoch[own[network.phases.arc]], minlength=size - 1)
    broken: Flags = (continuing < np.minimum(FEWEST_FOR_MOVE, count / 2)) & (ended > 0)
    broken[list(network.receivers[station].doubtful_epochs)] = True
    return broken


def _flags(station: Station) -> tuple[Times, Flags]:
    """Its epochs, and which of them are flagged."""
    every = np.concatenate([part["time"].values for part in station.parts])
    time, first = np.unique(every, return_index=True)
    return time, np.concatenate([flagged(part) for part in station.parts])[first]


def _stood_still(network: Network, name: str, times: Times) -> bool:
    """Whether unbroken phase without a move joins all flagged ``times`` to unflagged ones."""
    if name not in network.names:
        return False
    index = network.names.index(name)
    is_flagged, is_used = np.zeros(len(network.time), bool), network.phase_counts[:, index] > 0
    inside = (times >= network.time[0] - WINDOW_SLACK) & (times <= network.time[-1] + WINDOW_SLACK)
    middles = network.time[:-1] + np.diff(network.time) / 2
    is_flagged[np.searchsorted(middles, times[inside])] = True
    span = np.cumsum(possible_moves(network, index))
    is_joined = is_used & np.isin(span, span[is_used & ~is_flagged])
    return bool(is_flagged.any() and is_joined[is_flagged].all())
