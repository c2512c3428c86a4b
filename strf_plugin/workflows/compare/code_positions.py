"""Point positioning on a mobile's code: one position at rest, or one at each epoch in motion."""

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.parameters import system_index
from strf_plugin.estimation.point_position import point_position
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.network.motion.code_path import WORST_DILUTION
from strf_plugin.network.motion.epoch_fit import fit_epochs
from strf_plugin.network.points import tie_marks
from strf_plugin.network.reduced_network import Motion
from strf_plugin.workflows.compare.positions import Estimate
from strf_plugin.workflows.compare.result_data import ResultData

SINGLE = 5
"""RTKLIB's quality of a code solution."""


def code_position(data: ResultData, mobile: str, _: Notes) -> Estimate | xr.Dataset:
    """Of a mobile that moves, a series like `read_pos`'s."""
    network, survey = data.network, data.survey
    signal = "ionosphere-free code" if network.constellation.is_dual else "code, ionosphere left in"
    method = f"{signal}, from the frame of the orbits"
    if network.motion is not None:
        return _each_epoch(data, mobile, network.motion).assign_attrs(method=method)
    tied = tie_marks(network)
    position_m, covariance_m2 = point_position(tied, tied.point_names.index(mobile))
    position_m = survey.datum.to_result.apply(position_m)
    return Estimate("", position_m, covariance_m2, UNKNOWN_FRAME, survey.epoch, (method,))


def _each_epoch(data: ResultData, mobile: str, motion: Motion) -> xr.Dataset:
    """Least squares weighted by elevation, with a clock for each system and no smoothing."""
    network, size = data.network, len(data.network.time)
    phases = motion.phases.take(np.isfinite(motion.phases.code_m))
    phases = phases.take(network.constellation.enough_main(phases.satellite))
    system = system_index(network)[phases.satellite]
    clock = np.unique(system * size + phases.epoch, return_inverse=True)[1]
    sight, code_m = phases.sight.astype(float), phases.code_m.astype(float)
    fit = fit_epochs(phases.epoch, clock, sight, code_m, phases.sine.astype(float) ** 2, size)
    if not (solved := fit.variance_m2 < WORST_DILUTION**2).any():
        raise SolutionError(f"{mobile} has too little code for a position.", station=mobile)
    position_m = data.survey.datum.to_result.apply((motion.travel.path_m + fit.shift_m)[solved])
    return xr.Dataset(
        {
            "position": (("time", "xyz"), position_m),
            "covariance": (("time", "xyz", "xyz2"), np.zeros((len(position_m), 3, 3))),
            "quality": ("time", np.full(len(position_m), SINGLE)),
        },
        {"time": network.time[solved]},
        {"time_system": "GPS"},
    )
