"""Whether the fiducials are where their coordinates say, from solutions that each leave one out.

Such a solution shows that fiducial's misfit, whether the others then agree, and how wrong the
mobiles are if that fiducial is. This is the solution separation of integrity monitoring.
"""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from strf_plugin.errors import Notes
from strf_plugin.estimation import faults
from strf_plugin.estimation.state import Adjustment, Coordinates
from strf_plugin.log import log
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.wording import listing

COVERED_SHARE = 0.5
"""A mobile's sigma is at least this share of its RMS error in case any one fiducial is wrong. Five
sigmas then reach over two sigmas beyond the solution without that fiducial."""

UNCHECKED_M = 1.0
"""A fiducial that the others place no better than this is as good as alone, and taken on trust."""

BLAME_CONTRAST = 14.0
"""By which the chi-square that is left without one fiducial must be less than that without any
other, for it to be blamed: odds of 1,000."""


def misfits_in(adjustment: Adjustment) -> dict[str, faults.Misfit]:
    found, names = adjustment.coordinates, adjustment.network.point_names
    return faults.fiducial_misfits(
        names, found.positions_m, found.covariance_m2, adjustment.fiducials
    )


def without(adjustment: Adjustment, name: str) -> Coordinates:
    """The coordinates with the same integers, but without that fiducial in the datum."""
    found, point = adjustment.coordinates, adjustment.network.point_names.index(name)
    return Coordinates(
        *faults.released(found.positions_m, found.covariance_m2, point, adjustment.fiducials[name])
    )


def separate(
    floating: Adjustment, fixed: Adjustment, fix: Callable[[Adjustment], None] | None
) -> dict[str, Coordinates]:
    """For each fiducial, the fixed solution without it.

    A wrong fiducial leads to wrong integers that fit it. So where the float solution cannot confirm
    one that matters to the mobiles, the ambiguities are fixed anew without it.
    """
    solutions = {}
    for name, misfit in misfits_in(floating).items():
        solutions[name] = without(fixed, name)
        if fix and _may_mislead(floating, fixed, name, misfit):
            log.info("The float solution cannot confirm %s, so fixing is tried without it", name)
            trial = copy(floating)
            trial.fiducials = {n: one for n, one in floating.fiducials.items() if n != name}
            trial.loose_tags = fixed.loose_tags
            trial.solve()
            trial.float_coordinates = trial.coordinates
            fix(trial)
            if not _is_confirmed(trial, solutions[name], name):
                solutions[name] = trial.coordinates
    return solutions


def _is_confirmed(trial: Adjustment, with_integers: Coordinates, name: str) -> bool:
    """Whether the integers that were found with the fiducial place it sharply, and agree with the
    ``trial`` without it. So many integers do not fit a wrong position by chance."""
    own = trial.network.point_names.index(name)
    for point in (own, *trial.settings.mobiles):
        position_m, covariance_m2 = trial.coordinates.of(point)
        apart_m = position_m - with_integers.positions_m[point]
        if apart_m @ np.linalg.solve(covariance_m2, apart_m) > faults.IGNORED_SIGMAS**2:
            return False
    return bool(np.trace(with_integers.of(own)[1]) < faults.SMALLEST_MISFIT_M**2)


def _may_mislead(floating: Adjustment, fixed: Adjustment, name: str, misfit: faults.Misfit) -> bool:
    point, mobiles = floating.network.point_names.index(name), fixed.settings.mobiles
    doubt_m2 = np.outer(misfit.vector_m, misfit.vector_m) + without(floating, name).of(point)[1]
    if np.trace(doubt_m2) < faults.SMALLEST_MISFIT_M**2:
        return False
    for mobile in mobiles:
        joint_m2 = fixed.coordinates.joint_m2([mobile, point])
        gain = joint_m2[:3, 3:] @ np.linalg.inv(fixed.fiducials[name].covariance_m2)
        if np.trace(gain @ doubt_m2 @ gain.T) > COVERED_SHARE**2 * np.trace(joint_m2[:3, :3]):
            return True
    return False


