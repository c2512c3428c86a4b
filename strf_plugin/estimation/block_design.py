"""The design matrix of one block of time, and the two products that the elimination needs."""

import numpy as np
from scipy import sparse

from strf_plugin.arrays import Floats, Integers

CHUNK_STACKS = 100
"""Stacks whose products stay in the cache together."""


class BlockDesign:
    """Sparse rows of equal width. The matrix has a column for each of the ``slots`` of the front
    that the rows use, and the last of them is the misclosure.

    The rows of one arc have the same columns until a node of the atmosphere passes. Stacking them
    turns the sparse product into small dense ones, which is several times faster.
    """

    def __init__(
        self, columns: Integers, values: Floats, misclosure_m: Floats, arc: Integers, front: int
    ) -> None:
        is_used = np.bincount(columns.ravel(), minlength=front) > 0
        self.slots = np.r_[np.flatnonzero(is_used), front]
        self.width = len(self.slots)
        self._columns = np.full((len(columns), columns.shape[1] + 1), self.width - 1, np.int32)
        self._columns[:, :-1] = (np.cumsum(is_used) - 1)[columns]
        self._values, self._misclosure_m = values, misclosure_m
        order = np.argsort(arc, kind="stable")
        ordered = self._columns.take(order, axis=0)
        first = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
        stack = np.cumsum(first) - 1
        depth = np.arange(len(order)) - np.flatnonzero(first)[stack]
        self._stacks = np.full((stack[-1] + 1, depth.max() + 1), len(order), np.int32)
        self._stacks[stack, depth] = order
        self._stack_columns = self.slots[ordered[first]]

    def whitened(self, weight: Floats) -> Floats:
        """The values for the other methods; an extra row of zeros pads the stacks."""
        values = np.zeros((len(weight) + 1, self._columns.shape[1]))
        np.multiply(self._values, weight[:, None], out=values[:-1, :-1])
        values[:-1, -1] = self._misclosure_m * weight
        return values

    def add_gram(self, values: Floats, normal: Floats) -> None:
        """Add the transpose of the matrix times itself to the front's ``normal`` matrix."""
        for start in range(0, len(self._stacks), CHUNK_STACKS):
            own = slice(start, start + CHUNK_STACKS)
            stacked, columns = values.take(self._stacks[own], axis=0), self._stack_columns[own]
            products = np.ascontiguousarray(stacked.swapaxes(1, 2)) @ stacked
            places = (columns * len(normal))[:, :, None] + columns[:, None, :]
            np.add.at(normal.reshape(-1), places.ravel(), products.ravel())

    def combined(self, rows: sparse.csr_array, values: Floats) -> Floats:
        """``rows`` times the matrix."""
        terms = values.take(rows.indices, axis=0)
        terms *= rows.data[:, None]
        columns = self._columns.take(rows.indices, axis=0)
        starts = rows.indptr.astype(np.int32) * np.int32(terms.shape[1])
        # Making a sparse matrix dense adds up its repeated entries, which is the product.
        shape = rows.shape[0], self.width
        return sparse.csr_array((terms.ravel(), columns.ravel(), starts), shape).toarray()
