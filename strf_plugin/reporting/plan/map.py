"""A plan as a map in latitude and longitude."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.delays.forecast import Status
from strf_plugin.reporting.extras import require
from strf_plugin.reporting.plan.table import describe
from strf_plugin.reporting.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

UNDETERMINED_COLOUR = "0.82"
SINGULAR_COLOUR = "#c1272d"
LEAST_COSINE = 0.3
"""Keeps a polar map from becoming a sliver."""


def plan_map(plan: xr.Dataset) -> "Figure":
    """The three sigmas and the 3D RMS on one colour scale, with the fiducials."""
    figure_module, colors, ticker = (
        require(f"matplotlib.{name}") for name in ("figure", "colors", "ticker")
    )
    figure = figure_module.Figure(figsize=(10, 8.5), layout="compressed")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    sound = (plan["status"] == Status.DETERMINED).values[..., None]
    sigma_cm = np.where(sound, 100 * np.dstack([plan["sigma"], plan["sigma_3d"]]), np.nan)
    limits_cm = (np.nanmin(sigma_cm), np.nanmax(sigma_cm)) if sound.any() else (1, 10)
    norm = colors.LogNorm(*limits_cm)
    failures = colors.ListedColormap(["none", SINGULAR_COLOUR, UNDETERMINED_COLOUR])
    east, north = _edges(plan["longitude"].values), _edges(plan["latitude"].values)
    for k, title in enumerate(("Δr", "rΔφ", "rΔλ cos φ", "3D RMS")):
        axes = panels.flat[k]
        mesh = axes.pcolormesh(east, north, sigma_cm[..., k], norm=norm, cmap="viridis_r")
        axes.pcolormesh(east, north, plan["status"].values, cmap=failures, vmin=0, vmax=2)
        marks = _draw_fiducials(axes, plan)
        axes.set(title=title, xlabel="Longitude (°)", ylabel="Latitude (°)")
        axes.set_aspect(1 / max(np.cos(np.radians(north.mean())), LEAST_COSINE))
        axes.label_outer()
    if sound.any():
        bar = figure.colorbar(mesh, ax=panels, label="Standard deviation (cm)", shrink=0.7)
        bar.locator = ticker.LogLocator(subs=(1, 2, 3, 5))
        bar.formatter = ticker.StrMethodFormatter("{x:g}")
        bar.minorticks_off()
    patch = require("matplotlib.patches").Patch
    legend = [
        marks,
        patch(color=SINGULAR_COLOUR, label="Nearly singular"),
        patch(color=UNDETERMINED_COLOUR, label="Not determined"),
    ]
    figure.legend(handles=legend, loc="outside lower center", ncols=3, frameon=False)
    facts = describe(plan)
    figure.suptitle(
        f"{facts['Satellites']}; {facts['Schedule']}\n{facts['Model']}; {facts['Sigmas']}", size=10
    )
    return figure


def _draw_fiducials(axes: "Axes", plan: xr.Dataset) -> Any:
    middle = plan["longitude"].values.mean()
    east = (plan["fiducial_longitude"].values - middle + 180) % 360 + middle - 180
    north = plan["fiducial_latitude"].values
    halo = [require("matplotlib.patheffects").withStroke(linewidth=2, foreground="white")]
    for name, x, y in zip(plan["station"].values, east, north, strict=True):
        axes.annotate(
            printable(name),
            (x, y),
            (0, 6),
            textcoords="offset points",
            ha="center",
            size=8,
            path_effects=halo,
            parse_math=False,
        )
    return axes.scatter(east, north, marker="^", c="white", edgecolors="black", label="Fiducial")


def _edges(centres_deg: Floats) -> Floats:
    """Of the cells around the grid points; a lone one is a degree wide."""
    steps = np.diff(centres_deg) if len(centres_deg) > 1 else np.ones(1)
    padded = np.concatenate([centres_deg[:1] - steps[0], centres_deg, centres_deg[-1:] + steps[-1]])
    return (padded[1:] + padded[:-1]) / 2
