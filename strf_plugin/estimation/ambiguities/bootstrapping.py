"""Fixing double differences one at a time, each conditioned on those before it.

The best determined one is fixed first, and so on while any is certain. Where none is certain on
its own, a search over the best determined ones together may tell the integers of some.
"""

from collections.abc import Callable
from copy import deepcopy
from functools import partial

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.estimation.ambiguities import validation
from strf_plugin.estimation.ambiguities.double_differences import SIGNS, variances
from strf_plugin.estimation.ambiguities.integer_search import search

FIXED_CYCLES, ALREADY_FIXED_CYCLES = 1e-4, 3e-3
"""Sigma of a fixed double difference, and that below which one follows from a chain of such."""

MOST_SEARCHED = 60
"""Integers in one search, whose cost grows with the cube of their number."""

FIRST_RIVALS = 30
"""Most candidates fail against these, which spares the work on all."""

HOPELESS_CYCLES = 0.25
"""No search tells integers apart whose conditional sigmas have a larger geometric mean."""

SEARCH_MARGIN = validation.LARGEST_SEARCH_MISFIT * validation.LEAST_SEARCH_CONTRAST
"""A vector whose chi-square is this much above the best one's can be no rival."""


class Bootstrap:
    """Float ambiguities in cycles, and the candidates: their double differences at ``slots``.

    A candidate is fixed only after its ``wide_lane``, another candidate; a wide lane, or one that
    has none, names itself there. ``contrast`` is what each needs to be certain.
    """

    def __init__(
        self,
        mean: Floats,
        covariance: Floats,
        slots: Integers,
        wide_lane: Integers,
        contrast: Floats,
    ) -> None:
        self._covariance, self._slots = covariance, slots
        self._wide_lane, self._contrast = wide_lane, contrast
        self._is_first = wide_lane == np.arange(len(slots))
        self._variance = variances(covariance, slots)
        self.cycles = mean[slots] @ SIGNS
        self.fixed: list[int] = []
        self.innovations: list[float] = []
        """How far each fixed candidate was from its integer, in its own sigmas."""

    def run(self, arc_variance: Floats | None) -> None:
        """Search too, if given the variance that each ambiguity has beyond its covariance."""
        self._fix_all(self._certain)
        while arc_variance is not None and (agreed := self._search(arc_variance)) is not None:
            count = len(self.fixed)
            self._fix_all(partial(self._agreed, agreed))
            if len(self.fixed) == count:
                break
            self._fix_all(self._certain)

    def misfits(self) -> tuple[Integers, Floats]:
        """The fixed candidates and the well determined ones that were refused, with innovations."""
        rest = deepcopy(self)
        rest._fix_all(rest._determined)
        return np.array(rest.fixed, int), np.array(rest.innovations)

    def _certain(self) -> tuple[Floats, Flags]:
        offset = np.round(self.cycles) - self.cycles
        return offset, validation.is_certain(offset, self._variance, self._contrast)

    def _agreed(self, integers: Floats) -> tuple[Floats, Flags]:
        offset = integers - self.cycles
        return offset, validation.is_plausible(offset, self._variance)

    def _determined(self) -> tuple[Floats, Flags]:
        return np.round(self.cycles) - self.cycles, self._variance < validation.TESTABLE_CYCLES**2

    def _fix_all(self, rule: Callable[[], tuple[Floats, Flags]]) -> None:
        """``rule`` gives each candidate's way to its integer, and whether to take it."""
        gains, count = np.empty_like(self._covariance), 0
        while count < len(gains):
            (offset, ready), variance = rule(), self._variance
            is_open = variance > ALREADY_FIXED_CYCLES**2
            ready &= is_open & (self._is_first | ~is_open[self._wide_lane])
            best = int(np.argmin(np.where(ready, variance, np.inf)))
            if not ready[best]:
                break
            gains[count] = self._gain(best, variance[best], gains[:count])
            along = gains[count].take(self._slots) @ SIGNS
            innovation = offset[best] / np.sqrt(variance[best] + FIXED_CYCLES**2)
            self.cycles += innovation * along
            self._variance -= along**2
            self.fixed.append(best)
            self.innovations.append(innovation)
            count += 1
        self._covariance -= gains[:count].T @ gains[:count]

    def _gain(self, candidate: int, variance: float, earlier: Floats) -> Floats:
        slots = self._slots[candidate]
        column = SIGNS @ self._covariance[slots] - (earlier[:, slots] @ SIGNS) @ earlier
        return column / np.sqrt(variance + FIXED_CYCLES**2)

    def _search(self, arc_variance: Floats) -> Floats | None:
        """The integer on which all rivals agree, for each candidate; NaN where they do not."""
        is_open = self._variance > ALREADY_FIXED_CYCLES**2
        if len(basis := self._basis(is_open)) < 2:
            return None
        slots, own = self._slots[is_open], self._slots[basis]
        covariance = self._covariance + np.diag(arc_variance)
        with_basis = covariance[:, own] @ SIGNS
        rivals = search(self.cycles[basis], SIGNS @ with_basis[own], SEARCH_MARGIN)
        gains = SIGNS @ (with_basis @ rivals.whitener.T)[slots]
        variance = np.maximum(variances(covariance, slots) - (gains**2).sum(axis=1), 0)
        integers = np.full(len(is_open), np.nan)
        agreed = np.arange(len(slots))
        for count in (1, FIRST_RIVALS, None):
            cycles = self.cycles[is_open][agreed] + rivals.steps[:count] @ gains[agreed].T
            misfit = rivals.misfit[:count]
            holds = validation.is_agreed(cycles, variance[agreed], misfit, len(rivals.whitener))
            agreed = agreed[holds]
        integers[np.flatnonzero(is_open)[agreed]] = np.round(cycles[0, holds])
        return integers

    def _basis(self, is_open: Flags) -> Integers:
        """Independent candidates, the best determined first, as many as a search has hope for."""
        candidates = np.flatnonzero(is_open)
        slots, variance = self._slots[candidates], self._variance[candidates]
        gains = np.empty((MOST_SEARCHED, len(self._covariance)))
        chosen: list[int] = []
        excess = [0.0]
        while len(chosen) < MOST_SEARCHED and (left := variance > ALREADY_FIXED_CYCLES**2).any():
            best, count = int(np.argmin(np.where(left, variance, np.inf))), len(chosen)
            gains[count] = self._gain(candidates[best], variance[best], gains[:count])
            chosen.append(candidates[best])
            excess.append(excess[-1] + np.log(variance[best] / HOPELESS_CYCLES**2))
            variance -= (gains[count].take(slots) @ SIGNS) ** 2
        return np.array(chosen[: np.flatnonzero(np.array(excess) <= 0)[-1]], int)
