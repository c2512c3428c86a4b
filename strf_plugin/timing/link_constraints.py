"""Clock links in a solution from RINEX: observations of the receiver clocks, tested before use.

The network is first adjusted without them. Its clocks, at the rate of the data, give each link's
a priori hardware delay, show whether it compares the receivers' own clocks, and carry each sample
to the nearest epoch of the adjustment, so that every sample counts once.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.estimation.adjustment import adjust
from strf_plugin.estimation.clocks import receiver_clocks
from strf_plugin.estimation.observation_equations import LINK
from strf_plugin.estimation.state import Adjustment, Settings
from strf_plugin.log import log
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S as C_M_S
from strf_plugin.network.reduced_network import Network
from strf_plugin.timing.calibration import (
    Calibrations,
    clock_signals,
    pair_delay_s,
    receiver_delays,
)
from strf_plugin.timing.clock_links import Link
from strf_plugin.timing.link_adjustment import link_clocks, reached
from strf_plugin.timing.link_delays import LinkDelays, given_delay_s
from strf_plugin.timing.link_screening import CARRYING_M, TiedLinks, link_observations
from strf_plugin.variables import labels, variable
from strf_plugin.wording import listing

WORST_RESIDUAL_SIGMAS = 2.5
"""RMS of a link's residuals, in its sigmas, at which it contradicts the phases."""

LARGEST_SHIFT_SIGMAS = 4.0
"""Right links move the mobile by its own error, and no further."""


def tie(
    network: Network,
    settings: Settings,
    links: Sequence[Link],
    given: LinkDelays,
    calibrations: Calibrations,
    notes: Notes,
) -> Adjustment:
    """The adjustment with those links, if any, that agree with the phases."""
    alone, clocks, parts = adjust(network, settings, said := Notes()), {}, {}
    notes.extend(said)
    delays = receiver_delays(calibrations, clock_signals(alone), Notes())
    for link in _between_receivers(links, network.names, notes):
        reference = network.names.index(link.reference)
        if reference not in clocks:
            clocks[reference] = receiver_clocks(alone, reference)
        delay_s = given_delay_s(given, link.station, link.reference)
        if delay_s is not None:  # It is given against the calibrated clocks.
            delay_s -= pair_delay_s(delays, link.station, link.reference)
        if rows := link_observations(alone, link, clocks[reference], delay_s, notes):
            parts[link.name] = link, rows
    while parts:
        log.info("Adjusting again with %d clock links", len(parts))
        own = Notes()
        numbered = _numbered([rows for _, rows in parts.values()])
        tied = adjust(network, replace(settings, links=numbered), own)
        sigmas = _rms_by_link(tied, in_sigmas=True)
        if sigmas.max() <= WORST_RESIDUAL_SIGMAS:
            break
        worst = list(parts)[sigmas.argmax()]
        notes.warn(
            f"The link {worst} is not used: its residuals are {sigmas.max():.1f} times its sigmas. "
            "Look for a jump or a drift in it, or state larger sigmas.",
            code="link-inconsistent",
        )
        del parts[worst]
    if not parts or _moves_too_far(alone, tied, notes):
        return alone
    # The first adjustment has spoken already of a wrong fiducial, in slightly other figures.
    known = {(note.code, note.station) for note in said.findings}
    notes.extend(note for note in own.findings if (note.code, note.station) not in known)
    # Tracks are code, which is far too noisy to make the sigmas of a phase solution too small.
    of_phase = [link for link, _ in parts.values() if link.from_gnss and not link.method]
    if derived := sorted({link.source for link in of_phase}):
        notes.warn(
            f"The station clocks of {listing(derived)} are used as clock links. They come from "
            "GNSS, perhaps from these very observations, so the sigmas may be too small; leave "
            "the file out unless that is meant.",
            code="link-from-gnss",
        )
    return tied


def link_variables(adjustment: Adjustment) -> xr.Dataset:
    """Each link's hardware delay and fit; empty if no link was used."""
    if not isinstance(rows := adjustment.settings.links, TiedLinks):
        return xr.Dataset()
    each = rows.take(np.unique(rows.link, return_index=True)[1])
    delay_m, sigma_m, estimated = each.taken_m.copy(), np.zeros(len(each)), each.delay >= 0
    index = adjustment.sample.parameters.link_delay[each.delay[estimated]]
    delay_m[estimated] += adjustment.solution.estimate[index]
    sigma_m[estimated] = np.sqrt(np.diag(adjustment.solution.factorisation.covariance(index)))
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


def _between_receivers(links: Sequence[Link], receivers: Sequence[str], notes: Notes) -> list[Link]:
    """The direct links, and chains through stations that have no observations."""
    found = [link for link in links if {link.station, link.reference} <= {*receivers}]
    outer = [link for link in links if not {link.station, link.reference} <= {*receivers}]
    while outer:
        joined = reached(outer, outer[0].station)
        chain = [link for link in outer if link.station in joined]
        outer = [link for link in outer if link.station not in joined]
        if len(ends := sorted(joined & {*receivers})) < 2:
            names = listing(link.name for link in chain)
            notes.warn(
                f"The clock links {names} join no two stations of the solution.",
                code="link-inconsistent",
            )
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
    for mobile in alone.settings.mobiles:
        position_m, covariance_m2 = alone.float_coordinates.of(mobile)
        shift_m = tied.float_coordinates.of(mobile)[0] - position_m
        if shift_m @ np.linalg.solve(covariance_m2, shift_m) > LARGEST_SHIFT_SIGMAS**2:
            name = alone.network.points[mobile].name
            notes.warn(
                f"The clock links are not used: they would move {name} by "
                f"{np.linalg.norm(shift_m):.3f} m, which the phases rule out. Look for a drift in "
                "them.",
                code="link-inconsistent",
            )
            return True
    return False
