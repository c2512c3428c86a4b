"""Physical constants that several models share."""

SPEED_OF_LIGHT_M_S = 299_792_458.0
"""Exact, by the definition of the metre."""

EARTH_ROTATION_RAD_S = 7.2921151467e-5
"""IS-GPS-200."""

EARTH_GM_M3_S2 = 3.986004418e14
"""IERS Conventions (2010), table 1.1."""
