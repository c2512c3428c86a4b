"""The paper's estimator on plain arrays: equations (1) to (6), and their sum over observations.

There are m observations k of n fiducials i, all in metres, on instantaneous geometry:

    c τ_ik − c Δt_0i = R_0k − R_ik                                   (1)
    l_k = B_k u + C_k v_k + A_k p                                    (2)

u corrects the mobile and v_k the satellite. A_k p is not in the paper: p holds the errors that
persist from one observation to the next, of the fiducials and the links, under their priors.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from strf_plugin.arrays import Flags, Floats, dot
from strf_plugin.errors import SolutionError
from strf_plugin.estimation.elimination import Elimination, eliminate

BLOCK_ROWS = 16_384
"""Delays that are handled at once, so that memory does not grow with their number."""

CONVERGED_M = 0.1
"""After a step of the mobile as small as this, the next would be far below a micrometre."""
MOST_ITERATIONS = 12
"""Sound delays converge in a few, even from a start that is hundreds of kilometres off."""

SATELLITE_STEP_M = 1000.0
"""Damps the steps of the satellites' points of linearisation, not the estimate: noise would throw
a satellite far along the direction that the network barely sees."""

SINGULAR_SHARE = 1e-12
"""A direction with less than this share of the information about the best one is undetermined."""


@dataclass(frozen=True)
class Delays:
    difference_m: Floats
    """c (τ − Δt), (m, n); NaN where not observed."""
    noise_m2: Floats
    """Of errors that are new at each observation: variances (m, n), or covariance matrices
    (m, n, n). The first axis may have length 1."""
    satellite_m: Floats
    """(m, 3)."""
    fiducial_m: Floats
    """(n, 3)."""
    orbit_sigma_m: Floats | None = None
    """The prior of v_k, (m,). None leaves it free, as the paper does."""


@dataclass(frozen=True)
class Persistent:
    """A group of errors p that all observations share."""

    covariance_m2: Floats
    """The prior, (p, p). It may be singular."""
    design: Callable[[slice, Floats], Floats]
    """A_k (k, n, p), from a range of observations and their e_ik (k, n, 3)."""


def fiducial_errors(covariance_m2: Floats) -> Persistent:
    """Corrections to the fiducials, (3n, 3n). The derivative of (1) by fiducial i is −e_ik."""

    def design(_: slice, e_i: Floats) -> Floats:
        k, n, _xyz = e_i.shape
        columns = np.zeros((k, n * n, 3))
        columns[:, :: n + 1] = -e_i
        return columns.reshape(k, n, 3 * n)

    return Persistent(covariance_m2, design)


def link_errors(covariance_m2: Floats) -> Persistent:
    """Corrections to c Δt_0i, (n, n)."""
    identity = np.eye(len(covariance_m2))
    return Persistent(
        covariance_m2, lambda _, e_i: np.broadcast_to(identity, (len(e_i), *identity.shape))
    )


@dataclass(frozen=True)
class DelaySolution:
    position_m: Floats
    covariance_m2: Floats
    """D⁻¹, from the stated noise and priors."""
    noise_part_m2: Floats
    """The part of ``covariance_m2`` that the noise causes; the priors cause the rest."""
    square_sum: float
    """S. Under a prior on v_k, which is only a cautious guess, that of the residuals alone."""
    degrees_of_freedom: int
    """mn − 3m − 3 if nothing is missing and the orbits are free."""
    residual_m: Floats
    """(m, n); NaN where not observed."""
    misfit: Floats
    """Each observation's whitened residuals, as the root of their square sum, (m,)."""
    persistent_m: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    """The estimate and the sigma of each group of persistent errors."""

    @property
    def variance_factor(self) -> float:
        return self.square_sum / self.degrees_of_freedom if self.degrees_of_freedom else np.nan


def geometry(
    satellite_m: Floats, fiducial_m: Floats, mobile_m: Floats
) -> tuple[Floats, Floats, Floats]:
    """R_0k − R_ik (m, n), e_0k (m, 1, 3) and e_ik (m, n, 3), from satellite to station.

    Every row of B_k is e_0k, and row i of C_k is e_ik − e_0k.
    """
    path_m = np.vstack([mobile_m, fiducial_m]) - satellite_m[:, None]
    range_m = np.sqrt(dot(path_m, path_m))
    path_m /= range_m[..., None]
    return range_m[:, :1] - range_m[:, 1:], path_m[:, :1], path_m[:, 1:]


