"""Prepare the Datasets of several RINEX files, so that xarray joins them and loses nothing."""

from collections.abc import Sequence

import xarray as xr

from strf_plugin.errors import Notes, UsageError
from strf_plugin.formats.observation.marker import require_one_marker


def with_shared_attributes(parts: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Give each part what all files of its station say, as only the first's attributes survive."""
    shared = {}
    for station in {part.attrs.get("station") for part in parts}:
        own = [part for part in parts if part.attrs.get("station") == station]
        notes = Notes()
        for part in own:
            notes.extend(Notes.of(part.attrs))
        attrs = {name: text for name, text in notes.attributes().items() if name in own[0].attrs}
        if station and (used := [part.attrs for part in own if part.sizes["time"]]):
            flag = "receiver_clock_offset_applied"
            slots = {slot[:3]: slot for one in used for slot in one["glonass_channels"].split()}
            attrs[flag] = max(one[flag] for one in used)
            attrs["glonass_channels"] = " ".join(sorted(slots.values()))
        shared[station] = attrs
    return [part.assign_attrs(shared[part.attrs.get("station")]) for part in parts]


def on_common_satellites(parts: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Parts of one station that differ along time alone, as ``combine_by_coords`` needs them.

    It would take files with other satellites for tiles along ``sv``. It also cannot place a file
    without epochs, so such a one keeps only its axes, and the attributes of the first that has any.
    """
    require_one_marker(xr.Dataset({"marker": ("file", [p.attrs.get("station") for p in parts])}))
    satellites = sorted({sv for part in parts for sv in part["sv"].values.tolist()})
    first = next((part for part in parts if part.sizes["time"]), None)
    if first is None:
        raise UsageError(f"none of the {len(parts)} files has an epoch in what is selected")
    axes = {"time": first["time"].values[:0], "sv": satellites}
    empty = xr.Dataset(coords=axes, attrs=first.attrs)
    return [part.reindex(sv=satellites) if part.sizes["time"] else empty for part in parts]
