"""Displacements of an antenna that the steps of its phase miss: those in gaps, and slow ones.

An occupation is split into parts, which are adjusted as points of their own and then compared.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from strf_plugin.arrays import Flags, Integers, distances_m
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.adjustment import adjust
from strf_plugin.estimation.priors import Fiducial
from strf_plugin.estimation.sessions import Sessions, presence
from strf_plugin.estimation.state import Coordinates, Settings
from strf_plugin.log import log, step
from strf_plugin.network import points
from strf_plugin.network.motion.events import possible_moves
from strf_plugin.network.motion.moves import Evidence, Move, decide, moves_between
from strf_plugin.network.reduced_network import Network
from strf_plugin.network.unusable import Unusable, leave_out
from strf_plugin.wording import describe_span

MOVED_M, MOVED_SIGMAS = (0.03, 0.05), 4.5
"""Two parts must differ by both. Multipath explains less than the first distance, and with the
ocean loading of an hour or more, less than the second."""

DRIFT_M, DRIFT_M_S = 0.05, 0.01 / 3600
"""Creep is looked for if the steps of the phase hint at more than the weather adds up to."""

SURE_CREEP_SIGMAS = 7.0
"""A weather front can mimic a creep of five or six sigmas, so that is only warned of."""

WEATHER_M = 0.5
"""No weather mimics a displacement of this size."""

CREEP_EDGES = (0.2, 0.4, 0.6, 0.8)
"""The shares of the phases at which they are split into parts whose positions are compared."""

MOST_PARTS, SHORTEST_PART = 12, 0.03
"""A part with less than this share of a station's phases hardly moves its position."""

NEIGHBOURHOOD = 8
"""In a larger network each station is tested among this many, which is as sharp and far cheaper."""

STAND_IN_SIGMA_M = 5.0
"""Of a position from the code."""

MOST_EXTRA_POINTS = 60
"""Bounds the work. The mobiles come first."""


def without_displacements(
    network: Network, fiducials: Mapping[str, Fiducial], free_orbits: bool, notes: Notes
) -> Network:
    """Without the phases from other places than that of each occupation's longest part."""
    for detect in (_Test.moves_in_gaps, _Test.creep):
        wanted = np.ones(len(network.phases), bool)
        test = _Test(network.at_rest(), fiducials, free_orbits)
        for p, moves in detect(test) if len(test.network.receivers) > 1 else ():
            point, phases = test.network.points[p], network.phases
            station = network.names.index(test.network.names[point.station])
            own = (phases.station == station) & np.isin(phases.epoch, test.network.epochs_at(p))
            time = network.time[phases.epoch[own]]
            others = [name for name in network.names if name != network.names[station]]
            partner = others[0] if len(others) == 1 else ""
            if moves and moves[0].midway:
                doubted = replace(point, if_creeping=moves[0].midway)
                network = replace(
                    network, points=(*network.points[:p], doubted, *network.points[p + 1 :])
                )
            try:
                wanted[own] = decide(moves, time, notes, partner=partner)
            except Unusable as reason:
                wanted[own] = False
                if station in network.travels:
                    when = describe_span(time[0], time[-1])
                    reason = Unusable(
                        f"its antenna moved during the stop of {when}", code=reason.code
                    )
                leave_out(
                    point.name,
                    reason,
                    bool(point.occupation) and station not in network.travels,
                    notes,
                )
        network = network if wanted.all() else points.keep(network, wanted)
    return network


