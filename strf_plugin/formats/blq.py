"""Ocean loading coefficients in Onsala's BLQ format."""

import re

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.fields import MAX_LABEL_CHARACTERS, number, report_damage
from strf_plugin.formats.memory_cache import keepable
from strf_plugin.formats.source import Source

CONSTITUENTS = ("M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1", "MF", "MM", "SSA")
DIRECTIONS = ("up", "west", "south")

MAX_AMPLITUDE_M = 0.5
"""The largest loading on Earth is under 0.1 m; more is another unit, or a row of phases."""

_PLACE = re.compile(r"lon/lat: *(-?\d{1,3}\.\d*) *(-?\d\d?\.\d*)")


@keepable
def read_blq(source: Source, notes: Notes) -> xr.Dataset:
    """``amplitude`` (m) and ``phase`` (degrees of lag) by ``site``, ``direction``, ``constituent``.

    ``name``, ``longitude`` and ``latitude`` (NaN if not given) lie along ``site``.
    """
    names, places, tables, damaged = [], [], [], []
    for line_number, name, place, rows in _sites(source.text()):
        try:
            table = np.array([[number(word) for word in row] for row in rows])
            if table.shape != (6, len(CONSTITUENTS)) or np.abs(table[:3]).max() > MAX_AMPLITUDE_M:
                raise ValueError(name)
        except ValueError:
            damaged.append(line_number)
            continue
        names.append(name[:MAX_LABEL_CHARACTERS].upper())
        places.append(place or [np.nan, np.nan])
        tables.append(table)
    if not tables:
        raise FormatError(
            f"{source.name}: has no station with six rows of eleven ocean loading coefficients; "
            "give a file in BLQ format"
        )
    report_damage(source, damaged, notes)
    values, (longitude, latitude) = np.array(tables), np.array(places).T
    dimensions = ("site", "direction", "constituent")
    return xr.Dataset(
        {
            "name": ("site", names),
            "longitude": ("site", longitude, {"units": "degree"}),
            "latitude": ("site", latitude, {"units": "degree"}),
            "amplitude": (dimensions, values[:, :3], {"units": "m"}),
            "phase": (dimensions, values[:, 3:], {"units": "degree"}),
        },
        coords={"direction": list(DIRECTIONS), "constituent": list(CONSTITUENTS)},
        attrs={"filename": source.name, "format": "BLQ"},
    )


def _sites(text: str) -> list[tuple[int, str, list[float], list[list[str]]]]:
    """Line number, name, longitude and latitude, and rows of words, for each line of a name."""
    sites: list[tuple[int, str, list[float], list[list[str]]]] = []
    for line_number, line in enumerate(text.split("\n"), 1):
        words = line.partition("$$")[0].split()
        if not words:
            if sites and not sites[-1][3] and (place := _PLACE.search(line)):
                sites[-1][2][:] = float(place[1]), float(place[2])
        elif sites and "." in words[0] and words[0][0] in "+-.0123456789":
            sites[-1][3].append(words)
        else:
            sites.append((line_number, " ".join(words), [], []))
    return sites
