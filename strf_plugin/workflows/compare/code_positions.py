"""Point positioning on a mobile's code: one position at rest, or one at each epoch in motion."""

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.parameters import system_index
from strf_plugin.estimation.point_position import point_position
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.network.kinematic.code_path import WORST_DILUTION
from strf_plugin.network.kinematic.epoch_fit import fit_epochs
from strf_plugin.network.reduced_network import Motion
from strf_plugin.workflows.compare.positions import Estimate
from strf_plugin.workflows.compare.result_data import ResultData

SINGLE = 5
"""RTKLIB's quality of a code solution."""


def code_position(data: ResultData, mobile: str, _: Notes) -> Estimate | xr.Dataset:
    """Of a mobile that moves, a series like `read_pos`'s."""
    network, campaign = data.network, data.campaign
    signal = "ionosphere-free code" if network.constellation.is_dual else "code, ionosphere left in"
    method = f"{signal}, from the frame of the orbits"
    if network.motion is not None:
        return _each_epoch(data, mobile, network.motion).assign_attrs(method=method)
    position_m, covariance_m2 = point_position(network, data.index(mobile))
    position_m = campaign.datum.to_result.apply(position_m)
    return Estimate("", position_m, covariance_m2, UNKNOWN_FRAME, campaign.epoch, (method,))


def _each_epoch(data: ResultData, mobile: str, motion: Motion) -> xr.Dataset:
    """Least squares weighted by elevation, with a clock for each system and no smoothing."""
    network, size = data.network, len(data.network.time)
    cells = motion.cells.take(np.isfinite(motion.cells.code_m))
    cells = cells.take(network.constellation.enough_main(cells.satellite))
    system = system_index(network)[cells.satellite]
    clock = np.unique(system * size + cells.epoch, return_inverse=True)[1]
    sight, code_m = cells.sight.astype(float), cells.code_m.astype(float)
    fit = fit_epochs(cells.epoch, clock, sight, code_m, cells.sine.astype(float) ** 2, size)
    if not (solved := fit.variance_m2 < WORST_DILUTION**2).any():
        raise SolutionError(f"{mobile} has too little code for a position.", station=mobile)
    position_m = data.campaign.datum.to_result.apply((motion.path_m + fit.shift_m)[solved])
    return xr.Dataset(
        {
            "position": (("time", "xyz"), position_m),
            "covariance": (("time", "xyz", "xyz2"), np.zeros((len(position_m), 3, 3))),
            "quality": ("time", np.full(len(position_m), SINGLE)),
        },
        {"time": network.time[solved]},
        {"time_system": "GPS"},
    )
