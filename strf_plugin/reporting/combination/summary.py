"""A combination as plain values, and as JSON."""

import json
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.reporting.summary import json_record, json_values
from strf_plugin.wording import iso

_ATTRIBUTES = ("kind", "frame", "epoch", "start", "end", "datum_parameters")
_OF_STATIONS = ("role", "position", "latitude", "longitude", "height", "sigma", "epochs")
_IF_KNOWN = ("repeatability", "velocity", "velocity_xyz", "velocity_sigma", "misfit")


def summarise(frame: xr.Dataset) -> dict[str, Any]:
    """Lengths are in metres and velocities in metres a year. What is not known is None."""
    columns = (frame[key].values for key in ("window_time", "window_source"))
    parameters = zip(*columns, frame["translation"].values, frame["rotation"].values, strict=True)
    windows = [
        {"epoch": iso(time), "source": str(source)}
        | {"translation": _if_known(translation_m), "rotation": _if_known(rotation_rad)}
        for time, source, translation_m, rotation_rad in parameters
    ]
    return {
        **{name: frame.attrs[name] for name in _ATTRIBUTES},
        "format_version": int(frame.attrs["format_version"]),
        "variance_factor": float(frame.attrs["variance_factor"]),
        "stations": stations(frame),
        "windows": windows,
        **json_record(frame),
    }


def to_json(frame: xr.Dataset) -> str:
    return json.dumps(summarise(frame), indent=2, allow_nan=False) + "\n"


def stations(frame: xr.Dataset) -> dict[str, dict[str, Any]]:
    """By name, in alphabetical order."""
    left_out = frame[["record_station", "record_window"]].isel(record=frame["outlier"].values)
    times = frame["window_time"].values[left_out["record_window"].values]
    records = {}
    for name in sorted(frame["station"].values.tolist()):
        one = frame.sel(station=name)
        steps = (frame.isel(step=k) for k in np.flatnonzero(frame["step_station"].values == name))
        records[name] = {
            **{key: json_values(one[key]) for key in _OF_STATIONS},
            "epoch": iso(one["epoch"].values.flat[0]),
            **{
                key: json_values(one[key]) if one[key].notnull().all() else None
                for key in _IF_KNOWN
            },
            "steps": [
                {"time": iso(step["step_time"].values.flat[0])}
                | {key: json_values(step[f"step_{key}"]) for key in ("cause", "size", "sigma")}
                for step in steps
            ],
            "outliers": [iso(time) for time in times[left_out["record_station"].values == name]],
        }
    return records


def _if_known(values: np.ndarray) -> list[float] | None:
    return values.tolist() if np.isfinite(values).all() else None
