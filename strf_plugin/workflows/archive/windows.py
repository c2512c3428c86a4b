"""Cut a mobile's time into windows, and find the files that each one needs."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import Self

import numpy as np

from strf_plugin.errors import Note, Notes, UsageError
from strf_plugin.formats.kinds import Kind
from strf_plugin.frame.catalogue import StationPosition
from strf_plugin.frame.datum import to_orbit_frame
from strf_plugin.frame.fiducial_choice import choose_for_several
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.station_values import ecef_m
from strf_plugin.solution import replacements
from strf_plugin.workflows.archive.clusters import split_into_clusters
from strf_plugin.workflows.archive.file_lookup import Holdings, covered_s
from strf_plugin.workflows.archive.file_spans import DAY_S, HOUR_S, moment, seconds
from strf_plugin.workflows.archive.index import Entry

GPS_EPOCH_S = 315_964_800
"""Windows are counted from here, so days begin at midnight and weeks on Sunday."""

WINDOW_LIMITS_S = (300, 7 * DAY_S)

SLIVER_S = 120
"""Files often end with the first epoch of the next day. So little data makes no window."""

OVERLAP_S = 1800
"""On either side of a window's start: enough for a position that gives the clock's change in one
step to a millimetre. Shorter windows reach by their own length."""

SPARE_COUNT = 3
"""The next best stations after a window's fiducials. Each is read only if one of those is poor."""

_UNITS_S = {"s": 1, "m": 60, "min": 60, "h": HOUR_S, "d": DAY_S}


@dataclass(frozen=True)
class Spare:
    """A station that may take the place of a fiducial whose data prove to be poor."""

    name: str
    files: tuple[Entry, ...]
    """Its observations and its catalogues."""
    earlier: tuple[Entry, ...]


@dataclass(frozen=True)
class Window:
    """All that a worker needs to know: paths and options, no data."""

    mobile: str
    start_s: int
    end_s: int
    options: Options
    software: str
    fiducials: tuple[str, ...] = ()
    files: tuple[Entry, ...] = ()
    missing: str = ""
    """Why it cannot be solved."""
    earlier: tuple[Entry, ...] = ()
    """Its stations' observations just before it, which serve only to join the clocks."""
    spares: tuple[Spare, ...] = ()
    """Not in the fingerprint, so that a station which joins the archive solves nothing again."""
    exchanges: tuple[Note, ...] = ()
    """Which spares have replaced which fiducials, and why."""
    members: tuple[tuple[str, str], ...] = ()
    """Of a cluster, the label and the name of each mobile whose series it serves."""
    apart: tuple[Note, ...] = ()
    """Why this member of a cluster is solved by itself."""

    def only(self, mobiles: Collection[str]) -> Self:
        """The cluster without the observations of its other mobiles."""
        others = {*self.options.mobiles} - {*mobiles}

        def kept(files: tuple[Entry, ...]) -> tuple[Entry, ...]:
            return tuple(e for e in files if e.kind != Kind.OBSERVATION or e.stations not in others)

        left = tuple(name for name in self.options.mobiles if name not in others)
        options = replace(self.options, mobiles=left)
        return replace(self, options=options, files=kept(self.files), earlier=kept(self.earlier))

    @property
    def overlap_s(self) -> tuple[int, int]:
        reach_s = min(OVERLAP_S, self.end_s - self.start_s)
        return self.start_s - reach_s, self.start_s + reach_s

    @property
    def start(self) -> str:
        return str(np.datetime64(self.start_s, "s"))

    @property
    def recipe(self) -> str:
        """The same for windows that are solved in the same way."""
        shared = replace(self.options, mobile=None, mobiles=(), start=None, end=None)
        return _digest(self.software, shared.to_json(), *["joint"] * bool(self.members))

    @property
    def fingerprint(self) -> str:
        """Changes with the software, the options and the files that were planned."""
        identities = sorted(entry.identity for entry in (*self.files, *self.earlier))
        members = (name for _, name in self.members)
        return _digest(self.software, self.options.to_json(), *identities, *members)


