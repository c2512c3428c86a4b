"""The clocks of a series at the rate of the data, read from the windows' files on demand."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, NetCDF4DataStore
from xarray.core import indexing

from strf_plugin.errors import FormatError
from strf_plugin.workflows.archive.window_solution import NETCDF_LOCK

_VARIABLES = {
    "clock_time": ("time", "M8[ns]", {"long_name": "epoch of the clock offset, GPS time"}),
    "clock_offset": (
        "clock_offset",
        "f8",
        {"units": "s", "long_name": "clock minus the reference's, with hardware delays"},
    ),
    "clock_sigma": (
        "clock_sigma",
        "f8",
        {"units": "s", "long_name": "standard deviation of the clock offset"},
    ),
}


def clock_variables(series: xr.Dataset, folders: Sequence[Path]) -> dict[str, xr.Variable]:
    """Over ``time``, ``mobile`` and ``sample``; shorter windows are padded with NaN."""
    files = np.where(series["status"].values == "solved", series["file"].values, "")
    samples = int(np.nan_to_num(series["epochs"].values).max(initial=0))
    return {
        name: xr.Variable(
            ("time", "mobile", "sample"),
            indexing.LazilyIndexedArray(_Clocks(files, folders, source, dtype, samples)),
            attributes,
        )
        for name, (source, dtype, attributes) in _VARIABLES.items()
    }


class _Clocks(BackendArray):
    def __init__(
        self, files: np.ndarray, folders: Sequence[Path], name: str, dtype: str, samples: int
    ) -> None:
        self.files, self.folders, self.name = files, folders, name
        self.shape, self.dtype = (*files.shape, samples), np.dtype(dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        times, mobiles, samples = (np.arange(n)[k] for n, k in zip(self.shape, key, strict=True))
        blank = np.datetime64("NaT", "ns") if self.dtype.kind == "M" else np.nan
        values = np.full((times.size, mobiles.size, samples.size), blank, self.dtype)
        for i, j in np.ndindex(values.shape[:2]):
            time, mobile = times.flat[i], mobiles.flat[j]
            if name := self.files[time, mobile]:
                own, row = self._column(self.folders[mobile], name), np.full(self.shape[2], blank)
                row[: len(own)] = own
                values[i, j] = row[samples]
        return values.reshape(times.shape + mobiles.shape + samples.shape)

    def _column(self, folder: Path, name: str) -> np.ndarray:
        try:
            # Opening it as a Dataset would prepare all its other variables too.
            with NETCDF_LOCK, NetCDF4DataStore.open(str(folder / name)) as file:
                stored = file.ds.variables
                wanted = {n: file.open_store_variable(n, stored[n]) for n in ("station", self.name)}
                return xr.decode_cf(xr.Dataset(wanted)).sel(station=folder.name)[self.name].values
        except (OSError, RuntimeError) as error:
            raise FormatError(
                f"{folder / name} cannot be read ({error}). If a run has replaced it, open the "
                "archive again; else delete it and run again."
            ) from None
