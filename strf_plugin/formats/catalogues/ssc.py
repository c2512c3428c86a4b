"""The ITRF's and EUREF's SSC tables: a line of position and a line of velocity a solution."""

import re

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.catalogues.solutions import (
    DOMES,
    Solution,
    end_open_spans,
    named_frame,
    on_earth,
    plausible_velocity,
    solutions_dataset,
)
from strf_plugin.formats.fields import (
    NO_TIME,
    day_of_year_time,
    decimal_year_time,
    number,
    report_damage,
)
from strf_plugin.formats.memory_cache import keepable
from strf_plugin.formats.source import Source

_EPOCH = re.compile(r"EPOCH(?: OF)?[ :]+((?:19|20)\d\d(?:\.\d*)?)(?![-/:\d])", re.IGNORECASE)
_COORDINATE = re.compile(r"-?\d*\.\d{3,}")
_NAME = re.compile(r"[A-Z0-9]{4}(?:\d\d[A-Z]{3})?", re.IGNORECASE)


@keepable
def read_ssc(source: Source, notes: Notes) -> xr.Dataset:
    """Read an SSC table into the layout of :mod:`strf_plugin.formats.catalogues.solutions`."""
    lines = source.text().split("\n")
    records = [(index, line) for index, line in enumerate(lines, 1) if DOMES.match(line.lstrip())]
    title = "\n".join(lines[: records[0][0] - 1] if records else [])
    stated = _EPOCH.search(title)
    epoch = decimal_year_time(float(stated[1])) if stated else NO_TIME
    solutions, damaged = [], []
    index = 0
    while index < len(records):
        pair = [line for _, line in records[index : index + 2]]
        try:
            solutions.append(_solution(pair[0].split(), pair[1].split(), epoch))
            index += 2
        except (ValueError, IndexError):
            damaged.append(records[index][0])
            index += 1
    if not solutions:
        raise FormatError(
            f"{source.name}: has no line of position followed by a line of velocity; "
            "give an SSC table as the ITRF publishes it"
        )
    if any(np.isnat(solution.epoch) for solution in solutions):
        raise FormatError(
            f"{source.name}: gives velocities but no epoch; restore its title, "
            "such as 'ITRF2014 STATION POSITIONS AT EPOCH 2010.0 AND VELOCITIES'"
        )
    report_damage(source, damaged, notes)
    data_end = _data_end(solutions, title)
    end_open_spans(solutions, data_end)
    return solutions_dataset(solutions, source, "SSC", named_frame(title)).assign_attrs(
        data_end=data_end, is_linear="without post-seismic" in title.lower()
    )


def _data_end(solutions: list[Solution], title: str) -> np.datetime64:
    """The table's latest date. An ITRF has data at least to the end of the year that names it."""
    times = [time for one in solutions for time in (one.start, one.end, one.epoch)]
    if own := re.search(r"ITRF(20\d\d)\S* STATION POSITIONS", title):
        times.append(np.datetime64(str(int(own[1]) + 1), "ns"))
    return np.fmax.reduce(times)


def _solution(first: list[str], second: list[str], epoch: np.datetime64) -> Solution:
    at = [bool(_COORDINATE.fullmatch(word)) for word in first].index(True)
    position = np.array([number(word) for word in first[at : at + 6]]).reshape(2, 3)
    velocity = np.array([number(word) for word in second[1:]]).reshape(2, 3)
    name = first[at - 1]
    if first[0] != second[0] or not _NAME.fullmatch(name):
        raise ValueError(name)
    if not (on_earth(position[0]) and plausible_velocity(velocity[0])):
        raise ValueError(name)
    rest = first[at + 6 :]
    # EUREF's tables add each solution's own epoch after its span.
    times = [day_of_year_time(word) for word in rest if ":" in word]
    start, end, epoch = times + [NO_TIME, NO_TIME, epoch][len(times) :]
    return Solution(
        *(name.upper(), position[0], velocity[0]),
        np.diag(np.concatenate([position[1], velocity[1]]) ** 2),
        *(epoch, start, end),
        domes=first[0][:9],
        number=rest[0] if rest and rest[0].isdigit() else "",
    )
