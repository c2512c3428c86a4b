"""Find unannounced steps in a coordinate series, in white and flicker noise.

A step is tried after every point, in the three components at once, by the ratio of the likelihoods
with and without it. The best is kept if noise alone would seldom give one as good, the noise is
estimated again, and the search repeats. Long series are searched in means of a few points, and
each step is then dated in the points themselves.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtri

from strf_plugin.arrays import MEDIAN_TO_SIGMA, Flags, Floats, Integers
from strf_plugin.series.motion_model import (
    FLICKER_SHARES,
    LEAST_REDUNDANCY,
    MOST_POINTS,
    OUTLIER_SIGMAS,
    averaged,
    design_matrix,
    flicker_covariance,
)

FALSE_ALARM = 1e-4
"""The chance of a false step in a series of Gaussian noise. Real noise has far heavier tails."""

MOST_STEPS = 30
"""A series with more is not a trend with steps, and the search ends."""

NEIGHBOURS = 5
"""A point is compared with the median of this many on each side, which follows a step."""

LEAST_POINTS = 2
"""Between two steps, or a step and an end. One point that stands apart is an outlier."""

SEASON_YR = 0.25
"""Snow, leaves and water vapour make some seasons noisier than the rest of a series."""

YEARS_BETWEEN_STEPS = 5.0
STEP_IN_SCATTERS = 3.0
"""What is expected of steps before the data are seen. Permanent stations have one every few
years, mostly from a change of equipment, and of a few times the scatter of a day."""


@dataclass(frozen=True)
class FoundSteps:
    rows: Integers
    """The first point after each step that was found, in order, without those known before."""
    rate_variance: Floats
    """(3,), what steps too small to find add to the variance of the rate in a year."""


def search_steps(
    years: Floats,
    values: Floats,
    sigmas: Floats,
    known: Iterable[int] = (),
    decays: Floats | None = None,
) -> FoundSteps:
    """``years`` (n,) rise; ``values`` and ``sigmas`` are (n, 3), finite, and best on local axes.

    ``known`` are the rows of the first point after each known step. ``decays`` (n, k) are further
    terms of the motion.
    """
    nothing = FoundSteps(np.zeros(0, int), np.zeros(values.shape[1]))
    if len(years) < 2 * LEAST_POINTS + LEAST_REDUNDANCY:
        return nothing
    kept = np.flatnonzero(~_spikes(years, values, sigmas))
    segment = np.searchsorted(sorted(set(known)), kept, "right")
    segment = np.unique(segment, return_inverse=True)[1]
    design = design_matrix(years[kept], segment, None if decays is None else decays[kept])
    if len(kept) <= design.shape[1] + LEAST_REDUNDANCY or np.median(np.diff(years[kept])) <= 0:
        return nothing
    series = _Series(years[kept], values[kept], sigmas[kept], segment, design)
    threshold = chdtri(values.shape[1], FALSE_ALARM / len(series.firsts))
    found: list[int] = []
    trial = series.trial(found)
    while len(found) < MOST_STEPS and trial.redundancy > LEAST_REDUNDANCY:
        best = int(np.argmax(trial.evidence.sum(axis=0)))
        if trial.evidence[:, best].sum() < threshold:
            break
        found.append(series.dated(int(series.firsts[best]), found, trial))
        trial = series.trial(found)
    # An early choice may have stood in for later ones, or lie in a noisy season.
    while found:
        withouts = [series.trial([other for other in found if other != row]) for row in found]
        evidence = [
            series.local_evidence(*pair, trial) for pair in zip(found, withouts, strict=True)
        ]
        weakest = int(np.argmin(evidence))
        if evidence[weakest] >= threshold:
            break
        del found[weakest]
        trial = withouts[weakest]
    return FoundSteps(kept[sorted(found)], series.unseen_variance(trial))


def _spikes(years: Floats, values: Floats, sigmas: Floats) -> Flags:
    """Points far from the median of their neighbours in any component."""
    if len(values) <= 4 * NEIGHBOURS:
        return np.zeros(len(values), bool)
    half = len(years) // 2
    spans = np.maximum(years[half:][:half] - years[:half], 1e-9)
    rate = np.median((values[half:][:half] - values[:half]) / spans[:, None], axis=0)
    level = values - rate * (years - years[0])[:, None]
    padded = np.pad(level, ((NEIGHBOURS, NEIGHBOURS), (0, 0)), "reflect")
    medians = np.median(sliding_window_view(padded, 2 * NEIGHBOURS + 1, axis=0), axis=-1)
    scatter = MEDIAN_TO_SIGMA * np.median(np.abs(np.diff(level, axis=0)) / sigmas[1:], axis=0)
    limit = OUTLIER_SIGMAS * np.maximum(scatter / np.sqrt(2), 1e-6)
    return (np.abs(level - medians) / sigmas > limit).any(axis=1)


@dataclass(frozen=True)
class _Trial:
    """One more step, before each of the m means in turn. Arrays are (3, m) unless stated."""

    evidence: Floats
    """Twice the logarithm of the likelihood ratio. In noise it is chi-square, with a mean of 1."""
    weight: Floats
    """The inverse of the step's variance."""
    size: Floats
    rate_shift: Floats
    """What a step of unit size does to the rate if it is not fitted."""
    residuals: Floats
    """(n, 3), of the points, without that step."""
    redundancy: int


