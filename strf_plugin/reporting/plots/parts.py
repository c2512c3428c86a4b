"""Helpers of the result plots: finding variables and stations, or saying what is missing."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import StrfError, UsageError
from strf_plugin.labels import whole_names
from strf_plugin.reporting.figures import ACCENT, COLOURS, plain
from strf_plugin.reporting.track import GAP_STEPS
from strf_plugin.wording import find_station

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SYSTEMS = {"G": "GPS", "R": "GLONASS", "E": "Galileo", "C": "BeiDou", "J": "QZSS"}
CROWD_COLOUR = "#a9b3bf"

MOST_VERTICES = 4000
"""A longer line keeps the extremes of each stretch, which looks the same at any printed size."""


class NothingToDrawError(StrfError):
    """The result lacks what a picture shows."""

    code = "result-lacks"


def needed(result: xr.Dataset, name: str, what: str) -> xr.DataArray:
    if name not in result or not result[name].notnull().any():
        raise NothingToDrawError(f"This result has no {what} to draw.")
    return result[name]


def station_names(result: xr.Dataset) -> list[str]:
    return [str(name) for name in result["station"].values] if "station" in result.dims else []


def choose(result: xr.Dataset, station: str) -> str:
    names = station_names(result)
    labels = {whole_names(result).get(name, name): name for name in names}
    if found := find_station(station, labels):
        return labels[found]
    raise UsageError(
        f"The result has no station {station}; it has {', '.join(names)}.",
        code="unknown-station",
        station=station,
    )


def station_styles(result: xr.Dataset) -> Iterator[tuple[str, dict[str, Any]]]:
    """A station has one colour in all pictures. If there are too many, only the mobile has."""
    mobile, names = result.attrs.get("mobile"), station_names(result)
    others = [name for name in names if name != mobile]
    if mobile in names:
        yield str(mobile), {"color": ACCENT, "label": plain(mobile), "zorder": 3, "linewidth": 1.6}
    for k, name in enumerate(others):
        if len(others) <= len(COLOURS):
            yield name, {"color": COLOURS[k], "label": plain(name)}
        else:
            yield name, {"color": CROWD_COLOUR, "label": "other stations", "linewidth": 0.6}


def system_styles(result: xr.Dataset) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    """For each system, which of the satellites belong to it."""
    letters = result["sv"].values.astype("U1")
    for k, letter in enumerate(dict.fromkeys([*SYSTEMS, *letters.tolist()])):
        if (own := letters == letter).any():
            label = SYSTEMS.get(letter, plain(letter))
            yield own, {"color": COLOURS[k % len(COLOURS)], "label": label}


def length_unit(size_m: float) -> tuple[float, str]:
    """The factor and the unit in which a length of this size reads well."""
    return (1e3, "mm") if size_m < 0.5 else (1.0, "m")


def line(axes: "Axes", time: np.ndarray, values: Floats, **style: Any) -> None:
    """A series that is broken at its gaps, with a dot for each value that stands alone."""
    known = np.isfinite(values)
    if not known.any():
        return
    steps = np.diff(time[known]) / np.timedelta64(1, "s")
    is_gap = steps > GAP_STEPS * np.median(steps) if len(steps) else np.zeros(0, bool)
    time, values, run = time[known], values[known], np.r_[0, np.cumsum(is_gap)]
    if len(values) > MOST_VERTICES:
        stretch = np.arange(len(values)) * (MOST_VERTICES // 2) // len(values) + run
        order, first = np.lexsort((values, stretch)), np.unique(stretch, return_index=True)[1]
        keep = np.unique(order[np.r_[first, first - 1]])
        time, values, run = time[keep], values[keep], run[keep]
    breaks = np.flatnonzero(np.diff(run)) + 1
    alone = np.insert(np.bincount(run)[run] == 1, breaks, False)
    dots = {"marker": ".", "markersize": 4, "markevery": alone.tolist()} if alone.any() else {}
    time, values = np.insert(time, breaks, time[breaks]), np.insert(values, breaks, np.nan)
    axes.plot(time, values, rasterized=len(values) > 2 * MOST_VERTICES, **dots, **style)
