"""The error ellipse, with the height's interval beside it on the same scale."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.reporting.figures import ACCENT, INK, MUTED, grid, legend
from strf_plugin.reporting.plots.parts import NothingToDrawError, length_unit
from strf_plugin.reporting.uncertainty import ELLIPSE_95, INTERVAL_95, ellipse_of, local
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.results.several_mobiles import one_mobile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NEAR_RATIO = 2.5
"""The a priori is shown within this many times the size of the ellipse or the interval."""

LEAST_SIZE_M = 1e-6
"""Gives the picture of a noise-free solution a scale."""


def ellipse(axes: "Axes", result: xr.Dataset, mobile: str | None = None) -> str:
    if kind_of(result) is ResultKind.CAMPAIGN:
        one = one_mobile(result, mobile or str(result["mobile"].values[0]))
        return f"{one.attrs['mobile']}: {ellipse(axes, one).lower()}"
    if kind_of(result) is ResultKind.TRAJECTORY:
        raise NothingToDrawError("A moving mobile has no one error ellipse to draw.")
    is_fixed = "float_position" in result and bool(result.get("fixed_fraction", 0) > 0)
    solutions: list[tuple[Floats, Floats, dict[str, Any], str]]
    solutions = [(*local(result), {"color": ACCENT}, "solution")]
    if is_fixed:
        dashed = {"color": MUTED, "linestyle": "--"}
        solutions.append((*local(result, "float_"), dashed, "float ambiguities"))
    outlines_m = [shift[:2] + _outline_m(covariance) for shift, covariance, *_ in solutions]
    spans_m = [s[2] + INTERVAL_95 * np.sqrt(c[2, 2]) * np.array([-1, 1]) for s, c, *_ in solutions]
    half_m = max(np.abs(outlines_m).max(), np.abs(spans_m).max(), LEAST_SIZE_M)
    apriori_m = local(result, position="apriori")[0]
    if is_near := np.abs(apriori_m).max() < NEAR_RATIO * half_m:
        half_m = max(half_m, np.abs(apriori_m).max())
    scale, unit = length_unit(half_m)
    half = 1.12 * scale * half_m

    axes.fill(*scale * outlines_m[0].T, color=ACCENT, alpha=0.13, linewidth=0)
    for k, (shift_m, _, style, label) in enumerate(solutions):
        x = half * (1.2 + 0.14 * k)
        axes.plot(*scale * outlines_m[k].T, label=label, **style)
        axes.plot([x, x], scale * spans_m[k], marker="_", markersize=7, **style)
        east, north, up = scale * shift_m
        axes.plot([east, x], [north, up], "o", markersize=3.5, color=style["color"])
    if is_near:
        east, north, up = scale * apriori_m
        axes.plot([east, 1.2 * half], [north, up], "x", color=INK, label="a priori")
    axes.axvline(half, color=MUTED, linewidth=0.6)
    axes.set(xlim=(-half, half), ylim=(-half, half), aspect="equal")
    axes.locator_params(nbins=7, steps=[1, 2, 5, 10])
    ticks = [tick for tick in axes.get_yticks() if abs(tick) < half]
    labels = [f"{tick:zg}".replace("-", "−") for tick in np.round(ticks, 9)]
    axes.set_xticks([*ticks, 1.25 * half], [*labels, "Up"])
    axes.set(xlim=(-half, 1.5 * half), xlabel=f"East ({unit})", ylabel=f"North, up ({unit})")
    grid(axes)
    axes.get_xgridlines()[-1].set_visible(False)
    legend(axes, handlelength=1.8)
    return "Error ellipse and height, 95 %"


def _outline_m(covariance_m2: Floats) -> Floats:
    major_m, minor_m, azimuth_deg = ellipse_of(covariance_m2)
    turn, azimuth = np.linspace(0, 2 * np.pi, 121), np.radians(azimuth_deg)
    along, across = np.array(
        [[np.sin(azimuth), np.cos(azimuth)], [np.cos(azimuth), -np.sin(azimuth)]]
    )
    return ELLIPSE_95 * (
        np.outer(major_m * np.cos(turn), along) + np.outer(minor_m * np.sin(turn), across)
    )
