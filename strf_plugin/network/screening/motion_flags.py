"""Epochs that a file flags as moving: used if the phase shows that the antenna stood still."""

from collections.abc import Callable, Mapping

import numpy as np

from strf_plugin.arrays import Flags
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.network.reduced_network import Network
from strf_plugin.network.screening.antenna_moves import FEWEST_FOR_MOVE
from strf_plugin.survey.station import WINDOW_SLACK, Station


def settle_flags(
    stations: Mapping[str, Station],
    reduce: Callable[[Mapping[str, Station]], Network],
    notes: Notes,
    moving: str = "",
) -> dict[str, Station]:
    """The stations without their flagged epochs, unless a trial reduction shows no move there.

    A station that is flagged throughout has no point to keep to, and is screened like any other.
    The flags of one that is solved as ``moving`` say nothing new.
    """
    flagged = {n: one for n, one in stations.items() if n != moving and len(one.flagged_times)}
    cut = {name: rest for name, one in flagged.items() if (rest := one.without_flagged()).parts}
    try:
        trial = reduce(stations) if cut else None
    except SolutionError:
        trial = None
    settled = dict(stations)
    for name, station in flagged.items():
        marks = f"{name}: its file marks {len(station.flagged_times)} epochs as moving"
        if name not in cut:
            notes.remark(f"{marks}, which is all; its code and phase decide whether it does.")
        elif trial is not None and _stood_still(trial, station):
            notes.remark(f"{marks} or at another site, but the phase shows no move; they are used.")
        else:
            notes.warn(f"{marks} or at another site; they are cut.")
            settled[name] = cut[name]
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
        count = np.bincount(network.cells.epoch[own[network.cells.arc]], minlength=size - 1)
    broken: Flags = (continuing < np.minimum(FEWEST_FOR_MOVE, count / 2)) & (ended > 0)
    broken[list(network.members[station].doubtful_epochs)] = True
    return broken


def _stood_still(network: Network, station: Station) -> bool:
    """Whether unbroken phase without a move joins all flagged epochs to unflagged ones."""
    if station.name not in network.names:
        return False
    index, times = network.names.index(station.name), station.flagged_times
    is_flagged, is_used = np.zeros((2, len(network.time)), bool)
    inside = (times >= network.time[0] - WINDOW_SLACK) & (times <= network.time[-1] + WINDOW_SLACK)
    middles = network.time[:-1] + np.diff(network.time) / 2
    is_flagged[np.searchsorted(middles, times[inside])] = True
    is_used[network.cells.epoch[network.cells.station == index]] = True
    stretch = np.cumsum(possible_moves(network, index))
    is_joined = is_used & np.isin(stretch, stretch[is_used & ~is_flagged])
    return bool(is_flagged.any() and is_joined[is_flagged].all())