class _Series:
    """The means of a series, on axes on which every mixture of the noises is uncorrelated."""

    def __init__(
        self, years: Floats, values: Floats, sigmas: Floats, segment: Integers, design: Floats
    ) -> None:
        self.years, self.values, self.design = years, values - np.median(values, axis=0), design
        self.known = np.flatnonzero(np.diff(segment)) + 1
        self.weight = 1 / np.mean((sigmas / np.median(sigmas, axis=0)) ** 2, axis=1)
        self.segment, self.points_in_mean = segment, -(-len(years) // MOST_POINTS)
        group = np.arange(len(years)) // self.points_in_mean + segment
        self.firsts = np.flatnonzero(np.diff(group, prepend=-1))
        means, variance = averaged(years[:, None], self.weight, segment)
        self.mean_years, scale = means[:, 0], np.sqrt(np.median(variance) / variance)
        powers, axes = np.linalg.eigh(flicker_covariance(means[:, 0]) * np.outer(scale, scale))
        self.rotation = axes.T * scale
        shares = FLICKER_SHARES[:, None]
        self.noise_weights = 1 / (1 - shares + shares * np.maximum(powers, 0))
        self.steps = np.cumsum(self.rotation[:, ::-1], axis=1)[:, ::-1].copy()
        self.observed = self._rotated(self.values)

    def _rotated(self, columns: Floats) -> Floats:
        return self.rotation @ averaged(columns, self.weight, self.segment)[0]

    def _is_free(self, rows: Integers, found: list[int]) -> Flags:
        taken = np.array([0, len(self.years), *self.known, *found])
        return np.abs(rows[:, None] - taken).min(axis=1) >= LEAST_POINTS

    def trial(self, found: list[int]) -> _Trial:
        points = np.arange(len(self.years))
        design = np.column_stack([self.design, *(points >= row for row in found)])
        rows, weights = self._rotated(design), self.noise_weights
        redundancy = len(rows) - rows.shape[1]
        weighted = weights[:, None, :] * rows.T
        normal = weighted @ rows
        cofactor = np.linalg.pinv(normal, hermitian=True)
        estimates = cofactor @ (weighted @ self.observed)
        residuals = self.observed - rows @ estimates
        squares = np.maximum(np.einsum("fm,fmc->fc", weights, residuals**2), 1e-16)
        volume = np.linalg.slogdet(normal)[1] - np.log(weights).sum(axis=1)
        likeliest = np.argmin(redundancy * np.log(squares) + volume[:, None], axis=0)
        evidence, parts = np.zeros((len(likeliest), len(rows))), []
        for component, share in enumerate(likeliest):
            total, coupling = squares[share, component], weighted[share] @ self.steps
            shifts, alone = cofactor[share] @ coupling, weights[share] @ self.steps**2
            weight = alone - (coupling * shifts).sum(axis=0)
            weight = np.where(weight > 1e-8 * alone, weight, np.inf)
            size = (weights[share] * residuals[share, :, component]) @ self.steps / weight
            weight[np.isinf(weight)] = 0
            explained = np.minimum(size**2 * weight / total, 1 - 1e-12)
            # Bartlett's factor keeps the distribution right for few points.
            evidence[component] = -(redundancy - 1.5) * np.log1p(-explained)
            parts.append((weight * redundancy / total, size, shifts[1]))
        evidence[:, ~self._is_free(self.firsts, found)] = 0
        fitted = design @ estimates[likeliest, :, range(len(likeliest))].T
        weight, size, shift = np.swapaxes(parts, 0, 1)
        return _Trial(evidence, weight, size, shift, self.values - fitted, redundancy)

    def dated(self, row: int, found: list[int], trial: _Trial) -> int:
        """The point near ``row`` at which the level changes most clearly."""
        reach = 2 * self.points_in_mean
        if self.points_in_mean == 1:
            return row
        near = np.arange(max(row - 2 * reach, 0), min(row + 2 * reach, len(self.years)))
        scatter = np.maximum(np.median(np.abs(np.diff(trial.residuals, axis=0)), axis=0), 1e-12)
        weight, level = self.weight[near], trial.residuals[near] / scatter
        level -= np.average(level, axis=0, weights=weight)
        before = np.cumsum(weight)[:-1]
        sums = np.cumsum(level * weight[:, None], axis=0)[:-1]
        score = (sums**2).sum(axis=1) / (before * (weight.sum() - before))
        allowed = (np.abs(near[1:] - row) <= reach) & self._is_free(near[1:], found)
        return int(near[1:][np.argmax(np.where(allowed, score, -1))])

    def local_evidence(self, row: int, without: _Trial, fitted: _Trial) -> float:
        """The evidence for a step, lessened where other dates of its season stand out too."""
        nearest = min(int(np.searchsorted(self.firsts, row)), len(self.firsts) - 1)
        season = np.abs(self.mean_years - self.years[row]) <= SEASON_YR / 2
        noise = np.maximum(fitted.evidence[:, season].sum(axis=1) / max(season.sum(), 1), 1)
        return float((without.evidence[:, max(nearest - 1, 0) : nearest + 1].T @ (1 / noise)).max())

    def unseen_variance(self, trial: _Trial) -> Floats:
        """The mean square of what one more step does to the rate, over its dates and sizes.

        Each date and size counts by its probability, given the data.
        """
        prior = (STEP_IN_SCATTERS * trial.residuals.std(axis=0)[:, None]) ** 2
        gain = 1 + prior * trial.weight
        size = trial.size * (1 - 1 / gain)
        log_ratio = (size * trial.size * trial.weight - np.log(gain)).sum(axis=0) / 2
        chance = np.diff(self.mean_years, prepend=self.mean_years[0]) / YEARS_BETWEEN_STEPS
        odds = chance * np.exp(np.minimum(log_ratio, 100)) * trial.evidence.any(axis=0)
        return (trial.rate_shift**2 * (size**2 + prior / gain)) @ odds / (1 + odds.sum())
