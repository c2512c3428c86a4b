"""A trajectory against another, or against one position, epoch by epoch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import Notes
from strf_plugin.formats import pos
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.timescales import seconds_between, to_gps
from strf_plugin.variables import labels, variable
from strf_plugin.wording import iso
from strf_plugin.workflows.compare.positions import Estimate

SAME_EPOCH_S = 0.004
"""RTKLIB takes the receiver's clock offset, a millisecond or so, off its time tags. This is under
half the step of 100 Hz."""


def from_series(series: xr.Dataset, time: Times, ours: Estimate, notes: Notes) -> Estimate | None:
    """A series like `read_pos`'s at our epochs ``time``; NaN where it has none."""
    name, scale = series.attrs["filename"], series.attrs["time_system"]
    their_time = to_gps(series["time"].values, scale)
    theirs_s, ours_s = seconds_between(their_time, time[0]), seconds_between(time, time[0])
    nearest = np.searchsorted((theirs_s[1:] + theirs_s[:-1]) / 2, ours_s)
    common = np.abs(theirs_s[nearest] - ours_s) <= SAME_EPOCH_S
    if not common.any():
        notes.warn(
            f"{name} shares no epoch with the result, and nothing is interpolated. It runs from "
            f"{iso(their_time[0])} to {iso(their_time[-1])}, and the result from {iso(time[0])} "
            f"to {iso(time[-1])}, in GPS time.",
            code="nothing-in-common",
            station=ours.name,
        )
        return None
    is_fixed = series["quality"].values == pos.FIXED
    steps = [f"{len(is_fixed)} epochs, of which {is_fixed.sum()} fixed"]
    steps += [f"its times are taken from {scale} to GPS time"] * (scale != "GPS")
    return Estimate(
        name,
        np.where(common[:, None], series["position"].values[nearest], np.nan),
        series["covariance"].values[nearest],
        series.attrs.get("frame", UNKNOWN_FRAME),
        ours.epoch,
        tuple(steps),
        fixed=common & is_fixed[nearest],
    )


def differences(result: xr.Dataset, found: Sequence[Estimate], notes: Notes) -> xr.Dataset:
    """One position stands for every epoch, and counts as fixed."""
    ours_m, is_fixed = result["trajectory"].values, result["trajectory_fixed"].values.astype(bool)
    solved = np.isfinite(ours_m).all(axis=1)
    axes = enu_axes(np.where(solved[:, None], ours_m, result["position"].values))
    found = [
        replace(one, fixed=solved).noting("one position for all epochs")
        if one.fixed is None
        else one
        for one in found
    ]
    apart_m = np.reshape([ours_m - one.position_m for one in found], (-1, *ours_m.shape))
    apart_m = np.einsum("tij,stj->sti", axes, apart_m)
    common = np.isfinite(apart_m).all(axis=2)
    both = common & is_fixed & np.array([one.fixed for one in found], bool).reshape(common.shape)
    for one, own in zip(found, common, strict=True):
        if not own.any():
            notes.warn(
                f"{one.name} has none of the epochs that the result solved.",
                code="nothing-in-common",
                station=str(result.attrs.get("mobile", "")),
            )
    meaning = "the result minus the other, as east, north and up"
    aligned = np.array([one.aligned for one in found], bool)
    return xr.Dataset(
        {
            "solved": variable((), solved.sum(), "1", "epochs that the result solved"),
            "fixed": variable((), (solved & is_fixed).sum(), "1", "epochs that the result fixed"),
            "difference_enu": variable(("solution", "time", "enu"), apart_m, "m", meaning),
            **_statistics("", "that both solved", apart_m, common),
            **_statistics("fixed_", "that both fixed", apart_m, both),
            "aligned": variable(
                "solution", aligned, "1", "false if a difference of epoch or frame is left in"
            ),
            "stated_frame": labels("solution", [o.frame for o in found], "the other's own frame"),
            "treatment": labels(
                "solution", ["; ".join(one.steps) for one in found], "what was done to it"
            ),
        },
        coords={
            "solution": labels("solution", [one.name for one in found], "the other solution"),
            "enu": labels("enu", ["east", "north", "up"], "geodetic local axis"),
            "time": result["time"].variable,
        },
    )


def _statistics(
    prefix: str, which: str, apart_m: Floats, chosen: np.ndarray
) -> dict[str, xr.Variable]:
    found = {f"{prefix}epochs": variable("solution", chosen.sum(axis=1), "1", f"epochs {which}")}
    with_length_m = np.dstack([apart_m, np.linalg.norm(apart_m, axis=2)])
    figures_m = np.full((2, len(apart_m), 4), np.nan)
    for k in np.flatnonzero(chosen.any(axis=1)):
        own_m = with_length_m[k, chosen[k]]
        figures_m[:, k] = np.median(own_m, axis=0), np.sqrt(np.mean(own_m**2, axis=0))
    for name, values_m in zip(("median", "rms"), figures_m, strict=True):
        meaning = f"{name} of the epochs {which}"
        found[f"{prefix}{name}_enu"] = variable(("solution", "enu"), values_m[:, :3], "m", meaning)
        found[f"{prefix}{name}_distance"] = variable("solution", values_m[:, 3], "m", meaning)
    return found
