"""The solution from delay tables as a result Dataset: what `solve` runs when it is given delays."""

import numpy as np
import xarray as xr

from strf_plugin.arrays import rms
from strf_plugin.delays.adjustment import DelayFit, fit_delays
from strf_plugin.delays.network import DelayCampaign, gather_delay_campaign
from strf_plugin.errors import Notes
from strf_plugin.estimation.elimination import FREE_FIDUCIALS
from strf_plugin.inputs.options import Options, require_reference
from strf_plugin.inputs.provenance import record
from strf_plugin.inputs.reading import Inputs
from strf_plugin.labels import labelled
from strf_plugin.models.timescales import seconds_between
from strf_plugin.results.coordinates import coordinate_result
from strf_plugin.results.kinds import ResultKind
from strf_plugin.timing.link_adjustment import best_linked, link_clocks, report_misclosures
from strf_plugin.variables import labels, variable
from strf_plugin.wording import iso, listing

POOR_SIGMA_M = 1.0
NOISY_RESIDUAL_M = 1.0
"""Even delays from code alone, in no good conditions, are better than this."""


def solve_delay_tables(inputs: Inputs, options: Options, notes: Notes) -> xr.Dataset:
    campaign = gather_delay_campaign(inputs, options, notes)
    options = campaign.options
    fit, table = fit_delays(campaign, options, notes), campaign.table
    reference = options.reference or best_linked(campaign.links, table.stations)
    names = sorted([campaign.mobile, *table.stations])
    require_reference(reference, names)
    found, to_result = fit.coordinates, campaign.datum.to_result.apply
    position_m, apriori_m = (to_result(found[name].values) for name in ("position", "apriori"))
    result = found.assign(coordinate_result(position_m, apriori_m, found["covariance"].values))
    result = result.assign(_stations(campaign, fit, names))
    campaign.datum.warn_if_assumed(result["station_position"].values, notes)
    result = result.assign(_clocks(campaign, names, reference, notes)).assign_coords(
        station=labels("station", names, "station"),
        sv=labels("sv", table.sv, "satellite"),
        link=labels("link", [link.name for link in campaign.links], "clock link"),
        time=xr.Variable("time", table.time, {"long_name": "arrival at the mobile, GPS time"}),
        epoch=xr.Variable("epoch", table.time, {"long_name": "epoch of the adjustment, GPS time"}),
    )
    _judge(campaign, result, options, notes)
    steps_s = seconds_between(table.time[1:], table.time[:-1])
    result = result.assign_attrs(
        kind=ResultKind.POSITION.value,
        mobile=campaign.mobile,
        reference=reference,
        frame=campaign.datum.name(table.stations),
        epoch=iso(table.middle),
        apriori_source=fit.apriori_source,
        start=iso(table.time[0]),
        end=iso(table.time[-1]),
        systems="".join(dict.fromkeys(table.sv.astype("U1").tolist())),
        interval_s=float(np.median(steps_s)) if len(steps_s) else 0.0,
        **record(options, inputs.provenance, notes),
    )
    return labelled(result, campaign.labels)


def _stations(campaign: DelayCampaign, fit: DelayFit, names: list[str]) -> dict[str, xr.Variable]:
    table, mobile, position_m = campaign.table, campaign.mobile, fit.solution.position_m
    positions_m = np.array(
        [position_m if n == mobile else campaign.known[n].position_m for n in names]
    )
    residual_m = np.insert(fit.solution.residual_m, names.index(mobile), np.nan, axis=1)
    dense_m = np.full((len(table.time), len(table.sv), len(names)), np.nan, np.float32)
    dense_m[table.epoch, table.satellite] = residual_m
    roles = ["mobile" if name == mobile else "fiducial" for name in names]
    distance_m, meaning = np.linalg.norm(positions_m - position_m, axis=1), "RMS of the residuals"
    positions_m = campaign.datum.to_result.apply(positions_m)
    return {
        "role": labels("station", roles, "part that the station plays"),
        "station_position": variable(("station", "xyz"), positions_m, "m", "ECEF position"),
        "distance": variable("station", distance_m, "m", "distance to the mobile"),
        "residual": variable(("epoch", "sv", "station"), dense_m, "m", "residual of the delay"),
        "residual_rms": variable((), rms(residual_m.ravel()), "m", meaning),
        "station_residual_rms": variable("station", rms(residual_m), "m", meaning),
    }


def _clocks(
    campaign: DelayCampaign, names: list[str], reference: str, notes: Notes
) -> dict[str, xr.Variable]:
    clocks = link_clocks(campaign.links, campaign.table.time, names, reference)
    report_misclosures(campaign.links, clocks, notes)
    grid = ("time", "station")
    offset = variable(grid, clocks.offset_s, "s", f"clock minus that of {reference}, by the links")
    offset.attrs["includes"] = "whatever hardware delays the links hold"
    return {
        "clock_offset": offset,
        "clock_sigma": variable(
            grid, clocks.sigma_s, "s", "standard deviation of the clock offset"
        ),
        "clock_signals": labels("station", ["clock links"] * len(names), "what defines the clock"),
        "link_misclosure": variable(
            "link", rms(clocks.misclosure_s), "s", "RMS misclosure; NaN outside loops"
        ),
    }


def _judge(campaign: DelayCampaign, result: xr.Dataset, options: Options, notes: Notes) -> None:
    notes.remark(
        "Delays are taken to be between the markers, free of tides and ionosphere.",
        code="input-assumed",
    )
    if len(fiducials := campaign.table.stations) < FREE_FIDUCIALS:
        notes.warn(
            f"Only {len(fiducials)} fiducial(s) have delays ({listing(fiducials)}). Eliminating "
            f"the orbit errors takes four, so the result rests on the {options.orbits} orbits.",
            code="too-few-fiducials",
        )
    if (residual_m := float(result["residual_rms"])) > NOISY_RESIDUAL_M:
        notes.warn(
            f"The residuals are {residual_m:.3g} m RMS. Suspect the orbits (try --orbits free), "
            "the calibration of the links, or the fiducials' coordinates.",
            code="delays-misfit",
        )
    if (sigma_m := float(np.linalg.norm(result["sigma"]))) > POOR_SIGMA_M:
        notes.warn(
            f"The position is good to {sigma_m:.2f} m only. Give more delays, or fiducials that "
            "surround the mobile.",
            code="position-imprecise",
        )
