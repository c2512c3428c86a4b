"""The observed minus computed phases of all stations, which are the input of the adjustment."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, Table, Times, distances_m
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.timescales import seconds_between
from strf_plugin.network.phase_arcs import Arcs
from strf_plugin.network.stations.observables import Constellation
from strf_plugin.orbits.error_model import OrbitArcs
from strf_plugin.survey.occupations import Occupation
from strf_plugin.survey.station import Setup

NEAR_M, MOST_NEAR = 300e3, 8
"""Up to this distance from a mobile, stations tell of its ionosphere. The nearest few hide the
others, which would only add work."""


def near_stations(positions_m: Floats, mobiles: Collection[int]) -> Flags:
    """The mobiles that have stations near them, and those stations."""
    apart_m = distances_m(positions_m)[list(mobiles)]
    near = (apart_m < NEAR_M) & (np.argsort(np.argsort(apart_m, axis=1), axis=1) <= MOST_NEAR)
    # A campaign's other marks must not hide the fiducials: they may observe at other times.
    others = np.setdiff1d(np.arange(len(positions_m)), list(mobiles))
    rank = np.argsort(np.argsort(apart_m[:, others], axis=1), axis=1)
    near[:, others] |= (apart_m[:, others] < NEAR_M) & (rank < MOST_NEAR)
    return np.asarray(near[near.sum(axis=1) > 1].any(axis=0))


def with_reach(positions_m: Floats, reach_m: Floats) -> Floats:
    """With one more coordinate for each station that travels, which keeps it that far from all."""
    return np.column_stack([positions_m, np.diag(reach_m)[:, reach_m > 0]])


@dataclass(frozen=True)
class Phases(Table):
    """One row for each phase, in order of epoch and satellite."""

    epoch: Integers
    satellite: Integers
    station: Integers
    point: Integers
    """Index into `Network.points`: where the antenna stood."""
    arc: Integers
    record: Integers
    """The orbit arc, or without an orbit model the ephemeris record."""
    phase_m: Floats
    """Observed minus computed, less the code clock and the level of the arc."""
    secondary_m: Floats
    """The same for `Constellation.secondary`; NaN unless the station is near a mobile."""
    code_m: Floats
    sight: Floats
    sine: Floats
    wet_mapping: Floats
    rate_m_s: Floats
    """Of the range."""
    weakness_db: Floats
    yaw_sigma_m: Floats
    wander_s: Floats
    """The satellite's clock in it is as far from that of the epoch as it wanders in this time.
    Zero, unless the station is out of step or the phase is interpolated."""


@dataclass(frozen=True)
class Point:
    """Three unknown coordinates: of a station, or of one occupation of a mobile's mark."""

    name: str
    """Of the mark. Its occupations share it until they are tied."""
    station: int
    position_m: Floats
    """The point of linearisation."""
    code_position_m: Floats
    drift_m: float
    """How far the steps of the phase suggest that the antenna crept."""
    occupation: Occupation | None = None
    """Of a mobile at rest."""
    if_creeping: tuple[Floats, Floats] | None = None
    """If the antenna may have crept, its position half way and the covariance of that."""


@dataclass(frozen=True)
class Travel:
    """The way of a receiver that moves, or goes from stop to stop, over the network's epochs."""

    path_m: Floats
    """ECEF points of linearisation."""
    reach_m: float
    """How far it gets from the position of its `Receiver`."""
    zenith_delay_m: Floats
    lapse: Floats
    """(epoch, 3) the gradient of that a priori delay."""
    wet_share: Floats
    """The a priori wet delay over that of its `Receiver`, which stands at its lowest height."""


@dataclass(frozen=True)
class Receiver:
    """A receiver of the network, with its own clock, ambiguities and troposphere."""

    name: str
    position_m: Floats
    """Where the models and the priors take it to be."""
    zenith_delay_m: float
    """A priori, hydrostatic and wet together."""
    zenith_lapse: float
    """Change of that delay with height."""
    clock_roughness_m: float
    """Typical second difference of its clock over five minutes."""
    signals: tuple[str, ...]
    setups: tuple[Setup, ...]
    calibrations: tuple[str, ...]
    """For each setup, the ANTEX entry that matched, or an empty string."""
    has_ocean_loading: bool
    phases_above_mask: int
    slips: int
    doubtful_epochs: tuple[int, ...]
    """Where the steps of its phase hint at a move, but do not prove one."""
    travel: Travel | None = None


