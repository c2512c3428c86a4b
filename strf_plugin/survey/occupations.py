"""Occupations: one antenna on one mark, or in motion, for a span of time."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Integers, Times, run_starts
from strf_plugin.errors import Notes
from strf_plugin.survey.identity import header_position
from strf_plugin.survey.sessions import session_starts
from strf_plugin.survey.station import Setup, Station, along_time, flagged, setups
from strf_plugin.wording import describe_span

ANNOUNCED_POSITION = ("mark_x", "mark_y", "mark_z")
"""The coordinates of a Dataset that hold the position which its header or an event gave."""


@dataclass(frozen=True)
class Occupation:
    receiver: str
    mark: str
    """Empty while the antenna moves, and at a stop without a name."""
    start: np.datetime64
    end: np.datetime64
    """The first and the last epoch."""
    setup: Setup

    @property
    def words(self) -> str:
        height_m = self.setup.delta_m[0]
        return f"{describe_span(self.start, self.end)} (antenna height {height_m:.3f} m)"


def occupations(station: Station) -> list[Occupation]:
    """In order of time. An event, a new antenna set-up or a long gap begins a new one."""
    known: dict[Setup, int] = {}
    columns = []
    for part in station.parts:
        setup = np.zeros(part.sizes["time"], int)
        for first, found in setups(part, station.name, Notes()):
            setup[first:] = known.setdefault(replace(found, serial=""), len(known))
        is_event = np.r_[False, run_starts(_numbers(part))[1:]]
        columns.append((part["time"].values, marks(part, station.name), setup, is_event))
    time, mark, setup, is_event = map(np.concatenate, zip(*columns, strict=True))
    time, order = np.unique(time, return_index=True)
    mark, setup = mark[order], setup[order]
    starts = run_starts(mark, setup) | is_event[order]
    starts[session_starts(time)] = True
    firsts = np.flatnonzero(starts)
    return [
        Occupation(station.name, str(mark[first]), time[first], time[last], [*known][setup[first]])
        for first, last in zip(firsts, [*firsts[1:] - 1, -1], strict=True)
    ]


def marks(part: xr.Dataset, name: str) -> np.ndarray:
    """The mark at each epoch, or "". The file's own mark has the ``name`` of the station."""
    is_away = flagged(part)
    if not is_away.any():
        return np.full(len(is_away), name)
    mark, number = along_time(part, "mark", "").astype(str), _numbers(part)
    is_own = ~is_away | (np.isin(mark, mark[~is_away]) & (mark != ""))
    # A user may flag some epochs of an occupation as moving.
    is_flagged = is_away & np.isin(number, number[~is_away])
    return np.where(is_flagged | (mark == "nan"), "", np.where(is_own, name, mark))


def is_stop_and_go(station: Station) -> bool:
    """Whether one of its files has more than one stop."""
    return any(
        len(np.unique(_numbers(part)[marks(part, station.name) != ""])) > 1
        for part in station.parts
    )


def by_mark(receivers: Mapping[str, Station]) -> dict[str, Station]:
    """A station for each mark, in order of the receivers and then of time.

    A receiver with one mark keeps the epochs that are flagged as moving, as the phase may show
    that it stood still.
    """
    parts = defaultdict(list)
    for name, receiver in receivers.items():
        every = [marks(part, name) for part in receiver.parts]
        named = {str(one) for mark in every for one in np.unique(mark)} - {""}
        for part, mark in zip(receiver.parts, every, strict=True):
            if named <= {name}:
                parts[name].append(part)
                continue
            for one in filter(None, dict.fromkeys(mark.tolist())):
                own = part.isel(time=mark == one)
                parts[one].append(own if one == name else on_mark(own, one))
    return {
        name: Station(name, tuple(sorted(own, key=lambda part: part["time"].values[0])))
        for name, own in parts.items()
    }


def later_setups(station: Station) -> dict[str, Station]:
    """A station for each position that an event announces under the name of the first."""
    found: dict[tuple[float, ...], list[xr.Dataset]] = defaultdict(list)
    first: list[xr.Dataset] = []
    for part in station.parts:
        given_m, header_m = _announced_m(part), header_position(part)
        is_new = flagged(part) & np.isfinite(given_m[:, 0])
        if header_m is not None:
            is_new &= (given_m != header_m).any(axis=1)
        for place_m in dict.fromkeys(map(tuple, given_m[is_new])):
            found[place_m].append(part.isel(time=is_new & (given_m == place_m).all(axis=1)))
        if not is_new.all():
            first.append(part.isel(time=~is_new) if is_new.any() else part)
    stations = {station.name: replace(station, parts=tuple(first))} if first else {}
    for number, parts in enumerate(found.values(), 2):
        name = f"{station.name} SETUP {number}"
        stations[name] = Station(name, tuple(on_mark(part, name) for part in parts))
    return stations


def on_mark(part: xr.Dataset, name: str) -> xr.Dataset:
    """As if it were the file of that mark alone."""
    own = at_rest(part).assign_attrs(station=name, marker_name=name, marker_number="")
    own.attrs["position"] = _announced_m(part)[0].tolist()
    return own


def without_mark(station: Station, name: str) -> Station:
    """As if its stops on that mark had no name."""
    parts = [
        part.assign_coords(mark=("time", np.where(is_there, "", along_time(part, "mark", ""))))
        for part in station.parts
        for is_there in [marks(part, station.name) == name]
    ]
    return replace(station, parts=tuple(parts))


def at_rest(part: xr.Dataset) -> xr.Dataset:
    """Without the events that say that it left its mark."""
    return part.drop_vars(["moving", "occupation"], errors="ignore")


def stop_names(station: Station, time: Times) -> np.ndarray:
    """At each of these times, the mark that the events of its files name, or ""."""
    names = np.full(len(time), "", object)
    for part in station.parts:
        mark, own = along_time(part, "mark", "").astype(str), part["time"].values
        if _numbers(part).any():
            inside: Flags = (time > own[0] - _JITTER) & (time < own[-1] + _JITTER)
            names[inside] = mark[np.searchsorted(own[:-1] + np.diff(own) / 2, time[inside])]
    return names.astype(str)


_JITTER = np.timedelta64(50, "ms")
"""Time tags lie nearer than this to their nominal epochs."""


def _numbers(part: xr.Dataset) -> Integers:
    return np.nan_to_num(along_time(part, "occupation", 0)).astype(int)


def _announced_m(part: xr.Dataset) -> Floats:
    """(time, 3)"""
    return np.column_stack([along_time(part, name, np.nan) for name in ANNOUNCED_POSITION])
