"""The track of a moving mobile, and its components and their sigmas over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from strf_plugin.errors import UsageError
from strf_plugin.reporting.figures import COLOURS, INK, grid, legend, time_axis
from strf_plugin.reporting.plots.parts import CROWD_COLOUR, length_unit, line, needed
from strf_plugin.reporting.track import ENU, Track, sigma_parts_m

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KIND_COLOURS = {"fixed": COLOURS[0], "float": COLOURS[1]}
FAR_M = 2000.0
"""From here on an axis is in kilometres."""
FEW_EPOCHS = 500
"""Up to so many get larger dots."""


def track(axes: "Axes", result: xr.Dataset) -> str:
    found = _track(result)
    scale, unit = _unit(found.local_m[:, :2])
    plane = scale * found.local_m[:, :2]
    broken = np.insert(plane, [run[0] for run in found.runs()[1:]], np.nan, axis=0)
    axes.plot(*broken.T, color=CROWD_COLOUR, linewidth=0.4, rasterized=True)
    _dots(axes, found, *plane.T)
    axes.plot(*plane[0], "o", markersize=5, color=INK, markerfacecolor="white", label="start")
    axes.set(xlabel=f"East of the mean ({unit})", ylabel=f"North of the mean ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    grid(axes)
    legend(axes)
    return "Track"


def component(axes: "Axes", result: xr.Dataset, name: str = "up") -> str:
    if name not in ENU:
        raise UsageError(f"The component must be one of {', '.join(ENU)}.")
    found = _track(result)
    values_m = found.local_m[:, ENU.index(name)]
    scale, unit = (1.0, "m") if name == "up" else _unit(values_m)
    _dots(axes, found, found.time, scale * values_m)
    axes.set_ylabel("Ellipsoidal (m)" if name == "up" else f"From the mean ({unit})")
    axes.ticklabel_format(axis="y", useOffset=False)
    time_axis(axes, result["time"].values)
    grid(axes)
    legend(axes)
    return "Height" if name == "up" else name.capitalize()


def sigmas(axes: "Axes", result: xr.Dataset) -> str:
    found = _track(result)
    for name, sigma_m, colour in zip(ENU, found.sigma_m.T, COLOURS[2:], strict=False):
        line(axes, found.time, 1e3 * sigma_m, color=colour, label=name, linewidth=0.8)
    if parts := sigma_parts_m(result):
        for own_m, colour in zip(parts[0][found.rows].T, COLOURS[2:], strict=False):
            line(axes, found.time, 1e3 * own_m, color=colour, linewidth=0.8, linestyle=":")
        axes.plot([], [], ":", color="grey", label="the epoch's own part")
    axes.set(yscale="log", ylabel="σ (mm)")
    time_axis(axes, result["time"].values)
    grid(axes)
    legend(axes)
    return "Uncertainty of each epoch"


def _track(result: xr.Dataset) -> Track:
    needed(result, "trajectory", "trajectory")
    return Track.of(result)


def _unit(values_m: np.ndarray) -> tuple[float, str]:
    size_m = float(np.abs(values_m).max())
    return (1e-3, "km") if size_m > FAR_M else length_unit(size_m)


def _dots(axes: "Axes", found: Track, x: np.ndarray, y: np.ndarray) -> None:
    size = 3.5 if len(x) <= FEW_EPOCHS else 1.8
    for kind, own in found.kinds().items():
        style: dict[str, Any] = {"color": KIND_COLOURS[kind], "markeredgewidth": 0}
        axes.plot(x[own], y[own], "o", markersize=0.7 * size, rasterized=True, **style)
        axes.plot(x[:0], y[:0], "o", markersize=5, label=kind, **style)
