"""Errors of a position that no residual shows, to be added to the adjusted covariance."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.estimation.state import Adjustment
from strf_plugin.models.spherical import enu_axes
from strf_plugin.solution import roles
from strf_plugin.solution.campaign import Campaign

SITE_SIGMA_M = np.array([0.001, 0.001, 0.002])
"""East, north and up: near-field multipath and the departure of one antenna from its type mean,
which repeat every day and so leave no trace in the residuals."""

MODEL_CHANGE_M, MODEL_LIFE_YR = np.array([0.001, 0.001, 0.005]), 5.5
"""East, north and up by which a new IGS antenna model moves the stations with one type of antenna,
and how often one comes. Catalogues follow the model of their time."""


def unseen_covariance_m2(
    campaign: Campaign, adjustment: Adjustment, mobiles: Sequence[int]
) -> Floats:
    """(3 mobile, 3 mobile) ECEF: of the sites, of the antennas, and of orbits that were fixed."""
    network, own_m2 = adjustment.network, []
    for member in (network.members[r] for r in mobiles):
        orbit_m2 = adjustment.ignored_orbit_sigma_m(member.name) ** 2 * np.eye(3)
        site_m2 = roles.local_covariance_m2(member, SITE_SIGMA_M)
        own_m2.append(site_m2 + roles.antenna_covariance_m2(network, member) + orbit_m2)
    return block_diag(*own_m2) + _outdated_antennas_m2(campaign, adjustment, mobiles)


def _outdated_antennas_m2(
    campaign: Campaign, adjustment: Adjustment, mobiles: Sequence[int]
) -> Floats:
    """Each type has one error, so it cancels where a mobile and its fiducials share the type."""
    network, covariance_m2 = adjustment.network, adjustment.coordinates.covariance_m2
    rows = (3 * np.array(mobiles)[:, None] + np.arange(3)).ravel()
    effects_m: dict[str, Floats] = {}
    for r, member in enumerate(network.members):
        setup, own = member.setups[0], slice(3 * r, 3 * r + 3)
        found = campaign.products.antennas.receiver(setup.antenna_type, member.name, Notes())
        if found is None:
            continue
        if (fiducial := adjustment.fiducials.get(member.name)) is not None:
            gain = -covariance_m2[rows, own] @ np.linalg.inv(fiducial.covariance_m2)
        else:
            gain = np.eye(len(covariance_m2))[rows, own]
        sigma_m = MODEL_CHANGE_M * np.sqrt(found.age_yr(campaign.epoch) / MODEL_LIFE_YR)
        effect_m = gain @ enu_axes(member.position_m).T * sigma_m
        effects_m[found.name] = effects_m.get(found.name, 0.0) + effect_m
    return sum((one @ one.T for one in effects_m.values()), np.zeros((len(rows), len(rows))))
