"""Doodson's six angles, of which the phase of every tidal wave is a whole-number combination."""

import erfa
import numpy as np

from strf_plugin.arrays import Floats, Times
from strf_plugin.models.timescales import (
    DAYS_PER_JULIAN_YEAR,
    J2000_JULIAN_DATE,
    terrestrial_days,
    universal_days,
)

DOODSON_RATES_DEG_H = np.array([14.4920521, 0.5490165, 0.0410686, 0.0046418, 0.0022064, 0.000002])


def doodson_angles_rad(time: Times) -> Floats:
    """(T, 6): lunar time τ, the mean longitudes of the Moon (s), the Sun (h) and the lunar perigee
    (p), minus that of the lunar node (N′), and that of the solar perigee (ps)."""
    days = terrestrial_days(time)
    centuries = days / (100 * DAYS_PER_JULIAN_YEAR)
    node = erfa.faom03(centuries)
    moon = erfa.faf03(centuries) + node
    sun = moon - erfa.fad03(centuries)
    sidereal = erfa.gmst06(J2000_JULIAN_DATE, universal_days(time), J2000_JULIAN_DATE, days)
    lunar_perigee, solar_perigee = moon - erfa.fal03(centuries), sun - erfa.falp03(centuries)
    return np.stack([sidereal + np.pi - moon, moon, sun, lunar_perigee, -node, solar_perigee], -1)
