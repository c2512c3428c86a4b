"""Lay decoded records out as georinex does: a (time, sv) array for each signal and indicator."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.observation.body import Body
from strf_plugin.formats.observation.columns import BLANK
from strf_plugin.formats.observation.epochs import satellite_name
from strf_plugin.formats.observation.events import Setup
from strf_plugin.formats.observation.header import ObservationHeader
from strf_plugin.formats.observation.values import LOST_LOCK
from strf_plugin.formats.sparse_grid import SparseGrid

MAX_DATASET_BYTES = 32 << 30
"""A 1 Hz day of 150 satellites and 80 signals takes 13 GiB with all indicators."""

_SATELLITE_CODES = 100 * (ord("Z") + 1)
_INDICATOR_VALUES = np.where(np.arange(256) == BLANK, np.nan, np.arange(256)).astype(np.float32)
_DELTAS = ("antenna_height", "antenna_east", "antenna_north")


def build_dataset(body: Body, notes: Notes, *, sparse: bool = False) -> xr.Dataset:
    """Empty the parts of ``body`` into a Dataset with sorted, distinct times."""
    home = body.occupations.home
    header = (home or body.setup).header
    tags_ns = np.concatenate([np.zeros(0, np.int64), *(times for _, times in body.runs)])
    time_ns, first = np.unique(tags_ns, return_index=True)
    if (np.diff(tags_ns[np.sort(first)]) < 0).any():
        notes.remark(
            f"{header.filename}: epochs are out of order and were sorted",
            code="epochs-sorted",
            station=header.station,
        )
    is_seen = np.zeros(_SATELLITE_CODES, bool)
    for part in body.parts:
        is_seen[part.satellite] = True
    satellites = np.flatnonzero(is_seen)

    variables: dict[str, Any] = {}
    for name, grid in _grids(body, time_ns, satellites, header.station, notes):
        if name.endswith("lli"):
            _carry_losses_of_lock(name, grid, variables[name[:-3]], body, time_ns, satellites)
        variables[name] = SparseGrid.of(grid).lazy() if sparse else grid
    run = np.repeat(np.arange(len(body.runs)), [len(times) for _, times in body.runs])[first]
    setups = [setup for setup, _ in body.runs]
    coords: dict[str, Any] = {
        "time": time_ns.astype("datetime64[ns]"),
        "sv": np.array([satellite_name(code) for code in satellites.tolist()], "U3"),
        **antenna_coordinates(setups, home, run),
        **body.occupations.coordinates(np.array([s.occupation for s in setups], int)[run]),
    }
    attrs = header_attributes(header)
    if home and coords["moving"][1].any():
        # Tells a selection that misses the file's own point from a file that is flagged whole.
        attrs["has_static_epochs"] = 1
    if "interval" not in attrs or body.selection.interval_ns:
        attrs["interval"] = np.median(np.diff(time_ns)) / 1e9 if len(time_ns) > 1 else np.nan
    return xr.Dataset({name: (("time", "sv"), v) for name, v in variables.items()}, coords, attrs)


def antenna_coordinates(
    setups: Sequence[Setup], home: Setup | None, run: Integers
) -> dict[str, Any]:
    """The antenna at each epoch, which is under ``setups[run]``."""
    # The antenna that is entered with the point's name was already there in the epochs before.
    headers = [(home if home and s.arrivals < home.arrivals else s).header for s in setups]
    types = np.array([header.antenna_type for header in headers], "U20")
    serials = np.array([header.antenna_serial for header in headers], "U20")
    azimuths_deg = np.array([header.antenna_azimuth_deg for header in headers], float)
    deltas_m = np.array([header.antenna_delta_m for header in headers]).reshape(-1, 3)
    return {
        "antenna_type": ("time", types[run]),
        "antenna_serial": ("time", serials[run]),
        "antenna_azimuth": ("time", azimuths_deg[run], {"units": "degree"}),
        **{name: ("time", deltas_m[run, k], {"units": "m"}) for k, name in enumerate(_DELTAS)},
    }


def header_attributes(header: ObservationHeader) -> dict[str, Any]:
    """georinex's attributes and ours, all of types that netCDF stores."""
    channels = sorted(header.glonass_channels.items())
    attrs: dict[str, Any] = {
        "version": header.version,
        "rinextype": "obs",
        "time_system": header.time_system,
        "filename": header.filename,
        "marker_name": header.marker_name,
        "station": header.station,
        "marker_number": header.marker_number,
        "receiver": header.receiver,
        "glonass_channels": " ".join(f"{sv}:{channel}" for sv, channel in channels),
        "receiver_clock_offset_applied": int(header.clock_offset_applied),
    }
    if header.interval_s:
        attrs["interval"] = header.interval_s
    if header.position_m:
        attrs["position"] = list(header.position_m)
    return attrs


