"""The path of a mobile that moves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import jn_zeros, jv

from strf_plugin.arrays import Floats, Integers

Motion = Callable[[Floats], Floats]
"""From seconds since the start (T,) to metres east, north and up of the site (T, 3). Up is a
change of ellipsoidal height, so that a level path follows the Earth's curve."""

LAP_S = 600.0
"""The heading then turns by up to 1.4° a second, half an aircraft's standard rate."""
HARMONICS = 16
"""The next Bessel coefficient is under 1e-13."""


@dataclass(frozen=True)
class FigureOfEight:
    """Laps at a steady ground speed, rising by ``climb_m`` at mid-span and sinking again."""

    speed_m_s: float
    climb_m: float
    span_s: float

    def __call__(self, seconds: Floats) -> Floats:
        # The heading swings as A sin ωt, and the path closes if A is a zero of Bessel's J0.
        order = np.r_[-HARMONICS:0, 1 : HARMONICS + 1]
        rate = 2j * np.pi * order / LAP_S
        amplitude_m = self.speed_m_s * jv(order, jn_zeros(0, 1)[0]) / rate
        plane_m = np.expm1(seconds[:, None] * rate) @ amplitude_m
        up_m = self.climb_m * np.sin(np.pi * seconds / self.span_s) ** 2
        return np.column_stack([plane_m.real, plane_m.imag, up_m])


def knots(seconds: Floats, step_s: float) -> Integers:
    """The first epoch of every step, and the last epoch: where a slow model is evaluated."""
    return np.union1d(np.unique(seconds // step_s, return_index=True)[1], [len(seconds) - 1])
