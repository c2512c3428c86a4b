"""Differential delays from RINEX observations."""

from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.delays.model import model_delays, satellite_states
from strf_plugin.errors import Notes, SolutionError, UsageError
from strf_plugin.estimation.priors import CODE_FLOOR_M
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import InputList
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.network.reduced_network import Network
from strf_plugin.solution.earlier_results import read_for_solution
from strf_plugin.solution.survey import Survey, gather
from strf_plugin.threads import one_blas_thread
from strf_plugin.variables import labels, variable


@one_blas_thread()
def form_delays(inputs: InputList, *, system: str = "G", **options: Any) -> xr.Dataset:
    """A delay table, which `solve` takes in place of the observations.

    ``inputs`` are those of `solve`, files or Datasets, and so are the options ``mobile``,
    ``start``, ``end``, ``mask``, ``header_positions`` and ``reader``. A table has one ``system``,
    as a receiver delays each system differently.

    ``delay`` and ``sigma`` (time, sv, station) are in seconds. A delay is the ionosphere-free
    carrier phase at the level of the code, between the markers: tides, antennas and wind-up are
    taken out, while the troposphere and the receivers' clocks stay in. Its error is mostly that of
    the level, a few decimetres which last for a whole pass.
    """
    if len(system) != 1:
        raise UsageError(f"system is the letter of one system, not {system!r}.")
    allowed = {"mobile", "start", "end", "mask", "header_positions", "reader"}
    if unknown := sorted(set(options) - allowed):
        raise UsageError(f"Unknown option {', '.join(unknown)}.")
    notes, chosen = Notes(), Options.of(systems=system, orbits="fixed", **options)
    if chosen.is_campaign:
        raise UsageError("A delay table has one mobile; give its name as a string.")
    with notes.explaining():
        survey = gather(read_for_solution(inputs, chosen, notes), chosen, notes)
        if survey.rovers:
            raise SolutionError(
                "A delay table is of a mobile that stays on one mark. Choose one stop with start "
                "and end."
            )
        network = survey.reduce(notes, extra_bands=False)
        if not network.constellation.is_dual:
            raise SolutionError("Delays need two frequencies, to be free of the ionosphere.")
        table = _differences(survey, network)
    notes.emit()
    return table.assign_attrs(mobile=survey.mobiles[0], **notes.attributes())


def _differences(survey: Survey, network: Network) -> xr.Dataset:
    """Observed minus computed, differenced and added to the model of a delay table."""
    phases, sv = network.phases, np.array(network.constellation.names)
    keys, row = np.unique(
        phases.epoch.astype(int) * len(sv) + phases.satellite, return_inverse=True
    )
    epoch, satellite = np.divmod(keys, len(sv))
    left_m, sigma_m = np.full((2, len(keys), len(network.receivers)), np.nan)
    left_m[row, phases.station] = (
        phases.phase_m + network.code_clock_m[phases.epoch, phases.station]
    )
    floor_m = CODE_FLOOR_M[sv[0][0]]
    sigma_m[row, phases.station] = np.hypot(network.arcs.level_sigma_m[phases.arc], floor_m)

    mobile = network.names.index(survey.mobiles[0])
    others = [r for r in range(len(network.receivers)) if r != mobile]
    states = satellite_states(survey.products.ephemerides, network.time, sv, epoch, satellite)
    model = model_delays(*states, network.positions_m[[mobile, *others]], survey.epoch)
    grids = np.full((2, len(network.time), len(sv), len(others)), np.nan)
    grids[0, epoch, satellite] = model.difference_m + left_m[:, [mobile]] - left_m[:, others]
    grids[1, epoch, satellite] = np.hypot(sigma_m[:, [mobile]], sigma_m[:, others])
    delay_s, sigma_s = grids / SPEED_OF_LIGHT_M_S
    grid = ("time", "sv", "station")
    return xr.Dataset(
        {
            "delay": variable(
                grid, delay_s, "s", "arrival at the mobile minus that at the station"
            ),
            "sigma": variable(grid, sigma_s, "s", "standard deviation of the delay"),
        },
        coords={
            "time": xr.Variable("time", network.time, {"long_name": "arrival, GPS time"}),
            "sv": labels("sv", sv, "satellite"),
            "station": labels("station", np.array(network.names)[others], "fiducial"),
        },
    ).dropna("sv", how="all")
