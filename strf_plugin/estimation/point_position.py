"""Point positioning on one station's code, with the models of the reduction and no fiducial."""

import numpy as np

from strf_plugin.arrays import MEDIAN_TO_SIGMA, Floats, group_medians
from strf_plugin.errors import SolutionError
from strf_plugin.estimation.parameters import system_index
from strf_plugin.network.reduced_network import Network

PERSISTENCE_S = 7200.0
"""The error of a broadcast orbit and clock lasts as long as its record; faster data add nothing."""

OUTLIER_SIGMAS, REWEIGHTINGS = 3.0, 4
"""A range this far out keeps a quarter of its weight, which is found anew this many times."""

FEWEST_SPARE = 4
"""Ranges beyond the clocks: three coordinates, and one to show how good they are."""


def point_position(network: Network, point: int) -> tuple[Floats, Floats]:
    """One static position and its covariance, with a clock for each epoch and system."""
    phases = network.phases.take(
        (network.phases.point == point) & np.isfinite(network.phases.code_m)
    )
    phases = phases.take(network.constellation.enough_main(phases.satellite))
    system = system_index(network)[phases.satellite]
    clock = np.unique(system * len(network.time) + phases.epoch, return_inverse=True)[1]
    clocks = int(clock.max(initial=-1)) + 1
    if len(phases) - clocks < FEWEST_SPARE:
        raise SolutionError(
            f"{network.points[point].name} has too little code for a position.",
            code="too-few-satellites",
        )
    rows = np.column_stack([-phases.sight, phases.code_m]).astype(float)
    left_m = rows[:, 3] - group_medians(clock, rows[:, 3], clocks)[clock]
    for _ in range(REWEIGHTINGS):
        size_m = np.abs(left_m) * phases.sine
        limit_m = OUTLIER_SIGMAS * MEDIAN_TO_SIGMA * np.median(size_m) + 1e-3
        weight = (phases.sine / (1 + (size_m / limit_m) ** 2)) ** 2 + 1e-30
        sums = np.column_stack([np.bincount(clock, weight * column) for column in rows.T])
        centred = rows - (sums / np.bincount(clock, weight)[:, None])[clock]
        normal = centred.T @ (centred * weight[:, None])
        cofactor = np.linalg.inv(normal[:3, :3])
        step_m = cofactor @ normal[:3, 3]
        left_m = centred[:, 3] - centred[:, :3] @ step_m
    variance_m2 = weight @ left_m**2 / (len(phases) - clocks - 3)
    seconds = network.seconds[np.unique(phases.epoch)]
    repeats = max(len(seconds) / max(float(np.ptp(seconds)) / PERSISTENCE_S, 1.0), 1.0)
    return network.points_m[point] + step_m, cofactor * variance_m2 * repeats
