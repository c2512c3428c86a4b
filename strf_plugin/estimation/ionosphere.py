"""The prior of the ionosphere between near stations, and its size as the data show it.

Vertical delays at nodes take the smooth part. What is left of each satellite's slant delay is a
random field over the stations, eliminated with that satellite's clock. Stations that lie close
together share most of it, so the fiducials around a mobile interpolate it.
"""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import (
    Flags,
    Floats,
    Integers,
    distances_m,
    group_medians,
    robust_sigma,
    row_medians,
)
from strf_plugin.estimation.weights import (
    CARRIER_NOISE_M,
    Weights,
    usual_persistence,
)
from strf_plugin.network.noise import noise_factor
from strf_plugin.network.reduced_network import Network, Phases

SHELL_RATIO = 6371 / (6371 + 350)
"""The ionosphere is a thin shell 350 km above the Earth."""

USUAL_M, USUAL_AT_M, TURBULENCE_POWER = 0.01, 10e3, 5 / 3
"""On a usual day at middle latitudes, the vertical delays on L1 of two stations 10 km apart differ
by 1 ppm. The variance grows with Kolmogorov's power of the distance."""

MEMORY_S = 600.0
"""Travelling disturbances have periods of 15 to 60 minutes, so they decorrelate in about this."""

LAG_S, AROUND_S = 300.0, 1800.0
"""The activity shows in changes over the first, and is averaged to either side over the second."""

USUAL_CHANGES, QUIETEST = 2.0, 0.2
"""A usual day counts as this many measured changes; no night is quieter than this share of it."""

NOISE_SHARE = 0.5
"""Of the usual variance of the phases, what even the best receivers have."""

LARGEST_CHANGE_SIGMAS, PASSES = 4.0, 6
"""A larger change counts as this large, as it may be a slip. Each pass raises that limit."""

TWO_BAND_SHARE = 0.8
"""With fewer satellites than this for each phase, enough of them have separate second bands."""

UNFITTED_SHARE = 0.5
"""Of a change of the ionosphere, what the position and the troposphere leave in the residuals."""


@dataclass(frozen=True)
class Ionosphere:
    usual_m: Floats
    """(station, mode) independent patterns of the vertical delay on L1; zero at far stations."""
    activity: Floats
    """(epoch,) their size over that of a usual day."""
    persistence: float
    """By how much more than the phases' own errors it resists averaging, as a variance."""
    span_s: float
    is_measured: bool
    """Whether two frequencies tell it from the other errors."""

    @classmethod
    def of(cls, network: Network, phases: Phases, near: Flags) -> "Ionosphere":
        """From the sampled ``phases``."""
        usual_m = np.zeros((len(near), near.sum() - 1))
        variance_m2 = _difference_variance_m2(distances_m(network.spread_m[near]))
        centre = np.eye(len(variance_m2)) - 1 / len(variance_m2)
        powers_m2, modes = np.linalg.eigh(-centre @ variance_m2 @ centre / 2)
        usual_m[near] = (modes * np.sqrt(np.maximum(powers_m2, 0)))[:, 1:]
        seconds = network.seconds[np.unique(phases.epoch)]
        if len(seconds) < 2:
            return cls(usual_m, np.ones(len(network.time)), 1.0, 0.0, False)
        interval_s = float(np.median(np.diff(seconds)))
        own = min(1 / np.tanh(interval_s / (2 * MEMORY_S)), len(seconds))
        persistence = max(own / usual_persistence(interval_s, len(seconds)), 1.0)
        dual = phases.take(near[phases.station] & np.isfinite(phases.secondary_m))
        is_measured = min(len(np.unique(dual.epoch)), len(np.unique(dual.station))) > 1
        activity = _activity(network, dual) if is_measured else np.ones(len(network.time))
        leading = network.constellation.leading(phases.satellite, phases.epoch, phases.station)
        is_measured |= bool(np.mean(leading) < TWO_BAND_SHARE)
        return cls(usual_m, activity, float(persistence), float(np.ptp(seconds)), is_measured)

    def modes_m(self, phases: Phases, factor: Floats) -> Floats:
        """(n, mode) for rows that hold ``factor`` times the vertical delay on L1."""
        size = factor * self.activity[phases.epoch] * np.sqrt(self.persistence)
        return (self.usual_m[phases.station] * size[:, None]).astype(np.float32)

    def rescale(
        self, before: Weights, standardised: Floats, redundancy: Floats, arc: Integers
    ) -> float:
        """The factor on the prior that residuals call for. A measured activity is never lowered."""
        known, scale = np.isfinite(standardised), before.ionosphere
        if not known.any():
            return scale
        values, noise = standardised[known], redundancy[known]
        if self.is_measured:
            return scale * max(robust_sigma(values), 1.0)
        # The mean of an arc shows only the pull of its code. Its epochs lie a third of it apart.
        values = values - group_medians(arc[known], values, int(arc.max()) + 1)[arc[known]]
        seen = UNFITTED_SHARE * _decorrelation(np.array(self.span_s / 3)) / self.persistence
        signal = np.maximum(seen * (1 - noise), 1e-9)
        weight = (signal / (signal + noise)) ** 2 / before.persistence
        # A median, as the residuals of the lowest satellites hold troposphere too.
        ratio = (robust_sigma(values) ** 2 - np.median(noise)) / signal
        total = scale**2 * weight @ ratio + USUAL_CHANGES
        return float(np.sqrt(max(total / (weight.sum() + USUAL_CHANGES), QUIETEST**2)))


