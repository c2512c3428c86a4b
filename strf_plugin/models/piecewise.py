"""Orbits as polynomial pieces: the one form in which every source of orbits is evaluated.

Evaluating a piece costs the same whatever model made it, and gives the rate with the value.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from strf_plugin.arrays import Flags, Floats, Integers, Table, Times

NODES = 10
"""Nodes of a piece. Degree 9 follows a GNSS orbit to 0.01 mm over an hour."""


def polynomial_through(x: Floats, y: Floats) -> Floats:
    """Coefficients (n, k, c), lowest power first, through values y (n, k, c) at nodes x (n, k).

    Newton's divided differences, multiplied out (the Björck-Pereyra algorithm).
    """
    nodes = np.ascontiguousarray(x.T)[:, None, :]
    terms = np.array(y.transpose(1, 2, 0), order="C")
    count = len(terms)
    for order in range(1, count):
        terms[order:] = (terms[order:] - terms[order - 1 : -1]) / (nodes[order:] - nodes[:-order])
    for order in range(count - 2, -1, -1):
        terms[order:-1] -= nodes[order] * terms[order + 1 :]
    return np.ascontiguousarray(terms.transpose(2, 0, 1))


def value_and_slope(coefficients: Floats, x: Floats) -> Floats:
    """Value and derivative (n, 2, c) of polynomials (n, k, c), each at its own x (n,)."""
    count = coefficients.shape[1]
    powers = np.empty((2, count, len(x)))
    powers[:, 0] = [[1.0], [0.0]]
    for order in range(1, count):
        np.multiply(powers[0, order - 1], x, out=powers[0, order])
    powers[1, 1:] = np.arange(1, count)[:, None] * powers[0, :-1]
    return np.ascontiguousarray(powers.transpose(2, 0, 1)) @ coefficients


@dataclass(frozen=True)
class Pieces(Table):
    """Polynomials in seconds from ``origin``, each in force from ``start`` until before ``end``.

    The pieces of one satellite stand together, in order of time, and do not overlap.
    """

    sv: NDArray[np.str_]
    start: Times
    end: Times
    origin: Times
    coefficients: Floats
    """(n, NODES, c), lowest power first."""
    label: Integers
    """The record, stretch or arc that the piece belongs to."""
    doubt: Integers
    """Zero where the source is at its best; larger values are defined by the source."""

    @classmethod
    def empty(cls, components: int) -> "Pieces":
        never, none = np.empty(0, "datetime64[ns]"), np.empty(0, int)
        coefficients = np.empty((0, NODES, components))
        return cls(np.empty(0, "U3"), never, never, never, coefficients, none, none)

    @cached_property
    def rows(self) -> dict[str, slice]:
        """Where each satellite's pieces are."""
        names, firsts, counts = np.unique(self.sv, return_index=True, return_counts=True)
        return {str(n): slice(i, i + k) for n, i, k in zip(names, firsts, counts, strict=True)}

    def find(self, time: Times, sv: Sequence[str], needed: Flags | None = None) -> Integers:
        """Index (T, S) of the piece in force at ``time`` (T,) or (T, S); -1 if there is none."""
        times = _by_column(time, len(sv)).view(np.int64)
        start, end = self.start.view(np.int64), self.end.view(np.int64)
        index = np.full((len(sv), len(time)), -1)
        for column, (name, ticks) in enumerate(zip(sv, times, strict=True)):
            if rows := self.rows.get(name):
                last = rows.start + np.searchsorted(start[rows], ticks, side="right") - 1
                index[column] = np.where((last >= rows.start) & (ticks < end[last]), last, -1)
        return index.T if needed is None else np.where(needed, index.T, -1)

    def evaluate(self, time: Times, index: Integers) -> tuple[Floats, Floats]:
        """Values and rates (T, S, c) of the pieces ``index`` (T, S); NaN where that is -1."""
        result = np.full((2, *index.shape, self.coefficients.shape[2]), np.nan)
        times = _by_column(time, index.shape[1])
        for column, pieces in enumerate(index.T):  # One satellite's pieces stay in the cache.
            epochs = np.flatnonzero(pieces >= 0)
            pieces = pieces[epochs]
            seconds = (times[column, epochs] - self.origin[pieces]).view(np.int64) * 1e-9
            both = value_and_slope(self.coefficients.take(pieces, axis=0), seconds)
            result[:, epochs, column] = both.swapaxes(0, 1)
        return result[0], result[1]


def _by_column(time: Times, columns: int) -> Times:
    return np.broadcast_to(np.asarray(time, "datetime64[ns]").T, (columns, len(time)))
