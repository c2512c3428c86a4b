"""Work in place on a front's normal matrix and Cholesky factor; only upper triangles count.

A front of 5,000 parameters takes 200 MB, so nothing here makes a second matrix of its size. The
work is cut into numpy's products, which threads can share; scipy's BLAS would hold the GIL.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dtpqrt

from strf_plugin.arrays import Floats, Integers
from strf_plugin.threads import thread_stream

PANEL = 256
"""Rows or columns in one product: enough for BLAS's full speed, few enough for the cache."""

PIVOTS = 128
"""The most rows that are left to LAPACK at once."""

THREADED_PRODUCTS = 1e8
"""Fewer multiplications are over before a thread has started."""

COPY_PRODUCTS = 50
"""Moving a number in memory takes as long as this many multiplications within a product."""


def add_products(
    matrix: Floats, parts: Sequence[Floats], sign: float, slots: Integers | None = None
) -> None:
    """``matrix += sign · partᵀ part`` for each part, whose columns are the ascending ``slots``.

    ``matrix`` may be the first rows of the whole.
    """

    def add_panel(panel: slice) -> None:
        total, *others = (_product(sign * one[:, panel], one[:, panel.start :]) for one in parts)
        for other in others:
            total += other
        if slots is None:
            matrix[panel, panel.start :] += total
        else:
            for columns, own in _runs(slots[panel.start :]):
                matrix[slots[panel], columns] += total[:, own]

    _by_panels(add_panel, len(matrix if slots is None else slots), parts[0].size)


def subtract_product(matrix: Floats, left: Floats, right: Floats) -> None:
    def subtract_panel(panel: slice) -> None:
        matrix[panel] -= left[panel] @ right

    _by_panels(subtract_panel, len(matrix), right.size)


def factorise(rows: Floats) -> None:
    """Turn the first ``rows`` of a normal matrix into those of its Cholesky factor."""
    if len(rows) > PIVOTS:
        half = len(rows) // 2
        factorise(rows[:half])
        add_products(rows[half:, half:], [rows[:half, half:]], -1)
        factorise(rows[half:, half:])
    elif size := len(rows):
        rows[:, :size] = root = cholesky(rows[:, :size], check_finite=False)
        rows[:, size:] = dtrsm(1.0, root, rows[:, size:].T, side=1).T


def absorb(rows: Floats, equations: Floats) -> None:
    """Add whitened ``equations`` to the first ``rows`` of a Cholesky factor, by Householder
    reflections. Their later columns are left as the equations that the later rows must absorb."""
    for start in range(0, len(rows) if len(equations) else 0, PIVOTS):
        stop = min(start + PIVOTS, len(rows))
        own = slice(start, stop)
        rows[own, own], vectors, mixing, _ = dtpqrt(
            0, stop - start, rows[own, own], equations[:, own]
        )
        reflect = partial(_reflect, vectors, mixing, rows[own, stop:], equations[:, stop:])
        _by_panels(reflect, rows.shape[1] - stop, 2 * vectors.size)


def place(matrix: Floats, slots: Integers, part: Floats) -> None:
    """``matrix[slots][:, slots] = part``, for ascending ``slots`` that lie in a few runs, and zero
    elsewhere."""

    def place_panel(panel: slice) -> None:
        matrix[panel] = 0
        first, last = np.searchsorted(slots, [panel.start, panel.stop])
        rows, own = slots[first:last], part[first:last, first:]
        for (to, own_rows), (columns, own_columns) in product(_runs(rows), _runs(slots[first:])):
            matrix[to, columns] = own[own_rows, own_columns]

    _by_panels(place_panel, len(matrix), COPY_PRODUCTS * len(matrix))


def copied(rows: Floats) -> Floats:
    """On all cores, as the first use of fresh memory is slow."""
    copy = np.empty(rows.shape)
    _by_panels(
        lambda own: np.copyto(copy[own], rows[own]), len(rows), COPY_PRODUCTS * copy[:1].size
    )
    return copy


def pick(matrix: Floats, slots: Integers, part: Floats) -> None:
    """``part[:] = matrix[slots][:, slots]``, with both triangles, for such ``slots``."""
    for (rows, own_rows), (columns, own_columns) in product(_runs(slots), repeat=2):
        part[own_rows, own_columns] = matrix[rows, columns]


def spread(rows: Floats, slots: Integers, later_rows: Floats) -> Floats:
    """``rows``, with their columns moved to the ascending ``slots``, above ``later_rows``."""
    joined = np.zeros((len(rows) + len(later_rows), later_rows.shape[1]))
    for columns, own in _runs(slots):
        joined[: len(rows), columns] = rows[:, own]
    joined[len(rows) :] = later_rows
    return joined


def _reflect(vectors: Floats, mixing: Floats, upper: Floats, lower: Floats, panel: slice) -> None:
    change = mixing.T @ (upper[:, panel] + vectors.T @ lower[:, panel])
    upper[:, panel] -= change
    lower[:, panel] -= vectors @ change


def _by_panels(work: Callable[[slice], None], size: int, products_each: int) -> None:
    edges = np.linspace(0, size, 2 * -(-size // (2 * PANEL)) + 1).astype(int).tolist()
    panels = [slice(start, stop) for start, stop in pairwise(edges) if start < stop]
    for _ in (thread_stream if size * products_each > THREADED_PRODUCTS else map)(work, panels):
        pass


def _runs(slots: Integers) -> list[tuple[slice, slice]]:
    """Each run of consecutive slots, and where it stands among them."""
    starts = np.flatnonzero(np.diff(slots, prepend=-2) != 1).tolist()
    return [
        (slice(slots[start], slots[stop - 1] + 1), slice(start, stop))
        for start, stop in pairwise([*starts, len(slots)])
    ]


def _product(left: Floats, right: Floats) -> Floats:
    """leftᵀ right. A satellite's rows are zero for the others' ambiguities, and are skipped."""
    counts = left.any(axis=1)
    return left.T @ right if counts.all() else left[counts].T @ right[counts]
