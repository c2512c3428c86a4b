"""Integer ambiguities: from the parameters of a front to cycles, and back as constraints.

Each arc has an ambiguity on its first band, and with two bands a wide lane. The wide lanes start
from the Melbourne-Wübbena means, and where the secondary combination is used the phases measure
them too. Both kinds go to `bootstrapping` in one joint distribution.
"""

from copy import copy, deepcopy
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from strf_plugin.arrays import Flags, Floats, Integers, Table, dot
from strf_plugin.estimation.ambiguities import validation
from strf_plugin.estimation.ambiguities.bootstrapping import (
    ALREADY_FIXED_CYCLES,
    FIXED_CYCLES,
    Bootstrap,
)
from strf_plugin.estimation.ambiguities.double_differences import (
    SIGNS,
    bias_free,
    double_differences,
    variances,
)
from strf_plugin.estimation.banded_solver import Front
from strf_plugin.estimation.priors import Priors
from strf_plugin.network.reduced_network import Network

CONSTRAINT_M = 3e-5
"""Sigma of a fixed double difference: nothing beside the noise, yet safe for the factorisation."""

CODE_BIAS_CYCLES = 0.05
"""Of a Melbourne-Wübbena mean, however long: receivers filter each satellite's code differently."""

PHASE_BIAS_CYCLES = 0.005
"""Of a wide lane from the phases, for the 2 mm of antenna error and multipath that an arc keeps."""


@dataclass(frozen=True)
class Fixes(Table):
    """Combinations of ambiguity parameters, with the values that integers give them."""

    columns: Integers
    """(n, 8) the primary and the secondary parameter of each of four arcs; -1 where unused."""
    weights: Floats
    value_m: Floats
    innovation: Floats
    """How far the float value was from it, in its own sigmas."""
    is_primary: Flags
    """Whether it completes a double difference, and is not its wide lane alone."""

    @classmethod
    def none(cls) -> "Fixes":
        empty = np.empty(0)
        return cls(np.empty((0, 8), int), np.empty((0, 8)), empty, empty, np.empty(0, bool))

    def priors(self, size: int) -> Priors:
        weights, right = self.weights / CONSTRAINT_M, self.value_m / CONSTRAINT_M
        return Priors.of(self.columns, weights, right, size)


@dataclass(frozen=True)
class Lanes(Table):
    """For each arc: primary parameter + level = first-band cycles × step + wide lane × wide step.

    The phases give the wide lane as ``to_wide`` · (parameters + levels).
    """

    index: Integers
    """(arc, 2) of the primary and the secondary parameter."""
    level_m: Floats
    """(arc, 2)"""
    step_m: Floats
    wide_step_m: Floats
    """Zero for an arc on one band."""
    to_wide: Floats
    """(arc, 2) in cycles per metre; zero without a secondary parameter."""

    @classmethod
    def of(cls, network: Network, index: Integers) -> "Lanes":
        constellation, arcs = network.constellation, network.arcs
        weights = np.stack([constellation.primary, constellation.secondary], axis=1)
        steps_m = (weights * constellation.wavelength_m[:, None])[arcs.satellite]
        step_m, wide_m = steps_m.sum(axis=2), -steps_m[:, :, 1:].sum(axis=2)
        twice = (index[:, 1] >= 0) & (wide_m[:, 0] != 0)
        to_wide = np.zeros(index.shape)
        across_m = step_m[twice, ::-1] * [1, -1]
        to_wide[twice] = across_m / dot(across_m, wide_m[twice])[:, None]
        level_m = np.column_stack([arcs.level_m, np.where(twice, arcs.secondary_level_m, 0.0)])
        return cls(index, level_m, step_m[:, 0], wide_m[:, 0], to_wide)

    @property
    def has_secondary(self) -> Flags:
        return self.to_wide[:, 1] != 0


