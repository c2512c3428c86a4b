"""Delay in the neutral atmosphere: IERS Conventions (2010), section 9.2.

    delay = m_h Z_h + m_w Z_w + m_g (G_north cos azimuth + G_east sin azimuth)

Everything here is climatology, so the weather is neglected. In the zenith that is 1 to 3 cm of
hydrostatic and up to 15 cm of wet delay, which the estimated wet delay takes up; what is left, with
the error of the mapping functions, is a few millimetres of height.
"""

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.models.climate import Climate, climate_at

RELATIVE_HUMIDITY = 0.7
"""Typical over land outside the deserts. It sets only the starting value of the wet delay."""

MIN_SIN_ELEVATION = 0.0175
"""One degree. GMF is fitted down to 3° and its height term has a pole at the horizon, so lower
elevations get the value at this one."""

_ZERO_CELSIUS_K = 273.15
_HYDROSTATIC_B = 0.0029
_WET_B, _WET_C = 0.00146, 0.04391
_HEIGHT_ABC = (2.53e-5, 5.49e-3, 1.14e-3)
"""Niell (1996): the change of the hydrostatic mapping function with height, per kilometre."""
_GRADIENT_C = 0.0032
"""Chen and Herring (1997), for the total gradient."""


def zenith_delays_m(time: np.datetime64, position_m: Floats) -> tuple[float, float]:
    """A priori hydrostatic and wet zenith delays: Saastamoinen's formulas on GPT.

    The wet delay falls with height as the saturation pressure does, by half in about 1.6 km.
    """
    air = climate_at(time, position_m)
    gravity = 1 - 0.00266 * np.cos(2 * air.latitude_rad) - 2.8e-7 * air.height_m
    hydrostatic_m = 0.0022768 * air.pressure_hpa / gravity
    # Magnus's formula for the saturation pressure over water.
    saturation_hpa = 6.112 * np.exp(17.62 * air.temperature_c / (243.12 + air.temperature_c))
    wet_m_hpa = 0.002277 * (1255 / (air.temperature_c + _ZERO_CELSIUS_K) + 0.05)
    return float(hydrostatic_m), float(wet_m_hpa * RELATIVE_HUMIDITY * saturation_hpa)


def mapping(
    time: np.datetime64, position_m: Floats, sin_elevation: Floats
) -> tuple[Floats, Floats]:
    """The hydrostatic and the wet Global Mapping Function, shaped like ``sin_elevation``."""
    air = climate_at(time, position_m)
    sine = np.maximum(sin_elevation, MIN_SIN_ELEVATION)
    hydrostatic = _continued_fraction(sine, air.hydrostatic_a, _HYDROSTATIC_B, _hydrostatic_c(air))
    hydrostatic += (1 / sine - _continued_fraction(sine, *_HEIGHT_ABC)) * (air.height_m / 1000)
    return hydrostatic, _continued_fraction(sine, air.wet_a, _WET_B, _WET_C)


def slant_delay_m(
    time: np.datetime64, position_m: Floats, sin_elevation: Floats
) -> tuple[Floats, Floats]:
    """The whole a priori delay, and the wet mapping function with which it is corrected."""
    hydrostatic_m, wet_m = zenith_delays_m(time, position_m)
    hydrostatic, wet = mapping(time, position_m, sin_elevation)
    return hydrostatic_m * hydrostatic + wet_m * wet, wet


def mapping_difference(sin_elevation: Floats) -> Floats:
    """Wet minus hydrostatic mapping, to 10%: how a wrong pressure or layer height shows."""
    sine = np.maximum(sin_elevation, MIN_SIN_ELEVATION)
    return 0.0007 * (1 - sine**2) / (sine * (sine**2 + 0.005))


def gradient_mapping(sin_elevation: Floats) -> Floats:
    """m_g = 1 / (sin e tan e + C) of Chen and Herring; zero in the zenith."""
    sine = np.clip(sin_elevation, MIN_SIN_ELEVATION, 1)
    cosine = np.sqrt(1 - sine**2)
    return cosine / (sine**2 + _GRADIENT_C * cosine)


def _hydrostatic_c(air: Climate) -> float:
    if air.latitude_rad >= 0:
        polar = 0.001 + 0.005 * (1 + air.season) / 2
    else:
        polar = 0.002 + 0.007 * (1 - air.season) / 2
    return 0.062 + polar * (1 - np.cos(air.latitude_rad))


def _continued_fraction(sine: Floats, a: float, b: float, c: float) -> Floats:
    """Marini's form, scaled to 1 in the zenith."""
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))