@dataclass(frozen=True)
class Motion:
    """Of the mobile that has a position of its own at each of the network's epochs."""

    station: int
    phases: Phases
    """Its phases, also at the epochs that no fiducial has."""
    travel: Travel
    late_s: Floats
    """How much later than the epoch it measured; NaN where it has no time tag."""
    satellite_clock_m: Floats
    """(satellite, epoch) of the orbit files, as taken out of all phases."""


@dataclass(frozen=True)
class Network:
    receivers: tuple[Receiver, ...]
    points: tuple[Point, ...]
    constellation: Constellation
    time: Times
    code_clock_m: Floats
    """(epoch, station) the receiver clocks that were taken out of the phases."""
    phases: Phases
    arcs: Arcs
    orbits: OrbitArcs | None
    motion: Motion | None = None

    @property
    def names(self) -> list[str]:
        return [receiver.name for receiver in self.receivers]

    @property
    def positions_m(self) -> Floats:
        return np.array([receiver.position_m for receiver in self.receivers])

    @property
    def spread_m(self) -> Floats:
        """The positions for priors that go by distance; see `with_reach`."""
        reach_m = [
            receiver.travel.reach_m if receiver.travel else 0.0 for receiver in self.receivers
        ]
        return with_reach(self.positions_m, np.array(reach_m))

    @property
    def travels(self) -> dict[int, Travel]:
        return {r: receiver.travel for r, receiver in enumerate(self.receivers) if receiver.travel}

    @property
    def point_names(self) -> list[str]:
        return [point.name for point in self.points]

    @property
    def points_m(self) -> Floats:
        return np.array([point.position_m for point in self.points])

    def points_of(self, marks: Collection[str]) -> tuple[int, ...]:
        return tuple(p for p, point in enumerate(self.points) if point.name in marks)

    def stations_at(self, points: Collection[int]) -> list[int]:
        """The receivers that stood on these points."""
        return np.flatnonzero(self._visits[list(points)].any(axis=0)).tolist()

    def epochs_at(self, point: int) -> Integers:
        return np.flatnonzero(self.point_counts[:, point])

    @property
    def seconds(self) -> Floats:
        return seconds_between(self.time, self.time[0])

    @cached_property
    def axes(self) -> Floats:
        """(station, 3, 3) east, north and up."""
        return enu_axes(self.positions_m)

    @cached_property
    def phase_counts(self) -> Integers:
        """(epoch, station)"""
        return _counts(self.phases.epoch, self.phases.station, len(self.time), len(self.receivers))

    @cached_property
    def point_counts(self) -> Integers:
        """(epoch, point)"""
        return _counts(self.phases.epoch, self.phases.point, len(self.time), len(self.points))

    @cached_property
    def _visits(self) -> Integers:
        return _counts(
            self.phases.point, self.phases.station, len(self.points), len(self.receivers)
        )

    def partials(self, phases: Phases) -> Floats:
        """(n, 3) by the position: the sight, and the troposphere's fall with height."""
        lapse = (
            np.array([receiver.zenith_lapse for receiver in self.receivers])[:, None]
            * self.axes[:, 2]
        )
        return phases.wet_mapping.astype(float)[:, None] * lapse[phases.station] - phases.sight

    def at_rest(self) -> "Network":
        """Without a mobile that moves."""
        if self.motion is None:
            return self
        return self.subset(np.delete(np.arange(len(self.receivers)), self.motion.station))

    def subset(self, stations: Integers) -> "Network":
        """The network of these receivers, given in ascending order, of which none has `motion`."""
        number = np.full(len(self.receivers), -1, np.int32)
        number[stations] = np.arange(len(stations))
        kept_arcs = number[self.arcs.station] >= 0
        phases, arcs = self.phases.take(kept_arcs[self.phases.arc]), self.arcs.take(kept_arcs)
        arc = (np.cumsum(kept_arcs, dtype=np.int32) - 1)[phases.arc]
        kept_points = self._visits[:, stations].any(axis=1)
        point = (np.cumsum(kept_points, dtype=np.int32) - 1)[phases.point]
        first_visitor = (self._visits[:, stations] > 0).argmax(axis=1)
        return replace(
            self,
            receivers=tuple(self.receivers[r] for r in stations),
            points=tuple(
                replace(self.points[p], station=int(first_visitor[p]))
                for p in np.flatnonzero(kept_points)
            ),
            code_clock_m=self.code_clock_m[:, stations],
            phases=replace(phases, station=number[phases.station], point=point, arc=arc),
            arcs=replace(arcs, station=number[arcs.station]),
            motion=None,
        )


def _counts(row: Integers, column: Integers, rows: int, columns: int) -> Integers:
    place = row * np.int64(columns) + column
    return np.bincount(place, minlength=rows * columns).reshape(rows, columns)
