"""Displacement by the wobble of the Earth's axis: IERS Conventions (2010), section 7.1.4.

The wobble is counted from the secular pole of the 2018 update, as in ITRF2020. Earlier frames used
another mean pole, which shifts heights by up to 3 mm, nearly alike across a regional network.
Neglected: the ocean pole tide (under 2 mm) and the imaginary part of the Love number (0.1 mm).
"""

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import geocentric_rad, spherical_axes
from strf_plugin.models.timescales import decimal_year

_ARCSECOND_RAD = np.pi / 648_000
_SECULAR_POLE_2000_ARCSEC = np.array([0.0550, 0.3205])
_SECULAR_POLE_ARCSEC_YR = np.array([0.001677, 0.003460])
_RADIAL_M_ARCSEC = 0.033
_TRANSVERSE_M_ARCSEC = 0.009


def pole_tide_m(time: np.datetime64, position_m: Floats, xp_rad: float, yp_rad: float) -> Floats:
    """ECEF displacement (3,), up to 25 mm, of ``position_m`` (3,) when the pole is at (xp, yp)."""
    secular = _SECULAR_POLE_2000_ARCSEC + _SECULAR_POLE_ARCSEC_YR * (decimal_year(time) - 2000)
    x, y = np.array([xp_rad, yp_rad]) / _ARCSECOND_RAD - secular
    latitude, longitude = geocentric_rad(position_m)
    # The pole's y axis points to 90° west.
    toward = x * np.cos(longitude) - y * np.sin(longitude)
    westward = x * np.sin(longitude) + y * np.cos(longitude)
    up = -_RADIAL_M_ARCSEC * np.sin(2 * latitude) * toward
    north = -_TRANSVERSE_M_ARCSEC * np.cos(2 * latitude) * toward
    east = _TRANSVERSE_M_ARCSEC * np.sin(latitude) * westward
    return np.array([up, north, east]) @ spherical_axes(position_m)
