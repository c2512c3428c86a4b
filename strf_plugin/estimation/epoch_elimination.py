"""Elimination of each epoch's satellite clocks, corrections v_k and receiver clocks."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from strf_plugin.arrays import Floats, Integers, Table, run_starts
from strf_plugin.estimation.block_design import BlockDesign
from strf_plugin.estimation.elimination import Elimination, eliminate

CLOCK_PRIOR_M = 1e3
"""Only differences between receiver clocks are seen. This prior on the code clocks fixes their
common part, and leaves a huge variance to a clock that nothing connects."""


@dataclass(frozen=True)
class EpochRows(Table):
    """How each row depends on the parameters of its epoch. Sorted by the first two fields."""

    clock_set: Integers
    """Rows with one value share their receiver clocks."""
    satellite: Integers
    """Rows of one clock set and one satellite share its clock and its v_k. -1 for a clock link."""
    station: Integers
    against: Integers
    """The station whose clock is subtracted in a clock link; -1 for a phase."""
    sight: Floats


class EpochElimination:
    """The elimination for one choice of weights.

    ``weight`` is the reciprocal of each row's sigma. ``orbit_sigma_m`` is the prior of v_k: zero
    for a fixed orbit and infinite for the paper's free one.
    """

    def __init__(
        self, rows: EpochRows, weight: Floats, orbit_sigma_m: Floats, stations: int
    ) -> None:
        self.weight = weight
        new_set = run_starts(rows.clock_set)
        self.clock_sets = rows.clock_set[new_set]
        self.group = np.cumsum(new_set | run_starts(rows.satellite)) - 1
        phase_weight = weight * (rows.satellite >= 0)
        self._basis, self._loose = _satellite_basis(
            self.group, phase_weight, rows.sight, orbit_sigma_m
        )
        self._shape = (len(self.clock_sets), stations)
        self._clocks = _clock_design(rows, (np.cumsum(new_set) - 1) * stations, weight, self._shape)
        self._overlap = (self._basis @ self._clocks).T.tocsr()
        self._clocks = self._clocks.T.tocsr()
        entries = (self._clocks @ self._clocks.T - self._overlap @ self._overlap.T).tocoo()
        normal = np.zeros((*self._shape, stations))
        normal.reshape(-1, stations)[entries.row, entries.col % stations] = entries.data
        normal += np.eye(stations) / CLOCK_PRIOR_M**2
        self.clock_root = np.linalg.inv(np.linalg.cholesky(normal))
        """(set, station, station); its transpose times itself is the clocks' covariance."""

    @property
    def redundancy(self) -> Floats:
        """The share of each row's error that the satellite's parameters leave in its residual."""
        return 1.0 - np.bincount(self._basis.indices, self._basis.data**2, len(self.weight))

    def reduce(self, design: BlockDesign) -> tuple[Floats, Floats]:
        """The normal matrix that is left, and its whitened coupling to the clocks."""
        values, local = design.whitened(self.weight), self._basis.shape[0]
        taken = np.empty((local + self._clocks.shape[0], design.width))
        absorbed = design.combined(self._basis, values, taken[:local])
        coupling = design.combined(self._clocks, values, taken[local:])
        unwhitened = coupling - self._overlap @ absorbed
        coupling = coupling.reshape(*self._shape, -1)
        np.matmul(self.clock_root, unwhitened.reshape(coupling.shape), out=coupling)
        normal = design.gram(values)
        normal -= taken.T @ taken
        return normal, coupling

    def fit(self, misclosure_m: Floats) -> tuple[Floats, Floats]:
        """Receiver clocks (set, station), and the whitened residuals."""
        whitened = misclosure_m * self.weight
        right = self._clocks @ whitened - self._overlap @ (self._basis @ whitened)
        right = self.clock_root @ right.reshape(*self._shape, 1)
        clocks_m = (self.clock_root.swapaxes(1, 2) @ right)[..., 0]
        whitened -= self._clocks.T @ clocks_m.ravel()
        return clocks_m, whitened - self._basis.T @ (self._basis @ whitened)

    def orbit_corrections_m(self, misclosure_m: Floats) -> Floats:
        """v_k (n, 3) of the satellite of each row."""
        corrections_m = np.zeros((len(misclosure_m), 3))
        if self._loose is not None:
            rows, index, elimination = self._loose
            whitened = (
                misclosure_m * self.weight - self._clocks.T @ self.fit(misclosure_m)[0].ravel()
            )
            padded = np.zeros(elimination.basis.shape[:2])
            padded[index] = whitened[rows]
            corrections_m[rows] = elimination.back_substitute(padded)[index[0], 1:]
        return corrections_m


_Loose = tuple[Integers, tuple[Integers, Integers], Elimination]


def _satellite_basis(
    group: Integers, weight: Floats, sight: Floats, orbit_sigma_m: Floats
) -> tuple[sparse.csr_array, _Loose | None]:
    """Qᵀ: a row for each satellite clock, then three for each v_k that is not fixed."""
    size = len(group)
    length = np.sqrt(np.bincount(group, weight**2))
    starts = np.r_[np.flatnonzero(run_starts(group)), size]
    values = weight / np.where(length > 0, length, 1.0)[group]
    basis = sparse.csr_array((values, np.arange(size), starts), shape=(len(length), size))
    rows = np.flatnonzero(orbit_sigma_m > 0)
    if not len(rows):
        return basis, None
    first = run_starts(group[rows])
    index = (np.cumsum(first) - 1, rows - starts[group[rows]])
    design = np.zeros((index[0][-1] + 1, index[1].max() + 1, 4))
    design[index] = np.column_stack([np.ones(len(rows)), sight[rows]]) * weight[rows, None]
    elimination = eliminate(design, np.outer(1 / orbit_sigma_m[rows[first]], [0, 1, 1, 1]))
    targets = (3 * index[0][:, None] + np.arange(3)).ravel(), np.repeat(rows, 3)
    values = elimination.basis[index][:, 1:].ravel()
    more = sparse.csr_array((values, targets), shape=(3 * len(design), size))
    return sparse.vstack([basis, more], format="csr"), (rows, index, elimination)


def _clock_design(
    rows: EpochRows, offset: Integers, weight: Floats, shape: tuple[int, int]
) -> sparse.csr_array:
    size = (len(rows), shape[0] * shape[1])
    design = sparse.csr_array((weight, offset + rows.station, np.arange(len(rows) + 1)), shape=size)
    links = np.flatnonzero(rows.against >= 0)
    if not len(links):
        return design
    targets = links, offset[links] + rows.against[links]
    return design - sparse.csr_array((weight[links], targets), shape=size)
