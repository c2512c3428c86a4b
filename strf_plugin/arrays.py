"""Array types for signatures, tables of arrays, and grouped statistics."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer]
Flags: TypeAlias = NDArray[np.bool_]
Times: TypeAlias = NDArray[np.datetime64]
"""``datetime64[ns]``, in GPS time unless the name says otherwise."""

MEDIAN_TO_SIGMA = 1.48
"""The sigma of a normal error over the median of its size."""


@dataclass(frozen=True)
class Table:
    """Base of the dataclasses whose fields are all arrays with one row per item."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: Integers | Flags | slice) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        if isinstance(rows, slice):
            return type(self)(*(getattr(self, item.name)[rows] for item in fields(self)))
        return type(self)(*(getattr(self, item.name).take(rows, axis=0) for item in fields(self)))

    @classmethod
    def join(cls, tables: Sequence[Self], rows: Integers | None = None) -> Self:
        """Given ``rows``, as `take` would leave it, but in less memory."""
        whole = (np.concatenate([getattr(t, item.name) for t in tables]) for item in fields(cls))
        return cls(*(one if rows is None else one.take(rows, axis=0) for one in whole))


def dot(a: Floats, b: Floats) -> Floats:
    """Scalar products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def run_starts(*keys: NDArray) -> Flags:
    """True for the first row, and wherever any key differs from the row before."""
    starts = np.zeros(len(keys[0]), bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def row_medians(values: Floats) -> Floats:
    """Medians along the last axis, passing over NaN; many times faster than ``nanmedian``."""
    if values.shape[-1] == 0:
        return np.full(values.shape[:-1], np.nan)
    ordered = np.sort(values, axis=-1)
    count = np.count_nonzero(ordered == ordered, axis=-1)[..., None]
    low = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, -1)
    return 0.5 * (low + np.take_along_axis(ordered, count // 2, -1))[..., 0]


def group_medians(group: Integers, values: Floats, size: int) -> Floats:
    """The median of the finite values of each of ``size`` groups; NaN for an empty group."""
    finite = np.isfinite(values)
    group, values = group[finite], values[finite]
    if not len(values):
        return np.full(size, np.nan)
    order = np.argsort(values)
    # A stable sort of the narrowest integer type is a radix sort.
    narrow = group[order].astype(np.min_scalar_type(size))
    ordered = values[order[np.argsort(narrow, kind="stable")]]
    count = np.bincount(group, minlength=size)
    start = np.cumsum(count) - count
    middle = ordered.take([start + (count - 1) // 2, start + count // 2], mode="clip")
    return np.where(count > 0, middle.mean(axis=0), np.nan)


def rms(values: Floats) -> Floats:
    """Over the first axis, passing over NaN; NaN for a column that has nothing else."""
    count = np.isfinite(values).sum(axis=0)
    return np.sqrt(np.nansum(values**2, axis=0) / np.where(count > 0, count, np.nan))


def look_up(values: NDArray, index: Integers, absent: float = -1) -> NDArray:
    """``values[index]``, with ``absent`` where the index is -1."""
    return np.append(values, np.array(absent, values.dtype))[index]


def runs(member: Flags, breaks: Flags) -> tuple[Integers, Integers]:
    """First and one-past-last indices of the runs of ``member`` (n,).

    A run also ends between i and i + 1 where ``breaks`` (n - 1,) is set.
    """
    joined = member[1:] & member[:-1] & ~breaks
    firsts = np.flatnonzero(member & ~np.append(False, joined))
    return firsts, np.flatnonzero(member & ~np.append(joined, False)) + 1


def ragged_range(counts: Integers) -> tuple[Integers, Integers]:
    """For groups of ``counts`` items: each item's group, and its place in the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def distances_m(positions_m: Floats) -> Floats:
    """(n, n) between points (n, 3)."""
    return np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)


def unit(vector: Floats) -> Floats:
    """Vectors (..., 3) scaled to length 1."""
    return vector / np.sqrt(dot(vector, vector))[..., None]


def robust_sigma(errors: Floats) -> float:
    """The sigma of errors about zero, from the median of their sizes."""
    return MEDIAN_TO_SIGMA * float(np.median(np.abs(errors)))
