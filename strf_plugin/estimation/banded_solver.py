"""Normal equations that are banded in time, solved block by block.

Ambiguities, zenith delays and orbit parameters each matter for a few hours. A block of time sees
only those that are alive in it, its *front*. Going forward, each parameter is eliminated after its
last block; going back, estimates and covariances follow. Cost is linear in the length of the data.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from strf_plugin.arrays import Floats, Integers
from strf_plugin.errors import SolutionError


@dataclass(frozen=True)
class Front:
    """The joint distribution of the parameters of one block, given all the data."""

    block: int
    parameters: Integers
    mean: Floats
    covariance: Floats

    def slots(self, parameters: Integers) -> Integers:
        """Where ``parameters`` stand in this front; -1 for those that do not."""
        return positions_in(self.parameters, parameters)


@dataclass(frozen=True)
class _Step:
    """A front's leading parameters in terms of the rest: rootᵀ x = right − coupling · rest."""

    root: Floats
    coupling: Floats
    right: Floats


def list_fronts(first: Integers, last: Integers, blocks: int) -> list[Integers]:
    """For each block its parameters, those that end soonest first, and among them the oldest."""
    order = np.lexsort((first, last))
    return [order[(first[order] <= b) & (last[order] >= b)] for b in range(blocks)]


def positions_in(listed: Integers, wanted: Integers) -> Integers:
    table = np.full(max(listed.max(initial=0), wanted.max(initial=0)) + 1, -1)
    table[listed] = np.arange(len(listed))
    return table[wanted]


class Factorisation:
    """Cholesky factors from each block's normal matrix, with its right side as a last column."""

    def __init__(
        self, fronts: Sequence[Integers], last: Integers, normals: Iterable[Floats]
    ) -> None:
        self._fronts, self._size = fronts, len(last)
        self._steps: list[_Step] = []
        carried = np.empty(0, int)
        carried_matrix: Floats = np.zeros((1, 1))
        for block, (front, normal) in enumerate(zip(fronts, normals, strict=True)):
            slots = np.r_[positions_in(front, carried), len(front)]
            _add_at(normal, slots, carried_matrix)
            ending = int(np.count_nonzero(last[front] == block))
            try:
                root = cholesky(normal[:ending, :ending], lower=True, check_finite=False)
            except LinAlgError:
                raise SolutionError(
                    "The normal equations could not be factorised. This is a numerical failure "
                    "and no lack of data; please report it. Another --interval or --mask, or "
                    "leaving out a station with corrupt data, may avoid it."
                ) from None
            coupling = _solve(root, normal[:ending, ending:])
            carried, carried_matrix = front[ending:], normal[ending:, ending:]
            carried_matrix -= coupling.T @ coupling
            self._steps.append(_Step(root, coupling[:, :-1], coupling[:, -1]))

    def normal(self, block: int) -> Floats:
        """A normal matrix for ``block``; those of all blocks have these factors again."""
        step = self._steps[block]
        rows = np.column_stack([step.root.T, step.coupling, step.right])
        return rows.T @ rows

    def solve(self) -> Floats:
        estimate = np.zeros(self._size)
        for front, step in zip(self._fronts[::-1], self._steps[::-1], strict=True):
            ending = len(step.root)
            right = step.right - step.coupling @ estimate[front[ending:]]
            estimate[front[:ending]] = _solve(step.root, right, "T")
        return estimate

    def covariance(self, parameters: Integers) -> Floats:
        """Of some parameters of the last front."""
        front = self._fronts[-1]
        picked = np.zeros((len(front), len(parameters)))
        picked[positions_in(front, parameters), np.arange(len(parameters))] = 1
        root = _solve(self._steps[-1].root, picked)
        return root.T @ root

    def variances(self, combinations: Sequence[Floats]) -> list[Floats]:
        """Of linear combinations (n, front) of each block's front; far cheaper than `fronts`."""
        carried, waiting = np.empty(0, int), np.empty((0, 0))
        variances = np.zeros(sum(map(len, combinations)))
        for front, step, own in zip(self._fronts, self._steps, combinations, strict=True):
            right = np.zeros((len(front), waiting.shape[1] + len(own)))
            right[positions_in(front, carried), : waiting.shape[1]] = waiting
            right[:, waiting.shape[1] :] = own.T
            ending = len(step.root)
            whitened = _solve(step.root, right[:ending])
            variances[: right.shape[1]] += (whitened**2).sum(axis=0)
            carried, waiting = front[ending:], right[ending:] - step.coupling.T @ whitened
        return np.split(variances, np.cumsum([len(own) for own in combinations])[:-1])

    def fronts(self) -> Iterator[Front]:
        """From the last block to the first.

        A caller may condition a front in place on new knowledge; the earlier ones inherit it.
        """
        later = Front(len(self._fronts), np.empty(0, int), np.empty(0), np.empty((0, 0)))
        for block in reversed(range(len(self._fronts))):
            front, step = self._fronts[block], self._steps[block]
            ending = len(step.root)
            slots = later.slots(front[ending:])
            mean, covariance = np.empty(len(front)), np.empty((len(front), len(front)))
            mean[ending:] = later.mean[slots]
            covariance[ending:, ending:] = later.covariance.take(slots, 0).take(slots, 1)
            inverse = _solve(step.root, np.eye(ending), "T")
            gain = -inverse @ step.coupling
            mean[:ending] = inverse @ step.right + gain @ mean[ending:]
            cross = gain @ covariance[ending:, ending:]
            covariance[:ending, ending:], covariance[ending:, :ending] = cross, cross.T
            covariance[:ending, :ending] = inverse @ inverse.T + cross @ gain.T
            later = Front(block, front, mean, covariance)
            yield later


def _solve(root: Floats, right: Floats, transpose: str = "N") -> Floats:
    if not right.size:
        return right.copy()
    return solve_triangular(root, right, trans=transpose, lower=True, check_finite=False)


def _add_at(matrix: Floats, slots: Integers, part: Floats) -> None:
    """``matrix[slots][:, slots] += part``. The order of a front leaves ``slots`` in a few runs."""
    starts = np.flatnonzero(np.diff(slots, prepend=-2) != 1).tolist()
    runs = [
        (slice(slots[start], slots[stop - 1] + 1), slice(start, stop))
        for start, stop in pairwise([*starts, len(slots)])
    ]
    for (rows, own_rows), (columns, own_columns) in product(runs, runs):
        matrix[rows, columns] += part[own_rows, own_columns]
