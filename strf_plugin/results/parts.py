"""The parts of a result: each of its mobiles, and the epochs of one that moves."""

import xarray as xr

from strf_plugin.formats import pos
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.results.several_mobiles import one_mobile

_NAMES = {
    "trajectory": "position",
    **{f"trajectory_{n}": n for n in ("covariance", "correction", "sigma", "fixed", "satellites")},
}


def each_mobile(result: xr.Dataset) -> list[xr.Dataset]:
    if kind_of(result) is not ResultKind.CAMPAIGN:
        return [result]
    return [one_mobile(result, name) for name in result["mobile"].values.tolist()]


def as_epochs(result: xr.Dataset) -> xr.Dataset:
    """A trajectory under a position's names, with any CRS and geoid. Unsolved epochs are NaN."""
    converted = [n for n in result if str(n).startswith(("crs_", "geoid_", "orthometric_"))]
    return result[[*_NAMES, *converted]].rename(_NAMES)


def as_pos(result: xr.Dataset) -> xr.Dataset:
    """The solved epochs, as `read_pos` would give them."""
    epochs = as_epochs(result)
    epochs = epochs.isel(time=epochs["position"].notnull().all("xyz").values)
    quality = xr.where(epochs["fixed"], pos.FIXED, pos.FLOAT)
    return epochs.assign(quality=quality).assign_attrs(mode="kinematic", time_system="GPS")
