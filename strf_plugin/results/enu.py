"""Turn the geocentric components of any result into east, north and up on the ellipsoid.

The two sets of axes share east, and differ by a rotation about it of up to 0.19°.
"""

import numpy as np
import pymap3d
import xarray as xr

from strf_plugin.errors import UsageError
from strf_plugin.models.spherical import enu_axes, spherical_axes
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.variables import SPHERICAL, labels

ENU = ["east", "north", "up"]

_SPHERICAL = ["r", "phi", "lambda"]
_SPREADS = ("sigma", "rms", "scatter", "repeatability")
"""A variable with one of these words in its name is a standard deviation, and no vector."""


def is_enu(result: xr.Dataset) -> bool:
    return "component" in result.coords and bool(np.isin(result["component"], ENU).any())


def require_spherical(result: xr.Dataset) -> xr.Dataset:
    """For the outputs whose headings name the geocentric components."""
    if is_enu(result) and kind_of(result) is not ResultKind.COMBINATION:
        raise UsageError(
            "A copy from .strf.enu() is for your own tables and plots, and can be saved as .nc. "
            "Use the result itself here."
        )
    return result


def to_enu(result: xr.Dataset) -> xr.Dataset:
    if "component" not in result.coords or is_enu(result):
        return result.copy()
    dimensions = [name for name in ("component", "component2") if name in result.coords]
    if any(np.atleast_1d(result[name]).tolist() != _SPHERICAL for name in dimensions):
        raise UsageError("Call .strf.enu() before selecting components, as it needs all three.")
    turned = {
        name: _turned(result, str(name)).transpose(*array.dims).variable
        for name, array in result.data_vars.items()
        if "component" in array.dims
    }
    for name, values in turned.items():
        values.attrs = dict(result[name].attrs)
        if meaning := values.attrs.get("long_name"):
            values.attrs["long_name"] = meaning.replace(SPHERICAL, "(east, north, up)")
    axes = {name: labels(name, ENU, "geodetic local axis") for name in dimensions}
    return result.assign(turned).assign_coords(axes)


def _turned(result: xr.Dataset, name: str) -> xr.DataArray:
    array = result[name].drop_vars(["component", "component2"], errors="ignore")
    is_matrix = "component2" in array.dims
    if array.dtype.kind != "f" or (array.attrs.get("units") == "1" and not is_matrix):
        return array.isel(component=[2, 1, 0])
    place = _place(result, array)
    local = xr.DataArray(enu_axes(place.values), dims=(*place.dims[:-1], "new", "xyz"))
    old = xr.DataArray(spherical_axes(place.values), dims=(*place.dims[:-1], "component", "xyz"))
    rotation = xr.dot(local, old, dim="xyz")
    if is_matrix and name != "correlation":
        return _both_sides(rotation, array)
    is_spread = any(word in name for word in _SPREADS) or kind_of(result) is ResultKind.PLAN
    if not is_spread and not is_matrix:
        return xr.dot(rotation, array, dim="component").rename(new="component")
    covariance = _covariance(result, "sigma" if is_matrix else name, old)
    covariance = _both_sides(rotation, covariance)
    along = xr.DataArray(np.arange(3), dims="component")
    sigma = covariance.isel(component=along, component2=along).clip(0) ** 0.5
    return covariance / (sigma * sigma.rename(component="component2")) if is_matrix else sigma


def _both_sides(rotation: xr.DataArray, matrix: xr.DataArray) -> xr.DataArray:
    second = rotation.rename(new="new2", component="component2")
    turned = xr.dot(rotation, matrix, second, dim=["component", "component2"])
    return turned.rename(new="component", new2="component2")


def _covariance(result: xr.Dataset, name: str, axes: xr.DataArray) -> xr.DataArray:
    """Of a standard deviation. Leaving out unknown correlations changes it by about 1 %."""

    def bare(key: str) -> xr.DataArray:
        return xr.DataArray(result[key].variable)

    sigma = bare(name)
    correlation = xr.DataArray(np.eye(3), dims=("component", "component2"))
    ecef = name.replace("sigma", "covariance")
    if name == "sigma" and "correlation" in result:
        correlation = bare("correlation")
    elif ecef in result and {*result[ecef].dims} == {*sigma.dims, "xyz", "xyz2"} - {"component"}:
        second = axes.rename(component="component2", xyz="xyz2")
        return xr.dot(axes, bare(ecef), second, dim=["xyz", "xyz2"])
    return correlation * sigma * sigma.rename(component="component2")


def _place(result: xr.Dataset, array: xr.DataArray) -> xr.Variable:
    """(..., xyz): where the components of ``array`` are taken."""
    if kind_of(result) is ResultKind.PLAN:
        latitude, longitude = xr.broadcast(result["latitude"], result["longitude"])
        grid_m = pymap3d.geodetic2ecef(latitude.values, longitude.values, 0.0)
        return xr.Variable((*latitude.dims, "xyz"), np.stack(grid_m, axis=-1))
    names = [name for name in ("position", "apriori", "station_position") if name in result]
    if not names:
        raise UsageError("East, north and up need the result's position; keep that variable.")
    places = [result[name].variable.transpose(..., "xyz") for name in names]
    # The most particular place that the variable has dimensions for; else the middle of them all.
    fitting = [place for place in places if {*place.dims[:-1]} <= {*array.dims}]
    if fitting:
        return max(fitting, key=lambda place: place.ndim)
    return places[0].mean([name for name in places[0].dims[:-1] if name not in array.dims])
