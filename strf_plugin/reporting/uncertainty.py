"""A result's uncertainty in east, north and up, as surveyors state it."""

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import enu_axes

INTERVAL_95, ELLIPSE_95 = 1.960, 2.448
"""Sigmas that hold 95 % of a normal error in one dimension, and in two."""


def local(
    result: xr.Dataset, prefix: str = "", position: str = "position"
) -> tuple[Floats, Floats]:
    """A position's offset from the result's, and its covariance; ``prefix`` may be ``float_``."""
    axes = enu_axes(result["position"].values)
    shift_m = result[prefix + position].values - result["position"].values
    return axes @ shift_m, axes @ result[prefix + "covariance"].values @ axes.T


def ellipse_of(covariance_m2: Floats) -> tuple[float, float, float]:
    """The standard ellipse's semi-axes in metres, and its azimuth in degrees from 0 to 180."""
    variances_m2, directions = np.linalg.eigh(covariance_m2[:2, :2])
    minor_m, major_m = np.sqrt(variances_m2.clip(0))
    return float(major_m), float(minor_m), float(np.degrees(np.arctan2(*directions[:, 1])) % 180)
