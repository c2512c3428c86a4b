"""Clock links in a solution from RINEX: observations of the receiver clocks, tested before use.

The network is first adjusted without them. Its clocks, at the rate of the data, give each link's
a priori hardware delay, show whether it compares the receivers' own clocks, and carry each sample
to the nearest epoch of the adjustment, so that every sample counts once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Integers
from strf_plugin.errors import Notes
from strf_plugin.estimation.adjustment import Adjustment, Settings, adjust
from strf_plugin.estimation.clocks import Clocks, receiver_clocks
from strf_plugin.estimation.coordinates import labels, variable
from strf_plugin.estimation.design import LINK, ClockLinks
from strf_plugin.formats.catalogues.solutions import listing
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S as C_M_S
from strf_plugin.models.timescales import seconds_between
from strf_plugin.network.link_network import link_clocks, reached
from strf_plugin.network.links import Link
from strf_plugin.network.reduced import Network
from strf_plugin.workflows.options import LinkDelays, given_delay_s

OUTLIER_SIGMAS, MOST_OUTLIERS = 5.0, 0.1
"""A link with more than this share of its samples this far off follows another clock."""

CARRYING_M = 0.003
"""The least noise of the phase clocks over minutes, which a carried sample takes on."""

WORST_RESIDUAL_SIGMAS = 2.5
"""RMS of a link's residuals, in its sigmas, at which it contradicts the phases."""

LARGEST_SHIFT_SIGMAS = 4.0
"""Right links move the mobile by its own error, and no further."""

NOISIER_RATIO = 2.0
"""A link that scatters this much more than it states is reported."""


@dataclass(frozen=True)
class TiedLinks(ClockLinks):
    link: Integers
    """Counts the links."""
    taken_m: Floats
    """The a priori or given delay that is taken out of ``offset_m``."""


def tie(
    network: Network, settings: Settings, links: Sequence[Link], given: LinkDelays, notes: Notes
) -> Adjustment:
    """The adjustment with those links, if any, that agree with the phases."""
    earlier = len(notes.warnings)
    alone, clocks, parts = adjust(network, settings, notes), {}, {}
    said = len(notes.warnings) - earlier
    for link in _between_members(links, network.names, notes):
        reference = network.names.index(link.reference)
        if reference not in clocks:
            clocks[reference] = receiver_clocks(alone, reference)
        delay_s = given_delay_s(given, link.station, link.reference)
        if rows := _observations(alone, link, clocks[reference], delay_s, notes):
            parts[link.name] = link, rows
    while parts:
        own = Notes()
        numbered = _numbered([rows for _, rows in parts.values()])
        tied = adjust(network, replace(settings, links=numbered), own)
        sigmas = _rms_by_link(tied, in_sigmas=True)
        if sigmas.max() <= WORST_RESIDUAL_SIGMAS:
            break
        worst = list(parts)[sigmas.argmax()]
        notes.warn(
            f"The link {worst} is not used: its residuals are {sigmas.max():.1f} times its sigmas. "
            "Look for a jump or a drift in it, or state larger sigmas."
        )
        del parts[worst]
    if not parts or _moves_too_far(alone, tied, notes):
        return alone
    # The first adjustment has spoken already of a wrong fiducial, in slightly other figures.
    if len(own.warnings) > said:
        notes.extend(own)
    if derived := sorted({link.source for link, _ in parts.values() if link.from_gnss}):
        notes.warn(
            f"The station clocks of {listing(derived)} are used as clock links. They come from "
            "GNSS, perhaps from these very observations, so the sigmas may be too small; leave "
            "the file out unless that is meant."
        )
    return tied


def link_variables(adjustment: Adjustment) -> xr.Dataset:
    """Each link's hardware delay and fit; empty if no link was used."""
    if not isinstance(rows := adjustment.settings.links, TiedLinks):
        return xr.Dataset()
    each = rows.take(np.unique(rows.link, return_index=True)[1])
    delay_m, sigma_m, estimated = each.taken_m.copy(), np.zeros(len(each)), each.delay >= 0
    index = adjustment.sample.parameters.link_delay[each.delay[estimated]]
    front = next(adjustment.solution.factorisation.fronts())
    delay_m[estimated] += adjustment.solution.estimate[index]
    sigma_m[estimated] = np.sqrt(np.diag(front.covariance)[front.slots(index)])
    names = adjustment.network.names
    pairs = [f"{names[a]}-{names[b]}" for a, b in zip(each.station, each.reference, strict=True)]
    meanings = {
        "link_delay": (delay_m, "hardware delay: the link minus the receivers' clock difference"),
        "link_delay_sigma": (sigma_m, "standard deviation of the hardware delay; zero if given"),
        "link_residual_rms": (_rms_by_link(adjustment), "RMS of the link's residuals"),
    }
    return xr.Dataset(
        {name: variable("link", m / C_M_S, "s", text) for name, (m, text) in meanings.items()},
        coords={"link": labels("link", pairs, "clock link")},
    )


