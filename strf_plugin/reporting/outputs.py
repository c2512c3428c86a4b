"""Write a result in the format that a file name asks for."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from strf_plugin.errors import UsageError
from strf_plugin.formats.atomic import write_netcdf, write_text
from strf_plugin.formats.kinds import PathName
from strf_plugin.reporting.map_features import write_features
from strf_plugin.reporting.overwriting import protect_recorded_inputs
from strf_plugin.reporting.sinex_and_pos import write_pos, write_sinex
from strf_plugin.reporting.suffixes import writer_for
from strf_plugin.reporting.summary import require_result, to_json
from strf_plugin.reporting.tables import (
    files_beside,
    protect_clock_table,
    write_rinex_clock,
    write_tables,
)
from strf_plugin.results.kinds import ResultKind, kind_of


def _write_report(result: xr.Dataset, path: Path) -> None:
    from strf_plugin.reporting.report import render_report

    write_text(path, render_report(result))


WRITERS: dict[str, Callable[[xr.Dataset, Path], list[Path] | None]] = {
    ".nc": write_netcdf,
    ".json": lambda result, path: write_text(path, to_json(result)),
    ".csv": write_tables,
    ".snx": write_sinex,
    ".pos": write_pos,
    ".geojson": write_features,
    ".clk": write_rinex_clock,
    ".html": _write_report,
}


def check_output(path: PathName, *, moving: bool = False, several: bool = False) -> None:
    """Raises whatever would stop the writing of such a result."""
    writer = writer_for(path, WRITERS)
    if writer is write_pos and several:
        raise UsageError(
            f"cannot write {path}: a .pos file holds one station, and there are several mobiles; "
            "write .csv, .snx or .geojson"
        )
    if writer is write_sinex and moving:
        raise UsageError(
            f"cannot write {path}: SINEX is for stations at rest, and this mobile moves; "
            "write .pos, .csv or .geojson"
        )


def check_for(result: xr.Dataset, path: PathName) -> None:
    check_output(
        path,
        moving=kind_of(result) is ResultKind.TRAJECTORY,
        several=result.sizes.get("mobile", 1) > 1,
    )
    protect_recorded_inputs([path, *files_beside(Path(path))], result)
    if "clock_offset" in result:
        protect_clock_table(Path(path))


def save(result: xr.Dataset, path: PathName) -> list[Path]:
    """Returns the files that were written beside ``path``."""
    require_result(result)
    check_for(result, path)
    return writer_for(path, WRITERS)(result, Path(path)) or []
