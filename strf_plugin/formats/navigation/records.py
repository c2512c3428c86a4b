"""The records of a navigation file, decoded one kind of message at a time."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from strf_plugin.arrays import Flags, Floats, Integers, Times
from strf_plugin.formats.navigation.header import GALILEO_COEFFICIENTS, Header
from strf_plugin.formats.navigation.messages import (
    ESSENTIAL_FIELDS,
    FIELD_WIDTH,
    FIELDS_PER_LINE,
    KILOMETRE_FIELDS,
    LEGACY,
    RINEX4,
    Message,
)
from strf_plugin.formats.orbit_text import (
    BLANK,
    Characters,
    calendar_times,
    is_digit,
    numbers,
    satellite_names,
)

FIRST_TWO_DIGIT_YEAR = 80
"""RINEX 2 years run from 1980 to 2079."""

_DATE_COLUMNS_2 = ((3, 6), (6, 9), (9, 12), (12, 15), (15, 18), (18, 23))
_DATE_COLUMNS_3 = ((3, 8), (8, 11), (11, 14), (14, 17), (17, 20), (20, 23))
_IONOSPHERE_MESSAGES = {
    "G LNAV": "GPS",
    "E IFNV": "GAL",
    "J LNAV": "QZS",
    "C D1D2": "BDS",
    "I LNAV": "IRN",
}


@dataclass(frozen=True)
class Records:
    """Whole records of one kind of message; ``values`` is (record, field)."""

    message: Message
    sv: NDArray[np.str_]
    time: Times
    line: Integers
    values: Floats


@dataclass
class Contents:
    """What was found in a file, and what was not usable."""

    records: list[Records] = field(default_factory=list)
    ionosphere: dict[str, Floats] = field(default_factory=dict)
    damaged_lines: list[int] = field(default_factory=list)
    unknown_messages: Counter[str] = field(default_factory=Counter)
    last_record_line: int = 0


def decode_body(body: Characters, first_line: int, header: Header, contents: Contents) -> None:
    """Add the records of the rows that follow a header to ``contents``."""
    filled = body.max(axis=1) > BLANK
    rows, line = body[filled], np.flatnonzero(filled) + first_line
    if not len(rows):
        return
    if header.version < 3:
        rows = _in_rinex3_columns(rows, header.system)
    opens = rows[:, 0] == ord(">") if header.version >= 4 else (rows[:, :3] != BLANK).any(axis=1)
    opens[0] = True
    start = np.flatnonzero(opens)
    length = np.diff(start, append=len(rows))
    if header.version >= 4:
        groups = _rinex4_groups(rows, line, start, length, contents)
        start, length = np.minimum(start + 1, len(rows) - 1), length - 1
    else:
        groups = [(message, rows[start, 0] == ord(key)) for key, message in LEGACY.items()]
        known = np.any([chosen for _, chosen in groups], axis=0)
        contents.damaged_lines += line[start[~known]].tolist()
    contents.last_record_line = int(line[start[-1]])
    for message, chosen in groups:
        fits = (length >= message.fewest_lines) & (length <= _longest(message, header))
        contents.damaged_lines += line[start[chosen & ~fits]].tolist()
        if (chosen := chosen & fits).any():
            _decode(rows, line, start[chosen], length[chosen], message, header, contents)


def _longest(message: Message, header: Header) -> int:
    # RINEX 4 allows later versions to append lines, and its markers keep records apart.
    return message.most_lines + (header.version >= 4)


def _in_rinex3_columns(rows: Characters, system: str) -> Characters:
    """RINEX 2 records moved one column right, behind the letter of their system."""
    if (rows[:, 0] >= ord("A")).sum() * 2 > (rows[:, :3] != BLANK).any(axis=1).sum():
        return rows  # the QZSS extension of 2.12 has the letters already
    letters = np.where((rows[:, :2] != BLANK).any(axis=1), ord(system), BLANK).astype(np.uint8)
    return np.column_stack([letters, rows[:, :-1]])


def _rinex4_groups(
    rows: Characters, line: Integers, start: Integers, length: Integers, contents: Contents
) -> list[tuple[Message, Flags]]:
    """Which records hold which ephemeris message, by markers such as ``> EPH G01 LNAV``."""
    markers = np.ascontiguousarray(rows[start][:, [0, 1, 2, 3, 4, 5, 6, 9, 10, 11, 12, 13]])
    kinds, kind_of = np.unique(markers.view("S12")[:, 0], return_inverse=True)
    members = np.split(np.argsort(kind_of, kind="stable"), np.cumsum(np.bincount(kind_of))[:-1])
    groups = []
    for index, (kind, member) in enumerate(zip(kinds.tolist(), members, strict=True)):
        record_type, key = kind[:6].decode("latin-1"), kind[6:].decode("latin-1").strip()
        if record_type == "> EPH " and key in RINEX4:
            groups.append((RINEX4[key], kind_of == index))
        elif record_type == "> EPH " and key[:1] in LEGACY and key[2:].isalnum():
            contents.unknown_messages[key] += len(member)
        elif record_type == "> ION " and key in _IONOSPHERE_MESSAGES:
            record = rows[start[member[0]] :][1 : length[member[0]]]
            _add_ionosphere(record, _IONOSPHERE_MESSAGES[key], contents)
        elif record_type not in ("> ION ", "> STO ", "> EOP "):
            contents.damaged_lines += line[start[member]].tolist()
    return groups


def _add_ionosphere(record: Characters, system: str, contents: Contents) -> None:
    count = GALILEO_COEFFICIENTS if system == "GAL" else 8
    values = numbers(record[:, 4:80].reshape(-1, FIELD_WIDTH)[1 : count + 1])[0]
    if np.isfinite(values).sum() == count:
        contents.ionosphere.setdefault(system, values)


def _decode(
    rows: Characters,
    line: Integers,
    start: Integers,
    length: Integers,
    message: Message,
    header: Header,
    contents: Contents,
) -> None:
    offsets = np.arange(min(length.max(), message.most_lines))
    block = rows[np.minimum(start[:, None] + offsets, len(rows) - 1)]
    block[offsets >= length[:, None]] = BLANK
    cells = block[:, :, 4:80].reshape(len(start), len(offsets) * FIELDS_PER_LINE, FIELD_WIDTH)
    values, unreadable = numbers(cells[:, 1 : len(message.fields) + 1])
    names = message.fields[: values.shape[1]]
    with np.errstate(over="ignore"):
        values[:, [name in KILOMETRE_FIELDS for name in names]] *= 1000

    sv, whole = satellite_names(block[:, 0, 0], block[:, 0, 1:3])
    time = _clock_times(block[:, 0], header.version)
    whole &= ~np.isnat(time) & ~is_digit(block[:, :, 80]).any(axis=1)
    whole &= ~unreadable[:, [not name.startswith("spare") for name in names]].any(axis=1)
    whole &= np.isfinite(values[:, [name in ESSENTIAL_FIELDS for name in names]]).all(axis=1)
    contents.damaged_lines += line[start[~whole]].tolist()
    if whole.any():
        found = Records(message, sv[whole], time[whole], line[start[whole]], values[whole])
        contents.records.append(found)


def _clock_times(first_rows: Characters, version: float) -> Times:
    columns = _DATE_COLUMNS_2 if version < 3 else _DATE_COLUMNS_3
    year, *rest = (numbers(first_rows[:, begin:end])[0] for begin, end in columns)
    if version < 3:
        year += np.where(year < FIRST_TWO_DIGIT_YEAR, 2000, 1900)
    return calendar_times(year, *rest)
