"""Variables over time and satellite that are mostly NaN, held as their filled cells."""

from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from strf_plugin.arrays import Floats, Integers


class SparseGrid(BackendArray):
    """``cells`` index the flattened grid."""

    def __init__(self, shape: tuple[int, ...], cells: Integers, values: Floats) -> None:
        self.shape, self.dtype = shape, values.dtype
        self._cells, self._values = cells, values

    @classmethod
    def of(cls, grid: Floats) -> "SparseGrid":
        cells = np.flatnonzero(grid == grid)
        return cls(grid.shape, cells.astype(np.min_scalar_type(grid.size)), grid.take(cells))

    def dense(self) -> Floats:
        grid = np.full(self.shape, np.nan, self.dtype)
        grid.ravel()[self._cells] = self._values
        return grid

    def lazy(self) -> Any:
        """The data of a variable that is spread out at each use, and so cannot be changed."""
        return indexing.LazilyIndexedArray(self)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, lambda basic: self.dense()[basic]
        )
