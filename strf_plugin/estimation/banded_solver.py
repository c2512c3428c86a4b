"""Normal equations that are banded in time, solved block by block.

Ambiguities, zenith delays and orbit parameters each matter for a few hours. A block of time sees
only those that are alive in it, its *front*. Going forward, each parameter is eliminated after its
last block; going back, estimates and covariances follow. Cost is linear in the length of the data.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.linalg import LinAlgError, qr, solve_triangular

from strf_plugin.arrays import Floats, Integers
from strf_plugin.errors import SolutionError
from strf_plugin.estimation.front_algebra import (
    absorb,
    add_products,
    copied,
    factorise,
    pick,
    place,
    spread,
    subtract_product,
)

AddNormal: TypeAlias = Callable[[Floats], None]
"""Adds one block's normal matrix, with its right side as a last column, to the upper triangle."""

SPARE_EQUATIONS = 1.5
"""Once there are this many times as many as unknowns, it pays to reduce them to a triangle."""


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

    rows: Floats
    """Of the upper Cholesky factor, with the right side as a last column."""

    @property
    def root(self) -> Floats:
        """Only its lower triangle counts."""
        return self.rows[:, : len(self.rows)].T

    @property
    def coupling(self) -> Floats:
        return self.rows[:, len(self.rows) : -1]

    @property
    def right(self) -> Floats:
        return self.rows[:, -1]


def list_fronts(first: Integers, last: Integers, blocks: int) -> list[Integers]:
    """For each block its parameters, those that end soonest first, and among them the oldest."""
    order = np.lexsort((first, last))
    return [order[(first[order] <= b) & (last[order] >= b)] for b in range(blocks)]


def positions_in(listed: Integers, wanted: Integers) -> Integers:
    table = np.full(max(listed.max(initial=0), wanted.max(initial=0)) + 1, -1)
    table[listed] = np.arange(len(listed))
    return table[wanted]


@dataclass(frozen=True)
class Factorisation:
    """The Cholesky factors of the sum of the blocks' normal matrices."""

    _fronts: Sequence[Integers]
    _size: int
    _steps: list[_Step]

    @classmethod
    def of(
        cls, fronts: Sequence[Integers], last: Integers, normals: Iterable[AddNormal]
    ) -> "Factorisation":
        steps, carried = [], np.empty(0, int)
        carried_matrix: Floats = np.zeros((1, 1))
        # Two matrices take turns, as fresh memory costs more than clearing it.
        space = np.empty((2, (max(map(len, fronts)) + 1) ** 2))
        for block, (front, add_normal) in enumerate(zip(fronts, normals, strict=True)):
            normal = space[block % 2, : (len(front) + 1) ** 2].reshape(len(front) + 1, -1)
            place(normal, np.r_[positions_in(front, carried), len(front)], carried_matrix)
            add_normal(normal)
            ending = int(np.count_nonzero(last[front] == block))
            try:
                factorise(normal[:ending])
            except LinAlgError:
                raise SolutionError(
                    "The normal equations could not be factorised. This is a numerical failure "
                    "and no lack of data; please report it. Another --interval or --mask, or "
                    "leaving out a station with corrupt data, may avoid it.",
                    code="numerical-failure",
                ) from None
            carried, carried_matrix = front[ending:], normal[ending:, ending:]
            add_products(carried_matrix, [normal[:ending, ending:]], -1)
            steps.append(_Step(copied(normal[:ending])))
        return cls(fronts, len(last), steps)

    def copy(self) -> "Factorisation":
        return replace(self, _steps=[_Step(copied(step.rows)) for step in self._steps])

    def add(self, equations: Iterable[Floats]) -> None:
        """Further whitened equations for each block, over its front and the right side."""
        carried = np.empty(0, int)
        waiting: Floats = np.empty((0, 1))
        for front, step, own in zip(self._fronts, self._steps, equations, strict=True):
            waiting = spread(waiting, np.r_[positions_in(front, carried), len(front)], own)
            if len(waiting) > SPARE_EQUATIONS * waiting.shape[1]:
                waiting = qr(waiting, mode="r", check_finite=False)[0][: waiting.shape[1]]
            absorb(step.rows, waiting)
            carried, waiting = front[len(step.rows) :], waiting[:, len(step.rows) :]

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
        carried = np.empty(0, int)
        waiting: Floats = np.empty((0, 0))
        variances = np.zeros(sum(map(len, combinations)))
        for front, step, own in zip(self._fronts, self._steps, combinations, strict=True):
            waiting, ending = spread(waiting, positions_in(front, carried), own), len(step.root)
            whitened = _solve(step.root, waiting[:, :ending].T)
            variances[: len(waiting)] += (whitened**2).sum(axis=0)
            carried, waiting = front[ending:], waiting[:, ending:]
            subtract_product(waiting, whitened.T, step.coupling)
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
            pick(later.covariance, slots, covariance[ending:, ending:])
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
