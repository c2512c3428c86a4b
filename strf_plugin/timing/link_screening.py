"""Screening of clock links against the receiver clocks, and transfer to the adjusted epochs."""

from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.arrays import Floats, Integers, robust_sigma
from strf_plugin.errors import Notes
from strf_plugin.estimation.clocks import Clocks
from strf_plugin.estimation.observation_equations import ClockLinks
from strf_plugin.estimation.state import Adjustment
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S as C_M_S
from strf_plugin.models.timescales import seconds_between
from strf_plugin.timing.clock_links import Link

OUTLIER_SIGMAS, MOST_OUTLIERS = 5.0, 0.1
"""A link with more than this share of its samples this far off follows another clock."""

CARRYING_M = 0.003
"""The least noise of the phase clocks over minutes, which a carried sample takes on."""

NOISIER_RATIO = 2.0
"""A link that scatters this much more than it states is reported."""


@dataclass(frozen=True)
class TiedLinks(ClockLinks):
    link: Integers
    """Counts the links."""
    taken_m: Floats
    """The a priori or given delay that is taken out of ``offset_m``."""


def link_observations(
    alone: Adjustment, link: Link, clocks: Clocks, given_s: float | None, notes: Notes
) -> TiedLinks | None:
    network = alone.network
    ends = network.names.index(link.station), network.names.index(link.reference)
    clock_m, clock_sigma_m = clocks.offset_m[:, ends[0]], clocks.sigma_m[:, ends[0]]
    epochs = alone.sample.epochs[np.isfinite(clock_m[alone.sample.epochs])]
    seconds, misfit_m, sigma_m = _compared(link, network.time, clock_m)
    if not len(seconds) or not len(epochs):
        notes.warn(
            f"The link {link.name} ({link.source}) has no sample while both ends observe.",
            code="link-missing",
        )
        return None
    level_m, level_sigma_m = float(np.median(misfit_m)), float(np.nanmedian(clock_sigma_m))
    doubt_m = np.fmax(np.interp(seconds, network.seconds, clock_sigma_m), level_sigma_m)
    good = np.abs(misfit_m - level_m) < OUTLIER_SIGMAS * np.hypot(sigma_m, doubt_m)
    if np.mean(~good) > MOST_OUTLIERS:
        notes.warn(
            f"The link {link.name} ({link.source}) is not used: it departs from the receivers' "
            f"clocks by up to {1e9 * np.abs(misfit_m - level_m).max() / C_M_S:.3g} ns. It compares "
            "other clocks, has the opposite sign, jumps, or states too small a sigma.",
            code="link-inconsistent",
        )
        return None
    if not good.all():
        notes.warn(
            f"The link {link.name} has {np.sum(~good)} wild samples, which are not used.",
            code="link-noisy",
        )
    seconds, misfit_m, sigma_m = seconds[good], misfit_m[good], sigma_m[good]
    noise_m = np.fmax(clocks.noise_m[:, ends[0]], CARRYING_M)
    sample_noise_m = np.interp(seconds, network.seconds, noise_m)
    sigma_m *= _understatement(link, misfit_m, np.hypot(sigma_m, sample_noise_m), notes)
    if link.method and link.from_gnss:
        (notes.remark if given_s is None else notes.warn)(
            f"The {link.method} link {link.name} has its level from the same code as the "
            "receivers' clocks, so it does not set theirs: its delay is estimated.",
            code="link-delay-refused",
        )
        given_s = None
    if given_s is not None:
        apart_m = abs(level_m - C_M_S * given_s)
        if apart_m > OUTLIER_SIGMAS * np.hypot(level_sigma_m, np.median(sigma_m)):
            notes.warn(
                f"The given delay of the link {link.name} is {1e9 * apart_m / C_M_S:.3g} ns from "
                "what the receivers' code shows, so it is estimated instead.",
                code="link-delay-refused",
            )
            given_s = None
    taken_m = level_m if given_s is None else C_M_S * given_s

    used, mean_m, mean_m2 = _carried(
        network.seconds[epochs], noise_m[epochs], seconds, misfit_m, sigma_m, sample_noise_m
    )
    phase_m2 = alone.weights.persistence * noise_m[epochs[used]] ** 2
    each = np.ones(len(used), np.int32)
    return TiedLinks(
        epoch=epochs[used],
        station=ends[0] * each,
        reference=ends[1] * each,
        offset_m=clock_m[epochs[used]] + mean_m - taken_m,
        sigma_m=np.sqrt(mean_m2),
        delay=(0 if given_s is None else -1) * each,
        share=phase_m2 / (phase_m2 + mean_m2),
        link=0 * each,
        taken_m=taken_m * each,
    )


def _carried(
    epoch_s: Floats,
    epoch_noise_m: Floats,
    seconds: Floats,
    misfit_m: Floats,
    sigma_m: Floats,
    noise_m: Floats,
) -> tuple[Integers, Floats, Floats]:
    """The epochs that have samples, with the mean misfit of those and its variance as a link.

    Carrying adds the noise of the phase clocks at both ends. Where that costs more than the mean
    gains, the sample at the epoch itself stands alone.
    """
    nearest = np.searchsorted((epoch_s[1:] + epoch_s[:-1]) / 2, seconds)
    used, which = np.unique(nearest, return_inverse=True)
    weight, exact = 1 / (sigma_m**2 + noise_m**2), seconds == epoch_s[nearest]
    total = np.bincount(which, weight)
    mean_m = np.bincount(which, weight * misfit_m) / total
    own_share = np.bincount(which, weight * exact) / total
    mean_m2 = 1 / total + (1 - 2 * own_share) * epoch_noise_m[used] ** 2
    better = exact & (sigma_m**2 < mean_m2[which])
    mean_m[which[better]], mean_m2[which[better]] = misfit_m[better], sigma_m[better] ** 2
    return used, mean_m, mean_m2


def _compared(link: Link, time: np.ndarray, clock_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Seconds, the link minus the receivers' clocks, and its sigma, where both are known."""
    if not (known := np.isfinite(clock_m)).any():
        return np.zeros((3, 0))  # type: ignore[return-value]
    exact_s = np.zeros(known.sum())
    receivers = replace(link, time=time[known], offset_s=clock_m[known] / C_M_S, sigma_s=exact_s)
    clock_s, variance_s2 = receivers.at(link.time)
    if link.averaging_s:
        clock_s, variance_s2 = link.averages(time, clock_m / C_M_S), np.zeros(len(link.time))
    seconds, epoch_s = seconds_between(link.time, time[0]), seconds_between(time, time[0])
    in_gap = np.isnan(np.interp(seconds, epoch_s, clock_m))
    both = np.isfinite(link.offset_s - clock_s) & ~in_gap
    sigma_s = np.sqrt(link.sigma_s**2 + variance_s2)
    return seconds[both], C_M_S * (link.offset_s - clock_s)[both], C_M_S * sigma_s[both]


def _understatement(link: Link, misfit_m: Floats, sigma_m: Floats, notes: Notes) -> float:
    """By how much the link scatters more than it states, from one sample to the next."""
    steps = np.diff(misfit_m) / np.hypot(sigma_m[1:], sigma_m[:-1])
    ratio = robust_sigma(steps) if len(steps) else 1.0
    if ratio > NOISIER_RATIO:
        notes.warn(
            f"The link {link.name} is {ratio:.1f} times as noisy as its sigmas say.",
            code="link-noisy",
        )
    return max(ratio, 1.0)
