"""Dates and times as people spell them in a table's column."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from strf_plugin.arrays import Flags, Times
from strf_plugin.formats.fields import day_of_year_time, decimal_year_time
from strf_plugin.formats.tables.spreadsheet import is_missing

TAI_MINUS_GPS_S = 19

_YEAR = r"(?P<year>(?:19|20|21)\d\d)"
_ISO = re.compile(_YEAR + r"-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?", re.ASCII)
_MONTH = r"(?P<month>\d\d?|[a-z]{3,9})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_CLOCK = (
    r"(?:(?:t|_|,? +)(?P<hour>\d\d?):?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r" ?(?P<half>am|pm)?)? ?(?P<zone>z|utc|gmt|gpst?|)(?P<shift>[-+]\d\d(?::?\d\d)?)?"
)
_SPELLINGS = [
    re.compile(date + _CLOCK, re.ASCII)
    for date in (
        rf"{_YEAR}[-/. ]{_MONTH}[-/. ]{_DAY}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"{_DAY}\.?[-/ ]?(?P<month>[a-z]{{3,9}})\.?[-/ ]?{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})\.? {_DAY},? {_YEAR}",
        rf"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/]{_YEAR}",
    )
]
_MONTHS = ("january", "february", "march", "april", "may", "june", "july", "august")
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate((*_MONTHS, "september", "october", "november", "december"), 1)
    for length in (3, 4, 9)
}
_NOT_A_DATE = "is not a date that can be read; write it as 2016-01-25T12:00:00"


class DateError(ValueError):
    """Carries the text that could not be read, and why."""

    def __init__(self, text: str, problem: str) -> None:
        super().__init__(problem)
        self.text = text


def parse_dates(texts: Sequence[str], *, decimal_years: bool = False) -> tuple[Times, Flags]:
    """The times (NaT where missing), and which of them say that they are UTC.

    The order of day and month in 01/02/2016 must be shown by another date of the column.
    """
    if all(map(_ISO.fullmatch, texts)):
        try:
            return np.array(texts, dtype="M8[ns]"), np.zeros(len(texts), bool)
        except ValueError:
            pass  # The slow way finds which one is wrong.
    tidy = [unicodedata.normalize("NFKC", text).strip().lower() for text in texts]
    day_first = _day_first(tidy)
    times, utc = np.full(len(texts), "NaT", "M8[ns]"), np.zeros(len(texts), bool)
    for index, text in enumerate(tidy):
        try:
            if not is_missing(text):
                times[index], utc[index] = _parse(text, day_first, decimal_years)
        except DateError as error:
            raise DateError(texts[index], str(error)) from None
        except (ValueError, KeyError):
            raise DateError(texts[index], _NOT_A_DATE) from None
    return times, utc


def gps_minus_utc(time: Times) -> np.ndarray:
    """The leap seconds since 1980 at each UTC time."""
    import erfa

    table = erfa.leap_seconds.get()
    starts = ((table["year"] - 1970) * 12 + table["month"] - 1).astype("M8[M]").astype("M8[ns]")
    entry = np.maximum(np.searchsorted(starts, time, side="right") - 1, 0)
    return np.round(table["tai_utc"][entry] - TAI_MINUS_GPS_S).astype("m8[s]")


def _day_first(texts: Sequence[str]) -> bool | None:
    pairs = [(int(m[1]), int(m[2])) for m in map(_SPELLINGS[-1].fullmatch, texts) if m]
    orders = {first > 12 for first, other in pairs if max(first, other) > 12}
    return orders.pop() if len(orders) == 1 else None


def _parse(text: str, day_first: bool | None, decimal_years: bool) -> tuple[np.datetime64, bool]:
    if decimal_years and re.fullmatch(r"\d{4}(?:[.,]\d*)?", text):
        return decimal_year_time(float(text.replace(",", "."))), False
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return _assemble(match.groupdict(""), day_first)
    return day_of_year_time(text), False


def _assemble(parts: dict[str, str], day_first: bool | None) -> tuple[np.datetime64, bool]:
    if "first" in parts:
        day, month = parts["first"], parts["other"]
        if day_first is None and int(day) != int(month):
            raise DateError("", "may have the day or the month first; write it as 2016-01-25")
        if not day_first:
            day, month = month, day
    else:
        day, month = parts["day"], parts["month"]
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    month_number = int(month) if month.isdigit() else _MONTH_NUMBERS[month]
    time = np.datetime64(
        f"{parts['year']}-{month_number:02}-{day:0>2}T{hour:02}:{parts['minute']:0>2}:"
        f"{parts['second']:0>2}.{parts['part'][:9] or 0}",
        "ns",
    )
    if shift := parts["shift"].replace(":", ""):
        minutes = int(shift[1:3]) * 60 + int(shift[3:] or 0)
        time -= np.timedelta64(minutes if shift[0] == "+" else -minutes, "m")
    return time, bool(shift) or parts["zone"] in ("z", "utc", "gmt")
