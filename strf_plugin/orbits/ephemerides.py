"""Satellite positions and clocks from any mix of navigation and SP3 Datasets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, Times, look_up
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.models.broadcast import relativistic_clock_s
from strf_plugin.models.piecewise import Pieces
from strf_plugin.orbits.broadcast import broadcast_pieces
from strf_plugin.orbits.navigation_records import collect_records
from strf_plugin.orbits.precise import precise_pieces

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class SatelliteStates:
    """States at T times of S satellites; NaN and -1 where there is none."""

    position_m: Floats
    """(T, S, 3), Earth-fixed at that instant: the antenna if broadcast, else the centre of mass."""
    velocity_m_s: Floats
    """(T, S, 3), relative to the rotating Earth."""
    clock_s: Floats
    """(T, S), with the relativistic term; NaN if unknown."""
    record: Integers
    """(T, S). While it stays the same the orbit is smooth."""


@dataclass(frozen=True)
class Ephemerides:
    """The orbits of a solution. A system that any SP3 file has comes from SP3 alone."""

    pieces: Pieces
    """x, y, z and the clock without its relativistic term, from the source that is used."""
    precise_systems: frozenset[str]
    glonass_channels: dict[str, int]
    _broadcast: Pieces
    _unhealthy: Pieces

    @classmethod
    def build(
        cls, navigation: Sequence["xr.Dataset"], precise: Sequence["xr.Dataset"], notes: Notes
    ) -> "Ephemerides":
        """From Datasets in georinex's layout. Their order and their repeats do not matter."""
        records = collect_records(navigation, notes)
        broadcast, unhealthy = (
            broadcast_pieces(records, notes) if records else (Pieces.empty(4), Pieces.empty(4))
        )
        sp3 = precise_pieces(precise, notes)
        systems = np.unique(sp3.sv.astype("U1"))
        rest = broadcast.take(~np.isin(broadcast.sv.astype("U1"), systems))
        if len(systems):
            _describe_mix(sp3, broadcast, rest, notes)
        rest = replace(rest, label=rest.label + sp3.label.max(initial=-1) + 1)
        return cls(
            Pieces.join([sp3, rest]),
            frozenset(systems.tolist()),
            records.glonass_channels() if records else {},
            broadcast,
            unhealthy,
        )

    @property
    def satellites(self) -> tuple[str, ...]:
        """Those that have a usable orbit at some time, sorted."""
        return tuple(self.pieces.rows)

    @property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        """The first and the last time at which any satellite has an orbit."""
        if not self.satellites:
            raise SolutionError(
                "the inputs hold no healthy orbit of GPS, GLONASS, Galileo, BeiDou or QZSS; "
                "add a navigation or SP3 file for the day"
            )
        return self.pieces.start.min(), self.pieces.end.max()

    def is_precise(self, sv: str) -> bool:
        return sv[0] in self.precise_systems

    def states(
        self, time: Times, sv: Sequence[str], needed: Flags | None = None
    ) -> SatelliteStates:
        """States at ``time`` (T,) of ``sv`` (S,), only where ``needed`` (T, S) if that is given."""
        index = self.pieces.find(time, sv, needed)
        value, rate = self.pieces.evaluate(time, index)
        position, velocity, clock = value[..., :3], rate[..., :3], value[..., 3]
        if (unknown := np.isnan(clock) & (index >= 0)).any():
            spare, _ = self._broadcast.evaluate(time, self._broadcast.find(time, sv, unknown))
            clock = np.where(unknown, spare[..., 3], clock)
        clock = clock + relativistic_clock_s(position, velocity)
        return SatelliteStates(position, velocity, clock, look_up(self.pieces.label, index))

    def unhealthy(self, time: Times, sv: Sequence[str]) -> list[str]:
        """Those of ``sv`` that lack an orbit at some of the times because they are unhealthy."""
        flagged = (self._unhealthy.find(time, sv) >= 0).sum(axis=0)
        return [n for n, bad in zip(sv, flagged, strict=True) if bad and not self.is_precise(n)]


def _describe_mix(sp3: Pieces, broadcast: Pieces, rest: Pieces, notes: Notes) -> None:
    notes.remark(
        "SP3 orbits are continued by one interval, at most 15 minutes, beyond their first and last "
        "epochs; there they may be 3 cm off"
    )
    if systems := np.unique(rest.sv.astype("U1")).tolist():
        notes.remark(
            f"the SP3 files lack system(s) {' '.join(systems)}, so those use broadcast orbits"
        )
    if absent := sorted(set(broadcast.rows) - set(sp3.rows) - set(rest.rows)):
        notes.remark(f"{' '.join(absent)} are not in the SP3 files and are not used")
