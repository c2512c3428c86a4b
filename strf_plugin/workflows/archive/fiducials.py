"""Choose a few fiducials out of many, by geometry and coverage."""

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import enu_axes

NOISE_M = 0.004
"""What a fiducial next door leaves uncertain: its own coordinates and its site."""

DECORRELATION = 4e-9
"""The part of a baseline's error that grows with its length and is like no other baseline's."""

GRADIENT = 2e-8
"""The part that grows evenly across the network, such as orbit errors cause. It cancels between
fiducials on opposite sides of the mobile."""

LEAST_SHARE = 0.01
"""Keeps the variance of a fiducial with next to no data finite."""


def choose_fiducials(
    mobile_m: Floats, positions_m: Floats, shares: Floats, count: int, first: int | None = None
) -> list[int]:
    """Rows of ``positions_m`` (n, 3); ``shares`` (n,) of the mobile's time are covered by each.

    Each fiducial is taken to measure the mobile's error plus an unknown gradient times its
    baseline. The one that most reduces the variance of the mobile's error is added in turn, so
    near stations with whole files on all sides win. ``first`` is chosen in any case.
    """
    baselines_m = positions_m - mobile_m
    design = np.column_stack(
        [np.ones(len(shares)), GRADIENT * baselines_m @ enu_axes(mobile_m)[:2].T]
    )
    variance_m2 = NOISE_M**2 + DECORRELATION**2 * (baselines_m**2).sum(axis=1)
    variance_m2 /= np.maximum(shares, LEAST_SHARE) ** 2
    covariance = np.eye(3)
    chosen: list[int] = []
    while len(chosen) < min(count, len(shares)):
        spread = design @ covariance
        innovation_m2 = variance_m2 + (spread * design).sum(axis=1)
        gain = spread[:, 0] ** 2 / innovation_m2
        gain[chosen] = -1
        best = first if first is not None and not chosen else int(gain.argmax())
        covariance = covariance - np.outer(spread[best], spread[best]) / innovation_m2[best]
        chosen.append(best)
    return chosen
