"""SINEX 2.02 for stations, with their full covariance."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from os import PathLike

import numpy as np
import pymap3d
from scipy.linalg import block_diag

from strf_plugin.arrays import Floats
from strf_plugin.formats.atomic import write_text
from strf_plugin.formats.catalogues.solutions import DOMES
from strf_plugin.labels import four_character_codes, legend_lines

AGENCY = "STR"
LINE_WIDTH = 80

TIED, FREE = 1, 2
"""Constraint codes. The solution is tied to the fiducials; a mobile's own a priori is free."""

NETWORK = "Network solution with removable constraints"
"""The description of a file that holds the fiducials too."""

POSITION = "Position in the frame of fiducial stations"
COMBINATION = "Combination of solutions in the frame of fiducial stations"

_SPAN = "*SITE PT SOLN T DATA_START__ DATA_END____"
_VALUES = "*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S {} _STD_DEV___"


_PHASE_CENTER_LINES: dict[str, list[tuple[str, ...]]] = {
    "GPS": [("G01", "G02")],
    "GAL": [("E01", "E05"), ("E06", "E07"), ("E08",)],
}
"""The frequencies on each line that an antenna has in these blocks."""

PHASE_CENTER_FREQUENCIES = [
    code for lines in _PHASE_CENTER_LINES.values() for line in lines for code in line
]


@dataclass(frozen=True)
class PhaseCenter:
    """The calibration that was applied."""

    offsets_m: Mapping[str, Sequence[float]]
    """Up, north and east in the antenna's own axes, by ANTEX frequency such as ``G01``."""
    model: str
    """The SINEX code of the ANTEX entry."""
    is_individual: bool = False


@dataclass(frozen=True)
class Site:
    name: str
    position_m: Floats
    apriori_m: Floats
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
    antenna_serial: str = ""
    antenna_azimuth_deg: float = 0.0
    phase_center: PhaseCenter | None = None
    mean_epoch: np.datetime64 | None = None
    """Of its data, if that is not the ``epoch`` of its coordinates."""
    apriori_m2: Floats | None = None
    """The covariance with which it was constrained to ``apriori_m``. Of all sites, or of none."""
    is_fiducial: bool = False
    velocity_m_yr: Floats | None = None
    number: int = 1
    """A station with steps is several sites of one name, numbered in order of time."""
    step_cause: str = ""
    """Of the step with which this one begins."""


