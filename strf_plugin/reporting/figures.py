"""The style of all plots (colours, text, time axes), and their embedding in HTML as SVG."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from strf_plugin.reporting.extras import require
from strf_plugin.reporting.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, MUTED, FAINT = "#1c2530", "#5b6775", "#dde2e8"
ACCENT = "#c8431b"
"""For the subject of a picture, such as the mobile."""
COLOURS = ("#1f66a8", "#e39b16", "#2a9472", "#8a5cb0", "#56b0dd", "#8c6b3f", "#d67fb0", "#46505c")

COLUMN_IN, PAGE_IN = 4.4, 9.1
"""Widths of pictures. Their text then matches the page's, on a screen and on paper."""

LEGEND_COLUMNS = 6
"""So many station names fit across a column."""

RASTER_DPI = 170
"""For artists with ``rasterized=True``: use that for clouds of points, to bound a file's size."""

STYLE = {
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "text.color": INK,
    "axes.labelcolor": INK,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "svg.hashsalt": "strf",  # The same result gives the same bytes.
}


@dataclass(frozen=True)
class Picture:
    """Made by `picture`. The sources are ``data:`` addresses of SVG."""

    title: str
    caption: str
    source: str
    narrow_source: str | None


def picture(
    draw: Callable[["Figure"], object],
    title: str,
    caption: str = "",
    *,
    height_in: float = 3.1,
    wide: bool = False,
) -> Picture:
    """What ``draw`` puts on an empty figure, whatever the user's matplotlib settings are.

    It fills half of a `Pair`; or, if ``wide``, the page, and is drawn again for narrow windows.
    """

    def source(width_in: float) -> str:
        with house_style():
            figure = require("matplotlib.figure").Figure(
                (width_in, height_in), layout="constrained"
            )
            draw(figure)
            svg = io.BytesIO()
            blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            figure.savefig(svg, format="svg", dpi=RASTER_DPI, metadata=blank)
        return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()

    column = source(COLUMN_IN)
    return Picture(title, caption, *((source(PAGE_IN), column) if wide else (column, None)))


@contextmanager
def house_style() -> Iterator[None]:
    with require("matplotlib.style").context(["default", STYLE]), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, and is whole in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def plain(text: object) -> str:
    """Text from a file as a label: no formula, and no underscore that hides it from a legend."""
    label = printable(text).replace("\n", " ").replace("$", r"\$")
    return " " + label if label.startswith("_") else label


def halo() -> list[Any]:
    """Path effects that keep a label legible over lines and dots."""
    return [require("matplotlib.patheffects").withStroke(linewidth=2.5, foreground="white")]


def grid(axes: "Axes") -> None:
    axes.grid(color=FAINT, linewidth=0.5)
    axes.set_axisbelow(True)


def legend(axes: "Axes", **keywords: Any) -> None:
    """In rows above the axes, where it hides no data. A label that repeats shows once."""
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        rows = -(-len(entries) // LEGEND_COLUMNS)
        spacing = {"columnspacing": 1.1, "handlelength": 1.2, "handletextpad": 0.4, "borderpad": 0}
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.5}
        look = {"ncols": -(-len(entries) // rows), "fontsize": "small", "frameon": False}
        axes.legend(entries.values(), entries.keys(), **{**spacing, **place, **look, **keywords})


def time_axis(axes: "Axes", time: np.ndarray) -> None:
    """Short labels along x, over the span of ``time``. The axis label has the dates."""
    dates = require("matplotlib.dates")
    first, last = time.min(), time.max()
    margin = (last - first) / 100 if last > first else np.timedelta64(1, "m")
    axes.set_xlim(first - margin, last + margin)
    locator = dates.AutoDateLocator(tz="UTC", minticks=3, maxticks=8)
    formatter = dates.ConciseDateFormatter(locator, tz="UTC", show_offset=False)
    formatter.formats[5] = formatter.zero_formats[5] = "%H:%M:%S"
    days = dict.fromkeys(str(moment.astype("datetime64[D]")) for moment in (first, last))
    if len(days) == 1:
        formatter.zero_formats[3:5] = ["%H:%M"] * 2
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
    axes.set_xlabel(f"GPS time, {' to '.join(days)}")
