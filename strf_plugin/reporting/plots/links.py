"""Plots of a clock link beside the solution's clocks, of their difference, and of its stability."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import UsageError
from strf_plugin.models.stability import deviations
from strf_plugin.models.timescales import seconds_between
from strf_plugin.reporting.figures import ACCENT, COLOURS, grid, legend, plain, time_axis
from strf_plugin.reporting.plots.clocks import time_unit, trend
from strf_plugin.reporting.plots.parts import NothingToDrawError, line, needed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DOTS = 400
"""More samples than this run together, and are drawn as a line."""

FINEST_STEP_S = 0.01
"""Bounds the grid of the time deviation where samples nearly coincide."""


@dataclass(frozen=True)
class Series:
    """A link at those of its times at which the solution has both clocks."""

    name: str
    source: str
    time: Times
    link_s: Floats
    solution_s: Floats

    @property
    def difference_s(self) -> Floats:
        return self.link_s - self.solution_s

    def time_deviation(self) -> tuple[Floats, Floats]:
        """Averaging times and TDEV of the difference, in seconds.

        Each sample goes to the nearest multiple of the median step: CGGTTS tracks and two-way
        sessions keep no even grid.
        """
        seconds = seconds_between(self.time, self.time[0])
        if len(seconds) < 3:
            return np.zeros(0), np.zeros(0)
        steps_s = np.diff(seconds)
        step_s = max(float(np.median(steps_s)), FINEST_STEP_S)
        slot = np.r_[0, np.cumsum(np.rint(steps_s / step_s).clip(1).astype(int))]
        even_s = np.full(slot[-1] + 1, np.nan)
        even_s[slot] = self.difference_s
        lags = 2 ** np.arange((len(even_s) // 3).bit_length())
        tdev_s = np.array([deviations(even_s, step_s, lag)[2] for lag in lags.tolist()])
        return lags[tdev_s > 0] * step_s, tdev_s[tdev_s > 0]


def all_series(result: xr.Dataset) -> list[Series]:
    found = []
    for k in range(result.sizes.get("link_series", 0)):
        station, reference, source, link_s, solution_s = (
            result[f"link_{name}"].values[k]
            for name in ("station", "reference", "source", "offset", "clock")
        )
        if (both := np.isfinite(link_s - solution_s)).any():
            time, name = result["link_time"].values[both], f"{station}-{reference}"
            found.append(Series(name, str(source), time, link_s[both], solution_s[both]))
    return found


def beside(axes: "Axes", result: xr.Dataset, link: str | None = None) -> str:
    """Less the solution's straight line and the link's delay, which would hide their course."""
    one = _choose(result, link)
    rate, rest_s = trend(one.time, one.solution_s)
    ours_s = rest_s if np.isfinite(rate) else one.solution_s
    delay_s = one.difference_s.mean()
    theirs_s = ours_s + one.difference_s - delay_s
    label = f"link {'−+'[int(delay_s < 0)]} {1e9 * abs(delay_s):.2f} ns"
    unit_s, unit = time_unit(np.abs([ours_s, theirs_s]).max())
    _samples(axes, one.time, theirs_s / unit_s, color=COLOURS[0], label=label)
    line(axes, one.time, ours_s / unit_s, color=ACCENT, linewidth=1.0, label="solution")
    axes.set_ylabel(f"Offset{' less one straight line' if np.isfinite(rate) else ''} ({unit})")
    _finish(axes, one.time)
    legend(axes)
    return f"Link {one.name} and the solution's clocks"


def difference(axes: "Axes", result: xr.Dataset, link: str | None = None) -> str:
    one = _choose(result, link)
    unit_s, unit = time_unit(np.abs(one.difference_s).max())
    _samples(axes, one.time, one.difference_s / unit_s, color=COLOURS[0])
    axes.set_ylabel(f"Difference ({unit})")
    _finish(axes, one.time)
    return f"Link {one.name} minus the solution"


def stability(axes: "Axes", result: xr.Dataset) -> str:
    for k, one in enumerate(all_series(result)):
        tau_s, tdev_s = one.time_deviation()
        if len(tau_s):
            colour = COLOURS[k % len(COLOURS)]
            axes.loglog(tau_s, 1e12 * tdev_s, ".-", color=colour, label=plain(one.name))
    if not axes.lines:
        raise NothingToDrawError("This result has no clock link with three samples in a row.")
    axes.set(xlabel="Averaging time (s)", ylabel="Time deviation (ps)")
    grid(axes)
    legend(axes)
    return "Stability of each link minus the solution"


def _choose(result: xr.Dataset, link: str | None) -> Series:
    needed(result, "link_clock", "clock links")
    found = {one.name: one for one in all_series(result)}
    if (name := link.strip().upper() if link else next(iter(found))) not in found:
        raise UsageError(f"The result has no link {link}; it has {', '.join(found)}.")
    return found[name]


def _samples(axes: "Axes", time: Times, values: Floats, **style: str) -> None:
    if len(time) > MOST_DOTS:
        line(axes, time, values, linewidth=0.6, **style)
    else:
        axes.plot(time, values, ".", markersize=4, **style)  # type: ignore[arg-type]


def _finish(axes: "Axes", time: Times) -> None:
    axes.ticklabel_format(axis="y", useOffset=False)
    time_axis(axes, time)
    grid(axes)
