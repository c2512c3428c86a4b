"""A moving mobile's trajectory, under the names that a position and a ``.pos`` file have."""

import xarray as xr

from strf_plugin.formats import pos

_NAMES = {
    "trajectory": "position",
    **{f"trajectory_{n}": n for n in ("covariance", "correction", "sigma", "fixed", "satellites")},
}


def as_epochs(result: xr.Dataset) -> xr.Dataset:
    """Along ``time``, with the variables of a CRS and a geoid. Unsolved epochs are NaN."""
    converted = [n for n in result if str(n).startswith(("crs_", "geoid_", "orthometric_"))]
    return result[[*_NAMES, *converted]].rename(_NAMES)


def as_pos(result: xr.Dataset) -> xr.Dataset:
    """The solved epochs, as `read_pos` would give them."""
    epochs = as_epochs(result)
    epochs = epochs.isel(time=epochs["position"].notnull().all("xyz").values)
    quality = xr.where(epochs["fixed"], pos.FIXED, pos.FLOAT)
    return epochs.assign(quality=quality).assign_attrs(mode="kinematic", time_system="GPS")
