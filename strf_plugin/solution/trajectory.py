"""The trajectory of a mobile that moves."""

from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.kinematic.trajectory import epoch_positions
from strf_plugin.estimation.state import Adjustment
from strf_plugin.log import step
from strf_plugin.network.reduced_network import Motion
from strf_plugin.wording import describe_time

WORST_SIGMA_M = 3.0
"""In three dimensions. An epoch that is weaker than this is no better than its code alone."""

LINEAR_M = 50.0
"""An epoch further than this from its code solution has a model that is wrong by a centimetre."""

ACCELERATION_M_S2 = 3.0
"""Of a vehicle that brakes or turns; it limits what two positions say of the velocity."""


@dataclass(frozen=True)
class Trajectory:
    """Over the network's epochs, in the frame of the orbits; NaN where there is no solution."""

    position_m: Floats
    covariance_m2: Floats
    is_fixed: Flags
    satellites: Integers
    noise_m2: Floats
    """The part of the covariance that is new at each epoch."""

    @property
    def shared_m2(self) -> Floats:
        """The part of the covariance that lasts, at the median of the fixed epochs if any are."""
        usual = self.is_fixed if self.is_fixed.any() else self.is_solved
        lasting_m2 = (self.covariance_m2 - self.noise_m2)[usual]
        return lasting_m2[np.argsort(np.trace(lasting_m2, axis1=1, axis2=2))[len(lasting_m2) // 2]]

    @property
    def is_solved(self) -> Flags:
        return np.isfinite(self.position_m[:, 0])

    @property
    def mean(self) -> tuple[Floats, Floats]:
        """The mean position, and the scatter about it as a covariance."""
        solved_m = self.position_m[self.is_solved]
        if len(solved_m) > 3:
            return solved_m.mean(axis=0), np.cov(solved_m.T, bias=True)
        return solved_m.mean(axis=0), self.covariance_m2[self.is_solved].mean(axis=0)


@step("Solving each epoch of the trajectory")
def solve_trajectory(
    adjustment: Adjustment, motion: Motion, unseen_m2: Floats, notes: Notes
) -> Trajectory:
    """``unseen_m2`` is the covariance of the errors that no residual shows."""
    network, found = adjustment.network, _solve(adjustment, motion)
    name, solved = network.names[motion.station], found.is_solved
    _report_unsolved(name, network.time, np.isfinite(motion.late_s), solved, notes)
    notes.remark(
        f"{name} is solved as moving: its position is the mean of {solved.sum()} epochs, and the "
        "sigmas of that are their scatter. Its antenna is taken to be level and to face north.",
        code="solved-as-moving",
        station=name,
    )
    covariance_m2 = found.covariance_m2 + unseen_m2
    return replace(found, covariance_m2=covariance_m2, is_fixed=found.is_fixed & solved)


def _solve(adjustment: Adjustment, motion: Motion) -> Trajectory:
    seconds, found = adjustment.network.seconds, epoch_positions(adjustment, motion)
    size = len(seconds)
    whole = Trajectory(
        np.full((size, 3), np.nan),
        np.full((size, 3, 3), np.nan),
        np.zeros(size, bool),
        np.zeros(size, int),
        np.full((size, 3, 3), np.nan),
    )
    whole.satellites[found.epoch], whole.is_fixed[found.epoch] = found.satellites, found.is_fixed
    usable = np.trace(found.covariance_m2, axis1=1, axis2=2) < WORST_SIGMA_M**2
    found = found.take(usable & (np.linalg.norm(found.shift_m, axis=1) < LINEAR_M))
    found = found.take(np.argsort(found.epoch))
    epoch = found.epoch
    position_m, covariance_m2 = motion.travel.path_m[epoch] + found.shift_m, found.covariance_m2
    noise_m2 = found.noise_m2
    if len(epoch) > 1:
        # A receiver measures up to a millisecond off the epoch, which at 100 m/s is 0.1 m.
        late_s, steps_s = motion.late_s[epoch], np.diff(seconds[epoch])
        position_m -= late_s[:, None] * np.gradient(position_m, seconds[epoch] + late_s, axis=0)
        nearest_s = np.minimum(np.r_[np.inf, steps_s], np.r_[steps_s, np.inf])
        doubt_m_s = np.minimum(
            ACCELERATION_M_S2 * nearest_s / 2, _speed_change_m_s(position_m, steps_s)
        )
        timing_m2 = (late_s * doubt_m_s)[:, None, None] ** 2 * np.eye(3) / 3
        covariance_m2, noise_m2 = covariance_m2 + timing_m2, noise_m2 + timing_m2
    whole.noise_m2[epoch] = noise_m2
    whole.position_m[epoch], whole.covariance_m2[epoch] = position_m, covariance_m2
    return whole


def _speed_change_m_s(position_m: Floats, steps_s: Floats) -> Floats:
    """Half the difference between the velocities before and after each epoch."""
    velocity_m_s = np.pad(np.diff(position_m, axis=0) / steps_s[:, None], ((1, 1), (0, 0)), "edge")
    return np.linalg.norm(np.diff(velocity_m_s, axis=0), axis=1) / 2


def _report_unsolved(name: str, time: np.ndarray, own: Flags, solved: Flags, notes: Notes) -> None:
    reasons = "too few satellites with unbroken phase, a weak geometry, or no fiducial at that time"
    if not solved.any():
        raise SolutionError(
            f"{name} can be solved at no epoch: {reasons}.", code="too-few-satellites", station=name
        )
    if len(lost := np.flatnonzero(own & ~solved)):
        notes.warn(
            f"{name} has no position at {len(lost)} of its {own.sum()} epochs, the first at "
            f"{describe_time(time[lost[0]])}: {reasons}.",
            code="epochs-unsolved",
            station=name,
        )
