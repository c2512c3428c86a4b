"""Write a result in the format that a file name asks for."""

import os
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from strf_plugin.errors import UsageError
from strf_plugin.formats.atomic import atomic_path, check_writable, write_text
from strf_plugin.reporting.exchange import write_pos, write_sinex
from strf_plugin.reporting.page import require_extra
from strf_plugin.reporting.summary import require_result, to_json
from strf_plugin.reporting.tables import write_rinex_clock, write_tables


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    with atomic_path(path) as temporary:
        dataset.to_netcdf(temporary, engine="netcdf4")


def write_report(result: xr.Dataset, path: Path) -> None:
    from strf_plugin.reporting.report import render_report

    write_text(path, render_report(result))


WRITERS: dict[str, Callable[[xr.Dataset, Path], list[Path] | None]] = {
    ".nc": write_netcdf,
    ".json": lambda result, path: write_text(path, to_json(result)),
    ".csv": write_tables,
    ".snx": write_sinex,
    ".pos": write_pos,
    ".clk": write_rinex_clock,
    ".html": write_report,
}


def check_output(path: str | os.PathLike[str]) -> None:
    """Raise now what `save` would raise after the solving."""
    if Path(path).suffix.lower() not in WRITERS:
        raise UsageError(f"cannot write {path}: its suffix must be one of {' '.join(WRITERS)}")
    if Path(path).suffix.lower() == ".html":
        require_extra()
    check_writable(path)


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> list[Path]:
    """Returns the files that were written beside ``path``."""
    require_result(result)
    check_output(path)
    return WRITERS[Path(path).suffix.lower()](result, Path(path)) or []
