"""The result of ``velocity()`` as JSON, CSV and netCDF."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.formats.atomic import write_netcdf, write_text
from strf_plugin.formats.kinds import PathName
from strf_plugin.formats.tables.writer import write_csv
from strf_plugin.reporting.suffixes import writer_for
from strf_plugin.wording import iso


def summarise(motion: xr.Dataset) -> dict[str, Any]:
    """Lengths are in metres, and velocities in metres a year."""
    each = motion if "mobile" in motion.dims else motion.expand_dims("mobile")
    stations = {}
    for name in each["mobile"].values.tolist():
        one = each.sel(mobile=name)
        stations[name] = _vectors(one, "velocity") | {
            "steps": _events(one, "step", "cause"),
            "decays": _events(one, "decay", "days") if "decay" in one else [],
        }
    about = {"kind": "velocity", "format_version": int(motion.attrs.get("format_version", 1))}
    return about | {"stations": stations} | Notes.of(motion.attrs).lists()


def _vectors(one: xr.Dataset, name: str) -> dict[str, Any]:
    labels = one["component"].values.tolist()
    return {
        key: dict(zip(labels, one[key].values.tolist(), strict=True))
        for key in (name, f"{name}_sigma")
    }


def _events(one: xr.Dataset, name: str, detail: str) -> list[dict[str, Any]]:
    every = (one.sel({f"{name}_time": time}) for time in one[f"{name}_time"].values)
    return [
        {
            "time": iso(event[f"{name}_time"].values.ravel()[0]),
            detail: event[f"{name}_{detail}"].item(),
        }
        | _vectors(event, name)
        for event in every
        if event[name].notnull().all()
    ]


def _write_table(motion: xr.Dataset, path: Path) -> None:
    """A row for each velocity, step and decay."""
    rows = []
    for name, station in summarise(motion)["stations"].items():
        terms = [("velocity", "m/yr", station, "")]
        terms += [("step", "m", one, one["cause"]) for one in station["steps"]]
        terms += [("decay", "m", one, f"{one['days']:g} days") for one in station["decays"]]
        for term, unit, values, cause in terms:
            row = {"mobile": name, "term": term, "time": values.get("time", ""), "unit": unit}
            row |= {f"value_{axis}": value for axis, value in values[term].items()}
            row |= {f"sigma_{axis}": value for axis, value in values[f"{term}_sigma"].items()}
            rows.append(row | {"cause": cause})
    write_csv(path, {title: [row[title] for row in rows] for title in rows[0]})


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".csv": _write_table,
    ".json": lambda motion, path: write_text(path, json.dumps(summarise(motion), indent=2) + "\n"),
    ".nc": write_netcdf,
}


def save(motion: xr.Dataset, path: PathName) -> None:
    writer_for(path, WRITERS)(motion, Path(path))
