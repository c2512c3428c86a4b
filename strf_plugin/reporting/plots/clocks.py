"""Plots of a receiver clock's offset over time, and of the stability of all clocks."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import StrfError
from strf_plugin.models.timescales import seconds_between
from strf_plugin.reporting.figures import grid, legend, time_axis
from strf_plugin.reporting.plots.parts import (
    NothingToDrawError,
    choose,
    line,
    needed,
    station_styles,
)
from strf_plugin.reporting.stability import stability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNITS = ((1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
MOST_DIGITS = 2000
"""An axis goes to the next unit when it passes this many of one."""


def time_unit(size_s: float) -> tuple[float, str]:
    return next((u for u in UNITS[::-1] if size_s < MOST_DIGITS * u[0]), UNITS[0])


def trend(time: np.ndarray, offset_s: Floats) -> tuple[float, Floats]:
    """The rate of the best straight line, and what it leaves; NaN from fewer than three values."""
    known = np.isfinite(offset_s)
    if known.sum() < 3:
        return np.nan, np.full(len(offset_s), np.nan)
    seconds = seconds_between(time, time[0])
    seconds, rest_s = seconds - seconds[known].mean(), offset_s - offset_s[known].mean()
    rate = float(seconds[known] @ rest_s[known] / (seconds[known] @ seconds[known]))
    return rate, rest_s - rate * seconds


def offset(
    axes: "Axes", result: xr.Dataset, station: str | None = None, detrend: bool = True
) -> str:
    clocks, reference = needed(result, "clock_offset", "clocks"), result.attrs.get("reference")
    styles = {name: style for name, style in station_styles(result) if name != reference}
    known = [name for name in styles if clocks.sel(station=name).notnull().any()]
    name = choose(result, station) if station else next(iter(known), "")
    if name not in known:
        raise NothingToDrawError(f"This result has no clock {name} against that of {reference}.")
    time, offset_s = result["time"].values, clocks.sel(station=name).values
    rate, rest_s = trend(time, offset_s)
    if is_detrended := detrend and np.isfinite(rate):
        offset_s = rest_s
    unit_s, unit = time_unit(np.nanmax(np.abs(offset_s)))
    line(axes, time, offset_s / unit_s, color=styles[name]["color"], linewidth=0.8)
    axes.set_ylabel(f"Offset{' less a straight line' if is_detrended else ''} ({unit})")
    axes.ticklabel_format(axis="y", useOffset=False)
    time_axis(axes, time)
    grid(axes)
    return f"Clock of {name} minus {reference}"


def allan(axes: "Axes", result: xr.Dataset) -> str:
    reference = result.attrs.get("reference")
    try:
        found = stability(result)
    except StrfError as error:
        raise NothingToDrawError(str(error)) from error
    deviation = needed(found.where(found["adev"] > 0), "adev", "Allan deviations")
    for name, style in station_styles(result):
        if (own := deviation.sel(station=name).dropna("tau")).size:
            axes.loglog(own["tau"], own, ".-", markersize=4, **style)
    axes.set(xlabel="Averaging time (s)", ylabel="Overlapping Allan deviation")
    grid(axes)
    legend(axes)
    return f"Stability against {reference}"