def estimate(
    delays: Delays, apriori_m: Floats, persistent: dict[str, Persistent] | None = None
) -> DelaySolution:
    """Least squares for u and p with every v_k eliminated, iterated from ``apriori_m``."""
    groups = {name: g for name, g in (persistent or {}).items() if g.covariance_m2.any()}
    fit = _Fit(delays, list(groups.values()), apriori_m)
    root = _prior_root(fit.groups)
    for iteration in range(MOST_ITERATIONS):
        normal, freedom = fit.normal_equations()
        data = root.T @ normal[:-1, :-1] @ root
        h = root.T @ normal[:-1, -1]
        inverse = _invert(data + np.diag(np.arange(len(h)) >= 3), freedom)
        x = root @ inverse @ h
        fit.mobile_m, fit.persistent_m = fit.mobile_m + x[:3], x[3:]
        residual_m, misfit = fit.back_substitute()
        if iteration and np.linalg.norm(x[:3]) < CONVERGED_M:
            break
    else:
        raise SolutionError(
            "The delays fit no position: the solution does not converge. Check their sign (mobile "
            "minus fiducial), the clock differences and the stations' coordinates.",
            code="delays-implausible",
        )
    is_free = delays.orbit_sigma_m is None
    square_sum = normal[-1, -1] - h @ inverse @ h if is_free else misfit @ misfit
    sigma_m = np.sqrt(np.diag(root @ inverse @ root.T))
    ends = np.cumsum([3, *(len(group.covariance_m2) for group in fit.groups)])
    return DelaySolution(
        fit.mobile_m,
        inverse[:3, :3],
        inverse[:3] @ data @ inverse[:, :3],
        max(float(square_sum), 0.0),
        freedom,
        residual_m,
        misfit,
        {
            name: (x[a:b], sigma_m[a:b])
            for name, a, b in zip(groups, ends[:-1], ends[1:], strict=True)
        },
    )


@dataclass(frozen=True)
class _Block:
    """Equation (2) for some observations."""

    rows: slice
    seen: Flags
    columns: Floats
    """[B A l], (k, n, 3 + p + 1); zero where not observed."""
    satellite_design: Floats
    """C, (k, n, 3)."""
    whiten: Callable[[Floats], Floats]


