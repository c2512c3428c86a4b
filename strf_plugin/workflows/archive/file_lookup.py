"""An index arranged for questions: which files, and whose, bear on a span of time."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.observation.names import name_after_file
from strf_plugin.formats.source import Source
from strf_plugin.frame.catalogue import POLE_REACH, Catalogue
from strf_plugin.frame.catalogue.matching import STALE_YR
from strf_plugin.frame.catalogue.position import StationPosition
from strf_plugin.frame.datum import with_frame
from strf_plugin.inputs.reading import CATALOGUE_READERS
from strf_plugin.wording import LONG_NAME, site_key
from strf_plugin.workflows.archive.file_spans import DAY_S, HOUR_S, moment
from strf_plugin.workflows.archive.index import Entry

NAVIGATION_REACH_S = 4 * HOUR_S
"""No broadcast record is used further than this from its own time."""

RECORD_VALIDITY_S = 2 * HOUR_S
"""A GPS record holds for this long on either side."""

SP3_REACH_S = 2 * HOUR_S
"""Half the nodes of the interpolation, at 15 minutes each."""

LEAST_SP3_COVER = 0.98
"""SP3 orbits displace the broadcast ones, so they are used only where they leave no gap."""

LARGEST_NAVIGATION_SOURCES = 8
"""Merged files are the largest. More than a few receivers' files add nothing to each other."""

MOST_VELOCITY_CATALOGUES = 4
"""The solver chooses among this many; a series of weekly cumulative solutions has hundreds."""


