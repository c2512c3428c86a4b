"""`solve_delays`: the paper's estimator from Dataset to Dataset."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from strf_plugin.arrays import Floats
from strf_plugin.delays.checks import check_geometry, check_units, check_variance
from strf_plugin.delays.estimator import (
    Delays,
    DelaySolution,
    Persistent,
    estimate,
    fiducial_errors,
    link_errors,
)
from strf_plugin.errors import FormatError, Notes, SolutionError, UsageError
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S as C_M_S
from strf_plugin.results.coordinates import coordinate_result
from strf_plugin.threads import one_blas_thread
from strf_plugin.variables import labels, variable

PAPER_SIGMA_M = 0.03
"""The paper's value for delays, links and fiducials alike."""

ENOUGH_FREEDOM = 10
"""With fewer degrees of freedom the residuals say too little about the noise to lower it."""

REWEIGHTING_FACTOR = 4.0
"""Stated weights stand until the noise is found to have this many times their variance."""

LEAST_FACTOR = 1e-6
"""Keeps the weights of noise-free delays finite."""

_LAYOUT = {
    "delay": ("observation", "station"),
    "clock_difference": ("observation", "station"),
    "satellite_position": ("observation", "xyz"),
    "fiducial_position": ("station", "xyz"),
    "apriori": ("xyz",),
}


@one_blas_thread()
def solve_delays(
    dataset: xr.Dataset,
    *,
    delay_sigma: ArrayLike | None = None,
    clock_sigma: ArrayLike | None = None,
    fiducial_sigma: ArrayLike | None = None,
    delay_covariance: ArrayLike | None = None,
    clock_covariance: ArrayLike | None = None,
    fiducial_covariance: ArrayLike | None = None,
    weighting: str = "rigorous",
) -> xr.Dataset:
    """The mobile's coordinates from differential delays, on instantaneous geometry.

    Parameters
    ----------
    dataset
        ``delay`` and ``clock_difference`` (observation, station), in seconds, mobile minus
        fiducial, NaN where not observed; ``satellite_position`` (observation, xyz),
        ``fiducial_position`` (station, xyz) and ``apriori`` (xyz), ECEF in metres. A variable with
        the name of one of the six sigmas and covariances stands in for that keyword.
    delay_sigma, delay_covariance
        Q_τ, in s or s²: a number, (station) or (observation, station); or (station, station) or
        (observation, station, station). By default the delays have equal weights, and their noise
        is found from the residuals.
    clock_sigma, clock_covariance
        Q_t, in s or s²: a number or (station); or (station, station). By default zero.
    fiducial_sigma, fiducial_covariance
        Q_f, in m or m²: a number or (station); or (station, xyz, station, xyz), which may be
        flattened to a square. By default zero.
    weighting
        ``rigorous`` takes the errors of links and fiducials to be the same at every observation.
        ``paper`` is equation (5) as printed: link errors are new at each observation, and
        fiducial errors have no effect.

    Returns
    -------
    The coordinate variables of `solve`; ``sigma0``, the paper's σ0 in metres; ``variance_factor``,
    which is 1 if the stated sigmas are right; ``degrees_of_freedom``; and ``residual``.
    """
    if weighting not in ("rigorous", "paper"):
        raise UsageError(f"weighting must be rigorous or paper, not {weighting!r}.")
    delay_s, clock_s, satellite_m, fiducial_m, apriori_m = (
        _values(dataset, name) for name in _LAYOUT
    )
    m, n = delay_s.shape
    names = [str(name) for name in dataset["station"].values]
    noise_s2 = _noise_s2(dataset, delay_sigma, delay_covariance, (m, n))
    clock_m2 = C_M_S**2 * _prior(dataset, "clock", clock_sigma, clock_covariance, n, 1)
    fiducial_m2 = _prior(dataset, "fiducial", fiducial_sigma, fiducial_covariance, n, 3)
    noise_m2 = np.full((1, n), PAPER_SIGMA_M**2) if noise_s2 is None else C_M_S**2 * noise_s2
    difference_m = C_M_S * (delay_s - clock_s)
    if not (np.isfinite(noise_m2 if noise_m2.ndim == 2 else 1.0) | np.isnan(difference_m)).all():
        raise UsageError("delay_sigma is missing for a delay that was observed.")
    delays = Delays(difference_m, noise_m2, satellite_m, fiducial_m)
    persistent = {"fiducial": fiducial_errors(fiducial_m2), "link": link_errors(clock_m2)}
    if weighting == "paper":
        delays, persistent = replace(delays, noise_m2=add_noise(noise_m2, clock_m2[None])), {}
    notes = Notes()
    check_geometry(delays, apriori_m, names, notes)
    check_units(delays, apriori_m, clock_s)
    solution, result = solve_weighted(
        delays, apriori_m, persistent, notes, is_stated=noise_s2 is not None
    )
    result["residual"] = variable(
        ("observation", "station"), solution.residual_m, "m", "residual of the delay"
    )
    notes.emit()
    return result.assign_coords(station=labels("station", names, "fiducial")).assign_attrs(
        weighting=weighting, **notes.attributes()
    )


