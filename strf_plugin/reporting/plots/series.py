"""The satellites in use, the zenith delays and the orbit corrections."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from strf_plugin.arrays import rms
from strf_plugin.reporting.figures import grid, legend, plain, time_axis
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

NAME_PT = 6.5
"""The size of satellite names along an axis, and the least distance between them."""

WIDE_RATIO = 30.0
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
    return f"Satellites used at {name}" if own.sizes["station"] == 1 else "Satellites used"


def zenith_delay(axes: "Axes", result: xr.Dataset) -> str:
    delay, time = needed(result, "zenith_delay", "zenith delays"), result["epoch"].values
    for name, style in station_styles(result):
        line(axes, time, delay.sel(station=name).values, **style)
    axes.set_ylabel("Total zenith delay (m)")
    _finish(axes, time)
    return "Zenith delays"


def orbit_lengths_m(result: xr.Dataset) -> np.ndarray:
    """(epoch, sv); NaN where a satellite is not used, or its orbit is held fixed."""
    length_m = np.linalg.norm(result["orbit_correction"].transpose("epoch", "sv", "xyz"), axis=-1)
    return np.where(length_m > 0, length_m, np.nan)


def orbits(axes: "Axes", result: xr.Dataset) -> str:
    needed(result, "orbit_correction", "orbit corrections")
    length_m, names = orbit_lengths_m(result), result["sv"].values
    seen = np.isfinite(length_m).any(axis=0)
    if not seen.any():
        raise NothingToDrawError("This result has no orbit corrections: its orbits were fixed.")
    rms_m, places, first = rms(length_m), np.full(len(names), np.nan), 0
    for which, style in system_styles(result):
        if (own := which & seen).any():
            places[own] = x = first + np.arange(own.sum())
            first = x[-1] + 2
            extremes_m = np.nanquantile(length_m[:, own], [0, 1], axis=0)
            axes.vlines(x, *extremes_m, color=style["color"], alpha=0.4, linewidth=2)
            axes.plot(x, rms_m[own], "o", markersize=3.2, **style)
    if np.nanmax(length_m) > WIDE_RATIO * np.nanmedian(length_m):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        axes.set_ylim(bottom=0)
    # Where not all names have room, those of the largest corrections come first.
    width_pt = axes.get_window_extent().width * 72 / axes.figure.dpi
    named: list[int] = []
    for k in np.argsort(-rms_m)[: seen.sum()]:
        if (np.abs(places[named] - places[k]) * width_pt / first >= NAME_PT).all():
            named.append(k)
    axes.set_xticks(
        places[named], [plain(name) for name in names[named]], rotation=90, size=NAME_PT
    )
    axes.set(xlim=(-1, first - 1), ylabel="Length: RMS and range (m)")
    grid(axes)
    axes.xaxis.grid(False)
    legend(axes)
    return "Orbit corrections"


def _finish(axes: "Axes", time: np.ndarray) -> None:
    time_axis(axes, time)
    grid(axes)
    legend(axes)
