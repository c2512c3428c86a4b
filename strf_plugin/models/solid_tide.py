"""Displacement by the solid Earth tide: IERS Conventions (2010), section 7.1.1.

It holds degrees 2 and 3, the dependence of the Love and Shida numbers on latitude, their imaginary
parts, and their dependence on frequency. The permanent tide is included, so that coordinates come
out "conventional tide free", as in the ITRF. Neglected: frequency corrections under 0.05 mm each
(together under 0.3 mm) and degree 4 (0.03 mm).

Below, φ and λ are geocentric, and vectors are in (r, φ, λ), that is up, north and east.
"""

import numpy as np

from strf_plugin.arrays import Floats, Times
from strf_plugin.models.coarse_grid import through_grid
from strf_plugin.models.sky import sun_moon_m
from strf_plugin.models.spherical import geocentric_rad, spherical_axes
from strf_plugin.models.tidal_arguments import doodson_angles_rad

GRID_STEP_S = 120
"""Interpolation over this step is good to 0.01 mm."""

_EARTH_RADIUS_M = 6_378_136.6
_SUN_TO_EARTH_MASS = 332_946.0482
_MOON_TO_EARTH_MASS = 0.0123000371

_LOVE_2, _LOVE_2_BY_LATITUDE, _LOVE_3 = 0.6078, -0.0006, 0.292
_SHIDA_2, _SHIDA_2_BY_LATITUDE, _SHIDA_3 = 0.0847, 0.0002, 0.015
_DIURNAL_LOVE_IMAGINARY, _SEMIDIURNAL_LOVE_IMAGINARY = -0.0025, -0.0022
_SHIDA_IMAGINARY = -0.0007
_DIURNAL_SHIDA_1, _SEMIDIURNAL_SHIDA_1 = 0.0012, 0.0024

# Multipliers of Doodson's angles; then radial in phase and out of phase, and transverse in phase
# and out of phase, in mm (tables 7.3a and 7.3b, with the values of the Conventions' software).
_DIURNAL_WAVES = np.array(
    [
        [1, -2, 0, 1, 0, 0, -0.08, 0.00, -0.01, 0.01],  # Q1
        [1, -1, 0, 0, -1, 0, -0.10, 0.00, 0.00, 0.00],
        [1, -1, 0, 0, 0, 0, -0.51, 0.00, -0.02, 0.03],  # O1
        [1, 0, 0, 1, 0, 0, 0.06, 0.00, 0.00, 0.00],  # NO1
        [1, 1, -3, 0, 0, 1, -0.06, 0.00, 0.00, 0.00],  # π1
        [1, 1, -2, 0, 0, 0, -1.23, -0.07, 0.06, 0.01],  # P1
        [1, 1, 0, 0, -1, 0, -0.22, 0.01, 0.01, 0.00],
        [1, 1, 0, 0, 0, 0, 12.00, -0.80, -0.67, -0.03],  # K1
        [1, 1, 0, 0, 1, 0, 1.73, -0.12, -0.10, 0.00],
        [1, 1, 1, 0, 0, -1, -0.50, -0.01, 0.03, 0.00],  # ψ1
        [1, 1, 2, 0, 0, 0, -0.11, 0.01, 0.01, 0.00],  # φ1
    ]
)
_LONG_PERIOD_WAVES = np.array(
    [
        [0, 0, 0, 0, 1, 0, 0.47, 0.16, 0.23, 0.07],
        [0, 0, 2, 0, 0, 0, -0.20, -0.11, -0.12, -0.05],  # Ssa
        [0, 1, 0, -1, 0, 0, -0.11, -0.09, -0.08, -0.04],  # Mm
        [0, 2, 0, 0, 0, 0, -0.13, -0.15, -0.11, -0.07],  # Mf
        [0, 2, 0, 0, 1, 0, -0.05, -0.06, -0.05, -0.03],
    ]
)


def solid_tide_m(time: Times, position_m: Floats) -> Floats:
    """ECEF displacement (T, R, 3) of the stations at ``position_m`` (R, 3) at ``time`` (T,)."""
    return through_grid(
        lambda nodes: displacement_m(nodes, position_m, *sun_moon_m(nodes)), time, GRID_STEP_S
    )


