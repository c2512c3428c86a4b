"""Predicted covariance of the solution from delays (`estimator`), for many places of the mobile.

It needs no observations: D depends on the geometry and the weights alone. Beyond the paper, the
clock differences may be unknown at each epoch; they are then eliminated after the satellites.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, dot
from strf_plugin.delays.estimator import fiducial_errors, link_errors
from strf_plugin.estimation.elimination import FREE_FIDUCIALS, eliminate
from strf_plugin.models.spherical import enu_axes

BLOCK_VALUES = 400_000
"""Numbers in the design matrices that are handled at once; more would leave the cache."""

NEARLY_SINGULAR_DILUTION = 200.0
"""Beyond this the elimination leaves under a ten-thousandth of the information that the delays
would hold with known orbits and clocks, and errors that no plan contains decide the result."""

UNDETERMINED_DILUTION = 1e6
"""Rounding alone leaves about 1e15, and a millimetre of noise would be worth metres."""


class Status(IntEnum):
    DETERMINED = 0
    NEARLY_SINGULAR = 1
    UNDETERMINED = 2


@dataclass(frozen=True)
class Assumptions:
    """Sigmas in metres, the same for every fiducial."""

    noise_m: float
    """New at each delay."""
    fiducial_m: float
    """Of each coordinate; persistent."""
    link_m: float | None
    """Persistent. None: there are no links, and the clocks are unknown at each epoch."""
    orbit_m: float
    """The prior of each v_k: 0 fixes the orbits, and infinity frees them."""
    mask_deg: float

    @property
    def fiducials_needed(self) -> int:
        return FREE_FIDUCIALS if np.isinf(self.orbit_m) else 1


@dataclass(frozen=True)
class Forecast:
    """For P places of the mobile."""

    covariance_m2: Floats
    """ECEF, (P, 3, 3); NaN where undetermined."""
    observations: Integers
    """m: satellites in common view, summed over the epochs."""
    dilution: Floats
    """The noise's sigma along the weakest direction, over that of the mean of all delays. It is √3
    at best, and does not fall with denser sampling."""
    status: Integers


def forecast(
    satellite_m: Floats, fiducial_m: Floats, mobile_m: Floats, assumed: Assumptions
) -> Forecast:
    """From ECEF of satellites (T, S, 3; NaN if absent), fiducials (n, 3) and mobiles (P, 3)."""
    sky = _Sky.of(satellite_m, fiducial_m, assumed)
    up, size = enu_axes(mobile_m)[:, 2], 3 + sky.persistent.shape[-1]
    group_values = max(sky.seen.shape[1], 1) * (len(fiducial_m) + 3) * (size + len(fiducial_m))
    groups = max(min(BLOCK_VALUES // group_values, len(sky.seen)), 1)
    points = max(BLOCK_VALUES // (groups * group_values), 1)
    noise_only, information = np.zeros((2, len(up), 3, 3))
    observations, delays = np.zeros((2, len(up)), int)
    for own in _slices(len(up), points):
        normal = np.zeros((len(up[own]), size, size))
        for part in _slices(len(sky.seen), groups):
            e_0, visible = _directions(
                sky.satellite_m[part], mobile_m[own, None, None], up[own, None, None], assumed
            )
            seen = sky.seen[part] & visible[..., None]
            normal += _normal(e_0, sky.e_i[part], sky.persistent[part], seen, assumed)
            observations[own] += seen.any(axis=-1).sum(axis=(1, 2))
            delays[own] += seen.sum(axis=(1, 2, 3))
        noise_only[own], information[own] = normal[:, :3, :3], _without_persistent(normal, assumed)
    return _judge(noise_only, information / assumed.noise_m**2, observations, delays)


@dataclass(frozen=True)
class _Sky:
    """What the fiducials see, as K groups of up to S observations that share their clocks."""

    satellite_m: Floats
    """(K, S, 3)."""
    e_i: Floats
    """(K, S, n, 3)."""
    seen: Flags
    """(K, S, n)."""
    persistent: Floats
    """A_k (K, S, n, p), for parameters whose priors have unit variance."""

    @classmethod
    def of(cls, satellite_m: Floats, fiducial_m: Floats, assumed: Assumptions) -> "_Sky":
        satellite_m = np.nan_to_num(satellite_m)  # The geocentre is below every horizon.
        up = enu_axes(fiducial_m)[:, 2]
        e_i, seen = _directions(satellite_m[:, :, None], fiducial_m, up, assumed)
        usable = seen.sum(axis=-1) >= assumed.fiducials_needed
        seen &= usable[..., None]
        if assumed.link_m is None:
            order = np.argsort(~usable, axis=1, kind="stable")[:, : usable.sum(axis=1).max()]
            epoch = np.flatnonzero(usable.any(axis=1))
            chosen = epoch[:, None], order[epoch]
        else:
            epoch, satellite = np.nonzero(usable)
            chosen = epoch[:, None], satellite[:, None]
        e_i, n = e_i[chosen], len(fiducial_m)
        groups = (
            (assumed.fiducial_m, fiducial_errors(np.eye(3 * n))),
            (assumed.link_m, link_errors(np.eye(n))),
        )
        rows = e_i.reshape(-1, n, 3)
        columns = [
            sigma_m * group.design(slice(None), rows) for sigma_m, group in groups if sigma_m
        ]
        joined = np.concatenate([rows[..., :0], *columns], axis=-1)
        persistent = joined.reshape(*e_i.shape[:-1], joined.shape[-1])
        return cls(satellite_m[chosen], e_i, seen[chosen], persistent)


def _directions(
    satellite_m: Floats, station_m: Floats, up: Floats, assumed: Assumptions
) -> tuple[Floats, Flags]:
    """Unit vectors from satellite to station, and whether the satellite is above the mask."""
    path = station_m - satellite_m
    path /= np.sqrt(dot(path, path))[..., None]
    return path, -dot(path, up) >= np.sin(np.radians(assumed.mask_deg))


def _normal(
    e_0: Floats, e_i: Floats, persistent: Floats, seen: Flags, assumed: Assumptions
) -> Floats:
    """Equation (6) for u and p with unit weights, summed: (P, 3 + p, 3 + p).

    The prior of v_k enters as three more rows, which keeps each elimination a projection.
    """
    *batch, n = seen.shape
    size, clocks = 3 + persistent.shape[-1], n * (assumed.link_m is None)
    rows = n + 3 * (0 < assumed.orbit_m < np.inf)
    columns = np.zeros((*batch, rows, size + clocks))
    columns[..., :n, :3] = e_0[..., None, :]
    columns[..., :n, 3:size] = persistent
    columns[..., :n, size:] = np.eye(n, clocks)
    columns[..., :n, :][~seen] = 0
    if assumed.orbit_m:
        design = np.empty((*batch, rows, 3))
        design[..., :n, :] = (e_i - e_0[..., None, :]) * seen[..., None]
        design[..., n:, :] = np.eye(rows - n, 3) * assumed.noise_m / assumed.orbit_m
        columns = eliminate(design).reduce(columns)
    if clocks:
        columns = columns.reshape(*batch[:2], -1, size + clocks)
        columns = eliminate(columns[..., size:]).reduce(columns[..., :size])
    columns = columns.reshape(batch[0], -1, size)
    return columns.swapaxes(1, 2) @ columns


def _without_persistent(normal: Floats, assumed: Assumptions) -> Floats:
    prior = assumed.noise_m**2 * np.eye(normal.shape[-1] - 3)
    explained = np.linalg.solve(normal[:, 3:, 3:] + prior, normal[:, 3:, :3])
    return normal[:, :3, :3] - normal[:, :3, 3:] @ explained


def _judge(
    noise_only: Floats, information: Floats, observations: Integers, delays: Integers
) -> Forecast:
    weakest = np.linalg.eigvalsh(noise_only)[:, 0] / np.maximum(delays, 1)
    strength = np.linalg.eigvalsh(information)
    determined = weakest > UNDETERMINED_DILUTION**-2
    determined &= strength[:, 0] > UNDETERMINED_DILUTION**-2 * np.abs(strength[:, -1])
    dilution = np.where(determined, weakest, np.nan) ** -0.5
    covariance_m2 = np.full(information.shape, np.nan)
    covariance_m2[determined] = np.linalg.inv(information[determined])
    status = np.select(
        [~determined, dilution > NEARLY_SINGULAR_DILUTION],
        [Status.UNDETERMINED, Status.NEARLY_SINGULAR],
        Status.DETERMINED,
    )
    return Forecast(covariance_m2, observations, dilution, status)


def _slices(count: int, step: int) -> list[slice]:
    return [slice(first, first + step) for first in range(0, count, step)]
