"""The pictures of a combination."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from strf_plugin.reporting import figures
from strf_plugin.reporting.extras import require
from strf_plugin.reporting.figures import ACCENT, COLOURS, INK, MUTED, plain
from strf_plugin.series.combination.result import ENU

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NAMES = 60
"""More would hide the arrows."""

ELLIPSE_95 = 2.448
"""Sigmas that hold 95% in two dimensions."""


def overview(frame: xr.Dataset) -> "Figure":
    """The map of the stations and their velocities."""
    with figures.house_style():
        figure = require("matplotlib.figure").Figure((figures.PAGE_IN, 6), layout="constrained")
        velocity_map(figure, frame)
    return figure


def velocity_map(figure: "Figure", frame: xr.Dataset) -> None:
    axes, latitude = figure.subplots(), frame["latitude"].values
    centre = np.degrees(np.angle(np.exp(1j * np.radians(frame["longitude"].values)).sum()))
    longitude = (frame["longitude"].values - centre + 180) % 360 - 180 + centre
    squeeze = max(np.cos(np.radians(latitude.mean())), 0.1)
    for role, marker, colour in (
        ("fiducial", "^", INK),
        ("left out of datum", "x", MUTED),
        ("mobile", "o", ACCENT),
    ):
        if (own := frame["role"].values == role).any():
            axes.plot(longitude[own], latitude[own], marker, color=colour, ms=4, label=role)
    for name, x, y in zip(frame["station"].values, longitude, latitude, strict=True):
        if len(latitude) <= MOST_NAMES:
            look: dict[str, Any] = {
                "textcoords": "offset points",
                "ha": "right",
                "va": "top",
                "fontsize": 7,
            }
            axes.annotate(plain(name), (x, y), (-3, -3), path_effects=figures.halo(), **look)
    velocity, sigma = (frame[key].values[:, :2] * 1e3 for key in ("velocity", "velocity_sigma"))
    if (moves := np.isfinite(velocity[:, 0])).any():
        fastest = max(np.hypot(*velocity[moves].T).max(), 3 * sigma[moves].max())
        extent = max(np.ptp(longitude) * squeeze, np.ptp(latitude), 1e-3)
        degrees = 0.15 * extent / fastest / np.array([squeeze, 1])
        bases, arrows = np.column_stack([longitude, latitude])[moves], velocity[moves] * degrees
        style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.0025}
        drawn = axes.quiver(*bases.T, *arrows.T, color=COLOURS[0], **style)
        for tip, size in zip(bases + arrows, 2 * ELLIPSE_95 * sigma[moves] * degrees, strict=True):
            ellipse = require("matplotlib.patches").Ellipse(tip, *size, fill=False, linewidth=0.5)
            axes.add_patch(ellipse)
        key = float(f"{fastest:.1g}")
        axes.quiverkey(drawn, 0.8, 0.04, key * degrees[0], f"{key:g} mm/yr", labelpos="W")
    axes.set_aspect(1 / squeeze, adjustable="datalim")
    axes.margins(0.08)
    axes.set(xlabel="Longitude, °", ylabel="Latitude, °")
    figures.grid(axes)
    figures.legend(axes)


def helmert_series(figure: "Figure", frame: xr.Dataset) -> None:
    axes, time = figure.subplots(), frame["window_time"].values
    for axis, values_m, colour in zip("xyz", frame["translation"].values.T, COLOURS, strict=False):
        axes.plot(time, values_m * 1e3, ".", color=colour, ms=3, label=f"T{axis}", rasterized=True)
    axes.set_ylabel("Translation, mm")
    figures.time_axis(axes, time)
    figures.grid(axes)
    figures.legend(axes)


def station_series(figure: "Figure", frame: xr.Dataset, name: str) -> None:
    """Without the velocity, but with the steps and seasons."""
    rows = np.flatnonzero(frame["record_station"].values == name)
    time = frame["window_time"].values[frame["record_window"].values[rows]]
    rows, time = rows[np.argsort(time)], np.sort(time)
    steps = frame["step_station"].values == name
    step_times = frame["step_time"].values[steps]
    model_m = (time[:, None] >= step_times) @ frame["step_size"].values[steps]
    model_m = model_m + frame["season"].values[rows]
    values_m, is_outlier = model_m + frame["residual"].values[rows], frame["outlier"].values[rows]
    for k, axes in enumerate(figure.subplots(3, sharex=True)):
        kept_mm = values_m[~is_outlier, k] * 1e3
        size = 2 if len(time) > 100 else 6
        axes.plot(time[~is_outlier], kept_mm, ".", color=COLOURS[0], ms=size, rasterized=True)
        axes.plot(time, model_m[:, k] * 1e3, color=INK, linewidth=0.8)
        margin_mm = max(np.ptp(kept_mm) / 2, 1.0)
        far_mm = (values_m[is_outlier, k] * 1e3).clip(
            kept_mm.min() - margin_mm, kept_mm.max() + margin_mm
        )
        axes.plot(time[is_outlier], far_mm, "x", color=ACCENT, ms=4)
        for moment in step_times:
            axes.axvline(moment, color=MUTED, linewidth=0.6, linestyle="--")
        axes.set_ylabel(f"{ENU[k].title()}, mm")
        figures.grid(axes)
    figures.time_axis(axes, frame["window_time"].values)
