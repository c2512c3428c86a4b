"""A position and its uncertainty, as the variables of every solution's Dataset."""

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import geodetic, spherical_axes
from strf_plugin.variables import FORMAT_VERSION, SPHERICAL, axis_labels, variable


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