def solve_weighted(
    delays: Delays,
    apriori_m: Floats,
    persistent: dict[str, Persistent],
    notes: Notes,
    *,
    is_stated: bool,
    first: DelaySolution | None = None,
    persistence: float = 1.0,
) -> tuple[DelaySolution, xr.Dataset]:
    """The solution and its coordinate variables. ``is_stated``: the user vouches for the noise.

    The variance factor scales the noise alone, as the residuals say little about the priors. It
    never lowers a noise that was stated. ``first`` is the `estimate` if that is at hand, and
    ``persistence`` is by how much correlation in time raises the variance of a mean.
    """
    solution = first or estimate(delays, apriori_m, persistent)
    factor = solution.variance_factor
    scale = float(np.fmax(factor * persistence, 1.0))
    if is_stated:
        check_variance(solution, notes)
    elif solution.degrees_of_freedom >= ENOUGH_FREEDOM:
        scale = factor * persistence
    if not solution.persistent_m:
        covariance_m2 = scale * solution.covariance_m2
    elif is_stated and scale < REWEIGHTING_FACTOR:
        covariance_m2 = solution.covariance_m2 + (scale - 1) * solution.noise_part_m2
    else:
        # The balance between the delays and the priors depends on the noise.
        found = replace(delays, noise_m2=delays.noise_m2 * max(scale, LEAST_FACTOR))
        solution = estimate(found, solution.position_m, persistent)
        covariance_m2 = solution.covariance_m2
    noise_m2 = delays.noise_m2
    unit_m2 = np.nanmean(noise_m2 if noise_m2.ndim == 2 else np.diagonal(noise_m2, 0, 1, 2))
    result = coordinate_result(
        solution.position_m, apriori_m, (covariance_m2 + covariance_m2.T) / 2
    )
    return solution, result.assign(
        sigma0=variable((), np.sqrt(factor * unit_m2), "m", "standard deviation of unit weight"),
        variance_factor=variable((), factor, "1", "variance found over variance assumed"),
        degrees_of_freedom=variable((), solution.degrees_of_freedom, "1", "degrees of freedom"),
    )


def add_noise(noise_m2: Floats, covariance_m2: Floats) -> Floats:
    """Variances (m, n) or matrices (m, n, n), plus matrices."""
    if noise_m2.ndim == 2:
        noise_m2 = np.where(np.eye(noise_m2.shape[1], dtype=bool), noise_m2[..., None], 0.0)
    return noise_m2 + covariance_m2


