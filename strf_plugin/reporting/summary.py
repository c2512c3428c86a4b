"""A result as plain numbers and strings, ready for JSON."""

import json
import math
from typing import Any

import xarray as xr

from strf_plugin.errors import StrfError

_ATTRIBUTES = ("mobile", "reference", "frame", "epoch", "start", "end", "systems", "format_version")
_VALUES = (
    *("position", "apriori", "latitude", "longitude", "height", "correction", "sigma"),
    *("correlation", "covariance", "float_position", "float_sigma", "fixed_fraction"),
    *("residual_rms", "sigma0", "variance_factor", "degrees_of_freedom"),
)
_OF_STATIONS = (
    *("role", "distance", "misfit", "antenna", "antenna_calibration", "antenna_height"),
    *("used_fraction", "station_residual_rms", "clock_signals"),
)
_OF_LINKS = ("link_delay", "link_delay_sigma", "link_residual_rms", "link_misclosure")


def summarise(result: xr.Dataset) -> dict[str, Any]:
    """Lengths are in metres and clocks in seconds. What is not known is None."""
    require_result(result)
    summary = {name: _plain(result.attrs[name]) for name in _ATTRIBUTES if name in result.attrs}
    summary |= {name: _values(result[name]) for name in _VALUES if name in result}
    if "station" in result.dims:
        summary["stations"] = {
            str(name): _station(result.sel(station=name)) for name in result["station"].values
        }
    if "link" in result.dims:
        summary["links"] = {
            str(link): {n[5:]: _values(result[n].sel(link=link)) for n in _OF_LINKS if n in result}
            for link in result["link"].values
        }
    for name in ("warnings", "remarks"):
        summary[name] = str(result.attrs.get(name, "")).splitlines()
    return summary | {
        n: json.loads(result.attrs[n]) for n in ("options", "inputs") if n in result.attrs
    }


def to_json(result: xr.Dataset) -> str:
    return json.dumps(summarise(result), indent=2, allow_nan=False) + "\n"


def require_result(result: xr.Dataset) -> None:
    if not {"position", "correction", "sigma"} <= set(result.data_vars):
        raise StrfError("This Dataset is no result of `solve`: it has no position and correction.")


def _station(station: xr.Dataset) -> dict[str, Any]:
    facts = {name: _values(station[name]) for name in _OF_STATIONS if name in station}
    for name in ("clock_offset", "clock_sigma"):
        if name in station:
            known = station[name].dropna("time").values
            facts[f"mean_{name}"] = float(known.mean()) if len(known) else None
    return facts


def _values(array: xr.DataArray) -> Any:
    values = _plain(array.values.tolist())
    if array.dims == ("component",):
        return dict(zip(map(str, array["component"].values), values, strict=True))
    return values


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
