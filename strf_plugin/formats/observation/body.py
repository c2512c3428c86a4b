"""Decode the body of an observation file piece by piece, keeping only what is selected."""

from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.errors import FormatError
from strf_plugin.formats.observation import epochs
from strf_plugin.formats.observation.columns import BLANK, FIELD_WIDTH, Fields, Lines, decode_fields
from strf_plugin.formats.observation.epochs import Damage, Records
from strf_plugin.formats.observation.header import ObservationHeader, amend
from strf_plugin.formats.observation.selection import Selection

MAX_EPOCHS = 5_000_000
"""Of one file: 57 days at 1 Hz, or a day at 50 Hz."""

MAX_EPOCH_BYTES = 1 << 22
"""No epoch is this long: 999 satellites with 99 signals each take 1.6 MB."""

MAX_JUNK_BYTES = 1 << 24
"""A file that goes on for this long without an epoch is something else."""

LOST_LOCK, HALF_CYCLE = 1, 2
"""Bits of the loss-of-lock indicator."""


@dataclass(frozen=True)
class Setup:
    """What holds from one event to the next."""

    header: ObservationHeader
    is_kinematic: bool = False
    occupation: int = 0

    def after(self, flag: int, cards: list[bytes], first_line: int) -> "Setup":
        header = amend(replace(self.header, labels=frozenset()), cards, first_line)
        is_named = "MARKER NAME" in header.labels
        header = replace(header, labels=header.labels | self.header.labels)
        if header.time_system != self.header.time_system:
            raise FormatError(
                f"{header.filename}, line {first_line}: the time system changes; split the file"
            )
        has_left = _marker(header) != _marker(self.header)
        if flag == epochs.NEW_SITE:
            has_left |= self.is_kinematic or not is_named
        is_kinematic = flag == epochs.START_MOVING or (
            self.is_kinematic and flag != epochs.NEW_SITE
        )
        return Setup(header, is_kinematic, self.occupation + has_left)


def _marker(header: ObservationHeader) -> str:
    """The marker's name, with a nine-character IGS name cut to the four that it used to have."""
    name = header.marker_name.upper()
    return name[:4] if len(name) == 9 and name[4:6].isdigit() and name[6:].isalpha() else name


@dataclass(frozen=True)
class Part:
    """The kept records of one system in one piece of the file; n is their number."""

    time_ns: Integers
    satellite: Integers
    columns: dict[str, NDArray[np.float64] | NDArray[np.uint8]]
    """(n,) for each variable."""


