"""Write a quality check in the format that a file name asks for."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from strf_plugin.formats.atomic import write_netcdf, write_text
from strf_plugin.formats.kinds import PathName
from strf_plugin.formats.tables.writer import write_csv
from strf_plugin.reporting.overwriting import protect_recorded_inputs
from strf_plugin.reporting.quality import summary
from strf_plugin.reporting.suffixes import writer_for


def _write_table(quality: xr.Dataset, path: Path) -> None:
    """A row for each station or each of its days, and for each unreadable file of neither."""
    rows = [_flat(record) for record in summary.records(quality)]
    rows += [
        {"verdict": "unreadable", "files": name, "error": cause}
        for name, cause in summary.unreadable_files(quality)
    ]
    first = ["station", *["day"] * summary.is_by_day(quality), "verdict", "start", "end"]
    names = dict.fromkeys([*first, *(name for row in rows for name in row)])
    write_csv(path, {name: _column([row.get(name) for row in rows]) for name in names})


def _flat(record: summary.Record) -> summary.Record:
    row: summary.Record = record | {
        "reasons": " ".join(record["reasons"]),
        "gaps": len(record["gaps"]),
    }
    for signal, figures in row.pop("signals").items():
        row |= {f"{key}_{signal.replace(' ', '_')}": value for key, value in figures.items()}
    return row


def _column(values: list) -> np.ndarray:
    blank = next((type(value)() for value in values if value is not None), "")
    filled = [blank if value is None else value for value in values]
    return np.ma.array(filled, mask=[value is None for value in values])


def _write_dataset(quality: xr.Dataset, path: Path) -> None:
    large = [name for name, one in quality.data_vars.items() if one.ndim > 2]
    write_netcdf(quality, path, {name: {"zlib": True, "complevel": 1} for name in large})


def _write_page(quality: xr.Dataset, path: Path) -> None:
    from strf_plugin.reporting.quality.page import render_quality

    write_text(path, render_quality(quality))


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".nc": _write_dataset,
    ".json": lambda quality, path: write_text(path, summary.to_json(quality)),
    ".csv": _write_table,
    ".html": _write_page,
}


def check_output(path: PathName) -> None:
    writer_for(path, WRITERS)


def save(quality: xr.Dataset, path: PathName) -> None:
    protect_recorded_inputs([path], quality)
    writer_for(path, WRITERS)(quality, Path(path))
