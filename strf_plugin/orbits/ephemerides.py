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
from strf_plugin.orbits.navigation_records import beidou_3, collect_records
from strf_plugin.orbits.precise import EXTRAPOLATED, holds_broadcast, precise_pieces
from strf_plugin.wording import listing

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
    beidou_3: frozenset[str]
    """The BeiDou satellites of the third generation, which has other signals and orbit errors."""
    accuracy_m: Floats
    """By label of the pieces of ``precise_systems``: what their SP3 file states, or zero."""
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
        sp3, accuracy_m = precise_pieces([d for d in precise if not holds_broadcast(d)], notes)
        precise_systems = frozenset(sp3.sv.astype("U1").tolist())
        sp3 = _with_tabulated_broadcast(sp3, list(filter(holds_broadcast, precise)), notes)
        rest = _other_systems(broadcast, sp3)
        if len(sp3.sv):
            _describe_mix(sp3, broadcast, rest, notes)
        return cls(
            Pieces.join([sp3, rest]),
            precise_systems,
            records.glonass_channels() if records else {},
            beidou_3(navigation),
            accuracy_m,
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
                "add a navigation or SP3 file for the day",
                code="orbit-missing",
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


def _other_systems(pieces: Pieces, preferred: Pieces) -> Pieces:
    """The pieces of the systems that ``preferred`` lacks, with labels that follow its own."""
    rest = pieces.take(~np.isin(pieces.sv.astype("U1"), np.unique(preferred.sv.astype("U1"))))
    return replace(rest, label=rest.label + preferred.label.max(initial=-1) + 1)


def _with_tabulated_broadcast(sp3: Pieces, tables: Sequence["xr.Dataset"], notes: Notes) -> Pieces:
    if not tables:
        return sp3
    names = listing(table.attrs.get("filename", "an SP3 Dataset") for table in tables)
    notes.remark(
        f"{names}: the orbit type is BCT, so these are taken for broadcast orbits",
        code="orbit-approximate",
    )
    pieces = precise_pieces(tables, notes)[0]
    # The jumps between records make any continuation beyond the table metres wrong.
    return Pieces.join([sp3, _other_systems(pieces.take(pieces.doubt & EXTRAPOLATED == 0), sp3)])


def _describe_mix(sp3: Pieces, broadcast: Pieces, rest: Pieces, notes: Notes) -> None:
    notes.remark(
        "SP3 orbits are continued by one interval, at most 15 minutes, beyond their first and last "
        "epochs; there they may be 3 cm off",
        code="orbit-approximate",
    )
    if systems := np.unique(rest.sv.astype("U1")).tolist():
        notes.remark(
            f"the SP3 files lack system(s) {' '.join(systems)}, so those use broadcast orbits",
            code="precise-orbit-missing",
        )
    if absent := sorted(set(broadcast.rows) - set(sp3.rows) - set(rest.rows)):
        notes.remark(
            f"{' '.join(absent)} are not in the SP3 files and are not used",
            code="precise-orbit-missing",
        )
