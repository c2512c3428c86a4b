"""The pictures of a quality check. Each function draws on its axes, and returns a title."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from strf_plugin.reporting.extras import require
from strf_plugin.reporting.figures import (
    ACCENT,
    COLOURS,
    COLUMN_IN,
    FAINT,
    MUTED,
    PAGE_IN,
    grid,
    halo,
    house_style,
    legend,
    plain,
    time_axis,
)
from strf_plugin.reporting.plots import draw_on, set_title
from strf_plugin.reporting.plots.parts import (
    CROWD_COLOUR,
    NothingToDrawError,
    choose,
    line,
    needed,
    system_styles,
)
from strf_plugin.reporting.quality.summary import is_by_day, whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

VERDICT_COLOURS = {"good": COLOURS[0], "fair": COLOURS[1], "poor": ACCENT, "unreadable": "#000000"}
BAND_COLOURS = {"one band": CROWD_COLOUR, "two bands": COLOURS[4], "three or more": COLOURS[0]}

MOST_SKY_EPOCHS = 720
"""Dots that are two minutes apart in a day still form a line."""

MOST_CURVES = len(COLOURS)
MOST_ROW_LABELS = 150
SPARSE_SHARE = 0.2
"""If fewer of the days have any file, the chart leaves out the others."""

LEAST_BAR = 0.3
"""Of a row's height, so that a day with a few minutes of data can be seen."""


