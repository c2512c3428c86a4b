"""Part the error of a window's position into its own and the one that all windows share."""

import json

import netCDF4
import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import enu_axes, spherical_axes
from strf_plugin.solution.coordinates import CATALOGUE_SIGMA_M

_NEEDED = {"station", "station_covariance", "station_prior", "station_prior_covariance"}


def parted_sigmas(
    window: netCDF4.Dataset, position_m: Floats, covariance_m2: Floats
) -> dict[str, Floats]:
    """``own_sigma`` and ``shared_sigma``; nothing for the file of a release that cannot tell.

    Shared are the errors of the fiducials' given coordinates, without their scatter from day to
    day, and those of the site and the antennas, which the adjustment does not see.
    """
    if not {*window.variables} >= _NEEDED | {"station_position"}:
        return {}
    window.set_auto_mask(False)
    joint_m2, priors_m, priors_m2, adjusted_m = (
        window[f"station_{name}"][:]
        for name in ("covariance", "prior", "prior_covariance", "position")
    )
    mobile = np.nanargmin(np.linalg.norm(adjusted_m - position_m, axis=1))
    own_m2 = joint_m2[mobile, :, mobile].copy()
    if json.loads(getattr(window, "options", "{}")).get("orbits") == "fixed":
        own_m2 = covariance_m2.copy()  # What was added is then mostly the orbits' error.
    for k in np.flatnonzero(np.isfinite(priors_m2).all(axis=(1, 2))):
        gain = joint_m2[mobile, :, k] @ np.linalg.pinv(priors_m2[k])
        daily_m = enu_axes(priors_m[k]).T * CATALOGUE_SIGMA_M
        lasting_m2, axes = np.linalg.eigh(priors_m2[k] - daily_m @ daily_m.T)
        effect_m = gain @ axes * np.sqrt(lasting_m2.clip(0))
        own_m2 -= effect_m @ effect_m.T
    axes = spherical_axes(position_m)
    own, whole = (np.diag(axes @ matrix @ axes.T) for matrix in (own_m2, covariance_m2))
    if not (own > 0).all():
        return {}
    own = np.minimum(own, whole)
    return {"own_sigma": np.sqrt(own), "shared_sigma": np.sqrt(whole - own)}
