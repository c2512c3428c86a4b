"""Tables of station coordinates."""

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.catalogues.solutions import (
    DOMES,
    EARTH_SURFACE_M,
    MAX_VELOCITY_M_YR,
    UNKNOWN_FRAME,
    Solution,
    frame_family,
    solutions_dataset,
)
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables import columns as known
from strf_plugin.formats.tables.cells import (
    read_labels,
    read_sigmas,
    read_times,
    read_values,
    refuse,
    whole_rows,
)
from strf_plugin.formats.tables.headings import open_sheet
from strf_plugin.formats.tables.spreadsheet import Sheet
from strf_plugin.wording import listing

_XYZ, _GEODETIC = ("x", "y", "z"), ("latitude", "longitude", "height")


def read_coordinate_table(source: Source, notes: Notes) -> xr.Dataset:
    """Read coordinates into the layout of :mod:`strf_plugin.formats.catalogues.solutions`."""
    sheet = open_sheet(source, "coordinates", notes)
    names = read_labels(sheet, "station", lambda text: text.strip().upper())
    position_m = _positions_m(sheet, notes)
    epoch = read_times(sheet, notes, is_epoch=True)
    velocity_m_yr = _velocities_m_yr(sheet, epoch)
    sigma_m = np.nan_to_num(_position_sigmas_m(sheet))
    domes = read_labels(sheet, "domes", lambda text: text.strip().upper())
    whole = (names != "") & ~np.isnan(position_m).any(axis=1)
    solutions = [
        Solution(
            *(str(names[row]), position_m[row], velocity_m_yr[row]),
            np.diag(np.append(sigma_m[row] ** 2, np.zeros(3))),
            epoch[row],
            domes=domes[row] if DOMES.fullmatch(domes[row]) else "",
        )
        for row in map(int, whole_rows(sheet, whole, notes))
    ]
    return solutions_dataset(solutions, source, "CSV", _frame(sheet))


def _positions_m(sheet: Sheet, notes: Notes) -> Floats:
    """Shape (rows, 3), ECEF; NaN for a row that is empty or all zeros."""
    if all(role in sheet for role in _XYZ):
        role, remedy = "x", "x, y and z must be Earth-centred, in metres"
        position_m = np.stack([read_values(sheet, axis, known.METRES) for axis in _XYZ], axis=-1)
        position_m[~position_m.any(axis=1)] = np.nan
    else:
        role, remedy = "height", "the height must be in metres"
        position_m = _from_geodetic_m(sheet, notes)
    radius_m = np.linalg.norm(position_m, axis=1)
    off_earth = (radius_m < EARTH_SURFACE_M[0]) | (radius_m > EARTH_SURFACE_M[1])
    refuse(sheet, off_earth, role, f"is part of a position off the Earth's surface; {remedy}")
    return position_m


def _from_geodetic_m(sheet: Sheet, notes: Notes) -> Floats:
    import pymap3d

    latitude, longitude = (read_values(sheet, role, known.DEGREES) for role in _GEODETIC[:2])
    refuse(sheet, np.abs(latitude) > 90, "latitude", "is not a latitude in decimal degrees")
    refuse(sheet, np.abs(longitude) > 360, "longitude", "is not a longitude in decimal degrees")
    if sheet.column("height").word in known.SEA_LEVEL_WORDS:
        notes.warn(
            f"{sheet.filename}: '{sheet.column('height').title}' is taken as height above the "
            "ellipsoid, not above sea level; title it 'height' if that is so"
        )
    height_m = read_values(sheet, "height", known.METRES)
    position_m = np.stack(pymap3d.geodetic2ecef(latitude, longitude, height_m), axis=-1)
    position_m[(latitude == 0) & (longitude == 0) & (height_m == 0)] = np.nan
    return position_m


def _velocities_m_yr(sheet: Sheet, epoch: Times) -> Floats:
    roles = ("vx", "vy", "vz")
    if not any(role in sheet for role in roles):
        return np.full((len(epoch), 3), np.nan)
    if not all(role in sheet for role in roles):
        raise FormatError(f"{sheet.filename}: a velocity needs all three columns vx,vy,vz")
    velocity = np.stack(
        [read_values(sheet, role, known.METRES_PER_YEAR) for role in roles], axis=-1
    )
    given = ~np.isnan(velocity)
    for role, values, present in zip(roles, velocity.T, given.T, strict=True):
        too_fast = f"is too fast for metres a year; put the unit in the title: '{role} (mm/yr)'"
        refuse(sheet, np.abs(values) >= MAX_VELOCITY_M_YR, role, too_fast)
        refuse(sheet, given.any(axis=1) & ~present, role, "is empty; give all of vx,vy,vz or none")
    moving = np.nan_to_num(velocity).any(axis=1)
    refuse(sheet, moving & np.isnat(epoch), "vx", "is a velocity without an epoch; add the epoch")
    return velocity


def _position_sigmas_m(sheet: Sheet) -> Floats:
    roles = ("sx", "sy", "sz")
    if all(role in sheet for role in roles):
        return np.stack([read_sigmas(sheet, role, known.METRES) for role in roles], axis=-1)
    if "sigma" in sheet:
        return np.repeat(read_sigmas(sheet, "sigma", known.METRES)[:, None], 3, axis=1)
    return np.zeros((len(sheet.line_numbers), 3))


def _frame(sheet: Sheet) -> str:
    frames = sorted(set(read_labels(sheet, "frame", str.strip).tolist()) - {""})
    if len(set(map(frame_family, frames))) > 1:
        raise FormatError(
            f"{sheet.filename}: mixes the frames {listing(frames)}; transform them to one"
        )
    return frames[0] if frames else UNKNOWN_FRAME
