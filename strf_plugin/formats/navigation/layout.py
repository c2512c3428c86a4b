"""Navigation records as a Dataset over time and satellite, the layout that georinex uses."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from strf_plugin.arrays import Floats, Integers
from strf_plugin.errors import FormatError
from strf_plugin.formats.navigation.messages import LEGACY
from strf_plugin.formats.navigation.records import Records
from strf_plugin.formats.sparse_grid import SparseGrid

MAX_EAGER_VALUES = 8_000_000
"""64 MB. The grid is mostly empty, and a merged RINEX 4 day would fill a gigabyte with NaN, so
past this size a variable is spread out only when it is used."""
MAX_CELLS = 50_000_000
"""Times by satellites: 400 MB for one variable, forty times that of a merged day."""


def to_grid(groups: Sequence[Records], name: str) -> xr.Dataset:
    """A Dataset (time, sv) in which further records of one satellite and time are ``E01_1``..."""
    if not groups:
        return xr.Dataset(coords={"time": np.array([], "M8[ns]"), "sv": np.array([], "U3")})
    time, row = np.unique(np.concatenate([group.time for group in groups]), return_inverse=True)
    sv, column = _columns(groups, row)
    shape = (len(time), len(sv))
    if len(time) * len(sv) > MAX_CELLS:
        raise FormatError(
            f"{name}: {len(time):,} times by {len(sv):,} satellites and repeats is more than "
            f"{MAX_CELLS:,} cells; split the file by day or by system"
        )
    cells = np.split(row * len(sv) + column, np.cumsum([len(group.sv) for group in groups])[:-1])
    parts: dict[str, list[tuple[Integers, Floats]]] = {}
    for group, cell in zip(groups, cells, strict=True):
        for field, values in zip(group.message.fields, group.values.T, strict=False):
            parts.setdefault(field, []).append((cell, values))
    eager = len(time) * len(sv) * len(parts) <= MAX_EAGER_VALUES
    variables = {}
    for field, pairs in parts.items():
        sparse = SparseGrid(shape, *map(np.concatenate, zip(*pairs, strict=True)))
        data = sparse.dense() if eager else sparse.lazy()
        variables[field] = xr.Variable(("time", "sv"), data)
    return xr.Dataset(variables, coords={"time": time, "sv": sv})


def _columns(groups: Sequence[Records], row: Integers) -> tuple[NDArray[np.str_], Integers]:
    """Column labels and each record's column. Repeats keep the file's order, legacy ones first."""
    names, satellite = np.unique(np.concatenate([g.sv for g in groups]), return_inverse=True)
    line = np.concatenate([group.line for group in groups])
    modern = np.repeat(
        [group.message not in LEGACY.values() for group in groups], [len(g.sv) for g in groups]
    )
    slot = row * len(names) + satellite
    order = np.lexsort((line, modern, slot))
    repeat = np.empty_like(slot)
    repeat[order] = np.arange(len(slot)) - np.searchsorted(slot[order], slot[order])
    keys, column = np.unique(satellite * len(slot) + repeat, return_inverse=True)
    labels = [
        f"{names[index]}_{copy}" if copy else names[index]
        for index, copy in zip(*np.divmod(keys, len(slot)), strict=True)
    ]
    return np.array(labels), column
