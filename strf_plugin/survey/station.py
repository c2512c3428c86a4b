"""A station's observation Datasets, cut to the time window, and which antenna it had when."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Times
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.observation.marker import require_one_marker
from strf_plugin.formats.observation.names import OBSERVABLE
from strf_plugin.models.timescales import to_gps
from strf_plugin.survey.identity import (
    file_label,
    header_position,
    require_one_site,
    station_name,
    text_attribute,
)

WINDOW_SLACK = np.timedelta64(100, "ms")
"""A time tag this close to the edge of the window counts as lying on it."""

_CHANNEL = re.compile(r"(R\d\d):(-?\d|1[0-3])\b")


@dataclass(frozen=True)
class Setup:
    """An antenna and its height, east and north offsets from the marker."""

    antenna_type: str
    delta_m: tuple[float, float, float]
    serial: str = ""
    azimuth_deg: float = 0.0
    """Of the antenna's north mark, from north through east."""


@dataclass(frozen=True)
class Station:
    """One station's Datasets, in GPS time, cut to the window and in order of their first epochs."""

    name: str
    parts: tuple[xr.Dataset, ...]

    @property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        return self.parts[0]["time"].values[0], max(p["time"].values[-1] for p in self.parts)

    @property
    def header_position_m(self) -> Floats | None:
        return next((p for p in map(header_position, self.parts) if p is not None), None)

    def observes_between(self, first: np.datetime64, last: np.datetime64) -> bool:
        return any(
            ((p["time"].values >= first) & (p["time"].values <= last)).any() for p in self.parts
        )

    def during(self, starts: Times, wanted: Flags) -> "Station":
        """Cut to the ``wanted`` spans of time, of which all but the first begin at ``starts``."""
        kept = [wanted[np.searchsorted(starts, part["time"].values)] for part in self.parts]
        parts = [
            _select(part, own) for part, own in zip(self.parts, kept, strict=True) if own.any()
        ]
        return Station(self.name, tuple(parts))

    @property
    def has_steered_clock(self) -> bool:
        """Whether clock offsets were applied to its data, which then no longer show its clock."""
        return any(part.attrs.get("receiver_clock_offset_applied") for part in self.parts)

    @property
    def glonass_channels(self) -> dict[str, int]:
        text = " ".join(text_attribute(part, "glonass_channels") for part in self.parts)
        return {sv: int(channel) for sv, channel in _CHANNEL.findall(text)}

    def attribute(self, name: str) -> str:
        return next((text for part in self.parts if (text := text_attribute(part, name))), "")


def group_stations(
    datasets: Sequence[xr.Dataset],
    start: np.datetime64 | None,
    end: np.datetime64 | None,
    notes: Notes,
) -> dict[str, Station]:
    """The stations that have data in the window, in alphabetical order."""
    parts: dict[str, list[xr.Dataset]] = defaultdict(list)
    for dataset in datasets:
        name = station_name(dataset)
        _require_layout(dataset, name)
        part = _cut(dataset, start, end)
        parts[name] += [part] if part else []
    stations = {}
    for name, found in sorted(parts.items()):
        if not found:
            notes.warn(
                f"{name} is left out: it has no observations of the chosen systems in the time "
                "window.",
                code="no-observations",
                station=name,
            )
            continue
        found.sort(key=lambda part: (part["time"].values[0], -part.sizes["time"], file_label(part)))
        require_one_site(name, found)
        stations[name] = Station(name, _with_earlier_serials(found))
    return stations


def setups(part: xr.Dataset, station: str, notes: Notes) -> list[tuple[int, Setup]]:
    """Each setup of a Dataset, with the index of the epoch at which it begins."""
    names = ("antenna_type", "antenna_height", "antenna_east", "antenna_north")
    if not any(name in part.variables or name in part.attrs for name in names[1:]):
        notes.warn(
            f"{station}: the Dataset holds no antenna height, so the result is for the antenna and "
            "may be metres above the marker. Attach it with dataset.strf.attach_header(path).",
            code="antenna-height-missing",
            station=station,
        )
    kind, serial = along_time(part, "antenna_type", ""), _serials(part)
    numbers = [along_time(part, name, 0.0) for name in (*names[1:], "antenna_azimuth")]
    pose = np.nan_to_num(np.column_stack(numbers).astype(float))
    differs = (kind[1:] != kind[:-1]) | (serial[1:] != serial[:-1])
    changed = np.r_[True, differs | (pose[1:] != pose[:-1]).any(axis=1)]
    return [
        (int(i), Setup(str(kind[i]), tuple(pose[i, :3].tolist()), str(serial[i]), pose[i, 3]))
        for i in np.flatnonzero(changed)
    ]


