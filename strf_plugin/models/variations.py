"""Variational equations: how a true orbit may differ from a given one within some hundred metres.

With r the track in the celestial frame, a(r) the forces on it and G their gradient, the difference
d from the track to any true orbit obeys the linear equation

    d'' = G d + (a(r) − r'') + sunlight

so no orbit has to be integrated. The track may jump. G is that of the central term alone.
Arrays are (A arcs, N evenly spaced nodes, 3), and sets of displacements (A, N, 3, columns).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strf_plugin.arrays import Flags, Floats, Times, dot, unit
from strf_plugin.models.attitude import GEOSTATIONARY_INCLINATION_DEG, nominal_axes
from strf_plugin.models.constants import EARTH_GM_M3_S2
from strf_plugin.models.forces import celestial_axes, gravity_m_s2, length, shadow_clearance_m
from strf_plugin.models.light_time import inertial_velocity_m_s
from strf_plugin.models.sky import sun_moon_m
from strf_plugin.models.timescales import seconds_between

KEPLER_MODES = ("along", "drift", "ellipse", "ellipse", "tilt", "tilt")
"""Neighbouring Kepler orbits: 1 m ahead; 1 m higher, so falling behind; 1 m of radial and 2 m of
along-track swing, in two phases; 1 m of cross-track swing, in two phases."""

SUNLIGHT_MODES = ("direct", "panel", "third", "once", "once", "twice", "twice", "normal")
"""Accelerations of 1 m/s² while lit, as in the ECOM models: away from the Sun; along the panels;
along the third axis, constant and once a revolution; towards the Sun twice a revolution; and out of
the orbit plane, for satellites that do not yaw."""

PENUMBRA_M = 2.5e5
"""The width of the shadow's edge at the height of the orbits."""


@dataclass(frozen=True)
class Track:
    """Earth-fixed states at evenly spaced times (A, N)."""

    time: Times
    position_m: Floats
    velocity_m_s: Floats

    @cached_property
    def step_s(self) -> Floats:
        return seconds_between(self.time[:, 1], self.time[:, 0])

    @cached_property
    def sun_moon_m(self) -> tuple[Floats, Floats]:
        return sun_moon_m(self.time)

    @cached_property
    def inertial_velocity_m_s(self) -> Floats:
        """On Earth-fixed axes."""
        return inertial_velocity_m_s(self.position_m, self.velocity_m_s)

    @cached_property
    def orbit_axes(self) -> Floats:
        """(A, N, 3, 3): columns radial, along-track, cross-track."""
        radial = unit(self.position_m)
        normal = unit(np.cross(radial, self.inertial_velocity_m_s))
        return np.stack([radial, np.cross(normal, radial), normal], axis=-1)

    @cached_property
    def geostationary(self) -> Flags:
        """(A,)"""
        return self.orbit_axes[:, 0, 2, 2] > np.cos(np.radians(GEOSTATIONARY_INCLINATION_DEG))

    @cached_property
    def antenna_axes(self) -> Floats:
        """(A, N, 3, 2): the directions of antenna offsets, radial and the body's x."""
        radial, along, _ = np.moveaxis(self.orbit_axes, -1, 0)
        yawing = nominal_axes(self.position_m, self.sun_moon_m[0])[..., 0, :]
        return np.stack([radial, np.where(self.geostationary[:, None, None], along, yawing)], -1)

    @cached_property
    def axes(self) -> Floats:
        """(A, N, 3, 3): from the celestial frame to the Earth-fixed one."""
        return celestial_axes(self.time)


def kepler_modes(track: Track, centre: Times) -> Floats:
    """The displacements KEPLER_MODES, with the drift counted from ``centre`` (A,).

    They are the symmetries of Kepler's problem, so they hold at any eccentricity.
    """
    r, v = track.position_m, track.inertial_velocity_m_s
    middle = r.shape[1] // 2
    radius = length(r[:, middle, None])
    speed = np.sqrt(EARTH_GM_M3_S2 / radius)
    # The orbit's axes at its middle node, held still in the celestial frame.
    still = track.axes[:, middle].swapaxes(1, 2) @ track.orbit_axes[:, middle]
    first, second, normal = np.moveaxis(track.axes @ still[:, None], -1, 0)

    def ellipse(k: Floats) -> Floats:
        return (2 * _dot(k, r) * v - _dot(k, v) * r - _dot(r, v) * k) / speed

    seconds = seconds_between(track.time, centre[:, None])[..., None]
    modes = [np.cross(normal, r), r - 1.5 * seconds * v, ellipse(first), ellipse(second)]
    return np.stack([*modes, np.cross(first, r), np.cross(second, r)], axis=-1) / radius[..., None]


