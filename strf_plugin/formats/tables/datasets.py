"""Delay and link tables that come as Datasets, from netCDF or from memory."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables.cells import satellite_label
from strf_plugin.formats.tables.columns import SECONDS
from strf_plugin.formats.tables.measurements import MAX_TIME_DIFFERENCE_S
from strf_plugin.formats.tables.spreadsheet import MAX_ROWS
from strf_plugin.wording import standard_name

COLUMNS = {
    Kind.DELAY_TABLE: ("time", "sv", "station", "delay"),
    Kind.LINK_TABLE: ("time", "station", "reference", "offset"),
}

MAX_CELLS = 10 * MAX_ROWS
"""A grid over time, satellite and station is mostly empty."""


def measurement_kind(dataset: xr.Dataset) -> Kind | None:
    return next((kind for kind, names in COLUMNS.items() if {*names} <= {*dataset.variables}), None)


def read_netcdf_table(source: Source, notes: Notes) -> xr.Dataset | None:
    """None for a netCDF file that is no table, such as an earlier result."""
    try:
        with xr.open_dataset(source.path, engine="netcdf4", decode_timedelta=False) as dataset:
            kind = measurement_kind(dataset)
            return as_rows(dataset, kind, source.name, notes) if kind else None
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        raise FormatError(f"{source.name}: cannot be read as netCDF: {error}") from None


def as_rows(dataset: xr.Dataset, kind: Kind, name: str, notes: Notes) -> xr.Dataset:
    """The layout of the CSV readers, from columns or from a grid over any of them."""
    *keys, role = COLUMNS[kind]
    wanted = [*keys, role, *{"sigma"} & {*dataset.variables}]
    sizes = dict(dataset[role].sizes)
    if dataset[role].size > MAX_CELLS:
        raise FormatError(f"{name}: has over {MAX_CELLS:,} cells; thin it out or split it")
    if stray := [key for key in wanted if not {*dataset[key].dims} <= {*sizes}]:
        raise FormatError(f"{name}: `{stray[0]}` has a dimension that `{role}` lacks")
    columns = {key: dataset[key].variable.set_dims(sizes).values for key in wanted}
    if columns["time"].dtype.kind != "M":
        raise FormatError(f"{name}: `time` must hold dates, in GPS time")
    for key in wanted[len(keys) :]:
        columns[key] = _seconds(columns[key], dataset[key].attrs.get("units", ""), key, name)
    present = np.isfinite(columns[role]) & ~np.isnat(columns["time"])
    columns = {key: values[present] for key, values in columns.items()}
    columns["time"] = columns["time"].astype("M8[ns]")
    for key in keys[1:]:
        texts, which = np.unique(columns[key].astype(str), return_inverse=True)
        tidy = satellite_label if key == "sv" else standard_name
        columns[key] = np.array([tidy(text) for text in texts.tolist()], str)[which]
    _check(columns, role, name)
    kept = {key: dataset.attrs[key] for key in ("mobile", "from_gnss") if key in dataset.attrs}
    return xr.Dataset({k: ("row", v) for k, v in columns.items()}, attrs={"filename": name, **kept})


def _seconds(values: np.ndarray, units: object, key: str, name: str) -> np.ndarray:
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    scale = (SECONDS | {"nanoseconds": 1e-9}).get(str(units).strip().lower())
    if values.dtype.kind not in "fiu" or scale is None:
        raise FormatError(f"{name}: `{key}` must hold seconds, not {values.dtype} {units}")
    if values.dtype == np.float32 and key == "delay":
        raise FormatError(f"{name}: `delay` has single precision, which rounds it by decimetres")
    return values.astype(float) * scale


def _check(columns: Mapping[str, np.ndarray], role: str, name: str) -> None:
    problems = {
        f"has no {role}": not len(columns[role]),
        f"`{role}` is over a second, so it is in nanoseconds or another unit; give seconds": (
            np.abs(columns[role]) > MAX_TIME_DIFFERENCE_S
        ).any(),
        "a sigma is negative": (columns.get("sigma", np.zeros(0)) < 0).any(),
        "`sv` must hold names such as G05": np.isin(columns.get("sv", []), ["", "?"]).any(),
        "a station is its own reference": (
            columns["station"] == columns.get("reference", "")
        ).any(),
    }
    if found := [problem for problem, applies in problems.items() if applies]:
        raise FormatError(f"{name}: {found[0]}")