@dataclass(frozen=True)
class _Test:
    network: Network
    fiducials: Mapping[str, Fiducial]
    free_orbits: bool

    def moves_in_gaps(self) -> Iterator[tuple[int, list[Move]]]:
        """For each point, the moves at the epochs into which too little phase continues."""
        network, starts, room = self.network, {}, MOST_EXTRA_POINTS
        broken = [possible_moves(network, r) for r in range(len(network.receivers))]
        for p in sorted(range(len(network.points)), key=lambda p: not network.points[p].occupation):
            if 0 < len(found := _restarts(network, p, broken[network.points[p].station])) <= room:
                starts[p], room = found, room - len(found)
        for p, coordinates, parts in self._solve_parts(starts, fix=True):
            least_m = self._least_move_m(p)
            moves_m = np.array(
                [[_move_m(coordinates, least_m, a, b) for b in parts] for a in parts]
            )
            epochs = network.phases.epoch[network.phases.point == p]
            phases = np.bincount(np.searchsorted(starts[p], epochs, side="right"))
            # A gap may split the data of one place, so its parts count together. A long part
            # speaks for them: a short one is too weak to differ from any other place.
            at_place = (moves_m == 0) @ phases * (phases >= phases.max() / 2)
            sizes_m = moves_m[np.lexsort((phases, at_place))[-1]]
            place, time = (sizes_m > 0) * np.cumsum(sizes_m > 0), network.time[np.r_[0, starts[p]]]
            name = network.points[p].name
            yield p, moves_between(name, time, place, Evidence.POSITIONS, sizes_m.max())

    def creep(self) -> Iterator[tuple[int, list[Move]]]:
        """For each occupation of a mobile whose phase hints at it."""
        network, starts = self.network, {}
        for p, point in enumerate(network.points):
            span_s = np.ptp(network.seconds[network.epochs_at(p)]) if point.occupation else np.inf
            if point.drift_m > DRIFT_M + DRIFT_M_S * span_s:
                epochs = network.phases.epoch[network.phases.point == p]
                edges = np.unique(epochs[[int(len(epochs) * share) for share in CREEP_EDGES]])
                starts[p] = edges[edges > epochs[0]]
        for p, found, parts in self._solve_parts(starts, fix=False):
            move_m = partial(_move_m, found, self._least_move_m(p))
            pairs = combinations(parts, 2)
            is_sure = any(
                move_m(*pair, SURE_CREEP_SIGMAS) or move_m(*pair) > WEATHER_M for pair in pairs
            )
            if (size_m := move_m(parts[0], parts[-1])) or is_sure:
                evidence = Evidence.CREEP if is_sure else Evidence.POSSIBLE_CREEP
                time, midway = network.time[starts[p][0]], found.of(parts[len(parts) // 2])
                yield p, [Move(network.points[p].name, time, evidence, 1, size_m, midway)]

    def _least_move_m(self, point: int) -> float:
        span_s = np.ptp(self.network.seconds[self.network.epochs_at(point)])
        return float(np.interp(span_s, [0, 3600], MOVED_M))

    def _solve_parts(
        self, starts: Mapping[int, Integers], *, fix: bool
    ) -> Iterator[tuple[int, Coordinates, Integers]]:
        """For each point that is split: coordinates, and the indices of its parts among them."""
        network = self.network
        stations = sorted({network.points[p].station for p in starts})
        groups = [stations] if len(network.receivers) <= NEIGHBOURHOOD else [[r] for r in stations]
        for group in filter(None, groups):
            test = self if len(network.receivers) <= NEIGHBOURHOOD else self._around(group[0])
            keys = [(point.name, point.occupation) for point in test.network.points]
            own = {
                p: keys.index((network.points[p].name, network.points[p].occupation))
                for p in starts
                if network.points[p].station in group
            }
            split, parts = points.split(test.network, {own[p]: starts[p] for p in own})
            names = ", ".join(network.names[r] for r in group)
            try:
                with step(f"Adjusting {names} in parts, to see whether the antenna moved"):
                    found = adjust(split, test._settings(split, parts, fix=fix), Notes())
            except SolutionError as error:
                log.info("That test cannot be made: %s", error.reason)
                continue
            yield from ((p, found.coordinates, parts[index]) for p, index in own.items())

    def _settings(self, split: Network, parts: Mapping[int, Integers], *, fix: bool) -> Settings:
        """At half the usual rate, which is enough for a test."""
        names, fiducials = split.point_names, dict(self.fiducials)
        # Unless some fiducial is whole, the parts of the others must hold the frame themselves.
        if all(names.index(name) in parts for name in fiducials):
            for p in (p for p in parts if names[p] in self.fiducials):
                fiducials |= {names[part]: fiducials[names[p]] for part in parts[p]}
        mobiles = tuple(p for p, point in enumerate(self.network.points) if point.occupation)
        mobiles = mobiles or tuple(parts)
        sessions = Sessions.of(split, mobiles, None, thinning=2)
        return Settings(mobiles, fiducials, sessions, self.free_orbits, fix)

    def _around(self, station: int) -> "_Test":
        """The test of one station among the nearest fiducials that observe with it."""
        network, present = self.network, presence(self.network)
        is_together = present[present[:, station]].any(axis=0)
        order = np.argsort(distances_m(network.positions_m)[station])
        others = [r for r in order if r != station and is_together[r]]
        fiducials = dict(self.fiducials)
        if not (near := [r for r in others if network.names[r] in fiducials]):
            # It is tied through other mobiles, so these stand in for fiducials.
            near, loose_m2 = others, STAND_IN_SIGMA_M**2 * np.eye(3)
            fiducials = {m.name: Fiducial(m.position_m, loose_m2) for m in network.receivers}
        near = near[: NEIGHBOURHOOD - 1]
        part = network.subset(np.array(sorted([station, *near])))
        held = {network.names[r] for r in near} & {*part.point_names}
        return _Test(part, {name: fiducials[name] for name in held}, self.free_orbits)


def _restarts(network: Network, point: int, broken: Flags) -> Integers:
    """Those of the ``broken`` epochs that part the point's phases into parts of some weight."""
    count = network.point_counts[:, point]
    before = np.cumsum(count) - count
    least, starts, last = max(SHORTEST_PART * count.sum(), 1), list[int](), 0
    for epoch in np.flatnonzero(broken & (before < count.sum() - least)):
        if before[epoch] - last >= least:
            starts.append(int(epoch))
            last = before[epoch]
    return np.array(starts[:: -(-len(starts) // MOST_PARTS) or 1], int)


def _move_m(
    coordinates: Coordinates, least_m: float, one: int, other: int, sigmas: float = MOVED_SIGMAS
) -> float:
    """The distance between two points if it is significant, and otherwise zero."""
    if one == other:
        return 0.0
    difference = np.kron([-1, 1], np.eye(3))
    step_m = coordinates.positions_m[other] - coordinates.positions_m[one]
    covariance_m2 = difference @ coordinates.joint_m2([one, other]) @ difference.T
    sure = step_m @ np.linalg.solve(covariance_m2, step_m) > sigmas**2
    size_m = float(np.linalg.norm(step_m))
    # A part that sees one or two satellites is sharp in one direction only, which any fault mimics.
    return size_m if sure and size_m > max(least_m, np.sqrt(np.trace(covariance_m2))) else 0.0