def write_sinex(
    path: str | PathLike[str],
    sites: Sequence[Site],
    covariance_m2: Floats,
    *,
    frame: str,
    software: str,
    comments: Iterable[str],
    description: str = POSITION,
) -> None:
    """``covariance_m2`` is of X, Y and Z of each site in turn, each followed by any velocity."""
    count = sum(3 if site.velocity_m_yr is None else 6 for site in sites)
    if covariance_m2.shape != (count, count):
        raise ValueError(f"a covariance of shape {covariance_m2.shape} for {len(sites)} sites")
    short = four_character_codes([site.name for site in sites])
    coded = {short[site.name].ljust(4, "_"): site for site in sites}
    legend = legend_lines({code: site.whole_name or site.name for code, site in coded.items()})
    start, end = _time(min(s.start for s in sites)), _time(max(s.end for s in sites))
    keyed = {f"{short[site.name]:_<4}  A {site.number:4}": site for site in sites}
    spans = {f" {key} P {_time(s.start)} {_time(s.end)}": s for key, s in keyed.items()}
    now = _time(np.datetime64(datetime.now(UTC).replace(tzinfo=None)))
    priors_m2 = [site.apriori_m2 for site in sites if site.apriori_m2 is not None]
    prior_m2 = block_diag(*priors_m2) if priors_m2 else np.zeros((count, count))
    reference = {
        "DESCRIPTION": NETWORK if priors_m2 else description,
        "OUTPUT": textwrap.shorten(f"Coordinates of {' '.join(coded)}", 60),
        "SOFTWARE": software,
        "REFERENCE FRAME": frame,
    }
    parameters = [
        f"{kind}{axis}   {key} {_time(site.epoch)} {unit:4} {TIED if site.is_fiducial else FREE}"
        for key, site in keyed.items()
        for kind, unit in [("STA", "m"), ("VEL", "m/y")][: 1 if site.velocity_m_yr is None else 2]
        for axis in "XYZ"
    ]

    def values(positions_m: list[Floats], sigma_m: Floats) -> list[str]:
        pairs = zip(positions_m, (site.velocity_m_yr for site in sites), strict=True)
        vectors = [vector for pair in pairs for vector in pair if vector is not None]
        rows = zip(parameters, np.concatenate(vectors), sigma_m, strict=True)
        return [
            f" {i:5} {parameter} {value:21.14E} {sigma:11.5E}"
            for i, (parameter, value, sigma) in enumerate(rows, 1)
        ]

    blocks = {
        "FILE/REFERENCE": [f"*{'INFO_TYPE':_<18} {'INFO':_<60}"]
        + [f" {key:18} {text}" for key, text in reference.items()],
        "FILE/COMMENT": [
            f" {line}"
            for text in [*legend, *comments]
            for line in textwrap.wrap(_ascii(text), LINE_WIDTH - 1)
        ],
        "SITE/ID": [
            "*CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_",
            *(_identity(code, site) for code, site in coded.items()),
        ],
        **_equipment(spans),
        "SOLUTION/EPOCHS": [f"{_SPAN} MEAN_EPOCH__"]
        + [f"{span} {_time(site.mean_epoch or site.epoch)}" for span, site in spans.items()],
        **_discontinuities(keyed),
        "SOLUTION/ESTIMATE": [
            _VALUES.format("__ESTIMATED VALUE____"),
            *values([site.position_m for site in sites], np.sqrt(np.diag(covariance_m2))),
        ],
        "SOLUTION/APRIORI": [
            _VALUES.format("__APRIORI VALUE______"),
            *values([site.apriori_m for site in sites], np.sqrt(np.diag(prior_m2))),
        ],
        "SOLUTION/MATRIX_ESTIMATE L COVA": _lower_triangle(covariance_m2),
    }
    if priors_m2:
        blocks["SOLUTION/MATRIX_APRIORI L COVA"] = _lower_triangle(prior_m2, only_own=True)
    lines = [f"%=SNX 2.02 {AGENCY} {now} {AGENCY} {start} {end} P {count:05} {TIED} S"]
    for title, body in blocks.items():
        lines += [f"+{title}", *body, f"-{title}"]
    write_text(path, "".join(f"{_ascii(line)[:LINE_WIDTH]}\n" for line in [*lines, "%ENDSNX"]))


def _discontinuities(keyed: Mapping[str, Site]) -> dict[str, list[str]]:
    """As in the IGS's lists: a line for each solution, with the cause of the step that ends it."""
    lines, sites, open_end = [], list(keyed.values()), "00:000:00000"
    for key, site, after in zip(keyed, sites, [*sites[1:], None], strict=True):
        start = _time(site.start) if site.number > 1 else open_end
        if after and after.number > 1:
            lines.append(f" {key} P {start} {_time(after.start)} P - {after.step_cause}")
        elif site.number > 1:
            lines.append(f" {key} P {start} {open_end} P -")
    return {"SOLUTION/DISCONTINUITY": [f"{_SPAN} M - CAUSE", *lines]} if lines else {}


def _identity(code: str, site: Site) -> str:
    latitude_deg, longitude_deg, height_m = pymap3d.ecef2geodetic(*site.position_m)
    domes = site.domes if DOMES.fullmatch(site.domes) else "-" * 9
    place = f"{_sexagesimal(longitude_deg % 360)} {_sexagesimal(latitude_deg)} {height_m:7.1f}"
    return f" {code}  A {domes} P {site.whole_name or site.name:22.22} {place}"