class Timeline:
    """Files with a span, in order of their starts."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.entries = sorted(entries, key=lambda entry: (entry.first_s, entry.name, entry.path))
        self._first_s = np.array([entry.first_s for entry in self.entries], np.int64)
        self._last_s = np.array([entry.last_s for entry in self.entries], np.int64)
        self._reached_s = np.maximum.accumulate(self._last_s)

    def during(self, start_s: int, end_s: int, reach_s: int = 0) -> list[Entry]:
        low = np.searchsorted(self._reached_s, start_s - reach_s)
        high = np.searchsorted(self._first_s, end_s + reach_s)
        rows = low + np.flatnonzero(self._last_s[low:high] >= start_s - reach_s)
        return [self.entries[row] for row in rows]

    def nearest_first(self, time_s: int) -> Iterable[tuple[int, Entry]]:
        apart_s = np.maximum(np.maximum(self._first_s - time_s, time_s - self._last_s), 0)
        return ((int(apart_s[row]), self.entries[row]) for row in np.argsort(apart_s, stable=True))


def covered_s(entries: Iterable[Entry], start_s: int, end_s: int, reach_s: int = 0) -> int:
    """How much of a span the files cover together."""
    total_s = 0
    for first_s, last_s in sorted((e.first_s or 0, e.last_s or 0) for e in entries):
        stop_s = min(last_s + 1 + reach_s, end_s)
        total_s += max(stop_s - max(first_s - reach_s, start_s), 0)
        start_s = max(start_s, stop_s)
    return total_s


class Holdings:
    def __init__(self, entries: Sequence[Entry]) -> None:
        entries = _with_station_names(entries)
        sound = (entry for entry in entries if not entry.error)
        distinct = {entry.checksum or entry.path: entry for entry in sound}.values()
        kinds, stations = defaultdict(list), defaultdict(list)
        for entry in distinct:
            kinds[entry.kind].append(entry)
        for entry in entries:
            if entry.kind == Kind.OBSERVATION and entry.stations:
                stations[entry.stations].append(entry)
        self.stations = {name: Timeline(files) for name, files in sorted(stations.items())}
        self.observations = Timeline(kinds[Kind.OBSERVATION])
        self._series = {
            kind: Timeline(kinds[kind])
            for kind in (Kind.NAVIGATION, Kind.SP3, Kind.CLOCK, Kind.LINK_TABLE, Kind.ERP)
        }
        catalogues = [entry for kind in CATALOGUE_READERS for entry in kinds[kind]]
        # A Bernese file has its velocities in another, so its epoch does not limit it.
        dated = [
            e for e in catalogues if e.first_s and not (e.kind == Kind.CRD and kinds[Kind.VEL])
        ]
        self._timeless = [e for e in catalogues if not e.first_s]
        self._timeless += kinds[Kind.CRD] if kinds[Kind.VEL] else []
        self._moving = Timeline(e for e in dated if e.has_velocities)
        self._static = Timeline(e for e in dated if not e.has_velocities)
        self._models = kinds[Kind.ANTEX] + kinds[Kind.BLQ] + kinds[Kind.RECEIVER_DELAY_TABLE]
        self.listed = _listed(catalogues)
        self._spellings = defaultdict(list)
        for name in self.stations:
            self._spellings[site_key(name)].append(name)
        self._held = cache(self._held_by)
        self.catalogued = self._names(catalogues)
        self._lasting = self._names([*self._timeless, *self._moving.entries])
        self._in_static, self._in_moving = (
            self._names(self._static.entries),
            self._names(self._moving.entries),
        )
        self.place_m = cache(self._place_m)

    def _held_by(self, listed: str) -> set[str]:
        """The stations with files, of those that a catalogue's entry lists."""
        return {name for one in listed.split() for name in self._spellings.get(site_key(one), ())}

    def _names(self, catalogues: Iterable[Entry]) -> set[str]:
        return set().union(*map(self._held, {entry.stations for entry in catalogues}))

    def _nearest(
        self, catalogues: Timeline, names: set[str], time_s: int, count: int
    ) -> list[Entry]:
        """For each name the ``count`` nearest files that hold it, and any that are as near."""
        found, wanted, previous_s = [], dict.fromkeys(names, count), -1
        for apart_s, entry in catalogues.nearest_first(time_s):
            if apart_s > previous_s:
                wanted = {name: left for name, left in wanted.items() if left > 0}
                previous_s = apart_s
            if not wanted:
                break
            if held := wanted.keys() & self._held(entry.stations):
                found.append(entry)
                wanted |= {name: wanted[name] - 1 for name in held}
        return found

    def current(self, time_s: int) -> set[str]:
        """The stations whose catalogue position holds at that date."""
        near = self._static.during(time_s, time_s + 1, round(STALE_YR * 365.25 * DAY_S))
        return self._lasting | self._names(near)

    def catalogues(self, names: Collection[str], time_s: int) -> list[Entry]:
        """Those without a date, and for each station the nearest in time that hold it."""
        return [
            *self._timeless,
            *self._nearest(self._static, self._in_static & {*names}, time_s, 1),
            *self._nearest(
                self._moving, self._in_moving & {*names}, time_s, MOST_VELOCITY_CATALOGUES
            ),
        ]

    def locate(self, name: str, time_s: int, near_m: Floats | None) -> StationPosition | None:
        return self.locate_all({name: near_m}, time_s).get(name)

    def locate_all(
        self, near_m: dict[str, Floats | None], time_s: int, frame: str | None = None
    ) -> dict[str, StationPosition]:
        """The stations that ``near_m`` names, each in the frame of its catalogue."""
        notes = Notes()  # Each window reports on its catalogues.
        names = [name for name in near_m if name in self.catalogued]
        files = self.catalogues(names, time_s) if names else []
        datasets = [CATALOGUE_READERS[Kind(e.kind)](Source(e.path), notes) for e in files]
        catalogue = Catalogue.build(with_frame(datasets, frame), notes)
        return catalogue.locate(names, moment(time_s), notes, near_m=near_m)

    def header_position_m(self, name: str) -> Floats | None:
        given = (entry.position_m for entry in self.stations[name].entries if entry.position_m)
        return next(map(np.array, given), None)

    def _place_m(self, name: str) -> Floats | None:
        """Good enough to judge the geometry."""
        if (position_m := self.header_position_m(name)) is not None:
            return position_m
        found = self.locate(name, self.stations[name].entries[0].first_s or 0, None)
        return None if found is None else found.position_m

    def orbits(self, start_s: int, end_s: int, stations: Collection[str]) -> list[Entry]:
        """Empty if no file covers any of the span."""
        broadcast = self._series[Kind.NAVIGATION].during(start_s, end_s, NAVIGATION_REACH_S)
        if not covered_s(broadcast, start_s, end_s, RECORD_VALIDITY_S):
            broadcast = []
        sizes: dict[str, int] = defaultdict(int)
        for entry in broadcast:
            sizes[_maker(entry)] += entry.size
        makers = {*sorted(sizes, key=lambda m: -sizes[m])[:LARGEST_NAVIGATION_SOURCES], *stations}
        precise = self._series[Kind.SP3].during(start_s, end_s, SP3_REACH_S)
        least_s = LEAST_SP3_COVER * (end_s - start_s) if broadcast else 1
        if covered_s(precise, start_s, end_s) < least_s:
            precise = []
        return [entry for entry in broadcast if _maker(entry) in makers] + precise

    def models(self, start_s: int, end_s: int) -> list[Entry]:
        """Antennas, loading, clock links and the pole."""
        poles = self._series[Kind.ERP].during(start_s, end_s)
        reach_s = int(POLE_REACH / np.timedelta64(1, "s"))
        return [
            *self._models,
            *self._series[Kind.CLOCK].during(start_s, end_s),
            *self._series[Kind.LINK_TABLE].during(start_s, end_s),
            *(poles or self._series[Kind.ERP].during(start_s, end_s, reach_s)),
        ]


def _maker(entry: Entry) -> str:
    return entry.name[:4].upper()


def _listed(catalogues: Iterable[Entry]) -> set[str]:
    return set(" ".join({entry.stations for entry in catalogues}).split())


def _with_station_names(entries: Sequence[Entry]) -> list[Entry]:
    """One spelling for each station, and the files' names where receivers share a name."""
    groups, named = defaultdict(list), []
    for entry in entries:
        if entry.kind == Kind.OBSERVATION and (name := entry.stations):
            groups[name if LONG_NAME.fullmatch(name) else site_key(name)].append(entry)
        else:
            named.append(entry)
    for files in groups.values():
        files.sort(key=lambda entry: entry.first_s or 0)
        is_shared = any(
            (later.first_s or 0) < (one.last_s or 0)
            and one.position_m != later.position_m
            and name_after_file(one.name) != name_after_file(later.name)
            for one, later in pairwise(files)
        )
        spelling = min(entry.stations for entry in files)
        for entry in files:
            name = name_after_file(entry.name) if is_shared else spelling
            named.append(entry if entry.stations == name else entry._replace(stations=name))
    return named
