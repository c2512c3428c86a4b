"""From the float solution to the fixed one, which is kept only if it passes as a whole."""

from strf_plugin.errors import Notes
from strf_plugin.estimation import ambiguity_validation
from strf_plugin.estimation.ambiguities import Fixes, Resolver
from strf_plugin.estimation.state import Adjustment
from strf_plugin.models.spherical import spherical_axes

SECOND_PASS_S = 6 * 3600.0
"""A pass of fixing goes back in time, so a second one lets early fixes help the late ambiguities.
With more data than this the float solution is so good that it finds next to nothing."""


def fix_ambiguities(adjustment: Adjustment, notes: Notes) -> None:
    resolver = Resolver(adjustment.network, adjustment.sample)
    adjustment.independent_ambiguities = resolver.independent
    floating = adjustment.solution
    for _ in range(2 if adjustment.network.seconds[-1] < SECOND_PASS_S else 1):
        found = Fixes.join([resolver.fix(f) for f in adjustment.solution.factorisation.fronts()])
        if not len(found):
            break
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