def displacement_m(time: Times, position_m: Floats, sun_m: Floats, moon_m: Floats) -> Floats:
    """The same for given ECEF positions (T, 3) of the Sun and the Moon."""
    axes = spherical_axes(position_m)
    latitude, longitude = geocentric_rad(position_m)
    local_m = _frequency_dependence_m(time, latitude, longitude)
    for body_m, mass in ((sun_m, _SUN_TO_EARTH_MASS), (moon_m, _MOON_TO_EARTH_MASS)):
        distance_m = np.linalg.norm(body_m, axis=-1, keepdims=True)
        parallax = _EARTH_RADIUS_M / distance_m
        direction = np.einsum("rij,tj->tri", axes, body_m / distance_m)
        body_latitude, body_longitude = geocentric_rad(body_m[:, None])
        response = _elastic(direction, parallax, latitude)
        response += _band_corrections(latitude, body_latitude, longitude - body_longitude)
        local_m += (mass * _EARTH_RADIUS_M * parallax**3)[..., None] * response
    return np.einsum("rij,tri->trj", axes, local_m)


def _elastic(direction: Floats, parallax: Floats, latitude: Floats) -> Floats:
    """Equations 7.5 and 7.6, in units of the body's equilibrium tide."""
    legendre = 1.5 * np.sin(latitude) ** 2 - 0.5
    love = _LOVE_2 + _LOVE_2_BY_LATITUDE * legendre
    shida = _SHIDA_2 + _SHIDA_2_BY_LATITUDE * legendre
    cos = direction[..., 0]
    radial = love * (1.5 * cos**2 - 0.5) + parallax * _LOVE_3 * cos * (2.5 * cos**2 - 1.5)
    transverse = 3 * shida * cos + parallax * _SHIDA_3 * (7.5 * cos**2 - 1.5)
    return np.stack([radial, transverse * direction[..., 1], transverse * direction[..., 2]], -1)


def _band_corrections(latitude: Floats, body_latitude: Floats, hour_angle: Floats) -> Floats:
    """Equations 7.8 to 7.11 (the l⁽¹⁾ and out-of-phase terms), in the same units."""
    sin, cos = np.sin(latitude), np.cos(latitude)
    sin_2, cos_2 = np.sin(2 * latitude), np.cos(2 * latitude)
    daily = -1.5 * np.sin(2 * body_latitude) * np.exp(1j * hour_angle)
    half_daily = -1.5 * np.cos(body_latitude) ** 2 * np.exp(2j * hour_angle)
    up = (
        _DIURNAL_LOVE_IMAGINARY * sin_2 * daily.imag
        + _SEMIDIURNAL_LOVE_IMAGINARY * cos**2 * half_daily.imag
    ) / 2
    north = (
        _SHIDA_IMAGINARY * (cos_2 * daily.imag - sin * cos * half_daily.imag)
        + _DIURNAL_SHIDA_1 * sin**2 * daily.real
        + _SEMIDIURNAL_SHIDA_1 * sin * cos * half_daily.real
    )
    east = (
        _SHIDA_IMAGINARY * (sin * daily.real + cos * half_daily.real)
        - _DIURNAL_SHIDA_1 * sin * cos_2 * daily.imag
        + _SEMIDIURNAL_SHIDA_1 * sin**2 * cos * half_daily.imag
    )
    return np.stack([up, north, east], axis=-1)


def _frequency_dependence_m(time: Times, latitude: Floats, longitude: Floats) -> Floats:
    """Equations 7.12 and 7.13: mostly the resonance of the free core nutation near K1."""
    angles = doodson_angles_rad(time)
    sin, sin_2 = np.sin(latitude), np.sin(2 * latitude)
    radial, transverse = _sum_waves_m(_DIURNAL_WAVES, angles) * np.exp(1j * longitude)
    slow_radial, slow_transverse = _sum_waves_m(_LONG_PERIOD_WAVES, -angles).real
    up = sin_2 * radial.imag + (1.5 * sin**2 - 0.5) * slow_radial
    north = np.cos(2 * latitude) * transverse.imag + sin_2 * slow_transverse
    return np.stack([up, north, sin * transverse.real], axis=-1)


def _sum_waves_m(waves: Floats, angles: Floats) -> np.ndarray:
    """(2, T, 1): the radial and the transverse sum of (in phase + i out of phase) exp(iθ)."""
    amplitude_m = 1e-3 * (waves[:, 6::2] + 1j * waves[:, 7::2])
    return (amplitude_m.T @ np.exp(1j * (waves[:, :6] @ angles.T)))[..., None]