def _between_members(links: Sequence[Link], members: Sequence[str], notes: Notes) -> list[Link]:
    """The direct links, and chains through stations that have no observations."""
    found = [link for link in links if {link.station, link.reference} <= {*members}]
    outer = [link for link in links if not {link.station, link.reference} <= {*members}]
    while outer:
        joined = reached(outer, outer[0].station)
        chain = [link for link in outer if link.station in joined]
        outer = [link for link in outer if link.station not in joined]
        if len(ends := sorted(joined & {*members})) < 2:
            names = listing(link.name for link in chain)
            notes.warn(f"The clock links {names} join no two stations of the solution.")
            continue
        # At the times of the sparsest, so that none of its samples counts twice.
        sparsest = min(chain, key=lambda link: len(link.time))
        clocks = link_clocks(chain, sparsest.time, ends[1:], ends[0])
        direct = [{link.station, link.reference} for link in found]
        for name, offset_s, sigma_s in zip(
            ends[1:], clocks.offset_s.T, clocks.sigma_s.T, strict=True
        ):
            if {name, ends[0]} not in direct:
                through = replace(sparsest, station=name, reference=ends[0])
                found.append(replace(through, offset_s=offset_s, sigma_s=sigma_s))
    return found


def _observations(
    alone: Adjustment, link: Link, clocks: Clocks, given_s: float | None, notes: Notes
) -> TiedLinks | None:
    network = alone.network
    ends = network.names.index(link.station), network.names.index(link.reference)
    clock_m, clock_sigma_m = clocks.offset_m[:, ends[0]], clocks.sigma_m[:, ends[0]]
    epochs = alone.settings.epochs[np.isfinite(clock_m[alone.settings.epochs])]
    seconds, misfit_m, sigma_m = _compared(link, network.time, clock_m)
    if not len(seconds) or not len(epochs):
        notes.warn(f"The link {link.name} ({link.source}) has no sample while both ends observe.")
        return None
    level_m, level_sigma_m = float(np.median(misfit_m)), float(np.nanmedian(clock_sigma_m))
    doubt_m = np.fmax(np.interp(seconds, network.seconds, clock_sigma_m), level_sigma_m)
    good = np.abs(misfit_m - level_m) < OUTLIER_SIGMAS * np.hypot(sigma_m, doubt_m)
    if np.mean(~good) > MOST_OUTLIERS:
        notes.warn(
            f"The link {link.name} ({link.source}) is not used: it departs from the receivers' "
            f"clocks by up to {1e9 * np.abs(misfit_m - level_m).max() / C_M_S:.3g} ns. It compares "
            "other clocks, has the opposite sign, jumps, or states too small a sigma."
        )
        return None
    if not good.all():
        notes.warn(f"The link {link.name} has {np.sum(~good)} wild samples, which are not used.")
    seconds, misfit_m, sigma_m = seconds[good], misfit_m[good], sigma_m[good]
    noise_m = np.fmax(clocks.noise_m[:, ends[0]], CARRYING_M)
    sample_noise_m = np.interp(seconds, network.seconds, noise_m)
    sigma_m *= _understatement(link, misfit_m, np.hypot(sigma_m, sample_noise_m), notes)
    if given_s is not None:
        apart_m = abs(level_m - C_M_S * given_s)
        if apart_m > OUTLIER_SIGMAS * np.hypot(level_sigma_m, np.median(sigma_m)):
            notes.warn(
                f"The given delay of the link {link.name} is {1e9 * apart_m / C_M_S:.3g} ns from "
                "what the receivers' code shows, so it is estimated instead."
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
    seconds, epoch_s = seconds_between(link.time, time[0]), seconds_between(time, time[0])
    in_gap = np.isnan(np.interp(seconds, epoch_s, clock_m))
    both = np.isfinite(link.offset_s - clock_s) & ~in_gap
    sigma_s = np.sqrt(link.sigma_s**2 + variance_s2)
    return seconds[both], C_M_S * (link.offset_s - clock_s)[both], C_M_S * sigma_s[both]


def _understatement(link: Link, misfit_m: Floats, sigma_m: Floats, notes: Notes) -> float:
    """By how much the link scatters more than it states, from one sample to the next."""
    steps = np.diff(misfit_m) / np.hypot(sigma_m[1:], sigma_m[:-1])
    ratio = 1.48 * float(np.median(np.abs(steps))) if len(steps) else 1.0
    if ratio > NOISIER_RATIO:
        notes.warn(f"The link {link.name} is {ratio:.1f} times as noisy as its sigmas say.")
    return max(ratio, 1.0)


def _numbered(parts: list[TiedLinks]) -> TiedLinks:
    estimated = np.cumsum([part.delay[0] >= 0 for part in parts]) - 1
    joined = TiedLinks.join(parts)
    link = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    joined = replace(joined, link=link, delay=np.where(joined.delay < 0, -1, estimated[link]))
    return joined.take(np.argsort(joined.epoch, kind="stable"))


def _rms_by_link(adjustment: Adjustment, *, in_sigmas: bool = False) -> Floats:
    equations, links = adjustment.sample.equations, adjustment.settings.links
    assert isinstance(links, TiedLinks)
    is_link = equations.kind == LINK
    rows, residual = links.take(equations.source[is_link]), adjustment.solution.residual_m[is_link]
    if in_sigmas:
        residual = residual / np.hypot(rows.sigma_m, CARRYING_M)
    return np.sqrt(np.bincount(rows.link, residual**2) / np.bincount(rows.link))


def _moves_too_far(alone: Adjustment, tied: Adjustment, notes: Notes) -> bool:
    position_m, covariance_m2 = alone.float_coordinates.of(alone.settings.mobile)
    shift_m = tied.float_coordinates.of(alone.settings.mobile)[0] - position_m
    if too_far := shift_m @ np.linalg.solve(covariance_m2, shift_m) > LARGEST_SHIFT_SIGMAS**2:
        notes.warn(
            f"The clock links are not used: they would move the mobile by "
            f"{np.linalg.norm(shift_m):.3f} m, which the phases rule out. Look for a drift in them."
        )
    return bool(too_far)
