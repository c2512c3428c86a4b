"""A moving mobile's position at every epoch, by back-substitution.

Where a fiducial has no epoch, its phases, less all that the kept parameters explain, are
interpolated. What is left in them is mostly the satellite's clock, whose wander is a further mode.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from strf_plugin.arrays import Flags, Floats, Integers, Table, run_starts
from strf_plugin.estimation import observation_equations, weights
from strf_plugin.estimation.banded_solver import Front
from strf_plugin.estimation.epoch_elimination import EpochElimination
from strf_plugin.estimation.kinematic.fixed_epochs import (
    fixed_groups,
    has_firm_geometry,
    rests_on_integers,
)
from strf_plugin.estimation.kinematic.interpolated_rows import Interpolation, interpolate
from strf_plugin.estimation.observation_equations import PRIMARY, SECONDARY, Equations
from strf_plugin.estimation.sampling import CLOCK_WANDER_M, row_noise
from strf_plugin.estimation.state import Adjustment
from strf_plugin.network.reduced_network import Motion, Phases
from strf_plugin.threads import thread_stream

CHUNK_ROWS = 40_000
"""Phases that are worked on at once, with the interpolated ones; it bounds the memory."""

REWEIGHTINGS = 2
"""The first lowers the weight of an outlier and its neighbours, the second tells them apart."""


@dataclass(frozen=True)
class Positions(Table):
    """One row for each epoch that has phases."""

    epoch: Integers
    shift_m: Floats
    """(n, 3) ECEF, from the path of linearisation."""
    covariance_m2: Floats
    """(n, 3, 3) of the epoch's own noise and of the kept parameters."""
    is_fixed: Flags
    satellites: Integers
    noise_m2: Floats
    """(n, 3, 3) of the epoch's own noise alone."""

    @classmethod
    def none(cls) -> "Positions":
        count = np.zeros(0, int)
        none_m2 = np.zeros((0, 3, 3))
        return cls(count, np.zeros((0, 3)), none_m2, count > 0, count, none_m2)


