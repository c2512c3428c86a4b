"""Residuals by time, by place in the sky and by elevation."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Integers
from strf_plugin.reporting.extras import require
from strf_plugin.reporting.figures import FAINT, MUTED, grid, halo, legend, time_axis
from strf_plugin.reporting.plots.parts import (
    choose,
    length_unit,
    needed,
    station_styles,
    system_styles,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS, LARGEST_KEPT = 30_000, 1000
"""More points only cover each other. Thinning keeps the largest residuals."""

SATURATED_SHARE = 0.02
"""The colour scale ends where this share of the residuals is beyond it."""

BIN_DEG, LEAST_IN_BIN = 5, 5
"""An RMS of fewer residuals is itself mostly noise."""

DIVERGING = ("#123f73", "#4f97cf", "#dcdcd8", "#e8833f", "#8f1d0c")
"""Grey in the middle, so that a track of small residuals still shows on white."""


def of_station(result: xr.Dataset, station: str | None) -> tuple[xr.Dataset, str]:
    """The residuals of one station and its name. By default the mobile's; of delays, all."""
    needed(result, "residual", "residuals")
    names = [name for name in ("residual", "azimuth", "elevation") if name in result]
    if station is None and "elevation" not in result:
        return result[names], "all stations"
    name = choose(result, station or result.attrs["mobile"])
    own = result[names].sel(station=[name])
    needed(own, "residual", f"residuals of {name}")
    return own, name


def by_time(axes: "Axes", result: xr.Dataset, station: str | None = None) -> str:
    own, name = of_station(result, station)
    residual = own["residual"]
    scale, unit = length_unit(float(abs(residual).max()))
    if "sv" in residual.dims:
        x, values = own["epoch"].values, residual.transpose("epoch", "sv", ...).values
        groups = [(values[:, which], style) for which, style in system_styles(own)]
    else:
        x, styles = np.arange(residual.sizes["observation"]), dict(station_styles(result))
        groups = [(residual.sel(station=[s]).values, styles[s]) for s in own["station"].values]
    size = _dot_size(int(residual.count()))
    for values, style in groups:
        if len(kept := _thinned(values.ravel())):
            at, y = x[kept // values[0].size], scale * values.ravel()[kept]
            axes.plot(at, y, "o", markersize=size, mew=0, alpha=0.7, rasterized=True, **style)
    if "sv" in residual.dims:
        time_axis(axes, x)
    else:
        axes.set_xlabel("Observation")
    limit = max(np.abs(axes.get_ylim()))
    axes.set(ylabel=f"Residual ({unit})", ylim=(-limit, limit))
    grid(axes)
    legend(axes, markerscale=5 / size)
    return f"{'Phase' if 'elevation' in result else 'Delay'} residuals of {name}"


def by_sky(axes: "Axes", result: xr.Dataset, station: str | None = None) -> str:
    needed(result, "azimuth", "directions to the satellites")
    own, name = of_station(result, station)
    kept = _thinned(own["residual"].values.ravel())
    residual_m, azimuth_deg, elevation_deg = (
        own[key].values.ravel()[kept] for key in ("residual", "azimuth", "elevation")
    )
    limit_m = float(np.nanquantile(abs(own["residual"]), 1 - SATURATED_SHARE)) or 1e-3
    scale, unit = length_unit(limit_m)
    _sky_grid(axes)
    dots = axes.scatter(
        *_on_sky(azimuth_deg, elevation_deg),
        c=scale * residual_m,
        s=(1.3 * _dot_size(len(kept))) ** 2,
        cmap=require("matplotlib.colors").LinearSegmentedColormap.from_list("sky", DIVERGING),
        vmin=-scale * limit_m,
        vmax=scale * limit_m,
        linewidths=0,
        rasterized=True,
        zorder=2,
    )
    bar = axes.figure.colorbar(
        dots,
        cax=axes.inset_axes((1.05, 0.12, 0.035, 0.76)),
        extend="both",
        label=f"Residual ({unit})",
    )
    bar.outline.set_visible(False)
    return f"Residuals in the sky of {name}"


def by_elevation(axes: "Axes", result: xr.Dataset) -> str:
    needed(result, "elevation", "elevations")
    bins = 90 // BIN_DEG
    curves = []
    for name, style in station_styles(result):
        residual_m, elevation_deg = (
            result[key].sel(station=name).values.ravel() for key in ("residual", "elevation")
        )
        used = np.isfinite(residual_m)
        which = (elevation_deg[used] // BIN_DEG).astype(int).clip(0, bins - 1)
        count = np.bincount(which, minlength=bins)
        count = np.where(count < LEAST_IN_BIN, np.nan, count)
        curves.append((np.sqrt(np.bincount(which, residual_m[used] ** 2, bins) / count), style))
    rms = xr.Dataset({"rms": (("station", "bin"), [rms_m for rms_m, _ in curves])})
    scale, unit = length_unit(float(needed(rms, "rms", "residuals enough by elevation").max()))
    for rms_m, style in curves:
        axes.plot(BIN_DEG * (np.arange(bins) + 0.5), scale * rms_m, ".-", markersize=3, **style)
    axes.set(xlabel="Elevation (°)", xlim=(0, 90), xticks=range(0, 91, 15))
    axes.set(ylabel=f"RMS residual ({unit})", ylim=(0, None))
    grid(axes)
    legend(axes)
    return "Residuals by elevation"


def _thinned(values: Floats) -> Integers:
    """The places of the values to draw, the largest last so that they lie on top."""
    known = np.flatnonzero(np.isfinite(values))
    order = known[np.argsort(np.abs(values[known]))]
    step = len(order) // MOST_POINTS + 1
    return np.r_[order[:-LARGEST_KEPT:step], order[-LARGEST_KEPT:]]


def _dot_size(count: int) -> float:
    return float(np.clip(130 / np.sqrt(count), 1.9, 4.5))


def _on_sky(azimuth_deg: Floats | float, elevation_deg: Floats | float) -> tuple[Floats, Floats]:
    azimuth, zenith_deg = np.radians(azimuth_deg), 90 - np.asarray(elevation_deg)
    return zenith_deg * np.sin(azimuth), zenith_deg * np.cos(azimuth)


def _sky_grid(axes: "Axes") -> None:
    thin: dict[str, Any] = {"linewidth": 0.6, "zorder": 1}
    for elevation in (0, 30, 60):
        ring = _on_sky(np.linspace(0, 360, 121), elevation)
        axes.plot(*ring, color=FAINT if elevation else MUTED, **thin)
        if elevation:
            axes.text(
                2, 91 - elevation, f"{elevation}°", size="small", color=MUTED, path_effects=halo()
            )
    for azimuth, name in zip(range(0, 360, 90), "NESW", strict=True):
        axes.plot(*_on_sky(azimuth, np.array([0.0, 90.0])), color=FAINT, **thin)
        x, y = map(float, _on_sky(azimuth, -8))
        axes.text(x, y, name, ha="center", va="center", color=MUTED)
    axes.set(xlim=(-104, 104), ylim=(-104, 104), aspect="equal")
    axes.set_axis_off()
