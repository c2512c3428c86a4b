"""ANTEX 1.x antenna calibrations.

A release has thousands of antennas and a solution needs about a hundred, so reading a file only
indexes it. An entry's numbers are decoded when they are asked for.
"""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.fields import NO_TIME, number
from strf_plugin.formats.memory_cache import keepable
from strf_plugin.formats.source import Source

MAX_CORRECTION_MM = 1e5
"""No satellite, let alone a ground antenna, has an offset of 100 m."""

_LABEL_COLUMN = 60
_SATELLITE = re.compile(r"[GRECJIS]\d\d")
_MILLIMETRE_M = 1e-3


@dataclass(frozen=True)
class Frequency:
    """The calibration of one frequency."""

    offset_m: Floats
    """(3,) as in the file: north, east, up for a receiver and x, y, z for a satellite."""
    mean_m: Floats
    """(zeniths,) the variation without regard to azimuth."""
    by_azimuth_m: Floats | None
    """(azimuths, zeniths) in equal steps from 0 to 360 degrees, both included."""


@dataclass(frozen=True)
class Tables:
    """The numbers of one entry."""

    first_zenith_deg: float
    zenith_step_deg: float
    frequencies: dict[str, Frequency]
    """By system and RINEX band, such as ``G01``."""


@dataclass(frozen=True)
class AntexEntry:
    """One antenna. ``serial`` is blank for the mean of a type, and the PRN for a satellite."""

    antenna_type: str
    serial: str
    filename: str
    _data: bytes = field(repr=False, compare=False)
    _start: int
    _stop: int

    @property
    def is_satellite(self) -> bool:
        return bool(_SATELLITE.fullmatch(self.serial))

    @cached_property
    def validity(self) -> tuple[np.datetime64, np.datetime64]:
        """From and until, in GPS time; NaT for an open end."""
        try:
            return _time(self._field(b"VALID FROM")), _time(self._field(b"VALID UNTIL"))
        except ValueError:
            raise self._damaged("dates") from None

    @cached_property
    def release(self) -> str:
        """The SINEX code, such as ``IGS20_2317``, which ends in a GPS week; it may be blank."""
        return self._field(b"SINEX CODE").strip()

    @cached_property
    def tables(self) -> Tables:
        try:
            first, last, step = map(number, self._field(b"ZEN1 / ZEN2 / DZEN").split())
            azimuth_step = number(self._field(b"DAZI").strip() or "0")
            if step <= 0 or last <= first:
                raise ValueError(step)
            shape = (
                round(360 / azimuth_step) + 1 if azimuth_step else 0,
                round((last - first) / step) + 1,
            )
            text = self._data[self._start : self._stop].decode("latin-1")
            return Tables(first, step, _frequencies(text.split("\n"), shape))
        except (ValueError, IndexError, OverflowError):
            raise self._damaged("values") from None

    def _field(self, label: bytes) -> str:
        at = self._data.find(label, self._start, self._stop)
        while at >= 0:
            line_start = self._data.rfind(b"\n", 0, at) + 1
            if at - line_start >= _LABEL_COLUMN:
                return self._data[line_start:at].decode("latin-1")
            at = self._data.find(label, at + 1, self._stop)
        return ""

    def _damaged(self, what: str) -> FormatError:
        line_number = self._data.count(b"\n", 0, self._start) + 1
        name = " ".join([*self.antenna_type.split(), self.serial]).strip()
        return FormatError(
            f"{self.filename}: the {what} of antenna {name} at line {line_number} are damaged; "
            "fetch the file again or remove that entry"
        )


@dataclass(frozen=True)
class Antex:
    """The index of one file."""

    filename: str
    absolute: bool
    entries: tuple[AntexEntry, ...] = field(repr=False)