def _grids(
    body: Body, time_ns: Integers, satellites: Integers, station: str, notes: Notes
) -> Iterator[tuple[str, Floats]]:
    """Each variable (time, sv), an observable before its indicators."""
    name = body.setup.header.filename
    shape = (len(time_ns), len(satellites))
    dtypes = {
        variable: np.dtype(np.float32 if column.dtype == np.uint8 else np.float64)
        for part in body.parts
        for variable, column in part.columns.items()
    }
    _check_size(name, shape[0] * shape[1] * sum(dtype.itemsize for dtype in dtypes.values()))
    cells = [
        np.searchsorted(time_ns, part.time_ns) * shape[1]
        + np.searchsorted(satellites, part.satellite)
        for part in body.parts
    ]
    repeats = _repeats(cells, shape[0] * shape[1])
    is_at_odds = False
    for variable, dtype in dtypes.items():
        table = np.full(shape[0] * shape[1], np.nan, dtype)
        for part, cell, is_repeat in zip(body.parts, cells, repeats, strict=True):
            if (column := part.columns.pop(variable, None)) is None:
                continue
            values = _INDICATOR_VALUES.take(column) if column.dtype == np.uint8 else column
            if is_repeat is None:
                table[cell] = values
            else:
                table[cell[~is_repeat]] = values[~is_repeat]
                is_at_odds |= values is column and bool((abs(table[cell] - values) > 0).any())
        yield variable, table.reshape(shape)
    if count := sum(int(is_repeat.sum()) for is_repeat in repeats if is_repeat is not None):
        if is_at_odds:
            notes.warn(
                f"{name}: {count} records are repeated, with other values; the first is kept",
                code="records-conflict",
                station=station,
            )
        else:
            notes.remark(
                f"{name}: {count} records are repeated, and are used once",
                code="records-repeated",
                station=station,
            )


def _repeats(cells: Sequence[Integers], size: int) -> list[Flags | None]:
    """For each part, the records whose cell an earlier record has taken; None if there is none."""
    is_taken = np.zeros(size, bool)
    for cell in cells:
        is_taken[cell] = True
    if np.count_nonzero(is_taken) == sum(map(len, cells)):
        return [None] * len(cells)
    is_taken[:] = False
    repeats: list[Flags | None] = []
    for cell in cells:
        is_repeat = np.ones(len(cell), bool)
        is_repeat[np.unique(cell, return_index=True)[1]] = False
        repeats.append(is_repeat | is_taken[cell])
        is_taken[cell] = True
    return repeats


def machine_memory_bytes() -> float:
    if not hasattr(os, "sysconf"):
        return np.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _check_size(name: str, size_bytes: int) -> None:
    limit_bytes = min(MAX_DATASET_BYTES, machine_memory_bytes())
    if size_bytes > limit_bytes:
        raise FormatError(
            f"{name}: would take {size_bytes / 2**30:.0f} GiB of memory, and the limit here is "
            f"{limit_bytes / 2**30:.0f} GiB; select fewer systems, signals or epochs",
            code="too-large",
        )


def _carry_losses_of_lock(
    name: str, lli: Floats, phase: ArrayLike, body: Body, time_ns: Integers, satellites: Integers
) -> None:
    """Flag the first phase after a power failure, or after a flagged epoch that was left out."""
    slips = [(slip_ns, satellite) for own, slip_ns, satellite in body.skipped_slips if own == name]
    if not (body.power_failures_ns or slips):
        return
    # The extra row takes what comes after the last epoch.
    is_lost = np.zeros((len(time_ns) + 1, len(satellites)), bool)
    is_lost[np.searchsorted(time_ns, body.power_failures_ns)] = True
    for slip_ns, satellite in slips:
        known = np.isin(satellite, satellites)
        rows = np.searchsorted(time_ns, slip_ns[known])
        is_lost[rows, np.searchsorted(satellites, satellite[known])] = True
    losses = np.cumsum(is_lost[:-1], axis=0, dtype=np.int32) * np.isfinite(np.asarray(phase))
    is_first = np.diff(np.maximum.accumulate(losses), axis=0, prepend=0) > 0
    lli[is_first] = np.nan_to_num(lli[is_first]).astype(int) | LOST_LOCK
