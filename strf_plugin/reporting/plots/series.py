"""Satellites, zenith delays and orbit corrections by time."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from strf_plugin.reporting.extras import require
from strf_plugin.reporting.figures import grid, legend, time_axis
from strf_plugin.reporting.plots.parts import (
    GAP_STEPS,
    NothingToDrawError,
    line,
    needed,
    station_styles,
    system_styles,
)
from strf_plugin.reporting.plots.residuals import of_station

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDE_RATIO = 8.0
"""Corrections that reach this many times their median get a logarithmic axis."""


def satellites(axes: "Axes", result: xr.Dataset, station: str | None = None) -> str:
    needed(result, "sv", "satellites")
    own, name = of_station(result, station)
    used = own["residual"].notnull().any("station").transpose("epoch", "sv").values
    time = own["epoch"].values
    step = np.median(np.diff(time)) if len(time) > 1 else np.timedelta64(30, "s")
    ends = np.flatnonzero(np.r_[np.diff(time) > GAP_STEPS * step, True]) + 1
    edges = np.insert(time, ends, time[ends - 1] + step) - step / 2
    below = np.zeros(len(edges))
    for which, style in system_styles(own):
        if used[:, which].any():
            above = below + np.insert(used[:, which].sum(axis=1), ends, 0)
            axes.fill_between(
                edges, below, above, step="post", linewidth=0, alpha=0.85, rasterized=True, **style
            )
            below = above
    axes.locator_params(axis="y", integer=True)
    axes.set(ylabel="Satellites", ylim=(0, None))
    _finish(axes, time)
    return f"Satellites used at {name}"


def zenith_delay(axes: "Axes", result: xr.Dataset) -> str:
    delay, time = needed(result, "zenith_delay", "zenith delays"), result["epoch"].values
    for name, style in station_styles(result):
        line(axes, time, delay.sel(station=name).values, **style)
    axes.set_ylabel("Total zenith delay (m)")
    _finish(axes, time)
    return "Troposphere"


def orbit_lengths_m(result: xr.Dataset) -> np.ndarray:
    """(epoch, sv); NaN where a satellite is not used, or its orbit is held fixed."""
    length_m = np.linalg.norm(result["orbit_correction"].transpose("epoch", "sv", "xyz"), axis=-1)
    return np.where(length_m > 0, length_m, np.nan)


def orbits(axes: "Axes", result: xr.Dataset) -> str:
    needed(result, "orbit_correction", "orbit corrections")
    length_m, time = orbit_lengths_m(result), result["epoch"].values
    if np.isnan(length_m).all():
        raise NothingToDrawError("This result has no orbit corrections: its orbits were fixed.")
    for which, style in system_styles(result):
        for own_m in length_m[:, which].T:
            line(axes, time, own_m, linewidth=0.8, alpha=0.85, rasterized=True, **style)
    if np.nanmax(length_m) > WIDE_RATIO * np.nanmedian(length_m):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(require("matplotlib.ticker").StrMethodFormatter("{x:g}"))
    else:
        axes.set_ylim(bottom=0)
    axes.set_ylabel("Length of the correction (m)")
    _finish(axes, time)
    return "Orbit corrections"


def _finish(axes: "Axes", time: np.ndarray) -> None:
    time_axis(axes, time)
    grid(axes)
    legend(axes)
