"""The true orbits and clocks of the satellites."""

from functools import cached_property

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from strf_plugin.arrays import Flags, Floats
from strf_plugin.models.constants import EARTH_ROTATION_RAD_S
from strf_plugin.models.forces import propagate_orbits
from strf_plugin.models.sky import earth_rotation_angle_rad, sun_moon_m
from strf_plugin.models.timescales import add_seconds
from strf_plugin.simulation.constellations import (
    CONSTELLATIONS,
    inertial_states,
    satellite_names,
)
from strf_plugin.simulation.scenario import Scenario, Site

NODE_STEP_S = 300
SPLINE_DEGREE = 7
"""Through nodes this close, the spline follows the integrated orbit to well under 0.1 mm."""
MARGIN_S = 15_000
"""The outermost GPS record lies up to 2 h outside the span, and is fitted for 2 h more."""
SP3_MARGIN_S = 3600
"""Keeps the observations away from the ends, where interpolation is poor."""

CLOCK_OFFSET_S, CLOCK_DRIFT, CLOCK_DEVIATION = 2e-4, 3e-12, 3e-12
"""Sigmas of a satellite's clock: offset, rate, and white frequency noise at 1 s."""
GROUP_DELAY_SIGMA_S = 5e-9


class TrueSky:
    """The satellites ``sv`` (S,) of a scenario.

    ``orbit(seconds, nu=0)`` gives the ECEF centres of mass (..., S, 3) and ``clock(seconds, nu=0)``
    the clocks (..., S) without the relativistic term, or their ``nu``-th derivatives, at any
    seconds from the scenario's start up to `MARGIN_S` outside its span.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.systems = [system for system in CONSTELLATIONS if system in scenario.systems]
        self.sv = np.array([sv for system in self.systems for sv in satellite_names(system)])
        nodes_s = self._nodes_s(MARGIN_S)
        self.orbit = make_interp_spline(nodes_s, self._positions_m(nodes_s), SPLINE_DEGREE)
        clocks_s = np.column_stack([self._clock_s(sv, nodes_s) for sv in self.sv])
        self.clock = make_interp_spline(nodes_s, scenario.scale("clocks") * clocks_s, 1)
        streams = [scenario.random("biases", sv) for sv in self.sv]
        delays_s = np.array([rng.normal(0, GROUP_DELAY_SIGMA_S) for rng in streams])
        self.group_delay_s = scenario.scale("biases") * delays_s * ~self.columns("R")
        """(S,), of the first signal. GLONASS has none, as RINEX 3.04 has no field for it."""
        self.phase_bias_cycles = np.array([rng.uniform(size=2) for rng in streams])

    def columns(self, system: str) -> Flags:
        return self.sv.astype("U1") == system

    @cached_property
    def state(self) -> Floats:
        """Position, velocity and acceleration (3, T, S, 3) at the scenario's time tags."""
        return self._state(self._scenario.seconds)

    def _state(self, seconds: Floats) -> Floats:
        return np.stack([self.orbit(seconds, nu) for nu in range(3)])

    def seen_by(self, site: Site) -> tuple[Floats, Floats]:
        """`state` and `sun_m` at the time tags of one site."""
        scenario = self._scenario
        if scenario.has_own_rate(site):
            return self._state(scenario.seconds_of(site)), sun_moon_m(scenario.time_of(site))[0]
        return self.state, self.sun_m

    @cached_property
    def sun_m(self) -> Floats:
        return sun_moon_m(self._scenario.time)[0]

    def sp3_dataset(self) -> xr.Dataset:
        """The truth in the layout of an SP3 file."""
        seconds = self._nodes_s(SP3_MARGIN_S)
        time = add_seconds(self._scenario.start, seconds)
        return xr.Dataset(
            {
                "position": (("time", "sv", "ECEF"), self.orbit(seconds) / 1000),
                "clock": (("time", "sv"), self.clock(seconds) * 1e6),
            },
            coords={"time": time, "sv": self.sv, "ECEF": ["x", "y", "z"]},
            attrs={"time_system": "GPS", "rinextype": "sp3"},
        )

    def _nodes_s(self, margin_s: float) -> Floats:
        return np.arange(
            -margin_s, self._scenario.seconds[-1] + margin_s + NODE_STEP_S, NODE_STEP_S
        )

    def _positions_m(self, seconds: Floats) -> Floats:
        start = self._scenario.time[0]
        states = np.vstack([inertial_states(system, start) for system in self.systems])
        angle = -earth_rotation_angle_rad(np.array([start]))
        position, inertial_m_s = turned(states[:, :3], angle), turned(states[:, 3:], angle)
        velocity = inertial_m_s - np.cross([0, 0, EARTH_ROTATION_RAD_S], position)
        return propagate_orbits(start, position, velocity, add_seconds(start, seconds))[0]

    def _clock_s(self, sv: str, seconds: Floats) -> Floats:
        rng = self._scenario.random("clock", sv)
        offset_s, drift = rng.normal(0, [CLOCK_OFFSET_S, CLOCK_DRIFT])
        return offset_s + drift * seconds + CLOCK_DEVIATION * random_walk(rng, seconds)


def random_walk(rng: np.random.Generator, seconds: Floats) -> Floats:
    """Starts at zero, and gains a variance of 1 in each second."""
    steps_s = np.diff(seconds, prepend=seconds[0])
    return np.cumsum(np.sqrt(steps_s) * rng.normal(size=len(seconds)))


def turned(vector: Floats, angle_rad: Floats) -> Floats:
    """Vectors (n, 3) turned eastward about the Earth's axis."""
    plane = (vector[:, 0] + 1j * vector[:, 1]) * np.exp(1j * angle_rad)
    return np.column_stack([plane.real, plane.imag, vector[:, 2]])
