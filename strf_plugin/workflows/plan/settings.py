"""The options of `plan` for time span, errors and weighting, with their defaults and checks."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.delays.datasets import PAPER_SIGMA_M
from strf_plugin.delays.forecast import Assumptions
from strf_plugin.errors import UsageError
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.parsing import parse_choice
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S as C_M_S

DEFAULT_ORBIT_SIGMA_M = 1.5
"""About the error of broadcast orbits."""

MOST_EPOCHS = 3000
"""A day at 30 s. Errors that are closer in time are not independent, as a plan takes them to be."""

_CHOICES = {"clocks": ("linked", "estimated"), "weighting": ("rigorous", "paper")}
_RANGES = {
    "hours": (1e-3, 744, "hours"),
    "delay_sigma": (1e-14, 1e-6, "seconds (3 cm is 1e-10)"),
    "clock_sigma": (0, 1e-6, "seconds (3 cm is 1e-10)"),
    "fiducial_sigma": (0, 100, "metres"),
}


@dataclass(frozen=True)
class Settings:
    """The keywords of `strf_plugin.plan`, which describes them. Build with `Settings.of`."""

    orbits: str = "relaxed"
    orbit_sigma: float | None = None
    clocks: str = "linked"
    weighting: str = "rigorous"
    delay_sigma: float = PAPER_SIGMA_M / C_M_S
    clock_sigma: float = PAPER_SIGMA_M / C_M_S
    fiducial_sigma: float = PAPER_SIGMA_M
    systems: str | None = None
    start: np.datetime64 | None = None
    hours: float = 24.0
    interval: float = 3600.0
    mask: float = 15.0

    @classmethod
    def of(cls, paper: bool, **given: Any) -> "Settings":
        """From keywords as users write them; None stands for the default."""
        given = {name: value for name, value in given.items() if value is not None}
        if paper:
            given = {"orbits": "free", "weighting": "paper", "systems": "G"} | given
        shared = {name: given[name] for name in given if name not in _CHOICES | _RANGES}
        options = Options.of(**shared)
        checked = {name: getattr(options, name) for name in shared}
        checked |= {n: parse_choice(n, given[n], _CHOICES) for n in given if n in _CHOICES}
        checked |= {name: _within(name, given[name]) for name in given if name in _RANGES}
        if checked.get("orbits", cls.orbits) == "relaxed":
            checked.setdefault("orbit_sigma", DEFAULT_ORBIT_SIGMA_M)
        settings = cls(**checked)
        if settings.clocks == "estimated" and "clock_sigma" in given:
            raise UsageError("--clock-sigma is the error of --clocks linked, and has no other use.")
        if settings.hours * 3600 / settings.interval > MOST_EPOCHS:
            raise UsageError(f"A plan has at most {MOST_EPOCHS} epochs; lengthen --interval.")
        return settings

    @property
    def seconds(self) -> Floats:
        """The epochs, counted from the start."""
        count = max(math.ceil(round(self.hours * 3600 / self.interval, 6)), 1)
        return np.arange(count, dtype=np.float64) * self.interval

    @property
    def assumptions(self) -> Assumptions:
        noise_m, fiducial_m = C_M_S * self.delay_sigma, self.fiducial_sigma
        link_m = C_M_S * self.clock_sigma if self.clocks == "linked" else None
        if self.weighting == "paper":
            # Equation (5): links are noise, and the fiducials' term vanishes with v_k.
            noise_m, fiducial_m = math.hypot(noise_m, link_m or 0), 0.0
            link_m = None if link_m is None else 0.0
        orbit_m = self.orbit_sigma or {"fixed": 0.0, "free": math.inf}[self.orbits]
        return Assumptions(noise_m, fiducial_m, link_m, orbit_m, self.mask)


def _within(name: str, value: float) -> float:
    low, high, unit = _RANGES[name]
    if not isinstance(value, int | float | np.number) or not low <= value <= high:
        raise UsageError(
            f"--{name.replace('_', '-')} must be from {low:g} to {high:g} {unit}, not {value!r}."
        )
    return float(value)
