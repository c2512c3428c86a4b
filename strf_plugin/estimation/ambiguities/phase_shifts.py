"""Satellites whose phase at one station is shifted by a quarter or half cycle against the others'.

A RINEX 2 file may hold L2C for some satellites and P(Y) for the rest under one name. The
ionosphere-free ambiguity then misses an integer by only 0.12 cycle, which passes for noise. But
the wide lanes between two stations fall into two groups, and each group gets its own phase bias.
"""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.errors import Notes
from strf_plugin.estimation.ambiguities.resolver import Lanes
from strf_plugin.network.reduced_network import Network

SHIFTS = {0.25: "a quarter", 0.5: "half a"}

LEAST_EVIDENCE = 8.0
"""Logarithm of the likelihood of two groups over that of one, however wide: odds of 3,000."""

LEAST_ODDS = 20.0
"""With which a satellite must belong to its group. One that is in doubt stays float."""

SCATTERS_CYCLES = np.array([0.02, 0.03, 0.045, 0.07, 0.1, 0.15, 0.22, 0.5])
"""Tried for the scatter of a group: from that of phases on a short baseline to no order at all."""

CENTRES_CYCLES = np.arange(0, 1, 1 / 48)
SHARES = np.array([0.15, 0.5, 0.85])
"""Tried for the receivers' bias, and for the share of the satellites that are shifted."""

PHASE_OVER_CODE = 0.1
"""Error of a wide lane from the phases over that from the code; both grow in low, short arcs."""

FEWEST_SATELLITES = 4
"""Fewer fall into two groups by chance."""


@dataclass(frozen=True)
class _Split:
    receivers: tuple[int, int]
    evidence: float
    shift_cycles: float
    satellites: Integers
    log_odds: Floats
    """For each satellite, of the smaller group over the larger."""


def phase_groups(
    network: Network, lanes: Lanes, pairs: Integers, estimate: Floats, notes: Notes
) -> Integers:
    """For each arc a number that those share whose phase has the same bias in the receiver."""
    arcs = network.arcs
    receiver = arcs.station * (arcs.signals.max() + 1) + arcs.signals
    from_phases = (lanes.to_wide * (estimate[lanes.index] + lanes.level_m)).sum(axis=1)
    splits = []
    for usable, cycles, sigma in (
        (lanes.wide_step_m != 0, arcs.wide_lane_cycles, arcs.wide_lane_sigma),
        (lanes.has_secondary, from_phases, arcs.wide_lane_sigma * PHASE_OVER_CODE),
    ):
        used = pairs[usable[pairs].all(axis=1)]
        kinds = receiver[used] @ [receiver.max() + 1, 1]
        for kind in np.unique(kinds):
            own = used[kinds == kind]
            between, weight = cycles[own] @ [1, -1], 1 / (sigma[own] ** 2).sum(axis=1)
            one, other = receiver[own[0]].tolist()
            if split := _two_groups((one, other), arcs.satellite[own[:, 0]], between, weight):
                splits.append(split)
    groups = receiver.copy()
    while splits:
        # The shifted receiver stands out against all of its neighbours.
        ends = [end for split in splits for end in split.receivers]
        culprit = max(ends, key=lambda r: sum(s.evidence for s in splits if r in s.receivers))
        against = [split for split in splits if culprit in split.receivers]
        splits = [split for split in splits if culprit not in split.receivers]
        best = max(against, key=lambda split: split.evidence)
        log_odds = np.zeros(len(network.constellation.names))
        log_odds[best.satellites] = best.log_odds
        is_own, odds = receiver == culprit, log_odds[arcs.satellite]
        groups[is_own & (odds > 0)] = groups.max() + 1
        doubtful = is_own & (np.abs(odds) < np.log(LEAST_ODDS))
        groups[doubtful] = groups.max() + 1 + arcs.satellite[doubtful]
        other = sum(best.receivers) - culprit
        _report(network, is_own, receiver == other, best, notes)
    return groups


def _two_groups(
    receivers: tuple[int, int], satellite: Integers, cycles: Floats, weight: Floats
) -> _Split | None:
    """From single differences of wide lanes, each with a von Mises distribution."""
    satellites, index = np.unique(satellite, return_inverse=True)
    if len(satellites) < FEWEST_SATELLITES:
        return None
    sums = np.zeros(len(satellites), complex)
    np.add.at(sums, index, weight * np.exp(2j * np.pi * cycles))
    variance = 1 / np.bincount(index, weight) + SCATTERS_CYCLES[:, None, None] ** 2
    concentration = 1 / (4 * np.pi**2 * variance)
    angle = np.angle(sums) - 2 * np.pi * CENTRES_CYCLES[:, None]
    # (scatter, centre, satellite)
    one = np.exp(concentration * np.cos(angle)) / np.i0(concentration) + 1e-30
    alone, best = np.log(one).sum(axis=2).max(), None
    for shift in SHIFTS:
        steps = round(shift * len(CENTRES_CYCLES))
        share = SHARES[:, None, None, None]
        plain, shifted = (1 - share) * one, share * np.roll(one, steps, axis=1)
        both = np.log(plain + shifted).sum(axis=3)
        if (evidence := both.max() - alone) > (best.evidence if best else LEAST_EVIDENCE):
            at = np.unravel_index(both.argmax(), both.shape)
            log_odds = np.log(shifted[at] / plain[at])
            log_odds *= -1 if np.median(log_odds) > 0 else 1
            best = _Split(receivers, evidence, shift, satellites, log_odds)
    return best


def _report(network: Network, own: Flags, other: Flags, split: _Split, notes: Notes) -> None:
    one, two = (network.names[network.arcs.station[arcs][0]] for arcs in (own, other))
    names = ", ".join(network.constellation.names[s] for s in split.satellites[split.log_odds > 0])
    notes.warn(
        f"Between {one} and {two}, the phase of {names} is {SHIFTS[split.shift_cycles]} cycle off "
        "that of the other satellites, as when a file mixes L2C and P(Y). Ambiguities are fixed "
        "only within each group.",
        code="phase-shifted",
        station=one,
    )