def along_time(part: xr.Dataset, name: str, default: str | float) -> np.ndarray:
    values = part[name].values if name in part.variables else part.attrs.get(name, default)
    return np.broadcast_to(values, part.sizes["time"])


def _serials(part: xr.Dataset) -> np.ndarray:
    serials = along_time(part, "antenna_serial", "").astype("U20")
    return np.where(serials == "nan", "", serials)  # xarray fills with NaN what it joins


def _with_earlier_serials(parts: Sequence[xr.Dataset]) -> tuple[xr.Dataset, ...]:
    """Where files overlap the earlier one's serial number counts, as converters often drop it."""
    done: list[xr.Dataset] = []
    for part in parts:
        time, serials = part["time"].values, _serials(part)
        for earlier in done:
            known = earlier["time"].values
            if known[-1] > time[0]:
                shared = time <= known[-1]
                serials[shared] = _serials(earlier)[np.searchsorted(known, time[shared])]
        is_same = np.array_equal(serials, _serials(part))
        done.append(part if is_same else part.assign_coords(antenna_serial=("time", serials)))
    return tuple(done)


def _require_layout(dataset: xr.Dataset, name: str) -> None:
    require_one_marker(dataset)
    faults = [
        f"{key} must be float64 over time and sv"
        for key, signal in dataset.data_vars.items()
        if OBSERVABLE.fullmatch(str(key))
        and (signal.dtype != np.float64 or {*signal.dims} != {"time", "sv"} & {*dataset.dims})
    ]
    if dataset["time"].dtype.kind != "M":
        faults.append("time must be datetime64")
    if faults:
        raise FormatError(f"The Dataset of {name} is not in georinex's layout: {faults[0]}.")


def flagged(part: xr.Dataset) -> Flags:
    """The epochs that the file marks as moving, or as on another mark than its own."""
    flags = part["moving"].values if "moving" in part.variables else np.zeros(1)
    return np.broadcast_to(np.nan_to_num(flags.astype(float)) > 0, part.sizes["time"])


def _cut(
    dataset: xr.Dataset, start: np.datetime64 | None, end: np.datetime64 | None
) -> xr.Dataset | None:
    for dimension in ("time", "sv"):
        if dimension not in dataset.dims:
            dataset = dataset.expand_dims(dimension)
    tags = dataset["time"].values.astype("datetime64[ns]")
    time: Times = to_gps(tags, text_attribute(dataset, "time_system") or "GPS")
    keep = ~np.isnat(time)
    if start is not None:
        keep &= time >= start - WINDOW_SLACK
    if end is not None:
        keep &= time < end - WINDOW_SLACK
    rows = np.flatnonzero(keep)
    rows = rows[np.unique(time[rows], return_index=True)[1]]
    if not len(rows):
        return None
    if dataset["time"].dtype == time.dtype and np.array_equal(time[rows], tags):
        return dataset.assign_attrs(time_system="GPS")
    whole = np.array_equal(rows, np.arange(rows[0], rows[-1] + 1))
    part = dataset.isel(time=slice(rows[0], rows[-1] + 1) if whole else rows)
    return part.assign_coords(time=time[rows]).assign_attrs(time_system="GPS")


def _select(part: xr.Dataset, wanted: Flags) -> xr.Dataset:
    """These epochs; consecutive ones are not copied."""
    if wanted.all():
        return part
    rows = np.flatnonzero(wanted)
    is_run = rows[-1] - rows[0] + 1 == len(rows)
    return part.isel(time=slice(rows[0], rows[-1] + 1) if is_run else rows)
