"""Integer ambiguities: the wide lane from the Melbourne-Wübbena means, then the narrow lane.

Only double differences are integers. In each front the best determined one is fixed, everything is
conditioned on it, and so on while any is certain enough: bootstrapping, with partial fixing. The
choice among all double differences of nearby stations takes the place of a decorrelation.
GLONASS stays float, as its wavelengths and receiver biases differ from satellite to satellite.
Whether an integer may be believed is the business of `ambiguity_validation`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from strf_plugin.arrays import Flags, Floats, Integers, Table, distances_m, dot
from strf_plugin.estimation import ambiguity_validation
from strf_plugin.estimation.banded_solver import Front
from strf_plugin.estimation.priors import Priors
from strf_plugin.estimation.sampling import Sample
from strf_plugin.network.reduced_network import Network

NEAREST_STATIONS = 5
"""Each station is differenced with this many; longer baselines add nothing but work."""

FEWEST_EPOCHS = 2
"""An arc of one epoch cannot tell its integer from an outlier."""

CONSTRAINT_M = 3e-5
"""Sigma of a fixed double difference: nothing beside the noise, yet safe for the factorisation."""

ALREADY_FIXED_M = 10 * CONSTRAINT_M
"""A double difference known this well follows from a chain of fixed ones."""

SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


@dataclass(frozen=True)
class Fixes(Table):
    """Double differences of ambiguity parameters, with the values that integers give them."""

    columns: Integers
    """(n, 4), to be combined by ``SIGNS``."""
    value_m: Floats
    innovation: Floats
    """How far the float value was from it, in its own sigmas."""
    is_primary: Flags

    @classmethod
    def none(cls) -> "Fixes":
        return cls(np.empty((0, 4), int), np.empty(0), np.empty(0), np.empty(0, bool))

    def priors(self, size: int) -> Priors:
        return Priors.of(self.columns, SIGNS / CONSTRAINT_M, self.value_m / CONSTRAINT_M, size)


class Resolver:
    def __init__(self, network: Network, sample: Sample) -> None:
        self._arcs, self._index = network.arcs, sample.parameters.ambiguity
        self._constellation = network.constellation
        self._pairs = _single_differences(network, sample.cells.arc)
        signals = self._arcs.station * (self._arcs.signals.max() + 1) + self._arcs.signals
        self._receiver = signals
        self._kind = np.unique(signals[self._pairs], axis=0, return_inverse=True)[1].ravel()

    @property
    def independent(self) -> int:
        """How many independent double differences there are: loops of passes and receivers."""
        used, size = np.unique(self._pairs), len(self._arcs)
        passes = _components(self._pairs[:, 0], self._pairs[:, 1], size)
        ends = np.unique(np.r_[passes[used], size + self._receiver[used]], return_inverse=True)[1]
        nodes = int(ends.max(initial=-1)) + 1
        parts = _components(ends[: len(used)], ends[len(used) :], nodes).max(initial=-1) + 1
        return int(len(used) - nodes + parts)

    def fix(self, front: Front) -> Fixes:
        """Fix what can be fixed in ``front``, and condition it on that."""
        arcs, wide_lane = self._candidates(front)
        if not len(arcs):
            return Fixes.none()
        primary = self._lane(front, arcs, wide_lane, 0)
        secondary = self._lane(front, arcs, wide_lane, 1) if self._constellation.is_dual else None
        covariance = front.covariance[primary.slots[:, :, None], primary.slots[:, None, :]]
        variance_m2 = covariance @ SIGNS @ SIGNS
        conditioning, found = _Conditioning(front), [Fixes.none()]
        while True:
            cycles = (front.mean[primary.slots] @ SIGNS - primary.zero_m) / primary.step_m
            integer = np.round(cycles)
            sigma = np.sqrt(np.maximum(variance_m2, 0)) / primary.step_m
            ready = ambiguity_validation.narrow_lane(cycles - integer, sigma)
            ready &= variance_m2 > ALREADY_FIXED_M**2
            if not ready.any():
                break
            best = int(np.argmin(np.where(ready, sigma, np.inf)))
            for lane in filter(None, (primary, secondary)):
                slots = lane.slots[best]
                if slots.min() < 0:
                    continue
                value_m = lane.zero_m[best] + integer[best] * lane.step_m[best]
                innovation, gain = conditioning.innovation(slots, value_m)
                if lane is primary or ambiguity_validation.secondary(innovation):
                    conditioning.apply(innovation, gain)
                    variance_m2 -= (gain[primary.slots] @ SIGNS) ** 2
                    row = front.parameters[slots], value_m, innovation, lane is primary
                    found.append(Fixes(*(np.array([item]) for item in row)))
        conditioning.finish()
        return Fixes.join(found)

    def _candidates(self, front: Front) -> tuple[Integers, Floats]:
        """The arcs (n, 4) of the double differences whose wide lane is known, and that integer."""
        index = self._index[self._pairs, 0]
        alive = np.flatnonzero((front.slots(index) >= 0).all(axis=1))
        one, other = np.nonzero(np.triu(self._kind[alive, None] == self._kind[alive], 1))
        arcs = np.hstack([self._pairs[alive[one]], self._pairs[alive[other]]])
        arcs = arcs[(arcs[:, 0] != arcs[:, 2]) & (arcs[:, 1] != arcs[:, 3])]
        if not self._constellation.is_dual:
            return arcs, np.zeros(len(arcs))
        cycles = self._arcs.wide_lane_cycles[arcs] @ SIGNS
        sigma = np.linalg.norm(self._arcs.wide_lane_sigma[arcs], axis=1)
        known = ambiguity_validation.wide_lane(cycles - np.round(cycles), sigma)
        return arcs[known], np.round(cycles[known])

    def _lane(self, front: Front, arcs: Integers, wide_lane: Floats, kind: int) -> "_Lane":
        constellation, satellite = self._constellation, self._arcs.satellite[arcs[:, 0]]
        weights = (constellation.secondary if kind else constellation.primary)[satellite]
        wavelength_m = constellation.wavelength_m[satellite]
        level_m = self._arcs.secondary_level_m if kind else self._arcs.level_m
        zero_m = -weights[:, -1] * wavelength_m[:, -1] * wide_lane - level_m[arcs] @ SIGNS
        index = self._index[arcs, kind]
        slots = np.where(index >= 0, front.slots(index), -1)
        return _Lane(slots, zero_m, dot(weights, wavelength_m))


@dataclass(frozen=True)
class _Lane:
    """A double difference of the parameters at ``slots`` is zero + N₁ × step."""

    slots: Integers
    zero_m: Floats
    step_m: Floats


class _Conditioning:
    """Updates the mean of a front at once, and its covariance in one product at the end."""

    def __init__(self, front: Front) -> None:
        self._front, self._count = front, 0
        self._gains = np.empty_like(front.covariance)

    def innovation(self, slots: Integers, value_m: float) -> tuple[float, Floats]:
        gains = self._gains[: self._count]
        column = SIGNS @ self._front.covariance[slots] - (gains[:, slots] @ SIGNS) @ gains
        sigma_m = np.sqrt(max(column[slots] @ SIGNS, 0) + CONSTRAINT_M**2)
        return (value_m - self._front.mean[slots] @ SIGNS) / sigma_m, column / sigma_m

    def apply(self, innovation: float, gain: Floats) -> None:
        self._front.mean[:] += innovation * gain
        if self._count == len(self._gains):
            self.finish()
        self._gains[self._count] = gain
        self._count += 1

    def finish(self) -> None:
        gains, self._count = self._gains[: self._count], 0
        self._front.covariance[:] -= gains.T @ gains


def _single_differences(network: Network, sampled_arcs: Integers) -> Integers:
    """(n, 2) arcs of one satellite at two nearby stations that overlap in time."""
    arcs = network.arcs
    in_step = np.array([member.out_of_step_s == 0 for member in network.members])
    fixable = np.bincount(sampled_arcs, minlength=len(arcs)) >= FEWEST_EPOCHS
    fixable &= arcs.whole_cycles & in_step[arcs.station]
    fixable &= network.constellation.system[arcs.satellite] != "R"
    distance_m = distances_m(network.positions_m) + 1
    near = np.argsort(np.argsort(distance_m, axis=1), axis=1) <= NEAREST_STATIONS
    near |= minimum_spanning_tree(distance_m).toarray() > 0
    near = np.triu(near | near.T, 1)
    pairs = [np.empty((0, 2), int)]
    for satellite in np.unique(arcs.satellite[fixable]):
        own = np.flatnonzero(fixable & (arcs.satellite == satellite))
        begins_before_end = arcs.first[own, None] < arcs.last[own]
        linked = near[np.ix_(arcs.station[own], arcs.station[own])]
        pairs.append(own[np.argwhere(linked & begins_before_end & begins_before_end.T)])
    return np.concatenate(pairs)


def _components(one: Integers, other: Integers, size: int) -> Integers:
    graph = sparse.csr_array((np.ones(len(one)), (one, other)), shape=(size, size))
    return connected_components(graph, directed=False)[1]
