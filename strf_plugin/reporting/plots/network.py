"""The network on an azimuthal equidistant map around the mobile, or the first of several.

Distances and directions from the mobile are true, so poles and the date line are nothing special.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymap3d
import xarray as xr

from strf_plugin.arrays import Floats, distances_m
from strf_plugin.models.spherical import geodetic
from strf_plugin.reporting import campaign
from strf_plugin.reporting.extras import require
from strf_plugin.reporting.figures import ACCENT, COLOURS, FAINT, INK, MUTED, halo, legend, plain
from strf_plugin.reporting.plots.parts import (
    CROWD_COLOUR,
    NothingToDrawError,
    needed,
    station_names,
)
from strf_plugin.results.kinds import ResultKind, kind_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RADIUS_KM = 6371.0
SPHERE = pymap3d.Ellipsoid(RADIUS_KM, RADIUS_KM)

SHAPE = np.array([1.0, 0.8])
"""Width and height of the map."""

MARGIN, LEAST_HALF_KM = 1.3, 0.02
"""Room for the labels; and a size for stations that share one antenna."""

FARTHEST_KM = 0.97 * np.pi * RADIUS_KM
"""Lines stop short of the antipode, which the map tears into a circle."""

LABEL_SHARE, LETTER_SHARE = np.array([0.115, 0.055]), 0.026
"""About the room that a name takes, and one letter, as a share of the map's width."""

MARKS: dict[str, dict[str, Any]] = {
    "mobile": {"marker": "*", "s": 150, "c": ACCENT, "edgecolors": "white", "zorder": 4},
    "fiducial": {"marker": "^", "s": 60, "c": COLOURS[0], "edgecolors": "white", "zorder": 3},
    "left out of datum": {"marker": "^", "s": 40, "c": "white", "edgecolors": INK, "zorder": 3},
}


def mobiles(axes: "Axes", result: xr.Dataset) -> str:
    if result.sizes.get("mobile", 1) < 2:
        raise NothingToDrawError("This result has no vectors between mobiles to draw.")
    network(axes, result.sel(station=result["mobile"].values))
    return "Mobiles"


def network(axes: "Axes", result: xr.Dataset) -> str:
    positions_m = needed(result, "station_position", "station positions").values
    centre = float(result["latitude"].values.flat[0]), float(result["longitude"].values.flat[0])
    points_km, roles = _project(*geodetic(positions_m)[:2], centre), result["role"].values
    low_km, high_km = points_km.min(axis=0), points_km.max(axis=0)
    half_km = SHAPE * max(MARGIN * ((high_km - low_km) / 2 / SHAPE).max(), LEAST_HALF_KM)
    box_km = (low_km + high_km) / 2 + np.outer([-1, 1], half_km)
    _graticule(axes, box_km, centre)
    spokes_km = points_km[:, None] * np.array([0, 1, np.nan])[:, None]
    if kind_of(result) is ResultKind.CAMPAIGN:
        spokes_km = np.insert(points_km[_joined(result)], 2, np.nan, axis=1)
    axes.plot(*spokes_km.reshape(-1, 2).T, color=CROWD_COLOUR, linewidth=0.8)
    for role, mark in MARKS.items():
        if (roles == role).any():
            axes.scatter(*points_km[roles == role].T, label=role, linewidths=0.6, **mark)
    bar_km = _scale_bar(axes, box_km)
    _names(axes, station_names(result), points_km, 2 * half_km[0], bar_km)
    axes.set(xlim=box_km[:, 0], ylim=box_km[:, 1], aspect="equal")
    axes.spines[:].set_visible(True)
    legend(axes)
    return "Network"


def _joined(result: xr.Dataset) -> np.ndarray:
    """Pairs (n, 2) of stations: each with its nearest mobile, and the nearest vectors."""
    names = station_names(result)
    own = np.array([names.index(name) for name in result["mobile"].values])
    apart_m = distances_m(result["station_position"].values)[own]
    ties = np.column_stack([own[apart_m.argmin(axis=0)], np.arange(len(names))])
    return np.vstack(
        [ties, *(own[list(ends)] for ends in campaign.pairs(result, campaign.NEAREST))]
    )


def _project(latitude_deg: Floats, longitude_deg: Floats, centre: tuple[float, float]) -> Floats:
    """(..., 2) kilometres east and north on the map."""
    latitude_deg, longitude_deg = np.broadcast_arrays(latitude_deg, longitude_deg)
    east, north, up = pymap3d.geodetic2enu(latitude_deg, longitude_deg, 0, *centre, 0, SPHERE)
    azimuth = np.arctan2(east, north)
    distance_km = RADIUS_KM * np.arctan2(np.hypot(east, north), RADIUS_KM + up)
    return np.stack([distance_km * np.sin(azimuth), distance_km * np.cos(azimuth)], axis=-1)


