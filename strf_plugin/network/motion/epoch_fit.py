"""Least squares for three coordinates at every epoch, beside any number of clocks."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers, dot

LOOSE_SIGMA_M = 1e5
"""A prior that only keeps an epoch with too few satellites regular."""


@dataclass(frozen=True)
class EpochFit:
    shift_m: Floats
    """(epoch, 3)"""
    variance_m2: Floats
    """(epoch,) of the three coordinates together."""
    residual_m: Floats
    redundancy: Floats
    """The share of each row's error that stays in its residual."""


def fit_epochs(
    epoch: Integers, clock: Integers, sight: Floats, misclosure_m: Floats, weight: Floats, size: int
) -> EpochFit:
    """Rows with one value of ``clock`` share a clock, and ``weight`` is a reciprocal variance."""
    total = np.maximum(np.bincount(clock, weight), 1e-30)[clock]
    system = np.array([*-sight.T, misclosure_m])
    for column in system:
        column -= np.bincount(clock, weight * column)[clock] / total
    sums = np.empty((size, 3, 4))
    for i in range(3):
        for j in range(4):
            sums[:, i, j] = np.bincount(epoch, weight * system[i] * system[j], size)
    normal = sums[..., :3]
    floor = 1 / LOOSE_SIGMA_M**2 + 1e-12 * np.trace(normal, axis1=1, axis2=2)
    covariance_m2 = np.linalg.inv(normal + floor[:, None, None] * np.eye(3))
    shift_m = dot(covariance_m2, sums[:, None, :, 3])
    design = system[:3].T
    taken = sum(design[:, i] * dot(covariance_m2[epoch, i], design) for i in range(3))
    return EpochFit(
        shift_m,
        np.trace(covariance_m2, axis1=1, axis2=2),
        system[3] - dot(design, shift_m[epoch]),
        1 - weight * (taken + 1 / total),
    )
