"""The clocks of a series at the rate of the data, read from the windows' files on demand."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, NetCDF4DataStore
from xarray.core import indexing

from strf_plugin.errors import FormatError
from strf_plugin.series.store import NETCDF_LOCK
from strf_plugin.timing.clock_breaks import MEANING
from strf_plugin.timing.clock_ends import CLOCK_VARIABLES, difference
from strf_plugin.timing.clock_joining import FIRST, JOINED

_VARIABLES: dict[str, tuple[Any, dict[str, str]]] = {
    "clock_time": (
        np.datetime64("NaT", "ns"),
        {"long_name": "epoch of the clock offset, GPS time"},
    ),
    "clock_offset": (
        np.nan,
        {
            "units": "s",
            "long_name": "clock minus the reference's; uncalibrated unless clock_calibrated",
        },
    ),
    "clock_sigma": (np.nan, {"units": "s", "long_name": "standard deviation of the clock offset"}),
    "clock_break": (False, {"units": "1", "long_name": MEANING}),
}
"""What pads each, and its attributes."""

_OF_WINDOWS = ("status", "file", "reference", "clock_join", "clock_shift_start", "clock_shift_end")
_STORED = ("station", "time", *CLOCK_VARIABLES)


def clock_variables(series: xr.Dataset, folders: Sequence[Path]) -> dict[str, xr.Variable]:
    """Over ``time``, ``mobile`` and ``sample``; shorter windows are padded with NaN."""
    windows = {name: series[name].values.copy() for name in _OF_WINDOWS}
    samples = int(np.nan_to_num(series["epochs"].values).max(initial=0))
    return {
        name: xr.Variable(
            ("time", "mobile", "sample"),
            indexing.LazilyIndexedArray(_Clocks(windows, folders, name, samples)),
            attributes,
        )
        for name, (_, attributes) in _VARIABLES.items()
    }


class _Clocks(BackendArray):
    def __init__(
        self, windows: dict[str, np.ndarray], folders: Sequence[Path], name: str, samples: int
    ) -> None:
        self.windows, self.folders, self.name = windows, folders, name
        self.blank = np.array(_VARIABLES[name][0])
        self.shape, self.dtype = (*windows["file"].shape, samples), self.blank.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        times, mobiles, samples = (np.arange(n)[k] for n, k in zip(self.shape, key, strict=True))
        values = np.full((times.size, mobiles.size, samples.size), self.blank)
        for i, j in np.ndindex(values.shape[:2]):
            time, mobile = times.flat[i], mobiles.flat[j]
            window = {name: column[time, mobile] for name, column in self.windows.items()}
            if window["status"] == "solved":
                own = _joined(self.folders[mobile], window)[self.name]
                row = np.full(self.shape[2], self.blank)
                row[: len(own)] = own
                values[i, j] = row[samples]
        return values.reshape(times.shape + mobiles.shape + samples.shape)


def _joined(folder: Path, window: dict[str, Any]) -> dict[str, np.ndarray]:
    clocks = _load(folder / window["file"])
    offset_s, sigma_s, breaks = difference(clocks, folder.name, window["reference"])
    stretch = np.cumsum(breaks)
    shifts_s = np.nan_to_num([window["clock_shift_start"], window["clock_shift_end"]])
    offset_s += np.select([stretch == 0, stretch == stretch[-1]], list(shifts_s))
    breaks[np.isfinite(offset_s).argmax()] = window["clock_join"] not in (JOINED, FIRST)
    return dict(zip(_VARIABLES, (clocks["time"].values, offset_s, sigma_s, breaks), strict=True))


def _load(path: Path) -> xr.Dataset:
    try:
        # Opening it as a Dataset would prepare all its other variables too.
        with NETCDF_LOCK, NetCDF4DataStore.open(str(path)) as file:
            stored = file.ds.variables
            wanted = {n: file.open_store_variable(n, stored[n]) for n in _STORED if n in stored}
            return xr.decode_cf(xr.Dataset(wanted, attrs={"reference": file.ds.reference})).load()
    except (OSError, RuntimeError) as error:
        raise FormatError(
            f"{path} cannot be read ({error}). If a run has replaced it, open the archive again; "
            "else delete it and run again.",
            code="store-damaged",
        ) from None
