"""Fixed-column text as arrays, for the two orbit formats: RINEX navigation and SP3."""

import numpy as np
from numpy.typing import NDArray

from strf_plugin.arrays import Flags, Floats, Times
from strf_plugin.errors import FormatError

Characters = NDArray[np.uint8]

BLANK = ord(" ")
WIDTH = 81
"""The 80 columns of both formats and one more, which shows a line that has slipped right."""
MAX_LINES = 3_000_000
"""Ten times a day of every message of every system; the table of characters is then 240 MB."""
YEARS = (1978, 2200)
"""From the first GPS satellite to near the end of ``datetime64[ns]``."""

_NUMERIC = np.zeros(256, np.uint8)
_NUMERIC[list(b" +-.0123456789DEde")] = list(b" +-.0123456789EEEE")


def character_table(text: bytes, name: str) -> Characters:
    """The lines of a text as rows (n, WIDTH), padded with blanks."""
    if text.count(b"\n") > MAX_LINES:
        raise FormatError(f"{name}: more than {MAX_LINES:,} lines; split the file by day")
    table = np.array(text.split(b"\n"), dtype=f"S{WIDTH}").view(np.uint8).reshape(-1, WIDTH)
    return np.maximum(table, BLANK, out=table)


def is_digit(characters: Characters) -> Flags:
    return (characters >= ord("0")) & (characters <= ord("9"))


def numbers(fields: Characters) -> tuple[Floats, Flags]:
    """Values (...) of right-aligned fields (..., width), NaN if blank, and which are damaged.

    A field that does not reach its last column is damaged: it was cut short or has slipped, and
    what is left of it may still look like a number.
    """
    clean = np.ascontiguousarray(_NUMERIC[fields])
    last = clean[..., -1]
    words = clean.view(f"S{clean.shape[-1]}")[..., 0]
    filled = words != b" " * clean.shape[-1]
    readable = is_digit(last) | (last == ord("."))
    values = np.full(words.shape, np.nan)
    with np.errstate(over="ignore"):
        try:
            values[readable] = words[readable].astype(float)
        except ValueError:
            values[readable] = [_number(word) for word in words[readable].tolist()]
    damaged = filled & ~np.isfinite(values)
    values[damaged] = np.nan
    return values, damaged


def _number(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


def calendar_times(year: Floats, *rest: Floats) -> Times:
    """Times from year, month, day, hour, minute and second; NaT where they are not a date.

    Hour 24, minute 60 and second 60 carry over, as some writers round without carrying.
    """
    parts = np.stack([year, *rest])
    lowest = np.array([[YEARS[0], 1, 1, 0, 0, 0]]).T
    highest = np.array([[YEARS[1], 12, 31, 24, 60, 60]]).T
    valid = ((parts >= lowest) & (parts <= highest)).all(axis=0)
    year, month, day, hour, minute, second = np.where(valid, parts, lowest)
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid &= days.astype("datetime64[M]") == months
    nanoseconds = np.rint((hour * 3600 + minute * 60 + second) * 1e9).astype("timedelta64[ns]")
    return np.where(valid, days + nanoseconds, np.datetime64("NaT", "ns"))


def satellite_names(system: Characters, number: Characters) -> tuple[NDArray[np.str_], Flags]:
    """Names such as ``G07`` from letters (n,) and two digits (n, 2), and which are well formed."""
    digits = np.where(number == BLANK, ord("0"), number)
    valid = (system >= ord("A")) & (system <= ord("Z")) & is_digit(digits).all(axis=1)
    valid &= (number[:, 1] != BLANK) & (digits != ord("0")).any(axis=1)
    names = np.ascontiguousarray(np.column_stack([system, digits]), dtype=np.uint32)
    return names.view("U3")[:, 0], valid
