"""Tables of station coordinates."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.catalogues.solutions import (
    DOMES,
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
from strf_plugin.formats.tables.code_pages import read_names
from strf_plugin.formats.tables.headings import open_sheet
from strf_plugin.formats.tables.positions import read_positions_m
from strf_plugin.formats.tables.spreadsheet import Sheet
from strf_plugin.wording import listing


def read_coordinate_table(
    source: Source, notes: Notes, markers: Collection[str] = ()
) -> xr.Dataset:
    """Read coordinates into the layout of :mod:`strf_plugin.formats.catalogues.solutions`.

    ``markers``, the names in the observation files, reveal the code page of the table's names.
    """
    sheet = open_sheet(source, "coordinates", notes)
    if not sheet.line_numbers:
        raise FormatError(f"{source.name}: has no complete row under its heading; fill it in")
    names = read_names(sheet, source, markers, notes)
    position_m = read_positions_m(sheet, notes)
    epoch = _epochs(sheet, notes)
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


def _epochs(sheet: Sheet, notes: Notes) -> Times:
    try:
        return read_times(sheet, notes, is_epoch=True)
    except FormatError as error:
        # Survey apps stamp each point in local spelling, which is no reason to refuse the point.
        words = {column.word for column in sheet.heading.columns.get("time", [])}
        if "vx" in sheet or words & known.EPOCH_WORDS:
            raise
        notes.warn(f"{error}. The coordinates are used without an epoch.", code="input-assumed")
        return np.full(len(sheet.line_numbers), "NaT", "M8[ns]")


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
