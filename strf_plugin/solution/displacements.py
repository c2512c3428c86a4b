"""Detection of antenna displacements that the phase screening misses: in data gaps, or slow.

Each stay of a station is adjusted as a station of its own, and their positions are compared.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from strf_plugin.arrays import Integers, distances_m
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.adjustment import adjust
from strf_plugin.estimation.priors import Fiducial
from strf_plugin.estimation.sampling import adjustment_epochs
from strf_plugin.estimation.sessions import Sessions, presence
from strf_plugin.estimation.state import Coordinates, Settings
from strf_plugin.estimation.time_tags import TagOffsets
from strf_plugin.network.epochs import default_interval_s
from strf_plugin.network.reduced_network import Network
from strf_plugin.network.screening.code_checks import MOVES
from strf_plugin.network.screening.motion_flags import possible_moves
from strf_plugin.survey.station import Station
from strf_plugin.wording import describe_time

MOVED_M, MOVED_SIGMAS = 0.05, 4.5
"""Stays must differ by both. Unmodelled ocean loading and multipath explain less."""

DRIFT_M, DRIFT_M_S = 0.05, 0.01 / 3600
"""Creep is looked for if the steps of the phase hint at more than the weather adds up to."""

SURE_CREEP_SIGMAS = 7.0
"""A weather front can feign a creep of five or six sigmas, so that is only warned of."""

WEATHER_M = 0.5
"""No weather feigns a displacement of this size."""

CREEP_EDGES = (0.2, 0.4, 0.6, 0.8)
"""The shares of the phases at which they are split into parts whose positions are compared."""

MOST_STAYS, SHORTEST_STAY = 12, 0.03
"""A stay with less than this share of a station's phases hardly moves its position."""

NEIGHBOURHOOD = 8
"""In a larger network each station is tested among this many, which is as sharp and far cheaper."""

STAND_IN_SIGMA_M = 5.0
"""Of a position from the code."""

MOST_EXTRA_MEMBERS = 24
"""Bounds the work. The mobile's stays come first."""


