"""Tables of clock links and of delays."""

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables import columns as known
from strf_plugin.formats.tables.cells import (
    read_labels,
    read_sigmas,
    read_times,
    read_values,
    refuse,
    satellite_label,
    whole_rows,
)
from strf_plugin.formats.tables.headings import open_sheet
from strf_plugin.formats.tables.spreadsheet import Sheet
from strf_plugin.wording import standard_name

MAX_TIME_DIFFERENCE_S = 1.0
"""Receiver clocks and delays stay within tens of milliseconds; more is another unit."""


def read_link_table(source: Source, notes: Notes) -> xr.Dataset:
    """``time`` (GPS), ``station``, ``reference``, ``offset`` and any ``sigma``, along ``row``."""
    sheet = open_sheet(source, "links", notes)
    labels = {role: read_labels(sheet, role, standard_name) for role in ("station", "reference")}
    same = (labels["station"] == labels["reference"]) & (labels["station"] != "")
    refuse(sheet, same, "reference", "is the station itself")
    # A result's own table of clocks says which signals define them.
    from_gnss = "signals" in sheet.heading.titles
    return _measurements(sheet, labels, "offset", notes).assign_attrs(from_gnss=int(from_gnss))


def read_delay_table(source: Source, notes: Notes) -> xr.Dataset:
    """``time`` (GPS), ``sv``, ``station``, ``delay`` and any ``sigma``, along ``row``."""
    sheet = open_sheet(source, "delays", notes)
    labels = {
        "sv": read_labels(sheet, "sv", satellite_label),
        "station": read_labels(sheet, "station", standard_name),
    }
    refuse(sheet, labels["sv"] == "?", "sv", "is not a satellite; write it as G05")
    return _measurements(sheet, labels, "delay", notes)


def _measurements(
    sheet: Sheet, labels: dict[str, np.ndarray], role: str, notes: Notes
) -> xr.Dataset:
    time, seconds = read_times(sheet, notes), {role: read_values(sheet, role, known.SECONDS)}
    wrong_unit = (
        "is over a second, so in nanoseconds or another unit; give seconds, or put the unit in "
        f"the title: '{role} (ns)'"
    )
    refuse(sheet, np.abs(seconds[role]) > MAX_TIME_DIFFERENCE_S, role, wrong_unit)
    if "sigma" in sheet:
        if sheet.column(role).unit and not sheet.column("sigma").unit:
            _require_same_unit(sheet, role)
        seconds["sigma"] = read_sigmas(sheet, "sigma", known.SECONDS)
    present = [~np.isnat(time), ~np.isnan(seconds[role]), *(text != "" for text in labels.values())]
    rows = whole_rows(sheet, np.logical_and.reduce(present), notes)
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
