"""The result Dataset of a solution from RINEX."""

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.estimation.clocks import receiver_clocks
from strf_plugin.estimation.state import Adjustment
from strf_plugin.inputs.parsing import ALL_SYSTEMS
from strf_plugin.inputs.provenance import record
from strf_plugin.labels import labelled
from strf_plugin.models.broadcast import relativistic_clock_s
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.results import diagnostics
from strf_plugin.results.coordinates import coordinate_result
from strf_plugin.results.joint import join_mobiles
from strf_plugin.results.trajectory import with_trajectory
from strf_plugin.results.warnings import judge
from strf_plugin.solution import roles
from strf_plugin.solution.campaign import Campaign
from strf_plugin.solution.occupations import compare_occupations
from strf_plugin.solution.unseen_errors import unseen_covariance_m2
from strf_plugin.solution.unused_data import report_unused
from strf_plugin.timing.calibration import calibrate, clock_signals, receiver_delays
from strf_plugin.timing.clock_breaks import clock_breaks
from strf_plugin.timing.link_constraints import link_variables
from strf_plugin.timing.link_series import with_link_series
from strf_plugin.variables import labels, variable
from strf_plugin.wording import iso


def position_result(campaign: Campaign, adjustment: Adjustment, notes: Notes) -> xr.Dataset:
    """The coordinate variables, with the float solution and the share of fixed ambiguities."""
    mobile = adjustment.settings.mobile
    site_m2 = unseen_covariance_m2(campaign, adjustment, [mobile])
    return _position_of(campaign, adjustment, mobile, site_m2, notes)


def _joint_result(campaign: Campaign, adjustment: Adjustment, notes: Notes) -> xr.Dataset:
    network, mobiles = adjustment.network, adjustment.settings.mobiles
    occupations, discords_m2 = compare_occupations(
        adjustment, campaign.stations, campaign.options.interval, notes
    )
    site_m2 = unseen_covariance_m2(campaign, adjustment, mobiles)
    site_m2 += block_diag(*(discords_m2.get(network.names[r], np.zeros((3, 3))) for r in mobiles))
    singles = [
        _position_of(campaign, adjustment, r, site_m2[3 * k : 3 * k + 3, 3 * k : 3 * k + 3], notes)
        for k, r in enumerate(mobiles)
    ]
    rows = (3 * np.array(mobiles)[:, None] + np.arange(3)).ravel()
    covariance_m2 = adjustment.coordinates.covariance_m2[np.ix_(rows, rows)] + site_m2
    return join_mobiles(singles, covariance_m2, network).assign(occupations)


def _position_of(
    campaign: Campaign, adjustment: Adjustment, mobile: int, site_m2: Floats, notes: Notes
) -> xr.Dataset:
    network = adjustment.network
    member = network.members[mobile]
    station, given = campaign.stations[member.name], campaign.known.get(member.name)
    # No a priori position is near all of a trajectory.
    apriori = roles.apriori_of(
        member, station, given, campaign.datum, Notes() if network.motion else notes
    )

    def result(position_m: Floats, covariance_m2: Floats) -> xr.Dataset:
        position_m = campaign.datum.to_result.apply(position_m)
        return coordinate_result(position_m, apriori.position_m, covariance_m2 + site_m2)

    floating = result(*adjustment.float_coordinates.of(mobile))
    kept = {
        f"float_{name}": floating[name].assign_attrs(
            long_name=f"{floating[name].attrs['long_name']}, with float ambiguities"
        )
        for name in ("position", "correction", "sigma", "covariance")
    }
    fixed, possible = int(adjustment.fixes.is_primary.sum()), adjustment.independent_ambiguities
    share = variable((), min(fixed / max(possible, 1), 1.0), "1", "share of the ambiguities fixed")
    campaign.datum.warn_if_assumed(network.positions_m, notes)
    return (
        result(*adjustment.coordinates.of(mobile))
        .assign({**kept, "fixed_fraction": share})
        .assign_attrs(
            mobile=member.name,
            frame=campaign.datum.name(adjustment.fiducials),
            epoch=iso(campaign.epoch),
            apriori_source=apriori.source,
            ambiguities_fixed=fixed,
            ambiguities_fixable=possible,
        )
    )


def build_result(campaign: Campaign, adjustment: Adjustment, notes: Notes) -> xr.Dataset:
    network = adjustment.network
    delays = receiver_delays(campaign.calibrations, clock_signals(adjustment), notes)
    calibrated = [name for name in adjustment.fiducials if name in delays]
    candidates = calibrated or adjustment.fiducials
    reference = roles.choose_reference(campaign.options.reference, network, candidates)
    is_campaign = campaign.options.is_campaign
    result = (_joint_result if is_campaign else position_result)(campaign, adjustment, notes)
    result = result.assign(_clock_variables(adjustment, reference))
    has_clock = result["clock_offset"].notnull().values
    result["clock_break"] = clock_breaks(adjustment, reference, has_clock, notes)
    result = result.assign_coords(
        station=labels("station", network.names, "station"),
        time=xr.Variable("time", network.time, {"long_name": "epoch of the data, GPS time"}),
    )
    result = result.merge(diagnostics.describe(campaign, adjustment), combine_attrs="override")
    result = result.merge(link_variables(adjustment), combine_attrs="override")
    result = with_link_series(result, campaign.links, delays)
    result = calibrate(result, delays, network.names[reference], notes)
    result["satellite_clock"] = _satellite_clocks(campaign, adjustment, reference, result)
    shares = report_unused(campaign, network, adjustment.settings.mobiles, notes)
    meaning = "share of the mobile's epochs that lie in the hours used"
    result["used_time_fraction"] = diagnostics.by_mobile(campaign, (), shares, "1", meaning)
    judge(adjustment, result, notes)
    result = with_trajectory(result, campaign, adjustment, notes)
    result = result.assign_attrs(
        reference=network.names[reference],
        start=iso(result["time"].values[0]),
        end=iso(result["time"].values[-1]),
        systems="".join(
            letter for letter in ALL_SYSTEMS if letter in result["sv"].values.astype("U1")
        ),
        interval_s=adjustment.sample.interval_s if len(adjustment.sample.epochs) > 1 else 0.0,
        **record(campaign.options, campaign.provenance, notes),
    )
    return labelled(result, campaign.labels)


def _satellite_clocks(
    campaign: Campaign, adjustment: Adjustment, reference: int, result: xr.Dataset
) -> xr.Variable:
    states = campaign.products.ephemerides.states(
        result["epoch"].values, result["sv"].values.tolist()
    )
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
