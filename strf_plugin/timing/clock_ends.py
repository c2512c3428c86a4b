"""What a window records of its clocks, so that the series is joined without opening its file.

The overlap is a short solution of its own across the window's start. Only the change of the clock
over that one step is taken from it, which hardly depends on its coordinates or its level.
"""

import json
from dataclasses import asdict, dataclass

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats

CLOCK_VARIABLES = (
    "clock_offset",
    "clock_sigma",
    "clock_break",
    "clock_calibrated",
    "receiver_delay",
)
"""What `difference` reads. Results of 0.1.0 have the first two."""


@dataclass(frozen=True)
class Stretch:
    """The clock from an end of the window to the nearest break, or to its other end."""

    sigma_s: float
    """Of its level."""
    share: float
    """Of the window's clock values."""


@dataclass(frozen=True)
class Ends:
    """Of the mobile's clock minus one station's. Times are in nanoseconds since 1970."""

    signals: str
    delay_s: float | None
    """The calibration that is taken off it."""
    mean_s: float
    mean_sigma_s: float
    breaks: int
    head: Stretch
    tail: Stretch
    last: tuple[int, float]
    """The time and the clock of the last epoch."""
    before: tuple[int, float] | None
    """The same for the epoch before the window, at this window's level, if phases lead there."""


@dataclass(frozen=True)
class WindowClocks:
    reference: str
    is_named: bool
    """Whether that reference was asked for."""
    against: dict[str, Ends]

    def to_json(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> "WindowClocks":
        found = json.loads(text)
        against = {
            name: Ends(**ends | {end: Stretch(**ends[end]) for end in ("head", "tail")})
            for name, ends in found["against"].items()
        }
        return cls(found["reference"], found["is_named"], against)


def difference(clocks: xr.Dataset, mobile: str, station: str) -> tuple[Floats, Floats, Flags]:
    """The mobile's clock minus the station's, its sigma and its breaks.

    Unless one of the two is the reference, sigma and breaks err on the safe side: they include
    the reference's own, which cancel.
    """
    pair = clocks.sel(station=[mobile, station]).transpose("station", ...)
    offset_s = np.subtract(*pair["clock_offset"].values)
    if "receiver_delay" in pair:
        # The window's own calibration is against its own reference, and may cover one end only.
        own_s = (
            pair["receiver_delay"] - clocks["receiver_delay"].sel(station=clocks.reference).item()
        )
        taken_s = np.where(pair["clock_calibrated"], own_s, 0.0)
        offset_s += taken_s[0] - taken_s[1] - (_delay_s(pair) or 0.0)
    breaks, known = np.zeros(len(offset_s), bool), np.flatnonzero(np.isfinite(offset_s))
    if "clock_break" in pair:
        counts = np.cumsum(pair["clock_break"].values.any(axis=0))
        breaks[known[1:]] = np.diff(counts[known]) > 0
    return offset_s, np.hypot(*pair["clock_sigma"].values), breaks


def _delay_s(pair: xr.Dataset) -> float | None:
    first_s, second_s = pair["receiver_delay"].values
    return float(first_s - second_s) if np.isfinite(first_s - second_s) else None


def describe_clocks(result: xr.Dataset, overlap: xr.Dataset | None, is_named: bool) -> WindowClocks:
    ends = {name: _ends(result, overlap, name) for name in result["station"].values.tolist()}
    against = {name: found for name, found in ends.items() if found}
    return WindowClocks(result.attrs["reference"], is_named, against)


def _ends(result: xr.Dataset, overlap: xr.Dataset | None, station: str) -> Ends | None:
    pair = [result.attrs["mobile"], station]
    time_ns, offset_s, sigma_s, segment = _known(result, *pair)
    if not len(time_ns):
        return None
    before = None
    if overlap is not None and {*pair} <= {*overlap["station"].values}:
        across_ns, across_s, _, across_stretch = _known(overlap, *pair)
        first = int(np.searchsorted(across_ns, time_ns[0]))
        earlier = int(np.searchsorted(across_ns, _nanoseconds(result)[0])) - 1
        if (
            earlier >= 0
            and time_ns[0] in across_ns
            and across_stretch[earlier] == across_stretch[first]
        ):
            change_s = across_s[first] - across_s[earlier]
            before = int(across_ns[earlier]), float(offset_s[0] - change_s)
    head, tail = (
        Stretch(float(sigma_s[own].mean()), float(own.mean()))
        for own in (segment == 0, segment == segment[-1])
    )
    return Ends(
        signals=", ".join(result["clock_signals"].sel(station=pair).values),
        delay_s=_delay_s(result.sel(station=pair)),
        mean_s=float(offset_s.mean()),
        mean_sigma_s=float(sigma_s.mean()),
        breaks=int(segment[-1]),
        head=head,
        tail=tail,
        last=(int(time_ns[-1]), float(offset_s[-1])),
        before=before,
    )


def _known(result: xr.Dataset, mobile: str, station: str) -> list[np.ndarray]:
    """Time, clock, sigma and the number of breaks so far, at the epochs with a clock."""
    clocks = result[list(CLOCK_VARIABLES)]
    offset_s, sigma_s, breaks = difference(clocks, mobile, station)
    columns = _nanoseconds(result), offset_s, sigma_s, np.cumsum(breaks)
    return [column[np.isfinite(offset_s)] for column in columns]


def _nanoseconds(result: xr.Dataset) -> np.ndarray:
    return result["time"].values.astype("M8[ns]").astype(np.int64)
