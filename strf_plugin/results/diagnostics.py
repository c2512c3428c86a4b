"""The variables of a result that describe the receivers, the residuals and the orbits."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Integers, dot, look_up
from strf_plugin.estimation.epoch_elimination import EpochElimination
from strf_plugin.estimation.observation_equations import ORBIT_RADIUS_M, PRIMARY
from strf_plugin.estimation.parameters import Nodes, system_index
from strf_plugin.estimation.state import Adjustment
from strf_plugin.estimation.weights import REJECTED_WEIGHT
from strf_plugin.network.reduced_network import Network, Phases
from strf_plugin.results.antennas import antenna_variables
from strf_plugin.solution.solution import Solution
from strf_plugin.solution.survey import Survey
from strf_plugin.variables import labels, variable


@dataclass(frozen=True)
class _Grid:
    """One phase for each epoch, satellite and station: the main one, or else its first band."""

    phases: Phases
    rows: Integers
    """Of the equations."""
    place: tuple[Integers, Integers]
    shape: tuple[int, int]
    satellites: Integers


def describe(solution: Solution) -> xr.Dataset:
    survey, adjustment = solution.survey, solution.adjustment
    network, sample = adjustment.network, adjustment.sample
    phases, constellation = sample.phases, network.constellation
    shown = constellation.leading(phases.satellite, phases.epoch, phases.station)
    rows = np.flatnonzero(sample.equations.kind == PRIMARY)
    rows, phases = rows[np.argsort(sample.equations.source[rows])][shown], phases.take(shown)
    satellites, column = np.unique(
        constellation.first_column[phases.satellite], return_inverse=True
    )
    place = np.searchsorted(sample.epochs, phases.epoch), column
    grid = _Grid(phases, rows, place, (len(sample.epochs), len(satellites)), satellites)
    variables = _equipment(survey, network)
    variables |= _residuals(adjustment, grid)
    variables["zenith_delay"] = _zenith_delay(solution)
    variables["orbit_correction"] = _orbit_correction(survey, adjustment, grid)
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


def _equipment(survey: Survey, network: Network) -> dict[str, xr.Variable]:
    receivers, names = network.receivers, network.names

    def text(values: list[str], long_name: str) -> xr.Variable:
        return labels("station", values, long_name)

    def in_turn(names: list[str]) -> str:
        return ", then ".join(dict.fromkeys(" ".join(name.split()) for name in names))

    return {
        "marker_number": text(
            [survey.stations[n].attribute("marker_number") for n in names], "marker number"
        ),
        "receiver": text(
            [survey.stations[n].attribute("receiver") for n in names], "receiver type"
        ),
        "antenna": text(
            [in_turn([s.antenna_type for s in m.setups]) for m in receivers], "antenna type"
        ),
        "antenna_calibration": text(
            [in_turn(list(m.calibrations)) for m in receivers],
            "ANTEX entry that was applied; empty if none",
        ),
        **antenna_variables(receivers, survey.products.antennas),
        "ocean_loading": variable(
            "station",
            [m.has_ocean_loading for m in receivers],
            "1",
            "whether ocean loading was applied",
        ),
        "cycle_slips": variable(
            "station", [m.slips for m in receivers], "1", "cycle slips that no flag announced"
        ),
    }


def _residuals(adjustment: Adjustment, shown: _Grid) -> dict[str, xr.Variable]:
    network, phases, stations = adjustment.network, shown.phases, len(adjustment.network.receivers)
    used = adjustment.weights.robust[shown.rows] > REJECTED_WEIGHT
    residual_m = adjustment.solution.residual_m[shown.rows]
    axes = network.axes[phases.station]
    azimuth = np.arctan2(dot(phases.sight, axes[:, 0]), dot(phases.sight, axes[:, 1]))

    def grid(values: Floats, units: str, long_name: str) -> xr.Variable:
        dense = np.full((*shown.shape, stations), np.nan, np.float32)
        dense[(*shown.place, phases.station)] = values
        return variable(("epoch", "sv", "station"), dense, units, long_name)

    count = np.bincount(phases.station, used, stations)
    squares_m2 = np.bincount(phases.station, used * residual_m**2, stations)
    every = network.phases
    leading = network.constellation.leading(every.satellite, every.epoch, every.station)
    shared = np.bincount(
        every.station[leading & np.isfinite(network.code_clock_m[every.epoch, every.station])],
        minlength=stations,
    )
    used_share = count / np.maximum(np.bincount(phases.station, minlength=stations), 1)
    used_share *= shared / np.array([receiver.phases_above_mask for receiver in network.receivers])
    rms = "RMS of the phase residuals"
    return {
        "residual": grid(
            np.where(used, residual_m, np.nan), "m", "phase residual; NaN if rejected"
        ),
        "elevation": grid(np.degrees(np.arcsin(np.minimum(phases.sine, 1))), "degree", "elevation"),
        "azimuth": grid(np.degrees(azimuth) % 360, "degree", "azimuth"),
        "residual_rms": variable((), np.sqrt(squares_m2.sum() / max(count.sum(), 1)), "m", rms),
        "station_residual_rms": variable(
            "station", np.sqrt(squares_m2 / np.maximum(count, 1)), "m", rms
        ),
        "used_fraction": variable(
            "station", used_share, "1", "share used of the phases in common view above the mask"
        ),
    }


def _zenith_delay(solution: Solution) -> xr.Variable:
    adjustment = solution.adjustment
    network, sample, phases = adjustment.network, adjustment.sample, adjustment.sample.phases

    def estimated_m(nodes: Nodes) -> Floats:
        before, share = nodes.interpolation(network.seconds[sample.epochs])
        values_m = look_up(adjustment.solution.estimate, nodes.index, 0.0)
        return values_m[before] + share[:, None] * (values_m[before + 1] - values_m[before])

    delay_m = estimated_m(sample.parameters.zenith)
    place_m = np.full((*delay_m.shape, 3), np.nan)
    slot = np.searchsorted(sample.epochs, phases.epoch)
    place_m[slot, phases.station] = adjustment.coordinates.positions_m[phases.point]
    if solution.trajectory and network.motion:
        place_m[:, network.motion.station] = solution.trajectory.position_m[sample.epochs]
    for r, receiver in enumerate(network.receivers):
        if travel := receiver.travel:
            raised_m = dot(
                travel.lapse[sample.epochs], place_m[:, r] - travel.path_m[sample.epochs]
            )
            delay_m[:, r] *= travel.wet_share[sample.epochs]
            delay_m[:, r] += travel.zenith_delay_m[sample.epochs] + np.nan_to_num(raised_m)
        else:
            up_m = np.nan_to_num((place_m[:, r] - receiver.position_m) @ network.axes[r, 2])
            delay_m[:, r] += receiver.zenith_delay_m + receiver.zenith_lapse * up_m
    if sample.parameters.travel is not None:
        delay_m += estimated_m(sample.parameters.travel)
    delay_m[np.isnan(network.code_clock_m[sample.epochs])] = np.nan
    return variable(("epoch", "station"), delay_m, "m", "total zenith delay of the troposphere")


def _orbit_correction(survey: Survey, adjustment: Adjustment, shown: _Grid) -> xr.Variable:
    place, shape, satellites = shown.place, shown.shape, shown.satellites
    network, sample, estimate = adjustment.network, adjustment.sample, adjustment.solution.estimate
    rows, phases, noise = sample.equations, shown.phases, adjustment.noise
    prior_m = adjustment.vehicle_prior_m(noise)
    dense_m = np.full((*shape, 3), np.nan)
    dense_m[place] = 0.0
    if prior_m[:, 0].any():
        weight = np.sqrt(adjustment.weights.robust) / adjustment.sigma_m(noise)
        elimination = EpochElimination(rows.epoch_rows, weight, prior_m, len(network.receivers))
        dense_m[place] = elimination.orbit_corrections_m(rows.residual_m(estimate))[shown.rows]
    if (orbits := network.orbits) is not None:
        time, names = network.time[sample.epochs], np.array(network.constellation.names)[satellites]
        arc = np.full(shape, -1)
        arc[place] = phases.record
        seen = arc >= 0
        basis = orbits.basis(time[np.nonzero(seen)[0]], arc[seen])
        dense_m[seen] += dot(basis, estimate[sample.parameters.orbit[arc[seen]]][:, None])
        smooth_m = orbits.states(time, names.tolist(), seen).position_m
        common_m = estimate[sample.parameters.orbit_frame[system_index(network)[satellites]]]
        dense_m += (
            smooth_m + common_m[:, :3] + np.cross(common_m[:, 3:6] / ORBIT_RADIUS_M, smooth_m)
        )
        dense_m += common_m[:, 6:] * smooth_m / np.linalg.norm(smooth_m, axis=-1, keepdims=True)
        dense_m -= survey.products.ephemerides.states(time, names.tolist(), seen).position_m
    meaning = "estimated minus given ECEF position of the satellite"
    return variable(("epoch", "sv", "xyz"), dense_m.astype(np.float32), "m", meaning)
