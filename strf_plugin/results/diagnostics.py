"""The variables of a result that describe the stations, the residuals and the orbits."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Integers, dot
from strf_plugin.estimation.epoch_elimination import EpochElimination
from strf_plugin.estimation.observation_equations import ORBIT_RADIUS_M, PRIMARY
from strf_plugin.estimation.parameters import system_index
from strf_plugin.estimation.state import Adjustment
from strf_plugin.estimation.weights import REJECTED_WEIGHT
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.network.reduced_network import Cells, Network
from strf_plugin.results.antennas import antenna_variables
from strf_plugin.solution.campaign import Campaign
from strf_plugin.variables import labels, variable


@dataclass(frozen=True)
class _Grid:
    """One phase for each epoch, satellite and station: the main one, or else its first band."""

    cells: Cells
    rows: Integers
    """Of the equations."""
    place: tuple[Integers, Integers]
    shape: tuple[int, int]
    satellites: Integers


def describe(campaign: Campaign, adjustment: Adjustment) -> xr.Dataset:
    network, sample = adjustment.network, adjustment.sample
    cells, constellation = sample.cells, network.constellation
    shown = constellation.leading(cells.satellite, cells.epoch, cells.station)
    rows = np.flatnonzero(sample.equations.kind == PRIMARY)
    rows, cells = rows[np.argsort(sample.equations.source[rows])][shown], cells.take(shown)
    satellites, column = np.unique(constellation.first_column[cells.satellite], return_inverse=True)
    place = np.searchsorted(sample.epochs, cells.epoch), column
    grid = _Grid(cells, rows, place, (len(sample.epochs), len(satellites)), satellites)
    variables = _stations(campaign, adjustment) | _equipment(campaign, network)
    variables |= _residuals(adjustment, grid)
    variables["zenith_delay"] = _zenith_delay(adjustment)
    variables["orbit_correction"] = _orbit_correction(campaign, adjustment, grid)
    epochs = network.time[sample.epochs]
    return xr.Dataset(
        variables,
        coords={
            "epoch": xr.Variable(
                "epoch", epochs, {"long_name": "epoch of the adjustment, GPS time"}
            ),
            "sv": labels("sv", np.array(network.constellation.names)[satellites], "satellite"),
        },
    )


def by_mobile(
    campaign: Campaign, dimensions: tuple[str, ...], values: Floats, units: str, long_name: str
) -> xr.Variable:
    """From a row for each mobile; only a campaign keeps that dimension."""
    rows = variable(("mobile", *dimensions), values, units, long_name)
    return rows if campaign.options.is_campaign else rows[0]


def _stations(campaign: Campaign, adjustment: Adjustment) -> dict[str, xr.Variable]:
    network, mobiles = adjustment.network, list(adjustment.settings.mobiles)
    names = network.names
    positions_m = campaign.datum.to_result.apply(adjustment.coordinates.positions_m)
    roles = ["fiducial" if name in adjustment.fiducials else "left out of datum" for name in names]
    roles = ["mobile" if r in mobiles else role for r, role in enumerate(roles)]
    misfit_m = np.full((len(names), 3), np.nan)
    for name, misfit in adjustment.misfits.items():
        r = names.index(name)
        misfit_m[r] = spherical_axes(positions_m[r]) @ misfit.vector_m
    sources = [campaign.known[n].source if n in campaign.known else "" for n in names]
    distance_m = np.linalg.norm(positions_m - positions_m[mobiles, None], axis=-1)
    return {
        "role": labels("station", roles, "part that the station plays"),
        "station_position": variable(
            ("station", "xyz"), positions_m, "m", "adjusted ECEF position"
        ),
        "distance": by_mobile(campaign, ("station",), distance_m, "m", "distance to the mobile"),
        "misfit": variable(
            ("station", "component"),
            misfit_m,
            "m",
            "position from the other fiducials minus the given one",
        ),
        "coordinate_source": labels("station", sources, "source of the given coordinates"),
    }


def _equipment(campaign: Campaign, network: Network) -> dict[str, xr.Variable]:
    members, names = network.members, network.names
    offsets_m = np.array([member.setups[0].delta_m for member in members])

    def text(values: list[str], long_name: str) -> xr.Variable:
        return labels("station", values, long_name)

    def in_turn(names: list[str]) -> str:
        return ", then ".join(dict.fromkeys(" ".join(name.split()) for name in names))

    return {
        "marker_number": text(
            [campaign.stations[n].attribute("marker_number") for n in names], "marker number"
        ),
        "receiver": text(
            [campaign.stations[n].attribute("receiver") for n in names], "receiver type"
        ),
        "antenna": text(
            [in_turn([s.antenna_type for s in m.setups]) for m in members], "antenna type"
        ),
        "antenna_calibration": text(
            [in_turn(list(m.calibrations)) for m in members],
            "ANTEX entry that was applied; empty if none",
        ),
        **{
            f"antenna_{name}": variable(
                "station", offsets_m[:, i], "m", f"antenna {name} offset from the marker"
            )
            for i, name in enumerate(("height", "east", "north"))
        },
        **antenna_variables(members, campaign.products.antennas),
        "ocean_loading": variable(
            "station",
            [m.has_ocean_loading for m in members],
            "1",
            "whether ocean loading was applied",
        ),
        "cycle_slips": variable(
            "station", [m.slips for m in members], "1", "cycle slips that no flag announced"
        ),
    }


def _residuals(adjustment: Adjustment, shown: _Grid) -> dict[str, xr.Variable]:
    network, cells, stations = adjustment.network, shown.cells, len(adjustment.network.members)
    used = adjustment.weights.robust[shown.rows] > REJECTED_WEIGHT
    residual_m = adjustment.solution.residual_m[shown.rows]
    axes = network.axes[cells.station]
    azimuth = np.arctan2(dot(cells.sight, axes[:, 0]), dot(cells.sight, axes[:, 1]))

    def grid(values: Floats, units: str, long_name: str) -> xr.Variable:
        dense = np.full((*shown.shape, stations), np.nan, np.float32)
        dense[(*shown.place, cells.station)] = values
        return variable(("epoch", "sv", "station"), dense, units, long_name)

    count = np.bincount(cells.station, used, stations)
    squares_m2 = np.bincount(cells.station, used * residual_m**2, stations)
    every = network.cells
    leading = network.constellation.leading(every.satellite, every.epoch, every.station)
    shared = np.bincount(every.station[leading], minlength=stations)
    used_share = count / np.maximum(np.bincount(cells.station, minlength=stations), 1)
    used_share *= shared / np.array([member.phases_above_mask for member in network.members])
    rms = "RMS of the phase residuals"
    return {
        "residual": grid(
            np.where(used, residual_m, np.nan), "m", "phase residual; NaN if rejected"
        ),
        "elevation": grid(np.degrees(np.arcsin(np.minimum(cells.sine, 1))), "degree", "elevation"),
        "azimuth": grid(np.degrees(azimuth) % 360, "degree", "azimuth"),
        "residual_rms": variable((), np.sqrt(squares_m2.sum() / max(count.sum(), 1)), "m", rms),
        "station_residual_rms": variable(
            "station", np.sqrt(squares_m2 / np.maximum(count, 1)), "m", rms
        ),
        "used_fraction": variable(
            "station", used_share, "1", "share used of the phases in common view above the mask"
        ),
    }


def _zenith_delay(adjustment: Adjustment) -> xr.Variable:
    network, sample = adjustment.network, adjustment.sample
    nodes = sample.parameters.zenith
    before, share = nodes.interpolation(network.seconds[sample.epochs])
    values_m = adjustment.solution.estimate[nodes.index]
    delay_m = values_m[before] + share[:, None] * (values_m[before + 1] - values_m[before])
    raised_m = dot(
        adjustment.coordinates.positions_m - network.positions_m,
        network.axes[:, 2],
    )
    delay_m += [
        m.zenith_delay_m + m.zenith_lapse * up
        for m, up in zip(network.members, raised_m, strict=True)
    ]
    delay_m[np.isnan(network.code_clock_m[sample.epochs])] = np.nan
    return variable(("epoch", "station"), delay_m, "m", "total zenith delay of the troposphere")


def _orbit_correction(campaign: Campaign, adjustment: Adjustment, shown: _Grid) -> xr.Variable:
    place, shape, satellites = shown.place, shown.shape, shown.satellites
    network, sample, estimate = adjustment.network, adjustment.sample, adjustment.solution.estimate
    rows, cells, noise = sample.equations, shown.cells, adjustment.noise
    prior_m = adjustment.sender_prior_m(noise)
    dense_m = np.full((*shape, 3), np.nan)
    dense_m[place] = 0.0
    if prior_m[:, 0].any():
        weight = np.sqrt(adjustment.weights.robust) / adjustment.sigma_m(noise)
        elimination = EpochElimination(rows.epoch_rows, weight, prior_m, len(network.members))
        dense_m[place] = elimination.orbit_corrections_m(rows.residual_m(estimate))[shown.rows]
    if (orbits := network.orbits) is not None:
        time, names = network.time[sample.epochs], np.array(network.constellation.names)[satellites]
        arc = np.full(shape, -1)
        arc[place] = cells.record
        seen = arc >= 0
        basis = orbits.basis(time[np.nonzero(seen)[0]], arc[seen])
        dense_m[seen] += dot(basis, estimate[sample.parameters.orbit[arc[seen]]][:, None])
        smooth_m = orbits.states(time, names.tolist(), seen).position_m
        common_m = estimate[sample.parameters.orbit_frame[system_index(network)[satellites]]]
        dense_m += (
            smooth_m + common_m[:, :3] + np.cross(common_m[:, 3:6] / ORBIT_RADIUS_M, smooth_m)
        )
        dense_m += common_m[:, 6:] * smooth_m / np.linalg.norm(smooth_m, axis=-1, keepdims=True)
        dense_m -= campaign.products.ephemerides.states(time, names.tolist(), seen).position_m
    meaning = "estimated minus given ECEF position of the satellite"
    return variable(("epoch", "sv", "xyz"), dense_m.astype(np.float32), "m", meaning)
