"""The selection of epochs, systems and signals to read from an observation file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Integers
from strf_plugin.errors import UsageError

Patterns: TypeAlias = Sequence[str] | Mapping[str, Sequence[str]]

TAG_TOLERANCE_NS = 20_000_000
"""How early a tag may be for its second: receivers let their clocks run off by some ms."""


@dataclass(frozen=True)
class Selection:
    """The arguments of `read_observations`, checked. Times are nanoseconds since 1970."""

    systems: str | None
    signals: Patterns | None
    start_ns: int | None
    end_ns: int | None
    interval_ns: int | None
    indicators: str

    @classmethod
    def of(
        cls,
        systems: str | None = None,
        signals: Patterns | None = None,
        start: Any = None,
        end: Any = None,
        interval_s: float | None = None,
        indicators: str = "all",
    ) -> "Selection":
        if indicators not in ("all", "lli", "none"):
            raise UsageError(f"indicators must be 'all', 'lli' or 'none', not {indicators!r}")
        if interval_s is not None and not 1e-3 <= interval_s <= 86_400:
            raise UsageError(f"the interval must be from 0.001 to 86400 s, not {interval_s}")
        if systems is not None:
            systems = "".join(systems).upper().replace(",", "").replace(" ", "")
            if not systems or set(systems) - set("GRECJIS") or len(set(systems)) < len(systems):
                raise UsageError(f"systems must be letters out of GRECJIS, not {systems!r}")
        interval_ns = None if interval_s is None else round(interval_s * 1e9)
        return cls(systems, signals, _time_ns(start), _time_ns(end), interval_ns, indicators)

    def columns(self, system: str, codes: Sequence[str]) -> list[int]:
        """The places of the wanted signals among the ``codes`` of a system."""
        if self.systems is not None and system not in self.systems:
            return []
        wanted = self.signals.get(system, ()) if isinstance(self.signals, Mapping) else self.signals
        patterns = ["*"] if wanted is None else [wanted] if isinstance(wanted, str) else wanted
        return [
            codes.index(code)
            for code in dict.fromkeys(codes)
            if any(fnmatchcase(code, pattern) for pattern in patterns)
        ]

    def covers(self, time_ns: Integers) -> Flags:
        inside = np.ones(len(time_ns), bool)
        if self.start_ns is not None:
            inside &= time_ns >= self.start_ns
        if self.end_ns is not None:
            inside &= time_ns < self.end_ns
        return inside

    def overlaps(self, first_ns: int, last_ns: int) -> bool:
        is_early = self.start_ns is not None and last_ns < self.start_ns
        return not is_early and (self.end_ns is None or first_ns < self.end_ns)

    def apply(self, ds: xr.Dataset) -> xr.Dataset:
        """Select the systems and the span from a Dataset on (time, sv) that is already read."""
        time_ns = ds["time"].values.astype("datetime64[ns]").astype(np.int64)
        is_wanted = [self.systems is None or sv[0] in self.systems for sv in ds["sv"].values]
        return ds.isel(time=self.covers(time_ns), sv=np.flatnonzero(is_wanted))

    def samples(self, time_ns: Integers, previous_ns: int) -> Flags:
        """The first epoch of each interval, counted from the start or else from midnight."""
        if self.interval_ns is None:
            return np.ones(len(time_ns), bool)
        origin_ns = (self.start_ns or 0) - min(TAG_TOLERANCE_NS, self.interval_ns // 100)
        return np.diff((np.append(previous_ns, time_ns) - origin_ns) // self.interval_ns) != 0

    def suffixes(self, code: str) -> list[str]:
        """The indicators of a signal, where georinex has them and on every phase."""
        lli = ["lli"] if self.indicators != "none" and code[0] == "L" else []
        has_ssi = self.indicators == "all" and not (code[0] == "S" and len(code) == 2)
        return [*lli, "ssi"] if has_ssi else lli


def _time_ns(time: Any) -> int | None:
    if time is None:
        return None
    scalar: Any = np.asarray(time)[()]  # out of a DataArray, if it is in one
    try:
        value = np.datetime64(scalar, "ns")
        if np.isnat(value):
            raise ValueError
    except (ValueError, TypeError):
        raise UsageError(f"{time!r} is not a time; write it as 2016-01-05T12:00:00") from None
    return int(value.astype(np.int64))
