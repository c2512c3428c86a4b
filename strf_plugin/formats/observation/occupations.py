"""The stops and moves of one file, as its events give them, and what contradicts among them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from strf_plugin.arrays import Integers
from strf_plugin.errors import Notes
from strf_plugin.formats.observation.events import Setup
from strf_plugin.formats.observation.selection import Selection
from strf_plugin.wording import iso, listing

MARK_AXES = ("mark_x", "mark_y", "mark_z")
OCCUPATION_COORDINATES = ("occupation", "mark", *MARK_AXES, "moving")

PRELUDE_EPOCHS, PRELUDE_S, PRELUDE_SHARE = 10, 300.0, 0.25
"""Receivers log while the point's name and height are typed in: for this many epochs or this
long, and for at most this share of the occupation that follows. Such epochs are the prelude."""

SHORTEST_STOP_S = 3.0
"""Surveyors stand on a mark for at least this long. Less is the receiver starting up."""


@dataclass
class Span:
    """The epochs, selected or not, from one move or new-site event to the next."""

    setup: Setup
    """At its first epoch."""
    event_ns: int = 0
    """The time on its event's line; 0 if there is none."""
    first_ns: int = 0
    last_ns: int = 0
    epochs: int = 0


class Occupations:
    """Follows a file's events and epochs, and then says which mark each epoch is on."""

    def __init__(self, first: Setup) -> None:
        self._header = first.header
        self._spans = {(first.occupation, first.arrivals): Span(first)}

    def add_event(self, setup: Setup, time_ns: int) -> None:
        self._spans.setdefault((setup.occupation, setup.arrivals), Span(setup, time_ns))

    def add_epochs(self, setup: Setup, time_ns: Integers) -> None:
        span = self._spans[setup.occupation, setup.arrivals]
        if not span.epochs:
            span.setup, span.first_ns = setup, int(time_ns[0])
        span.last_ns = int(time_ns[-1])
        span.epochs += len(time_ns)

    @property
    def home(self) -> Setup | None:
        """What holds on the file's own mark: the first stop, unless that is only a prelude."""
        stops = self._stops()
        return stops[self._has_prelude(stops)].setup if stops else None

    def _stops(self) -> list[Span]:
        return [s for s in self._spans.values() if s.epochs and not s.setup.is_kinematic]

    def _has_prelude(self, stops: Sequence[Span]) -> bool:
        if len(stops) < 2 or stops[0].setup.is_announced:
            return False
        first, second = stops[:2]
        is_named = bool(first.setup.mark) and first.setup.header.is_named
        is_stop = first.last_ns - first.first_ns >= SHORTEST_STOP_S * 1e9
        if is_named and is_stop and self._is_move(first.setup.occupation + 1):
            return False
        is_brief = (
            first.epochs <= PRELUDE_EPOCHS or second.first_ns - first.first_ns <= PRELUDE_S * 1e9
        )
        later = sum(s.epochs for s in stops[1:] if s.setup.occupation == second.setup.occupation)
        return is_brief and first.epochs <= PRELUDE_SHARE * later

    def _is_move(self, number: int) -> bool:
        return any(
            s.setup.is_kinematic for s in self._spans.values() if s.setup.occupation == number
        )

    def _whole(self) -> list[Span]:
        """One span for each occupation, at the place of its number, with or without epochs."""
        whole: dict[int, Span] = {}
        for span in self._spans.values():
            joined = whole.setdefault(span.setup.occupation, replace(span, epochs=0))
            joined.first_ns = joined.first_ns or span.first_ns
            joined.last_ns = span.last_ns or joined.last_ns
            joined.epochs += span.epochs
        first, *others = whole.values()
        if others and not first.epochs:
            # A new-site event without a name, before any epoch or move, is on the header's mark.
            setup = others[0].setup
            if not setup.is_kinematic and setup.header.marker_name == self._header.marker_name:
                others[0].setup = replace(
                    setup, mark=first.setup.mark, mark_position_m=setup.header.position_m
                )
        return [first, *others]

    def _prelude(self) -> int | None:
        """The number of the occupation that is only a prelude to the file's own."""
        home, stops = self.home, self._stops()
        if home is None or stops[0].setup.occupation == home.occupation:
            return None
        return stops[0].setup.occupation

    def coordinates(self, numbers: Integers) -> dict[str, Any]:
        """The `OCCUPATION_COORDINATES` of epochs, from the ``Setup.occupation`` of each."""
        spans, home = self._whole(), self.home
        marks = np.array([span.setup.mark for span in spans], str)
        positions_m = np.array([span.setup.mark_position_m or (np.nan,) * 3 for span in spans])
        if (prelude := self._prelude()) is not None:
            marks[prelude], positions_m[prelude] = "", np.nan
        has_epochs = np.array([span.epochs > 0 for span in spans])
        return {
            "occupation": ("time", (np.cumsum(has_epochs) - has_epochs)[numbers]),
            "mark": ("time", marks[numbers]),
            **{
                name: ("time", positions_m[numbers, k], {"units": "m"})
                for k, name in enumerate(MARK_AXES)
            },
            "moving": ("time", numbers != (home.occupation if home else -1)),
        }

    def report(self, selection: Selection, notes: Notes) -> None:
        """Count the marks, and warn of the contradictions that touch the selected time span."""
        spans, home, prelude = self._whole(), self.home, self._prelude()
        name, station = self._header.filename, (home or spans[-1].setup).header.station
        filled = [span for span in spans if span.epochs]
        stops = [span for span in filled if not span.setup.is_kinematic]
        if prelude is not None and (spans[prelude].setup.mark or not self._is_move(prelude + 1)):
            notes.remark(
                f"{name}: the {spans[prelude].epochs} epochs from {_iso(stops[0].first_ns)} were "
                f"logged before {station} was entered, and belong to no mark",
                code="epochs-before-mark",
                station=station,
            )
            stops = stops[1:]
        marks = list(dict.fromkeys(span.setup.mark for span in stops if span.setup.mark))
        moves = sum(span.setup.is_kinematic for span in filled)
        if moves or len(stops) > 1:
            notes.remark(
                f"{name}: its events give {_count(len(stops), 'stop')} and {_count(moves, 'move')}"
                + (f", with {_count(len(marks), 'mark')}: {listing(marks)}" if marks else ""),
                code="occupations-in-file",
                station=station,
            )
        if home and station != self._header.station:
            # The header of a stop-and-go file often names the receiver or the job.
            text = f"{name}: an event renames {self._header.station} to {station}"
            (notes.remark if len(stops) > 1 else notes.warn)(
                text, code="marker-renamed", station=station
            )

        selected = [span for span in stops if selection.overlaps(span.first_ns, span.last_ns)]
        if unnamed := [_iso(span.first_ns) for span in selected if not span.setup.mark]:
            notes.warn(
                f"{name}: no mark is named for the stop that begins at {listing(unnamed)}; "
                "add a MARKER NAME line to its event",
                code="mark-unnamed",
                station=station,
            )
        if empty := list(_empty_stops(spans, selection)):
            notes.warn(
                f"{name}: no epoch was logged at the stop {listing(empty)}",
                code="stop-empty",
                station=station,
            )
        last = spans[-1]
        is_unended = bool(stops and last.epochs) and last.setup.is_kinematic
        if is_unended and selection.overlaps(last.first_ns, last.last_ns):
            notes.warn(
                f"{name}: the move that begins at {_iso(last.first_ns)} lasts to the end of the "
                "file, so no later epoch is on a mark; if the antenna stopped again, the event of "
                "that stop is missing",
                code="move-unended",
                station=station,
            )


def _empty_stops(spans: Sequence[Span], selection: Selection) -> Iterable[str]:
    """The name and time of each stop that an event begins and the next ends without an epoch."""
    end_ns = max(span.last_ns for span in spans)
    for number, span in enumerate(spans[1:], 1):
        if span.epochs or span.setup.is_kinematic:
            continue
        mark = span.setup.mark
        following = spans[number + 1].setup if number + 1 < len(spans) else None
        if following and not following.is_kinematic and mark in ("", following.mark):
            continue  # The next event only completes this one.
        next_ns = next((later.first_ns for later in spans[number:] if later.epochs), 0)
        time_ns = span.event_ns or next_ns or end_ns
        if time_ns and selection.overlaps(time_ns, time_ns):
            when = "at" if span.event_ns else "before" if next_ns else "after"
            yield f"{f'on {mark}' if mark else 'without a name'} {when} {_iso(time_ns)}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _iso(time_ns: int) -> str:
    return iso(np.datetime64(time_ns, "ns"))
