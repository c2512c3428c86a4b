"""Which station a user means by a name: in any option, and in the row of a catalogue."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import xarray as xr

from strf_plugin.formats.observation.names import name_after_file
from strf_plugin.survey.identity import text_attribute
from strf_plugin.survey.station import Station
from strf_plugin.wording import find_station, site_key, whole_name


def find_named(asked: str, stations: Collection[str]) -> str | None:
    """As `find_among`, if ``stations`` maps their names to them; else by the names alone."""
    given = stations if isinstance(stations, Mapping) else {}
    parts = {name: one.parts for name, one in given.items() if isinstance(one, Station)}
    return find_among(asked, {name: parts.get(name, ()) for name in stations})


def find_among(asked: str, groups: Mapping[str, Sequence[xr.Dataset]]) -> str | None:
    """By its name or label, else by the name of one of its files, else by a marker in them.

    None if no station fits, or several do.
    """
    if found := find_station(asked, groups):
        return found
    file = re.split(r"[/\\]", asked)[-1]

    def owners(attribute: str, text: str, tidy: Callable[[str], str]) -> list[str]:
        return [
            name
            for name, parts in groups.items()
            if any(tidy(text_attribute(part, attribute)) == text for part in parts)
        ]

    names = (
        owners("filename", whole_name(file), whole_name)
        or owners("filename", site_key(file), lambda text: site_key(text.split(".")[0]))
        or owners("filename", site_key(file), lambda text: site_key(name_after_file(text)))
        or owners("marker_name", site_key(asked), site_key)
    )
    names = names or [
        name
        for name, parts in groups.items()
        if any(site_key(asked) in _marks_of(part) for part in parts)
    ]
    return names[0] if len(names) == 1 else None


def _marks_of(part: xr.Dataset) -> set[str]:
    marks = part["mark"].values.astype(str) if "mark" in part.variables else np.array([], str)
    return {site_key(str(mark)) for mark in np.unique(marks)}