def misfits_from(
    adjustment: Adjustment, solutions: Mapping[str, Coordinates]
) -> dict[str, faults.Misfit]:
    """Of each fiducial, in the solution without it."""
    misfits = {}
    for name, solution in solutions.items():
        given = adjustment.fiducials.get(name) or adjustment.settings.fiducials[name]
        position_m, covariance_m2 = solution.of(adjustment.network.point_names.index(name))
        vector_m = position_m - given.position_m
        squares = vector_m @ np.linalg.solve(covariance_m2 + given.covariance_m2, vector_m)
        misfits[name] = faults.Misfit(vector_m, float(np.sqrt(squares)))
    return misfits


def free_wrong_fiducial(adjustment: Adjustment, solutions: Mapping[str, Coordinates]) -> bool:
    """Leave out the one that is to blame. If that may be any of several, loosen all of those."""
    names, fiducials = adjustment.network.point_names, dict(adjustment.fiducials)
    misfits, left = misfits_from(adjustment, solutions), {}
    for name, found in solutions.items():
        if misfits[name].is_wrong(adjustment.ignored_orbit_sigma_m(name)):
            others = {other: one for other, one in fiducials.items() if other != name}
            rest = faults.fiducial_misfits(names, found.positions_m, found.covariance_m2, others)
            left[name] = max((misfit.sigmas**2 for misfit in rest.values()), default=0.0)
    if not left:
        return False
    suspects = [name for name in left if left[name] < min(left.values()) + BLAME_CONTRAST]
    if min(left.values()) > faults.FIDUCIAL_SIGMAS**2:  # Several are wrong, and the worst goes.
        suspects = [max(left, key=lambda name: misfits[name].sigmas)]
    if len(fiducials) == 2:
        suspects = list(fiducials)
    log.info("The datum is set anew for the misfit of %s", listing(suspects))
    for name in suspects:
        given, vector_m = fiducials.pop(name), misfits[name].vector_m
        if len(suspects) > 1:
            doubt_m2 = np.outer(vector_m, vector_m) + solutions[name].of(names.index(name))[1]
            fiducials[name] = replace(given, covariance_m2=given.covariance_m2 + doubt_m2 / 2)
    adjustment.fiducials = {n: fiducials[n] for n in adjustment.fiducials if n in fiducials}
    return True


def conclude(adjustment: Adjustment, solutions: Mapping[str, Coordinates], notes: Notes) -> None:
    """Keep the misfits and what each fiducial may do to the mobiles, and report the wrong ones."""
    given, found = adjustment.settings.fiducials, adjustment.coordinates
    names, mobiles = adjustment.network.point_names, list(adjustment.settings.mobiles)
    wrong = {name: found for name in given if name not in adjustment.fiducials}
    adjustment.misfits = misfits = misfits_from(adjustment, {**solutions, **wrong})
    adjustment.fiducial_risks_m2 = {}
    for name, other in solutions.items():
        if np.trace(other.of(names.index(name))[1]) < UNCHECKED_M**2:
            shift_m = (other.positions_m - found.positions_m)[mobiles].ravel()
            risk_m2 = np.outer(shift_m, shift_m) + other.joint_m2(mobiles)
            adjustment.fiducial_risks_m2[name] = COVERED_SHARE**2 * risk_m2
    sizes_m = {name: np.linalg.norm(misfit.vector_m) for name, misfit in misfits.items()}
    for name in wrong:
        up_m = spherical_axes(given[name].position_m)[0] @ misfits[name].vector_m
        notes.warn(
            f"{name} lies {sizes_m[name]:.3f} m from its given coordinates ({up_m:+.3f} m in "
            "height), and is left out of the datum. Check its coordinates and its antenna height.",
            code="fiducial-wrong",
            station=name,
        )
    if loose := [name for name, one in adjustment.fiducials.items() if one is not given[name]]:
        notes.warn(
            f"{' and '.join(loose)} disagree by {max(sizes_m[name] for name in loose):.3f} m, and "
            "no other fiducial tells which is wrong. The position's sigma allows for that.",
            code="fiducials-disagree",
        )
