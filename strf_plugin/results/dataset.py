"""The result Dataset of a solution from RINEX."""

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.estimation.clocks import receiver_clocks
from strf_plugin.estimation.state import Adjustment
from strf_plugin.inputs.parsing import ALL_SYSTEMS
from strf_plugin.inputs.provenance import record
from strf_plugin.labels import labelled
from strf_plugin.log import step
from strf_plugin.models.broadcast import relativistic_clock_s
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.results import diagnostics
from strf_plugin.results.kinds import ResultKind
from strf_plugin.results.marks import by_marks
from strf_plugin.results.positions import position_variables
from strf_plugin.results.several_mobiles import one_mobile
from strf_plugin.results.trajectory import trajectory_variables
from strf_plugin.results.unused_data import report_unused
from strf_plugin.results.warnings import judge
from strf_plugin.solution import roles
from strf_plugin.solution.solution import Solution
from strf_plugin.timing.calibration import calibrate, clock_signals, receiver_delays
from strf_plugin.timing.clock_breaks import clock_breaks
from strf_plugin.timing.link_constraints import link_variables
from strf_plugin.timing.link_series import with_link_series
from strf_plugin.variables import CAMPAIGN_FORMAT_VERSION, labels, variable
from strf_plugin.wording import iso


@step("Solving the clocks and making the result")
def build_result(solution: Solution, notes: Notes) -> xr.Dataset:
    """Every result is made along ``mobile``, and loses that dimension if one mobile was asked."""
    survey, network = solution.survey, solution.adjustment.network
    receivers = _receiver_variables(solution, notes)
    meaning = "share of the mobile's epochs that lie in the hours used"
    shares = variable("mobile", report_unused(solution, notes), "1", meaning)
    judge(solution, receivers, notes)
    result = position_variables(solution).merge(
        by_marks(receivers, solution), combine_attrs="no_conflicts"
    )
    result = result.assign(used_time_fraction=shares).assign_attrs(
        start=iso(result["mobile_start"].values.min()),
        end=iso(result["mobile_end"].values.max()),
        systems="".join(
            letter for letter in ALL_SYSTEMS if letter in result["sv"].values.astype("U1")
        ),
        interval_s=solution.adjustment.sample.interval_s if result.sizes["epoch"] > 1 else 0.0,
        **record(survey.options, survey.provenance, notes),
    )
    if not survey.options.is_campaign:
        result = one_mobile(result, solution.marks[0].name)
    if solution.trajectory and network.motion:
        result = result.assign(trajectory_variables(solution, solution.trajectory))
        result = result.isel(time=np.isfinite(network.motion.late_s))
        result = result.assign_attrs(
            # A reader of format 1 would take the mean of a trajectory for the position of a mark.
            kind=str(ResultKind.TRAJECTORY),
            format_version=CAMPAIGN_FORMAT_VERSION,
            start=iso(result["time"].values[0]),
            end=iso(result["time"].values[-1]),
        )
    return labelled(result, survey.labels)


def _receiver_variables(solution: Solution, notes: Notes) -> xr.Dataset:
    """Clocks, links, residuals and equipment, with the receivers along ``station``."""
    survey, adjustment = solution.survey, solution.adjustment
    network = adjustment.network
    delays = receiver_delays(survey.calibrations, clock_signals(adjustment), notes)
    calibrated = [name for name in adjustment.fiducials if name in delays]
    candidates = calibrated or adjustment.fiducials
    reference = roles.choose_reference(survey.options.reference, network, candidates)
    result = xr.Dataset(
        _clock_variables(adjustment, reference),
        coords={
            "station": labels("station", network.names, "station"),
            "time": xr.Variable("time", network.time, {"long_name": "epoch of the data, GPS time"}),
        },
        attrs={"reference": network.names[reference]},
    )
    has_clock = result["clock_offset"].notnull().values
    result["clock_break"] = clock_breaks(adjustment, reference, has_clock, notes)
    result = result.merge(diagnostics.describe(solution), combine_attrs="override")
    result = result.merge(link_variables(adjustment), combine_attrs="override")
    result = with_link_series(result, survey.links, delays)
    result = calibrate(result, delays, network.names[reference], notes)
    return result.assign(satellite_clock=_satellite_clocks(solution, reference, result))


def _satellite_clocks(solution: Solution, reference: int, result: xr.Dataset) -> xr.Variable:
    adjustment, ephemerides = solution.adjustment, solution.survey.products.ephemerides
    states = ephemerides.states(result["epoch"].values, result["sv"].values.tolist())
    clock_s = states.clock_s - relativistic_clock_s(states.position_m, states.velocity_m_s)
    own_m = adjustment.network.code_clock_m[adjustment.sample.epochs, reference, None]
    meaning = "satellite clock of the orbit files minus the reference's code clock; not estimated"
    return variable(("epoch", "sv"), clock_s - own_m / SPEED_OF_LIGHT_M_S, "s", meaning)


def _clock_variables(adjustment: Adjustment, reference: int) -> dict[str, xr.Variable]:
    clocks = receiver_clocks(adjustment, reference)
    signals = list(clock_signals(adjustment).values())
    grid = ("time", "station")
    return {
        "clock_offset": variable(grid, clocks.offset_m / SPEED_OF_LIGHT_M_S, "s", "measured clock"),
        "clock_sigma": variable(
            grid, clocks.sigma_m / SPEED_OF_LIGHT_M_S, "s", "standard deviation of the clock offset"
        ),
        "clock_signals": labels("station", signals, "system and signals that define the clock"),
    }
