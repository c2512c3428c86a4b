"""Write a result in the format that a file name asks for."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from strf_plugin.formats.atomic import write_netcdf, write_text
from strf_plugin.formats.kinds import PathName
from strf_plugin.reporting.sinex_and_pos import write_pos, write_sinex
from strf_plugin.reporting.suffixes import writer_for
from strf_plugin.reporting.summary import require_result, to_json
from strf_plugin.reporting.tables import write_rinex_clock, write_tables


def _write_report(result: xr.Dataset, path: Path) -> None:
    from strf_plugin.reporting.report import render_report

    write_text(path, render_report(result))


WRITERS: dict[str, Callable[[xr.Dataset, Path], list[Path] | None]] = {
    ".nc": write_netcdf,
    ".json": lambda result, path: write_text(path, to_json(result)),
    ".csv": write_tables,
    ".snx": write_sinex,
    ".pos": write_pos,
    ".clk": write_rinex_clock,
    ".html": _write_report,
}


def check_output(path: PathName) -> None:
    writer_for(path, WRITERS)


def save(result: xr.Dataset, path: PathName) -> list[Path]:
    """Returns the files that were written beside ``path``."""
    require_result(result)
    return writer_for(path, WRITERS)(result, Path(path)) or []
