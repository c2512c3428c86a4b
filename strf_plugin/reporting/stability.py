"""The stability of the clocks of a result."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from strf_plugin.arrays import Floats, Integers
from strf_plugin.errors import Notes, StrfError, UsageError
from strf_plugin.models.stability import deviations
from strf_plugin.models.timescales import seconds_between
from strf_plugin.variables import variable

ON_GRID_SHARE = 0.01
"""An epoch, or an averaging time, may be this share of a step from a whole number of steps."""

MOST_STEPS = 20_000_000
"""Eight months at 1 Hz."""

_MEANINGS = {
    "adev": ("1", "overlapping Allan deviation"),
    "mdev": ("1", "modified Allan deviation"),
    "tdev": ("s", "time deviation"),
    "terms": ("1", "second differences in the Allan deviation"),
}


def stability(result: xr.Dataset, taus: ArrayLike | None = None) -> xr.Dataset:
    """``adev``, ``mdev``, ``tdev`` and ``terms`` over ``tau`` in seconds, and the stations."""
    if "clock_time" in result:
        result = _joined_windows(result)
    if "clock_offset" not in result or result["clock_offset"].sizes.get("time", 0) < 3:
        raise StrfError(
            "Stability takes a `clock_offset` at three times or more.", code="result-lacks"
        )
    offset = result["clock_offset"]
    breaks = result["clock_break"] if "clock_break" in result else xr.zeros_like(offset, bool)
    offset, breaks = (
        values.drop_duplicates("time").sortby("time").transpose("time", ...)
        for values in (offset, breaks.fillna(False).astype(bool))
    )
    notes = Notes()
    phase_s, stretch, step_s = _evenly_spaced(offset, breaks.values.cumsum(axis=0), notes)
    lags = _lags(taus, step_s, len(phase_s))
    found = zip(*(deviations(phase_s, step_s, lag, stretch) for lag in lags.tolist()), strict=True)
    dimensions = ("tau", *map(str, offset.dims[1:]))
    notes.emit()
    return xr.Dataset(
        {
            name: variable(dimensions, np.array(values), *meaning)
            for (name, meaning), values in zip(_MEANINGS.items(), found, strict=True)
        },
        coords={
            **offset.isel(time=0, drop=True).coords,
            "tau": variable("tau", lags * step_s, "s", "averaging time"),
        },
        attrs={name: result.attrs[name] for name in ("reference",) if name in result.attrs},
    )


def _joined_windows(series: xr.Dataset) -> xr.Dataset:
    """The clocks of a series from an archive, along their own times."""
    if "mobile" in series.dims:
        raise UsageError("Stability takes the series of one mobile; choose it with .sel(mobile=).")
    time = series["clock_time"].values
    known = ~np.isnat(time)
    references = sorted(set(series["reference"].values[known.any(axis=-1)].tolist()))
    if len(references) > 1:
        raise StrfError(
            f"The windows' clocks are against {' and '.join(references)}. Solve the archive with "
            "--reference, or select the windows of one.",
            code="series-mixed",
        )
    clocks = {
        name: ("time", series[name].values[known])
        for name in ("clock_offset", "clock_break")
        if name in series
    }
    return xr.Dataset(clocks, {"time": time[known]}, {"reference": "".join(references)})


def _evenly_spaced(
    offset: xr.DataArray, counts: Integers, notes: Notes
) -> tuple[Floats, Floats, float]:
    """On the grid of the commonest step, which is that of an epoch that such a step follows."""
    seconds = seconds_between(offset["time"].values, offset["time"].values[0])
    steps_s = np.diff(seconds).round(6)
    distinct_s, count = np.unique(steps_s, return_counts=True)
    step_s = float(distinct_s[count.argmax()])
    if seconds[-1] > MOST_STEPS * step_s:
        raise StrfError(
            f"The clocks span over {MOST_STEPS:,} steps; select a shorter time.", code="too-large"
        )
    place = (seconds - seconds[np.argmax(steps_s == step_s)]) / step_s
    on_grid = np.abs(place - place.round()) < ON_GRID_SHARE
    if not on_grid.all():
        notes.warn(
            f"{np.sum(~on_grid)} epochs are off the grid of {step_s:g} s and are not used.",
            code="epochs-off-grid",
        )
    slot = place[on_grid].round().astype(int)
    phase_s = np.full((slot[-1] - slot[0] + 1, *offset.shape[1:]), np.nan)
    stretch = phase_s.copy()
    phase_s[slot - slot[0]], stretch[slot - slot[0]] = offset.values[on_grid], counts[on_grid]
    return phase_s, stretch, step_s


def _lags(taus: ArrayLike | None, step_s: float, steps: int) -> Integers:
    if taus is None:
        return 2 ** np.arange(max(steps // 3, 1).bit_length())
    lags = np.atleast_1d(np.asarray(taus, float)).ravel() / step_s
    whole = (np.abs(lags - lags.round()) < ON_GRID_SHARE) & (lags > 0.5) & (lags < MOST_STEPS)
    if not (len(lags) and whole.all()):
        raise UsageError(f"Averaging times must be multiples of the clocks' step, {step_s:g} s.")
    return lags.round().astype(int)
