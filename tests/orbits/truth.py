"""Broadcast orbits of the real data against final ones, through the orbit error model."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from strf_plugin.errors import Notes
from strf_plugin.formats.navigation import read_navigation
from strf_plugin.formats.source import Source
from strf_plugin.formats.sp3 import read_sp3
from strf_plugin.models.variations import Track
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.orbits.error_model import OrbitArcs

DAYS = {"europe": "2016-01-05", "netherlands": "2021-01-01"}
CENTRAL_EUROPE_M = np.array([4.3e6, 0.6e6, 4.65e6])
ABOVE_HORIZON = np.sin(np.radians(5))
MODEL_ERROR_M = 0.02
"""What a fit of the parameters to the final orbit allows for: that orbit's own error."""


@cache
def read_folder(folder):
    read = read_navigation if folder.name == "nav" else read_sp3
    return [read(Source(path), Notes()) for path in sorted(folder.iterdir())]


@cache
def broadcast_and_final(folder):
    return (
        Ephemerides.build(read_folder(folder / "nav"), [], Notes()),
        Ephemerides.build([], read_folder(folder / "sp3"), Notes()),
    )


def times(start, hours, step_s=300):
    return np.datetime64(start, "ns") + np.arange(0, hours * 3600, step_s).astype("timedelta64[s]")


def in_view(states):
    sight = states.position_m - CENTRAL_EUROPE_M
    lengths = np.linalg.norm(sight, axis=-1) * np.linalg.norm(CENTRAL_EUROPE_M)
    return sight @ CENTRAL_EUROPE_M / lengths > ABOVE_HORIZON


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(values), axis=axis))


@dataclass
class Pass:
    """Errors (n, 3) are radial, along-track and cross-track, less the antenna's radial offset."""

    sv: str
    broadcast_m: np.ndarray
    smoothed_m: np.ndarray
    left_m: np.ndarray
    """After the best fit of the parameters."""
    parameters: np.ndarray
    sigma_m: float


def compare_passes(broadcast, final, time):
    """The arcs fitted to the broadcast orbits in view, and each pass against the final orbit."""
    sv = sorted(set(broadcast.satellites) & set(final.satellites))
    truth, raw = final.states(time, sv), broadcast.states(time, sv)
    needed = in_view(truth) & (raw.record >= 0)
    arcs = OrbitArcs.fit(broadcast, time, sv, needed, Notes())
    smoothed = arcs.states(time, sv, needed)
    passes = []
    for arc in range(arcs.n_arcs):
        at = np.nonzero(smoothed.record == arc)
        if len(at[0]) < 12:
            continue
        track = Track(time[None, at[0]], truth.position_m[at][None], truth.velocity_m_s[at][None])
        errors = [
            _without_antenna(truth.position_m[at] - source.position_m[at], track)
            for source in (raw, smoothed)
        ]
        basis = arcs.basis(time[at[0]], smoothed.record[at])
        parameters = fit_parameters(basis, errors[1])
        errors.append(errors[1] - basis @ parameters)
        local = [np.einsum("nij,ni->nj", track.orbit_axes[0], error) for error in errors]
        passes.append(Pass(arcs.arc_satellite[arc], *local, parameters, arcs.sigma_m[arc]))
    return arcs, passes


def fit_parameters(basis, error_m):
    """With unit priors, and a model error that is independent four times in a pass."""
    design = basis.reshape(-1, basis.shape[-1])
    prior = MODEL_ERROR_M**2 * len(basis) / 4 * np.eye(design.shape[1])
    return np.linalg.solve(design.T @ design + prior, design.T @ error_m.ravel())


def _without_antenna(error_m, track):
    """Final orbits are of the centre of mass, so the mean radial difference is no error."""
    radial = track.antenna_axes[0, :, :, 0]
    return error_m - np.mean(np.vecdot(error_m, radial)) * radial
