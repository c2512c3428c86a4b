"""The equations of a network cut into blocks of time, and their solution for given weights."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from strf_plugin.arrays import Floats, Integers, run_starts
from strf_plugin.estimation.design import Equations
from strf_plugin.estimation.epoch_elimination import EpochElimination
from strf_plugin.estimation.frontal import Factorisation, list_fronts, positions_in
from strf_plugin.estimation.parameters import Parameters
from strf_plugin.estimation.priors import Priors

BLOCK_S, BLOCK_EPOCHS = 3600.0, 120
"""Longer blocks widen the front; shorter ones repeat its fixed cost more often."""


@dataclass(frozen=True)
class Solution:
    estimate: Floats
    factorisation: Factorisation
    residual_m: Floats
    """For each row; after the parameters of its epoch too."""
    redundancy: Floats
    clock_gains: list[tuple[int, Floats]]
    """For each block, one epoch and how its clocks (station, front) depend on the front."""


class System:
    """``standing`` must tie together the same parameters as the priors of every later `solve`,
    except for those that lie within one front."""

    def __init__(
        self, equations: Equations, parameters: Parameters, seconds: Floats, standing: Priors
    ) -> None:
        self.equations, self._stations = equations, len(parameters.position)
        count = np.cumsum(run_starts(equations.epoch)) - 1
        hour = seconds[equations.epoch] // BLOCK_S
        count -= np.maximum.accumulate(np.where(run_starts(hour), count, 0))
        starts = np.flatnonzero(run_starts(hour, count // BLOCK_EPOCHS))
        self._rows = list(map(slice, starts, [*starts[1:], len(equations)]))
        self.first, self.last = self._lifetimes(
            parameters, seconds[equations.epoch[starts]], standing
        )
        self.fronts = list_fronts(self.first, self.last, len(starts))
        epoch_rows = equations.epoch_rows
        self._epoch_rows = [epoch_rows.take(rows) for rows in self._rows]
        self._columns = [
            positions_in(front, equations.columns[rows]).astype(np.int32)
            for front, rows in zip(self.fronts, self._rows, strict=True)
        ]

    def solve(self, sigma_m: Floats, orbit_sigma_m: Floats, priors: Priors) -> Solution:
        eliminations = [
            EpochElimination(epoch_rows, 1 / sigma_m[rows], orbit_sigma_m[rows], self._stations)
            for rows, epoch_rows in zip(self._rows, self._epoch_rows, strict=True)
        ]
        gains: list[tuple[int, Floats]] = []
        normals = self._normals(eliminations, priors, gains)
        factorisation = Factorisation(self.fronts, self.last, normals)
        estimate = factorisation.solve()
        left_m = self.equations.residual_m(estimate)
        whitened = [
            e.fit(left_m[rows])[1] for e, rows in zip(eliminations, self._rows, strict=True)
        ]
        redundancy = np.concatenate([elimination.redundancy for elimination in eliminations])
        return Solution(
            estimate, factorisation, np.concatenate(whitened) * sigma_m, redundancy, gains
        )

    def _normals(
        self, eliminations: list[EpochElimination], priors: Priors, gains: list[tuple[int, Floats]]
    ) -> Iterator[Floats]:
        prior_block = _row_maxima(priors.design, self.first)
        for block, (front, elimination) in enumerate(zip(self.fronts, eliminations, strict=True)):
            rows = self._rows[block]
            values = np.column_stack(
                [self.equations.values[rows], self.equations.misclosure_m[rows]]
            )
            values *= elimination.weight[:, None]
            columns = np.pad(self._columns[block], ((0, 0), (0, 1)), constant_values=len(front))
            starts = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
            design = sparse.csr_array(
                (values.ravel(), columns.ravel(), starts), shape=(len(values), len(front) + 1)
            )
            normal, coupling = elimination.reduce(design)
            primary = np.flatnonzero(elimination.clock_sets % 2 == 0)
            middle = primary[len(primary) // 2]
            gain = elimination.clock_root[middle].T @ coupling[middle, :, :-1]
            gains.append((int(elimination.clock_sets[middle] // 2), gain))

            own = np.flatnonzero(prior_block == block)
            local = sparse.hstack([priors.design[own][:, front], priors.right[own, None]], "csr")
            entries = (local.T @ local).tocoo()
            normal[entries.row, entries.col] += entries.data
            yield normal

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
            (parameters.zenith, *parameters.gradients, parameters.mapping, parameters.ionosphere),
        ):
            home = np.maximum(np.searchsorted(block_seconds, nodes.seconds, side="right") - 1, 0)
            node, station = np.nonzero(nodes.index >= 0)
            index = nodes.index[node, station]
            first[index] = np.minimum(first[index], home[node])
        for index in (
            parameters.position,
            parameters.link_delay,
            parameters.loading,
            parameters.orbit_frame,
        ):
            first[index[index >= 0]], last[index[index >= 0]] = 0, blocks - 1
        first[first == blocks] = 0
        prior_block = np.repeat(
            _row_maxima(standing.design, first), np.diff(standing.design.indptr)
        )
        np.maximum.at(last, standing.design.indices, prior_block)
        return first, np.maximum(first, last)


def _row_maxima(design: sparse.csr_array, of_column: Integers) -> Integers:
    """A prior belongs to the block in which the last of its parameters appears."""
    maxima = np.zeros(design.shape[0], int)
    row = np.repeat(np.arange(design.shape[0]), np.diff(design.indptr))
    np.maximum.at(maxima, row, of_column[design.indices])
    return maxima
