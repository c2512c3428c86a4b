"""The Sun and the Moon as seen from the rotating Earth, from ERFA.

Neglected: UT1 − UTC (up to 14″), polar motion (0.5″), light time and aberration (20″ for the Sun).
The lunar series is good to 20″. Together these change the solid tide by under 0.05 mm.
"""

import erfa
import numpy as np

from strf_plugin.arrays import Floats, Times
from strf_plugin.models.coarse_grid import through_grid
from strf_plugin.models.timescales import J2000_JULIAN_DATE, terrestrial_days, universal_days

GRID_STEP_S = 3600
"""The chord of an hour of the Moon's orbit is within 1.5e-5 of its distance."""


def sun_moon_m(time: Times) -> tuple[Floats, Floats]:
    """Geocentric ECEF positions (T, 3) of the Sun and of the Moon at ``time`` (T,)."""
    x, y, z = np.moveaxis(through_grid(_intermediate_m, time, GRID_STEP_S), -1, 0)
    angle = earth_rotation_angle_rad(time)[..., None]
    cos, sin = np.cos(angle), np.sin(angle)
    bodies = np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)
    return bodies[..., 0, :], bodies[..., 1, :]


def earth_rotation_angle_rad(time: Times) -> Floats:
    """The angle from the celestial intermediate origin to the Greenwich meridian, in [0, 2π)."""
    return erfa.era00(J2000_JULIAN_DATE, universal_days(time))


def _intermediate_m(time: Times) -> Floats:
    """(T, 2, 3): Sun and Moon in the celestial intermediate frame, where they move slowly."""
    days = terrestrial_days(time)
    # The bare ufunc returns a status for dates outside 1900 to 2100 where the wrapper would warn.
    earth, _, _ = erfa.ufunc.epv00(J2000_JULIAN_DATE, days)
    moon = erfa.moon98(J2000_JULIAN_DATE, days)
    celestial_m = erfa.DAU * np.stack([-earth["p"], moon["p"]], axis=1)
    return celestial_m @ erfa.c2i00b(J2000_JULIAN_DATE, days).swapaxes(-1, -2)