def _values(dataset: xr.Dataset, name: str) -> Floats:
    dimensions = _LAYOUT[name]
    if not isinstance(dataset, xr.Dataset) or name not in dataset.variables:
        raise FormatError(f"solve_delays needs a Dataset with `{name}` ({', '.join(dimensions)}).")
    given = dataset[name].variable
    is_constant = name == "clock_difference" and set(given.dims) < set(dimensions)
    if not (set(given.dims) == set(dimensions) or is_constant) or given.sizes.get("xyz", 3) != 3:
        raise FormatError(
            f"`{name}` has the dimensions {dict(given.sizes)}, but needs {', '.join(dimensions)}."
        )
    values = given.set_dims({d: dataset.sizes[d] for d in dimensions}).transpose(*dimensions).values
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    if values.dtype.kind not in "fiu":
        raise FormatError(f"`{name}` holds {values.dtype}, not numbers.")
    if values.dtype == np.float32:
        raise SolutionError(f"`{name}` has single precision, which rounds by decimetres or more.")
    return np.asarray(values, float)


def _stated(
    dataset: xr.Dataset, name: str, sigma: ArrayLike | None, covariance: ArrayLike | None
) -> tuple[Floats | None, Floats | None]:
    if sigma is None and covariance is None:
        sigma, covariance = dataset.get(f"{name}_sigma"), dataset.get(f"{name}_covariance")
    if sigma is not None and covariance is not None:
        raise UsageError(f"Give {name}_sigma or {name}_covariance, not both.")
    if isinstance(sigma, xr.DataArray) and "observation" in sigma.dims:
        sigma = sigma.broadcast_like(dataset["delay"]).transpose("observation", ...)
    return (
        None if sigma is None else np.asarray(sigma, float),
        None if covariance is None else np.asarray(covariance, float),
    )


def _noise_s2(
    dataset: xr.Dataset,
    sigma: ArrayLike | None,
    covariance: ArrayLike | None,
    shape: tuple[int, int],
) -> Floats | None:
    sigma_s, matrix_s2 = _stated(dataset, "delay", sigma, covariance)
    m, n = shape
    if matrix_s2 is not None:
        if matrix_s2.shape not in ((n, n), (m, n, n)) or not _is_covariance(matrix_s2, 1):
            raise UsageError(f"delay_covariance must be positive definite, and {n} by {n}.")
        return matrix_s2.reshape(-1, n, n)
    if sigma_s is None:
        return None
    if sigma_s.shape not in ((), (n,), shape) or (sigma_s <= 0).any():
        raise UsageError("delay_sigma must be positive: one, or one for each station or delay.")
    return np.atleast_2d(sigma_s**2 * np.ones(n))


def _prior(
    dataset: xr.Dataset,
    name: str,
    sigma: ArrayLike | None,
    covariance: ArrayLike | None,
    stations: int,
    each: int,
) -> Floats:
    sigmas, matrix = _stated(dataset, name, sigma, covariance)
    size = stations * each
    if matrix is not None:
        if matrix.size != size**2 or not _is_covariance(matrix := matrix.reshape(size, size), -1):
            raise UsageError(f"{name}_covariance must be a covariance matrix, {size} by {size}.")
        return matrix
    if sigmas is None:
        return np.zeros((size, size))
    if sigmas.shape not in ((), (stations,)) or not (np.isfinite(sigmas) & (sigmas >= 0)).all():
        raise UsageError(f"{name}_sigma must be zero or more: one, or one for each station.")
    return np.diag(np.repeat(sigmas**2 * np.ones(stations), each))


def _is_covariance(matrix: Floats, margin_sign: int) -> bool:
    """Symmetric, and definite (``margin_sign`` 1) or semidefinite (-1) but for rounding."""
    rounding = 1e-10 * np.abs(matrix).max(axis=(-1, -2))
    return bool(
        np.isfinite(matrix).all()
        and (np.abs(matrix - matrix.swapaxes(-1, -2)).max(axis=(-1, -2)) <= rounding).all()
        and (np.linalg.eigvalsh(matrix)[..., 0] >= margin_sign * rounding).all()
        and (margin_sign < 0 or rounding.all())
    )
