"""The Dataset of a combination."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import geodetic
from strf_plugin.models.timescales import YEAR
from strf_plugin.series.combination.datum import Datum
from strf_plugin.series.combination.helmert import RADIUS_M
from strf_plugin.series.combination.screening import Screening
from strf_plugin.series.combination.table import Table
from strf_plugin.variables import axis_labels, labels, times, variable

ENU = ("east", "north", "up")
_LOCAL, _ECEF = ("station", "component"), ("station", "xyz")


def frame_variables(
    table: Table, screening: Screening, unknowns: Floats, covariance: Floats, epoch: np.datetime64
) -> xr.Dataset:
    """Positions at ``epoch``, velocities and steps. ``covariance`` is overwritten.

    A station without a velocity cannot be moved beyond its data, and then keeps their mean epoch.
    """
    owner, count, moves = screening.station, len(screening.station), screening.has_velocity
    kept = [rows[screening.is_kept[rows]] for rows in table.of_station]
    windows = [
        table.window[kept[k][screening.solution[kept[k]] == one]] for one, k in enumerate(owner)
    ]
    start = np.array([table.start[own].min() for own in windows])
    end = np.array([table.end[own].max() for own in windows])
    mean = np.array([_mean(table.epoch[own]) for own in windows])
    epochs = np.where(moves[owner] | ((start <= epoch) & (epoch <= end)), epoch, mean)
    years = (epochs - table.middle) / YEAR
    position_m = table.origin_m[owner] + unknowns[:count] + years[:, None] * unknowns[count + owner]
    blocks = covariance.reshape(len(unknowns), 3, len(unknowns), 3)
    blocks[:count] += years[:, None, None, None] * blocks[count + owner]
    blocks[:, :, :count] += years[:, None] * blocks[:, :, count + owner]

    last = np.flatnonzero(np.diff(owner, append=-1))
    after = np.flatnonzero(np.diff(owner, prepend=-1) == 0)
    own_m2 = np.einsum("aiaj->aij", blocks)
    between_m2 = blocks[after, :, after - 1]
    step_m2 = own_m2[after] + own_m2[after - 1] - between_m2 - between_m2.mT
    step_m = np.einsum(
        "nij,nj->ni", table.axes[owner[after]], unknowns[after] - unknowns[after - 1]
    )
    velocity_m_yr = np.where(moves[:, None], unknowns[count:], np.nan)
    rate_sigma = np.where(moves[:, None], _sigma(table.axes, own_m2[count:]), np.nan)
    latitude, longitude, height = geodetic(position_m[last])
    names = np.array(table.names)
    equipment = [
        table.equipment[kept[k][screening.solution[kept[k]] == one][-1]]
        for one, k in enumerate(owner)
    ]
    domes = [max(table.equipment[row].domes for row in rows[[0, -1]]) for rows in kept]
    is_known = np.r_[np.ones(count, bool), moves].repeat(3)
    step, solution = ("step", "component"), ("solution", "xyz")
    variables = {
        "position": variable(_ECEF, position_m[last], "m", "ECEF position after the last step"),
        "epoch": times("station", epochs[last], "epoch of the position"),
        "latitude": variable("station", latitude, "degrees_north", "geodetic latitude"),
        "longitude": variable("station", longitude, "degrees_east", "geodetic longitude"),
        "height": variable("station", height, "m", "ellipsoidal height"),
        "sigma": variable(_LOCAL, _sigma(table.axes, own_m2[last]), "m", "sigma of the position"),
        "velocity": variable(
            _LOCAL, np.einsum("nij,nj->ni", table.axes, velocity_m_yr), "m/yr", "velocity"
        ),
        "velocity_xyz": variable(_ECEF, velocity_m_yr, "m/yr", "ECEF velocity"),
        "velocity_sigma": variable(_LOCAL, rate_sigma, "m/yr", "sigma of the velocity"),
        "marker_number": labels("station", domes, "DOMES number"),
        "solution_station": labels("solution", names[owner], "station between two steps"),
        "solution_position": variable(solution, position_m, "m", "ECEF position"),
        "solution_epoch": times("solution", epochs, "epoch of the position"),
        "solution_start": times("solution", start, "start of the data"),
        "solution_end": times("solution", end, "end of the data"),
        "solution_mean_epoch": times("solution", mean, "mean epoch of the data"),
        "solution_antenna": labels("solution", [one.antenna for one in equipment], "last antenna"),
        "solution_antenna_delta": variable(
            ("solution", "component"),
            [np.roll(one.delta_m or (np.nan,) * 3, -1) for one in equipment],
            "m",
            "last eccentricity of the antenna",
        ),
        "step_station": labels("step", names[owner[after]], "station of the step"),
        "step_time": times("step", start[after], "start of the first window after the step"),
        "step_cause": labels("step", np.array(screening.causes)[after], "cause of the step"),
        "step_size": variable(step, step_m, "m", "position after the step minus before"),
        "step_sigma": variable(
            step, _sigma(table.axes[owner[after]], step_m2), "m", "sigma of the step"
        ),
        "frame_covariance": variable(
            ("parameter", "parameter2"),
            covariance[np.ix_(is_known, is_known)],
            "m2, m2/yr, m2/yr2",
            "covariance of X, Y and Z of every solution_position, then of every known velocity_xyz",
        ),
    }
    coords = {
        "station": labels("station", names, "station"),
        "component": labels("component", ENU, "local component on the ellipsoid"),
    }
    return xr.Dataset(variables, coords | axis_labels("xyz"))


def window_variables(
    table: Table, screening: Screening, datum: Datum, helmert_m: Floats, residual_m: Floats
) -> dict[str, xr.Variable]:
    """The datum, each window's Helmert parameters and each station's residuals."""
    repeatability_m, counts = np.full((len(table.names), 3), np.nan), []
    for k, rows in enumerate(table.of_station):
        rows = rows[screening.is_kept[rows]]
        counts.append(len(np.unique(table.years[rows])))
        unknown = np.sum(screening.station == k) + screening.has_velocity[k]
        if counts[-1] > unknown:
            weight = table.sigma_m[rows] ** -2
            mean_m2 = (weight * residual_m[rows] ** 2).sum(axis=0) / weight.sum(axis=0)
            repeatability_m[k] = np.sqrt(mean_m2 * counts[-1] / (counts[-1] - unknown))
    is_listed = np.isfinite(datum.misfit_m[:, 0])
    roles = np.select([datum.is_sound, is_listed], ["fiducial", "left out of datum"], "mobile")
    window, row = ("window", "xyz"), ("record", "component")
    return {
        "role": labels("station", roles, "part that the station plays"),
        "misfit": variable(_LOCAL, datum.misfit_m, "m", "combined minus catalogue position"),
        "repeatability": variable(_LOCAL, repeatability_m, "m", "weighted RMS of the residuals"),
        "epochs": variable("station", counts, "1", "epochs used"),
        "window_time": times("window", table.epoch, "epoch of the window"),
        "window_source": labels("window", table.sources, "input that holds the window"),
        "translation": variable(window, helmert_m[:, :3], "m", "from the frame to the window"),
        "rotation": variable(
            window, helmert_m[:, 3:] / RADIUS_M, "rad", "from the frame to the window"
        ),
        "record_station": labels("record", np.array(table.names)[table.station], "station"),
        "record_window": variable("record", table.window, "1", "index along window"),
        "residual": variable(row, residual_m, "m", "window minus frame, seasons and Helmert"),
        "season": variable(row, screening.season_m, "m", "fitted seasonal motion"),
        "outlier": variable("record", ~screening.is_kept, "1", "whether the record is left out"),
    }


def _sigma(axes: Floats, covariance: Floats) -> Floats:
    return np.sqrt(np.einsum("nij,njk,nik->ni", axes, covariance, axes).clip(0))


def _mean(epochs: NDArray) -> np.datetime64:
    seconds = (epochs - epochs[0]) / np.timedelta64(1, "s")
    return epochs[0] + np.timedelta64(round(seconds.mean()), "s")
