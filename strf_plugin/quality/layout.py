"""The Dataset of quality measures: its variables, and the joining of stations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Integers, Times
from strf_plugin.quality.records import satellite_order
from strf_plugin.variables import axis_labels, labels, times, variable

ELEVATION_BIN_DEG, AZIMUTH_BIN_DEG = 5, 15
DIRECTIONS = 90 // ELEVATION_BIN_DEG, 360 // AZIMUTH_BIN_DEG

_TIME = "datetime64[ns]"
_Entry = tuple[Any, str, str]

_BY_DIMENSIONS: dict[tuple[str, ...], dict[str, _Entry]] = {
    ("station",): {
        "start": (_TIME, "", "first epoch, GPS time"),
        "end": (_TIME, "", "last epoch, GPS time"),
        "interval": (float, "s", "sampling of the data"),
        "epochs": (int, "1", "epochs with a code or a phase"),
        "expected_epochs": (int, "1", "epochs that there would be without gaps"),
        "completeness": (float, "1", "epochs over expected epochs"),
        "phases": (int, "1", "pairs of a satellite and an epoch with a phase"),
        "slips": (int, "1", "cycle slips, one for each satellite and epoch"),
        "flagged_slips": (int, "1", "slips that the file flags"),
        "unflagged_slips": (int, "1", "slips that only the data show"),
        "needless_flags": (int, "1", "flagged slips at which the phases go on unbroken"),
        "interruptions": (int, "1", "returns of a satellite's phase within three minutes"),
        "clock_jumps": (int, "1", "jumps of the receiver's clock"),
        "roti": (float, "TECU/min", "rate of TEC index, 95th percentile of one system"),
        "verdict": (str, "1", "good, fair, poor or unreadable"),
        "reasons": (str, "1", "reasons for the verdict, one a line"),
        "error": (str, "1", "why the data could not be read"),
        "receiver": (str, "1", "receiver type"),
        "antenna": (str, "1", "antenna type"),
        "tracked_fraction": (float, "1", "tracked over expected satellites above the mask"),
        "median_pdop": (float, "1", "median position dilution of precision"),
        "header_distance": (float, "m", "from the header's position to the code's, if at rest"),
        "moves": (bool, "1", "whether the code or the file's events show that the receiver moves"),
    },
    ("station", "xyz"): {"code_position": (float, "m", "position of the antenna from its code")},
    ("station", "signal"): {
        "count": (int, "1", "observations at any elevation"),
        "multipath": (float, "m", "RMS of the code multipath"),
        "second_phase": (str, "1", "phases of other bands in the multipath combination"),
        "phase_noise": (float, "m", "noise of the phase from epoch to epoch"),
        "snr": (float, "dB-Hz", "mean signal strength"),
        "signal_slips": (int, "1", "cycle slips"),
        "signal_flagged_slips": (int, "1", "cycle slips that the file flags"),
    },
    ("station", "sv", "signal"): {
        "sv_count": (int, "1", "observations at any elevation"),
        "sv_multipath": (float, "m", "RMS of the code multipath"),
        "sv_snr": (float, "dB-Hz", "mean signal strength"),
        "sv_slips": (int, "1", "cycle slips"),
    },
    ("station", "signal", "elevation_bin"): {
        "multipath_by_elevation": (float, "m", "RMS of the code multipath"),
        "snr_by_elevation": (float, "dB-Hz", "mean signal strength"),
    },
    ("station", "elevation_bin", "azimuth_bin"): {
        "tracked_by_direction": (float, "1", "tracked over expected satellites"),
        "multipath_by_direction": (float, "m", "RMS multipath of each satellite's fullest signal"),
    },
    ("station", "time", "sv"): {
        "tracked": (np.int8, "1", "bands with a code or a phase"),
        "slip": (bool, "1", "whether a phase slips"),
        "elevation": (np.float32, "degree", "elevation"),
        "azimuth": (np.float32, "degree", "azimuth from north through east"),
        "sv_roti": (np.float32, "TECU/min", "rate of TEC index of five minutes"),
    },
    ("station", "time"): {
        "satellites": (np.int16, "1", "tracked satellites above the mask"),
        "pdop": (float, "1", "position dilution of precision"),
    },
    ("gap",): {
        "gap_station": (str, "1", "station"),
        "gap_start": (_TIME, "", "last epoch before the gap, GPS time"),
        "gap_end": (_TIME, "", "first epoch after the gap, GPS time"),
    },
    ("clock_jump",): {
        "clock_jump_station": (str, "1", "station"),
        "clock_jump_time": (_TIME, "", "first epoch after the jump, GPS time"),
        "clock_jump_size": (float, "s", "step of the receiver's clock"),
    },
    ("cycle_slip",): {
        "slip_station": (str, "1", "station"),
        "slip_time": (_TIME, "", "first epoch after the slip, GPS time"),
        "slip_sv": (str, "1", "satellite"),
        "slip_flagged": (bool, "1", "whether the file flags the slip"),
    },
}

NEED_ORBITS = frozenset(
    [
        "tracked_fraction",
        "median_pdop",
        "header_distance",
        "moves",
        "code_position",
        "multipath_by_elevation",
        "snr_by_elevation",
        "tracked_by_direction",
        "multipath_by_direction",
        "elevation",
        "azimuth",
        "pdop",
    ]
)


def direction_bins(elevation_deg: Floats, azimuth_deg: Floats) -> Integers:
    """Flat indices into `DIRECTIONS`; one past the last below the horizon or without an orbit."""
    row = np.minimum(elevation_deg // ELEVATION_BIN_DEG, DIRECTIONS[0] - 1)
    flat = row * DIRECTIONS[1] + azimuth_deg // AZIMUTH_BIN_DEG % DIRECTIONS[1]
    return np.where(elevation_deg >= 0, flat, DIRECTIONS[0] * DIRECTIONS[1]).astype(np.int16)


def of_station(
    name: str, values: Mapping[str, Any], time: Times, sv: Sequence[str], signals: Sequence[str]
) -> xr.Dataset:
    """``values`` lack the dimension ``station``. Those that are not given are empty."""
    given = {}
    for dimensions, entries in _BY_DIMENSIONS.items():
        for key in entries.keys() & values.keys():
            if dimensions[0] == "station":
                given[key] = dimensions, np.asarray(values[key])[None]
            else:
                given[key] = dimensions, values[key]
                given[next(iter(entries))] = dimensions, np.full(len(values[key]), name)
    coords = {"station": [name], "time": time, "sv": list(sv), "signal": list(signals)}
    return xr.Dataset(given, coords)


def unreadable(name: str, cause: str) -> xr.Dataset:
    values = {"verdict": "unreadable", "reasons": cause, "error": cause}
    return of_station(name, values, np.array([], _TIME), [], [])


def join(stations: Sequence[xr.Dataset]) -> xr.Dataset:
    """Along ``station``, with zero, NaN or empty text where a station lacks something."""

    def union(dimension: str) -> list[str]:
        names = {str(name) for one in stations for name in one[dimension].values}
        return sorted(names, key=satellite_order)

    coords = {
        "station": labels("station", [one["station"].item() for one in stations], "station"),
        "time": times(
            "time",
            np.unique(np.concatenate([one["time"].values for one in stations])),
            "epoch, or start of a bin of epochs",
        ),
        "sv": labels("sv", union("sv"), "satellite"),
        "signal": labels("signal", union("signal"), "system and code"),
    }
    has_orbits = any("elevation" in one for one in stations)
    if has_orbits:
        coords |= axis_labels("xyz")
        for name, count, step in zip(
            ("elevation", "azimuth"), DIRECTIONS, (ELEVATION_BIN_DEG, AZIMUTH_BIN_DEG), strict=True
        ):
            centres = step * (np.arange(count) + 0.5)
            coords[f"{name}_bin"] = variable(f"{name}_bin", centres, "degree", f"central {name}")
    joined = xr.Dataset(coords=coords)
    for dimensions, entries in _BY_DIMENSIONS.items():
        for key, (dtype, units, meaning) in entries.items():
            if has_orbits or key not in NEED_ORBITS:
                attrs = {"units": units} if units else {}
                data = _joined_values(stations, key, dimensions, dtype, joined)
                joined[key] = xr.Variable(dimensions, data, attrs | {"long_name": meaning})
    return joined


def _joined_values(
    stations: Sequence[xr.Dataset],
    key: str,
    dimensions: tuple[str, ...],
    dtype: Any,
    axes: xr.Dataset,
) -> np.ndarray:
    having = [(k, one) for k, one in enumerate(stations) if key in one]
    if dimensions[0] != "station":
        pieces = [one[key].values.astype(dtype) for _, one in having]
        return np.concatenate([np.array([], dtype), *pieces])
    empty = {"U": "", "f": np.nan, "M": "NaT"}.get(np.dtype(dtype).kind, 0)
    shape = [axes.sizes[name] for name in dimensions]
    data = np.full(shape, empty, object if dtype is str else dtype)
    for k, one in having:
        places = [
            axes.indexes[name].get_indexer(one[name].values)
            if name in one.coords
            else np.arange(axes.sizes[name])
            for name in dimensions[1:]
        ]
        data[np.ix_(np.array([k]), *places)] = one[key].values
    return data.astype(dtype, copy=False)
