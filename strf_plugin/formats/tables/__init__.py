"""CSV tables of coordinates, clock links and delays, told apart by their columns."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import Literal

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Times
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.catalogues.erp import MJD_ORIGIN, MJD_RANGE
from strf_plugin.formats.catalogues.solutions import (
    DOMES,
    EARTH_SURFACE_M,
    MAX_LABEL_CHARACTERS,
    MAX_VELOCITY_M_YR,
    UNKNOWN_FRAME,
    Solution,
    frame_family,
    listing,
    short_name,
    solutions_dataset,
)
from strf_plugin.formats.source import Source, decode_text
from strf_plugin.formats.tables import columns as known
from strf_plugin.formats.tables.dates import DateError, gps_minus_utc, parse_dates
from strf_plugin.formats.tables.spreadsheet import Heading, Sheet, find_heading, is_missing

TableKind = Literal["coordinates", "links", "delays"]

MAX_TIME_DIFFERENCE_S = 1.0
"""Receiver clocks and delays stay within tens of milliseconds; more is another unit."""

_HEAD_BYTES = 16384
_XYZ, _GEODETIC = ("x", "y", "z"), ("latitude", "longitude", "height")
_COLUMNS: dict[TableKind, str] = {
    "delays": "time,sv,station,delay",
    "links": "time,station,reference,offset",
    "coordinates": "station,x,y,z or station,latitude,longitude,height",
}


def table_kind(source: Source) -> TableKind | None:
    """None for anything but our tables; a `FormatError` for one that lacks a single column."""
    head = source.head(_HEAD_BYTES)
    # Whole lines only, so that no character is cut in two.
    text = decode_text(head if len(head) < _HEAD_BYTES else head.rpartition(b"\n")[0])
    if heading := _heading(text):
        return _kind(heading.columns)
    if nearly := find_heading(text, known.ROLES, known.UNITS, _one_missing):
        raise FormatError(f"{source.name}: {_one_missing(nearly.columns)}")
    return None


def read_coordinate_table(source: Source, notes: Notes) -> xr.Dataset:
    """Read coordinates into the layout of :mod:`strf_plugin.formats.catalogues.solutions`."""
    sheet = _sheet(source, "coordinates", notes)
    names = _labels(sheet, "station", lambda text: text.strip().upper())
    position_m = _positions_m(sheet, notes)
    epoch = _times(sheet, notes, is_epoch=True)
    velocity_m_yr = _velocities_m_yr(sheet, epoch)
    sigma_m = np.nan_to_num(_position_sigmas_m(sheet))
    domes = _labels(sheet, "domes", lambda text: text.strip().upper())
    whole = (names != "") & ~np.isnan(position_m).any(axis=1)
    solutions = [
        Solution(
            *(str(names[row]), position_m[row], velocity_m_yr[row]),
            np.diag(np.append(sigma_m[row] ** 2, np.zeros(3))),
            epoch[row],
            domes=domes[row] if DOMES.fullmatch(domes[row]) else "",
        )
        for row in map(int, _whole_rows(sheet, whole, notes))
    ]
    return solutions_dataset(solutions, source, "CSV", _frame(sheet))


def read_link_table(source: Source, notes: Notes) -> xr.Dataset:
    """``time`` (GPS), ``station``, ``reference``, ``offset`` and any ``sigma``, along ``row``."""
    sheet = _sheet(source, "links", notes)
    labels = {role: _labels(sheet, role, short_name) for role in ("station", "reference")}
    same = (labels["station"] == labels["reference"]) & (labels["station"] != "")
    _refuse(sheet, same, "reference", "is the station itself in its first four characters")
    # A result's own table of clocks says which signals define them.
    from_gnss = "signals" in sheet.heading.titles
    return _measurements(sheet, labels, "offset", notes).assign_attrs(from_gnss=int(from_gnss))


def read_delay_table(source: Source, notes: Notes) -> xr.Dataset:
    """``time`` (GPS), ``sv``, ``station``, ``delay`` and any ``sigma``, along ``row``."""
    sheet = _sheet(source, "delays", notes)
    labels = {
        "sv": _labels(sheet, "sv", satellite_label),
        "station": _labels(sheet, "station", short_name),
    }
    _refuse(sheet, labels["sv"] == "?", "sv", "is not a satellite; write it as G05")
    return _measurements(sheet, labels, "delay", notes)


def _kind(roles: Collection[str]) -> TableKind | None:
    return next((kind for kind, missing in _missing(roles) if not missing), None)


def _one_missing(roles: Collection[str]) -> str:
    for kind, missing in _missing(roles):
        if len(missing) == 1:
            return f"has no column '{missing.pop()}'; a table of {kind} needs {_COLUMNS[kind]}"
    return ""


def _missing(roles: Collection[str]) -> list[tuple[TableKind, set[str]]]:
    present = {"time" if role == "date" else role for role in roles}
    return [
        (kind, set(choice.split(",")) - present)
        for kind, choices in _COLUMNS.items()
        for choice in choices.split(" or ")
    ]


def _heading(text: str) -> Heading | None:
    return find_heading(text, known.ROLES, known.UNITS, _kind)


def _sheet(source: Source, kind: TableKind, notes: Notes) -> Sheet:
    text = source.text()
    heading = _heading(text)
    if not heading or _kind(heading.columns) != kind:
        raise FormatError(f"{source.name}: a table of {kind} needs the columns {_COLUMNS[kind]}")
    used = {column.index for columns in heading.columns.values() for column in columns}
    if unknown := [t.strip() for i, t in enumerate(heading.titles) if i not in used and t.strip()]:
        notes.remark(f"{source.name}: passed over the column(s) {listing(unknown)}")
    return Sheet(source.name, text, heading)


def _refuse(sheet: Sheet, wrong: Flags, role: str, problem: str) -> None:
    if wrong.any():
        raise sheet.error(int(wrong.argmax()), role, problem)


def _whole_rows(sheet: Sheet, whole: Flags, notes: Notes) -> np.ndarray:
    if not whole.any():
        raise FormatError(f"{sheet.filename}: has no complete row under its heading; fill it in")
    if not whole.all():
        lines = np.array(sheet.line_numbers)[~whole]
        notes.warn(
            f"{sheet.filename}: skipped {len(lines)} row(s) that lack a value, "
            f"at line {listing(lines)}"
        )
    return np.flatnonzero(whole)


def _distinct(cells: list[str]) -> tuple[list[str], np.ndarray]:
    """The different texts, so that each is read once, and which of them each cell holds."""
    places = {text: place for place, text in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))


def _labels(sheet: Sheet, role: str, tidy: Callable[[str], str]) -> np.ndarray:
    if role not in sheet:
        return np.full(len(sheet.line_numbers), "")
    texts, which = _distinct(sheet.cells(role))
    texts = [unicodedata.normalize("NFKC", text) for text in texts]
    return np.array([tidy(text)[:MAX_LABEL_CHARACTERS] for text in texts], dtype=str)[which]


def satellite_label(text: str) -> str:
    """``G05`` for ``g 5``; empty for a missing cell, and ``?`` for anything else."""
    match = re.fullmatch(r"([GRECJIS]) ?(\d\d?)", text.strip().upper(), re.ASCII)
    if match:
        return f"{match[1]}{int(match[2]):02}"
    return "" if is_missing(text) else "?"


def _values(sheet: Sheet, role: str, units: Mapping[str, float]) -> Floats:
    column = sheet.column(role)
    if column.unit not in units:
        raise FormatError(
            f"{sheet.filename}: column '{column.title}' has a unit that is not known for the "
            f"{role}; use one of {listing(filter(None, units))}"
        )
    values = sheet.numbers(role)
    _refuse(sheet, np.abs(values) > 1e30, role, "is too large")
    return values * units[column.unit]


def _sigmas(sheet: Sheet, role: str, units: Mapping[str, float]) -> Floats:
    values = _values(sheet, role, units)
    _refuse(sheet, values < 0, role, "is negative, which a sigma cannot be")
    return values


def _times(sheet: Sheet, notes: Notes, *, is_epoch: bool = False) -> Times:
    """In GPS time, from one column or from a date and a time of day."""
    role = "time" if "time" in sheet else "date"
    if role not in sheet:
        return np.full(len(sheet.line_numbers), "NaT", "M8[ns]")
    column, cells = sheet.column(role), sheet.cells(role)
    title = column.word + column.unit
    if column.unit not in known.TIME_SCALES and not column.unit.startswith(("yyyy", "hh")):
        raise FormatError(
            f"{sheet.filename}: column '{column.title}' is in a time scale or form that is not "
            "known; give GPS time, as 2016-01-25T12:00:00"
        )
    if "mjd" in title:
        times, utc = _mjd_times(sheet, role), np.zeros(len(cells), bool)
    else:
        if role == "time" and "date" in sheet and _are_times_of_day(cells):
            pairs = zip(sheet.cells("date"), cells, strict=True)
            cells = [f"{d.strip()} {t.strip()}" if d and t else "" for d, t in pairs]
        texts, which = _distinct(cells)
        try:
            times, utc = (part[which] for part in parse_dates(texts, decimal_years=is_epoch))
        except DateError as error:
            raise sheet.error(cells.index(error.text), role, str(error)) from None
    utc |= "utc" in title
    if utc.any() and not is_epoch:
        times[utc] += gps_minus_utc(times[utc])
        notes.warn(
            f"{sheet.filename}: its times are marked as UTC and were moved to GPS time by the "
            "leap seconds; if they are GPS time already, remove the mark"
        )
    return times


def _are_times_of_day(cells: list[str]) -> bool:
    return bool(re.match(r" *\d\d?:\d\d(?!\d)", next(filter(None, cells), "")))


def _mjd_times(sheet: Sheet, role: str) -> Times:
    days = sheet.numbers(role)
    _refuse(
        sheet, (days < MJD_RANGE[0]) | (days > MJD_RANGE[1]), role, "is not a modified Julian day"
    )
    # A double holds a day of five digits to about a microsecond.
    return MJD_ORIGIN + np.round(days * 86400e6).astype("m8[us]")


def _measurements(
    sheet: Sheet, labels: dict[str, np.ndarray], role: str, notes: Notes
) -> xr.Dataset:
    time, seconds = _times(sheet, notes), {role: _values(sheet, role, known.SECONDS)}
    wrong_unit = (
        "is over a second, so in nanoseconds or another unit; give seconds, or put the unit in "
        f"the title: '{role} (ns)'"
    )
    _refuse(sheet, np.abs(seconds[role]) > MAX_TIME_DIFFERENCE_S, role, wrong_unit)
    if "sigma" in sheet:
        if sheet.column(role).unit and not sheet.column("sigma").unit:
            _require_same_unit(sheet, role)
        seconds["sigma"] = _sigmas(sheet, "sigma", known.SECONDS)
    present = [~np.isnat(time), ~np.isnan(seconds[role]), *(text != "" for text in labels.values())]
    rows = _whole_rows(sheet, np.logical_and.reduce(present), notes)
    return xr.Dataset(
        {name: ("row", values[rows]) for name, values in {"time": time, **labels}.items()}
        | {name: ("row", values[rows], {"units": "s"}) for name, values in seconds.items()},
        attrs={"filename": sheet.filename},
    )


def _require_same_unit(sheet: Sheet, role: str) -> None:
    column = sheet.column(role)
    if known.SECONDS[column.unit] != 1:
        raise FormatError(
            f"{sheet.filename}: '{column.title}' has a unit and the sigma has none; "
            f"title it 'sigma ({column.unit})' or 'sigma (s)'"
        )


def _positions_m(sheet: Sheet, notes: Notes) -> Floats:
    """Shape (rows, 3), ECEF; NaN for a row that is empty or all zeros."""
    if all(role in sheet for role in _XYZ):
        role, remedy = "x", "x, y and z must be Earth-centred, in metres"
        position_m = np.stack([_values(sheet, axis, known.METRES) for axis in _XYZ], axis=-1)
        position_m[~position_m.any(axis=1)] = np.nan
    else:
        role, remedy = "height", "the height must be in metres"
        position_m = _from_geodetic_m(sheet, notes)
    radius_m = np.linalg.norm(position_m, axis=1)
    off_earth = (radius_m < EARTH_SURFACE_M[0]) | (radius_m > EARTH_SURFACE_M[1])
    _refuse(sheet, off_earth, role, f"is part of a position off the Earth's surface; {remedy}")
    return position_m


def _from_geodetic_m(sheet: Sheet, notes: Notes) -> Floats:
    import pymap3d

    latitude, longitude = (_values(sheet, role, known.DEGREES) for role in _GEODETIC[:2])
    _refuse(sheet, np.abs(latitude) > 90, "latitude", "is not a latitude in decimal degrees")
    _refuse(sheet, np.abs(longitude) > 360, "longitude", "is not a longitude in decimal degrees")
    if sheet.column("height").word in known.SEA_LEVEL_WORDS:
        notes.warn(
            f"{sheet.filename}: '{sheet.column('height').title}' is taken as height above the "
            "ellipsoid, not above sea level; title it 'height' if that is so"
        )
    height_m = _values(sheet, "height", known.METRES)
    position_m = np.stack(pymap3d.geodetic2ecef(latitude, longitude, height_m), axis=-1)
    position_m[(latitude == 0) & (longitude == 0) & (height_m == 0)] = np.nan
    return position_m


def _velocities_m_yr(sheet: Sheet, epoch: Times) -> Floats:
    roles = ("vx", "vy", "vz")
    if not any(role in sheet for role in roles):
        return np.full((len(epoch), 3), np.nan)
    if not all(role in sheet for role in roles):
        raise FormatError(f"{sheet.filename}: a velocity needs all three columns vx,vy,vz")
    velocity = np.stack([_values(sheet, role, known.METRES_PER_YEAR) for role in roles], axis=-1)
    given = ~np.isnan(velocity)
    for role, values, present in zip(roles, velocity.T, given.T, strict=True):
        too_fast = f"is too fast for metres a year; put the unit in the title: '{role} (mm/yr)'"
        _refuse(sheet, np.abs(values) >= MAX_VELOCITY_M_YR, role, too_fast)
        _refuse(sheet, given.any(axis=1) & ~present, role, "is empty; give all of vx,vy,vz or none")
    moving = np.nan_to_num(velocity).any(axis=1)
    _refuse(sheet, moving & np.isnat(epoch), "vx", "is a velocity without an epoch; add the epoch")
    return velocity


def _position_sigmas_m(sheet: Sheet) -> Floats:
    roles = ("sx", "sy", "sz")
    if all(role in sheet for role in roles):
        return np.stack([_sigmas(sheet, role, known.METRES) for role in roles], axis=-1)
    if "sigma" in sheet:
        return np.repeat(_sigmas(sheet, "sigma", known.METRES)[:, None], 3, axis=1)
    return np.zeros((len(sheet.line_numbers), 3))


def _frame(sheet: Sheet) -> str:
    frames = sorted(set(_labels(sheet, "frame", str.strip).tolist()) - {""})
    if len(set(map(frame_family, frames))) > 1:
        raise FormatError(
            f"{sheet.filename}: mixes the frames {listing(frames)}; transform them to one"
        )
    return frames[0] if frames else UNKNOWN_FRAME