def parse_window(window: str | timedelta | np.timedelta64) -> int:
    length_s = 0.0
    if isinstance(window, timedelta | np.timedelta64):
        length_s = float(np.timedelta64(window) / np.timedelta64(1, "s"))  # type: ignore[arg-type]
    elif found := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(s|min|m|h|d)", str(window).strip().lower()):
        length_s = float(found[1]) * _UNITS_S[found[2]]
    if not WINDOW_LIMITS_S[0] <= length_s <= WINDOW_LIMITS_S[1]:
        raise UsageError(
            f"--window {window!r} must be from 5min to 7d, written as 30min, 4h or 1d."
        )
    return round(length_s)


@dataclass(frozen=True)
class Planner:
    holdings: Holdings
    options: Options
    """Its start and end choose among the windows, and do not cut them."""
    window_s: int
    max_fiducials: int
    software: str

    @property
    def catalogued(self) -> set[str]:
        """The stations with coordinates, from a catalogue or from --position."""
        return self.holdings.catalogued | dict(self.options.position).keys()

    def starts_s(self, mobile: str, notes: Notes) -> list[int]:
        """Of the windows in which the mobile has files."""
        files, length_s = self.holdings.stations[mobile], self.window_s
        numbers: set[int] = set()
        for entry in files.entries:
            first, last = (
                ((t or 0) - GPS_EPOCH_S) // length_s for t in (entry.first_s, entry.last_s)
            )
            numbers.update(range(first, last + 1))
        start, end = self.options.start, self.options.end
        starts_s = [
            start_s
            for start_s in (GPS_EPOCH_S + number * length_s for number in sorted(numbers))
            if (start is None or start_s + length_s > seconds(start))
            and (end is None or start_s < seconds(end))
        ]
        whole = [
            s
            for s in starts_s
            if covered_s(files.during(s, s + length_s), s, s + length_s) > SLIVER_S
        ]
        if slivers := len(starts_s) - len(whole):
            notes.remark(
                f"{mobile}: {slivers} windows with under {SLIVER_S} s of data are left out.",
                code="window-too-short",
                station=mobile,
            )
        return whole

    def windows(self, mobile: str, starts_s: list[int], label: str = "") -> Iterator[Window]:
        """``label`` is the mobile's in the store, if that is not its name."""
        for start_s in starts_s:
            end_s = start_s + self.window_s
            options = replace(self.options, mobile=mobile, start=moment(start_s), end=moment(end_s))
            yield self._equip(Window(label or mobile, start_s, end_s, options, self.software))

    def clusters(self, labels: Mapping[str, str], start_s: int) -> Iterator[Window]:
        """The joint windows of the mobiles whose ``labels`` are given by name.

        A mobile without a readable file gets a window of its own, which says so.
        """
        end_s, places_m = start_s + self.window_s, {}
        for name, label in labels.items():
            if all(entry.error for entry in self.holdings.stations[name].during(start_s, end_s)):
                yield from self.windows(name, [start_s], label)
            else:
                places_m[name] = self.holdings.place_m(name)
        for cluster in split_into_clusters(places_m):
            mobiles = cluster.members + cluster.ties
            options = replace(
                self.options, mobiles=mobiles, start=moment(start_s), end=moment(end_s)
            )
            members = tuple((labels[name], name) for name in cluster.members)
            window = Window(members[0][0], start_s, end_s, options, self.software, members=members)
            yield self._equip(window, never_fiducials=labels)

    def apriori(self, mobile: str, start_s: int) -> StationPosition | None:
        """The mobile's catalogue position in one window, in the frame of that window's result."""
        if mobile not in self.holdings.catalogued:
            return None
        names = [mobile, *next(self.windows(mobile, [start_s])).fiducials]
        near_m = {name: self.holdings.header_position_m(name) for name in names}
        time_s = start_s + self.window_s // 2
        known = self.holdings.locate_all(near_m, time_s, self.options.frame)
        if mobile not in known:
            return None
        known |= {
            n: p for n, p in replacements.given_positions(self.options).items() if n in names[1:]
        }
        known, datum = to_orbit_frame(known, [mobile], moment(time_s), Notes())
        return replace(known[mobile], position_m=datum.to_result.apply(known[mobile].position_m))

    def _equip(self, window: Window, never_fiducials: Collection[str] = ()) -> Window:
        holdings, mobiles = self.holdings, window.options.named_mobiles
        span_s = window.start_s, window.end_s
        own = [entry for name in mobiles for entry in holdings.stations[name].during(*span_s)]
        if all(entry.error for entry in own):
            return replace(window, files=tuple(own), missing=own[0].error)
        own = [entry for entry in own if not entry.error]
        first_s = max(window.start_s, min(entry.first_s or 0 for entry in own))
        end_s = min(window.end_s, max(entry.last_s or 0 for entry in own) + 1)
        others = defaultdict(list)
        for entry in holdings.observations.during(first_s, end_s):
            others[entry.stations].append(entry)
        for name in (*mobiles, *never_fiducials):
            others.pop(name, None)
        fiducials, next_best = self._fiducials(mobiles, others, first_s, end_s)
        orbits = holdings.orbits(first_s, end_s, [*mobiles, *fiducials])
        files = [*own, *(entry for name in fiducials for entry in others[name]), *orbits]
        files += holdings.catalogues([*mobiles, *fiducials], (first_s + end_s) // 2)
        files += holdings.models(first_s, end_s)
        lacks = {
            "No fiducial: no other station has a readable file of this time.": not others,
            "No fiducial: no catalogue holds the others; give one, or --header-positions.": (
                bool(others) and not fiducials
            ),
            "No orbits: add a navigation or SP3 file of this time.": not orbits,
        }
        missing = " ".join(text for text, applies in lacks.items() if applies)
        before = holdings.observations.during(window.overlap_s[0], window.start_s)
        earlier = tuple(entry for entry in before if entry.stations in (*mobiles, *fiducials))
        if all(entry.stations not in mobiles for entry in earlier):
            earlier = ()
        spares = tuple(
            Spare(
                name,
                (*others[name], *holdings.catalogues([name], (first_s + end_s) // 2)),
                tuple(entry for entry in before if earlier and entry.stations == name),
            )
            for name in next_best
        )
        return replace(
            window,
            fiducials=fiducials,
            files=tuple(files),
            missing=missing,
            earlier=earlier,
            spares=spares,
        )

    def _fiducials(
        self, mobiles: Collection[str], others: dict[str, list[Entry]], first_s: int, end_s: int
    ) -> tuple[tuple[str, ...], list[str]]:
        """The chosen stations, and the next best. Only the index is known of them here."""
        holdings, reference = self.holdings, self.options.reference
        typed = {name: ecef_m(position) for name, position in self.options.position}
        placed = [
            name
            for name in sorted(others)
            if name in typed
            or (
                (name in holdings.catalogued or self.options.header_positions)
                and holdings.place_m(name) is not None
            )
        ]
        names = placed
        if len(placed) > self.max_fiducials:
            # Stale coordinates and those of headers serve only where there are no better.
            current = holdings.current(first_s) | typed.keys()
            best = current & {*placed} or holdings.catalogued & {*placed}
            names = [name for name in placed if name in best or name == reference or not best]
        if len(names) <= self.max_fiducials:
            return tuple(names), []
        positions_m = np.array([typed.get(name, holdings.place_m(name)) for name in names])
        shares = np.array([covered_s(others[name], first_s, end_s) for name in names])
        central = np.linalg.norm(positions_m - positions_m.mean(0), axis=1).argmin()
        mobiles_m = [place_m for place_m in map(holdings.place_m, mobiles) if place_m is not None]
        first = [name for name in names if name == reference]
        choose = partial(
            choose_for_several,
            np.array(mobiles_m or [positions_m[central]]),
            dict(zip(names, positions_m, strict=True)),
            shares=dict(zip(names, shares / shares.max(), strict=True)),
        )
        chosen = [*first, *choose(self.max_fiducials, chosen=first)]
        return tuple(sorted(chosen)), choose(len(chosen) + SPARE_COUNT, chosen=chosen)


def _digest(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode(errors="replace")).hexdigest()[:16]
