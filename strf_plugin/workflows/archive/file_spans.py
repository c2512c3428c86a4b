"""When a file's data begin and end, found as cheaply as can be trusted.

Times here and in the index are whole seconds since 1970 on the GPS scale.
"""

import re
from contextlib import closing
from dataclasses import dataclass
from datetime import date

import numpy as np

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.observation.header import minute_ns
from strf_plugin.formats.source import Source

HOUR_S, DAY_S = 3600, 86_400

TAIL_BYTES = 1 << 18
"""Holds several epochs of every system and signal, and any event record after the last."""

FIRST_RECORDS_BYTES = 1 << 14
"""Holds the header of a navigation file and some twenty records."""

_UNITS_S = {"M": 60, "H": HOUR_S, "D": DAY_S}
_LONG_NAME = re.compile(
    r"(\w{4})\w{5}_\w_(\d{4})(\d{3})(\d\d)(\d\d)_(\d\d)([MHD])_(?:\w{3}_)?\w([ON])\."
)
_SHORT_NAME = re.compile(r"(\w{4})(\d{3})([0A-X])(\d\d)?\.(\d\d)([ODNGLPFQ])(?:\.|$)")
_DATE = rb"(\d{4}|[ \d]\d) ([ \d]\d) ([ \d]\d) ([ \d]\d) ([ \d]\d) +(\d+)"
_EPOCH = re.compile(rb"^>? " + _DATE + rb"\.\d+ +[01] {0,2}\d", re.MULTILINE)
_NAVIGATION_RECORD = re.compile(rb"^[A-Z]?[ \d]\d " + _DATE, re.MULTILINE)
_CLOCK_RECORD = re.compile(rb"^A[RS] \S+ +" + _DATE, re.MULTILINE)
_SP3_HEADER = re.compile(
    rb"#..(\d{4}) +(\d+) +(\d+) +(\d+) +(\d+) +(\d*)\S* +(\d+).*\n##.{22} *(\d+)"
)


@dataclass(frozen=True)
class Name:
    """What a conventional RINEX file name promises. Nothing makes it true."""

    station: str
    first_s: int
    last_s: int
    is_observation: bool


def parse_name(name: str) -> Name | None:
    if long := _LONG_NAME.match(name.upper()):
        year, day, hour, minute, count = map(int, long.groups()[1:6])
        offset_s, period_s = hour * HOUR_S + minute * 60, count * _UNITS_S[long[7]]
        station, kind = long[1], long[8]
    elif short := _SHORT_NAME.match(name.upper()):
        day, year = int(short[2]), (int(short[5]) + 20) % 100 + 1980
        offset_s, period_s = 0, DAY_S
        if short[3] != "0":
            offset_s = (ord(short[3]) - ord("A")) * HOUR_S + int(short[4] or 0) * 60
            period_s = 900 if short[4] else HOUR_S
        station, kind = short[1], short[6]
    else:
        return None
    if not (1980 <= year < 2200 and 1 <= day <= 366 and period_s):
        return None
    first_s = ((date(year, 1, 1) - date(1970, 1, 1)).days + day - 1) * DAY_S + offset_s
    return Name(station, first_s, first_s + period_s - 1, kind in "OD")


def seconds(time: np.datetime64) -> int:
    return int((time + np.timedelta64(500, "ms")).astype("M8[s]").astype(np.int64))


def moment(time_s: int) -> np.datetime64:
    return np.datetime64(time_s, "s").astype("M8[ns]")


def observation_span(source: Source) -> tuple[int, int]:
    """The first and the last epoch as tagged. This unpacks the whole file."""
    return _span_of_ends(source, _EPOCH)


def clock_span(source: Source) -> tuple[int, int]:
    return _span_of_ends(source, _CLOCK_RECORD)


def navigation_span(source: Source) -> tuple[int, int]:
    """The name's span if most of the first records bear it out, else that of all records."""
    if name := parse_name(source.name):
        # Receivers begin a file with the records that they still hold from the hours before.
        times_s = _times(_NAVIGATION_RECORD, _body(source.head(FIRST_RECORDS_BYTES)))
        near = [name.first_s - 4 * HOUR_S <= t <= name.last_s + 2 * HOUR_S for t in times_s]
        if 2 * sum(near) > len(near) and max(times_s) <= name.last_s + 2 * HOUR_S:
            return name.first_s, name.last_s
    return _extremes(source, _times(_NAVIGATION_RECORD, _body(source.read(Notes()))))


def sp3_span(source: Source) -> tuple[int, int]:
    """Up to one step beyond the last epoch, where the next file takes over."""
    header = _SP3_HEADER.search(source.head(1024))
    first_s = _extremes(source, _valid([header.groups()[:6]] if header else []))[0]
    assert header
    return first_s, first_s + int(header[7]) * int(header[8]) - 1


def _span_of_ends(source: Source, record: re.Pattern[bytes]) -> tuple[int, int]:
    times_s: list[int] = []
    tail = b""
    with closing(source.blocks(Notes())) as blocks:
        for block in blocks:
            times_s = times_s or _times(record, (tail + block)[:TAIL_BYTES])[:1]
            tail = (tail + block[-TAIL_BYTES:])[-TAIL_BYTES:]
    return _extremes(source, times_s + _times(record, tail))


def _body(text: bytes) -> bytes:
    return text.partition(b"END OF HEADER")[2]


def _times(record: re.Pattern[bytes], text: bytes) -> list[int]:
    return _valid(list(dict.fromkeys(record.findall(text))))


def _valid(dates: list[tuple[bytes, ...]]) -> list[int]:
    times_s = []
    for *minute, second in dates:
        try:
            times_s.append(minute_ns(*map(int, minute)) // 10**9 + int(second or 0) % 61)
        except ValueError:
            continue  # The reader reports damaged records when the file is used.
    return times_s


def _extremes(source: Source, times_s: list[int]) -> tuple[int, int]:
    if not times_s:
        raise FormatError(f"{source.name}: holds no record with a readable date; fetch it again")
    return min(times_s), max(times_s)
