"""Write a plan in the format that a file name asks for."""

import os
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from strf_plugin.errors import UsageError
from strf_plugin.formats.atomic import atomic_path, check_writable, write_text
from strf_plugin.reporting.extras import require
from strf_plugin.reporting.outputs import write_netcdf
from strf_plugin.reporting.plan.map import plan_map
from strf_plugin.reporting.plan.table import to_csv, to_json


def _write_map(plan: xr.Dataset, path: Path) -> None:
    with atomic_path(path) as temporary:
        plan_map(plan).savefig(temporary, format="png", dpi=100)


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".nc": write_netcdf,
    ".csv": lambda plan, path: write_text(path, to_csv(plan)),
    ".json": lambda plan, path: write_text(path, to_json(plan)),
    ".png": _write_map,
}


def is_plan(dataset: xr.Dataset) -> bool:
    return "dilution" in dataset and {"latitude", "longitude"} <= set(dataset.dims)


def check_output(path: str | os.PathLike[str]) -> None:
    """Raise now what `save` would raise after the planning."""
    suffix = Path(path).suffix.lower()
    if suffix not in WRITERS:
        raise UsageError(f"cannot write {path}: its suffix must be one of {' '.join(WRITERS)}")
    if suffix == ".png":
        require("matplotlib")
    check_writable(path)


def save(plan: xr.Dataset, path: str | os.PathLike[str]) -> None:
    check_output(path)
    WRITERS[Path(path).suffix.lower()](plan, Path(path))
