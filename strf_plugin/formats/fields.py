"""Numbers and dates as the text formats write them, and the report of damaged records."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from strf_plugin.arrays import Integers
from strf_plugin.errors import Notes
from strf_plugin.formats.source import Source

NO_TIME = np.datetime64("NaT", "ns")

LISTED_LINES = 5
"""A message locates this many damaged records, and counts the rest."""

MAX_LABEL_CHARACTERS = 60
"""Names are cut here, or one stray text would set the width of every element of an array."""

_DAY_OF_YEAR = re.compile(r"(\d\d|19\d\d|2[01]\d\d|0000):(\d{3})(?::(\d{5}))?")

GPS_EPOCH = np.datetime64("1980-01-06", "s")
WEEK_S = 604_800


def number(text: str) -> float:
    """A finite number with an E or a D exponent; ValueError otherwise."""
    value = float(text.replace("D", "E").replace("d", "e"))
    if not abs(value) < 1e30:
        raise ValueError(text)
    return value


@lru_cache(maxsize=4096)
def day_of_year_time(text: str) -> np.datetime64:
    """``YY:DDD:SSSSS`` or ``YYYY:DDD``; NaT for all zeros, an open end; ValueError otherwise."""
    match = _DAY_OF_YEAR.fullmatch(text.strip())
    if not match:
        raise ValueError(text)
    year, day, second = (int(part or 0) for part in match.groups())
    if year == day == 0:
        return NO_TIME
    if day > 366:
        raise ValueError(text)
    if year < 100:
        year += 2000 if year <= 50 else 1900
    return np.datetime64(str(year), "ns") + np.timedelta64((day - 1) * 86400 + second, "s")


def decimal_year_time(year: float) -> np.datetime64:
    if not 1900 <= year < 2200:
        raise ValueError(year)
    start, end = (np.datetime64(str(int(year) + step), "ns") for step in (0, 1))
    return start + (end - start) * (year % 1)


def damage_message(name: str, lines: Sequence[int] | Integers = (), count: int = 0) -> str:
    """One line that counts skipped records and locates the first few.

    ``count`` is for a reader that does not keep the number of every damaged line.
    """
    count, first = count or len(lines), np.sort(lines)[:LISTED_LINES]
    message = f"{name}: skipped {count} damaged record{'' if count == 1 else 's'}"
    if not len(first):
        return message
    return f"{message}, at line {', '.join(map(str, first))}{', ...' if count > len(first) else ''}"


def report_damage(source: Source, line_numbers: Sequence[int], notes: Notes) -> None:
    if line_numbers:
        notes.warn(damage_message(source.name, line_numbers), code="file-damaged")
