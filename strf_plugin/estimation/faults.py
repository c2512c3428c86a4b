"""Detection of faults that reweighting cannot repair: a wrong orbit, and a wrong fiducial."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, robust_sigma
from strf_plugin.estimation.priors import Fiducial

ORBIT_SIGMAS = 12.0
"""Length of an arc's vector of orbit parameters, each of prior sigma 1, that marks it as wrong."""

RESIDUAL_RATIO, FEWEST_RESIDUALS = 4.0, 12
"""An arc whose residuals are this much larger than usual has an error that no orbit could have."""

FIDUCIAL_SIGMAS = 5.5
"""Length of a fiducial's standardised misfit. Chance gives it once in a million."""

SMALLEST_MISFIT_M = 0.04
"""Loading, antenna models and an ageing catalogue explain up to this much."""

LEAST_REDUNDANCY = 1e-7
"""Where the data lower a fiducial's variance by a smaller share, they say nothing about it."""

LARGE_SHARE = 1 / 3
"""More of an arc's residuals than this must be large, which one station's outliers seldom are."""

IGNORED_SIGMAS = 3
"""A misfit may be this many sigmas of an error that the adjustment leaves out."""


@dataclass(frozen=True)
class Misfit:
    """Where the data and the other fiducials put a fiducial, minus its catalogue position."""

    vector_m: Floats
    sigmas: float

    def is_wrong(self, ignored_sigma_m: float) -> bool:
        """``ignored_sigma_m`` is that of errors which the adjustment knows nothing of."""
        far = np.linalg.norm(self.vector_m) > SMALLEST_MISFIT_M + IGNORED_SIGMAS * ignored_sigma_m
        return bool(far and self.sigmas > FIDUCIAL_SIGMAS)


def wrong_orbits(
    orbit_parameters: Floats, standardised: Floats, record: Integers, freed: Flags
) -> Flags:
    """The orbit arcs to free next. A gross error spills into other arcs, so only the worst."""
    known = np.isfinite(standardised)
    size, record = np.abs(standardised[known]), record[known]
    count = np.bincount(record, minlength=len(freed))
    usual = max(robust_sigma(size), 1.0) if len(size) else 1.0
    # The share of large residuals, unlike their RMS, is blind to one station's outliers.
    large = np.bincount(record, size > RESIDUAL_RATIO * usual, len(freed))
    mean = np.bincount(record, size, len(freed)) / np.maximum(count, 1)
    by_residuals = np.where((count >= FEWEST_RESIDUALS) & (large > LARGE_SHARE * count), mean, 0.0)
    score = np.maximum(
        np.linalg.norm(orbit_parameters, axis=1) / ORBIT_SIGMAS,
        np.where(by_residuals > 0, np.maximum(by_residuals / (RESIDUAL_RATIO * usual), 1.01), 0),
    )
    score[freed] = 0
    return (score > 1) & (score > score.max() / 2)


def fiducial_misfits(
    names: list[str], positions_m: Floats, covariance_m2: Floats, fiducials: Mapping[str, Fiducial]
) -> dict[str, Misfit]:
    """Each fiducial left out in turn, from the solution (station, 3) that has them all."""
    misfits = {}
    for r, name in enumerate(names):
        if (fiducial := fiducials.get(name)) is None or len(fiducials) < 2:
            continue
        own = slice(3 * r, 3 * r + 3)
        gain = _release_gain(covariance_m2[own, own], fiducial)
        residual_m = positions_m[r] - fiducial.position_m
        squares = residual_m @ gain @ residual_m
        misfits[name] = Misfit(fiducial.covariance_m2 @ gain @ residual_m, float(np.sqrt(squares)))
    return misfits


def released(
    positions_m: Floats, covariance_m2: Floats, point: int, fiducial: Fiducial
) -> tuple[Floats, Floats]:
    """A solution's positions and covariance, once the prior of one point is taken out of it."""
    own = slice(3 * point, 3 * point + 3)
    gain = covariance_m2[:, own] @ _release_gain(covariance_m2[own, own], fiducial)
    shift_m = gain @ (positions_m[point] - fiducial.position_m)
    return positions_m + shift_m.reshape(-1, 3), covariance_m2 + gain @ covariance_m2[own]


def _release_gain(adjusted_m2: Floats, fiducial: Fiducial) -> Floats:
    """The inverse of the covariance of a fiducial's residual, where the data say anything of it."""
    whiten = np.linalg.inv(np.linalg.cholesky(fiducial.covariance_m2))
    redundancy, axes = np.linalg.eigh(np.eye(3) - whiten @ adjusted_m2 @ whiten.T)
    root = axes.T @ whiten
    return root.T / np.where(redundancy > LEAST_REDUNDANCY, redundancy, np.inf) @ root