class _Fit:
    """The present point of linearisation, and the two passes over the observations."""

    def __init__(self, delays: Delays, groups: list[Persistent], mobile_m: Floats) -> None:
        self.delays, self.groups, self.mobile_m = delays, groups, mobile_m
        self.satellite_m = delays.satellite_m.astype(float)
        self.persistent_m: Floats = np.zeros(0)

    def normal_equations(self) -> tuple[Floats, int]:
        """Equation (6), summed: [[D, h], [hᵀ, Σ (lᵀPl − gᵀG⁻¹g)]], and the degrees of freedom."""
        size = 4 + sum(len(group.covariance_m2) for group in self.groups)
        normal, freedom = np.zeros((size, size)), -3.0
        for block in self._blocks():
            local, columns = self._eliminate(block), block.whiten(block.columns)
            reduced = local.reduce(columns).reshape(-1, size)
            is_free = self.delays.orbit_sigma_m is None
            # Without a prior the reduction is a projection, and its square loses fewer digits.
            normal += reduced.T @ (reduced if is_free else columns.reshape(-1, size))
            # The trace of (I − QQᵀ)², which without a prior is the rows less the rank.
            gram = local.basis.swapaxes(1, 2) @ local.basis
            freedom += block.seen.sum() - 2 * np.einsum("kii->", gram) + (gram**2).sum()
        # Priors on the satellites determine the mobile even where they leave no residual.
        return normal, round(freedom if self.delays.orbit_sigma_m is None else max(freedom, 0))

    def back_substitute(self) -> tuple[Floats, Floats]:
        """The residuals and each observation's misfit. Free satellites move by their v_k."""
        residual_m = np.empty(self.delays.difference_m.shape)
        misfit = np.empty(len(residual_m))
        for block in self._blocks():
            left_m = block.columns[..., -1] - block.columns[..., 3:-1] @ self.persistent_m
            white = block.whiten(left_m[..., None])
            local = self._eliminate(block)
            v_m = local.back_substitute(white[..., 0])
            left_m -= dot(block.satellite_design, v_m[:, None])
            residual_m[block.rows] = np.where(block.seen, left_m, np.nan)
            misfit[block.rows] = np.linalg.norm(local.reduce(white)[..., 0], axis=1)
            if self.delays.orbit_sigma_m is None:
                far = np.flatnonzero(dot(v_m, v_m) > SATELLITE_STEP_M**2)
                damping = np.full((len(far), 3), 1 / SATELLITE_STEP_M)
                damped = eliminate(block.whiten(block.satellite_design)[far], damping)
                v_m[far] = damped.back_substitute(white[far, :, 0])
                self.satellite_m[block.rows] += v_m
        return residual_m, misfit

    def _eliminate(self, block: _Block) -> Elimination:
        design, sigma_m = block.whiten(block.satellite_design), self.delays.orbit_sigma_m
        if sigma_m is None:
            return eliminate(design)
        return eliminate(design, np.repeat(1 / sigma_m[block.rows, None], 3, axis=1))

    def _blocks(self) -> Iterator[_Block]:
        delays = self.delays
        m, n = delays.difference_m.shape
        step = max(BLOCK_ROWS // n, 1)
        for rows in (slice(first, first + step) for first in range(0, m, step)):
            computed_m, e_0, e_i = geometry(
                self.satellite_m[rows], delays.fiducial_m, self.mobile_m
            )
            l_m = delays.difference_m[rows] - computed_m  # equation (3)
            seen = np.isfinite(l_m)
            persistent = [group.design(rows, e_i) for group in self.groups]
            columns = np.concatenate(
                [np.broadcast_to(e_0, e_i.shape), *persistent, l_m[..., None]], axis=-1
            )
            columns[~seen] = 0
            noise_m2 = delays.noise_m2 if len(delays.noise_m2) == 1 else delays.noise_m2[rows]
            design = (e_i - e_0) * seen[..., None]
            yield _Block(rows, seen, columns, design, _whitener(noise_m2, seen))


def _whitener(noise_m2: Floats, seen: Flags) -> Callable[[Floats], Floats]:
    """Multiplication by the root of P_k (equation 5), for the stations that were observed."""
    if noise_m2.ndim == 2:
        weight = np.where(seen, noise_m2, 1.0)[..., None] ** -0.5
        return lambda columns: weight * columns
    which: slice | np.ndarray = slice(None)
    if len(noise_m2) == 1:
        packed = np.ascontiguousarray(np.packbits(seen, axis=1))
        patterns = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, which = np.unique(patterns, return_index=True, return_inverse=True)
        seen = seen[first]
    observed_m2 = np.where(seen[:, None] & seen[..., None], noise_m2, np.eye(seen.shape[1]))
    root = np.linalg.inv(np.linalg.cholesky(observed_m2))[which]
    return lambda columns: root @ columns


def _prior_root(groups: list[Persistent]) -> Floats:
    """T with (u, p) = T (u, z), where each z has a prior of unit variance."""
    size = 3 + sum(len(group.covariance_m2) for group in groups)
    root, first = np.eye(size), 3
    for group in groups:
        variance_m2, axes = np.linalg.eigh(group.covariance_m2)
        own = slice(first, first := first + len(axes))
        root[own, own] = axes * np.sqrt(np.maximum(variance_m2, 0))
    return root


def _invert(normal: Floats, freedom: int) -> Floats:
    if freedom >= 0:
        prior_part = np.linalg.solve(normal[3:, 3:], normal[3:, :3])
        strength = np.linalg.eigvalsh(normal[:3, :3] - normal[:3, 3:] @ prior_part)
        if strength[0] > SINGULAR_SHARE * strength[-1] > 0:
            return np.linalg.inv(normal)
    raise SolutionError(
        "The delays do not determine the mobile: that takes satellites in at least three "
        "directions, each observed with four fiducials if the orbits are free."
    )
