"""The Dataset that every coordinate catalogue is read into, and the names of its frames.

Along ``solution`` it has the fields of :class:`Solution`, ``station`` (its `standard_name`) and
``site`` (its `site_key`). Attributes are ``filename``, ``format`` and ``frame``; where the file
tells, also ``data_end``, and ``is_linear`` if it is meant for use without post-seismic terms.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.formats.fields import MAX_LABEL_CHARACTERS, NO_TIME
from strf_plugin.formats.source import Source
from strf_plugin.wording import site_key, standard_name

UNKNOWN_FRAME = "unknown"
DOMES = re.compile(r"\d{5}[MS]\d{3}")

EARTH_SURFACE_M = (6.35e6, 6.39e6)
"""Geocentric distances of places on land: the polar and equatorial radii, and Chimborazo."""

MAX_VELOCITY_M_YR = 1.0
"""Plates move by up to 0.25 m a year; a figure above this is in millimetres, or damaged."""

_FRAME = re.compile(
    r"(?<![a-z])(ITRF|ETRF|IG[SBC]R?)[ _-]?((?:19|20)\d\d|\d\d)(?!\d|\.atx|_\d{4}|P\d)",
    re.IGNORECASE,
)
"""Neither an antenna model (igs14.atx, IGS14_2075) nor a product (igs16P1878) is a frame."""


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
    was_fiducial: bool = False
    """Whether it is another catalogue's position, as one of our solutions adjusted it."""


def solutions_dataset(
    solutions: Sequence[Solution], source: Source, file_format: str, frame: str
) -> xr.Dataset:
    def column(name: str, dtype: type | str, *shape: int) -> np.ndarray:
        values = [getattr(solution, name) for solution in solutions]
        return np.array(values, dtype=dtype).reshape(len(values), *shape)

    def labels(name: str) -> np.ndarray:
        return np.array([getattr(one, name)[:MAX_LABEL_CHARACTERS] for one in solutions], dtype=str)

    stations = np.array([standard_name(name) for name in labels("name").tolist()], dtype=str)
    return xr.Dataset(
        {
            "station": ("solution", stations),
            "site": ("solution", np.array([site_key(name) for name in stations.tolist()], str)),
            **{key: ("solution", labels(key)) for key in ("name", "domes", "point", "number")},
            **{key: ("solution", column(key, "M8[ns]")) for key in ("epoch", "start", "end")},
            **{key: ("solution", column(key, bool)) for key in ("estimated", "was_fiducial")},
            "position": (("solution", "xyz"), column("position", float, 3), {"units": "m"}),
            "velocity": (("solution", "xyz"), column("velocity", float, 3), {"units": "m/yr"}),
            "covariance": (("solution", "element", "element2"), column("covariance", float, 6, 6)),
        },
        attrs={"filename": source.name, "format": file_format, "frame": frame},
    )


def table_variables(dimension: str, columns: dict[str, type | str], rows: list[tuple]) -> dict:
    return {
        f"{dimension}_{name}": (dimension, np.array([row[index] for row in rows], dtype=dtype))
        for index, (name, dtype) in enumerate(columns.items())
    }


def equipment_variables(antennas: list[tuple], eccentricities: list[tuple]) -> dict:
    shared: dict[str, type | str] = {"station": str, "point": str}
    shared |= {"start": "M8[ns]", "end": "M8[ns]"}
    return table_variables("antenna", shared | {"type": str}, antennas) | table_variables(
        "eccentricity",
        shared | {"axes": str, "first": float, "second": float, "third": float},
        eccentricities,
    )


def end_open_spans(solutions: Sequence[Solution], data_end: np.datetime64) -> None:
    """A velocity is known only as far as the catalogue's data reach."""
    for solution in solutions:
        if np.isnat(solution.end) and np.isfinite(solution.velocity).all():
            solution.end = np.fmax(solution.start, data_end) if not np.isnat(data_end) else NO_TIME


def on_earth(position_m: Floats) -> bool:
    x, y, z = position_m.tolist()
    return EARTH_SURFACE_M[0] ** 2 < x * x + y * y + z * z < EARTH_SURFACE_M[1] ** 2


def plausible_velocity(velocity_m_yr: Floats) -> bool:
    return all(abs(value) < MAX_VELOCITY_M_YR for value in velocity_m_yr.tolist())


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