def sky(axes: "Axes", one: xr.Dataset) -> str:
    """North is up, and the rim is the horizon."""
    zenith_deg = 90 - _by_time_and_sv(needed(one, "elevation", "directions of satellites"))
    azimuth = np.radians(_by_time_and_sv(one["azimuth"]))
    east, north = zenith_deg * np.sin(azimuth), zenith_deg * np.cos(azimuth)
    is_up, is_tracked = zenith_deg <= 90, _by_time_and_sv(one["tracked"]) > 0
    is_shown = is_up & (np.arange(len(east)) % -(-len(east) // MOST_SKY_EPOCHS) == 0)[:, None]
    # The dots of a short file are all that there is of each track.
    size = 1.5 if np.ptp(one["time"].values) > np.timedelta64(2, "h") else 5

    def dots(where: np.ndarray, **style: Any) -> None:
        if where.any():
            look: dict[str, Any] = {
                "marker": ".",
                "markersize": size,
                "linestyle": "none",
                "rasterized": True,
            }
            axes.plot(east[where], north[where], **(look | style))

    dots(is_shown & ~is_tracked, color=CROWD_COLOUR, label="not tracked")
    for own, style in system_styles(one):
        dots(is_shown & is_tracked & own, **style)
    slipped = is_up & (_by_time_and_sv(one["slip"]) > 0)
    dots(slipped, color=ACCENT, marker="x", markersize=3, markeredgewidth=0.7, label="slip")
    turn = np.linspace(0, 2 * np.pi, 121)
    for radius in (30, 60, 90):
        colour = MUTED if radius == 90 else FAINT
        axes.plot(radius * np.sin(turn), radius * np.cos(turn), color=colour, lw=0.6, zorder=1)
    for radius in (30, 60):
        axes.text(0, radius, f"{90 - radius}°", ha="center", size="small", path_effects=halo())
    for side, place in {"N": (0, 97), "E": (97, 0), "S": (0, -98), "W": (-98, 0)}.items():
        axes.text(*place, side, ha="center", va="center", color=MUTED)
    axes.set(xlim=(-103, 103), ylim=(-103, 103), aspect="equal")
    axes.set_axis_off()
    legend(axes, ncols=4)
    for handle in getattr(axes.get_legend(), "legend_handles", ()):
        handle.set_markersize(6)
    return "Sky"


def tracking(axes: "Axes", one: xr.Dataset) -> str:
    one = tracked_part(one)
    bands, time = _by_time_and_sv(one["tracked"]), one["time"].values
    step = np.median(np.diff(time)) if len(time) > 1 else np.timedelta64(1, "s")
    days = require("matplotlib.dates").date2num
    is_after_gap = np.r_[True, np.diff(time) > 1.5 * step]
    level = np.minimum(bands, len(BAND_COLOURS)).T
    begins = is_after_gap | (level != np.roll(level, 1, axis=1))
    row, first = np.nonzero(begins)
    last = np.nonzero(np.roll(begins, -1, axis=1))[1]
    for count, (label, colour) in enumerate(BAND_COLOURS.items(), 1):
        if (own := level[row, first] == count).any():
            left, right = days(time[first[own]]), days(time[last[own]] + step)
            _bars(axes, left, right, row[own] - 0.35, row[own] + 0.35, color=colour, label=label)
    epoch, sv = np.nonzero(_by_time_and_sv(one["slip"]) > 0)
    if len(sv):
        look: dict[str, Any] = {
            "markersize": 5 if one.sizes["sv"] > 30 else 9,
            "markeredgewidth": 1,
            "rasterized": True,
        }
        axes.plot(time[epoch], sv, "|", color=ACCENT, label="slip", **look)
    _rows(axes, one["sv"].values)
    time_axis(axes, np.array([time[0], time[-1] + step]))
    legend(axes)
    return "Tracking"


def tracked_part(one: xr.Dataset) -> xr.Dataset:
    """The satellites that this station tracked."""
    seen = (needed(one, "tracked", "tracking by time") > 0).any("time")
    if not seen.any():
        raise NothingToDrawError("This station tracked no satellite.")
    return one.isel(sv=seen.values)


def satellites(axes: "Axes", one: xr.Dataset) -> str:
    one = tracked_part(one)
    is_tracked, time = _by_time_and_sv(one["tracked"]) > 0, one["time"].values
    for own, style in system_styles(one):
        line(axes, time, is_tracked[:, own].sum(axis=1).astype(float), **style)
    axes.set(ylabel="Satellites", ylim=(0, 1.05 * axes.get_ylim()[1]))
    axes.yaxis.set_major_locator(require("matplotlib.ticker").MaxNLocator(6, integer=True))
    time_axis(axes, time)
    grid(axes)
    legend(axes)
    return "Satellites tracked"


def multipath(axes: "Axes", one: xr.Dataset) -> str:
    return _by_signal(axes, one, "multipath", "Code multipath", "RMS (m)")


def strength(axes: "Axes", one: xr.Dataset) -> str:
    return _by_signal(axes, one, "snr", "Signal strength", "Mean (dB-Hz)")


def _by_signal(axes: "Axes", one: xr.Dataset, name: str, title: str, unit: str) -> str:
    """By elevation; without navigation, each satellite's value for each signal."""
    by_elevation = f"{name}_by_elevation"
    if by_elevation in one and one[by_elevation].notnull().any():
        curves = one[by_elevation].transpose("signal", "elevation_bin")
        for signal, colour in zip(_main_signals(one, curves), COLOURS, strict=False):
            values = curves.sel(signal=signal).values
            axes.plot(one["elevation_bin"], values, ".-", ms=3, color=colour, label=plain(signal))
        axes.set(xlabel="Elevation (°)", xlim=(0, 90), xticks=range(0, 91, 15))
        legend(axes, ncols=4)
        title += " by elevation"
    else:
        each = needed(one, f"sv_{name}", title.lower()).transpose("signal", "sv")
        each = each.dropna("signal", how="all")
        for k, values in enumerate(each.values):
            known = values[np.isfinite(values)]
            spread = (np.arange(len(known)) + 0.5) / len(known) - 0.5
            axes.plot(k + 0.5 * spread, known, ".", ms=4, color=COLOURS[0])
        labels = [plain(signal) for signal in each["signal"].values]
        axes.set_xticks(range(len(labels)), labels, rotation=90 * (len(labels) > 7))
        axes.set_xlim(-0.6, len(labels) - 0.4)
        title += " of each satellite"
    axes.set_ylabel(unit)
    if name == "multipath":
        axes.set_ylim(bottom=0)
    grid(axes)
    return title


def _main_signals(one: xr.Dataset, curves: xr.DataArray) -> list[str]:
    """Each system's most tracked signal, then each one's second, while there are colours."""
    counts = one["count"].sel(signal=curves.dropna("signal", how="all")["signal"])
    names = counts["signal"].values[np.argsort(-counts.values, stable=True)].tolist()
    rank = {n: sum(other[0] == n[0] for other in names[:k]) for k, n in enumerate(names)}
    return sorted(sorted(names, key=rank.__getitem__)[:MOST_CURVES])


def availability(axes: "Axes", quality: xr.Dataset) -> str:
    """A bar for each station and day, as high as the share of the day that has data."""
    share = needed(quality, "coverage", "days of stations").values
    verdicts = quality["verdict"].values
    dates = quality["day"].values.astype("M8[D]")
    days = (dates - dates[0]).astype(int)
    is_sparse = len(days) < SPARSE_SHARE * int(days[-1])
    if is_sparse:
        days = np.arange(len(days))
    else:
        dates = dates[0] + np.arange(days[-1] + 1)
    span = len(dates)
    height = 0.8 * np.where(
        verdicts == "unreadable", 1, np.clip(np.nan_to_num(share), LEAST_BAR, 1)
    )
    # Over years, a day is widened to stay visible, and the worse verdicts lie on top.
    half = 0.46 if span < 100 else max(0.5, span / 1500)
    for verdict, colour in VERDICT_COLOURS.items():
        row, day = np.nonzero(verdicts == verdict)
        if len(row):
            middle, foot = days[day] + 0.5, row + 0.4
            top = foot - height[row, day]
            _bars(axes, middle - half, middle + half, foot, top, color=colour, label=verdict)
    _rows(axes, quality["station"].values)
    axes.set_xlim(days[0] + 0.5 - max(half, 0.5), days[-1] + 0.5 + max(half, 0.5))
    most_ticks = 7 if axes.figure.bbox.width > 1.5 * COLUMN_IN * axes.figure.dpi else 3
    ticks = np.arange(0, span, -(-span // most_ticks))
    axes.set_xticks(ticks + 0.5, dates[ticks].astype(str))
    axes.set_xlabel("Day, GPS time" + "; days without any file are left out" * is_sparse)
    legend(axes)
    return "Data by station and day"


def _bars(axes: "Axes", left: Any, right: Any, low: Any, high: Any, **style: Any) -> None:
    corners = np.array([(left, low), (right, low), (right, high), (left, high)]).transpose(2, 0, 1)
    bars = require("matplotlib.collections").PolyCollection
    axes.add_collection(bars(corners, linewidths=0, rasterized=len(corners) > 2000, **style))


def _rows(axes: "Axes", names: np.ndarray) -> None:
    every = -(-len(names) // MOST_ROW_LABELS)
    size = "x-small" if len(names) > 20 else "medium"
    axes.set_yticks(range(0, len(names), every), map(plain, names[::every]), size=size)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def rows_height_in(count: int) -> float:
    """Of a chart that has so many rows."""
    return 1.0 + min(0.25 * count, max(3.5, 0.1 * min(count, MOST_ROW_LABELS)))


def _by_time_and_sv(array: xr.DataArray) -> np.ndarray:
    return array.transpose("time", "sv").values


def of_station(quality: xr.Dataset, station: str | None) -> xr.Dataset:
    """One station, at its own epochs. By default the first."""
    one = (
        quality.isel(station=0)
        if station is None
        else quality.sel(station=choose(quality, station))
    )
    if "tracked" in one:
        one = one.isel(time=(one["tracked"] > 0).any("sv").values)
    return one


class QualityPlots:
    """``quality.strf.plot``: call it for an overview, or one of its methods for one picture.

    A method draws on ``ax`` or on a new pyplot figure, and returns the axes. It raises `StrfError`
    if the check lacks what the picture shows. Of several stations, the first is the default.
    """

    def __init__(self, quality: xr.Dataset) -> None:
        self._quality = whole(quality)

    def __call__(self, figure: "Figure | None" = None, *, station: str | None = None) -> "Figure":
        """A station's pictures, or of a check by day the chart of stations and days."""
        by_day = is_by_day(self._quality)
        data = self._quality if by_day else of_station(self._quality, station)
        rows = data.sizes["station"] if by_day else tracked_part(data).sizes["sv"]
        chart_in = rows_height_in(rows)
        with house_style():
            size_in = (PAGE_IN, chart_in) if by_day else (1.4 * PAGE_IN, chart_in + 3.8)
            canvas = figure or require("matplotlib.pyplot").figure(
                figsize=size_in, layout="constrained"
            )
            if by_day:
                self.availability(canvas.subplots())
                return canvas
            cells = canvas.add_gridspec(2, 3, height_ratios=(3.8, chart_in))
            has_sky = "elevation" in data and bool(data["elevation"].notnull().any())
            panels = (sky if has_sky else satellites, multipath, strength, tracking)
            for draw, cell in zip(panels, (cells[0], cells[1], cells[2], cells[1, :]), strict=True):
                axes = canvas.add_subplot(cell)
                try:
                    set_title(axes, draw(axes, data))
                except NothingToDrawError:
                    axes.remove()
        return canvas

    def sky(self, ax: "Axes | None" = None, *, station: str | None = None) -> "Axes":
        """The satellites' tracks, with slips and with what was not tracked. It needs navigation."""
        return self._draw(sky, ax, of_station(self._quality, station))

    def tracking(self, ax: "Axes | None" = None, *, station: str | None = None) -> "Axes":
        """When each satellite was tracked, on how many bands, and where it slipped."""
        return self._draw(tracking, ax, of_station(self._quality, station))

    def multipath(self, ax: "Axes | None" = None, *, station: str | None = None) -> "Axes":
        """Code multipath by elevation, or without navigation by satellite."""
        return self._draw(multipath, ax, of_station(self._quality, station))

    def strength(self, ax: "Axes | None" = None, *, station: str | None = None) -> "Axes":
        """Signal strength by elevation, or without navigation by satellite."""
        return self._draw(strength, ax, of_station(self._quality, station))

    def availability(self, ax: "Axes | None" = None) -> "Axes":
        """Of a check by day: which station has data on which day, and their verdict."""
        return self._draw(availability, ax, self._quality)

    def _draw(self, draw: Callable[..., str], axes: "Axes | None", data: xr.Dataset) -> "Axes":
        return draw_on(axes, lambda on: draw(on, data))
