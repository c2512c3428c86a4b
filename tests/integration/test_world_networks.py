"""Real stations around the globe, with few common satellites and receivers that misbehave."""

import numpy as np
import pytest
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.formats.source import Source
from strf_plugin.formats.sp3 import read_sp3
from tests.integration.networks import MM, solve, warned

MODELS = ("world-2016/sp3", "world-2016/*.ssc", "models/igs08_1648.atx.gz", "models/OLOAD_GO.BLQ")


@pytest.mark.parametrize(
    ("mobile", "fiducials"),
    [
        ("BADG", "suth irkm hob2 tow2 lhaz zeck savo tlse"),
        ("ZECK", "badg bshm lhaz polv tlse cord"),
    ],
)
def test_sound_orbits_and_stations_are_not_blamed(data, mobile, fiducials):
    """SUTH's phases slip by milliseconds, IRKM's code runs wild, and CORD is far from all."""
    files = [f"world-2016/obs/{name}*" for name in (mobile.lower(), *fiducials.split())]
    result = solve([data / name for name in (*files, *MODELS)], mobile=mobile)
    assert not warned(result, "far worse")
    assert not warned(result, "moved")
    assert float((result["correction"] ** 2).sum() ** 0.5) < 15 * MM


@pytest.mark.parametrize(("shift_m", "options"), [(20, {"orbit_sigma": 20}), (2, {})])
def test_orbits_that_obey_no_dynamics_are_blamed_and_no_station(data, shift_m, options):
    orbits = read_sp3(Source(data / "europe/sp3-gps/igs18782.sp3"), Notes())
    shifts_km = np.random.default_rng(3).normal(0, shift_m / 1e3, (orbits.sizes["sv"], 3))
    orbits["position"] += xr.DataArray(shifts_km, dims=("sv", "ECEF"))
    files = [data / name for name in ("europe/obs", "europe/igs16P18782.ssc", "models/igs05.atx")]
    result = solve([orbits, *files], mobile="BRUX", systems="G", **options)
    assert warned(result, "orbits are far worse")
    assert not warned(result, "time tags")
    assert (result["role"] != "left out of datum").all()
    assert (
        float((result["correction"] ** 2).sum() ** 0.5) < 20 * MM
    )  # The sigma of free orbits is 14.
