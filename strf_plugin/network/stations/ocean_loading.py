"""Find a station's ocean loading coefficients among BLQ files."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.models.spherical import geodetic
from strf_plugin.wording import site_key

SAME_LOADING_M = 10e3
"""Loading changes by well under a millimetre over this distance, so one set serves a site."""


def loading_coefficients(
    blq_datasets: Sequence[xr.Dataset], station: str, position_m: Floats, notes: Notes
) -> tuple[Floats, Floats] | None:
    """Amplitudes (3, 11) in metres and phase lags (3, 11) in degrees, for up, west and south.

    An entry of the station's name is used unless the file places it elsewhere. Failing that, an
    entry of any name at the same site is used.
    """
    name, key = station, site_key(station)
    usable, namesakes = [], []
    for blq in blq_datasets:
        named = np.array([_is_named(text, key) for text in blq["name"].values])
        distance_m = _distances_m(blq, position_m)
        elsewhere, here = distance_m > SAME_LOADING_M, distance_m <= SAME_LOADING_M
        namesakes += [(far_m, blq.attrs["filename"]) for far_m in distance_m[named & elsewhere]]
        for site in np.flatnonzero(here | (named & ~elsewhere)):
            rank = (not named[site], not here[site], np.nan_to_num(distance_m[site]))
            usable.append(((*rank, blq.attrs["filename"], site), blq.isel(site=site)))
    if usable:
        entry = min(usable, key=lambda item: item[0])[1]
        if not _is_named(entry["name"].item(), key):
            notes.remark(
                f"{name}: ocean loading is that of its neighbour {entry['name'].item()}",
                code="ocean-loading-borrowed",
                station=name,
            )
        return entry["amplitude"].values, entry["phase"].values
    if namesakes:
        far_m, filename = min(namesakes)
        notes.warn(
            f"{name}: the entry of this name in {filename} lies {far_m / 1e3:.0f} km away, so "
            "ocean loading is not applied; compute coefficients for this station",
            code="ocean-loading-missing",
            station=name,
        )
    elif blq_datasets:
        notes.warn(
            f"{name}: is in no BLQ file, so ocean loading is not applied to it",
            code="ocean-loading-missing",
            station=name,
        )
    return None


def _is_named(text: str, key: str) -> bool:
    """A code may be followed by the name of its place."""
    return key in (site_key(text), site_key(re.sub(r"^(\w{4}) +[^\d\s]{2}.*", r"\1", text)))


def _distances_m(blq: xr.Dataset, position_m: Floats) -> Floats:
    """To each entry, at the station's height; NaN where the file gives no place."""
    import pymap3d

    height_m = float(geodetic(position_m)[2])
    places = pymap3d.geodetic2ecef(blq["latitude"].values, blq["longitude"].values, height_m)
    return np.linalg.norm(np.stack(places, axis=-1) - position_m, axis=-1)
