"""Write a plan in the format that a file name asks for."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from strf_plugin.formats.atomic import atomic_path, write_netcdf, write_text
from strf_plugin.formats.kinds import PathName
from strf_plugin.reporting.overwriting import protect_recorded_inputs
from strf_plugin.reporting.plan.map import plan_map
from strf_plugin.reporting.plan.table import to_csv, to_json
from strf_plugin.reporting.suffixes import writer_for


def _write_map(plan: xr.Dataset, path: Path) -> None:
    with atomic_path(path) as temporary:
        plan_map(plan).savefig(temporary, format="png", dpi=100)


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".nc": write_netcdf,
    ".csv": lambda plan, path: write_text(path, to_csv(plan)),
    ".json": lambda plan, path: write_text(path, to_json(plan)),
    ".png": _write_map,
}


def check_output(path: PathName) -> None:
    writer_for(path, WRITERS)


def save(plan: xr.Dataset, path: PathName) -> None:
    protect_recorded_inputs([path], plan)
    writer_for(path, WRITERS)(plan, Path(path))
