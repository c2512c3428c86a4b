"""Variables with units and a meaning, and the labels of axes, for every Dataset that we make."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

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