def true_orbits(track: Track, centre: Times) -> tuple[Floats, Floats]:
    """The way from the track to one orbit under gravity alone, and the ways to all others.

    The first is (A, N, 3); the second has the columns KEPLER_MODES and SUNLIGHT_MODES.
    """
    axes, step2 = track.axes, track.step_s[:, None, None] ** 2
    to_celestial = axes.swapaxes(-1, -2)
    position = np.einsum("anji,anj->ani", axes, track.position_m)
    gravity = gravity_m_s2(track.position_m, *track.sun_moon_m)[..., None]
    pushes = to_celestial @ np.concatenate([gravity, _sunlight(track)], axis=-1) * step2[..., None]

    # Second differences of position as a series in those of acceleration (Störmer-Cowell).
    second = np.diff(pushes, 2, axis=1)
    forcing = pushes[:, 1:-1] + second / 12
    fourth = _second_difference(second[..., 0])
    forcing[..., 0] += 31 / 60480 * _second_difference(fourth) - fourth / 240
    forcing[..., 0] -= np.diff(position, 2, axis=1)

    start = to_celestial[:, :2] @ kepler_modes(track, centre)[:, :2]
    solutions = axes @ _numerov(position, step2, start, forcing)
    count = len(KEPLER_MODES)
    return solutions[..., count], np.delete(solutions, count, axis=-1)


def _second_difference(values: Floats) -> Floats:
    """Along the nodes of (A, N, 3), and continued in a straight line to the first and last."""
    inner = np.diff(values, 2, axis=1)
    return np.pad(inner, ((0, 0), (1, 1), (0, 0)), "reflect", reflect_type="odd")


def _numerov(position_m: Floats, step2_s2: Floats, start: Floats, forcing: Floats) -> Floats:
    """Solutions of d'' = G d + f: free from ``start`` (2 nodes), then forced from rest.

    The recursion runs in u = (1 − h²G/12) d; G stretches along the radius and squeezes across it.
    """
    radius = length(position_m)
    radial = (position_m / radius)[..., None] * (position_m / radius)[..., None, :]
    across = -(step2_s2 * EARTH_GM_M3_S2 / (12 * radius * radius * radius))[..., None]
    to_d = radial / (1 + 2 * across) + (np.eye(3) - radial) / (1 - across)
    advance = np.ascontiguousarray((12 * to_d - 10 * np.eye(3)).swapaxes(0, 1))

    free = start.shape[-1]
    u = np.zeros((position_m.shape[1], len(position_m), 3, free + forcing.shape[-1]))
    u[:2, ..., :free] = np.linalg.solve(to_d[:, :2], start).swapaxes(0, 1)
    u[2:, ..., free:] = forcing.swapaxes(0, 1)
    for node in range(1, len(u) - 1):
        u[node + 1] += advance[node] @ u[node] - u[node - 1]
    return to_d @ u.swapaxes(0, 1)


def _sunlight(track: Track) -> Floats:
    """The accelerations SUNLIGHT_MODES, with the shadow averaged over each step."""
    sun_m = track.sun_moon_m[0]
    radial, along, normal = np.moveaxis(track.orbit_axes, -1, 0)
    away = unit(track.position_m - sun_m)
    panel = unit(np.cross(radial, away))
    third = np.cross(away, panel)
    cos, sin = np.split(unit(np.concatenate([_dot(radial, away), _dot(along, away)], -1)), 2, -1)
    twice = [away * (cos * cos - sin * sin), away * (2 * sin * cos)]
    clearance_m = shadow_clearance_m(track.position_m, sun_m)
    edge_m = np.maximum(np.abs(np.gradient(clearance_m, axis=1)), PENUMBRA_M)
    lit = np.clip(0.5 + clearance_m / edge_m, 0, 1)[..., None, None]
    return lit * np.stack([away, panel, third, third * cos, third * sin, *twice, normal], axis=-1)


def _dot(a: Floats, b: Floats) -> Floats:
    return dot(a, b)[..., None]
