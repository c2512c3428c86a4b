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


def with_reach(positions_m: Floats, moving: int, reach_m: float) -> Floats:
    """With a fourth coordinate, which keeps a moving station its reach away from all others."""
    return np.column_stack([positions_m, reach_m * (np.arange(len(positions_m)) == moving)])


@dataclass(frozen=True)
class Cells(Table):
    """One row for each phase, in order of epoch, satellite and station."""

    epoch: Integers
    satellite: Integers
    station: Integers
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
    yaw_sigma_m: Floats


@dataclass(frozen=True)
class Member:
    """A station of the network."""

    name: str
    position_m: Floats
    """The point of linearisation."""
    code_position_m: Floats
    zenith_delay_m: float
    """A priori, hydrostatic and wet together."""
    zenith_lapse: float
    """Change of that delay with height."""
    out_of_step_s: float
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
    drift_m: float
    """How far the steps of its phase suggest that it crept."""


@dataclass(frozen=True)
class Motion:
    """Of a mobile that moves. Its other arrays are over the network's epochs."""

    station: int
    cells: Cells
    """Its phases, also at the epochs that no fiducial has."""
    path_m: Floats
    """ECEF points of linearisation."""
    reach_m: float
    """How far it gets from the position of its `Member`."""
    zenith_delay_m: Floats
    lapse: Floats
    """(epoch, 3) the gradient of that a priori delay."""
    wet_share: Floats
    """The a priori wet delay over that of its `Member`, which stands at its lowest height."""
    late_s: Floats
    """How much later than the epoch it measured; NaN where it has no time tag."""
    satellite_clock_m: Floats
    """(satellite, epoch) of the orbit files, as taken out of all phases."""


@dataclass(frozen=True)
class Network:
    members: tuple[Member, ...]
    constellation: Constellation
    time: Times
    code_clock_m: Floats
    """(epoch, station) the receiver clocks that were taken out of the cells."""
    cells: Cells
    arcs: Arcs
    orbits: OrbitArcs | None
    motion: Motion | None = None

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members]

    @property
    def positions_m(self) -> Floats:
        return np.array([member.position_m for member in self.members])

    @property
    def spread_m(self) -> Floats:
        """The positions for priors that go by distance; see `with_reach`."""
        if self.motion is None:
            return self.positions_m
        return with_reach(self.positions_m, self.motion.station, self.motion.reach_m)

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
        shape = len(self.time), len(self.members)
        place = self.cells.epoch * np.int64(shape[1]) + self.cells.station
        return np.bincount(place, minlength=shape[0] * shape[1]).reshape(shape)

    def at_rest(self) -> "Network":
        """Without a mobile that moves."""
        if self.motion is None:
            return self
        return self.subset(np.delete(np.arange(len(self.members)), self.motion.station))

    def subset(self, stations: Integers) -> "Network":
        """The network of these members, given in ascending order, of which none moves."""
        number = np.full(len(self.members), -1, np.int32)
        number[stations] = np.arange(len(stations))
        kept_arcs = number[self.arcs.station] >= 0
        cells, arcs = self.cells.take(kept_arcs[self.cells.arc]), self.arcs.take(kept_arcs)
        arc = (np.cumsum(kept_arcs, dtype=np.int32) - 1)[cells.arc]
        return replace(
            self,
            members=tuple(self.members[r] for r in stations),
            code_clock_m=self.code_clock_m[:, stations],
            cells=replace(cells, station=number[cells.station], arc=arc),
            arcs=replace(arcs, station=number[arcs.station]),
            motion=None,
        )
