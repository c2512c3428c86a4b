"""A result as plain numbers and strings, ready for JSON."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, StrfError
from strf_plugin.reporting import campaign, grids, track
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.results.parts import each_mobile

_ATTRIBUTES = ("mobile", "reference", "frame", "epoch", "start", "end", "systems", "format_version")
_OF_POSITION = (
    *("position", "apriori", "latitude", "longitude", "height", "correction", "sigma"),
    *("correlation", "covariance", "float_position", "float_sigma"),
)
_OF_FIT = (
    "fixed_fraction",
    *("residual_rms", "sigma0", "variance_factor", "degrees_of_freedom", "used_time_fraction"),
)
_OF_STATIONS = (
    *("role", "distance", "misfit", "antenna", "antenna_calibration", "antenna_height"),
    *("used_fraction", "station_residual_rms", "clock_signals"),
    *("clock_calibration", "receiver_delay"),
)
_OF_LINKS = ("link_delay", "link_delay_sigma", "link_residual_rms", "link_misclosure")


def summarise(result: xr.Dataset) -> dict[str, Any]:
    """Lengths are in metres and clocks in seconds. What is not known is None."""
    require_result(result)
    kind = kind_of(result)
    return {"kind": str(kind)} | (_campaign if kind is ResultKind.CAMPAIGN else _single)(result)


def shared_summary(result: xr.Dataset) -> dict[str, Any]:
    """What several mobiles have in common. A station's distance is that to the nearest."""
    summary = _single(campaign.as_network(result).drop_dims("mobile"))
    del summary["mobile"]
    return summary


def _campaign(result: xr.Dataset) -> dict[str, Any]:
    shared, mobiles = shared_summary(result), {}
    for one in each_mobile(result):
        distances_m = one["distance"].values.tolist()
        stations = {
            name: facts | {"distance": distance_m}
            for (name, facts), distance_m in zip(
                shared["stations"].items(), distances_m, strict=True
            )
        }
        mobiles[one.attrs["mobile"]] = summarise(one.drop_dims("station")) | {"stations": stations}
    between = {"vectors": campaign.vectors(result), "occupations": campaign.occupations(result)}
    return {"mobiles": mobiles, **_plain(between), **shared}


def _single(result: xr.Dataset) -> dict[str, Any]:
    summary = {name: _plain(result.attrs[name]) for name in _ATTRIBUTES if name in result.attrs}
    if kind_of(result) is ResultKind.TRAJECTORY:
        summary |= {"trajectory": track.summary(result), **_values(result, _OF_FIT)}
        summary |= _plain(grids.track_summary(result))
    elif "position" not in result:
        summary |= _values(result, _OF_FIT)
    else:
        summary |= _values(result, _OF_POSITION + _OF_FIT) | _plain(grids.summary(result))
    if "station" in result.dims:
        summary["stations"] = {
            str(name): _station(result.sel(station=name)) for name in result["station"].values
        }
    if "link" in result.dims:
        summary["links"] = {
            str(link): {
                n[5:]: json_values(result[n].sel(link=link)) for n in _OF_LINKS if n in result
            }
            for link in result["link"].values
        }
    return summary | json_record(result)


def to_json(result: xr.Dataset) -> str:
    return json.dumps(summarise(result), indent=2, allow_nan=False) + "\n"


def require_result(result: xr.Dataset) -> None:
    if not {"position", "correction", "sigma"} <= set(result.data_vars):
        raise StrfError("This Dataset is no result of `solve`: it has no position and correction.")


def _values(result: xr.Dataset, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: json_values(result[name]) for name in names if name in result}


def _station(station: xr.Dataset) -> dict[str, Any]:
    facts = _values(station, _OF_STATIONS)
    if "clock_offset" in station:
        facts["clock_calibrated"] = bool(station.get("clock_calibrated", False))
    for name in ("clock_offset", "clock_sigma"):
        if name in station:
            known = station[name].dropna("time").values
            facts[f"mean_{name}"] = float(known.mean()) if len(known) else None
    return facts


def json_values(array: xr.DataArray) -> Any:
    """Nested lists, but a mapping for named components; None for what is not finite."""
    values = _plain(array.values.tolist())
    if array.dims in (("component",), ("enu",)):
        return dict(zip(map(str, array[array.dims[0]].values), values, strict=True))
    return values


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, list):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_record(dataset: xr.Dataset) -> dict[str, Any]:
    """The warnings, remarks, findings, options and inputs."""
    attrs = dataset.attrs
    given = {name: json.loads(attrs[name]) for name in ("options", "inputs") if name in attrs}
    return Notes.of(attrs).lists() | given
