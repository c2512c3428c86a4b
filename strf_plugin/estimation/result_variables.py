"""The mobile's coordinates and their uncertainties, as the variables of every result Dataset."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import geodetic, spherical_axes

FORMAT_VERSION = 1
"""Of result Datasets. Adding variables or attributes does not change it."""

CAMPAIGN_FORMAT_VERSION = 2
"""Of results with the dimension ``mobile`` alone, which a reader of version 1 would misread."""

SPHERICAL = "(Δr, rΔφ, rΔλ cos φ)"
_AXES = {
    "xyz": (["x", "y", "z"], "ECEF axis"),
    "component": (["r", "phi", "lambda"], "geocentric spherical component"),
}


def variable(
    dimensions: str | tuple[str, ...], values: ArrayLike, units: str, long_name: str
) -> xr.Variable:
    return xr.Variable(dimensions, values, {"units": units, "long_name": long_name})


def labels(dimension: str, values: ArrayLike, long_name: str) -> xr.Variable:
    return variable(dimension, np.array(values, str), "1", long_name)


def times(dimension: str, values: ArrayLike, long_name: str) -> xr.Variable:
    return xr.Variable(
        dimension, np.array(values, "datetime64[ns]"), {"long_name": f"{long_name}, GPS time"}
    )


def axis_labels(*dimensions: str) -> dict[str, xr.Variable]:
    """The coordinates of ``xyz`` and ``component``; a matrix's second axis has the suffix 2."""
    return {name: labels(name, *_AXES[name.removesuffix("2")]) for name in dimensions}


def coordinate_result(position_m: Floats, apriori_m: Floats, covariance_m2: Floats) -> xr.Dataset:
    """Position, (Δr, rΔφ, rΔλ cos φ) and their uncertainty, from ECEF values."""
    axes = spherical_axes(position_m)
    local_m2 = axes @ covariance_m2 @ axes.T
    sigma_m = np.sqrt(np.diag(local_m2))
    scale_m = np.where(sigma_m > 0, sigma_m, 1.0)
    correlation = local_m2 / np.outer(scale_m, scale_m)
    np.fill_diagonal(correlation, 1.0)
    latitude, longitude, height = map(float, geodetic(position_m))
    return xr.Dataset(
        {
            "position": variable("xyz", position_m, "m", "ECEF position of the marker"),
            "apriori": variable("xyz", apriori_m, "m", "a priori ECEF position of the marker"),
            "latitude": variable((), latitude, "degrees_north", "geodetic latitude"),
            "longitude": variable((), longitude, "degrees_east", "geodetic longitude"),
            "height": variable((), height, "m", "ellipsoidal height"),
            "correction": variable(
                "component",
                axes @ (position_m - apriori_m),
                "m",
                f"position minus a priori as {SPHERICAL}",
            ),
            "sigma": variable("component", sigma_m, "m", f"standard deviation of {SPHERICAL}"),
            "correlation": variable(
                ("component", "component2"), correlation, "1", f"correlation of {SPHERICAL}"
            ),
            "covariance": variable(
                ("xyz", "xyz2"), covariance_m2, "m2", "covariance of the ECEF position"
            ),
        },
        coords=axis_labels("xyz", "xyz2", "component", "component2"),
        attrs={"format_version": FORMAT_VERSION},
    )
