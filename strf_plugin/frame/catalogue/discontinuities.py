"""Which solutions still hold at a date, by the lists of earthquakes and equipment changes.

Each catalogue numbers its solutions in its own way, so the lists are matched by time where the
solution has a span. The IGS's list then also serves the EPN's table, or a weekly solution.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from strf_plugin.formats.catalogues.solutions import Solution
from strf_plugin.formats.fields import NO_TIME
from strf_plugin.wording import site_key

SPAN_OVERRUN = np.timedelta64(2, "D")
"""Spans in whole days reach up to this far across the break that ends them."""

_EARLIEST, _LATEST = np.datetime64("1950", "ns"), np.datetime64("2150", "ns")


class Continuity(NamedTuple):
    parted_by: str = ""
    """The break that lies between the solution and the date, in words."""
    unbroken_until: np.datetime64 = NO_TIME
    """Up to when the solution's own list would show a break."""


def continuity(solution: Solution, lists: Sequence[xr.Dataset], time: np.datetime64) -> Continuity:
    until = NO_TIME
    for listed in lists:
        if not listed.sizes.get("segment"):
            continue
        site, point, number, start, end, cause = (
            listed.variables[f"segment_{name}"].values
            for name in ("site", "point", "number", "start", "end", "cause")
        )
        rows = np.flatnonzero(site == site_key(solution.name))
        rows = rows[point[rows] == solution.point] if solution.point else rows
        holding = [row for row in rows if not (time < start[row] or time >= end[row])]
        if not holding:
            continue
        if any(_within(solution, number[row], start[row], end[row]) for row in holding):
            if solution.number in number[holding]:
                until = np.fmax(until, np.fmax.reduce(start))
            continue
        row = holding[0]
        is_later = solution.start > time or np.isnat(start[row])
        moment = end[row] if is_later else start[row]
        why = "".join(f" ({text})" for text in cause[rows[end[rows] == moment]][:1] if text)
        date = np.datetime_as_string(moment, "D")
        return Continuity(f"{listed.attrs['filename']} has a break on {date}{why}")
    return Continuity("", until)


def _within(solution: Solution, number: str, start: np.datetime64, end: np.datetime64) -> bool:
    """Whether the solution has data of that segment. Bare coordinates get the benefit of doubt."""
    if np.isnat(solution.start) and np.isnat(solution.end):
        return (
            solution.number == number
            or not np.isfinite(solution.velocity).all()
            or (not solution.number)
        )
    starts = np.fmax([solution.start, start], _EARLIEST)
    ends = np.fmin([solution.end, end], _LATEST)
    return bool(ends.min() - starts.max() >= min(SPAN_OVERRUN, (ends - starts).min() / 2))
