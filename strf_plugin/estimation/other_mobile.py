"""An adjustment's coordinates with another station as the mobile, without solving again.

The former mobile's prior is added and the new one's is taken out. Weights and integers stay.
"""

from copy import copy

import numpy as np

from strf_plugin.errors import Notes
from strf_plugin.estimation import faults, fiducial_checks
from strf_plugin.estimation.ambiguities.core_network import core_stations
from strf_plugin.estimation.ambiguities.fixing import objections
from strf_plugin.estimation.priors import Fiducial
from strf_plugin.estimation.state import Adjustment, Coordinates, Settings


def with_other_mobile(adjustment: Adjustment, settings: Settings) -> Adjustment | None:
    """For the one mobile of ``settings``. Only its coordinates and their risks are new.

    None if the station needs an adjustment of its own: where a fiducial is in doubt, where the
    integers were not sought or may have been misled by its prior, or where it refuses them.
    """
    (former,), (point,) = adjustment.settings.mobiles, settings.mobiles
    names, given = adjustment.network.point_names, adjustment.settings.fiducials
    core, held = core_stations(adjustment), adjustment.fiducials
    if (
        names[point] not in held
        or any(one is not given[name] for name, one in held.items())
        or adjustment.shift_risks_m2
        or (core is not None and adjustment.network.points[point].station not in core)
    ):
        return None
    prior, own = settings.fiducials[names[former]], held[names[point]]

    def exchanged(found: Coordinates) -> Coordinates:
        tied = _constrained(found, former, prior)
        return Coordinates(*faults.released(tied.positions_m, tied.covariance_m2, point, own))

    other = copy(adjustment)
    other.settings = settings
    other.fiducials = {
        n: one for n, one in settings.fiducials.items() if n in (*held, names[former])
    }
    other.coordinates = exchanged(adjustment.coordinates)
    other.float_coordinates = exchanged(adjustment.float_coordinates)
    float_m, float_m2 = other.float_coordinates.of(point)
    doubt_m2 = np.sum((float_m - own.position_m) ** 2) + np.trace(float_m2)
    if doubt_m2 > faults.SMALLEST_MISFIT_M**2 or objections(other):
        return None
    # The first adjustment has reported the wrong fiducials.
    fiducial_checks.conclude(other, fiducial_checks.separate(other, other, None), Notes())
    return other


def _constrained(found: Coordinates, point: int, prior: Fiducial) -> Coordinates:
    own, covariance_m2 = slice(3 * point, 3 * point + 3), found.covariance_m2
    gain = covariance_m2[:, own] @ np.linalg.inv(covariance_m2[own, own] + prior.covariance_m2)
    shift_m = gain @ (prior.position_m - found.positions_m[point])
    return Coordinates(
        found.positions_m + shift_m.reshape(-1, 3), covariance_m2 - gain @ covariance_m2[own]
    )
