"""One solution that enters a combination, and the removal of its constraints."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from strf_plugin.arrays import Flags, Floats
from strf_plugin.errors import Note
from strf_plugin.series.combination.helmert import parameter_count, partials

LEAST_SIGMA_M = 1e-4
"""No window gives a coordinate better than this; a lone fiducial would otherwise have zero."""

LEAST_DATA_SHARE = 1e-7
"""If the data give less of the weight in some direction, rounding hides what they said."""


class Equipment(NamedTuple):
    """Empty where it is not known."""

    domes: str = ""
    antenna: str = ""
    delta_m: tuple[float, ...] = ()
    """Height, east and north."""
    is_uncalibrated: bool = False


@dataclass(frozen=True)
class Window:
    source: str
    frame: str
    epoch: np.datetime64
    start: np.datetime64
    end: np.datetime64
    names: list[str]
    equipment: list[Equipment]
    position_m: Floats
    """(n, 3), ECEF."""
    covariance_m2: Floats
    """(3n, 3n)."""
    is_mobile: Flags
    is_fiducial: Flags
    prior_m: Floats
    """(n, 3): the coordinates to which stations were constrained; NaN for a free station."""
    prior_m2: Floats
    """(3c, 3c), of the c stations that were."""
    has_matrix: bool = True
    warnings: tuple[Note, ...] = ()

    @property
    def is_constrained(self) -> Flags:
        return np.isfinite(self.prior_m[:, 0])

    @property
    def helmert_count(self) -> int:
        return parameter_count(self.position_m[self.is_fiducial])

    def sigma_m(self, axes: Floats) -> Floats:
        """(n, 3) along each station's ``axes`` (n, 3, 3), relative to the window's fiducials."""
        n = len(self.names)
        own_m2 = np.einsum("aiaj->aij", self.covariance_m2.reshape(n, 3, n, 3))
        if count := self.helmert_count:
            design = partials(self.position_m, count)
            fit = np.linalg.pinv((design * self.is_fiducial[:, None, None]).reshape(-1, count))
            with_fit_m2 = self.covariance_m2 @ fit.T
            across_m2 = with_fit_m2.reshape(n, 3, count) @ design.mT
            own_m2 = own_m2 - across_m2 - across_m2.mT + design @ (fit @ with_fit_m2) @ design.mT
        return np.sqrt(np.einsum("nij,njk,nik->ni", axes, own_m2, axes).clip(LEAST_SIGMA_M**2))


def inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix, from its lower triangle, which is overwritten."""
    root, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    half = lapack.dpotri(root, overwrite_c=True)[0].T
    whole = half + half.T
    np.fill_diagonal(whole, np.diag(half))
    return whole


def without(window: Window, is_dropped: Flags) -> Window:
    if not is_dropped.any():
        return window
    kept = ~is_dropped
    rows, held = kept.repeat(3), kept[window.is_constrained].repeat(3)
    return replace(
        window,
        names=list(compress(window.names, kept)),
        equipment=list(compress(window.equipment, kept)),
        position_m=window.position_m[kept],
        covariance_m2=window.covariance_m2[np.ix_(rows, rows)],
        is_mobile=window.is_mobile[kept],
        is_fiducial=window.is_fiducial[kept],
        prior_m=window.prior_m[kept],
        prior_m2=window.prior_m2[np.ix_(held, held)],
    )


def freed(window: Window) -> Window | None:
    """With the shape that its own data give the network; None if the constraints cannot go.

    Only their hold on the network's translation stays, and on its rotation if the data have none.
    """
    if window.is_constrained.sum() < 2:
        return window
    is_global = parameter_count(window.position_m[window.is_constrained]) == 6
    return _with_only(window, 3) or (_with_only(window, 6) if is_global else None)


def _with_only(window: Window, count: int) -> Window | None:
    """With constraints on ``count`` Helmert parameters alone.

    The removed weight D concerns only the constrained stations, so (C⁻¹ - D)⁻¹ is found without
    inverting the covariance C.
    """
    held = window.is_constrained
    rows = np.flatnonzero(held.repeat(3))
    design = partials(window.position_m[held], count).reshape(-1, count)
    columns_m2 = window.covariance_m2.take(rows, 1)
    try:
        weight = inverse(window.prior_m2.copy())
        pulled = weight @ design
        removed = weight - pulled @ np.linalg.solve(design.T @ pulled, pulled.T)
        constrained = inverse(columns_m2[rows])
        # This fails unless the data alone give some of the weight in every direction.
        np.linalg.cholesky((1 - LEAST_DATA_SHARE) * constrained - removed)
        gain = columns_m2 @ (removed + removed @ inverse(constrained - removed) @ removed)
    except np.linalg.LinAlgError:
        return None
    shift_m = gain @ (window.position_m - window.prior_m)[held].ravel()
    return replace(
        window,
        position_m=window.position_m + shift_m.reshape(-1, 3),
        covariance_m2=window.covariance_m2 + gain @ columns_m2.T,
    )
