"""The local frames at a point: geocentric (r, φ, λ) and geodetic (east, north, up)."""

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

from strf_plugin.arrays import Floats


def geodetic(position_m: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees and height in metres on WGS 84, of ECEF (..., 3)."""
    x, y, z = np.moveaxis(np.asarray(position_m, dtype=float), -1, 0)
    return pymap3d.ecef2geodetic(x, y, z)


def geocentric_rad(position_m: ArrayLike) -> tuple[Floats, Floats]:
    """Geocentric latitude and longitude of ECEF (..., 3)."""
    x, y, z = np.moveaxis(np.asarray(position_m, dtype=float), -1, 0)
    return np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)


def spherical_axes(position_m: ArrayLike) -> Floats:
    """(..., 3, 3) whose rows are the ECEF unit vectors of growing r, φ (geocentric) and λ.

    ``axes @ shift`` is (Δr, rΔφ, rΔλ cos φ). The axes lean up to 0.19° from up, north and east.
    """
    return _local_axes(*geocentric_rad(position_m))[..., ::-1, :]


def enu_axes(position_m: ArrayLike) -> Floats:
    """(..., 3, 3) whose rows are the ECEF unit vectors east, north and up (ellipsoid normal)."""
    latitude_deg, longitude_deg, _ = geodetic(position_m)
    return _local_axes(np.radians(latitude_deg), np.radians(longitude_deg))


def _local_axes(latitude_rad: Floats, longitude_rad: Floats) -> Floats:
    east, north, up = np.eye(3)
    latitude, longitude = np.asarray(latitude_rad)[..., None], np.asarray(longitude_rad)[..., None]
    columns = pymap3d.enu2uvw(east, north, up, latitude, longitude, deg=False)
    return np.stack(columns, axis=-1)
