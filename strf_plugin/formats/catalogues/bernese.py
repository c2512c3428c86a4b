"""Bernese CRD and VEL files, and the variant with sigmas and spans that DGFI-TUM publishes."""

import re
from collections.abc import Callable

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.catalogues.solutions import (
    DOMES,
    UNKNOWN_FRAME,
    Solution,
    on_earth,
    plausible_velocity,
    solutions_dataset,
)
from strf_plugin.formats.fields import NO_TIME, day_of_year_time, number, report_damage
from strf_plugin.formats.source import Source

_HEADING = re.compile(r"^ *(?:NUM|Nr\.) +STATION NAME.*", re.IGNORECASE | re.MULTILINE)
_FRAME = re.compile(r"(?:GEODETIC DATUM|Reference frame): *(\S+(?: (?!EPOCH)\S+)*)", re.IGNORECASE)
_EPOCH = re.compile(
    r"EPOCH: *((?:19|20)\d\d)[- ]+(\d\d?)[- ]+(\d\d?)(?: +(\d\d?)[: ](\d\d)[: ](\d\d))?",
    re.IGNORECASE,
)
_DECIMAL = re.compile(r"[-+]?\d*\.\d+")


def read_crd(source: Source, notes: Notes) -> xr.Dataset:
    """Read coordinates into the layout of :mod:`strf_plugin.formats.catalogues.solutions`."""
    solutions, frame = _read(source, notes, on_earth)
    return solutions_dataset(solutions, source, "CRD", frame)


def read_vel(source: Source, notes: Notes) -> xr.Dataset:
    """Read velocities into the same layout, with NaN positions; a catalogue joins the two."""
    solutions, frame = _read(source, notes, plausible_velocity)
    for solution in solutions:
        solution.position, solution.velocity = solution.velocity, solution.position
        solution.covariance = np.roll(solution.covariance, 3, axis=(0, 1))
    return solutions_dataset(solutions, source, "VEL", frame)


def _read(
    source: Source, notes: Notes, plausible: Callable[[Floats], bool]
) -> tuple[list[Solution], str]:
    """The rows, with their three values as ``position``, and the frame."""
    text = source.text()
    heading = _HEADING.search(text)
    if not heading:
        raise FormatError(
            f"{source.name}: has no 'NUM  STATION NAME' heading; give a Bernese CRD or VEL file"
        )
    title = text[: heading.start()]
    epoch = _epoch(title, source)
    solutions, damaged = [], []
    for line_number, line in enumerate(text[heading.end() :].split("\n"), title.count("\n") + 1):
        words = line.split()
        if not (words and words[0].isdigit()):
            continue
        try:
            solution = _row(words[1:], epoch, has_sigmas="sig" in heading[0].lower())
        except (ValueError, IndexError):
            damaged.append(line_number)
            continue
        if not solution.position.any() and not (solution.estimated and plausible(np.zeros(3))):
            continue  # Zeros hold the place of a station that has no values yet.
        if plausible(solution.position):
            solutions.append(solution)
        else:
            damaged.append(line_number)
    if not solutions:
        raise FormatError(f"{source.name}: has no readable station; give a Bernese CRD or VEL file")
    report_damage(source, damaged, notes)
    if not any(solution.estimated for solution in solutions):
        for solution in solutions:  # A file without any flag does not use them.
            solution.estimated = True
    frame = _FRAME.search(title)
    return solutions, frame[1] if frame and frame[1] != "EPOCH:" else UNKNOWN_FRAME


def _epoch(title: str, source: Source) -> np.datetime64:
    match = _EPOCH.search(title)
    if not match:
        return NO_TIME
    fields = (int(part or 0) for part in match.groups())
    try:
        return np.datetime64("{}-{:02}-{:02}T{:02}:{:02}:{:02}".format(*fields), "ns")
    except ValueError:
        raise FormatError(f"{source.name}: '{match[0]}' is not a date; correct it") from None


def _row(words: list[str], epoch: np.datetime64, *, has_sigmas: bool) -> Solution:
    at = [bool(_DECIMAL.fullmatch(word)) for word in words].index(True, 1)
    count = 6 if has_sigmas else 3
    values = np.array([number(word) for word in words[at : at + count]]).reshape(3, count // 3)
    rest = words[at + count :]
    solution = Solution(" ".join(words[:at]).upper(), values[:, 0], epoch=epoch)
    solution.domes = words[at - 1] if DOMES.fullmatch(words[at - 1]) else ""
    solution.estimated = bool(rest)
    if has_sigmas:
        solution.covariance[:3, :3] = np.diag(values[:, 1] ** 2)
        solution.point, solution.number, start, last_day = rest
        solution.start = day_of_year_time(start)
        solution.end = day_of_year_time(last_day) + np.timedelta64(1, "D")
    return solution
