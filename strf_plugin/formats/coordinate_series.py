"""Read coordinate series: NGL's tenv3, the PBO's pos, and the CSV of our own series."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np
import pymap3d

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.catalogues.erp import MJD_ORIGIN, MJD_RANGE
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.formats.fields import number, report_damage
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables import cells
from strf_plugin.formats.tables.dates import DateError, parse_dates
from strf_plugin.formats.tables.spreadsheet import Heading, Sheet, find_heading

RADII_M = (6.3e6, 6.4e6)
"""A station lies between these distances from the Earth's centre."""

COLUMNS_AGREE_M, COLUMNS_AGREE_SHARE = 0.002, 0.005
"""tenv3 gives each position twice. Its map coordinates have a scale error, from the height."""

_TENV3 = re.compile(rb"(?m)^ *\S+[ \t]+\d\d[A-Z]{3}\d\d[ \t]+\d{4}\.\d+[ \t]+\d{5}[ \t]")
_PBO = re.compile(rb"(?m)^\W*PBO Station Position Time Series")
_METRES = {"": 1.0, "m": 1.0, "mm": 1e-3}
_AXES = {"spherical": ("r", "phi", "lambda"), "enu": ("east", "north", "up")}


@dataclass(frozen=True)
class StationSeries:
    name: str
    source: str
    time: Times
    position_m: Floats
    """(n, 3) ECEF; NaN for a window that failed."""
    covariance_m2: Floats
    """(n, 3, 3), on ``axes``."""
    axes: str
    """``ecef``, ``enu`` or ``spherical``."""
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """Other variables of a series, by their names there. Vectors are on ``axes``."""


def is_series(source: Source) -> bool:
    head = source.head()
    return bool(_TENV3.search(head) or _PBO.search(head) or _heading(head.decode("latin-1")))


def read_coordinate_series(
    source: Source, notes: Notes, numbers: Collection[str] = (), texts: Collection[str] = ()
) -> list[StationSeries]:
    """Each station of the file. ``numbers`` and ``texts`` name further columns of our CSV."""
    head, text = source.head(), source.text(notes)
    if _PBO.search(head):
        return [_read_pbo(source, text, notes)]
    if _TENV3.search(head):
        return _read_tenv3(source, text, notes)
    if heading := _heading(text, [*numbers, *texts]):
        return _read_table(Sheet(source.name, text, heading), numbers, texts, notes)
    raise FormatError(
        f"{source.name}: is no coordinate series; give NGL's tenv3, the PBO's pos, or the CSV of "
        "`strf archive --report`, with time, mobile, x, y, z and the three sigmas"
    )


def _records(
    source: Source, lines: list[tuple[int, str]], parse: Callable[[list[str]], tuple], notes: Notes
) -> tuple[list[tuple], list[int]]:
    """Those that can be read, and their line numbers."""
    records, damaged = {}, []
    for line_number, line in lines:
        try:
            records[line_number] = parse(line.split())
        except (ValueError, IndexError):
            damaged.append(line_number)
    if not records:
        raise FormatError(f"{source.name}: has no whole record; fetch the file again")
    report_damage(source, damaged, notes)
    return list(records.values()), list(records)


def _checked(mjd: float, sigmas: list[float], correlations: list[float], *rest: float) -> None:
    is_sound = MJD_RANGE[0] < mjd < MJD_RANGE[1] and min(sigmas) > 0
    if not (is_sound and max(map(abs, correlations)) <= 1 and np.isfinite([*sigmas, *rest]).all()):
        raise ValueError


def _times(mjd: Floats) -> Times:
    return (MJD_ORIGIN + np.round(mjd * 86400).astype("m8[s]")).astype("M8[ns]")


def _covariance_m2(sigma_m: Floats, correlations: Floats) -> Floats:
    """The correlations are of the first and second axes, the first and third, and the last two."""
    matrix = np.tile(np.eye(3), (len(sigma_m), 1, 1))
    matrix[:, [0, 0, 1], [1, 2, 2]] = matrix[:, [1, 2, 2], [0, 0, 1]] = correlations
    return matrix * sigma_m[:, None] * sigma_m[..., None]


def _read_tenv3(source: Source, text: str, notes: Notes) -> list[StationSeries]:
    def parse(fields: list[str]) -> tuple:
        values = [number(one) for one in fields[3:]]
        if len(values) != 20 or abs(values[17]) > 90:
            raise ValueError
        _checked(values[0], values[11:14], values[14:17], *values)
        return fields[0].upper(), values

    lines = [
        (line_number, line)
        for line_number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not line.lstrip().startswith(("site ", "site\t", "#"))
    ]
    if all(len(line.split()) == 20 for _, line in lines[:5]):
        raise FormatError(
            f"{source.name}: is the older tenv3, without latitude, longitude and height; fetch the "
            "present file, which has 23 columns"
        )
    records, line_numbers = _records(source, lines, parse, notes)
    names, table = (np.array(column) for column in zip(*records, strict=True))
    found = []
    for name in dict.fromkeys(names.tolist()):
        own = table[names == name]
        is_sound = _columns_agree(own)
        if is_sound.mean() < 0.9:
            raise FormatError(
                f"{source.name}: east, north and up of {name} disagree with its latitude, "
                "longitude and height; give the file in the IGS frame, not one fixed to a plate"
            )
        report_damage(source, np.array(line_numbers)[names == name][~is_sound].tolist(), notes)
        own = own[is_sound]
        position_m = np.column_stack(pymap3d.geodetic2ecef(*own[:, 17:].T))
        covariance_m2 = _covariance_m2(own[:, 11:14], own[:, 14:17])
        columns = {"antenna": np.array([f"height {height:.4f}" for height in own[:, 10]])}
        time = _times(own[:, 0] + 0.5)
        found.append(
            StationSeries(name, source.name, time, position_m, covariance_m2, "enu", columns)
        )
    return found


