"""Point positioning on code: a starting point that needs no a priori position."""

import numpy as np

from strf_plugin.arrays import Floats, Integers, group_medians
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.light_time import signal_path
from strf_plugin.network.satellites import Places

EPOCHS_USED = 60
"""Spread over the window. More do not help, as orbit and bias errors do not average down."""

ITERATIONS = 12
"""Five reach the surface from the geocentre; the rest let the robust weights settle."""

ZENITH_DELAY_M = 2.4
LOWEST_SINE = 0.1
"""The troposphere of a starting point: a constant, mapped by 1 / sin down to 6 degrees."""

SMALLEST_SCATTER_M = 1.0


def solve_code(
    epoch: Integers, bias: Integers, code_m: Floats, lag_s: Floats, places: Places
) -> Floats | None:
    """The antenna's position, with a clock for each epoch and a constant for each ``bias``.

    ``lag_s`` is the time tag minus the epoch of ``places``. None if the data do not fix a point.
    """
    rows = np.flatnonzero(np.isfinite(places.clock_m))
    if len(rows) < 4:
        return None
    epoch = np.unique(epoch[rows], return_inverse=True)[1]
    places, lag_s, code_m = places.take(rows), lag_s[rows], code_m[rows] + places.clock_m[rows]
    biases = np.unique(bias[rows])[1:] == bias[rows, None]
    unknowns, clock_m = np.zeros(3 + biases.shape[1]), np.zeros(epoch.max() + 1)
    weight = np.ones(len(rows))
    for iteration in range(ITERATIONS):
        lag = lag_s - clock_m[epoch] / SPEED_OF_LIGHT_M_S
        range_m, sight, _ = signal_path(places.position_m, places.velocity_m_s, unknowns[:3], lag)
        misclosure_m = code_m - range_m - biases @ unknowns[3:]
        if iteration > 3:
            sine = np.maximum(sight @ unknowns[:3] / np.linalg.norm(unknowns[:3]), LOWEST_SINE)
            misclosure_m -= ZENITH_DELAY_M / sine
            residual_m = misclosure_m - group_medians(epoch, misclosure_m, len(clock_m))[epoch]
            scatter_m = max(1.48 * float(np.median(np.abs(residual_m))), SMALLEST_SCATTER_M)
            weight = sine / (1 + (residual_m / (3 * scatter_m)) ** 2)
        system = np.column_stack([-sight, biases, misclosure_m])
        sums = np.column_stack([np.bincount(epoch, weight * column) for column in system.T])
        means = sums / np.bincount(epoch, weight)[:, None]
        system = (system - means[epoch]) * np.sqrt(weight)[:, None]
        if np.linalg.matrix_rank(system[:, :3], tol=1e-6) < 3:
            return None
        step = np.linalg.lstsq(system[:, :-1], system[:, -1])[0]
        unknowns += step
        clock_m = means[:, -1] - means[:, :-1] @ step
        if not np.linalg.norm(unknowns[:3]) < 1e8:
            return None
    return unknowns[:3]


def spread_rows(epoch: Integers) -> Integers:
    """The rows of at most ``EPOCHS_USED`` epochs, evenly spread."""
    present = np.flatnonzero(np.bincount(epoch))
    chosen = present[:: -(-len(present) // EPOCHS_USED) or 1]
    return np.flatnonzero(np.isin(epoch, chosen))