def _equipment(spans: Mapping[str, Site]) -> dict[str, list[str]]:
    """These blocks are mandatory, so they are written even if nothing is known."""
    receivers = [f"{_SPAN} DESCRIPTION_________ S/N__ FIRMWARE___"]
    antennas = [f"{_SPAN} DESCRIPTION_________ S/N__"]
    eccentricities = [f"{_SPAN} AXE UP______ NORTH___ EAST____"]
    # The IGS has added this column to those of version 2.02.
    is_turned = any(site.antenna_azimuth_deg for site in spans.values())
    antennas[0] += " _DAZ" * is_turned
    for span, site in spans.items():
        receivers.append(f"{span} {_field(site.receiver, 20)} ----- -----------")
        antennas.append(f"{span} {_field(site.antenna, 20)} {_field(site.antenna_serial, 5)}")
        antennas[-1] += f" {site.antenna_azimuth_deg:4.0f}" * is_turned
        if site.antenna_delta_m is not None:
            up, east, north = (_decimal(value, 8) for value in site.antenna_delta_m)
            eccentricities.append(f"{span} UNE {up} {north} {east}")
    blocks = {"SITE/RECEIVER": receivers, "SITE/ANTENNA": antennas}
    for system, layout in _PHASE_CENTER_LINES.items():
        rows = _phase_centers(spans.values(), layout)
        if rows or system == "GPS":
            titles = [
                f"*{'DESCRIPTION':_<20} S/N__"
                + "".join(f" L{code[2]}_{axis}__" for code in line for axis in "UNE").ljust(42)
                + " MODEL_____"
                for line in layout
            ]
            blocks[f"SITE/{system}_PHASE_CENTER"] = titles + rows
    return blocks | {"SITE/ECCENTRICITY": eccentricities}


def _phase_centers(sites: Iterable[Site], layout: Sequence[Sequence[str]]) -> list[str]:
    """Each calibration once. Dashes for the serial number mean every antenna of the type."""
    entries = []
    for site in sites:
        if (center := site.phase_center) is None or layout[0][0] not in center.offsets_m:
            continue
        serial = site.antenna_serial if center.is_individual else ""
        lead, model = f" {_field(site.antenna, 20)} {_field(serial, 5)}", _field(center.model, 10)
        offsets = (
            " ".join(_decimal(value, 6) for code in line for value in center.offsets_m[code])
            for line in layout
        )
        entries.append(tuple(f"{lead} {text:41} {model}" for text in offsets))
    return [line for entry in dict.fromkeys(entries) for line in entry]


def _lower_triangle(matrix: Floats, *, only_own: bool = False) -> list[str]:
    """``only_own`` omits the elements between sites, which a reader takes as zero."""
    return ["*PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________"] + [
        f" {count:5} {first + 1:5}" + "".join(f" {x:21.14E}" for x in row[:count][first:][:3])
        for count, row in enumerate(matrix, 1)
        for first in range((count - 1) // 3 * 3 if only_own else 0, count, 3)
    ]


def _field(text: str, width: int) -> str:
    return (text or "-" * width)[:width].ljust(width)


def _decimal(value: float, width: int) -> str:
    """Four decimals. As in Fortran, the zero before the point gives way to a sign."""
    text = f"{value:z{width}.4f}"
    return text if len(text) == width else text.replace("-0.", "-.")[:width]


def _sexagesimal(angle_deg: float) -> str:
    minutes, tenths = divmod(round(abs(angle_deg) * 36_000), 600)
    degrees = f"{'-' if angle_deg < 0 else ''}{minutes // 60}"
    return f"{degrees:>3} {minutes % 60:2} {tenths / 10:4.1f}"


def _time(time: np.datetime64) -> str:
    moment = time.astype("M8[s]").item()
    return f"{moment:%y:%j}:{moment.hour * 3600 + moment.minute * 60 + moment.second:05}"


def _ascii(text: str) -> str:
    return re.sub("[^ -~]", "?", text)