@dataclass(frozen=True)
class StayTest:
    network: Network
    mobile: int
    fiducials: Mapping[str, Fiducial]
    free_orbits: bool
    by_sessions: bool = False
    """In a campaign, the network's hours are not those of the station that is tested."""

    def cut_moves(
        self, stations: Mapping[str, Station], notes: Notes, *, only_mobile: bool = False
    ) -> dict[str, Station]:
        """Those stations that moved in a gap, cut to the place of their longest stay."""
        network, starts, room = self.network, {}, MOST_EXTRA_MEMBERS
        order = sorted(range(len(network.members)), key=lambda r: r != self.mobile)
        for r in order[: 1 if only_mobile else None]:
            if 0 < len(found := _restarts(network, r)) <= room:
                starts[r], room = found, room - len(found)
        cut = {}
        for r, (coordinates, members) in self._solve_stays(starts, fix=True).items():
            moves_m = np.array([[_move_m(coordinates, a, b) for b in members] for a in members])
            epochs = network.cells.epoch[network.cells.station == r]
            phases = np.bincount(np.searchsorted(starts[r], epochs, side="right"))
            # A gap may split the stay at one place, so its parts count together. A long
            # part speaks for them: a short one is too weak to differ from any other place.
            at_place = (moves_m == 0) @ phases * (phases >= phases.max() / 2)
            sizes_m = moves_m[np.lexsort((phases, at_place))[-1]]
            if not (moved := sizes_m > 0).any():
                continue
            name, times = network.names[r], network.time[starts[r]]
            first = times[np.flatnonzero(np.diff(moved))[0]]
            notes.warn(
                f"{name}: the antenna moved by {sizes_m.max():.2f} m at or before "
                f"{describe_time(first)}, or the one that it is compared with did, or an antenna "
                "height is wrong. Only the place of its longest stay is used; choose another with "
                "--start and --end."
            )
            cut[name] = stations[name].during(times, ~moved)
        return cut

    @property
    def may_creep(self) -> bool:
        network, seconds = self.network, self.network.seconds
        if self.by_sessions:
            seconds = seconds[network.cells.epoch[network.cells.station == self.mobile]]
        return bool(network.members[self.mobile].drift_m > DRIFT_M + DRIFT_M_S * np.ptp(seconds))

    def require_no_creep(self, notes: Notes) -> None:
        network, member = self.network, self.network.members[self.mobile]
        if not self.may_creep:
            return
        epochs = network.cells.epoch[network.cells.station == self.mobile]
        starts = np.unique(epochs[[int(len(epochs) * s) for s in CREEP_EDGES]])
        later = {self.mobile: starts[starts > epochs[0]]}
        solved = self._with_repaired_tags()._solve_stays(later, fix=False)
        for found, stays in solved.values():
            pairs = list(combinations(stays, 2))
            is_sure = any(_move_m(found, one, other, SURE_CREEP_SIGMAS) for one, other in pairs)
            if is_sure or any(_move_m(found, one, other) > WEATHER_M for one, other in pairs):
                raise SolutionError(
                    f"{member.name} cannot be solved: {MOVES}. Choose a time at which it and the "
                    "fiducials stood still with --start and --end."
                )
            if size_m := _move_m(found, stays[0], stays[-1]):
                notes.warn(
                    f"{member.name} seems {size_m:.2f} m further on at the end than at the start. "
                    "Rough weather can do that; if the antenna moved, the position is an average."
                )

    def _with_repaired_tags(self) -> "StayTest":
        """Time tags that are off look like a drift, and the stays share their offset."""
        network, cells = self.network, self.network.cells
        try:
            whole = adjust(network, self._settings(self.fiducials, fix=False), Notes())
        except SolutionError:
            return self
        offset_s = 1e-3 * TagOffsets.of(whole).offset_ms * whole.loose_tags
        late_m = offset_s[cells.station] * cells.rate_m_s
        cells = replace(
            cells, phase_m=cells.phase_m - late_m, secondary_m=cells.secondary_m - late_m
        )
        return replace(self, network=replace(network, cells=cells))

    def _solve_stays(
        self, starts: Mapping[int, Integers], *, fix: bool
    ) -> dict[int, tuple[Coordinates, Integers]]:
        """For each station: coordinates, and the indices of its stays."""
        if not any(map(len, starts.values())):
            return {}
        has_strangers = self.by_sessions and len(self.network.members) > len(self.fiducials) + 1
        if len(self.network.members) > NEIGHBOURHOOD or has_strangers:
            return {
                r: found
                for r, epochs in starts.items()
                for near in [self.around(r)]
                for found in near._solve_stays({near.mobile: epochs}, fix=fix).values()
            }
        network, stays = split_stays(self.network, starts)
        fiducials = dict(self.fiducials)
        # Unless some fiducial is whole, the stays of the others must hold the frame themselves.
        is_held = any(network.names.index(name) not in stays for name in fiducials)
        for r, members in stays.items():
            if not is_held and (given := self.fiducials.get(network.names[r])) is not None:
                fiducials |= {network.names[member]: given for member in members}
        try:
            coordinates = adjust(network, self._settings(fiducials, fix=fix), Notes()).coordinates
        except SolutionError:
            return {}
        return {r: (coordinates, members) for r, members in stays.items()}

    def _settings(self, fiducials: Mapping[str, Fiducial], *, fix: bool) -> Settings:
        """At half the usual rate, which is enough for a test."""
        network, mobile = self.network, self.mobile
        if self.by_sessions:
            own = Sessions.of(network, [mobile], None, thinning=2)
            return Settings(mobile, fiducials, own.epochs, self.free_orbits, fix, sessions=own)
        interval_s = 2 * default_interval_s(network.time, len(network.members))
        epochs = adjustment_epochs(network, mobile, interval_s)
        return Settings(mobile, fiducials, epochs, self.free_orbits, fix)

    def around(self, station: int) -> "StayTest":
        """The test of one station as the mobile among its nearest fiducials."""
        network = self.network
        order = np.argsort(distances_m(network.positions_m)[station])
        near = [r for r in order if r != station and network.names[r] in self.fiducials]
        fiducials = dict(self.fiducials)
        if self.by_sessions:
            present = presence(network)
            is_together = present[present[:, station]].any(axis=0)
            near = [r for r in near if is_together[r]]
            if not near:  # It is tied through other mobiles, so these stand in for fiducials.
                near = [r for r in order if r != station and is_together[r]]
                loose_m2 = STAND_IN_SIGMA_M**2 * np.eye(3)
                fiducials = {m.name: Fiducial(m.position_m, loose_m2) for m in network.members}
        near = near[: NEIGHBOURHOOD - 1]
        fiducials = {network.names[r]: fiducials[network.names[r]] for r in near}
        members = sorted([station, *near])
        part = network.subset(np.array(members))
        return replace(self, network=part, mobile=members.index(station), fiducials=fiducials)


