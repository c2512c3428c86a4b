"""The normal equations of a network in blocks of time, and their solution for given weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from strf_plugin.arrays import Floats, Integers, run_starts
from strf_plugin.estimation.banded_solver import AddNormal, Factorisation, list_fronts, positions_in
from strf_plugin.estimation.block_design import BlockDesign
from strf_plugin.estimation.epoch_elimination import EpochElimination
from strf_plugin.estimation.observation_equations import AMBIGUITY_COLUMN, PRIMARY, Equations
from strf_plugin.estimation.parameters import Parameters
from strf_plugin.estimation.priors import Priors
from strf_plugin.threads import thread_stream

BLOCK_S, BLOCK_EPOCHS, BLOCK_ARCS = 3600.0, 120, 100
"""Longer blocks widen the front; shorter ones repeat its fixed cost more often."""

SMALL_FRONT = 1500
"""Up to this size each thread makes a block's matrix ahead. Larger ones would fill the memory, and
all threads work on one."""


@dataclass(frozen=True)
class Solution:
    estimate: Floats
    factorisation: Factorisation
    residual_m: Floats
    """For each row; after the parameters of its epoch too."""
    redundancy: Floats
    eliminations: list[EpochElimination]
    clock_gains: list[tuple[int, Floats]]
    """For each block, one epoch and how its clocks (station, front) depend on the front."""


class System:
    """``standing`` must tie together the same parameters as the priors of every later `solve`,
    except for those that lie within one front."""

    def __init__(
        self, equations: Equations, parameters: Parameters, seconds: Floats, standing: Priors
    ) -> None:
        self.equations, self._stations = equations, len(parameters.time_tag)
        count = np.cumsum(run_starts(equations.epoch)) - 1
        hour = seconds[equations.epoch] // BLOCK_S
        count -= np.maximum.accumulate(np.where(run_starts(hour), count, 0))
        starts = np.flatnonzero(
            run_starts(hour, count // BLOCK_EPOCHS, _arc_blocks(equations, hour))
        )
        self._rows = list(map(slice, starts, [*starts[1:], len(equations)]))
        self.first, self.last = self._lifetimes(
            parameters, seconds[equations.epoch[starts]], standing
        )
        self.fronts = list_fronts(self.first, self.last, len(starts))
        epoch_rows = equations.epoch_rows
        self._epoch_rows = [epoch_rows.take(rows) for rows in self._rows]
        self._designs = [
            BlockDesign(
                positions_in(front, equations.columns[rows]),
                equations.values[rows],
                equations.misclosure_m[rows],
                equations.columns[rows, AMBIGUITY_COLUMN],
                len(front),
            )
            for front, rows in zip(self.fronts, self._rows, strict=True)
        ]

    def solve(self, sigma_m: Floats, prior_m: Floats, priors: Priors) -> Solution:
        prior_rows = list(self._by_block(priors, _row_maxima(priors.design, self.first)))

        def reduce(block: int) -> tuple[EpochElimination, tuple[int, Floats], AddNormal]:
            rows = self._rows[block]
            elimination = EpochElimination(
                self._epoch_rows[block], 1 / sigma_m[rows], prior_m[rows], self._stations
            )
            design = self._designs[block]
            phases, coupling = elimination.reduce(design)
            normal = _with_priors(phases, prior_rows[block])
            primary = np.flatnonzero(elimination.clock_sets % 2 == 0)
            middle = primary[len(primary) // 2]
            gain = np.zeros((self._stations, len(self.fronts[block])))
            root = elimination.clock_root[middle, :, : self._stations]
            gain[:, design.slots[:-1]] = root.T @ coupling[middle, :, :-1]
            return elimination, (int(elimination.clock_sets[middle] // 2), gain), normal

        eliminations, gains = [], []

        def normals() -> Iterator[AddNormal]:
            for elimination, gain, normal in thread_stream(reduce, range(len(self._rows))):
                eliminations.append(elimination)
                gains.append(gain)
                yield normal

        factorisation = Factorisation.of(self.fronts, self.last, normals())
        return self._finish(factorisation, eliminations, gains)

    def constrain(self, solution: Solution, priors: Priors) -> Solution:
        """With further priors, from the factors of ``solution``, which it changes."""
        # Each row is carried through all later blocks, so it joins as late as it can.
        end = len(self.fronts) - 1
        block = end - _row_maxima(priors.design, end - self.last)
        solution.factorisation.add(rows.toarray() for rows in self._by_block(priors, block))
        return self._finish(solution.factorisation, solution.eliminations, solution.clock_gains)

    def _finish(
        self,
        factorisation: Factorisation,
        eliminations: list[EpochElimination],
        gains: list[tuple[int, Floats]],
    ) -> Solution:
        estimate = factorisation.solve()
        left_m = self.equations.residual_m(estimate)
        residual_m = [
            elimination.fit(left_m[rows])[1] / elimination.weight
            for elimination, rows in zip(eliminations, self._rows, strict=True)
        ]
        redundancy = np.concatenate([elimination.redundancy for elimination in eliminations])
        return Solution(
            estimate, factorisation, np.concatenate(residual_m), redundancy, eliminations, gains
        )

    def _by_block(self, priors: Priors, block: Integers) -> Iterator[sparse.csr_array]:
        """The rows of each ``block``, over its front and the right side."""
        rows = sparse.hstack([priors.design, priors.right[:, None]], "csr")[np.argsort(block)]
        ends = np.cumsum(np.bincount(block, minlength=len(self.fronts)))
        for front, start, end in zip(self.fronts, [0, *ends], ends, strict=False):
            own = rows[start:end]
            slots = positions_in(np.r_[front, len(self.first)], own.indices)
            yield sparse.csr_array((own.data, slots, own.indptr), (end - start, len(front) + 1))

    def _lifetimes(
        self, parameters: Parameters, block_seconds: Floats, standing: Priors
    ) -> tuple[Integers, Integers]:
        blocks = len(self._rows)
        first, last = np.full(parameters.count, blocks), np.full(parameters.count, -1)
        for block, rows in enumerate(self._rows):
            seen = np.bincount(self.equations.columns[rows].ravel(), minlength=len(first)) > 0
            first[seen], last[seen] = np.minimum(first[seen], block), block
        for nodes in filter(
            None,
            (
                parameters.zenith,
                *parameters.gradients,
                parameters.mapping,
                parameters.ionosphere,
                parameters.travel,
            ),
        ):
            home = np.maximum(np.searchsorted(block_seconds, nodes.seconds, side="right") - 1, 0)
            node, station = np.nonzero(nodes.index >= 0)
            index = nodes.index[node, station]
            first[index] = np.minimum(first[index], home[node])
        for index in (
            parameters.position,
            parameters.link_delay,
            parameters.time_tag,
            parameters.loading,
            parameters.orbit_frame,
        ):
            first[index[index >= 0]], last[index[index >= 0]] = 0, blocks - 1
        first[first == blocks] = 0
        if self.equations.motion.shape[1]:
            # The epochs of a trajectory that lie between two blocks need the parameters of both.
            first = np.maximum(first - 1, 0)
        prior_block = np.repeat(
            _row_maxima(standing.design, first), np.diff(standing.design.indptr)
        )
        np.maximum.at(last, standing.design.indices, prior_block)
        return first, np.maximum(first, last)


def _arc_blocks(equations: Equations, hour: Floats) -> Integers:
    """For each row, how many times `BLOCK_ARCS` arcs of the busiest station ended in its hour."""
    column = equations.columns[:, AMBIGUITY_COLUMN]
    last = np.full(column.max() + 1, -1)
    last[column] = np.arange(len(column))
    last = last[(last >= 0) & (equations.kind[last] == PRIMARY)]
    ends = np.zeros(len(column), int)
    ends[last[equations.station[last] == np.bincount(equations.station[last]).argmax()]] = 1
    ended = np.cumsum(ends) - ends
    before_epoch, before_hour = (
        np.maximum.accumulate(ended * run_starts(key)) for key in (equations.epoch, hour)
    )
    return (before_epoch - before_hour) // BLOCK_ARCS


def _with_priors(add_phases: AddNormal, priors: sparse.csr_array) -> AddNormal:
    entries = (priors.T @ priors).tocoo()

    def add_normal(normal: Floats) -> None:
        add_phases(normal)
        normal[entries.row, entries.col] += entries.data

    if priors.shape[1] > SMALL_FRONT:
        return add_normal
    add_normal(ready := np.zeros(entries.shape))
    return partial(_add, ready)


def _add(ready: Floats, normal: Floats) -> None:
    normal += ready


def _row_maxima(design: sparse.csr_array, of_column: Integers) -> Integers:
    """For each prior the largest value among its parameters, such as the block in which the last of
    them appears."""
    maxima = np.zeros(design.shape[0], int)
    row = np.repeat(np.arange(design.shape[0]), np.diff(design.indptr))
    np.maximum.at(maxima, row, of_column[design.indices])
    return maxima
