"""From the float solution to the fixed one, which is kept only if it passes as a whole."""

from strf_plugin.errors import Notes
from strf_plugin.estimation import ambiguity_validation
from strf_plugin.estimation.ambiguities import Fixes, Lanes, Resolver
from strf_plugin.estimation.double_differences import count_independent, single_differences
from strf_plugin.estimation.phase_shifts import phase_groups
from strf_plugin.estimation.state import Adjustment
from strf_plugin.models.spherical import spherical_axes

SHORT_S = 6 * 3600.0
"""Less data get a search, and a second pass: one goes back in time, so the second lets early fixes
help the late ambiguities. With more, the float solution is so good that both add little."""

WEAK_S = 1800.0
"""In so little data, a wrong position with wrong integers can absorb phases that are not whole
cycles. So each station's ambiguities must fit as a whole, the refused ones included."""


def fix_ambiguities(adjustment: Adjustment, notes: Notes) -> None:
    network, floating = adjustment.network, adjustment.solution
    lanes = Lanes.of(network, adjustment.sample.parameters.ambiguity)
    pairs = single_differences(network, adjustment.sample.cells.arc)
    receiver = phase_groups(network, lanes, pairs, floating.estimate, notes)
    adjustment.independent_ambiguities = count_independent(pairs, receiver)
    is_short, is_weak = network.seconds[-1] < SHORT_S, network.seconds[-1] <= WEAK_S
    while True:
        resolver = Resolver(network, lanes, pairs, receiver)
        fronts = floating.factorisation.fronts()
        found = Fixes.join([resolver.fix(f, search=is_short, test=is_weak) for f in fronts])
        if (station := resolver.misfitting_station) is None:
            break
        notes.warn(
            f"The ambiguities of {network.names[station]} stay float: they do not fit whole "
            "numbers. Multipath, or a quarter cycle between L2C and P(Y), can do that. A longer "
            "occupation helps."
        )
        pairs = pairs[(network.arcs.station[pairs] != station).all(axis=1)]
    if len(found):
        adjustment.constrain(found)
    if len(found) and is_short:
        fronts = adjustment.solution.factorisation.fronts()
        if len(found := Fixes.join([resolver.fix(f, search=True) for f in fronts])):
            adjustment.constrain(found)
    if not len(adjustment.fixes):
        return
    mobile = adjustment.settings.mobile
    float_m, float_m2 = adjustment.float_coordinates.of(mobile)
    axes = spherical_axes(float_m)
    shift_m = axes @ (adjustment.coordinates.of(mobile)[0] - float_m)
    if reason := ambiguity_validation.objection(
        shift_m, axes @ float_m2 @ axes.T, adjustment.fixes.innovation
    ):
        notes.warn(f"The ambiguities stay float: {reason}.")
        adjustment.fixes, adjustment.solution = Fixes.none(), floating
        adjustment.coordinates = adjustment.float_coordinates
