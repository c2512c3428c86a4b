"""The mean atmosphere at a place and season: GPT and the coefficients of GMF.

Both are spherical harmonics to degree 9, with a mean and an annual wave. Neglected: the weather
(5 to 15 hPa RMS outside the tropics) and the geoid's detail (some metres, 0.1 hPa each).
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import geodetic
from strf_plugin.models.timescales import DAYS_PER_JULIAN_YEAR, modified_julian_date

HEIGHT_LIMITS_M = (-1_000.0, 12_000.0)
"""The troposphere. A position beyond it, such as a poor first guess, gets the nearest limit."""

_MAX_DEGREE = 9
_MIDWINTER_MJD = 44_266
"""28 January 1980, where the annual wave has phase zero."""
_LAPSE_RATE_K_M = 0.0065


@dataclass(frozen=True)
class Climate:
    latitude_rad: float
    height_m: float
    """Above the geoid."""
    season: float
    """The annual wave: 1 in northern midwinter, −1 in northern midsummer."""
    pressure_hpa: float
    temperature_c: float
    hydrostatic_a: float
    """The leading coefficient of the mapping function, as is ``wet_a``."""
    wet_a: float


def climate_at(time: np.datetime64, position_m: Floats) -> Climate:
    """The mean atmosphere at the ECEF ``position_m`` (3,) in the season of ``time``."""
    latitude_deg, longitude_deg, ellipsoidal_m = geodetic(position_m)
    latitude_rad = float(np.radians(latitude_deg))
    fields = _synthesise(latitude_rad, float(np.radians(longitude_deg)))
    years = (modified_julian_date(time) - _MIDWINTER_MJD) / DAYS_PER_JULIAN_YEAR
    season = float(np.cos(2 * np.pi * years))
    pressure_hpa, temperature_c, hydrostatic_a, wet_a = fields[1::2] + season * fields[2::2]
    height_m = float(np.clip(ellipsoidal_m - fields[0], *HEIGHT_LIMITS_M))
    return Climate(
        latitude_rad=latitude_rad,
        height_m=height_m,
        season=season,
        pressure_hpa=pressure_hpa * (1 - 2.26e-5 * height_m) ** 5.225,
        temperature_c=temperature_c - _LAPSE_RATE_K_M * height_m,
        hydrostatic_a=1e-5 * hydrostatic_a,
        wet_a=1e-5 * wet_a,
    )


def _synthesise(latitude_rad: float, longitude_rad: float) -> Floats:
    """The nine fields of the table at one place."""
    degree, order, coefficients = _harmonics()
    legendre = _legendre(latitude_rad)[degree, order]
    cosine, sine = np.cos(order * longitude_rad), np.sin(order * longitude_rad)
    return (legendre * cosine) @ coefficients[:, ::2] + (legendre * sine) @ coefficients[:, 1::2]


def _legendre(latitude_rad: float) -> Floats:
    """Unnormalised P[n, m](sin φ). By recursion, as scipy.special is slow to import."""
    sin, cos = np.sin(latitude_rad), np.cos(latitude_rad)
    values = np.zeros((_MAX_DEGREE + 1, _MAX_DEGREE + 1))
    values[0, 0] = 1
    for n in range(1, _MAX_DEGREE + 1):
        m = np.arange(n)
        second_last = values[n - 2, :n] if n > 1 else 0
        values[n, :n] = ((2 * n - 1) * sin * values[n - 1, :n] - (n + m - 1) * second_last) / (
            n - m
        )
        values[n, n] = (2 * n - 1) * cos * values[n - 1, n - 1]
    return values


@cache
def _harmonics() -> tuple[np.ndarray, np.ndarray, Floats]:
    text = files("strf_plugin.models").joinpath("climate_harmonics.txt").read_text("utf-8")
    table = np.loadtxt(text.splitlines())
    return table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2:]