def epoch_positions(adjustment: Adjustment, motion: Motion) -> Positions:
    network, solution = adjustment.network, adjustment.solution
    solver = _Solver.of(adjustment, motion)
    count = np.bincount(solver.own.epoch, minlength=len(network.time)) * len(network.receivers)
    chunk = np.cumsum(count) // CHUNK_ROWS
    edges = [0, *(one.clock_sets[0] // 2 for one in solution.eliminations[1:]), len(chunk)]
    found = [Positions.none()]
    for front in solution.factorisation.fronts():
        epochs = np.arange(*edges[front.block : front.block + 2])
        epochs = epochs[count[epochs] > 0]
        parts = np.split(epochs, np.flatnonzero(run_starts(chunk[epochs])))[1:]
        found += thread_stream(solver.solve, [(part, front) for part in parts])
    return Positions.join(found)


@dataclass(frozen=True)
class _Solver:
    adjustment: Adjustment
    motion: Motion
    own: Phases
    """The mobile's, at all its epochs."""
    others: Phases
    fiducial_epochs: dict[int, Integers]
    group: Integers
    seconds: Floats

    @classmethod
    def of(cls, adjustment: Adjustment, motion: Motion) -> "_Solver":
        network, phases = adjustment.network, adjustment.network.phases
        others = phases.take(phases.station != motion.station)
        epochs = {
            r: np.unique(others.epoch[others.station == r]) for r in np.unique(others.station)
        }
        group = fixed_groups(adjustment, motion.station)
        return cls(adjustment, motion, motion.phases, others, epochs, group, network.seconds)

    def solve(self, task: tuple[Integers, Front]) -> Positions:
        (epochs, front), adjustment = task, self.adjustment
        phases = self._phases(epochs)
        if not len(phases):
            return Positions.none()
        real = self._equations(phases)
        slots = front.slots(real.columns)
        known = np.flatnonzero((slots >= 0).all(axis=1))
        real, slots = real.take(known), slots[known]
        noise = row_noise(adjustment.network, phases, real, None)
        wanted = interpolate(
            real, noise, self.motion.station, epochs, self.fiducial_epochs, self.seconds
        )
        if not len(wanted.epoch):
            return Positions.none()
        # The satellite's true clock is smooth, where that of the orbit files may jump.
        clock_m = self.motion.satellite_clock_m
        left_m = real.residual_m(adjustment.solution.estimate) - clock_m[real.satellite, real.epoch]
        left_m = wanted.matrix @ left_m + clock_m[real.satellite[wanted.row], wanted.epoch]
        prior_m = adjustment.vehicle_prior_m(noise)[wanted.row]
        if (slant := adjustment.sample.parameters.slant_ionosphere) is not None:
            prior_m[:, 1:] /= np.sqrt(slant.persistence)  # Nothing is averaged here.
        if wanted.wander_s.any():
            prior_m = np.column_stack([prior_m, CLOCK_WANDER_M * np.sqrt(wanted.wander_s)])
        sigma_m = adjustment.sigma_m(noise)[wanted.row]
        elimination, weight = self._eliminate(real, wanted, left_m, sigma_m, prior_m)
        root = elimination.clock_root[:, :, -3:]
        design = sparse.csr_array(
            (real.values.ravel(), slots.ravel(), np.arange(len(real) + 1) * slots.shape[1]),
            shape=(len(real), len(front.parameters)),
        )
        gain = (elimination.position_gain() @ wanted.matrix @ design).toarray()
        seen = np.flatnonzero(gain.any(axis=0))
        gain = gain[:, seen]
        spread = (gain @ front.covariance[np.ix_(seen, seen)]).reshape(len(root), 3, -1)
        kept_m2 = spread @ gain.reshape(spread.shape).swapaxes(1, 2)
        solved = elimination.clock_sets // 2
        used = (real.station[wanted.row] == self.motion.station) & (
            weight > weights.REJECTED_WEIGHT
        )
        rows, slot = wanted.row[used], np.searchsorted(solved, wanted.epoch[used])
        vehicles = np.unique(np.column_stack([slot, real.vehicle[rows]]), axis=0)[:, 0]
        clocks_m, whitened = elimination.fit(left_m)
        factor = _variance_factor(elimination, np.searchsorted(solved, wanted.epoch), whitened)
        group = self.group[noise.arc[rows]]
        is_fixed = rests_on_integers(slot, real.vehicle[rows], group, len(solved))
        # A single difference has the noise of both ends.
        own_m = np.sqrt(2 / weight[used]) * sigma_m[used]
        is_fixed &= has_firm_geometry(
            slot, 2 * group + real.kind[rows], real.sight[rows], own_m, factor
        )
        noise_m2 = root.swapaxes(1, 2) @ root * factor[:, None, None]
        return Positions(
            solved,
            clocks_m[:, -3:],
            noise_m2 + kept_m2,
            is_fixed,
            np.bincount(vehicles, minlength=len(solved)),
            noise_m2,
        )

    def _phases(self, epochs: Integers) -> Phases:
        """Those of the adjusted arcs at these epochs, and at each fiducial's next to them."""
        network, parameters = self.adjustment.network, self.adjustment.sample.parameters
        own = self.own.take(slice(*np.searchsorted(self.own.epoch, [epochs[0], epochs[-1] + 1])))
        parts = [own]
        for r, known in self.fiducial_epochs.items():
            sides = np.r_[
                np.searchsorted(known, epochs, "right") - 1, np.searchsorted(known, epochs)
            ]
            near = known.take(np.unique(sides), mode="clip")
            span = self.others.take(
                slice(*np.searchsorted(self.others.epoch, [near[0], near[-1] + 1]))
            )
            parts.append(span.take((span.station == r) & np.isin(span.epoch, near)))
        phases = Phases.join(parts)
        adjusted = parameters.ambiguity[phases.arc, 0] >= 0
        if network.orbits is not None:
            adjusted &= parameters.orbit[phases.record, 0] >= 0
        return phases.take(adjusted)

    def _equations(self, phases: Phases) -> Equations:
        network = self.adjustment.network
        parameters = replace(self.adjustment.sample.parameters, held_epoch=-1)
        twice = (parameters.ambiguity[phases.arc, 1] >= 0) & np.isfinite(phases.secondary_m)
        return Equations.join(
            [
                observation_equations.phase_equations(
                    network, parameters, phases.take(rows), kind, rows
                )
                for kind, rows in (
                    (PRIMARY, np.arange(len(phases))),
                    (SECONDARY, twice.nonzero()[0]),
                )
                if len(rows)
            ]
        )

    def _eliminate(
        self,
        real: Equations,
        wanted: Interpolation,
        left_m: Floats,
        sigma_m: Floats,
        prior_m: Floats,
    ) -> tuple[EpochElimination, Floats]:
        """With robust weights, which are returned too."""
        rows = replace(real.epoch_rows.take(wanted.row), clock_set=2 * wanted.epoch)
        stations, robust = len(self.adjustment.network.receivers), np.ones(len(rows))
        elimination = EpochElimination(rows, 1 / sigma_m, prior_m, stations)
        redundancy, modes_m = elimination.redundancy, np.linalg.norm(prior_m[:, 1:], axis=1)
        for step in range(REWEIGHTINGS):
            residual_m = elimination.fit(left_m)[1] / elimination.weight
            size = np.abs(
                np.nan_to_num(weights.standardise(residual_m, sigma_m, redundancy, modes_m))
            )
            if not step and size.max() <= weights.FULL_WEIGHT_SIGMAS:
                break
            robust = (
                weights.FULL_WEIGHT_SIGMAS / np.maximum(size, weights.FULL_WEIGHT_SIGMAS)
            ) ** 2
            elimination = EpochElimination(rows, np.sqrt(robust) / sigma_m, prior_m, stations)
        return elimination, robust


def _variance_factor(elimination: EpochElimination, slot: Integers, whitened: Floats) -> Floats:
    """For each epoch, the variance of its residuals over the expected one, less chance."""
    # An unknown that the phases determine has a sigma far below a metre.
    unknowns = np.count_nonzero(np.linalg.norm(elimination.clock_root, axis=1) < 1.0, axis=1)
    freedom = np.maximum(np.bincount(slot, elimination.redundancy) - unknowns, 1.0)
    squares = np.bincount(slot, whitened**2)
    # The noise was estimated from float residuals, which lack the errors that last for an arc.
    usual = max(float(np.median(squares / freedom)), 1.0)
    return np.maximum(squares / (freedom + np.sqrt(2 * freedom)), usual)
