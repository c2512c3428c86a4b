"""The integer vectors that fit correlated float ambiguities best.

The ambiguities are decorrelated as in Teunissen's LAMBDA method (1995), which is the lattice
reduction of Lenstra, Lenstra and Lovász (1982). The search departs from LAMBDA: it goes breadth
first, keeps every rival of the best vector, and ends where they become too many. So it covers only
as many combinations as the data can tell apart. It accepts nothing: `validation` does.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from strf_plugin.arrays import Floats

SWAP_GAIN = 0.9
"""Two neighbours change places if that lowers the variance of the first to this share."""

MOST_RIVALS = 1000
"""Bounds the work; where more vectors fit, one more combination tells next to nothing."""


@dataclass(frozen=True)
class Rivals:
    """Integer vectors, the best first, as whitened steps away from the float ambiguities."""

    whitener: Floats
    """(combination, ambiguity): turns errors of the ambiguities into independent unit ones."""
    steps: Floats
    """(vector, combination)"""

    @property
    def misfit(self) -> Floats:
        """The chi-square of each vector."""
        return (self.steps**2).sum(axis=1)


def decorrelate(covariance: Floats) -> Floats:
    """Rows of integers, with determinant ±1, whose combinations are nearly uncorrelated."""
    root, size = np.linalg.cholesky(covariance), len(covariance)
    variance = (np.diag(root) ** 2).tolist()
    rows = np.hstack([root / np.diag(root), np.eye(size)])
    k = 1
    while k < size:
        if whole := round(rows[k, k - 1]):
            rows[k] -= whole * rows[k - 1]
        slope = float(rows[k, k - 1])
        swapped = variance[k] + slope**2 * variance[k - 1]
        if swapped < SWAP_GAIN * variance[k - 1]:
            share = variance[k - 1] / swapped
            pair = slice(k - 1, k + 1)
            rows[pair] = rows[pair][::-1].copy()
            rows[k - 1 :, pair] @= np.array([[slope * share, 1], [1 - slope**2 * share, -slope]])
            variance[k - 1], variance[k] = swapped, variance[k] * share
            k = max(k - 1, 1)
            continue
        # Reducing the other slopes changes no variance, but keeps the integers small.
        while len(large := np.flatnonzero(np.abs(rows[k, :k]) > 1)):
            rows[k] -= round(rows[k, large[-1]]) * rows[large[-1]]
        k += 1
    return rows[:, size:]


def search(cycles: Floats, covariance: Floats, margin: float) -> Rivals:
    """All vectors whose chi-square stays within ``margin`` of the best one's."""
    transform = decorrelate(covariance)
    root = np.linalg.cholesky(transform @ covariance @ transform.T)
    mean = transform @ (cycles - np.round(cycles))
    steps, misfit = np.empty((1, 0)), np.zeros(1)
    for k, row in enumerate(root):
        centre = mean[k] + steps @ row[:k]
        reach = min(int(np.sqrt(margin) * row[k]) + 1, MOST_RIVALS)
        step = ((np.round(centre) - centre)[:, None] + np.arange(-reach, reach + 1)) / row[k]
        total = misfit[:, None] + step**2
        parent, child = np.nonzero(total < total.min() + margin)
        if len(parent) > MOST_RIVALS:
            break
        steps, misfit = np.column_stack([steps[parent], step[parent, child]]), total[parent, child]
    whitener = solve_triangular(root, transform, lower=True)[: steps.shape[1]]
    return Rivals(whitener, steps[np.argsort(misfit)])