@keepable
def read_antex(source: Source, notes: Notes) -> Antex:
    data = source.read()
    version = re.search(rb"^ *(\d)\.\d.{40,60}ANTEX VERSION", data[:4096], re.MULTILINE)
    if not version:
        raise FormatError(f"{source.name}: has no ANTEX VERSION line; give an ANTEX file")
    if version[1] != b"1":
        raise FormatError(f"{source.name}: ANTEX 2 is not supported; give the ANTEX 1.4 release")
    entries, unfinished = _index(data, source.name)
    if not entries:
        raise FormatError(f"{source.name}: holds no whole antenna; fetch the file again")
    if unfinished:
        notes.warn(
            f"{source.name}: skipped {unfinished} antenna(s) without END OF ANTENNA",
            code="file-damaged",
        )
    absolute = not re.search(rb"^R.{59}PCV TYPE", data[:65536], re.MULTILINE)
    if not absolute:
        notes.warn(
            f"{source.name}: its calibrations are relative to a reference antenna, which biases "
            "long baselines; they are used only if no absolute ANTEX file is given",
            code="antenna-approximate",
        )
    return Antex(source.name, absolute, tuple(entries))


def _index(data: bytes, filename: str) -> tuple[list[AntexEntry], int]:
    label = b"TYPE / SERIAL NO"
    starts, line_end = [], 0
    while (at := data.find(label, line_end)) >= 0:
        line_start = data.rfind(b"\n", 0, at) + 1
        if at - line_start >= _LABEL_COLUMN:
            starts.append(line_start)
        line_end = data.find(b"\n", at) + 1 or len(data)
    entries = []
    for start, limit in zip(starts, [*starts[1:], len(data)], strict=False):
        stop = data.rfind(b"END OF ANTENNA", start, limit)
        if stop >= 0:
            line = data[start : start + 40].decode("latin-1")
            entries.append(AntexEntry(line[:20], line[20:].strip(), filename, data, start, stop))
    return entries, len(starts) - len(entries)


def _time(text: str) -> np.datetime64:
    if not text.strip():
        return NO_TIME
    *fields, second = text.split()
    year, month, day, hour, minute = map(int, fields)
    if not (1900 < year < 2200 and 0 <= number(second) <= 60):
        raise ValueError(text)
    start = np.datetime64(f"{year}-{month:02}-{day:02}T{hour:02}:{minute:02}", "ns")
    return start + np.timedelta64(round(number(second) * 1e9), "ns")


def _frequencies(lines: list[str], shape: tuple[int, int]) -> dict[str, Frequency]:
    frequencies = {}
    code = ""
    rows: list[str] = []
    for line in lines:
        label = line[_LABEL_COLUMN:].strip()
        if label == "START OF FREQUENCY":
            # Early files leave the system blank for GPS, and the band without its zero.
            code, rows = f"{line[3].strip() or 'G'}{int(line[4:6]):02}", []
        elif label == "END OF FREQUENCY" and code:
            frequencies[code], code = _frequency(rows, shape), ""
        elif code and label != "COMMENT" and line.strip():
            rows.append(line)
    if code or not frequencies:
        raise ValueError(code)
    return frequencies


def _frequency(rows: list[str], shape: tuple[int, int]) -> Frequency:
    """From the line of offsets, the NOAZI line and a line for each azimuth."""
    azimuths, zeniths = shape
    offset = np.array(rows[0][:_LABEL_COLUMN].split(), dtype=float).reshape(3)
    # A value that fills its eight columns touches the one before it.
    grid = np.array([row[8:].replace("-", " -").split()[:zeniths] for row in rows[1:]], dtype=float)
    if grid.shape != (1 + azimuths, zeniths) or zeniths < 2 or azimuths == 1:
        raise ValueError(grid.shape)
    if not (np.abs(np.append(grid, offset)) < MAX_CORRECTION_MM).all():
        raise ValueError(offset)
    grid *= _MILLIMETRE_M
    return Frequency(offset * _MILLIMETRE_M, grid[0], grid[1:] if azimuths else None)


def split_antenna_type(antenna_type: str) -> tuple[str, str]:
    """Model and radome in upper case, wherever the radome stands; it is blank if missing."""
    text = antenna_type.upper().strip()
    words = text.split()
    if len(words) > 1 and len(words[-1]) == 4:
        return " ".join(words[:-1]), words[-1]
    if len(words) == 1 and len(text) == 20:
        return text[:16], text[16:]
    return " ".join(words), ""
