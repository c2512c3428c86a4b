"""The trajectory of a moving mobile in figures, for every output."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Times
from strf_plugin.models.spherical import enu_axes, geodetic

ENU = ("east", "north", "up")

GAP_STEPS = 3.5
"""A line is broken where this many of the usual steps pass without a value."""


@dataclass(frozen=True)
class Track:
    """The solved epochs."""

    rows: np.ndarray
    """Their places along the result's ``time``."""
    time: Times
    places: Floats
    """(n, 3): longitude, latitude and ellipsoidal height."""
    local_m: Floats
    """(n, 3): east and north of the mean position, and the ellipsoidal height."""
    sigma_m: Floats
    """(n, 3): east, north and up at each place."""
    fixed: Flags

    @classmethod
    def of(cls, result: xr.Dataset) -> "Track":
        rows = np.flatnonzero(result["trajectory"].notnull().all("xyz").values)
        position_m, mean_m = result["trajectory"].values[rows], result["position"].values
        latitude, longitude, height_m = geodetic(position_m)
        axes = enu_axes(position_m).reshape(-1, 3, 3)
        variance_m2 = np.vecdot(axes @ result["trajectory_covariance"].values[rows], axes)
        return cls(
            rows,
            result["time"].values[rows],
            np.column_stack([longitude, latitude, height_m]),
            np.column_stack([(position_m - mean_m) @ enu_axes(mean_m)[:2].T, height_m]),
            np.sqrt(variance_m2.clip(0)),
            result["trajectory_fixed"].values[rows].astype(bool),
        )

    def runs(self) -> list[np.ndarray]:
        """Indices of each stretch without an unsolved epoch or a gap in the data."""
        steps = np.diff(self.time) / np.timedelta64(1, "s")
        is_gap = steps > GAP_STEPS * np.median(steps) if len(steps) else False
        breaks = np.flatnonzero((np.diff(self.rows) > 1) | is_gap) + 1
        return np.split(np.arange(len(self.rows)), breaks)

    def kinds(self) -> dict[str, Flags]:
        """The fixed and the float epochs, if there are any."""
        both = {"fixed": self.fixed, "float": ~self.fixed}
        return {name: own for name, own in both.items() if own.any()}


def stamp(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "ms")).removesuffix(".000")


def sigma_parts_m(result: xr.Dataset) -> tuple[Floats, Floats] | None:
    """East, north and up: each epoch's own sigma, and the shared one. Older results lack them."""
    if "trajectory_own_sigma" not in result:
        return None
    own_m, shared_m = (result[f"trajectory_{part}_sigma"].values for part in ("own", "shared"))
    return own_m[:, ::-1], shared_m[::-1]


def summary(result: xr.Dataset) -> dict[str, Any]:
    """For JSON. The range of longitude runs eastward, and may pass the antimeridian."""
    track = Track.of(result)
    eastward = np.unwrap(track.places[:, 0], period=360)

    def named(values: Floats) -> dict[str, float]:
        return dict(zip(ENU, values.tolist(), strict=True))

    def medians(sigma_m: Floats) -> dict[str, dict[str, float]]:
        return {kind: named(np.median(sigma_m[own], axis=0)) for kind, own in track.kinds().items()}

    parts: dict[str, Any] = {}
    if found := sigma_parts_m(result):
        parts = {"median_own_sigma": medians(found[0][track.rows]), "shared_sigma": named(found[1])}
    return {
        "epochs": result.sizes["time"],
        "solved": len(track.rows),
        "fixed": int(track.fixed.sum()),
        "first": stamp(track.time[0]),
        "last": stamp(track.time[-1]),
        "median_sigma": medians(track.sigma_m),
        **parts,
        "extent": named(np.ptp(track.local_m, axis=0)),
        "latitude_range": np.quantile(track.places[:, 1], [0, 1]).tolist(),
        "longitude_range": track.places[[eastward.argmin(), eastward.argmax()], 0].tolist(),
        "height_range": np.quantile(track.places[:, 2], [0, 1]).tolist(),
    }


def facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """A `summary` in words."""
    epochs, solved, fixed = (summary[name] for name in ("epochs", "solved", "fixed"))
    extent = ", ".join(f"{size:.3f} m {axis}" for axis, size in summary["extent"].items())
    parts = {f"median sigma, {kind}": own for kind, own in summary["median_sigma"].items()}
    if "shared_sigma" in summary:
        parts["part shared by all epochs"] = summary["shared_sigma"]
        parts |= {f"epoch's own part, {k}": own for k, own in summary["median_own_sigma"].items()}
    sigmas = [
        (name, ", ".join(f"{1e3 * v:.1f} mm {axis}" for axis, v in own.items()))
        for name, own in parts.items()
    ]
    return [
        ("epochs", f"{epochs}, of which {solved} solved and {fixed} fixed"),
        ("solved", f"{summary['first']} to {summary['last']} GPS time"),
        *sigmas,
        ("latitude", "{:.7f}° to {:.7f}°".format(*summary["latitude_range"])),
        ("longitude", "{:.7f}° to {:.7f}°".format(*summary["longitude_range"])),
        ("ellipsoidal height", "{:.3f} m to {:.3f} m".format(*summary["height_range"])),
        ("extent", extent),
    ]
