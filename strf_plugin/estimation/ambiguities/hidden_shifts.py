"""A quarter cycle on all bands of some satellites at one receiver, which no wide lane shows.

In minutes of data the position and the zenith delay absorb most of it, so that no test can prove
it. Instead every such set of satellites is tried. If one explains the float ambiguities better than
whole cycles do, the sigma of the position allows for that explanation.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from strf_plugin.arrays import Floats, dot
from strf_plugin.estimation.ambiguities.integer_search import decorrelate
from strf_plugin.estimation.ambiguities.resolver import CONSTRAINT_M, Fixes, Lanes
from strf_plugin.estimation.banded_solver import Front
from strf_plugin.estimation.state import Adjustment, Coordinates

BETTER_FIT = 2.0
"""By which the chi-square must fall: Akaike's price for one more parameter."""

COVERED_SHARE = 1 / 3
"""The sigma is at least this share of the way to the other explanation's position."""

MOST_SATELLITES = 14
"""With more fixed satellites a position absorbs too little of a shift to hide it."""

ABSORBED_M = 0.25
"""About one cycle. No quarter cycles mimic a larger error of a station's position."""

LOOSE_CYCLES = 10.0
"""A prior of the shifts that only keeps their equations regular."""


def shift_risks_m2(floating: Adjustment, fixed: Adjustment) -> list[Floats]:
    """The covariances (3 mobile, 3 mobile) that the mobiles must at least be given."""
    network, parameters, risks_m2 = floating.network, floating.sample.parameters, []
    step_m = Lanes.of(network, parameters.ambiguity).step_m
    satellite = network.constellation.first_column[network.arcs.satellite]
    position = parameters.position[list(floating.settings.mobiles)].ravel()
    for front in floating.solution.factorisation.fronts() if len(fixed.fixes) else ():
        design, misclosure_m, is_primary = _within(front, fixed.fixes)
        cross_m2 = design @ front.covariance
        weight = np.linalg.inv(cross_m2 @ design.T + CONSTRAINT_M**2 * np.eye(len(design)))
        slot = front.slots(parameters.ambiguity[:, 0])
        # What a cycle on all bands of each arc does to each fix. Wide lanes are blind to it.
        by_arc_m = design[:, slot] * is_primary[:, None] * step_m * (slot >= 0)
        is_fixed = by_arc_m.any(axis=0) & (parameters.ambiguity[:, 0] >= 0)
        for station in np.unique(network.arcs.station[is_fixed]):
            own = is_fixed & (network.arcs.station == station)
            if not 1 < len(seen := np.unique(satellite[own])) <= MOST_SATELLITES:
                continue
            effect_m = by_arc_m[:, own] @ (satellite[own, None] == seen[1:])
            right = -effect_m.T @ weight @ misclosure_m
            cycles = better_shifts(effect_m.T @ weight @ effect_m, right)
            shifts_m = cycles @ effect_m.T @ weight @ cross_m2[:, front.slots(position)]
            risks_m2 += [COVERED_SHARE**2 * np.outer(one, one) for one in shifts_m]
    return risks_m2


def rival_risks_m2(fixed: Adjustment, rivals: Sequence[Coordinates]) -> list[Floats]:
    """The same, of ``rivals`` that kept a fiducial which is now blamed, and left a station float.

    Shifted phases at one station can be absorbed by a misfit of another, if that is small.
    """
    mobiles = list(fixed.settings.mobiles)
    risks_m2: list[Floats] = []
    for rival in rivals:
        apart_m = rival.positions_m - fixed.coordinates.positions_m
        if np.linalg.norm(apart_m, axis=1).max() < ABSORBED_M:
            shift_m = apart_m[mobiles].ravel()
            risks_m2.append(
                COVERED_SHARE**2 * (np.outer(shift_m, shift_m) + rival.joint_m2(mobiles))
            )
    return risks_m2


def better_shifts(normal: Floats, right: Floats) -> Floats:
    """(n, satellite) the shifts in cycles that fit about best, and better than none.

    The normal equations are those of each satellite's shift against one that is held. A shift is
    whole cycles, as the integers may be wrong, and for some satellites a quarter more or less.
    """
    covariance = np.linalg.inv(normal + np.eye(len(normal)) / LOOSE_CYCLES**2)
    quarters = np.array(list(product((0.0, 0.25), repeat=len(normal)))[1:])
    quarters = np.vstack([quarters, -quarters])
    transform = decorrelate((covariance + covariance.T) / 2)
    root = np.linalg.cholesky(transform @ covariance @ transform.T)
    whole = (covariance @ right - quarters) @ transform.T
    for k in range(len(root)):
        step = np.round(whole[:, k]) - whole[:, k]
        whole += np.outer(step / root[k, k], root[:, k])
    cycles = np.vstack([quarters, quarters + np.linalg.solve(transform, whole.T).T])
    gain = dot(cycles, 2 * right - cycles @ normal)
    return np.unique(cycles[gain > max(BETTER_FIT, gain.max() - 2 * BETTER_FIT)].round(2), axis=0)


def _within(front: Front, fixes: Fixes) -> tuple[Floats, Floats, Floats]:
    """Of the fixes that lie in this front: the design, fixed minus float, and which are primary."""
    slots = np.where(fixes.columns >= 0, front.slots(fixes.columns), -1)
    inside = ((slots >= 0) == (fixes.columns >= 0)).all(axis=1)
    design = np.zeros((inside.sum(), len(front.mean) + 1))
    np.put_along_axis(design, slots[inside], fixes.weights[inside], axis=1)
    design = design[:, :-1]
    return design, fixes.value_m[inside] - design @ front.mean, 1.0 * fixes.is_primary[inside]
