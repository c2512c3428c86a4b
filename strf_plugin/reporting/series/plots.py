"""Plots of an archive's time series of solutions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, UsageError
from strf_plugin.reporting import figures
from strf_plugin.reporting.extras import require
from strf_plugin.reporting.figures import ACCENT, COLOURS, INK, MUTED
from strf_plugin.reporting.text import COMPONENT_TITLES
from strf_plugin.results.enu import is_enu
from strf_plugin.series import velocity as motions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CROWDED = 400
"""More points than this are drawn small, without error bars, and as a raster."""


MOST_MOBILES = 12
"""In one figure. More could not be told apart."""

TITLES = COMPONENT_TITLES | {name: name for name in ("east", "north", "up")}


def with_sigma(value_m: float, sigma_m: float) -> str:
    """In millimetres, with a second decimal where the first would hide the sigma."""
    digits = 1 if sigma_m >= 0.5e-3 else 2
    return f"{value_m * 1e3:+z.{digits}f} ± {sigma_m * 1e3:.{digits}f}".replace("-", "−")


def motion_of(one: xr.Dataset, notes: Notes) -> xr.Dataset | None:
    return motions.fit_motion(one, notes) if motions.has_trend(one) else None


def plot_series(series: xr.Dataset, motion: xr.Dataset | None = None) -> "Figure":
    """The three components with the fitted motion: by default that of ``strf.velocity()``."""
    mobiles = [one for one in motions.mobiles_of(series) if motions.solved(one).sizes["time"]]
    if not 0 < len(mobiles) <= MOST_MOBILES:
        raise UsageError(
            f"Plot 1 to {MOST_MOBILES} mobiles with solved windows, as "
            'series.sel(mobile=["BRUX", "ONSA"]).'
        )
    size_in = (9, 7) if len(mobiles) == 1 else (13, 0.6 + 2.4 * len(mobiles))
    figure = require("matplotlib.pyplot").figure(figsize=size_in, layout="constrained")
    if len(mobiles) == 1:
        draw_components(figure, mobiles[0], _own_motion(mobiles[0], motion))
        name = figures.plain(mobiles[0]["mobile"].item())
        figure.suptitle(f"{name}: position minus the fixed a priori")
        return figure
    rows = figure.subplots(len(mobiles), series.sizes["component"], sharex=True, squeeze=False)
    for panels, one in zip(rows, mobiles, strict=True):
        _draw_panels(panels, one, _own_motion(one, motion), residuals=False)
        panels[0].set_title(figures.plain(one["mobile"].item()), loc="left", fontweight="bold")
    for axes in rows[-1]:
        figures.time_axis(axes, series["time"].values)
    entries = {
        label: handle
        for axes in rows.flat
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle("Positions minus their fixed a priori")
    return figure


def _own_motion(one: xr.Dataset, motion: xr.Dataset | None) -> xr.Dataset | None:
    if motion is None:
        return motion_of(one, Notes())
    name = one["mobile"].item()
    if name not in motion["mobile"].values or is_enu(motion) != is_enu(one):
        raise UsageError(
            f"The motion lacks {name} or has other axes; give this series' velocity()."
        )
    if "mobile" not in motion.dims:
        return motion
    own = motion.sel(mobile=name)
    return own.isel(step_time=own["step_cause"].values != "")


def draw_components(
    figure: "Figure", one: xr.Dataset, motion: xr.Dataset | None, *, residuals: bool = False
) -> None:
    panels = figure.subplots(one.sizes["component"], sharex=True, squeeze=False)[:, 0]
    _draw_panels(panels, one, motion, residuals=residuals)
    figures.legend(panels[0])
    figures.time_axis(panels[-1], one["time"].values)


def _draw_panels(
    panels: np.ndarray, one: xr.Dataset, motion: xr.Dataset | None, *, residuals: bool
) -> None:
    good = motions.solved(one)
    time, components = good["time"].values, good["component"].values
    for axes, component in zip(panels, components, strict=True):
        own = good.sel(component=component)
        values_mm, is_outlier = own["correction"].values * 1e3, np.zeros(len(time), bool)
        if motion is not None:
            fit = motion.sel(component=component).reindex(time=time, fill_value={"outlier": False})
            model_mm, is_outlier = fit["model"].values * 1e3, fit["outlier"].values
            values_mm = values_mm - residuals * model_mm
            _draw_fit(axes, fit, model_mm * (not residuals), with_rate=not residuals)
        sigma_mm = motions.own_sigma(good).sel(component=component).values * 1e3
        _points(axes, time[~is_outlier], values_mm[~is_outlier], sigma_mm[~is_outlier])
        if is_outlier.any():
            # An outlier of metres would flatten the rest, so it sits at the edge.
            low, high = axes.get_ylim()
            shown_mm = values_mm[is_outlier].clip(low, high)
            axes.plot(time[is_outlier], shown_mm, "x", color=MUTED, clip_on=False, label="outlier")
            axes.set_ylim(low, high)
        _mark_events(axes, one, motion)
        axes.set_ylabel(f"{TITLES[component]}, mm")
        figures.grid(axes)


def draw_quality(figure: "Figure", one: xr.Dataset) -> None:
    quantities = {
        "phase RMS, mm": one["residual_rms"] * 1e3,
        "fixed, %": one["fixed_fraction"] * 100,
        "fiducials": one["fiducial_count"],
    }
    panels = figure.subplots(len(quantities), sharex=True)
    for axes, (label, values) in zip(panels, quantities.items(), strict=True):
        _points(axes, one["time"].values, values.values)
        axes.set_ylabel(label)
        axes.set_ylim(0, 1.15 * float(values.max()) or 1)
        figures.grid(axes)
    panels[-1].yaxis.get_major_locator().set_params(integer=True)
    figures.time_axis(panels[-1], one["time"].values)


def draw_clock(figure: "Figure", one: xr.Dataset) -> None:
    axes, good = figure.subplots(), motions.solved(one)
    references = good["reference"].values.astype(str)
    for k, reference in enumerate(np.unique(references)):
        own = good.isel(time=references == reference)
        look: dict[str, Any] = {
            "color": COLOURS[k % len(COLOURS)],
            "label": f"minus {figures.plain(reference)}",
        }
        _points(axes, own["time"].values, own["mean_clock_offset"].values * 1e9, **look)
    axes.set_ylabel("mean clock offset, ns")
    figures.grid(axes)
    figures.legend(axes)
    figures.time_axis(axes, one["time"].values)


def _points(
    axes: "Axes",
    time: np.ndarray,
    values: np.ndarray,
    sigmas: np.ndarray | None = None,
    color: str = COLOURS[0],
    label: str | None = None,
) -> None:
    is_crowded = len(time) > CROWDED
    if sigmas is not None and not is_crowded:
        axes.vlines(time, values - sigmas, values + sigmas, color=color, linewidth=0.6, alpha=0.5)
    size = 1.5 if is_crowded else 3
    axes.plot(time, values, "o", color=color, markersize=size, rasterized=is_crowded, label=label)


def _draw_fit(axes: "Axes", fit: xr.Dataset, model_mm: np.ndarray, *, with_rate: bool) -> None:
    time = fit["time"].values
    breaks = np.searchsorted(time, fit["step_time"].values)
    for times, values in zip(np.split(time, breaks), np.split(model_mm, breaks), strict=True):
        axes.plot(times, values, color=ACCENT, linewidth=1, zorder=3, label="fit")
    if with_rate:
        text = with_sigma(float(fit["velocity"]), float(fit["velocity_sigma"])) + " mm/yr"
        axes.set_title(text, loc="right", fontsize="medium", fontweight="normal", color=ACCENT)


def _mark_events(axes: "Axes", one: xr.Dataset, motion: xr.Dataset | None) -> None:
    changes: list[Any] = [when for when, _, _ in motions.changes(one, "antenna")]
    for when in {*changes, *(() if motion is None else motion["step_time"].values)}:
        label = "antenna change" if when in changes else "step"
        style = "--" if when in changes else ":"
        axes.axvline(when, color=INK, linewidth=0.7, linestyle=style, label=label)
    if len(failed := one["time"].values[one["status"].values == "failed"]):
        place: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "scaley": False,
            "clip_on": False,
        }
        axes.plot(failed, np.zeros(len(failed)), "^", color=COLOURS[1], label="failed", **place)
