"""SINEX 2.02 for one station, with its full covariance."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from os import PathLike

import numpy as np
import pymap3d

from strf_plugin.arrays import Floats
from strf_plugin.formats.atomic import write_text
from strf_plugin.formats.catalogues.solutions import DOMES
from strf_plugin.labels import four_character_codes, legend_lines

AGENCY = "STR"
LINE_WIDTH = 80

TIED, FREE = 1, 2
"""Constraint codes. The solution is tied to the fiducials; the station's own a priori is free."""

_SPAN = "*SITE PT SOLN T DATA_START__ DATA_END____"
_VALUES = "*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S {} _STD_DEV___"


@dataclass(frozen=True)
class Site:
    name: str
    position_m: Floats
    apriori_m: Floats
    covariance_m2: Floats
    start: np.datetime64
    end: np.datetime64
    epoch: np.datetime64
    domes: str = ""
    receiver: str = ""
    antenna: str = ""
    """In the 20 columns of the IGS."""
    antenna_delta_m: tuple[float, ...] | None = None
    """Height, east and north."""
    whole_name: str = ""
    """If ``name`` is a label that shortens it."""


def write_sinex(
    path: str | PathLike[str], site: Site, *, frame: str, software: str, comments: Iterable[str]
) -> None:
    code = four_character_codes([site.name])[site.name].ljust(4, "_")
    legend = legend_lines({code: site.whole_name or site.name})
    start, end, epoch = map(_time, (site.start, site.end, site.epoch))
    span = f" {code}  A    1 P {start} {end}"
    now = _time(np.datetime64(datetime.now(UTC).replace(tzinfo=None)))
    reference = {
        "DESCRIPTION": "Position in the frame of fiducial stations",
        "OUTPUT": f"Coordinates of {code}",
        "SOFTWARE": software,
        "REFERENCE FRAME": frame,
    }

    def values(position_m: Floats, sigma_m: Floats) -> list[str]:
        return [
            f" {i:5} STA{axis}   {code}  A    1 {epoch} m    {FREE} {value:21.14E} {sigma:11.5E}"
            for i, axis, value, sigma in zip((1, 2, 3), "XYZ", position_m, sigma_m, strict=True)
        ]

    blocks = {
        "FILE/REFERENCE": [f"*{'INFO_TYPE':_<18} {'INFO':_<60}"]
        + [f" {key:18} {text}" for key, text in reference.items()],
        "FILE/COMMENT": [
            f" {line}"
            for text in [*legend, *comments]
            for line in textwrap.wrap(_ascii(text), LINE_WIDTH - 1)
        ],
        "SITE/ID": _identity(code, site),
        **_equipment(span, site),
        "SOLUTION/EPOCHS": [f"{_SPAN} MEAN_EPOCH__", f"{span} {epoch}"],
        "SOLUTION/ESTIMATE": [
            _VALUES.format("__ESTIMATED VALUE____"),
            *values(site.position_m, np.sqrt(np.diag(site.covariance_m2))),
        ],
        "SOLUTION/APRIORI": [
            _VALUES.format("__APRIORI VALUE______"),
            *values(site.apriori_m, np.zeros(3)),
        ],
        "SOLUTION/MATRIX_ESTIMATE L COVA": _lower_triangle(site.covariance_m2),
    }
    lines = [f"%=SNX 2.02 {AGENCY} {now} {AGENCY} {start} {end} P 00003 {TIED} S"]
    for title, body in blocks.items():
        lines += [f"+{title}", *body, f"-{title}"]
    write_text(path, "".join(f"{_ascii(line)[:LINE_WIDTH]}\n" for line in [*lines, "%ENDSNX"]))


def _identity(code: str, site: Site) -> list[str]:
    latitude_deg, longitude_deg, height_m = pymap3d.ecef2geodetic(*site.position_m)
    domes = site.domes if DOMES.fullmatch(site.domes) else "-" * 9
    place = f"{_sexagesimal(longitude_deg % 360)} {_sexagesimal(latitude_deg)} {height_m:7.1f}"
    return [
        "*CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_",
        f" {code}  A {domes} P {site.whole_name or site.name:22.22} {place}",
    ]


def _equipment(span: str, site: Site) -> dict[str, list[str]]:
    if site.antenna_delta_m is None:
        return {}
    up, east, north = site.antenna_delta_m
    unknown = "-" * 20
    return {
        "SITE/RECEIVER": [
            f"{_SPAN} DESCRIPTION_________ S/N__ FIRMWARE___",
            f"{span} {site.receiver or unknown:20.20} ----- -----------",
        ],
        "SITE/ANTENNA": [
            f"{_SPAN} DESCRIPTION_________ S/N__",
            f"{span} {site.antenna or unknown:20.20} -----",
        ],
        "SITE/ECCENTRICITY": [
            f"{_SPAN} AXE UP______ NORTH___ EAST____",
            f"{span} UNE {up:8.4f} {north:8.4f} {east:8.4f}",
        ],
    }


def _lower_triangle(matrix: Floats) -> list[str]:
    return ["*PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________"] + [
        f" {count:5} {1:5}" + "".join(f" {value:21.14E}" for value in row[:count])
        for count, row in enumerate(matrix, 1)
    ]


def _sexagesimal(angle_deg: float) -> str:
    minutes, tenths = divmod(round(abs(angle_deg) * 36_000), 600)
    degrees = f"{'-' if angle_deg < 0 else ''}{minutes // 60}"
    return f"{degrees:>3} {minutes % 60:2} {tenths / 10:4.1f}"


def _time(time: np.datetime64) -> str:
    moment = time.astype("M8[s]").item()
    return f"{moment:%y:%j}:{moment.hour * 3600 + moment.minute * 60 + moment.second:05}"


def _ascii(text: str) -> str:
    return re.sub("[^ -~]", "?", text)