def _restarts(network: Network, station: int) -> Integers:
    """The epochs into which too few of the station's phases continue to rule out a move."""
    broken, count = possible_moves(network, station), network.phase_counts[:, station]
    before = np.cumsum(count) - count
    least, starts, last = SHORTEST_STAY * count.sum(), list[int](), 0
    for epoch in np.flatnonzero(broken & (before < count.sum() - least)):
        if before[epoch] - last >= least:
            starts.append(int(epoch))
            last = before[epoch]
    return np.array(starts[:: -(-len(starts) // MOST_STAYS) or 1], int)


def split_stays(
    network: Network, starts: Mapping[int, Integers]
) -> tuple[Network, dict[int, Integers]]:
    """A member for each stay, and each station's members in order. The longest keeps its place."""
    cells, arcs = network.cells, network.arcs
    origin, stays = list(range(len(network.members))), dict[int, Integers]()
    of_cell, of_arc = cells.station.copy(), arcs.station.copy()
    for r, epochs in starts.items():
        stay = np.searchsorted(epochs, cells.epoch[cells.station == r], side="right")
        stays[r] = np.insert(len(origin) + np.arange(len(epochs)), np.bincount(stay).argmax(), r)
        origin += [r] * len(epochs)
        of_cell[cells.station == r] = stays[r][stay]
        own = arcs.station == r
        of_arc[own] = stays[r][np.searchsorted(epochs, arcs.first[own], side="right")]
    members = [
        replace(network.members[r], name=network.names[r] + (f" {k}" if k != r else ""))
        for k, r in enumerate(origin)
    ]
    return replace(
        network,
        members=tuple(members),
        code_clock_m=network.code_clock_m[:, origin],
        cells=replace(cells, station=of_cell),
        arcs=replace(arcs, station=of_arc),
    ), stays


def _move_m(coordinates: Coordinates, one: int, other: int, sigmas: float = MOVED_SIGMAS) -> float:
    """The distance between two members if it is significant, and otherwise zero."""
    if one == other:
        return 0.0
    pick = np.eye(len(coordinates.positions_m))
    difference = np.kron(pick[other] - pick[one], np.eye(3))
    step_m = difference @ coordinates.positions_m.ravel()
    covariance_m2 = difference @ coordinates.covariance_m2 @ difference.T
    sure = step_m @ np.linalg.solve(covariance_m2, step_m) > sigmas**2
    size_m = float(np.linalg.norm(step_m))
    # A stay that sees one or two satellites is sharp in one direction only, which any fault feigns.
    return size_m if sure and size_m > max(MOVED_M, np.sqrt(np.trace(covariance_m2))) else 0.0