class Resolver:
    """Takes the fronts in turn, and remembers the wide lanes from one to the next.

    ``pairs`` are the single differences, and arcs of one ``receiver`` share their phase bias.
    """

    def __init__(self, network: Network, lanes: Lanes, pairs: Integers, receiver: Integers) -> None:
        self._arcs, self._lanes, self._pairs, self._receiver = network.arcs, lanes, pairs, receiver
        self._wide = Front(0, np.empty(0, int), np.empty(0), np.empty((0, 0)))
        self._tested: list[tuple[Integers, Floats]] = [(np.empty((0, 2), int), np.empty(0))]

    def with_pairs(self, pairs: Integers) -> "Resolver":
        """One that knows the same wide lanes, and has tested nothing yet."""
        other = copy(self)
        other._pairs, other._wide, other._tested = pairs, deepcopy(self._wide), self._tested[:1]
        return other

    @property
    def misfitting_station(self) -> int | None:
        """The one that fails the test of fit, over the fronts that were tested."""
        stations, innovations = map(np.concatenate, zip(*self._tested, strict=True))
        return validation.misfitting_station(stations, innovations)

    def fix(self, front: Front, *, search: bool, test: bool = False) -> Fixes:
        """Fix what can be fixed in ``front``, and condition it on that."""
        alive = (front.slots(self._lanes.index[self._pairs, 0]) >= 0).all(axis=1)
        quads = double_differences(self._pairs[alive], self._receiver)
        if not len(quads):
            return Fixes.none()
        arcs = np.flatnonzero(np.bincount(self._pairs[alive].ravel()))
        lanes, quads, size = self._lanes.take(arcs), np.searchsorted(arcs, quads), len(arcs)
        self._carry_wide_lanes(arcs)
        mean, covariance = self._joint(front, arcs, lanes)
        # Most were fixed in the fronts before.
        quads = quads[variances(covariance, quads) > ALREADY_FIXED_CYCLES**2]
        if not len(quads):
            return Fixes.none()

        # The candidates are the first bands of all double differences, then their wide lanes.
        dual = np.flatnonzero(lanes.wide_step_m[quads[:, 0]] != 0)
        source = np.r_[np.arange(len(quads)), dual]
        is_wide, wide_lane = np.arange(len(source)) >= len(quads), np.arange(len(source))
        wide_lane[dual] = wide_lane[is_wide]
        constrains = ~is_wide | lanes.has_secondary[quads[source]].all(axis=1)
        contrast = np.where(
            constrains, validation.LEAST_CONTRAST, validation.LEAST_CHECKED_CONTRAST
        )
        slots = quads[source] + size * is_wide[:, None]
        bootstrap = Bootstrap(mean, covariance, slots, wide_lane, contrast)
        arc_variance = np.repeat([(validation.ARC_ERROR_CYCLES / 2) ** 2, 0.0], size)
        bootstrap.run(arc_variance if search else None)
        if test:
            tested, innovations = bootstrap.misfits()
            self._tested.append((self._arcs.station[arcs[quads[source[tested], :2]]], innovations))

        fixed, integers = np.array(bootstrap.fixed, int), np.round(bootstrap.cycles)
        wide = fixed[is_wide[fixed]]
        _condition(
            self._wide, _rows(quads[source[wide]], SIGNS, size), integers[wide], FIXED_CYCLES
        )
        fixes = _constraints(
            lanes,
            quads[source[fixed]],
            ~is_wide[fixed],
            integers[np.column_stack([fixed, wide_lane[fixed]])],
            np.array(bootstrap.innovations),
        ).take(constrains[fixed])
        design = _rows(_slots(front, fixes.columns), fixes.weights, len(front.mean))
        _condition(front, design, fixes.value_m, CONSTRAINT_M)
        return fixes

    def _carry_wide_lanes(self, arcs: Integers) -> None:
        """From the code, and conditioned on the wide lanes that were fixed in other fronts."""
        before, own = self._wide, self._arcs.take(arcs)
        mean = np.nan_to_num(own.wide_lane_cycles)
        covariance = np.diag(np.nan_to_num(own.wide_lane_sigma) ** 2 + CODE_BIAS_CYCLES**2)
        slots = before.slots(arcs)
        kept, slots = np.flatnonzero(slots >= 0), slots[slots >= 0]
        mean[kept] = before.mean[slots]
        covariance[np.ix_(kept, kept)] = before.covariance[np.ix_(slots, slots)]
        self._wide = Front(0, arcs, mean, covariance)

    def _joint(self, front: Front, arcs: Integers, lanes: Lanes) -> tuple[Floats, Floats]:
        """Mean and covariance of the first-band ambiguities and then the wide lanes, in cycles."""
        size, secondary = len(arcs), _slots(front, lanes.index[:, 1])
        twice = np.flatnonzero(lanes.has_secondary & (secondary >= 0))
        slots = np.r_[front.slots(lanes.index[:, 0]), secondary[twice]]
        level_m = np.r_[lanes.level_m[:, 0], lanes.level_m[twice, 1]]
        mean = np.r_[self._wide.mean, front.mean[slots] + level_m]
        covariance = block_diag(self._wide.covariance, front.covariance[np.ix_(slots, slots)])
        if len(twice):
            columns = np.column_stack([twice, size + twice, 2 * size + np.arange(len(twice))])
            weights = np.column_stack([-np.ones(len(twice)), lanes.to_wide[twice]])
            loops = bias_free(self._arcs.satellite[arcs[twice]], self._receiver[arcs[twice]])
            differences = _rows(columns, weights, len(mean))
            joint = Front(0, np.arange(len(mean)), mean, covariance)
            _condition(joint, loops @ differences, np.zeros(len(loops)), PHASE_BIAS_CYCLES)
        wide, primary = slice(size), slice(size, 2 * size)

        def to_cycles(rows: Floats) -> Floats:
            first = (rows[primary].T - rows[wide].T * lanes.wide_step_m) / lanes.step_m
            return np.concatenate([first.T, rows[wide]])

        return to_cycles(mean), to_cycles(to_cycles(covariance).T)