def _extent_deg(box_km: Floats, centre: tuple[float, float]) -> tuple[Floats, Floats]:
    """The least and greatest latitude and longitude in view; longitudes may pass 180°."""
    east, north = np.meshgrid(*np.linspace(box_km[0], box_km[1], 41).T)
    angle = np.hypot(east, north) / RADIUS_KM
    shrink, up = np.sinc(angle / np.pi), RADIUS_KM * (np.cos(angle) - 1)
    x, y, z = pymap3d.enu2ecef(shrink * east, shrink * north, up, *centre, 0, SPHERE)
    latitude = np.degrees(np.arctan2(z, np.hypot(x, y)))
    longitude = (np.degrees(np.arctan2(y, x)) - centre[1] + 180) % 360 + centre[1] - 180
    return np.quantile(latitude, [0, 1]), np.quantile(longitude, [0, 1])


def _graticule(axes: "Axes", box_km: Floats, centre: tuple[float, float]) -> None:
    """Parallels are named where they meet the left edge, and meridians at the lower one."""
    locator = require("matplotlib.ticker").MaxNLocator
    extents, width_km = _extent_deg(box_km, centre), np.ptp(box_km[:, 0])
    parallels = locator(7, steps=[1, 2, 3, 5, 10]).tick_values(*extents[0])
    parallels = np.unique(parallels.clip(-90, 90))
    if np.ptp(extents[1]) > 180:
        meridians = np.arange(-180.0, 181, 30)
    else:
        meridians = locator(8, steps=[1, 2, 3, 5, 10]).tick_values(*extents[1])
    along = [np.linspace(values[0], values[-1], 361) for values in (parallels, meridians)]
    lines_km = (
        _project(parallels[:, None], along[1], centre),
        _project(along[0], meridians[:, None], centre),
    )
    for k, (axis, degrees) in enumerate(((axes.yaxis, parallels), (axes.xaxis, meridians))):
        ticks: dict[float, str] = {}
        for value, line_km in zip(degrees, lines_km[k], strict=True):
            line_km[np.hypot(*line_km.T) > FARTHEST_KM] = np.nan
            axes.plot(*line_km.T, color=FAINT, linewidth=0.8, zorder=1)
            for place_km in _crossings_km(line_km, box_km, k):
                label = _degrees(value, ("NS", "EW")[k])
                room_km = (LETTER_SHARE * (len(label) + 1) if k else LABEL_SHARE[1]) * width_km
                if all(abs(place_km - other_km) > room_km for other_km in ticks):
                    ticks[place_km] = label
        axis.set_ticks(list(ticks), list(ticks.values()))


def _crossings_km(line_km: Floats, box_km: Floats, k: int) -> list[float]:
    """Where a line meets the edge of the box on which coordinate ``k`` is least."""
    off, on = line_km[:, k] - box_km[0, k], line_km[:, 1 - k]
    i = np.flatnonzero(off[:-1] * off[1:] < 0)
    places = on[i] + (on[i + 1] - on[i]) * off[i] / (off[i] - off[i + 1])
    return places[(box_km[0, 1 - k] < places) & (places < box_km[1, 1 - k])].tolist()


def _degrees(value: float, sides: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):.9g}°{'' if value % 180 == 0 else sides[int(value < 0)]}"


def _names(
    axes: "Axes", names: list[str], points_km: Floats, width_km: float, bar_km: Floats
) -> None:
    """Nearest first, each on the side that is freest. In a crowd, those without room go unnamed."""
    sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])
    places = points_km / width_km / LABEL_SHARE
    taken = bar_km / width_km / LABEL_SHARE
    for rank, i in enumerate(np.argsort(np.hypot(*points_km.T), kind="stable")):
        spots = places[i] + sides * [0.7, 0.8]
        marks = np.delete(places, i, axis=0)
        clashes = 2 * (np.abs(spots[:, None] - taken) < [0.95, 0.7]).all(axis=2).sum(axis=1)
        clashes += (np.abs(spots[:, None] - marks) < [0.55, 0.55]).all(axis=2).sum(axis=1)
        if rank and clashes.min() > 1:
            continue
        outward = sides[:, 1] * np.sign(points_km[i, 1])
        best = np.lexsort((-outward, clashes))[0]
        taken = np.vstack([taken, spots[best]])
        x, y = sides[best]
        axes.annotate(
            plain(names[i]),
            tuple(points_km[i]),
            (6 * x, 6 * y),
            textcoords="offset points",
            ha=("right", "center", "left")[x + 1],
            va=("top", "center", "bottom")[y + 1],
            size="small",
            weight="normal" if rank else "bold",
            color=INK,
            path_effects=halo(),
            zorder=5,
        )


def _scale_bar(axes: "Axes", box_km: Floats) -> Floats:
    """Returns points (n, 2) on the bar and in its text, from which names must keep clear."""
    size_km = np.ptp(box_km, axis=0)
    power = 10 ** np.floor(np.log10(size_km[0] / 4))
    length_km = max(step * power for step in (1, 2, 5) if step * power <= size_km[0] / 4)
    x, y = box_km[0] + 0.035 * size_km[0]
    axes.plot([x, x + length_km], [y, y], color=MUTED, linewidth=2, solid_capstyle="butt")
    text = f"{length_km:g} km" if length_km >= 1 else f"{1e3 * length_km:g} m"
    axes.annotate(text, (x, y), (0, 4), textcoords="offset points", size="small", color=MUTED)
    in_text_km = np.array([x, y]) + LABEL_SHARE * size_km[0] / 2
    return np.vstack([np.linspace([x, y], [x + length_km, y], 4), in_text_km])
