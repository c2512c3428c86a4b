"""The variables of a result whose mobile moves."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Integers, dot
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.kinematic.trajectory import epoch_positions
from strf_plugin.estimation.state import Adjustment
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.network.reduced_network import Motion
from strf_plugin.results.coordinates import coordinate_result
from strf_plugin.solution.campaign import Campaign
from strf_plugin.solution.unseen_errors import unseen_covariance_m2
from strf_plugin.variables import SPHERICAL, variable
from strf_plugin.wording import describe_time

FORMAT_VERSION = 2
"""Older code would take the mean of a trajectory for the position of a mark."""

WORST_SIGMA_M = 3.0
"""In three dimensions. An epoch that is weaker than this is no better than its code alone."""

LINEAR_M = 50.0
"""An epoch further than this from its code solution has a model that is wrong by a centimetre."""

ACCELERATION_M_S2 = 3.0
"""Of a vehicle that brakes or turns; it limits what two positions say of the velocity."""


@dataclass(frozen=True)
class _Trajectory:
    """Over the network's epochs; NaN where there is no solution."""

    position_m: Floats
    covariance_m2: Floats
    is_fixed: Flags
    satellites: Integers


def with_trajectory(
    result: xr.Dataset, campaign: Campaign, adjustment: Adjustment, notes: Notes
) -> xr.Dataset:
    """A static result as it is. Otherwise ``position`` and its kin become the trajectory's mean,
    and ``time`` keeps only the mobile's epochs."""
    if (motion := adjustment.network.motion) is None:
        return result
    network, found = adjustment.network, _solve(adjustment, motion)
    name, solved = network.names[motion.station], np.isfinite(found.position_m[:, 0])
    _report_unsolved(name, result["time"].values, np.isfinite(motion.late_s), solved, notes)
    position_m, axes = found.position_m, np.full(found.covariance_m2.shape, np.nan)
    position_m[solved] = campaign.datum.to_result.apply(position_m[solved])
    axes[solved] = spherical_axes(position_m[solved])
    covariance_m2 = found.covariance_m2 + unseen_covariance_m2(
        campaign, adjustment, [motion.station]
    )
    mean_m, apriori_m = position_m[solved].mean(axis=0), result["apriori"].values
    apart_m = position_m[solved] - mean_m
    scatter_m2 = (
        apart_m.T @ apart_m / len(apart_m)
        if len(apart_m) > 3
        else covariance_m2[solved].mean(axis=0)
    )
    notes.remark(
        f"{name} is solved as moving: its position is the mean of {solved.sum()} epochs, and the "
        "sigmas of that are their scatter. Its antenna is taken to be level and to face north."
    )
    mean = coordinate_result(mean_m, apriori_m, scatter_m2)
    grid = ("time", "component")
    variables = {
        "trajectory": variable(
            ("time", "xyz"), position_m, "m", "ECEF position of the marker at that GPS time"
        ),
        "trajectory_correction": variable(
            grid,
            (position_m - apriori_m) @ spherical_axes(mean_m).T,
            "m",
            f"trajectory minus a priori as {SPHERICAL}, on the axes at the mean position",
        ),
        "trajectory_sigma": variable(
            grid,
            np.sqrt(dot(axes @ covariance_m2, axes)),
            "m",
            f"standard deviation of {SPHERICAL}",
        ),
        "trajectory_covariance": variable(
            ("time", "xyz", "xyz2"), covariance_m2, "m2", "covariance of the ECEF position"
        ),
        "trajectory_fixed": variable(
            "time",
            found.is_fixed & solved,
            "1",
            "whether the position rests on integer ambiguities",
        ),
        "trajectory_satellites": variable("time", found.satellites, "1", "satellites used"),
    }
    result = result.assign(
        {**{str(key): mean[key].variable for key in mean.data_vars}, **variables}
    )
    result = _at_mean(result, adjustment, motion).isel(time=np.isfinite(motion.late_s))
    return result.assign_attrs(format_version=FORMAT_VERSION)


