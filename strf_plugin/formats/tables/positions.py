"""The positions in a table: Earth-centred, or latitude, longitude and ellipsoidal height."""

import re
from contextlib import suppress

import numpy as np

from strf_plugin.arrays import Flags, Floats
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.catalogues.solutions import EARTH_SURFACE_M
from strf_plugin.formats.tables import columns as known
from strf_plugin.formats.tables.angles import HEMISPHERES, AngleError, AngleKind, parse_angle
from strf_plugin.formats.tables.cells import read_values, refuse
from strf_plugin.formats.tables.code_pages import readings
from strf_plugin.formats.tables.headings import PROJECTED
from strf_plugin.formats.tables.spreadsheet import Sheet, is_missing

MAX_HEIGHT_M = 9000.0
"""No mark is higher, so a larger z is not a height."""

_XYZ, _GEODETIC = ("x", "y", "z"), ("latitude", "longitude", "height")
_ANGLE_UNITS = {*known.DEGREES, "dms", "dm", "ddm", "d°m's\"", "°'\"", "decimaldegrees", "wgs84"}
_PACKED_UNIT = re.compile(r"d+\.mmss[.s]*")
_EXPONENT = re.compile(r"[-+]?\d[.,]\d+[eE][-+]?\d+")
_IN_FEET = re.compile(r"(?i)(?<![a-z])(?:us)?(?:ft|feet|foot)(?:us)?(?![a-z])")


def read_positions_m(sheet: Sheet, notes: Notes) -> Floats:
    """Shape (rows, 3), ECEF; NaN for a row that is empty or all zeros."""
    has_geodetic = all(role in sheet for role in _GEODETIC)
    if all(role in sheet for role in _XYZ):
        position_m = np.stack([read_values(sheet, axis, known.METRES) for axis in _XYZ], axis=-1)
        position_m[~position_m.any(axis=1)] = np.nan
        z_is_height = not (np.abs(position_m[:, 2]) > MAX_HEIGHT_M).any()
        if not (has_geodetic and z_is_height):
            if has_geodetic:
                notes.remark(
                    f"{sheet.filename}: x,y,z are used, not latitude and longitude",
                    code="input-unused",
                )
            remedy = "x, y and z must be Earth-centred, in metres"
            if z_is_height:
                remedy += ", not projected (grid) coordinates or degrees with a height"
            return _on_earth(sheet, position_m, "x", remedy)
        notes.remark(
            f"{sheet.filename}: latitude and longitude are used, not x,y,z", code="input-unused"
        )
    return _on_earth(sheet, _from_geodetic_m(sheet, notes), "height", "it must be in metres")


def _on_earth(sheet: Sheet, position_m: Floats, role: str, remedy: str) -> Floats:
    radius_m = np.linalg.norm(position_m, axis=1)
    off_earth = (radius_m < EARTH_SURFACE_M[0]) | (radius_m > EARTH_SURFACE_M[1])
    refuse(sheet, off_earth, role, f"is part of a position off the Earth's surface; {remedy}")
    return position_m


def _from_geodetic_m(sheet: Sheet, notes: Notes) -> Floats:
    import pymap3d

    latitude, longitude = _angles_deg(sheet, "latitude"), _angles_deg(sheet, "longitude")
    if np.isnan(latitude).all() and any(_texts(sheet, "easting")):
        raise FormatError(f"{sheet.filename}: {PROJECTED}")
    height_m = _heights_m(sheet, notes)
    position_m = np.stack(pymap3d.geodetic2ecef(latitude, longitude, height_m), axis=-1)
    position_m[(latitude == 0) & (longitude == 0) & (height_m == 0)] = np.nan
    return position_m


def _texts(sheet: Sheet, role: str) -> list[str]:
    """The first column of a role, in lower case; empty for a missing cell or column."""
    if role not in sheet:
        return [""] * len(sheet.line_numbers)
    cells = sheet.cells_under(sheet.heading.columns[role][0])
    return ["" if is_missing(cell) else cell.strip().lower() for cell in cells]


def _angles_deg(sheet: Sheet, kind: AngleKind) -> Floats:
    column = sheet.column(kind)
    side = column.unit.removeprefix("deg").removeprefix("°")
    packed = _PACKED_UNIT.fullmatch(column.unit)
    if not (column.unit in _ANGLE_UNITS or side in HEMISPHERES[kind] or packed):
        raise FormatError(
            f"{sheet.filename}: column '{column.title}' has a unit that is not known for the "
            f"{kind}; use degrees"
        )
    degrees = np.full(len(sheet.line_numbers), np.nan)
    parts = _texts(sheet, f"{kind} minutes"), _texts(sheet, f"{kind} seconds")
    for row, (cell, minutes, seconds) in enumerate(zip(sheet.cells(kind), *parts, strict=True)):
        if is_missing(cell):
            continue
        if seconds and not minutes:
            raise sheet.error(row, kind, "has seconds but no minutes")
        if decimal := re.fullmatch(r"(\D*\d+)[.,](\d+)( ?[NSEW]?)", cell.strip()):
            if packed:
                digits = decimal[2].ljust(4, "0")
                cell = f"{decimal[1]} {digits[:2]} {digits[2:4]}.{digits[4:]}0{decimal[3]}"
            elif "dms" in column.word + column.unit:
                raise sheet.error(row, kind, "is ambiguous; give its unit as (deg) or (dd.mmss)")
        try:
            degrees[row] = _angle_deg(f"{cell} {minutes} {seconds}".strip(" "), kind)
        except AngleError as error:
            grid = re.fullmatch(r"-?\d{6,8}(?:[.,]\d{1,4})?", cell.strip())
            hint = "; projected (grid) coordinates cannot be used" if grid else ""
            raise sheet.error(row, kind, error.problem + hint) from None
    if HEMISPHERES[kind].get(side) == -1:
        refuse(sheet, degrees < 0, kind, "has a sign or hemisphere, as has its title; keep one")
        degrees = -degrees
    return _with_hemispheres(sheet, kind, degrees)