def _columns_agree(table: Floats) -> np.ndarray:
    """Whether east, north and up have moved as latitude, longitude and height have."""
    agree = np.ones(len(table), bool)
    for meridian in np.unique(table[:, 3]):
        own = table[rows := table[:, 3] == meridian]
        moved_m = own[:, 4:10:2] + own[:, 5:10:2]
        moved_m -= np.median(moved_m, axis=0)
        geodetic_m = pymap3d.geodetic2enu(*own[:, 17:].T, *np.median(own[:, 17:], axis=0))
        limit_m = COLUMNS_AGREE_M + COLUMNS_AGREE_SHARE * np.linalg.norm(moved_m, axis=1)
        agree[rows] = np.linalg.norm(np.column_stack(geodetic_m) - moved_m, axis=1) < limit_m
    return agree


def _read_pbo(source: Source, text: str, notes: Notes) -> StationSeries:
    def parse(fields: list[str]) -> tuple:
        values = [number(one) for one in fields[2:12]]
        if len(fields) not in (24, 25) or not RADII_M[0] < np.linalg.norm(values[1:4]) < RADII_M[1]:
            raise ValueError
        _checked(values[0], values[4:7], values[7:], *values)
        return tuple(values)

    name = re.search(r"(?m)^\W*4-character ID *:[ \t]*(\S+)", text)
    heading = re.search(r"(?m)^\W*\*YYYYMMDD.*\n", text)
    if not name or not heading:
        raise FormatError(f"{source.name}: its header is cut short; fetch the file again")
    frame = re.search(r"Reference Frame *:[ \t]*(\S+)", text[: heading.start()])
    body = enumerate(text[heading.end() :].split("\n"), text.count("\n", 0, heading.end()) + 1)
    lines = [(n, line) for n, line in body if line.strip() and not line.startswith(("*", "#"))]
    table = np.array(_records(source, lines, parse, notes)[0])
    return StationSeries(
        name[1].upper(),
        source.name,
        _times(table[:, 0]),
        table[:, 1:4],
        _covariance_m2(table[:, 4:7], table[:, 7:]),
        "ecef",
        {"frame": np.full(len(table), frame[1] if frame else UNKNOWN_FRAME)},
    )


def _vector(name: str, axes: str) -> list[str]:
    return [f"{name}_{label}" for label in _AXES[axes]]


def _heading(text: str, others: Collection[str] = ()) -> Heading | None:
    vectors = ("correction", "sigma", "own_sigma", "shared_sigma")
    titles = [title for name in vectors for axes in _AXES for title in _vector(name, axes)]
    roles = {t.replace("_", ""): t for t in ("time", "mobile", "epoch", *"xyz", *titles, *others)}

    def complete(found: Collection[str]) -> bool:
        needed = ({"time", "mobile", *"xyz", *_vector("sigma", axes)} for axes in _AXES)
        return any(one <= {*found} for one in needed)

    return find_heading(text, roles, _METRES, complete)


def _read_table(
    sheet: Sheet, numbers: Collection[str], texts: Collection[str], notes: Notes
) -> list[StationSeries]:
    def vectors(titles: Collection[str]) -> Floats:
        return np.column_stack([cells.read_values(sheet, title, _METRES) for title in titles])

    axes = "spherical" if "sigma_r" in sheet else "enu"
    time, names = cells.read_times(sheet, notes), cells.read_labels(sheet, "mobile", _unquoted)
    position_m, sigma_m = vectors("xyz"), vectors(_vector("sigma", axes))
    radius_m = np.linalg.norm(position_m, axis=1)
    is_off = (radius_m < RADII_M[0]) | (radius_m > RADII_M[1])
    cells.refuse(sheet, is_off, "x", "is, with y and z, no position on the Earth in metres")
    for title, values in zip(_vector("sigma", axes), sigma_m.T, strict=True):
        cells.refuse(sheet, values <= 0, title, "is not positive, which a sigma must be")
    columns: dict[str, np.ndarray] = {
        name: sheet.numbers(name) for name in numbers if name in sheet
    }
    columns |= {
        name: np.array([*map(_unquoted, sheet.cells(name))]) for name in texts if name in sheet
    }
    for name in ("correction", "own_sigma", "shared_sigma"):
        if all(title in sheet for title in _vector(name, axes)):
            columns[name] = vectors(_vector(name, axes))
    if "epoch" in sheet:
        stated = [cell.strip() for cell in sheet.cells("epoch")]
        try:
            columns["epoch"] = parse_dates([cell * (cell.lower() != "nat") for cell in stated])[0]
        except DateError as error:
            raise sheet.error(stated.index(error.text), "epoch", str(error)) from None
    has_failed = columns.get("status", np.full(len(time), "")) == "failed"
    is_solved = np.isfinite(position_m + sigma_m).all(axis=1)
    whole = cells.whole_rows(
        sheet, ~np.isnat(time) & (names != "") & (is_solved | has_failed), notes
    )
    covariance_m2 = sigma_m[:, None] ** 2 * np.eye(3)
    return [
        StationSeries(
            name,
            sheet.filename,
            time[rows],
            position_m[rows],
            covariance_m2[rows],
            axes,
            {key: column[rows] for key, column in columns.items()},
        )
        for name in dict.fromkeys(names[whole].tolist())
        for rows in [whole[names[whole] == name]]
    ]


def _unquoted(cell: str) -> str:
    """Without the mark that keeps a spreadsheet from taking it for a formula."""
    return cell.strip().removeprefix("'")