def _decorrelation(lag_s: Floats) -> Floats:
    """One minus the correlation in time."""
    lag = (lag_s / MEMORY_S) ** TURBULENCE_POWER
    return lag / (1 + lag)


def slant_factor(sine: Floats) -> Floats:
    return 1 / np.sqrt(1 - SHELL_RATIO**2 * (1 - sine.astype(float) ** 2))


def _difference_variance_m2(apart_m: Floats) -> Floats:
    return USUAL_M**2 * (apart_m / USUAL_AT_M) ** TURBULENCE_POWER


def _activity(network: Network, phases: Phases) -> Floats:
    """A variance component from the geometry-free phase, which no position or integer affects."""
    epochs, change_m2, usual_m2, noise_m2 = _changes(network, phases)
    seconds = network.seconds[epochs]
    first = np.searchsorted(seconds, network.seconds - AROUND_S)
    last = np.searchsorted(seconds, network.seconds + AROUND_S)

    def around(values: Floats) -> Floats:
        sums = np.r_[0, np.cumsum(values)]
        return sums[last] - sums[first]

    variance = np.ones(len(network.time))
    for _ in range(PASSES):
        signal_m2 = usual_m2 * np.maximum(variance[epochs], 1)
        weight = (signal_m2 / (signal_m2 + noise_m2)) ** 2
        clipped_m2 = np.minimum(change_m2, LARGEST_CHANGE_SIGMAS**2 * (signal_m2 + noise_m2))
        ratio = (clipped_m2 - NOISE_SHARE * noise_m2) / usual_m2
        variance = (around(weight * ratio) + USUAL_CHANGES) / (around(weight) + USUAL_CHANGES)
    return np.sqrt(np.maximum(variance, QUIETEST**2))


def _changes(network: Network, phases: Phases) -> tuple[Integers, Floats, Floats, Floats]:
    """Changes of the vertical delay between each station and its nearest, in order of time.

    Their epochs and squares, and their variances from a usual ionosphere and from noise.
    """
    constellation, epochs = network.constellation, np.unique(phases.epoch)
    seconds = network.seconds[epochs]
    slots = (seconds - seconds[0]) // min(LAG_S, np.ptp(seconds) * (1 - 1e-9))
    epochs = epochs[np.unique(slots, return_index=True)[1]]
    phases = phases.take(np.isin(phases.epoch, epochs))
    stations, station = np.unique(phases.station, return_inverse=True)
    factor = constellation.ionosphere(constellation.secondary)[phases.satellite]
    gain = np.linalg.norm(constellation.primary - constellation.secondary, axis=1)[phases.satellite]
    grids = np.full((4, len(epochs), len(stations), len(constellation.names)), np.nan)
    grids[:, np.searchsorted(epochs, phases.epoch), station, phases.satellite] = (
        (phases.phase_m - phases.secondary_m) / factor,
        CARRIER_NOISE_M * gain * noise_factor(phases.sine, phases.weakness_db) / factor,
        slant_factor(phases.sine),
        phases.arc,
    )
    delay_m, noise_m, slant, arc = grids
    apart_m = distances_m(network.spread_m[stations]) + np.diag(np.full(len(stations), np.inf))
    pairs = np.column_stack([np.arange(len(stations)), apart_m.argmin(axis=1)])
    one, other = np.unique(np.sort(pairs, axis=1), axis=0).T
    step_m = np.where(arc[1:] == arc[:-1], np.diff(delay_m, axis=0), np.nan)
    change_m = step_m[:, one] - step_m[:, other]
    change_m -= row_medians(change_m)[..., None]  # The receivers' own delays drift.
    changed = 2 * _decorrelation(np.diff(network.seconds[epochs]))
    usual_m2 = np.outer(changed, _difference_variance_m2(apart_m[one, other] + 1))
    place = time, pair, _ = np.nonzero(np.isfinite(change_m))
    slant = slant[1:, one][place]
    noise_m2 = 4 * (noise_m[1:, one][place] / slant) ** 2
    return epochs[time + 1], (change_m[place] / slant) ** 2, usual_m2[time, pair], noise_m2
