"""Which mobiles of a campaign are tied to the fiducials, directly or through one another."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from strf_plugin.arrays import Floats, run_starts
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.network.epochs import session_starts
from strf_plugin.network.reduced_network import Network
from strf_plugin.solution.roles import EDGE
from strf_plugin.survey.station import Station
from strf_plugin.wording import describe_span, listing


def unsolvable(name: str, reason: str) -> SolutionError:
    """Worded as the reduction words it, so that `culprit` knows both."""
    return SolutionError(f"{name} cannot be solved: {reason}.")


def culprit(error: SolutionError, mobiles: Collection[str]) -> str | None:
    return next((n for n in mobiles if error.reason.startswith(f"{n} cannot be solved")), None)


def during_sessions(
    stations: Mapping[str, Station], mobiles: Collection[str], notes: Notes
) -> dict[str, Station]:
    """The stations, cut to the hours in which any mobile observed."""
    time = np.unique(np.concatenate([p["time"].values for n in mobiles for p in stations[n].parts]))
    sessions = np.split(time, session_starts(time))
    edges = np.array([edge for own in sessions for edge in (own[0] - EDGE, own[-1] + EDGE)])
    is_inside = np.arange(len(edges) + 1) % 2 == 1
    cut = {n: one if n in mobiles else one.during(edges, is_inside) for n, one in stations.items()}
    apart = [f"{n} {describe_span(*stations[n].span)}" for n, one in cut.items() if not one.parts]
    if len(stations) == len(mobiles):
        raise SolutionError(
            f"No usable fiducial: all stations with observations ({listing(stations)}) are "
            "mobiles. Add stations whose coordinates are known, and their catalogue or --position."
        )
    if len(apart) == len(stations) - len(mobiles):
        raise SolutionError(
            f"No common time: the mobiles observed within {describe_span(time[0], time[-1])}, but "
            f"{'; '.join(apart)}. Give fiducial files of the same hours."
        )
    if apart:
        notes.warn(f"Left out for having no time in common with a mobile: {'; '.join(apart)}.")
    return {name: one for name, one in cut.items() if one.parts}


def shared_phases(network: Network) -> Floats:
    """(station, station) how often two see one satellite at one epoch."""
    cells = network.cells
    group = np.cumsum(run_starts(cells.epoch, cells.satellite)) - 1
    shape = group[-1] + 1, len(network.members)
    seen = sparse.csr_array((np.ones(len(cells)), (group, cells.station)), shape=shape)
    return np.asarray((seen.T @ seen).toarray())


def best_tied(network: Network, mobiles: Sequence[int], fiducials: Collection[str]) -> int:
    """The mobile that shares most phases with the fiducials."""
    shared = shared_phases(network)[:, np.isin(network.names, list(fiducials))].sum(axis=1)
    return max(mobiles, key=lambda r: shared[r])


def require_ties(network: Network, mobiles: Sequence[int], fiducials: Collection[str]) -> None:
    part = connected_components(sparse.csr_array(shared_phases(network)), directed=False)[1]
    held = part[np.isin(network.names, list(fiducials))]
    for r in mobiles:
        if part[r] not in held:
            raise unsolvable(
                network.names[r],
                "it sees no satellite together with a fiducial, or with a mobile that is tied to "
                "one. Add fiducial files of its hours",
            )
