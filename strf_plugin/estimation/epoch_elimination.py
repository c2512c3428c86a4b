"""Elimination of each epoch's satellite clocks, corrections v_k, ionosphere and receiver clocks."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from strf_plugin.arrays import Floats, Integers, Table, run_starts
from strf_plugin.estimation.banded_solver import AddNormal
from strf_plugin.estimation.block_design import BlockDesign
from strf_plugin.estimation.elimination import Elimination, eliminate
from strf_plugin.estimation.front_algebra import add_products

CLOCK_PRIOR_M = 1e3
"""Only differences between receiver clocks are seen. This prior on the code clocks fixes their
common part, and leaves a huge variance to a clock that nothing connects. It serves a moving
mobile's position as well."""


@dataclass(frozen=True)
class EpochRows(Table):
    """How each row depends on the parameters of its epoch. Sorted by the first two fields."""

    clock_set: Integers
    """Rows with one value share their receiver clocks."""
    satellite: Integers
    """A column of `Constellation`, whose rows in one clock set share a clock. -1 for a link."""
    station: Integers
    against: Integers
    """The station whose clock is subtracted in a clock link; -1 for a phase."""
    sight: Floats
    vehicle: Integers
    """Rows of one clock set and one vehicle share its v_k and its ionosphere, on any band."""
    band: Integers
    """Which of its station's clocks a row has; 0 is the one that is reported."""
    motion: Floats
    """(n, 3) by the position that a moving mobile has at this epoch; (n, 0) if none moves."""


class EpochElimination:
    """The elimination for one choice of weights.

    ``weight`` is the reciprocal of each row's sigma. ``prior_m`` (n, 1 + mode) holds the sigma of
    v_k, zero for a fixed orbit and infinite for the paper's free one, and then the row's share in
    each mode of the ionosphere. Clocks are numbered by band, then by station. The three
    coordinates of a moving mobile follow them, and are treated as they are.
    """

    def __init__(self, rows: EpochRows, weight: Floats, prior_m: Floats, stations: int) -> None:
        self.weight = weight
        new_set = run_starts(rows.clock_set)
        self.clock_sets = rows.clock_set[new_set]
        self._basis, self._loose = _satellite_basis(rows, weight * (rows.satellite >= 0), prior_m)
        width = stations * (int(rows.band.max()) + 1) + rows.motion.shape[1]
        self._shape = (len(self.clock_sets), width)
        offset = (np.cumsum(new_set) - 1) * width + rows.band.astype(int) * stations
        self._clocks = _clock_design(rows, offset, weight, self._shape)
        self._overlap = (self._basis @ self._clocks).T.tocsr()
        self._clocks = self._clocks.T.tocsr()
        entries = (self._clocks @ self._clocks.T - self._overlap @ self._overlap.T).tocoo()
        normal = np.zeros((*self._shape, width))
        normal.reshape(-1, width)[entries.row, entries.col % width] = entries.data
        normal += np.eye(width) / CLOCK_PRIOR_M**2
        self.clock_root = np.linalg.inv(np.linalg.cholesky(normal))
        """(set, clock, clock); its transpose times itself is the clocks' covariance."""

    @property
    def redundancy(self) -> Floats:
        """The share of each row's error that the satellite's parameters leave in its residual."""
        return 1.0 - np.bincount(self._basis.indices, self._basis.data**2, len(self.weight))

    def reduce(self, design: BlockDesign) -> tuple[AddNormal, Floats]:
        """The normal matrix that is left, and the design's whitened coupling to the clocks."""
        values = design.whitened(self.weight)
        absorbed = design.combined(self._basis, values)
        unwhitened = design.combined(self._clocks, values)
        unwhitened -= self._overlap @ absorbed
        coupling = self.clock_root @ unwhitened.reshape(*self._shape, -1)

        def add_normal(normal: Floats) -> None:
            design.add_gram(values, normal)
            add_products(normal, [coupling.reshape(-1, design.width), absorbed], -1, design.slots)

        return add_normal, coupling

    def fit(self, misclosure_m: Floats) -> tuple[Floats, Floats]:
        """Receiver clocks (set, clock), and the whitened residuals."""
        whitened = misclosure_m * self.weight
        right = self._clocks @ whitened - self._overlap @ (self._basis @ whitened)
        right = self.clock_root @ right.reshape(*self._shape, 1)
        clocks_m = (self.clock_root.swapaxes(1, 2) @ right)[..., 0]
        whitened -= self._clocks.T @ clocks_m.ravel()
        return clocks_m, whitened - self._basis.T @ (self._basis @ whitened)

    def position_gain(self) -> sparse.csr_array:
        """(3 set, n) how a moving mobile's coordinates depend on the misclosures."""
        sets, width = self._shape
        covariance = self.clock_root[:, :, -3:].swapaxes(1, 2) @ self.clock_root
        blocks = sparse.bsr_array(
            (covariance, np.arange(sets), np.arange(sets + 1)), shape=(3 * sets, sets * width)
        ).tocsr()
        gain = blocks @ self._clocks - (blocks @ self._overlap) @ self._basis
        return gain @ sparse.diags_array(self.weight)

    def orbit_corrections_m(self, misclosure_m: Floats) -> Floats:
        """v_k (n, 3) of the satellite of each row."""
        corrections_m = np.zeros((len(misclosure_m), 3))
        for rows, index, elimination in self._loose:
            whitened = (
                misclosure_m * self.weight - self._clocks.T @ self.fit(misclosure_m)[0].ravel()
            )
            padded = np.zeros(elimination.basis.shape[:2])
            padded[index] = whitened[rows]
            corrections_m[rows] = elimination.back_substitute(padded)[index[0], -3:]
        return corrections_m