def _constraints(
    lanes: Lanes, quads: Integers, is_primary: Flags, integers: Floats, innovation: Floats
) -> Fixes:
    """``integers`` (n, 2) are those fixed, and those of their wide lanes."""
    first = lanes.take(quads[:, 0])
    wide_lane_m = 1 / np.maximum(np.linalg.norm(first.to_wide, axis=1), 1.0)
    share = np.where(is_primary[:, None], [1.0, 0.0], first.to_wide * wide_lane_m[:, None])
    signs = SIGNS * first.step_m[:, None] / lanes.step_m[quads]  # GLONASS wavelengths differ.
    weights = (signs[:, :, None] * share[:, None]).reshape(-1, 8)
    primary_m = integers[:, 0] * first.step_m + integers[:, 1] * first.wide_step_m
    value_m = np.where(is_primary, primary_m, integers[:, 0] * wide_lane_m)
    value_m -= dot(weights, lanes.level_m[quads].reshape(-1, 8))
    columns = np.where(weights != 0, lanes.index[quads].reshape(-1, 8), -1)
    return Fixes(columns, weights, value_m, innovation, is_primary)


def _slots(front: Front, index: Integers) -> Integers:
    return np.where(index >= 0, front.slots(index), -1)


def _rows(columns: Integers, weights: Floats, size: int) -> Floats:
    """A dense design matrix; entries with column -1 are left out."""
    design = np.zeros((len(columns), size + 1))
    np.put_along_axis(design, columns, weights, axis=1)
    return design[:, :size]


def _condition(front: Front, design: Floats, value: Floats, sigma: float) -> None:
    """On design · parameters = value ± sigma, in place."""
    if not len(design):
        return
    used = np.flatnonzero(design.any(axis=0))
    cross = design[:, used] @ front.covariance[used]
    root = np.linalg.cholesky(cross @ design.T + sigma**2 * np.eye(len(design)))
    right = np.column_stack([cross, value - design @ front.mean])
    gains = solve_triangular(root, right, lower=True, check_finite=False)
    gains, innovation = np.ascontiguousarray(gains[:, :-1]), gains[:, -1]
    front.mean[:] += innovation @ gains
    front.covariance[:] -= gains.T @ gains
