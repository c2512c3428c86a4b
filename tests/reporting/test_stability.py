import allantools
import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf

TAUS = [30, 60, 300, 3000]


@pytest.fixture
def clocks():
    rng = np.random.default_rng(3)
    phase = 1e-4 + 1e-11 * (rng.normal(size=(1000, 2)).cumsum(axis=0) + rng.normal(size=(1000, 2)))
    time = np.datetime64("2024-04-15", "ns") + np.arange(1000) * np.timedelta64(30, "s")
    coords = {"time": time, "station": ["AAAA", "BBBB"]}
    return xr.Dataset({"clock_offset": (("time", "station"), phase)}, coords)


@pytest.mark.parametrize(
    ("ours", "theirs"), [("adev", "oadev"), ("mdev", "mdev"), ("tdev", "tdev")]
)
def test_deviations_equal_those_of_allantools(clocks, ours, theirs):
    one = clocks.sel(station="BBBB")
    expected = getattr(allantools, theirs)(one["clock_offset"].values - 1e-4, 1 / 30, taus=TAUS)[1]
    np.testing.assert_allclose(
        clocks.strf.stability(TAUS)[ours].sel(station="BBBB"), expected, 1e-6
    )
    np.testing.assert_allclose(one.strf.stability(TAUS)[ours], expected, 1e-6)


def test_missing_epochs_and_nan_are_gaps_as_in_allantools(clocks):
    clocks["clock_offset"][400:470] = clocks["clock_offset"][5] = np.nan
    phase = clocks["clock_offset"].values[:, 0]
    _, expected, _, terms = allantools.gradev(phase, 1 / 30, taus=TAUS)
    found = clocks.strf.stability(TAUS)
    np.testing.assert_allclose(found["adev"][:, 0], expected, 1e-6)
    np.testing.assert_array_equal(found["terms"][:, 0], terms)
    assert found.identical(clocks.dropna("time").strf.stability(TAUS))


def test_modified_deviation_pools_the_stretches_on_both_sides_of_a_gap(clocks):
    clocks["clock_offset"][500:] += 1e-6
    clocks["clock_offset"][500] = np.nan
    phase = clocks["clock_offset"].values[:, 0]
    parts = [allantools.mdev(x - x[0], 1 / 30, taus=[300]) for x in (phase[:500], phase[501:])]
    pooled = np.average([p[1][0] ** 2 for p in parts], weights=[p[3][0] for p in parts])
    np.testing.assert_allclose(clocks.strf.stability(300)["mdev"][0, 0], np.sqrt(pooled), 1e-6)


def test_averaging_times_are_octaves_or_whole_steps(clocks):
    assert clocks.strf.stability()["tau"].values.tolist() == [30 * 2**k for k in range(9)]
    assert clocks.strf.stability(90_000)["adev"].isnull().all()
    with pytest.raises(strf.UsageError, match="multiples"):
        clocks.strf.stability([45])
