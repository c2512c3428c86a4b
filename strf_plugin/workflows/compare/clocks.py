"""The result's clocks against those of a clock file, a link table or another result.

Each has its own time scale, so the difference of two stations is compared, at common epochs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import Notes
from strf_plugin.models.timescales import to_gps
from strf_plugin.timing.clock_links import respelled
from strf_plugin.variables import labels, variable
from strf_plugin.wording import listing

SIGNIFICANT_SIGMAS = 2.576
"""Chance exceeds this once in a hundred, as for the positions."""

_Series = tuple[Floats, Floats]
"""Offsets and sigmas at the result's epochs, NaN where there are none."""


@dataclass(frozen=True)
class ClockDifference:
    source: str
    station: str
    reference: str
    difference_s: Floats
    """At the result's epochs."""
    sigma_s: float
    mean_s: float | None = None
    """If it is not the plain mean over the epochs."""


def rows_of_result(result: xr.Dataset) -> xr.Dataset:
    """In the layout of a clock file."""
    clocks = result[["clock_offset", "clock_sigma"]].stack(row=("time", "station"))
    rows = clocks.reset_index("row").rename(clock_offset="offset", clock_sigma="sigma")
    return rows.drop_attrs()


def against_records(
    result: xr.Dataset, rows: xr.Dataset, source: str, notes: Notes
) -> list[ClockDifference]:
    """``rows`` are from `read_clock`, `read_link_table` or `rows_of_result`."""
    if "clock_offset" not in result:
        notes.warn(
            f"{source}: the result holds no clocks to compare with it.", code="nothing-in-common"
        )
        return []
    rows = respelled(rows, result["station"].values.tolist())
    found = [one for scale in _time_scales(result, rows) for one in _pairs(result, scale, source)]
    if not found:
        notes.warn(
            f"{source}: no clocks are compared, as it does not hold two of "
            f"{listing(result['station'].values)} at an epoch of the result.",
            code="nothing-in-common",
        )
    return found


def clock_variables(found: Sequence[ClockDifference], time: xr.Variable) -> xr.Dataset:
    difference_s = np.array([one.difference_s for one in found])
    mean_s = np.array([np.nanmean(d.difference_s) if d.mean_s is None else d.mean_s for d in found])
    sigma_s = np.array([one.sigma_s for one in found])
    meaning = "the result's clock difference of the two stations minus the other's"
    significant = np.abs(mean_s) > SIGNIFICANT_SIGMAS * sigma_s
    count = np.isfinite(difference_s).sum(axis=1)
    return xr.Dataset(
        {
            "clock_source": labels("pair", [one.source for one in found], "the other clocks"),
            "clock_station": labels("pair", [one.station for one in found], "station"),
            "clock_reference": labels("pair", [one.reference for one in found], "its reference"),
            "clock_difference": variable(("pair", "time"), difference_s, "s", meaning),
            "clock_epochs": variable("pair", count, "1", "number of common epochs"),
            "clock_mean": variable("pair", mean_s, "s", "mean of the difference"),
            "clock_scatter": variable(
                "pair", np.nanstd(difference_s, axis=1), "s", "its standard deviation in time"
            ),
            "clock_sigma": variable("pair", sigma_s, "s", "combined sigma of one epoch"),
            "clock_significant": variable("pair", significant, "1", "whether the mean is, at 99 %"),
        },
        coords={"time": time},
    )


def _time_scales(result: xr.Dataset, rows: xr.Dataset) -> Iterator[dict[str, _Series]]:
    """For each clock that ``rows`` are counted from, the result's stations against it."""
    ours = _milliseconds(result["time"].values)
    theirs = _milliseconds(to_gps(rows["time"].values, rows.attrs.get("time_system", "GPS")))
    slot = np.searchsorted(ours, theirs).clip(max=len(ours) - 1)
    station, offset_s = rows["station"].values, rows["offset"].values
    sigma_s = rows["sigma"].values if "sigma" in rows else np.zeros(len(station))
    given = rows["reference"].values if "reference" in rows else rows.attrs.get("reference", "")
    references = np.broadcast_to(given, station.shape)
    for reference in np.unique(references):
        scale = {}
        for name in result["station"].values.tolist():
            own = (station == name) & (references == reference) & (ours[slot] == theirs)
            if own.any():
                series = np.full((2, len(ours)), np.nan)
                series[:, slot[own]] = offset_s[own], np.nan_to_num(sigma_s[own])
                scale[name] = series[0], series[1]
            elif name == reference:
                scale[name] = np.zeros(len(ours)), np.zeros(len(ours))
        yield scale


def _pairs(result: xr.Dataset, scale: dict[str, _Series], source: str) -> list[ClockDifference]:
    if len(scale) < 2:
        return []
    offset_s, sigma_s = result["clock_offset"], result["clock_sigma"]
    apart_s = {n: offset_s.sel(station=n).values - scale[n][0] for n in scale}
    variance_s2 = {n: sigma_s.sel(station=n).values ** 2 + scale[n][1] ** 2 for n in scale}

    def fitness(name: str) -> tuple[bool, bool, int]:
        count = int(np.isfinite(apart_s[name]).sum())
        is_reference = name == result.attrs.get("reference") and count > 0
        return is_reference, name != result.attrs.get("mobile") and count > 0, count

    reference, found = max(scale, key=fitness), []
    for name in scale:
        difference_s = apart_s[name] - apart_s[reference]
        if name != reference and (known := np.isfinite(difference_s)).any():
            sigma = np.sqrt((variance_s2[name] + variance_s2[reference])[known].mean())
            found.append(ClockDifference(source, name, reference, difference_s, float(sigma)))
    return found


def _milliseconds(time: Times) -> Times:
    return (time + np.timedelta64(500, "us")).astype("M8[ms]")
