"""Dynamic orbits fitted to broadcast ones, with the uncertainty that the fit leaves.

Broadcast positions are modelled as Φ (x + δ) + noise. The columns Φ span the possible orbits, x is
the true one, and δ is the error of the control centre's orbit, which is itself an orbit and so
cannot be seen in the fit. The fit gives z = x + δ; the priors of x and δ then divide z between
them. The pole and the Earth's rate are common to all arcs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Times
from strf_plugin.models.coarse_grid import through_grid
from strf_plugin.models.subdaily_rotation import MAS_RAD, subdaily_rotation_rad
from strf_plugin.models.timescales import SECONDS_PER_DAY, seconds_between
from strf_plugin.models.variations import KEPLER_MODES, Track, true_orbits
from strf_plugin.orbits import priors

EARTH_SIGMAS_RAD = MAS_RAD * np.array([400, 400, 2, 2, 30])
"""The pole's x and y, their change in a day, and the turn gained in a day (2 ms of its length)."""

CORRELATION_S = 3600.0
"""The rough part of the broadcast error counts as one independent sample in this time."""
FREE_M = 1e4
"""Sigma of what only the fit determines."""
ROTATION_STEP_S = 900
"""Interpolated over this, a half-daily wave is right to 0.2%."""
NANO = 1e-9
ROUNDS = 3
"""Of fitting and reweighting."""
MISFIT_M = 3.0
"""RMS per component beyond which no orbit fits. Sound records leave under 1 m."""
POLE_KNOWN = 0.05
"""The pole is reported if its sigma is below this share of its prior, that is 20 mas."""


@dataclass(frozen=True)
class Smoothed:
    correction_m: Floats
    """(A, N, 3): from the broadcast antenna to the smoothed one."""
    spread_m: Floats
    """(A, N, 3, M): displacements with independent unit priors, from that to the truth."""
    misfit_m: Floats
    """(A,): RMS per component of the broadcast positions about the fit."""
    pole_rad: tuple[float, float] | None


def smooth_tracks(
    track: Track, weight: Floats, centre: Times, kinds: Sequence[str], antennas: Floats
) -> Smoothed:
    """Fit the tracks of satellites of these ``kinds``, whose nodes have ``weight`` (A, N) <= 1.

    ``antennas`` has a `priors.AntennaOffset` in each row. The fit shows how far below the centre of
    mass the control centre takes an antenna to be, and so can put the true one in its place.
    """
    errors = np.array([priors.BROADCAST[kind] for kind in kinds])
    sunlight = [priors.SUNLIGHT[kind] for kind in kinds]
    direct_m_s2 = NANO * np.array([s.direct for s in sunlight])
    offset, columns = _columns(track, centre, direct_m_s2, antennas[:, 0])
    sigma, error_sigma, share = _priors(errors, sunlight, antennas[:, 1])
    count, size = sigma.shape
    earth = _earth_columns(track).reshape(count, columns.shape[1], -1)
    system = np.concatenate([columns * sigma[:, None], earth, offset[..., None]], axis=2)
    weight = np.repeat(weight, 3, axis=1)
    samples = weight * track.step_s[:, None] / CORRELATION_S
    normal = system.swapaxes(1, 2) @ (system * samples[..., None])

    rough_m, misfit_m, trust = errors[:, -1], np.full(count, MISFIT_M), np.ones(count)
    for _ in range(ROUNDS):
        variance_m2 = rough_m**2 + np.minimum(misfit_m, MISFIT_M) ** 2
        solution, covariance, pole_rad = _solve(normal / variance_m2[:, None, None], trust)
        residual = (system @ solution[..., None])[..., 0]
        misfit_m = np.sqrt((weight * residual**2).sum(axis=1) / weight.sum(axis=1))
        trust = 1 / (
            1 + (misfit_m / MISFIT_M) ** 4
        )  # An arc that fits badly must not tilt the pole.

    correction = (
        residual - (columns @ ((1 - share) * sigma * solution[:, :size])[..., None])[..., 0]
    )
    # An arc that is much rougher than its kind has a worse orbit too.
    error_sigma = error_sigma * np.maximum(1, misfit_m / (2 * rough_m))[:, None]
    covariance *= (share * sigma)[:, :, None] * (share * sigma)[:, None, :]
    covariance += (share * error_sigma**2)[..., None] * np.eye(size)
    spread = columns @ np.linalg.cholesky(covariance)
    return Smoothed(
        correction.reshape(count, -1, 3), spread.reshape(count, -1, 3, size), misfit_m, pole_rad
    )


