"""The samples of each clock link, used or not, beside the solution's clocks at their times."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times
from strf_plugin.labels import link_ends
from strf_plugin.models.timescales import seconds_between
from strf_plugin.timing.calibration import Delay, pair_delay_s
from strf_plugin.timing.clock_links import Link
from strf_plugin.variables import labels, variable

GAP_STEPS = 2.5
"""A clock is interpolated across one missing epoch, and no more."""


def with_link_series(
    result: xr.Dataset, links: Sequence[Link], delays: Mapping[str, Delay]
) -> xr.Dataset:
    """``result`` has the measured clocks. A pair is calibrated here if both its ends have delays,
    whichever station is the reference, and ``link_delay`` is counted from the same difference."""
    names, time = set(result["station"].values.tolist()), result["time"].values
    if "link_delay" in result:
        pairs = [
            next(ends for ends in link_ends(link) if {*ends} <= names)
            for link in result["link"].values.tolist()
        ]
        shift_s = [pair_delay_s(delays, *ends) for ends in pairs]
        result["link_delay"] = result["link_delay"].copy(data=result["link_delay"].values + shift_s)
    spans = [(link, (link.time >= time[0]) & (link.time <= time[-1])) for link in links]
    spans = [(k, rows) for k, rows in spans if {k.station, k.reference} <= names and rows.any()]
    if not spans:
        return result
    links = [link for link, _ in spans]
    link_time = np.unique(np.concatenate([link.time[rows] for link, rows in spans]))
    theirs_s, ours_s = np.full((2, len(spans), len(link_time)), np.nan)
    for k, (link, rows) in enumerate(spans):
        ends_s = result["clock_offset"].sel(station=[link.station, link.reference]).values
        clock_s = ends_s[:, 0] - ends_s[:, 1] - pair_delay_s(delays, link.station, link.reference)
        slots = np.searchsorted(link_time, link.time[rows])
        theirs_s[k, slots] = link.offset_s[rows]
        if link.averaging_s:
            ours_s[k, slots] = link.averages(time, clock_s)[rows]
        else:
            ours_s[k, slots] = _at(link.time[rows], time, clock_s)
    each, grid = "link_series", ("link_series", "link_time")
    return result.assign(
        link_station=labels(each, [link.station for link in links], "station of the link"),
        link_reference=labels(each, [link.reference for link in links], "its other end"),
        link_source=labels(each, [link.source for link in links], "files of the link"),
        link_offset=variable(grid, theirs_s, "s", "the link's clock difference, as given"),
        link_clock=variable(grid, ours_s, "s", "the solution's clock difference of its two ends"),
    ).assign_coords(
        link_time=xr.Variable("link_time", link_time, {"long_name": "time of a sample, GPS time"})
    )


def _at(asked: Times, time: Times, clock_s: Floats) -> Floats:
    """Linear between the epochs, and NaN in gaps."""
    if (known := np.isfinite(clock_s)).sum() < 2:
        return np.full(len(asked), np.nan)
    asked_s, own_s = seconds_between(asked, time[0]), seconds_between(time[known], time[0])
    before = (np.searchsorted(own_s, asked_s, "right") - 1).clip(0)
    after = np.searchsorted(own_s, asked_s).clip(max=len(own_s) - 1)
    in_gap = own_s[after] - own_s[before] > GAP_STEPS * np.median(np.diff(own_s))
    return np.where(in_gap, np.nan, np.interp(asked_s, own_s, clock_s[known], np.nan, np.nan))