def _angle_deg(text: str, kind: AngleKind) -> float:
    if _EXPONENT.fullmatch(text):
        text = f"{float(text.replace(',', '.')):.15f}"
    try:
        return parse_angle(text, kind)
    except AngleError:
        # The signs of degrees, minutes and seconds differ between code pages.
        for reading in readings(text).values():
            with suppress(AngleError):
                return parse_angle(reading, kind)
        raise


def _with_hemispheres(sheet: Sheet, kind: AngleKind, degrees: Floats) -> Floats:
    """Apply the letters that stand in columns of their own."""
    letters = {"", *HEMISPHERES["latitude"], *HEMISPHERES["longitude"]}
    marked = np.array([bool(re.search(r"^\+|[ne]$|^[ne]", text)) for text in _texts(sheet, kind)])
    for column in sheet.heading.columns.get("hemisphere", []):
        cells = [cell.strip().lower() for cell in sheet.cells_under(column)]
        unknown: Flags = np.array([cell not in letters and not is_missing(cell) for cell in cells])
        refuse(sheet, unknown, kind, f"has none of N, S, E and W under '{column.title}'")
        sign = np.array([HEMISPHERES[kind].get(cell, 0) for cell in cells])
        against = ((sign > 0) & (degrees < 0)) | ((sign < 0) & marked)
        refuse(sheet, against, kind, f"contradicts the hemisphere under '{column.title}'")
        degrees = np.where(sign < 0, -np.abs(degrees), degrees)
    return degrees


def _heights_m(sheet: Sheet, notes: Notes) -> Floats:
    column = sheet.column("height")
    if column.word in known.ORTHOMETRIC_WORDS:
        raise FormatError(
            f"{sheet.filename}: '{column.title}' is a height above sea level, up to 100 m from "
            "that above the ellipsoid; add a column 'ellipsoidal height'"
        )
    # Beside a grid or a geoid, a plain height is usually the levelled one; and so is a capital H.
    doubtful = column.word in known.PLAIN_HEIGHT_WORDS and (
        "easting" in sheet
        or "geoid" in sheet
        or (column.word == "h" and "H" in column.title and sheet.column("latitude").title.islower())
    )
    if doubtful or column.word in known.SEA_LEVEL_WORDS:
        notes.warn(
            f"{sheet.filename}: '{column.title}' is taken as height above the ellipsoid, not "
            "above sea level; title it 'ellipsoidal height' if that is so",
            code="input-assumed",
        )
    units = known.METRES | known.FEET
    heights = read_values(sheet, "height", units)
    if np.isnan(heights).all():
        raise FormatError(f"{sheet.filename}: column '{column.title}' is empty; fill it in")
    if column.unit:
        return heights
    stated = [text.replace(" ", "") for text in _texts(sheet, "height unit")]
    unknown = np.array([unit not in units for unit in stated], bool)
    refuse(sheet, unknown, "height", "is in a unit that is not known; use m or ft")
    in_feet = _implied_feet(sheet, np.array([not unit for unit in stated]) & ~np.isnan(heights))
    if in_feet.any():
        notes.warn(
            f"{sheet.filename}: '{column.title}' is taken to be in feet, like the rest of the "
            f"table; title it '{column.title} (m)' or '{column.title} (ft)' to settle it",
            code="input-assumed",
        )
    return heights * np.where(in_feet, known.FEET["ft"], [units[unit] for unit in stated])


def _implied_feet(sheet: Sheet, unstated: Flags) -> Flags:
    """Survey apps write heights in the project's unit, and name it only in other columns."""
    signs = [_texts(sheet, "antenna unit"), _texts(sheet, "system")]
    feet = np.array([[bool(_IN_FEET.search(text)) for text in texts] for texts in signs], bool)
    metres = (np.array(signs) != "") & ~feet
    in_feet = feet.any(axis=0) & unstated
    titled = any(_IN_FEET.search(title) for title in sheet.heading.titles)
    doubtful = np.where(in_feet, metres.any(axis=0), unstated & titled)
    refuse(sheet, doubtful, "height", "may be in feet or metres; add (ft) or (m) to the title")
    return in_feet
