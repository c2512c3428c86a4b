"""Tables and figures of the HTML report, built from the variables of a result."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from strf_plugin.reporting import grids
from strf_plugin.reporting.figures import Picture, picture
from strf_plugin.reporting.page import Cell, Pair, Table, decimal
from strf_plugin.reporting.plots.parts import NothingToDrawError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Column = tuple[str, str, Sequence[Cell]]
"""Heading, alignment and cells."""

UNKNOWN = "–"


def drawn(
    draw: Callable[["Axes", xr.Dataset], str], result: xr.Dataset, caption: str, **size: Any
) -> Picture | None:
    titles: list[str] = []
    try:
        made = picture(lambda f: titles.append(draw(f.subplots(), result)), "", caption, **size)
    except NothingToDrawError:
        return None
    return replace(made, title=titles[0])


def numbers(heading: str, values: ArrayLike | None, form: str, scale: float = 1.0) -> Column:
    known = [] if values is None else np.asarray(values, float).tolist()
    return heading, ">", [decimal(value, form, scale) for value in known]


def words(heading: str, values: ArrayLike | None, align: str = "<") -> Column:
    known = [] if values is None else np.asarray(values).tolist()
    return heading, align, [str(value) or UNKNOWN for value in known]


def columns(*given: Column, title: str = "", note: str = "") -> Table | None:
    """A table of those columns that say anything; None if only the first does."""
    kept = [column for column in given if any(cell != UNKNOWN for cell in column[2])]
    if len(kept) < 2:
        return None
    headings, align, cells = zip(*kept, strict=True)
    return Table(headings, list(zip(*cells, strict=True)), "".join(align), title, note)


def grid_tables(result: xr.Dataset) -> list[Pair]:
    """UTM, and the CRS and geoid if any; of a result, or of one window of a series."""
    tables = [
        Table(["Axis", "Value", "σ"], one.rows, "<>>", one.title, " ".join(one.notes))
        for one in grids.listings(result)
    ]
    return [Pair(tables[first : first + 2]) for first in range(0, len(tables), 2)]


def options(result: xr.Dataset) -> Mapping[str, Any]:
    return json.loads(result.attrs.get("options", "{}"))


def moment(iso: str) -> str:
    return iso.replace("T", " ")


def sexagesimal(degrees: float, sides: str) -> str:
    """To 0.00001″, which is 0.3 mm. ``sides`` is ``NS`` or ``EW``."""
    whole, rest = divmod(round(abs(degrees) * 3600e5), 3600 * 10**5)
    minutes, rest = divmod(rest, 60 * 10**5)
    return f"{whole}° {minutes:02d}′ {rest / 1e5:08.5f}″ {sides[int(degrees < 0)]}"
