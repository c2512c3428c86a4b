"""The Dataset that every coordinate catalogue is read into, and the fields that they share.

Along ``solution`` it has the fields of :class:`Solution`, and ``station``, the upper-case
four-character name. Attributes are ``filename``, ``format`` and ``frame``.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.formats.source import Source

NO_TIME = np.datetime64("NaT", "ns")
UNKNOWN_FRAME = "unknown"
DOMES = re.compile(r"\d{5}[MS]\d{3}")

EARTH_SURFACE_M = (6.35e6, 6.39e6)
"""Geocentric distances of places on land: the polar and equatorial radii, and Chimborazo."""

MAX_VELOCITY_M_YR = 1.0
"""Plates move by up to 0.25 m a year; a figure above this is in millimetres, or damaged."""

MAX_LABEL_CHARACTERS = 60
"""Names are cut here, or one stray text would set the width of every element of an array."""

_FRAME = re.compile(
    r"(?<![a-z])(ITRF|ETRF|IG[SBC]R?)[ _-]?((?:19|20)\d\d|\d\d)(?!\d|\.atx|_\d{4}|P\d)",
    re.IGNORECASE,
)
"""Neither an antenna model (igs14.atx, IGS14_2075) nor a product (igs16P1878) is a frame."""

_DAY_OF_YEAR = re.compile(r"(\d\d|19\d\d|2[01]\d\d|0000):(\d{3})(?::(\d{5}))?")


@dataclass
class Solution:
    """One set of coordinates of a station; NaN and NaT where the file gives none."""

    name: str
    position: Floats
    """ECEF at ``epoch``, m."""
    velocity: Floats = field(default_factory=lambda: np.full(3, np.nan))
    """ECEF, m per year."""
    covariance: Floats = field(default_factory=lambda: np.zeros((6, 6)))
    """Of position and velocity."""
    epoch: np.datetime64 = NO_TIME
    start: np.datetime64 = NO_TIME
    end: np.datetime64 = NO_TIME
    domes: str = ""
    point: str = ""
    """SINEX's letter for one of the marks that share a name."""
    number: str = ""
    """Counts the station's solutions, which are parted by earthquakes and antenna changes."""
    estimated: bool = True
    """False where the file only repeats an a priori value."""


def solutions_dataset(
    solutions: Sequence[Solution], source: Source, file_format: str, frame: str
) -> xr.Dataset:
    def column(name: str, dtype: type | str, *shape: int) -> np.ndarray:
        values = [getattr(solution, name) for solution in solutions]
        return np.array(values, dtype=dtype).reshape(len(values), *shape)

    def labels(name: str) -> np.ndarray:
        return np.array([getattr(one, name)[:MAX_LABEL_CHARACTERS] for one in solutions], dtype=str)

    stations = np.array([short_name(solution.name) for solution in solutions], dtype=str)
    return xr.Dataset(
        {
            "station": ("solution", stations),
            **{key: ("solution", labels(key)) for key in ("name", "domes", "point", "number")},
            **{key: ("solution", column(key, "M8[ns]")) for key in ("epoch", "start", "end")},
            "estimated": ("solution", column("estimated", bool)),
            "position": (("solution", "xyz"), column("position", float, 3), {"units": "m"}),
            "velocity": (("solution", "xyz"), column("velocity", float, 3), {"units": "m/yr"}),
            "covariance": (("solution", "element", "element2"), column("covariance", float, 6, 6)),
        },
        attrs={"filename": source.name, "format": file_format, "frame": frame},
    )


def short_name(name: str) -> str:
    """The label of a station: ``BRUX`` for ``brux00bel`` and for ``BRUX 13101M010``."""
    return name.strip()[:4].strip().upper()


def on_earth(position_m: Floats) -> bool:
    x, y, z = position_m.tolist()
    return EARTH_SURFACE_M[0] ** 2 < x * x + y * y + z * z < EARTH_SURFACE_M[1] ** 2


def plausible_velocity(velocity_m_yr: Floats) -> bool:
    return all(abs(value) < MAX_VELOCITY_M_YR for value in velocity_m_yr.tolist())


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


def named_frame(*texts: str) -> str:
    """The first terrestrial frame that the texts name."""
    for text in texts:
        if match := _FRAME.search(text):
            return match[1].upper().replace("IGB", "IGb").replace("IGC", "IGc") + match[2]
    return UNKNOWN_FRAME


def frame_family(frame: str) -> str:
    """One name for the realisations that share a datum: ``ITRF2008`` for IGS08 and IGb08."""
    match = _FRAME.search(frame)
    if not match:
        return frame if frame == UNKNOWN_FRAME else re.sub(r"[\s_-]", "", frame).upper()
    year = match[2][-2:]
    system = "ETRF" if match[1].upper() == "ETRF" else "ITRF"
    return f"{system}{'19' if year > '80' else '20'}{year}"


def listing(items: Iterable[object], limit: int = 6) -> str:
    """The first few items, and how many follow."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - limit} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + rest


def report_damage(source: Source, line_numbers: Sequence[int], notes: Notes) -> None:
    if line_numbers:
        notes.warn(
            f"{source.name}: skipped {len(line_numbers)} damaged record(s), "
            f"at line {listing(sorted(line_numbers))}"
        )
