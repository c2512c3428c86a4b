"""A comparison or a check as JSON, CSV and netCDF."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from strf_plugin.formats.atomic import write_netcdf, write_text
from strf_plugin.formats.kinds import PathName
from strf_plugin.formats.tables.writer import write_csv
from strf_plugin.reporting.overwriting import protect_recorded_inputs
from strf_plugin.reporting.suffixes import writer_for
from strf_plugin.reporting.summary import json_record, json_values
from strf_plugin.results.kinds import ResultKind, kind_of


def summarise(dataset: xr.Dataset) -> dict[str, Any]:
    """Lengths are in metres and clocks in seconds. What is not known is None."""
    attrs = dataset.attrs
    summary = {name: str(attrs[name]) for name in ("mobile", "frame", "epoch") if name in attrs}
    rest: dict[str, Any] = {
        "kind": str(kind_of(dataset)),
        "format_version": int(attrs["format_version"]),
    }
    if kind_of(dataset) is ResultKind.CHECK:
        rest |= {name: json_values(dataset[name]) for name in ("rms", "rms_3d", "rms_3d_all")}
        rest["stations"] = {row.pop("station"): row for row in _rows(dataset, "station")}
    else:
        rest |= {name: int(dataset[name]) for name in ("solved", "fixed") if name in dataset}
        rest["solutions"] = _rows(dataset, "solution")
        rest["clocks"] = [
            {name.removeprefix("clock_"): value for name, value in row.items()}
            for row in _rows(dataset, "pair")
        ]
    return summary | rest | json_record(dataset)


def to_json(dataset: xr.Dataset) -> str:
    return json.dumps(summarise(dataset), indent=2, allow_nan=False) + "\n"


def _write_table(dataset: xr.Dataset, path: Path) -> None:
    """A row for each station or solution; for each pair of clocks if there are only those."""
    dimension = next(name for name in ("station", "solution", "pair") if dataset.sizes.get(name))
    columns = {}
    for name, array in _along(dataset, dimension).items():
        if array.ndim == 1:
            columns[name] = array.values
        else:
            stem, axis = name.removesuffix("_enu"), array.dims[1]
            columns |= {f"{stem}_{k}": array.sel({axis: k}).values for k in array[axis].values}
    write_csv(path, columns)


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".nc": write_netcdf,
    ".json": lambda dataset, path: write_text(path, to_json(dataset)),
    ".csv": _write_table,
}


def check_output(path: PathName) -> None:
    writer_for(path, WRITERS)


def save(dataset: xr.Dataset, path: PathName) -> None:
    protect_recorded_inputs([path], dataset)
    writer_for(path, WRITERS)(dataset, Path(path))


def _along(dataset: xr.Dataset, dimension: str) -> dict[str, xr.DataArray]:
    """The labels, and the variables that are no time series."""
    names = [dimension] * (dimension in dataset.coords) + list(map(str, dataset.data_vars))
    arrays = {name: dataset[name] for name in names}
    return {n: a for n, a in arrays.items() if a.dims[:1] == (dimension,) and "time" not in a.dims}


def _rows(dataset: xr.Dataset, dimension: str) -> list[dict[str, Any]]:
    arrays = _along(dataset, dimension)
    return [
        {name: json_values(array[row]) for name, array in arrays.items()}
        for row in range(dataset.sizes.get(dimension, 0))
    ]
