"""A result's stations are marks. A rover stands for each of its marks while it is on it."""

import numpy as np
import xarray as xr

from strf_plugin.models.spherical import spherical_axes
from strf_plugin.results.antennas import offset_variables
from strf_plugin.solution.solution import Solution
from strf_plugin.variables import labels, variable


def by_marks(receivers: xr.Dataset, solution: Solution) -> xr.Dataset:
    """From the variables of the receivers, those of the marks, with their roles and positions."""
    network, asked = solution.adjustment.network, {mark.point for mark in solution.marks}
    rovers = [r for r, name in enumerate(network.names) if name in solution.survey.rovers]
    shown = [p for p, one in enumerate(network.points) if one.station not in rovers or p in asked]
    points = [network.points[p] for p in shown]
    result = receivers
    if [point.name for point in points] != network.names:
        names = labels("station", [point.name for point in points], "station")
        result = result.isel(station=[one.station for one in points]).assign_coords(station=names)
        is_there = np.ones((len(network.time), len(points)), bool)
        for k, point in enumerate(points):
            if point.station in rovers:
                is_there[:, k] = network.point_counts[:, shown[k]] > 0
        for dimension, epochs in (
            ("time", slice(None)),
            ("epoch", solution.adjustment.sample.epochs),
        ):
            mask = xr.Variable((dimension, "station"), is_there[epochs])
            for name, one in result.data_vars.items():
                if {*mask.dims} <= {*one.dims}:
                    result[name] = one.variable.where(mask, False if one.dtype == bool else np.nan)
    setups = [
        one.occupation.setup if one.occupation else network.receivers[one.station].setups[0]
        for one in points
    ]
    variables = _roles(solution, shown) | _covariances(solution, shown) | offset_variables(setups)
    second = labels("station2", [point.name for point in points], "second station")
    return result.assign(variables).assign_coords(station2=second)


def _covariances(solution: Solution, shown: list[int]) -> dict[str, xr.Variable]:
    """The adjustment's own covariance and constraints, from which normal equations follow."""
    adjustment, count = solution.adjustment, len(shown)
    joint_m2 = adjustment.coordinates.joint_m2(shown).reshape(count, 3, count, 3)
    if solution.trajectory:  # The mean of a trajectory is no parameter of the adjustment.
        moving = shown.index(solution.marks[0].point)
        joint_m2[moving] = joint_m2[:, :, moving] = np.nan
    prior_m, prior_m2 = np.full((count, 3), np.nan), np.full((count, 3, 3), np.nan)
    for k, point in enumerate(shown):
        if fiducial := adjustment.fiducials.get(adjustment.network.points[point].name):
            prior_m[k] = solution.survey.datum.to_result.apply(fiducial.position_m)
            prior_m2[k] = fiducial.covariance_m2
    return {
        "station_covariance": variable(
            ("station", "xyz", "station2", "xyz2"),
            joint_m2,
            "m2",
            "formal covariance of the ECEF positions of all stations",
        ),
        "station_prior": variable(
            ("station", "xyz"), prior_m, "m", "ECEF position to which the station was constrained"
        ),
        "station_prior_covariance": variable(
            ("station", "xyz", "xyz2"), prior_m2, "m2", "covariance of that constraint"
        ),
    }


def _roles(solution: Solution, shown: list[int]) -> dict[str, xr.Variable]:
    survey, adjustment = solution.survey, solution.adjustment
    names = [adjustment.network.points[p].name for p in shown]
    positions_m = survey.datum.to_result.apply(adjustment.coordinates.positions_m[shown])
    mobiles = [shown.index(mark.point) for mark in solution.marks]
    positions_m[mobiles] = [mark.position_m for mark in solution.marks]
    roles = ["fiducial" if name in adjustment.fiducials else "left out of datum" for name in names]
    roles = ["mobile" if k in mobiles else role for k, role in enumerate(roles)]
    misfit_m = np.full((len(names), 3), np.nan)
    for name, misfit in adjustment.misfits.items():
        k = names.index(name)
        misfit_m[k] = spherical_axes(positions_m[k]) @ misfit.vector_m
    sources = [survey.known[n].source if n in survey.known else "" for n in names]
    distance_m = np.linalg.norm(positions_m - positions_m[mobiles, None], axis=-1)
    return {
        "role": labels("station", roles, "part that the station plays"),
        "station_position": variable(
            ("station", "xyz"), positions_m, "m", "adjusted ECEF position"
        ),
        "distance": variable(("mobile", "station"), distance_m, "m", "distance to the mobile"),
        "misfit": variable(
            ("station", "component"),
            misfit_m,
            "m",
            "position from the other fiducials minus the given one",
        ),
        "coordinate_source": labels("station", sources, "source of the given coordinates"),
    }
