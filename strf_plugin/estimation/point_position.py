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


def point_position(network: Network, station: int) -> tuple[Floats, Floats]:
    """One static position and its covariance, with a clock for each epoch and system."""
    cells = network.cells.take(
        (network.cells.station == station) & np.isfinite(network.cells.code_m)
    )
    cells = cells.take(network.constellation.enough_main(cells.satellite))
    system = system_index(network)[cells.satellite]
    clock = np.unique(system * len(network.time) + cells.epoch, return_inverse=True)[1]
    clocks = int(clock.max(initial=-1)) + 1
    if len(cells) - clocks < FEWEST_SPARE:
        raise SolutionError(f"{network.names[station]} has too little code for a position.")
    rows = np.column_stack([-cells.sight, cells.code_m]).astype(float)
    left_m = rows[:, 3] - group_medians(clock, rows[:, 3], clocks)[clock]
    for _ in range(REWEIGHTINGS):
        size_m = np.abs(left_m) * cells.sine
        limit_m = OUTLIER_SIGMAS * MEDIAN_TO_SIGMA * np.median(size_m) + 1e-3
        weight = (cells.sine / (1 + (size_m / limit_m) ** 2)) ** 2 + 1e-30
        sums = np.column_stack([np.bincount(clock, weight * column) for column in rows.T])
        centred = rows - (sums / np.bincount(clock, weight)[:, None])[clock]
        normal = centred.T @ (centred * weight[:, None])
        cofactor = np.linalg.inv(normal[:3, :3])
        step_m = cofactor @ normal[:3, 3]
        left_m = centred[:, 3] - centred[:, :3] @ step_m
    variance_m2 = weight @ left_m**2 / (len(cells) - clocks - 3)
    seconds = network.seconds[np.unique(cells.epoch)]
    repeats = max(len(seconds) / max(float(np.ptp(seconds)) / PERSISTENCE_S, 1.0), 1.0)
    return network.positions_m[station] + step_m, cofactor * variance_m2 * repeats
