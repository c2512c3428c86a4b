"""Results for the tests of pictures and reports: the sample's, and odd ones made from it."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pymap3d
import xarray as xr

import strf_plugin as strf
from strf_plugin.results.coordinates import coordinate_result

MARKUP = "<script>alert(1)</script><img src=x>&amp;$\\frac$\x1b"


@cache
def solved():
    return strf.solve(Path(__file__).parents[2] / "sample_rinex", interval=600)


def placed(latitude, longitude):
    """As many stations as places; the first is the mobile, and the second the reference."""
    count, result = len(latitude), solved()
    others = [n for n in result["station"].values if n not in ("MOST", result.reference)]
    copies = ["MOST", result.reference, *np.resize(others, count)][:count]
    names = [*copies[:2], *(f"S{k:03d}" for k in range(2, count))]
    result = result.sel(station=copies).assign_coords(station=names).copy(deep=True)
    positions = np.column_stack(pymap3d.geodetic2ecef(np.array(latitude), np.array(longitude), 0))
    result["station_position"][:] = positions
    result["distance"][:] = np.linalg.norm(positions - positions[0], axis=1)
    result["float_position"] += positions[0] - result["position"]
    return result.assign(coordinate_result(positions[0], positions[0], result["covariance"].values))


def crowd(count=60):
    rng = np.random.default_rng(1)
    return placed(rng.normal(48, 5, count), rng.normal(10, 9, count))


def one_epoch():
    result = solved().isel(time=[0], epoch=[0])
    return result.assign_attrs(end=result.start, interval_s=0.0)


def at_one_hertz():
    """A day of clocks with a gap of three hours, in which one value stands alone."""
    result, seconds = solved(), np.arange(86400)
    offset = np.random.default_rng(2).normal(0, 1e-11, (len(seconds), result.sizes["station"]))
    offset[:, result["station"].values == result.reference] = 0
    offset[(abs(seconds - 30_000) < 5400) & (seconds != 30_000)] = np.nan
    offset[70_001, result["station"].values == "MOST"] = 2e-10
    grid = ("time", "station")
    return (
        result.drop_dims("time")
        .assign_coords(time=result["time"].values[0] + seconds * np.timedelta64(1, "s"))
        .assign(clock_offset=(grid, offset), clock_sigma=(grid, 0 * offset + 1e-10))
    )


def moving(count=120, longitude=70.0, step_ms=1000):
    """Eastward at 100 m/s. The first 20 epochs are float; 50 to 59 and 61 are unsolved."""
    result, turn = solved(), np.linspace(-1, 1, count)
    east_m = 0.05 * count * step_ms * turn
    local_m = east_m, east_m[-1] * np.sin(3 * turn) / 3, 300 * np.cos(turn)
    position_m = np.column_stack(pymap3d.enu2ecef(*local_m, 30, longitude, 300))
    position_m[[*range(50, 60), 61]] = np.nan
    fixed, known = np.arange(count) >= 20, position_m[:, :1] * 0 + 1
    covariance_m2 = (known * np.where(fixed, 4, 100)[:, None])[..., None] * result.covariance.values
    time = result["time"].values[0] + np.arange(count) * np.timedelta64(step_ms, "ms")
    mean = coordinate_result(np.nanmean(position_m, 0), position_m[0], result.covariance.values)
    return (
        result.reindex(time=time, method="nearest")
        .assign(mean)
        .assign_attrs(kind="trajectory")
        .assign(
            trajectory=(("time", "xyz"), position_m),
            trajectory_covariance=(("time", "xyz", "xyz2"), covariance_m2),
            trajectory_correction=(("time", "component"), position_m - position_m[0]),
            trajectory_sigma=(("time", "component"), known * result["sigma"].values),
            trajectory_fixed=("time", fixed & (known[:, 0] == 1)),
            trajectory_satellites=("time", np.where(known[:, 0] == 1, 9, 0)),
        )
    )


def with_markup():
    """Markup and formulas wherever a file can put text."""
    result = solved().copy()
    for name in ("marker_number", "receiver", "antenna", "coordinate_source", "clock_signals"):
        result[name] = xr.Variable("station", [MARKUP] * result.sizes["station"])
    names = dict(
        zip(["MOST", "IRKU", "ASHK", "BANG"], ["$\\q$", "$^^$", "_<b>", "東京"], strict=True)
    )
    return result.assign_coords(
        station=[names.get(name, name) for name in result["station"].values]
    ).assign_attrs(
        dict.fromkeys(("frame", "apriori_source", "warnings", "remarks", "software"), MARKUP),
        mobile=names["MOST"],
        reference=names[result.reference],
        inputs=json.dumps([{"name": MARKUP, "kind": MARKUP, "sha256": "0"}]),
    )