def _solve(adjustment: Adjustment, motion: Motion) -> _Trajectory:
    seconds, found = adjustment.network.seconds, epoch_positions(adjustment, motion)
    size = len(seconds)
    whole = _Trajectory(
        np.full((size, 3), np.nan),
        np.full((size, 3, 3), np.nan),
        np.zeros(size, bool),
        np.zeros(size, int),
    )
    whole.satellites[found.epoch], whole.is_fixed[found.epoch] = found.satellites, found.is_fixed
    usable = np.trace(found.covariance_m2, axis1=1, axis2=2) < WORST_SIGMA_M**2
    found = found.take(usable & (np.linalg.norm(found.shift_m, axis=1) < LINEAR_M))
    found = found.take(np.argsort(found.epoch))
    epoch = found.epoch
    position_m, covariance_m2 = motion.path_m[epoch] + found.shift_m, found.covariance_m2
    if len(epoch) > 1:
        # A receiver measures up to a millisecond off the epoch, which at 100 m/s is 0.1 m.
        late_s, steps_s = motion.late_s[epoch], np.diff(seconds[epoch])
        position_m -= late_s[:, None] * np.gradient(position_m, seconds[epoch] + late_s, axis=0)
        nearest_s = np.minimum(np.r_[np.inf, steps_s], np.r_[steps_s, np.inf])
        doubt_m_s = np.minimum(
            ACCELERATION_M_S2 * nearest_s / 2, _speed_change_m_s(position_m, steps_s)
        )
        covariance_m2 += (late_s * doubt_m_s)[:, None, None] ** 2 * np.eye(3) / 3
    whole.position_m[epoch], whole.covariance_m2[epoch] = position_m, covariance_m2
    return whole


def _speed_change_m_s(position_m: Floats, steps_s: Floats) -> Floats:
    """Half the difference between the velocities before and after each epoch."""
    velocity_m_s = np.pad(np.diff(position_m, axis=0) / steps_s[:, None], ((1, 1), (0, 0)), "edge")
    return np.linalg.norm(np.diff(velocity_m_s, axis=0), axis=1) / 2


def _report_unsolved(name: str, time: np.ndarray, own: Flags, solved: Flags, notes: Notes) -> None:
    reasons = "too few satellites with unbroken phase, a weak geometry, or no fiducial at that time"
    if not solved.any():
        raise SolutionError(f"{name} can be solved at no epoch: {reasons}.")
    if len(lost := np.flatnonzero(own & ~solved)):
        notes.warn(
            f"{name} has no position at {len(lost)} of its {own.sum()} epochs, the first at "
            f"{describe_time(time[lost[0]])}: {reasons}."
        )


def _at_mean(result: xr.Dataset, adjustment: Adjustment, motion: Motion) -> xr.Dataset:
    """The variables that the adjustment gave for one epoch or for one height."""
    network, sample, station = adjustment.network, adjustment.sample, motion.station
    result = result.drop_vars([key for key in map(str, result) if key.startswith("float_")])
    positions_m = result["station_position"].values
    positions_m[station] = result["position"].values
    result["distance"].values[:] = np.linalg.norm(positions_m - positions_m[station], axis=1)
    delay_m = motion.zenith_delay_m[sample.epochs]
    delay_m += np.nan_to_num(
        dot(motion.lapse, result["trajectory"].values - motion.path_m)[sample.epochs]
    )
    parameters = sample.parameters
    for nodes, share in (
        (parameters.zenith, motion.wet_share[sample.epochs]),
        (parameters.travel, 1),
    ):
        if nodes is not None:
            values_m = adjustment.solution.estimate[nodes.index[:, station]]
            delay_m += share * np.interp(network.seconds[sample.epochs], nodes.seconds, values_m)
    zenith_m = result["zenith_delay"].values
    zenith_m[:, station] = np.where(np.isnan(zenith_m[:, station]), np.nan, delay_m)
    return result
