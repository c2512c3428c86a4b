"""Rows of delay tables, gathered into observations of one satellite at one time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Integers, Times
from strf_plugin.errors import FormatError, Notes, SolutionError

MOST_CELLS = 50_000_000
"""Of the grid over time, satellite and station: a day at 1 Hz of 60 satellites and 9 fiducials."""


@dataclass(frozen=True)
class DelayTable:
    time: Times
    sv: np.ndarray
    stations: tuple[str, ...]
    epoch: Integers
    """(m,) into ``time``."""
    satellite: Integers
    """(m,) into ``sv``."""
    delay_s: Floats
    """(m, n); NaN where not observed."""
    sigma_s: Floats
    """(m, n); NaN where not stated."""

    def where(self, kept: Flags) -> "DelayTable":
        """Only the delays that are ``kept`` (m, n), without what that leaves empty."""
        kept = kept & np.isfinite(self.delay_s)
        rows, columns = np.flatnonzero(kept.any(axis=1)), np.flatnonzero(kept.any(axis=0))
        epochs, epoch = np.unique(self.epoch[rows], return_inverse=True)
        satellites, satellite = np.unique(self.satellite[rows], return_inverse=True)
        return replace(
            self,
            time=self.time[epochs],
            sv=self.sv[satellites],
            stations=tuple(self.stations[i] for i in columns),
            epoch=epoch,
            satellite=satellite,
            delay_s=np.where(kept, self.delay_s, np.nan)[np.ix_(rows, columns)],
            sigma_s=self.sigma_s[np.ix_(rows, columns)],
        )

    @property
    def middle(self) -> np.datetime64:
        return self.time[0] + (self.time[-1] - self.time[0]) // 2


def gather_delays(tables: Sequence[xr.Dataset], notes: Notes) -> DelayTable:
    def column(name: str) -> np.ndarray:
        missing = (np.full(table.sizes["row"], np.nan) for table in tables)
        return np.concatenate(
            [t[name].values if name in t else m for t, m in zip(tables, missing, strict=True)]
        )

    (time, epoch), (sv, satellite), (stations, station) = (
        np.unique(column(name), return_inverse=True) for name in ("time", "sv", "station")
    )
    if len(time) * len(sv) * len(stations) > MOST_CELLS:
        raise SolutionError(
            f"The delays have {len(time):,} times, {len(sv)} satellites and {len(stations)} "
            "stations, which is too many at once; split the table."
        )
    keys, row = np.unique(epoch * len(sv) + satellite, return_inverse=True)
    delay_s, sigma_s = np.full((2, len(keys), len(stations)), np.nan)
    given_s = column("delay")
    delay_s[row, station], sigma_s[row, station] = given_s, column("sigma")
    if (clash := delay_s[row, station] != given_s).any():
        first = clash.argmax()
        raise FormatError(
            f"Two different delays are given for {sv[satellite[first]]} and "
            f"{stations[station[first]]} at {time[epoch[first]].astype('M8[s]')}; a solution "
            "takes the delays of one mobile, each once."
        )
    if repeats := len(row) - np.isfinite(delay_s).sum():
        notes.remark(f"{repeats} delays are given twice, and are used once.", code="input-unused")
    return DelayTable(
        time, sv, tuple(stations.tolist()), *np.divmod(keys, len(sv)), delay_s, sigma_s
    )
