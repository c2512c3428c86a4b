"""From the float solution to the fixed one, which is kept only if it passes as a whole."""

from dataclasses import replace

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.errors import Notes
from strf_plugin.estimation.ambiguities import validation
from strf_plugin.estimation.ambiguities.double_differences import (
    count_independent,
    single_differences,
)
from strf_plugin.estimation.ambiguities.phase_shifts import phase_groups
from strf_plugin.estimation.ambiguities.resolver import Fixes, Lanes, Resolver
from strf_plugin.estimation.normal_equations import BLOCK_S
from strf_plugin.estimation.sessions import presence
from strf_plugin.estimation.state import Adjustment
from strf_plugin.log import log
from strf_plugin.models.spherical import spherical_axes

SHORT_S = 6 * 3600.0
"""Less data get a search, and a second pass: one goes back in time, so the second lets early fixes
help the late ambiguities. With more, the float solution is so good that both add little."""

WEAK_S = 1800.0
"""In so little data, a wrong position with wrong integers can absorb phases that are not whole
cycles. So each station's ambiguities must fit as a whole, the refused ones included."""


def fix_ambiguities(adjustment: Adjustment, notes: Notes) -> None:
    network, floating, sample = adjustment.network, adjustment.solution, adjustment.sample
    lanes = Lanes.of(network, sample.parameters.ambiguity)
    pairs = single_differences(network, sample.phases.arc, presence(network)[sample.epochs])
    receiver = phase_groups(network, lanes, pairs, floating.estimate, notes)
    _fix_while_refused(adjustment, lanes, pairs, receiver, notes)
    # Nothing says that GLONASS ambiguities are integers, unless they were fixed.
    is_glonass = network.constellation.system[network.arcs.satellite] == "R"
    counts = ~is_glonass | np.isin(lanes.index[:, 0], adjustment.fixes.columns)
    adjustment.independent_ambiguities = count_independent(
        pairs[counts[pairs].all(axis=1)], receiver
    )


def _fix_while_refused(
    adjustment: Adjustment, lanes: Lanes, pairs: Integers, receiver: Integers, notes: Notes
) -> None:
    """Where the fixed position of a mobile is refused, the others are fixed again without it."""
    network, floating, sample = adjustment.network, adjustment.solution, adjustment.sample
    while True:
        adjustment.solution = replace(floating, factorisation=floating.factorisation.copy())
        _fix(adjustment, lanes, pairs, receiver, notes)
        if not (refused := objections(adjustment)):
            return
        adjustment.fixes, adjustment.solution = Fixes.none(), floating
        adjustment.coordinates = adjustment.float_coordinates
        there = sample.phases.arc[np.isin(sample.phases.point, list(refused))]
        others = pairs[~np.isin(pairs, there).any(axis=1)]
        if len(refused) == len(adjustment.settings.mobiles) or len(others) in (0, len(pairs)):
            reason = next(iter(refused.values()))
            notes.warn(f"The ambiguities stay float: {reason}.", code="stays-float")
            return
        for p, reason in refused.items():
            name = network.points[p].name
            notes.warn(
                f"The ambiguities of {name} stay float: {reason}.", code="stays-float", station=name
            )
        log.info(
            "The fixed solution is refused for %d points, and the rest is fixed anew", len(refused)
        )
        pairs = others


def _fix(
    adjustment: Adjustment, lanes: Lanes, pairs: Integers, receiver: Integers, notes: Notes
) -> None:
    """First the other systems, which GLONASS cannot spoil; then all of them."""
    network, length_s = adjustment.network, _shortest_session_s(adjustment)
    is_short, is_weak = length_s < SHORT_S, length_s <= WEAK_S
    nowhere = np.zeros(len(length_s), bool)
    is_glonass = (network.constellation.system[network.arcs.satellite] == "R")[pairs[:, 0]]
    stations, usable = network.arcs.station[pairs], np.ones(len(pairs), bool)
    while True:
        resolver = Resolver(network, lanes, pairs[usable & ~is_glonass], receiver)
        found = _sweep(adjustment, resolver, is_short, is_weak)
        if (station := resolver.misfitting_station) is None:
            break
        notes.warn(
            f"The ambiguities of {network.names[station]} stay float: they do not fit whole "
            "numbers. Multipath, or a quarter cycle between L2C and P(Y), can do that. A longer "
            "occupation helps.",
            code="stays-float",
            station=network.names[station],
        )
        log.info("Fixing is tried again without %s", network.names[station])
        usable &= (stations != station).all(axis=1)
    adjustment.constrain(found)
    if len(found) and is_short.any():
        adjustment.constrain(_sweep(adjustment, resolver, is_short, nowhere))
    while (usable & is_glonass).any():
        trial = resolver.with_pairs(pairs[usable])
        found = _sweep(adjustment, trial, is_short, ~nowhere)
        if (station := trial.misfitting_station) is None:
            adjustment.constrain(found)
            if len(found) and is_short.any():
                adjustment.constrain(_sweep(adjustment, trial, is_short, nowhere))
            break
        notes.remark(
            f"The GLONASS ambiguities of {network.names[station]} stay float, as is usual between "
            "receivers of different makes.",
            code="glonass-float",
            station=network.names[station],
        )
        its_own = is_glonass & (stations == station).any(axis=1)
        usable &= ~(its_own if (usable & its_own).any() else is_glonass)


def _sweep(adjustment: Adjustment, resolver: Resolver, search: Flags, test: Flags) -> Fixes:
    """One pass through all blocks of time, each with its own choice of a search and a test."""
    fronts = adjustment.solution.factorisation.fronts()
    return Fixes.join([resolver.fix(f, search=search[f.block], test=test[f.block]) for f in fronts])


def _shortest_session_s(adjustment: Adjustment) -> Floats:
    """For each block of the normal equations, of the sessions within its hour."""
    seconds, sessions = adjustment.network.seconds, adjustment.settings.sessions
    middles = [epoch for epoch, _ in adjustment.solution.clock_gains]
    hour = seconds // BLOCK_S
    return np.array([sessions.length_s[hour == hour[epoch]].min() for epoch in middles])


def objections(adjustment: Adjustment) -> dict[int, str]:
    """By mobile, why its fixed position is refused."""
    reasons = {}
    for r in adjustment.settings.mobiles if len(adjustment.fixes) else ():
        float_m, float_m2 = adjustment.float_coordinates.of(r)
        axes = spherical_axes(float_m)
        shift_m = axes @ (adjustment.coordinates.of(r)[0] - float_m)
        if reason := validation.objection(
            shift_m, axes @ float_m2 @ axes.T, adjustment.fixes.innovation
        ):
            reasons[r] = reason
    return reasons
