"""Point positioning on code: a starting point that needs no a priori position."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers, Table, dot, group_medians, robust_sigma
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.light_time import signal_path
from strf_plugin.network.satellite_antennas import Places

ITERATIONS, SURFACE_ITERATIONS = 20, 5
"""Five reach the surface from the geocentre; the rest let the robust weights settle."""

SETTLED_M = 0.05
"""A step this small is far below the error of any code solution."""

ZENITH_DELAY_M = 2.4
LOWEST_SINE = 0.1
"""The troposphere of a starting point: a constant, mapped by 1 / sin down to 6 degrees."""

SMALLEST_SCATTER_M = 1.0
"""Broadcast orbits and the constant troposphere allow no better, however well few ranges fit."""

FEWEST_FOR_EPOCH = 6
"""A position and a clock, and two satellites to show how good they are."""

OUTLIER_SIGMAS = 3
"""A range this far out keeps a quarter of its weight."""

DIVERGED_M, DIVERGED_S = 1e8, 1e3
"""An iteration that has gone beyond the orbits, or this far in time, does not come back."""


@dataclass(frozen=True)
class Ranges(Table):
    epoch: Integers
    bias: Integers
    """Rows with one value share a receiver bias."""
    code_m: Floats
    """Corrected for the satellite's clock."""
    lag_s: Floats
    """The time tag minus the epoch of the satellite's state."""
    position_m: Floats
    velocity_m_s: Floats

    @classmethod
    def of(
        cls, epoch: Integers, bias: Integers, code_m: Floats, lag_s: Floats, places: Places
    ) -> "Ranges":
        code_m = code_m + places.clock_m
        ranges = cls(epoch, bias, code_m, lag_s, places.position_m, places.velocity_m_s)
        return ranges.take(np.isfinite(code_m))

    def misclosures(self, station_m: Floats, late_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Code minus range and troposphere, the sight and the range rate."""
        path = signal_path(self.position_m, self.velocity_m_s, station_m, self.lag_s + late_s)
        range_m, sight, rate_m_s = path
        return self.code_m - range_m - ZENITH_DELAY_M / _sine(sight, station_m), sight, rate_m_s


@dataclass(frozen=True)
class CodeFit:
    position_m: Floats
    """Of the antenna."""
    late_s: float
    """How much later than its tags the receiver sampled, if that was asked for."""
    scatter_m: float
    dilution: float
    """The error of the position for each metre of an error in the code that does not average."""
    worst_epoch_m: float
    """The largest of the epochs' median residuals."""


def solve_code(ranges: Ranges, *, with_time: bool = False) -> CodeFit | None:
    """One position, with a clock for each epoch and the biases. None if they fix no point."""
    if len(ranges) < 4:
        return None
    epoch = np.unique(ranges.epoch, return_inverse=True)[1]
    biases = np.unique(ranges.bias)[1:] == ranges.bias[:, None]
    unknowns, clock_m = np.zeros(4 + biases.shape[1]), np.zeros(epoch.max() + 1)
    for iteration in range(ITERATIONS):
        late_s = unknowns[3] - clock_m[epoch] / SPEED_OF_LIGHT_M_S
        misclosure_m, sight, rate_m_s = ranges.misclosures(unknowns[:3], late_s)
        misclosure_m -= biases @ unknowns[4:]
        size_m = np.abs(misclosure_m - group_medians(epoch, misclosure_m, len(clock_m))[epoch])
        scatter_m = max(robust_sigma(size_m), SMALLEST_SCATTER_M)
        weight = (
            _sine(sight, unknowns[:3]) / (1 + (size_m / (OUTLIER_SIGMAS * scatter_m)) ** 2) ** 2
        )
        timing = rate_m_s * (with_time and iteration >= SURFACE_ITERATIONS)
        system = np.column_stack([-sight, timing, biases, misclosure_m])
        sums = np.column_stack([np.bincount(epoch, weight * column) for column in system.T])
        means = sums / np.bincount(epoch, weight)[:, None]
        system = (system - means[epoch]) * np.sqrt(weight)[:, None]
        if np.linalg.matrix_rank(system[:, :3], tol=1e-6) < 3:
            return None
        step = np.linalg.lstsq(system[:, :-1], system[:, -1])[0]
        unknowns += step
        clock_m = means[:, -1] - means[:, :-1] @ step
        if not (np.linalg.norm(unknowns[:3]) < DIVERGED_M and np.abs(late_s).min() < DIVERGED_S):
            return None
        if iteration >= SURFACE_ITERATIONS and np.linalg.norm(step[:3]) < SETTLED_M:
            break
    worst_m = float(group_medians(epoch, size_m, len(clock_m)).max())
    weakest = np.linalg.svd(system[:, :3], compute_uv=False)[-1]
    dilution = float(np.sqrt(len(clock_m)) / weakest)
    return CodeFit(unknowns[:3], float(unknowns[3]), scatter_m, dilution, worst_m)


def solve_epochs(ranges: Ranges) -> tuple[Integers, Floats, Floats]:
    """The epochs that have enough satellites, a position for each, and its 3D sigma."""
    ranges = ranges.take(ranges.bias == np.bincount(ranges.bias, minlength=1).argmax())
    ranges = ranges.take(np.bincount(ranges.epoch)[ranges.epoch] >= FEWEST_FOR_EPOCH)
    epochs, slot, count = np.unique(ranges.epoch, return_inverse=True, return_counts=True)
    unknowns = np.zeros((len(epochs), 4))
    for _ in range(SURFACE_ITERATIONS + 2):
        station_m, clock_m = unknowns[slot, :3], unknowns[slot, 3]
        misclosure_m, sight, _ = ranges.misclosures(station_m, -clock_m / SPEED_OF_LIGHT_M_S)
        system = np.column_stack([-sight, np.ones(len(slot)), misclosure_m - clock_m]).T
        sums = np.array([[np.bincount(slot, a * b, len(epochs)) for a in system] for b in system]).T
        inverse = np.linalg.inv(sums[:, :4, :4] + 1e-9 * np.eye(4))
        unknowns += (inverse @ sums[:, :4, 4:])[..., 0]
        unknowns[:, :3] = np.clip(unknowns[:, :3], -1e7, 1e7)
    variance_m2 = np.maximum(sums[:, 4, 4] / (count - 4), SMALLEST_SCATTER_M**2)
    dilution = np.abs(np.trace(inverse[:, :3, :3], axis1=1, axis2=2))
    return epochs, unknowns[:, :3], np.sqrt(variance_m2 * dilution)


def _sine(sight: Floats, station_m: Floats) -> Floats:
    up = station_m / (np.linalg.norm(station_m, axis=-1, keepdims=True) + 1.0)
    return np.maximum(dot(sight, up), LOWEST_SINE)
