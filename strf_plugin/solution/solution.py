"""The one path from a survey to its solution: reduce, tie, adjust."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.adjustment import is_determined
from strf_plugin.estimation.state import Adjustment
from strf_plugin.log import log
from strf_plugin.network.reduced_network import Network
from strf_plugin.network.unusable import Unusable
from strf_plugin.solution.coordinates import Apriori, apriori_of
from strf_plugin.solution.repeats import Repeat, tie_repeats
from strf_plugin.solution.survey import Progress, Survey
from strf_plugin.solution.trajectory import Trajectory, solve_trajectory
from strf_plugin.solution.unseen_errors import possible_faults_m2, unseen_covariance_m2
from strf_plugin.timing.link_constraints import tie

LINEAR_M = 15.0
"""Within this of the point of linearisation, the model is linear to 0.2 mm."""


@dataclass(frozen=True)
class Mark:
    """A solved mobile, in the frame of the result. Of one that moves, the mean of its way."""

    name: str
    point: int
    apriori: Apriori
    position_m: Floats
    covariance_m2: Floats
    floating: tuple[Floats, Floats] | None
    """The position and its covariance before any ambiguity was fixed."""


@dataclass(frozen=True)
class Solution:
    survey: Survey
    adjustment: Adjustment
    marks: Sequence[Mark]
    covariance_m2: Floats
    """(3 mark, 3 mark)"""
    repeats: Sequence[Repeat]
    trajectory: Trajectory | None


def solve_survey(survey: Survey, notes: Notes, progress: Progress = lambda _: None) -> Solution:
    """A mobile that cannot be solved is left out, as long as another remains."""
    start_m: Mapping[str, Floats] = {}
    while True:
        try:
            with Notes().explaining() as said:
                progress("Reducing the observations")
                network = survey.reduce(said, start_m)
                progress("Adjusting")
                solution = solve_network(survey, network, said)
        except SolutionError as error:
            if error.station not in survey.stations or not survey.without(error.station).mobiles:
                raise
            log.info("Solving again without %s, which cannot be solved", error.station)
            _leave_out(error, notes)
            survey = survey.without(error.station)
            continue
        if start_m or not (start_m := _better_start_m(solution.adjustment)):
            notes.extend(said)
            return solution
        log.info("Solving again, as a position lies over %.0f m from where it started", LINEAR_M)


def solve_network(
    survey: Survey, network: Network, notes: Notes, mobile: str | None = None
) -> Solution:
    """For the survey's mobiles; or for ``mobile``, if each station is to be that in turn."""
    names, asked = ([mobile], [mobile]) if mobile else (survey.marks, survey.mobiles)
    _solvable(asked, network.point_names, Notes())
    settings = survey.settings(network, names, notes)
    tied, repeats, discords_m2 = tie_repeats(network, settings, notes)
    if tied is not network:
        network, settings = tied, survey.settings(tied, names, notes)
    given = survey.options.link_delay
    adjustment = tie(network, settings, survey.links, given, survey.calibrations, notes)
    survey.datum.warn_if_assumed(network.positions_m, notes)
    return solution_of(survey, adjustment, asked, repeats, discords_m2, notes)


def solution_of(
    survey: Survey,
    adjustment: Adjustment,
    asked: Sequence[str],
    repeats: Sequence[Repeat],
    discords_m2: Mapping[str, Floats],
    notes: Notes,
) -> Solution:
    """The marks of a finished adjustment, with the errors that it cannot see."""
    network, settings = adjustment.network, adjustment.settings
    known = [p for p in settings.mobiles if is_determined(adjustment.float_coordinates, p)]
    asked = _solvable(asked, [network.points[p].name for p in known], notes)
    points = [network.point_names.index(name) for name in asked]
    unseen_m2 = unseen_covariance_m2(survey, adjustment, points)
    unseen_m2 += block_diag(*(discords_m2.get(name, np.zeros((3, 3))) for name in asked))
    unseen_m2 += possible_faults_m2(adjustment, points, unseen_m2, notes)
    motion = network.motion
    trajectory = solve_trajectory(adjustment, motion, unseen_m2, notes) if motion else None
    marks = [
        _mark(
            survey,
            adjustment,
            p,
            unseen_m2[3 * k : 3 * k + 3, 3 * k : 3 * k + 3],
            trajectory,
            notes,
        )
        for k, p in enumerate(points)
    ]
    covariance_m2 = adjustment.coordinates.joint_m2(points) + unseen_m2
    repeats = [one for one in repeats if one.occupation.mark in asked]
    return Solution(survey, adjustment, marks, covariance_m2, repeats, trajectory)


def _mark(
    survey: Survey,
    adjustment: Adjustment,
    index: int,
    unseen_m2: Floats,
    trajectory: Trajectory | None,
    notes: Notes,
) -> Mark:
    network, to_result = adjustment.network, survey.datum.to_result.apply
    point = network.points[index]
    station = survey.marks.get(point.name) or survey.stations[point.name]
    # No a priori position is near all of a trajectory, and a stop seldom has one.
    said = Notes() if point.station in network.travels else notes
    apriori = apriori_of(point, station, survey.known.get(point.name), survey.datum, said)
    if trajectory:
        mean_m, scatter_m2 = trajectory.mean
        return Mark(point.name, index, apriori, to_result(mean_m), scatter_m2, None)
    fixed, floating = (
        (to_result(position_m), covariance_m2 + unseen_m2)
        for coordinates in (adjustment.coordinates, adjustment.float_coordinates)
        for position_m, covariance_m2 in [coordinates.of(index)]
    )
    return Mark(point.name, index, apriori, *fixed, floating)


def _solvable(asked: Sequence[str], solvable: Collection[str], notes: Notes) -> list[str]:
    reason = Unusable(
        "it has too few phases at rest that a fiducial shares. Occupy it for longer, while a "
        "station with coordinates observes",
        code="too-few-satellites",
    )
    if not (left := [name for name in asked if name in solvable]):
        raise reason.error(asked[0])
    for name in (name for name in asked if name not in solvable):
        _leave_out(reason.error(name), notes)
    return left


def _leave_out(error: SolutionError, notes: Notes) -> None:
    text = f"{error.reason} It is left out of the campaign."
    notes.warn(text, code="mobile-left-out", station=error.station)


def _better_start_m(adjustment: Adjustment) -> dict[str, Floats]:
    """The positions found, if one lies too far from its point of linearisation."""
    network, found = adjustment.network, adjustment.coordinates
    own = [p for p, point in enumerate(network.points) if point.station not in network.travels]
    own = [p for p in own if is_determined(found, p)]
    if np.linalg.norm(found.positions_m - network.points_m, axis=1)[own].max(initial=0) < LINEAR_M:
        return {}
    return {network.points[p].name: found.positions_m[p] for p in own}
