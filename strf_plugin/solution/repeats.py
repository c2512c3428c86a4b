"""Marks that are occupied more than once: their occupations are compared, and then tied.

Occupations that disagree are never averaged. The one that disagrees most is left out, until the
rest agree. Of the last two the shorter is left out, and the sigmas cover the chance that it was
the right one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.adjustment import UNDETERMINED_M, adjust
from strf_plugin.estimation.state import Coordinates, Settings
from strf_plugin.log import step
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.network import points
from strf_plugin.network.reduced_network import Network
from strf_plugin.solution.coordinates import UNCALIBRATED_SIGMA_M, local_covariance_m2
from strf_plugin.survey.occupations import Occupation

SETUP_SIGMA_M = np.array([0.0015, 0.0015, 0.0025])
"""East, north and up: centring a tripod, reading its height, and the multipath of that height."""

DISCORDANT_SIGMAS, DISCORDANT_HEIGHT_SIGMAS = 4.0, 3.3
"""Of a misfit's length, and of its height alone. Chance gives either once in a thousand."""

DISCORDANT_M = 0.015
"""Loading and antenna models differ by up to this from day to day."""


@dataclass(frozen=True)
class Repeat:
    """One of several occupations of a mark, against the weighted mean of the others."""

    occupation: Occupation
    local_m: Floats
    """In (r, phi, lambda); NaN if the occupation or all the others are tied to no fiducial."""
    local_m2: Floats

    @property
    def excess(self) -> float:
        """Above 1 if it is discordant."""
        if not np.linalg.norm(self.local_m) > DISCORDANT_M:
            return 0.0
        sigmas = np.sqrt(self.local_m @ np.linalg.solve(self.local_m2, self.local_m))
        height_sigmas = abs(self.local_m[0]) / np.sqrt(self.local_m2[0, 0])
        return float(max(sigmas / DISCORDANT_SIGMAS, height_sigmas / DISCORDANT_HEIGHT_SIGMAS))


def tie_repeats(
    network: Network, settings: Settings, notes: Notes
) -> tuple[Network, list[Repeat], dict[str, Floats]]:
    """The network with one point for each mark, and by mark the covariance that a discord adds."""
    names = network.point_names
    by_mark = {names[p]: network.points_of([names[p]]) for p in settings.mobiles}
    if not (repeated := {name: own for name, own in by_mark.items() if len(own) > 1}):
        return network, [], {}
    try:
        with step("Adjusting the occupations of each mark apart, to compare them"):
            found = adjust(network, settings, Notes()).coordinates
    except SolutionError as error:
        notes.warn(
            f"The repeated occupations cannot be set against each other. {error.reason}",
            code="occupation-unchecked",
        )
        return points.tie_marks(network), [], {}
    repeats, discords_m2, left_out = [], {}, []
    for name, own in repeated.items():
        repeats += _compare(network, found, own)
        kept, discords_m2[name] = _agreeing(network, found, own, notes)
        left_out += [p for p in own if p not in kept]
    for one in (one.occupation for one in repeats if np.isnan(one.local_m).any()):
        notes.remark(
            f"{one.mark}: too few ties to check the occupation of {one.words}.",
            code="occupation-unchecked",
            station=one.mark,
        )
    network = points.keep(network, ~np.isin(network.phases.point, left_out))
    return points.tie_marks(network), repeats, discords_m2


def _compare(network: Network, found: Coordinates, own: Sequence[int]) -> list[Repeat]:
    point, count = network.points[own[0]], len(own)
    occupations = [one for p in own if (one := network.points[p].occupation)]
    covariance_m2 = found.joint_m2(own)
    covariance_m2 += np.kron(np.eye(count), local_covariance_m2(point, SETUP_SIGMA_M))
    calibrated = [
        setup.antenna_type
        for receiver in network.receivers
        for setup, calibration in zip(receiver.setups, receiver.calibrations, strict=True)
        if calibration
    ]
    kinds = np.array([one.setup.antenna_type for one in occupations])
    is_shared = (kinds[:, None] == kinds) & ~np.isin(kinds, calibrated)
    covariance_m2 += np.kron(is_shared, local_covariance_m2(point, UNCALIBRATED_SIGMA_M))
    offsets_m = (found.positions_m[list(own)] - point.position_m).ravel()
    axes, repeats = spherical_axes(point.position_m), []
    for k, one in enumerate(occupations):
        # Differences are free of what all share, which may be far larger than they are.
        pick = np.kron(np.eye(count)[k] - np.delete(np.eye(count), k, axis=0), np.eye(3))
        design = np.tile(np.eye(3), (count - 1, 1))
        weighted = np.linalg.solve(pick @ covariance_m2 @ pick.T, design).T
        misfit_m2 = np.linalg.inv(weighted @ design)
        known = 1.0 if np.trace(misfit_m2) < UNDETERMINED_M**2 else np.nan
        misfit_m = misfit_m2 @ weighted @ pick @ offsets_m
        repeats.append(Repeat(one, known * axes @ misfit_m, known * axes @ misfit_m2 @ axes.T))
    return repeats


def _agreeing(
    network: Network, found: Coordinates, own: Sequence[int], notes: Notes
) -> tuple[list[int], Floats]:
    """A wrong occupation spoils the others' misfits, so they are tested again without the worst."""
    left, added_m2 = list(own), np.zeros((3, 3))
    while len(left) > 1:
        repeats, is_tie = _compare(network, found, left), len(left) == 2
        phases = network.point_counts[:, left].sum(axis=0)
        worst = (
            int(phases[1] <= phases[0]) if is_tie else int(np.argmax([r.excess for r in repeats]))
        )
        if (repeat := repeats[worst]).excess <= 1:
            break
        one, others = repeat.occupation, "its others, and is left out"
        if is_tie:
            others = (
                f"that of {repeats[1 - worst].occupation.words}, and is left out. Either may be "
                "wrong, and the sigmas allow for that"
            )
            apart_m = spherical_axes(network.points_m[left[0]]).T @ repeat.local_m
            added_m2 = np.outer(apart_m, apart_m) / 2
        notes.warn(
            f"{one.mark}: the occupation of {one.words} is discordant. It lies "
            f"{np.linalg.norm(repeat.local_m):.3f} m ({repeat.local_m[0]:+.3f} m in height) from "
            f"{others}. Check the mark's name, and the antenna's height, type and centring.",
            code="occupation-discordant",
            station=one.mark,
        )
        del left[worst]
    return left, added_m2
