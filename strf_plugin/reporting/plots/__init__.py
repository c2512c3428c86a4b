"""The pictures of a result. Each module draws on the axes it is given and returns a title."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import xarray as xr

from strf_plugin.reporting.campaign import as_network
from strf_plugin.reporting.extras import require
from strf_plugin.reporting.figures import COLUMN_IN, house_style, plain
from strf_plugin.reporting.plots import (
    clocks,
    ellipse,
    links,
    network,
    residuals,
    series,
    trajectory,
)
from strf_plugin.reporting.plots.parts import NothingToDrawError
from strf_plugin.reporting.summary import require_result
from strf_plugin.reporting.track import ENU
from strf_plugin.results.kinds import ResultKind, kind_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

OVERVIEW = (
    *(network.network, ellipse.ellipse, residuals.by_sky),
    *(residuals.by_time, series.satellites, series.zenith_delay),
    *(series.orbits, clocks.offset, clocks.allan),
)
MOVING_OVERVIEW: tuple[Callable[..., str], ...] = (
    *(network.network, trajectory.track, trajectory.sigmas),
    *(partial(trajectory.component, name=name) for name in ENU),
    *(residuals.by_time, series.satellites, series.zenith_delay),
)
SIDE, ROW_IN = 3, 3.8
"""The overview is a square of pictures, less the rows that stay empty."""


class Plots:
    """``result.strf.plot``: call it for an overview, or one of its methods for one picture.

    A method draws on ``ax``, which are ordinary rectangular axes, or else on a new pyplot figure,
    and returns the axes. It raises `StrfError` if the result lacks what the picture shows.
    Of several mobiles, the first is the default.
    """

    def __init__(self, result: xr.Dataset) -> None:
        require_result(result)
        self._result = as_network(result)

    def __call__(self, figure: "Figure | None" = None) -> "Figure":
        """All that the result has of nine pictures, on an empty figure or a new pyplot one."""
        with house_style():
            canvas = figure or require("matplotlib.pyplot").figure(
                figsize=(COLUMN_IN * SIDE, ROW_IN * SIDE), layout="constrained"
            )
            panels: list[Axes] = []
            for draw in (
                MOVING_OVERVIEW if kind_of(self._result) is ResultKind.TRAJECTORY else OVERVIEW
            ):
                axes = canvas.add_subplot(SIDE, SIDE, len(panels) + 1)
                try:
                    set_title(axes, draw(axes, self._result))
                    panels.append(axes)
                except NothingToDrawError:
                    axes.remove()
        columns = min(len(panels), SIDE)
        cells = canvas.add_gridspec(-(-len(panels) // columns), columns, hspace=0.06, wspace=0.04)
        for place, axes in enumerate(panels):
            axes.set_subplotspec(cells[place])
        if figure is None:
            canvas.set_size_inches(COLUMN_IN * columns, ROW_IN * cells.nrows)
        return canvas

    def network(self, ax: "Axes | None" = None) -> "Axes":
        """The stations, in kilometres east and north on an equidistant map around the mobile."""
        return self._draw(network.network, ax)

    def mobiles(self, ax: "Axes | None" = None) -> "Axes":
        """Several mobiles without the fiducials, each with its nearest vectors."""
        return self._draw(network.mobiles, ax)

    def ellipse(self, ax: "Axes | None" = None, *, mobile: str | None = None) -> "Axes":
        """The 95 % error ellipse and height interval, beside those with float ambiguities."""
        return self._draw(ellipse.ellipse, ax, mobile)

    def track(self, ax: "Axes | None" = None) -> "Axes":
        """A moving mobile from above, with fixed and float epochs told apart."""
        return self._draw(trajectory.track, ax)

    def trajectory(self, ax: "Axes | None" = None, *, component: str = "up") -> "Axes":
        """A moving mobile's ``east``, ``north`` or ``up`` by time."""
        return self._draw(trajectory.component, ax, component)

    def residuals(self, ax: "Axes | None" = None, *, station: str | None = None) -> "Axes":
        """Residuals by time: of the mobile by default, or of all stations if they are delays."""
        return self._draw(residuals.by_time, ax, station)

    def sky(self, ax: "Axes | None" = None, *, station: str | None = None) -> "Axes":
        """Residuals by azimuth and elevation, of the mobile by default."""
        return self._draw(residuals.by_sky, ax, station)

    def elevation(self, ax: "Axes | None" = None) -> "Axes":
        """Each station's RMS residual by elevation."""
        return self._draw(residuals.by_elevation, ax)

    def satellites(self, ax: "Axes | None" = None, *, station: str | None = None) -> "Axes":
        """The number of satellites used, by time and system."""
        return self._draw(series.satellites, ax, station)

    def zenith_delay(self, ax: "Axes | None" = None) -> "Axes":
        """Each station's total zenith delay."""
        return self._draw(series.zenith_delay, ax)

    def orbits(self, ax: "Axes | None" = None) -> "Axes":
        """The RMS and the range of the length of each satellite's orbit correction."""
        return self._draw(series.orbits, ax)

    def clock(
        self, ax: "Axes | None" = None, *, station: str | None = None, detrend: bool = True
    ) -> "Axes":
        """A clock minus the reference's, less a straight line unless ``detrend`` is false."""
        return self._draw(clocks.offset, ax, station, detrend)

    def allan(self, ax: "Axes | None" = None) -> "Axes":
        """The overlapping Allan deviation of each clock against the reference."""
        return self._draw(clocks.allan, ax)

    def link(
        self, ax: "Axes | None" = None, *, link: str | None = None, difference: bool = False
    ) -> "Axes":
        """A clock link, as ``"MOST-IRKU"``, beside the solution's clocks, or minus them."""
        return self._draw(links.difference if difference else links.beside, ax, link)

    def link_stability(self, ax: "Axes | None" = None) -> "Axes":
        """The time deviation of each link minus the solution's clocks."""
        return self._draw(links.stability, ax)

    def _draw(self, draw: Callable[..., str], axes: "Axes | None", *arguments: Any) -> "Axes":
        return draw_on(axes, lambda on: draw(on, self._result, *arguments))


def draw_on(axes: "Axes | None", draw: Callable[["Axes"], str]) -> "Axes":
    """On these axes, or else on a new pyplot figure. ``draw`` returns the title."""
    if axes is not None:
        set_title(axes, draw(axes))
        return axes
    pyplot = require("matplotlib.pyplot")
    figure, axes = pyplot.subplots(layout="constrained")
    try:
        return draw_on(axes, draw)
    except Exception:
        pyplot.close(figure)
        raise


def set_title(axes: "Axes", title: str) -> None:
    pad_pt = 6.0
    if (legend := axes.get_legend()) is not None:
        pad_pt += legend.get_window_extent().height * 72 / axes.figure.dpi + 4
    axes.set_title(plain(title), loc="left", pad=pad_pt)