def _columns(
    track: Track, centre: Times, direct_m_s2: Floats, depth_m: Floats
) -> tuple[Floats, Floats]:
    """The way (A, 3N) from the track to the a priori orbit, and the columns (A, 3N, M) of Φ.

    The order is: Kepler modes, radial, body-x, sunlight.
    """
    offset, modes = true_orbits(track, centre)
    count, kepler = len(offset), len(KEPLER_MODES)
    offset = offset + direct_m_s2[:, None, None] * modes[..., kepler]
    free = modes[..., :kepler].reshape(count, -1, kepler)
    forced = np.concatenate([modes[..., kepler:], offset[..., None]], axis=-1)
    forced = forced.reshape(count, free.shape[1], -1)
    # Of the effect of a force, only the part that no change of the initial state can mimic.
    across = free.swapaxes(1, 2)
    forced = forced - free @ np.linalg.solve(across @ free, across @ forced)
    antenna = track.antenna_axes.reshape(count, -1, 2)
    known_m = _subdaily_turn_m(track) - depth_m[:, None, None] * track.antenna_axes[..., 0]
    return forced[..., -1] + known_m.reshape(count, -1), np.concatenate(
        [free, antenna, forced[..., :-1]], axis=-1
    )


def _subdaily_turn_m(track: Track) -> Floats:
    x, y, ahead = np.moveaxis(
        through_grid(subdaily_rotation_rad, track.time, ROTATION_STEP_S), -1, 0
    )
    return np.cross(np.stack([y, x, -ahead], axis=-1), track.position_m)


def _earth_columns(track: Track) -> Floats:
    """(A, N, 3, 5): what EARTH_SIGMAS_RAD add to a position on its way to the Earth-fixed frame."""
    x, y, z = np.moveaxis(track.position_m, -1, 0)
    middle = track.time.min() + (track.time.max() - track.time.min()) // 2
    days = seconds_between(track.time, middle) / SECONDS_PER_DAY
    columns = np.zeros((*x.shape, 3, 5))
    columns[..., 0, 0], columns[..., 2, 0] = z, -x
    columns[..., 1, 1], columns[..., 2, 1] = -z, y
    columns[..., 2:4] = columns[..., :2] * days[..., None, None]
    columns[..., 0, 4], columns[..., 1, 4] = y * days, -x * days
    return columns * EARTH_SIGMAS_RAD


def _priors(
    errors: Floats, sunlight: Sequence[priors.Sunlight], depth_sigma_m: Floats
) -> tuple[Floats, Floats, Floats]:
    """(A, M) each: the sigmas of z and of δ, and the share of z that is taken for x."""
    free = np.full((len(errors), len(KEPLER_MODES)), FREE_M)
    antenna = np.column_stack([depth_sigma_m, np.full(len(errors), priors.SIDE_OFFSET_M)])
    true = np.hstack([free, antenna, NANO * np.array([s.sigmas for s in sunlight])])
    pressure = NANO * np.array([[s.broadcast_error] * len(s.sigmas) for s in sunlight])
    error = np.hstack([priors.geometric_sigmas_m(errors), pressure])
    return np.hypot(true, error), error, true**2 / (true**2 + error**2)


def _solve(normal: Floats, trust: Floats) -> tuple[Floats, Floats, tuple[float, float] | None]:
    """Minimise over each arc's own parameters and the common ones, all with unit priors.

    ``normal`` is (A, M + 6, M + 6), and ``trust`` (A,) each arc's weight for the common ones.
    Gives (A, M + 6) with 1 for the last, the own parameters' covariance (A, M, M), and the pole.
    """
    common = len(EARTH_SIGMAS_RAD)
    own = normal.shape[1] - common - 1
    covariance: np.ndarray = np.linalg.inv(normal[:, :own, :own] + np.eye(own))
    coupling = covariance @ normal[:, :own, own:]
    reduced = np.tensordot(trust, normal[:, own:, own:] - normal[:, own:, :own] @ coupling, 1)
    earth_covariance = np.linalg.inv(reduced[:common, :common] + np.eye(common))
    earth = np.append(-earth_covariance @ reduced[:common, common], 1.0)
    solution = np.hstack([-coupling @ earth, np.tile(earth, (len(normal), 1))])
    x_rad, y_rad = (earth[:2] * EARTH_SIGMAS_RAD[:2]).tolist()
    known = earth_covariance.diagonal()[:2].max() < POLE_KNOWN**2
    return solution, covariance, (x_rad, y_rad) if known else None
