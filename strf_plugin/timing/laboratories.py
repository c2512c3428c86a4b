"""CGGTTS files sorted by receiver, matched to stations, and turned into link tables."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.timing.clock_links import link_table
from strf_plugin.timing.common_view import Tracks, view
from strf_plugin.wording import find_station, listing, standard_name

Places: TypeAlias = Mapping[str, Floats | None]
"""The stations, with their ECEF positions where these are known."""

SAME_ANTENNA_M = 10.0
"""A header has the phase centre, at an old epoch, and a mobile's position may be from its code."""

SAME_LABORATORY_M = 1000.0
"""A laboratory's cables reach no further."""


@dataclass(frozen=True)
class Receiver:
    """The CGGTTS files of one receiver, of any days and systems."""

    files: tuple[xr.Dataset, ...]

    @cached_property
    def tracks(self) -> Tracks:
        return Tracks.of(self.files)

    @property
    def names(self) -> list[str]:
        return [str(file.attrs.get("filename", "Dataset")) for file in self.files]

    @property
    def source(self) -> str:
        return self.names[0] + f" and {len(self.files) - 1} more" * (len(self.files) > 1)

    @property
    def laboratory(self) -> str:
        return standard_name(self.files[0].attrs.get("laboratory") or self.names[0])

    def distance_m(self, position_m: Floats | None) -> float:
        """NaN if either position is unknown."""
        own_m = np.asarray(self.files[-1].attrs.get("position", np.nan))
        if position_m is None or not own_m.any():
            return np.nan
        return float(np.linalg.norm(own_m - position_m))

    def made(self, file: xr.Dataset) -> bool:
        """Whether the header is its own, and no track contradicts one that it has."""
        keys = ("laboratory", "receiver", "reference_clock")
        if any(file.attrs.get(key) != self.files[0].attrs.get(key) for key in keys):
            return False
        if self.distance_m(file.attrs.get("position")) > SAME_ANTENNA_M:
            return False
        meeting = [own for own in self.files if np.isin(own["start"], file["start"]).any()]
        return not meeting or not Tracks.of(meeting).minus(Tracks.of([file])).value_s.any()


def by_receiver(files: Sequence[xr.Dataset], notes: Notes) -> list[Receiver]:
    """In the order of their first files."""
    found: list[Receiver] = []
    for file in files:
        distances_m = {
            place: np.nan_to_num(one.distance_m(file.attrs.get("position")))
            for place, one in enumerate(found)
            if one.made(file)
        }
        if distances_m:
            place = min(distances_m, key=distances_m.__getitem__)
            found[place] = Receiver((*found[place].files, file))
        else:
            found.append(Receiver((file,)))
    for one in found:
        delays = {
            (f.attrs.get("delay_signals"), *(str(v) for k, v in f.attrs.items() if "_delay" in k))
            for f in one.files
        }
        if len(delays) > len({signals for signals, *_ in delays}):
            notes.warn(
                f"{one.source}: the delays change between the files, so the clock may step.",
                code="clock-step",
            )
    return found


def station_of(receiver: Receiver, places: Places) -> str | None:
    """The station that the laboratory or the file is named for, else the one at its antenna."""
    apart_m = {name: receiver.distance_m(position_m) for name, position_m in places.items()}
    for text in (receiver.laboratory, re.split(r"[._-]", receiver.names[0])[0]):
        if (name := find_station(text, places)) and not apart_m[name] > SAME_LABORATORY_M:
            return name
    near = sorted((d, name) for name, d in apart_m.items() if d <= SAME_ANTENNA_M)
    if len(near) == 1 or (near and 2 * near[0][0] < near[1][0]):
        return near[0][1]
    return None


def track_links(
    files: Sequence[xr.Dataset], places: Places, notes: Notes, *, adds_stations: bool = False
) -> list[xr.Dataset]:
    """The fewest links that join the receivers, as more would count the same tracks twice.

    With ``adds_stations``, a receiver at no station becomes one, named for its laboratory.
    """
    named = _named(by_receiver(files, notes), places, notes, adds_stations)
    waiting = sorted(named, key=lambda name: (-len(named[name].tracks), name))
    tables, linked = [], set()
    while waiting:
        hubs = [waiting.pop(0)]
        for hub in hubs:
            for name in list(waiting):
                if found := view(named[name].tracks, named[hub].tracks, f"{name}-{hub}", notes):
                    table = link_table(name, hub, found.time, found.offset_s, found.sigma_s)
                    table.attrs = {
                        "filename": f"{named[name].source}, {named[hub].source}",
                        "method": found.method,
                        "from_gnss": 1,
                        "averaging_s": found.length_s,
                    }
                    tables.append(table)
                    linked |= {name, hub}
                    waiting.remove(name)
                    hubs.append(name)
    if alone := [one.source for name, one in named.items() if name not in linked]:
        # A lone file is routine, as its header calibrates its station.
        (notes.warn if len(named) > 1 else notes.remark)(
            f"No clock link comes of {listing(alone)}: that takes another station's CGGTTS tracks "
            "of the same times.",
            code="link-missing",
        )
    return tables


def _named(
    receivers: Sequence[Receiver], places: Places, notes: Notes, adds_stations: bool
) -> dict[str, Receiver]:
    claims = [(station_of(one, places), one) for one in receivers]
    named: dict[str, Receiver] = {}
    for name, one in sorted(
        claims, key=lambda c: np.nan_to_num(c[1].distance_m(places.get(c[0] or "")), nan=np.inf)
    ):
        if name and name not in named:
            named[name] = one
            notes.remark(
                f"{one.source}: taken as the CGGTTS tracks of {name}.",
                code="link-source",
                station=name,
            )
            continue
        problem = f"{one.source} (laboratory {one.laboratory}) " + (
            f"is of a second receiver at {name}, beside {named[name].source}"
            if name
            else f"matches no single station, by name or within {SAME_ANTENNA_M:g} m"
        )
        if not adds_stations:
            notes.warn(
                f"{problem}, so it gives no link. Begin its name with its station's.",
                code="link-station-unmatched",
            )
            continue
        spellings = [one.laboratory, *(f"{one.laboratory}{n}" for n in range(2, len(claims) + 3))]
        own = next(text for text in spellings if text not in named and text not in places)
        named[own] = one
        if places:
            notes.warn(
                f"{problem}, so it is a station of its own, {own}.",
                code="link-station-unmatched",
                station=own,
            )
    return named