_Loose = tuple[Integers, tuple[Integers, Integers], Elimination]


def _satellite_basis(
    rows: EpochRows, weight: Floats, prior_m: Floats
) -> tuple[sparse.csr_array, list[_Loose]]:
    """Qᵀ: a row for each satellite clock, then for each mode of the ionosphere and axis of v_k."""
    size, new_group = len(rows), run_starts(rows.clock_set, rows.satellite)
    group = np.cumsum(new_group) - 1
    length = np.sqrt(np.bincount(group, weight**2))
    starts = np.r_[np.flatnonzero(new_group), size]
    values = weight / np.where(length > 0, length, 1.0)[group]
    bases = [sparse.csr_array((values, np.arange(size), starts), shape=(len(length), size))]
    if not prior_m.any():
        return bases[0], []
    vehicle, loose = np.cumsum(run_starts(rows.clock_set, rows.vehicle)) - 1, list[_Loose]()
    has_orbit, has_modes = (
        (np.bincount(vehicle, flags) > 0)[vehicle]
        for flags in (prior_m[:, 0] > 0, prior_m[:, 1:].any(axis=1))
    )
    for with_orbit, with_modes in ((True, False), (False, True), (True, True)):
        if not len(own := np.flatnonzero((has_orbit == with_orbit) & (has_modes == with_modes))):
            continue
        first = np.flatnonzero(run_starts(vehicle[own]))
        number = np.cumsum(run_starts(vehicle[own])) - 1
        index = number, np.arange(len(own)) - first[number]
        clock = group[own] - group[own[first]][number]
        clocks = int(clock.max()) + 1
        partials, sigmas = [np.eye(clocks)[clock]], [np.full((len(first), clocks), np.inf)]
        if with_modes:
            partials.append(prior_m[own, 1:])
            sigmas.append(np.ones((len(first), partials[-1].shape[1])))
        if with_orbit:
            partials.append(rows.sight[own])
            sigmas.append(np.maximum.reduceat(prior_m[own, :1], first).repeat(3, axis=1))
        sigma = np.hstack(sigmas)
        design = np.zeros((len(first), index[1].max() + 1, sigma.shape[1]))
        design[index] = np.hstack(partials) * weight[own, None]
        elimination, count = eliminate(design, 1 / sigma), sigma.shape[1] - clocks
        targets = (count * number[:, None] + np.arange(count)).ravel(), np.repeat(own, count)
        values = elimination.basis[index][:, clocks:].ravel()
        bases.append(sparse.csr_array((values, targets), shape=(count * len(first), size)))
        if with_orbit:
            loose.append((own, index, elimination))
    return sparse.vstack(bases, format="csr"), loose


def _clock_design(
    rows: EpochRows, offset: Integers, weight: Floats, shape: tuple[int, int]
) -> sparse.csr_array:
    size = (len(rows), shape[0] * shape[1])
    design = sparse.csr_array((weight, offset + rows.station, np.arange(len(rows) + 1)), shape=size)
    if rows.motion.shape[1]:
        row, axis = np.nonzero(rows.motion)
        column = (offset[row] // shape[1] + 1) * shape[1] - 3 + axis
        design += sparse.csr_array((rows.motion[row, axis] * weight[row], (row, column)), size)
    links = np.flatnonzero(rows.against >= 0)
    if not len(links):
        return design
    targets = links, offset[links] + rows.against[links]
    return design - sparse.csr_array((weight[links], targets), shape=size)
