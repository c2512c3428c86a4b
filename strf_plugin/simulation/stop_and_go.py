"""The route of a surveyor who stands on one mark after another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strf_plugin.arrays import Floats, Integers

WALKING_M_S = 1.4
RAMP_S = 3.0
"""The time to get up to speed, and to slow down."""
POLE_EXTENSION_M = 0.3
"""At every third mark the pole is longer by this much."""
RELIEF_M = ((4.0, 700.0), (0.3, 45.0))
"""Amplitude and wavelength of the hills, and of the bumps on them."""


@dataclass(frozen=True)
class StopAndGo:
    """Straight legs round a loop of marks. The first and the last epoch are on a mark."""

    marks: int
    stop_s: float
    speed_m_s: float
    interval_s: float
    epochs: int

    @property
    def names(self) -> list[str]:
        return [f"PT{number:02}" for number in range(1, self.marks + 1)]

    @property
    def stop_epochs(self) -> int:
        return int(np.ceil(round(self.stop_s / self.interval_s, 6)))

    @cached_property
    def first_epochs(self) -> Integers:
        """(marks,): where each stop begins."""
        return np.arange(self.marks) * (self.epochs - self.stop_epochs) // (self.marks - 1)

    @cached_property
    def occupation(self) -> Integers:
        """(T,): 0 on the first mark, 1 on the way to the second, 2 on that, and so on."""
        changes = np.sort(np.r_[self.first_epochs, self.first_epochs + self.stop_epochs])
        return np.searchsorted(changes, np.arange(self.epochs), side="right") - 1

    @property
    def extension_m(self) -> Floats:
        """(T,): what the file adds to the antenna height. A move keeps that of the last mark."""
        return self._extensions_m[self.occupation // 2]

    @property
    def _extensions_m(self) -> Floats:
        return POLE_EXTENSION_M * (np.arange(self.marks) % 3 == 2)

    def __call__(self, seconds: Floats) -> Floats:
        """A `Motion`: of the pole's foot if it were never extended, so that nothing jumps."""
        leaves_s = (self.first_epochs[:-1] + self.stop_epochs - 1) * self.interval_s
        lasts_s = self.first_epochs[1:] * self.interval_s - leaves_s
        ramps_s = np.minimum(RAMP_S, lasts_s / 2)
        headings = np.exp(2j * np.pi * np.arange(self.marks - 1) / self.marks)
        corners_m = np.r_[0, np.cumsum(self.speed_m_s * (lasts_s - ramps_s) * headings)]

        leg = np.maximum(np.searchsorted(leaves_s, seconds) - 1, 0)
        since_s, ramp_s = seconds - leaves_s[leg], ramps_s[leg]
        cruise_s = lasts_s[leg] - ramp_s
        share = (_ramped_s(since_s, ramp_s) - _ramped_s(since_s - cruise_s, ramp_s)) / cruise_s
        plane_m = corners_m[leg] + share * np.diff(corners_m)[leg]
        up_m = self._extensions_m[leg] + share * np.diff(self._extensions_m)[leg]
        for amplitude_m, wavelength_m in RELIEF_M:
            angle = 2 * np.pi * plane_m / wavelength_m
            up_m += amplitude_m / 2 * (np.sin(angle.real) + np.sin(angle.imag))
        return np.column_stack([plane_m.real, plane_m.imag, up_m])


def _ramped_s(since_s: Floats, ramp_s: Floats) -> Floats:
    """The integral of a speed that rises from 0 to 1 as half a cosine wave, and then stays."""
    rising_s = np.clip(since_s, 0, ramp_s)
    risen_s = (rising_s - ramp_s / np.pi * np.sin(np.pi * rising_s / ramp_s)) / 2
    return risen_s + np.maximum(since_s - ramp_s, 0)
