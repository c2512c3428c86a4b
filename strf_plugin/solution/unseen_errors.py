"""Errors of a position that no residual shows, to be added to the adjusted covariance."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from strf_plugin.arrays import Floats, distances_m
from strf_plugin.errors import Notes
from strf_plugin.estimation.fiducial_checks import COVERED_SHARE
from strf_plugin.estimation.state import Adjustment
from strf_plugin.models.spherical import enu_axes
from strf_plugin.network.reduced_network import Network, Point
from strf_plugin.solution import coordinates
from strf_plugin.solution.survey import Survey

SITE_SIGMA_M = np.array([0.001, 0.001, 0.002])
"""East, north and up: near-field multipath and the departure of one antenna from its type mean,
which repeat every day and so leave no trace in the residuals."""

MODEL_CHANGE_M, MODEL_LIFE_YR = np.array([0.001, 0.001, 0.005]), 5.5
"""East, north and up by which a new IGS antenna model moves the stations with one type of antenna,
and how often one comes. Catalogues follow the model of their time."""


def unseen_covariance_m2(survey: Survey, adjustment: Adjustment, mobiles: Sequence[int]) -> Floats:
    """(3 mobile, 3 mobile) ECEF: of the sites, of the antennas, and of orbits that were fixed."""
    points = [adjustment.network.points[p] for p in mobiles]
    return (
        block_diag(*(coordinates.local_covariance_m2(point, SITE_SIGMA_M) for point in points))
        + _uncalibrated_antennas_m2(adjustment.network, points)
        + _fixed_orbits_m2(adjustment, points)
        + _outdated_antennas_m2(survey, adjustment, mobiles)
    )


def possible_faults_m2(
    adjustment: Adjustment, mobiles: list[int], unseen_m2: Floats, notes: Notes
) -> Floats:
    """What the covariance still lacks, to allow for any one fault that the data leave possible."""
    slots = np.array([adjustment.settings.mobiles.index(point) for point in mobiles])
    rows = (3 * slots[:, None] + np.arange(3)).ravel()
    stated_m2 = adjustment.coordinates.joint_m2(mobiles) + unseen_m2
    risks = [*adjustment.fiducial_risks_m2.items(), *(("", m2) for m2 in adjustment.shift_risks_m2)]
    added_m2 = _possible_creep_m2(adjustment, mobiles)
    for fiducial, risk_m2 in sorted(risks, key=lambda risk: -np.trace(risk[1])):
        # The sharpest epochs of a trajectory have less than its point to set against a shift.
        held_m2 = unseen_m2 if adjustment.network.motion and not fiducial else stated_m2
        variances_m2, axes = np.linalg.eigh(risk_m2[np.ix_(rows, rows)] - held_m2 - added_m2)
        lacking_m2 = axes * variances_m2.clip(0) @ axes.T
        added_m2 += lacking_m2
        if np.trace(lacking_m2) <= np.trace(stated_m2):
            continue
        cost = f"This adds {np.sqrt(np.trace(lacking_m2) / len(mobiles)):.3f} m to the sigma."
        if fiducial:
            notes.remark(
                f"The position rests on {fiducial}, whose coordinates the other fiducials do not "
                f"confirm as closely. {cost} Observe for longer, or give {fiducial} alone if you "
                "are sure of it.",
                code="fiducial-unconfirmed",
                station=fiducial,
            )
        else:
            notes.remark(
                "The phases fit better if those of some satellites are a quarter cycle off at one "
                f"receiver, which so few data cannot decide. {cost}",
                code="phase-shifted",
            )
    return added_m2


def _possible_creep_m2(adjustment: Adjustment, mobiles: list[int]) -> Floats:
    """With float ambiguities, a creep that is taken for rest costs many times its own size."""
    risks_m2 = np.zeros((len(mobiles), 3, 3))
    for risk_m2, point in zip(risks_m2, mobiles, strict=True):
        if midway := adjustment.network.points[point].if_creeping:
            shift_m = midway[0] - adjustment.coordinates.positions_m[point]
            risk_m2 += COVERED_SHARE**2 * (np.outer(shift_m, shift_m) + midway[1])
    return block_diag(*risks_m2)


def _uncalibrated_antennas_m2(network: Network, points: Sequence[Point]) -> Floats:
    """Mobiles with one type share its error. Antennas without a type may all differ."""
    effects_m: dict[frozenset[str], Floats] = {}
    for k, receiver in enumerate(network.receivers[point.station] for point in points):
        if coordinates.antenna_covariance_m2(network, receiver).any():
            kinds = frozenset(
                setup.antenna_type.strip() or receiver.name for setup in receiver.setups
            )
            effect_m = effects_m.setdefault(kinds, np.zeros((3 * len(points), 3)))
            effect_m[3 * k : 3 * k + 3] = (
                enu_axes(receiver.position_m).T * coordinates.UNCALIBRATED_SIGMA_M
            )
    return sum((one @ one.T for one in effects_m.values()), np.zeros((3 * len(points),) * 2))


def _fixed_orbits_m2(adjustment: Adjustment, points: Sequence[Point]) -> Floats:
    """A smooth field, so a short vector's error is about the same share of its own length.

    Its reach is each mobile's distance from the fiducials. The correlation for reaches that differ
    is that of Paciorek and Schervish (2006), which is positive definite.
    """
    sigma_m = np.array([adjustment.ignored_orbit_sigma_m(point.name) for point in points])
    reach_m = np.maximum(sigma_m / (adjustment.settings.ignored_orbit_share or 1.0), 1.0)
    both_m2 = reach_m**2 + reach_m[:, None] ** 2
    apart_m = distances_m(np.array([point.position_m for point in points]))
    correlation = (2 * np.outer(reach_m, reach_m) / both_m2) ** 1.5 * np.exp(
        -(apart_m**2) / both_m2
    )
    return np.kron(np.outer(sigma_m, sigma_m) * correlation, np.eye(3))


def _outdated_antennas_m2(survey: Survey, adjustment: Adjustment, mobiles: Sequence[int]) -> Floats:
    """Each type has one error, so it cancels where a mobile and its fiducials share the type."""
    network, covariance_m2 = adjustment.network, adjustment.coordinates.covariance_m2
    rows = (3 * np.array(mobiles)[:, None] + np.arange(3)).ravel()
    effects_m: dict[str, Floats] = {}
    for r, point in enumerate(network.points):
        receiver = network.receivers[point.station]
        setup, own = receiver.setups[0], slice(3 * r, 3 * r + 3)
        found = survey.products.antennas.receiver(setup.antenna_type, receiver.name, Notes())
        if found is None:
            continue
        if (fiducial := adjustment.fiducials.get(point.name)) is not None:
            gain = -covariance_m2[rows, own] @ np.linalg.inv(fiducial.covariance_m2)
        else:
            gain = np.eye(len(covariance_m2))[rows, own]
        sigma_m = MODEL_CHANGE_M * np.sqrt(found.age_yr(survey.epoch) / MODEL_LIFE_YR)
        effect_m = gain @ enu_axes(receiver.position_m).T * sigma_m
        effects_m[found.name] = effects_m.get(found.name, 0.0) + effect_m
    return sum((one @ one.T for one in effects_m.values()), np.zeros((len(rows), len(rows))))
