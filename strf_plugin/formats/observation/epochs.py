"""Find the epochs, events and satellite records among the lines of an observation file.

Epoch lines are recognised by their shape, never by counting lines from the one before, so damage
costs the epoch that it is in and no more.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice

import numpy as np

from strf_plugin.arrays import Flags, Integers, ragged_range
from strf_plugin.formats.fields import LISTED_LINES
from strf_plugin.formats.observation.columns import FIELD_WIDTH, Lines
from strf_plugin.formats.observation.header import ObservationHeader, minute_ns

POWER_FAILURE, START_MOVING, NEW_SITE, HEADER_LINES, CYCLE_SLIPS = 1, 2, 3, 4, 6
"""Epoch flags."""

FIELDS_PER_LINE, SATELLITES_PER_LINE = 5, 12
"""In RINEX 2."""

UNANNOUNCED = -1
"""The count of an event that has header lines and no epoch line, as where files were joined."""

MARK = np.dtype(
    [("line", "i8"), ("flag", "i8"), ("count", "i8"), ("time", "i8"), ("is_second_60", "?")]
)
"""An epoch line: its index, flag, count of records, and time in nanoseconds since 1970."""

_EPOCH_2 = re.compile(
    rb"(?: ([ \d]\d(?: [ \d]\d){4})([ \d]{3}\.\d[\d ]{6})|[ 0.]{26})  ([0-6])([ \d]{0,3})"
)
_EPOCH_3 = re.compile(
    rb">(?: (\d{4}(?: [ \d]\d){4})([ \d]{3}\.\d{1,12})|[ 0.]{0,28}) {1,40}([0-6])( {0,3}\d{0,3})"
)
_HEADER_LABEL = re.compile(
    rb"COMMENT|RINEX V|PGM /|MARKER |OBSERVER|REC #|ANT #|APPROX |ANTENNA:|SYS /|# /|WAVELENGTH"
    rb"|INTERVAL|TIME OF|GLONASS |LEAP SEC|RCV CLOCK|END OF"
)
_RECORD_3 = re.compile(rb"[A-Z][ \d]\d")
_SATELLITE_LIST = re.compile(rb"(?:[A-Z ][ \d]\d)*")
_RECORD_2 = re.compile(rb"(?:.{16})*.{10}\.\d{3}")


@dataclass
class Damage:
    """A count of the lines that could not be used, and the numbers of the first."""

    count: int = 0
    first: list[int] = field(default_factory=list)
    is_truncated: bool = False
    may_be_truncated: bool = False
    unknown_systems: set[str] = field(default_factory=set)
    recounted: list[int] = field(default_factory=list)
    """The numbers of the epoch lines whose count of satellites is wrong, but which are used."""
    last_recount: tuple[int, int] = (0, 0)
    """The number of the line after the latest such epoch, and its records minus its count."""
    miscounted: int = 0
    """Epochs that are lost, as they have more or fewer records than their count."""

    def add(self, lines: Lines, indices: Integers | list[int]) -> None:
        if len(indices):
            numbers = np.unique(indices) + lines.first_number
            self.count += len(numbers)
            self.first = sorted({*self.first, *numbers[:LISTED_LINES].tolist()})[:LISTED_LINES]

    def add_strays(self, lines: Lines, start: int, end: int) -> None:
        """Count observations that belong to no epoch as one damaged record."""
        strays = (line for line in range(start, end) if _is_record(lines[line]))
        self.add(lines, list(islice(strays, 1)))


@dataclass(frozen=True)
class Records:
    """One entry for each satellite at each epoch."""

    epoch: Integers
    line: Integers
    satellite: Integers
    """100 times the character code of the system, plus the number."""

    def where(self, is_kept: Flags) -> "Records":
        if is_kept.all():
            return self
        rows = np.flatnonzero(is_kept)
        return Records(self.epoch[rows], self.line[rows], self.satellite[rows])

    def by_system(self) -> Iterator[tuple[str, "Records"]]:
        letters = self.satellite // 100
        for letter in np.flatnonzero(np.bincount(letters)):
            yield chr(letter), self.where(letters == letter)


def find_marks(lines: Lines, version: float) -> np.ndarray:
    """The `MARK` of every epoch and event. Header lines that no event announces count as one."""
    sixty = lines.column(60)
    labelled = [
        line
        for line in np.flatnonzero((sixty >= ord("A")) | (sixty == ord("#"))).tolist()
        if _has_label(lines[line])
    ]
    if version < 3:
        is_candidate = (lines.column(28) - np.uint8(ord("0")) < 7) & (lines.column(26) == ord(" "))
    else:
        is_candidate = lines.column(0) == ord(">")
    is_candidate[labelled] = False
    marks = _parse_epoch_lines(lines, np.flatnonzero(is_candidate), version)
    # The first header line after the observations of an epoch opens an event.
    before, first = np.unique(np.searchsorted(marks["line"], labelled), return_index=True)
    is_event = np.concatenate([[False], ~has_records(marks)])[before]
    strays = [(labelled[k], HEADER_LINES, UNANNOUNCED, 0, False) for k in first[~is_event]]
    return np.insert(marks, before[~is_event], np.array(strays, MARK))


def has_records(marks: np.ndarray) -> Flags:
    return (marks["flag"] <= POWER_FAILURE) | (marks["flag"] == CYCLE_SLIPS)


def is_followed_at_once(marks: np.ndarray) -> Flags:
    """The epochs that the next one follows too soon for an epoch line to be lost between them."""
    data = np.flatnonzero(marks["flag"] <= POWER_FAILURE)
    steps = np.r_[np.nan, np.diff(marks["time"][data]), np.nan, np.nan][: len(data) + 2]
    is_followed = np.zeros(len(marks), bool)
    # A lost epoch would make the step twice as long as those before and after it.
    is_followed[data] = (steps[1:-1] > 0) & (steps[1:-1] < 1.5 * np.fmin(steps[:-2], steps[2:]))
    return is_followed


def _parse_epoch_lines(lines: Lines, candidates: Integers, version: float) -> np.ndarray:
    match = (_EPOCH_2 if version < 3 else _EPOCH_3).match
    marks = []
    for line, start in zip(candidates.tolist(), lines.starts[candidates].tolist(), strict=True):
        if not (found := match(lines.text, start)):
            continue
        minute, second, flag, count = found.groups()
        try:
            if flag > b"1":
                time = _event_ns(minute, second)
                marks.append((line, int(flag), int(count.strip() or 0), time, False))
            elif minute and (seconds := float(second)) < 61:
                time = _minute_ns(minute) + round(seconds * 1e9)
                marks.append((line, int(flag), int(count), time, seconds >= 60))
        except ValueError:
            continue
    return np.array(marks, MARK)


def _event_ns(minute: bytes | None, second: bytes) -> int:
    """0 if the time is blank or not valid, as an event needs none."""
    try:
        return _minute_ns(minute) + round(float(second) * 1e9) if minute else 0
    except ValueError:
        return 0


@lru_cache(maxsize=2048)
def _minute_ns(text: bytes) -> int:
    return minute_ns(*map(int, text.split()))


def _is_blank(line: bytes) -> bool:
    """Old systems pad the end of a file with NUL or Ctrl-Z, and some programs announce it."""
    return line.strip(b" \t\0\x1a") in (b"", b"END OF FILE")


def find_records(
    lines: Lines,
    marks: np.ndarray,
    ends: Integers,
    is_followed: Flags,
    header: ObservationHeader,
    damage: Damage,
) -> tuple[Flags, Records]:
    """Which epochs are whole, and their records. ``ends`` is the line after each epoch."""
    if header.version < 3:
        is_whole, records = _find_records_2(lines, marks, ends, header, damage)
    else:
        is_whole, records = _find_records_3(lines, marks, ends, is_followed, damage)
    damage.add(lines, records.line[records.satellite == 0])
    return is_whole, records.where(records.satellite != 0)


def _find_records_3(
    lines: Lines, marks: np.ndarray, ends: Integers, is_followed: Flags, damage: Damage
) -> tuple[Flags, Records]:
    is_whole = ends - marks["line"] - 1 == marks["count"]
    epoch, rank = ragged_range(np.where(is_whole, marks["count"], 0))
    epochs, found = [epoch], [marks["line"][epoch] + 1 + rank]
    for index in np.flatnonzero(~is_whole):
        kept = _salvage_3(lines, marks[index], ends[index], is_followed[index], damage)
        if kept is not None:
            is_whole[index] = True
            epochs.append(np.full(len(kept), index))
            found.append(np.array(kept, int))
    epoch, line = np.concatenate(epochs), np.concatenate(found)
    order = np.argsort(line, kind="stable")
    epoch, line = epoch[order], line[order]
    return is_whole, Records(epoch, line, _satellites(lines, line, 0, ""))


def _salvage_3(
    lines: Lines, mark: np.void, end: int, is_followed: bool, damage: Damage
) -> list[int] | None:
    """The records of an epoch with too many or too few lines, if they surely belong to it."""
    count = mark["count"]
    body = [line for line in range(mark["line"] + 1, end) if not _is_blank(lines[line])]
    records = [line for line in body if _RECORD_3.match(lines[line])]
    if len(records) == count:
        damage.add(lines, sorted(set(body) - set(records)))
        return records
    if (
        len(body) > count
        and records[:count] == body[:count]
        and not _RECORD_3.match(lines[body[count]])
    ):
        damage.add(lines, [body[count]])  # the next epoch line is the damaged one
        return records[:count]
    # Records of a later epoch, whose line is lost, would mostly repeat a satellite. They would
    # also leave a gap in time, and not miss the count by just as much as the epoch before does.
    is_distinct = 0 < len({lines[line][:3] for line in records}) == len(body)
    excess, number = len(records) - count, lines.first_number + mark["line"]
    if is_distinct and (is_followed or damage.last_recount == (number, excess)):
        damage.recounted.append(number)
        damage.last_recount = lines.first_number + end, excess
        return records
    _lose_epoch(lines, mark, end, len(body) < count, damage)
    return None


def _find_records_2(
    lines: Lines, marks: np.ndarray, ends: Integers, header: ObservationHeader, damage: Damage
) -> tuple[Flags, Records]:
    system = header.system if header.system in header.signals else "G"
    signals = len(header.signals[system])
    record_lines = -(-signals // FIELDS_PER_LINE)

    def extent(count: Integers) -> tuple[Integers, Integers]:
        first = marks["line"] + np.maximum(-(-count // SATELLITES_PER_LINE), 1)
        return first, first + count * record_lines

    # The list of satellites overrules the count, if the number of lines bears it out.
    listed = marks["count"].copy()
    for index in np.flatnonzero(ends != extent(listed)[1]):
        listed[index] = _count_listed(lines, marks["line"][index], ends[index])
    is_recounted = (listed != marks["count"]) & (ends == extent(listed)[1])
    damage.recounted += (lines.first_number + marks["line"][is_recounted]).tolist()
    count = np.where(is_recounted, listed, marks["count"])
    first, due = extent(count)
    is_whole = ends == due
    for index in np.flatnonzero(~is_whole):
        is_whole[index] = _salvage_2(lines, marks[index], due[index], ends[index], damage)
    epoch, rank = ragged_range(np.where(is_whole, count, 0))
    row, place = np.divmod(rank, SATELLITES_PER_LINE)
    satellite = _satellites(lines, marks["line"][epoch] + row, 32 + 3 * place, system)
    return is_whole, Records(epoch, first[epoch] + rank * record_lines, satellite)


def _count_listed(lines: Lines, start: int, end: int) -> int:
    """The satellites that a RINEX 2 epoch line and its continuation lines name."""
    count = 0
    for line in range(start, end):
        names = lines[line][32 : 32 + 3 * SATELLITES_PER_LINE].rstrip()
        if not _SATELLITE_LIST.fullmatch(names) or (line > start and lines[line][:32].strip()):
            break
        count += len(names) // 3
        if len(names) < 3 * SATELLITES_PER_LINE:
            break
    return count


def _salvage_2(lines: Lines, mark: np.void, due: int, end: int, damage: Damage) -> bool:
    """RINEX 2 records are unnamed, so a line lost or added among them corrupts the whole epoch."""
    extra = next((line for line in range(due, end) if not _is_blank(lines[line])), None)
    if end < due or (extra is not None and _RECORD_2.match(lines[extra])):
        _lose_epoch(lines, mark, end, end < due, damage)
        return False
    if extra is not None:
        damage.add(lines, [extra])
    return True


def _lose_epoch(lines: Lines, mark: np.void, end: int, is_short: bool, damage: Damage) -> None:
    if is_short and end == len(lines):
        damage.is_truncated = True
    else:
        damage.add(lines, [mark["line"]])
        damage.miscounted += 1


def close_text(text: bytes, header: ObservationHeader, damage: Damage) -> bytes:
    """The end of a file as whole lines, without a last line that was cut."""
    *whole, last = text.rstrip(b"\0\x1a").split(b"\n")
    if header.version < 3:
        more_lines, last_field = divmod(len(header.signals["G"]) - 1, FIELDS_PER_LINE)
        values = last
    else:
        more_lines, last_field = 0, len(header.signals.get(last[:1].decode("latin-1"), "")) - 1
        values = last[3:]
    if _has_label(last):
        whole.append(last)
    elif not _is_blank(last):
        fields, excess = divmod(len(values) + 2, FIELD_WIDTH)
        if _is_record(last) and excess <= 2:  # it stops after a value or its indicators
            whole.append(last)
            damage.may_be_truncated = fields <= last_field
        else:
            damage.is_truncated = True
    # Editors drop a blank last line, such as the record before also ends with.
    is_trimmed = 0 < more_lines < len(whole) and _is_blank(whole[-more_lines - 1])
    if is_trimmed and not damage.is_truncated:
        whole.append(b"")
    return b"".join(line + b"\n" for line in whole)


def _satellites(lines: Lines, line: Integers, column: int | Integers, system: str) -> Integers:
    """The satellite code of each three-character name; 0 where it is none."""
    letter, tens, units = (lines.column(column + k, line).astype(np.int16) for k in range(3))
    if system:
        letter[letter == ord(" ")] = ord(system)
    tens[tens == ord(" ")] = ord("0")
    tens, units = tens - ord("0"), units - ord("0")
    number = 10 * tens + units
    is_valid = (tens >= 0) & (tens < 10) & (units >= 0) & (units < 10) & (number > 0)
    return np.where(
        is_valid & (letter >= ord("A")) & (letter <= ord("Z")), 100 * letter + number, 0
    )


def satellite_name(code: int) -> str:
    return f"{chr(code // 100)}{code % 100:02}"


def _has_label(line: bytes) -> bool:
    return _HEADER_LABEL.match(line, 60) is not None


def _is_record(line: bytes) -> bool:
    """Whether a line holds an observation, as opposed to a header line or a remark."""
    return not _has_label(line) and bool(_RECORD_2.match(line) or _RECORD_2.match(line, 3))
