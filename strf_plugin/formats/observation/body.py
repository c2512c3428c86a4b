"""The body of an observation file, decoded piece by piece to hold only what is selected."""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from strf_plugin.arrays import Flags, Integers
from strf_plugin.errors import FormatError
from strf_plugin.formats.observation import epochs
from strf_plugin.formats.observation.columns import BLANK, FIELD_WIDTH, Lines
from strf_plugin.formats.observation.epochs import Damage, Records
from strf_plugin.formats.observation.events import Setup
from strf_plugin.formats.observation.header import ObservationHeader
from strf_plugin.formats.observation.occupations import Occupations
from strf_plugin.formats.observation.selection import Selection
from strf_plugin.formats.observation.values import LOST_LOCK, Part, decode_part

MAX_EPOCHS = 5_000_000
"""Of one file, events included: 57 days at 1 Hz, or a day at 50 Hz."""

MAX_EPOCH_BYTES = 1 << 22
"""No epoch is this long: 999 satellites with 99 signals each take 1.6 MB."""

DAY_NS = 86_400 * 10**9


@dataclass
class Body:
    """Fed the text after the header, it collects the epochs, the records and what went wrong."""

    setup: Setup
    selection: Selection
    next_line: int
    parts: list[Part] = field(default_factory=list)
    runs: list[tuple[Setup, Integers]] = field(default_factory=list)
    """The times of the kept epochs, in the order of the file, with what held at them."""
    occupations: Occupations = field(init=False)
    last_ns: int = 0
    """The time of the latest whole epoch, selected or not; 0 if there is none."""
    damage: Damage = field(default_factory=Damage)
    power_failures_ns: list[int] = field(default_factory=list)
    skipped_slips: list[tuple[str, Integers, Integers]] = field(default_factory=list)
    """Variable, times and satellites of the losses of lock at epochs that are left out."""
    has_leap_second: bool = False
    has_slip_records: bool = False
    _rest: bytes = b""
    _mark_count: int = 0
    _previous_ns: int = 0

    def __post_init__(self) -> None:
        self.occupations = Occupations(self.setup)

    def feed(self, text: bytes) -> None:
        """Decode all but the last epoch so far, which may go on in the next piece."""
        lines = Lines(self._rest + text, self.next_line)
        marks = epochs.find_marks(lines, self.setup.header.version)
        stop = int(marks["line"][marks["count"] != epochs.UNANNOUNCED].max(initial=0))
        self._rest = lines.text[lines.starts[stop] if stop else 0 : -FIELD_WIDTH]
        self._decode(lines, marks, stop)
        if len(self._rest) > MAX_EPOCH_BYTES:
            raise FormatError(
                f"{self.setup.header.filename}: no epoch in the {MAX_EPOCH_BYTES >> 20} MiB after "
                f"line {self.next_line}; the file is damaged, fetch it again"
            )

    def finish(self) -> None:
        text = epochs.close_text(self._rest, self.setup.header, self.damage)
        lines = Lines(text, self.next_line)
        self._decode(lines, epochs.find_marks(lines, self.setup.header.version), len(lines))

    def _decode(self, lines: Lines, marks: np.ndarray, stop: int) -> None:
        is_due = marks["line"] < stop
        marks, is_followed = marks[is_due], epochs.is_followed_at_once(marks)[is_due]
        self._mark_count += len(marks)
        if self._mark_count > MAX_EPOCHS:
            raise FormatError(
                f"{self.setup.header.filename}: more than {MAX_EPOCHS:,} epochs; split the file",
                code="too-large",
            )
        bounds = np.append(marks["line"], stop)
        self.damage.add_strays(lines, 0, bounds[0])
        setups, owner = self._follow_events(lines, marks, bounds[1:])
        is_data = marks["flag"] <= epochs.POWER_FAILURE
        marks, ends, owner = marks[is_data], bounds[1:][is_data], owner[is_data]
        is_followed = is_followed[is_data]
        is_whole, is_kept = np.zeros((2, len(marks)), bool)
        edges = np.searchsorted(owner, np.arange(len(setups) + 1))
        used = np.flatnonzero(np.diff(edges))
        # Events that leave the layout of the records as it is need not break up the arrays.
        for _, group in groupby(used, lambda index: setups[index].layout):
            members = list(group)
            run, header = (
                slice(edges[members[0]], edges[members[-1] + 1]),
                setups[members[0]].header,
            )
            is_whole[run], records = epochs.find_records(
                lines, marks[run], ends[run], is_followed[run], header, self.damage
            )
            is_kept[run] = self._decode_run(lines, marks[run], is_whole[run], records, header)
        for index in used:
            run = slice(edges[index], edges[index + 1])
            self.runs.append((setups[index], marks["time"][run][is_kept[run]]))
            self.occupations.add_epochs(setups[index], marks["time"][run])
        self.last_ns = int(marks["time"][is_whole].max(initial=self.last_ns))
        self.next_line += stop

    def _follow_events(
        self, lines: Lines, marks: np.ndarray, ends: Integers
    ) -> tuple[list[Setup], Integers]:
        """The setups that follow each other here, and the one in force at each mark."""
        setups, changes = [self.setup], np.zeros(len(marks), int)
        self.has_slip_records |= bool((marks["flag"] == epochs.CYCLE_SLIPS).any())
        for index in np.flatnonzero(~epochs.has_records(marks)):
            line, flag, count, time_ns = marks[index].item()[:4]
            first = line + (count != epochs.UNANNOUNCED)
            cards = [lines[k] for k in range(first, ends[index])]
            self.damage.add_strays(lines, first + max(count, 0), ends[index])
            if cards or flag in (epochs.START_MOVING, epochs.NEW_SITE):
                self.setup = self.setup.after(flag, cards, lines.first_number + first)
                self.occupations.add_event(self.setup, time_ns)
                if self.setup != setups[-1]:
                    setups.append(self.setup)
                    changes[index] = 1
        return setups, np.cumsum(changes)

    def _decode_run(
        self,
        lines: Lines,
        marks: np.ndarray,
        is_whole: Flags,
        records: Records,
        header: ObservationHeader,
    ) -> Flags:
        """Decode epochs of one layout, and return which of them are kept."""
        time_ns = marks["time"]
        is_covered = self.selection.covers(time_ns)
        failures = is_covered & (marks["flag"] == epochs.POWER_FAILURE)
        self.power_failures_ns += time_ns[failures].tolist()
        is_kept = self._choose(marks, is_whole & is_covered, header.time_system)
        for system, own in records.where(is_covered[records.epoch]).by_system():
            if system not in header.signals:
                self.damage.add(lines, own.line)
                self.damage.unknown_systems.add(system)
            elif part := decode_part(
                lines, own, time_ns[own.epoch], header, self.selection, self.damage
            ):
                self._keep(part, is_kept[own.epoch])
        return is_kept

    def _choose(self, marks: np.ndarray, is_wanted: Flags, time_system: str) -> Flags:
        if time_system in ("GLO", "UTC"):
            # datetime64 has no 23:59:60, and would take it for the next midnight.
            is_leap = marks["is_second_60"] & (marks["time"] % DAY_NS < 10**9) & is_wanted
            self.has_leap_second |= bool(is_leap.any())
            is_wanted = is_wanted & ~is_leap
        is_kept = is_wanted.copy()
        if len(time_ns := marks["time"][is_wanted]):
            is_kept[is_wanted] = self.selection.samples(time_ns, self._previous_ns)
            self._previous_ns = time_ns[-1]
        return is_kept

    def _keep(self, part: Part, is_kept: Flags) -> None:
        self.parts.append(part.where(is_kept))
        if is_kept.all():
            return
        for name, lli in part.columns.items():
            if name.endswith("lli"):
                slips = ~is_kept & (lli != BLANK) & (lli & LOST_LOCK != 0)
                if slips.any():
                    self.skipped_slips.append((name, part.time_ns[slips], part.satellite[slips]))