@dataclass
class Body:
    """Fed the text after the header, it collects the epochs, the records and what went wrong."""

    setup: Setup
    selection: Selection
    next_line: int
    parts: list[Part] = field(default_factory=list)
    runs: list[tuple[Setup, Integers]] = field(default_factory=list)
    """The times of the kept epochs, in the order of the file, with what held at them."""
    home: Setup | None = None
    """At the first epoch at rest, selected or not."""
    damage: Damage = field(default_factory=Damage)
    power_failures_ns: list[int] = field(default_factory=list)
    skipped_slips: list[tuple[str, Integers, Integers]] = field(default_factory=list)
    """Variable, times and satellites of losses of lock at epochs that sampling left out."""
    undeclared_systems: set[str] = field(default_factory=set)
    epoch_count: int = 0
    last_ns: int = 0
    has_leap_second: bool = False
    has_slip_records: bool = False
    has_half_cycles: bool = False
    may_be_cut: bool = False
    _rest: bytes = b""
    _junk_bytes: int = 0
    _previous_ns: int = 0

    def feed(self, text: bytes) -> None:
        """Decode all but the last epoch so far, which may go on in the next piece."""
        lines = Lines(self._rest + text, self.next_line)
        marks = epochs.find_marks(lines, self.setup.header.version)
        held = np.flatnonzero(marks["count"] >= 0)[-1:]
        stop = int(marks["line"][held[0]]) if len(held) else 0
        self._rest = lines.text[lines.starts[stop] if stop else 0 : -FIELD_WIDTH]
        if len(self._rest) > MAX_EPOCH_BYTES:
            self._give_up_waiting()
            stop, self._rest = len(lines), self._rest[self._rest.rfind(b"\n") + 1 :][:100]
        elif stop:
            self._junk_bytes = 0
        self._decode(lines, marks[marks["line"] < stop], stop)

    def finish(self) -> None:
        text, newline, last = self._rest.rpartition(b"\n")
        version = self.setup.header.version
        if not epochs.is_blank(last := last.rstrip(b"\0\x1a")):
            if epochs.ends_with_whole_field(last, version) or epochs.has_label(last):
                self.may_be_cut = not epochs.has_label(last)
                newline += last + b"\n"
            else:
                self.damage.is_truncated = True
        lines = Lines(text + newline, self.next_line)
        self._decode(lines, epochs.find_marks(lines, version), len(lines))

    def _give_up_waiting(self) -> None:
        self._junk_bytes += len(self._rest)
        if self._junk_bytes > MAX_JUNK_BYTES:
            raise FormatError(
                f"{self.setup.header.filename}: no epoch in the {MAX_JUNK_BYTES >> 20} MiB before "
                f"line {self.next_line}; the file is damaged, fetch it again"
            )

    def _decode(self, lines: Lines, marks: np.ndarray, stop: int) -> None:
        bounds = np.append(marks["line"], stop)
        self._reject(lines, 0, bounds[0])
        is_data = marks["flag"] <= epochs.POWER_FAILURE
        setups, owner = self._follow_events(lines, marks, bounds[1:])
        # Events that leave the records' layout as it is need not break up the arrays.
        for _, group in groupby(range(len(setups)), lambda k: _layout(setups[k].header)):
            members = list(group)
            run = is_data & (owner >= members[0]) & (owner <= members[-1])
            if run.any():
                header = setups[members[0]].header
                is_whole, is_kept = self._decode_run(lines, marks[run], bounds[1:][run], header)
                self._keep(setups, owner[run], marks["time"][run], is_whole, is_kept)
        self.next_line += stop

    def _reject(self, lines: Lines, start: int, end: int) -> None:
        """Count lines that belong to nothing as one damaged record."""
        stray = (k for k in range(start, end) if not epochs.is_blank(lines[k]))
        if (line := next((k for k in stray if epochs.is_record(lines[k])), None)) is not None:
            self.damage.add(lines, [line])

    def _follow_events(
        self, lines: Lines, marks: np.ndarray, ends: Integers
    ) -> tuple[list[Setup], Integers]:
        """The setups that follow each other here, and the one in force at each mark."""
        setups, changes = [self.setup], np.zeros(len(marks), int)
        self.has_slip_records |= bool((marks["flag"] == epochs.CYCLE_SLIPS).any())
        for index in np.flatnonzero(~epochs.has_records(marks)):
            line, flag, count = marks[index].item()[:3]
            first = line + (count >= 0)
            cards = [lines[k] for k in range(first, ends[index])]
            self._reject(lines, first + max(count, 0), ends[index])
            if cards or flag in (epochs.START_MOVING, epochs.NEW_SITE):
                self.setup = self.setup.after(flag, cards, lines.first_number + first)
            if self.setup != setups[-1]:
                setups.append(self.setup)
                changes[index] = 1
        return setups, np.cumsum(changes)

    def _keep(
        self, setups: list[Setup], owner: Integers, time_ns: Integers, whole: Flags, kept: Flags
    ) -> None:
        for index in np.unique(owner[whole]):
            if self.home is None and not setups[index].is_kinematic:
                self.home = setups[index]
            self.runs.append((setups[index], time_ns[kept & (owner == index)]))
        self.last_ns = max(self.last_ns, time_ns[whole].max(initial=0))
        self.epoch_count += int(whole.sum())
        if self.epoch_count > MAX_EPOCHS:
            raise FormatError(
                f"{self.setup.header.filename}: more than {MAX_EPOCHS:,} epochs; split the file"
            )

    def _decode_run(
        self, lines: Lines, marks: np.ndarray, ends: Integers, header: ObservationHeader
    ) -> tuple[Flags, Flags]:
        """Decode epochs of one layout. Returns which are whole, and which are kept."""
        if header.version < 3:
            system = header.system if header.system in header.signals else "G"
            found = epochs.find_records_2(
                lines, marks, ends, len(header.signals["G"]), system, self.damage
            )
        else:
            found = epochs.find_records_3(lines, marks, ends, self.damage)
        is_whole, records = found
        time_ns = marks["time"]
        is_leap = marks["is_second_60"] & (header.time_system in ("GLO", "UTC"))
        is_leap &= time_ns % (86_400 * 10**9) < 10**9
        self.has_leap_second |= bool(is_leap.any())
        is_covered = self.selection.covers(time_ns)
        self.power_failures_ns += time_ns[is_covered & (marks["flag"] == 1)].tolist()
        is_wanted = is_whole & is_covered
        is_kept = is_wanted & ~is_leap
        if is_kept.any():
            candidates_ns = time_ns[is_kept]
            is_kept[is_kept] = self.selection.samples(candidates_ns, self._previous_ns)
            self._previous_ns = candidates_ns[-1]

        letters = np.where(is_wanted[records.epoch], records.satellite // 100, 1)
        self.damage.add(lines, records.line[letters == 0])
        for letter in np.flatnonzero(np.bincount(letters)[2:]) + 2:
            rows = np.flatnonzero(letters == letter)
            own = Records(records.epoch[rows], records.line[rows], records.satellite[rows])
            if chr(letter) in header.signals:
                self._decode_system(lines, own, header, time_ns[own.epoch], is_kept[own.epoch])
            else:
                self.undeclared_systems.add(chr(letter))
                self.damage.add(lines, own.line)
        return is_whole, is_kept

    def _decode_system(
        self, lines: Lines, records: Records, header: ObservationHeader, time: Integers, kept: Flags
    ) -> None:
        system = chr(records.satellite[0] // 100)
        codes = header.signals[system]
        places = self.selection.columns(system, codes)
        if not places:
            return
        fields = self._fields(lines, records.line, np.array(places)[:, None], len(codes), header)
        columns: dict[str, NDArray[np.float64] | NDArray[np.uint8]] = {}
        for row, code in enumerate(codes[place] for place in places):
            factor = header.scale_factors.get(system + code, header.scale_factors.get(system, 1))
            columns[code] = fields.values[row, kept] / factor
            for suffix in self.selection.suffixes(code):
                flags = getattr(fields, suffix)[row]
                if suffix == "lli":
                    if header.version < 3 and system == "G" and code in ("L1", "L2"):
                        self._mark_half_cycles(flags, fields.values[row], records, header, code)
                    slips = ~kept & (flags != BLANK) & (flags & LOST_LOCK != 0)
                    if slips.any():
                        self.skipped_slips.append((code, time[slips], records.satellite[slips]))
                columns[code + suffix] = flags[kept]
        self.parts.append(Part(time[kept], records.satellite[kept], columns))

    def _fields(
        self, lines: Lines, line: Integers, places: Integers, count: int, header: ObservationHeader
    ) -> Fields:
        """Decode the (k, 1) ``places`` of records with ``count`` fields, as (k, n) arrays."""
        if header.version < 3:
            rows, places = np.divmod(places, epochs.FIELDS_PER_LINE)
            field_line, margin = line + rows, 0
            last_line = line + (count - 1) // epochs.FIELDS_PER_LINE
            count = (count - 1) % epochs.FIELDS_PER_LINE + 1
        else:
            field_line, last_line, margin = line, line, 3
        fields = decode_fields(lines, field_line, margin + FIELD_WIDTH * places)
        # A value after the last one announced means that the list of signals does not fit.
        is_overfull = lines.column(margin + FIELD_WIDTH * count + 10, last_line) == ord(".")
        if is_overfull.any() or fields.damaged.any():
            fields.values[:, is_overfull] = np.nan
            is_damaged = fields.damaged | is_overfull
            self.damage.add(lines, np.broadcast_to(field_line, is_damaged.shape)[is_damaged])
        return fields

    def _mark_half_cycles(
        self,
        lli: NDArray[np.uint8],
        phase: Floats,
        records: Records,
        header: ObservationHeader,
        code: str,
    ) -> None:
        """Give bit 1 its RINEX 3 meaning. In RINEX 2 it reverses the header's factor."""
        band = int(code[1]) - 1
        factors = np.full(100, header.wavelength_factors.get("G", (1, 1))[band])
        for name, pair in header.wavelength_factors.items():
            if len(name) == 3:
                factors[int(name[1:])] = pair[band]
        is_half = (factors[records.satellite % 100] == 2) & np.isfinite(phase)
        self.has_half_cycles |= bool(is_half.any())
        lli[is_half] = np.where(lli == BLANK, 0, lli)[is_half] ^ HALF_CYCLE


def _layout(header: ObservationHeader) -> tuple[object, ...]:
    return header.signals, header.scale_factors, header.wavelength_factors
