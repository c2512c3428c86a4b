"""The variables of a result whose mobile moves."""

import numpy as np
import xarray as xr

from strf_plugin.arrays import dot
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.solution.solution import Solution
from strf_plugin.solution.trajectory import Trajectory
from strf_plugin.survey.occupations import stop_names
from strf_plugin.variables import SPHERICAL, labels, variable


def trajectory_variables(solution: Solution, found: Trajectory) -> dict[str, xr.Variable]:
    """Over all epochs of the network."""
    survey, (mobile,), solved = solution.survey, solution.marks, found.is_solved
    position_m, axes = found.position_m.copy(), np.full(found.covariance_m2.shape, np.nan)
    position_m[solved] = survey.datum.to_result.apply(position_m[solved])
    axes[solved] = spherical_axes(position_m[solved])
    marks = stop_names(survey.stations[mobile.name], solution.adjustment.network.time)
    grid, mean_axes = ("time", "component"), spherical_axes(mobile.position_m)
    rest_m2 = dot(axes @ (found.covariance_m2 - found.shared_m2), axes)
    return {
        "trajectory": variable(
            ("time", "xyz"), position_m, "m", "ECEF position of the marker at that GPS time"
        ),
        "trajectory_correction": variable(
            grid,
            (position_m - mobile.apriori.position_m) @ mean_axes.T,
            "m",
            f"trajectory minus a priori as {SPHERICAL}, on the axes at the mean position",
        ),
        "trajectory_sigma": variable(
            grid,
            np.sqrt(dot(axes @ found.covariance_m2, axes)),
            "m",
            f"standard deviation of {SPHERICAL}",
        ),
        "trajectory_own_sigma": variable(
            grid,
            np.sqrt(np.maximum(rest_m2, dot(axes @ found.noise_m2, axes))),
            "m",
            "the part of trajectory_sigma that changes from epoch to epoch",
        ),
        "trajectory_shared_sigma": variable(
            "component",
            np.sqrt(dot(mean_axes @ found.shared_m2, mean_axes)),
            "m",
            "the part of trajectory_sigma that the epochs share: antennas, datum and atmosphere",
        ),
        "trajectory_covariance": variable(
            ("time", "xyz", "xyz2"), found.covariance_m2, "m2", "covariance of the ECEF position"
        ),
        "trajectory_fixed": variable(
            "time", found.is_fixed, "1", "whether the position rests on integer ambiguities"
        ),
        "trajectory_satellites": variable("time", found.satellites, "1", "satellites used"),
        "trajectory_mark": labels("time", marks, "mark that the file's events name; else empty"),
    }
