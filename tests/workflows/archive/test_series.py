"""Series from a store of format version 1, which every release must go on reading.

``store_v1`` is simulated: sessions of `trees.add_session`, with a new antenna from the fifth on,
and without orbits for the third. Never make it again; add a store for each new version.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf

STORE = Path(__file__).parent / "store_v1"

pytestmark = pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")


@pytest.fixture
def series():
    return strf.open_archive(STORE)


def test_store_of_version_1_opens(series):
    assert series.status.values.tolist() == ["solved"] * 2 + ["failed"] + ["solved"] * 5
    assert series.time[0] == np.datetime64("2020-01-01T01:00")
    np.testing.assert_allclose(series.correction[0], [1.8588, -0.1292, 0.2349], atol=1e-4)
    assert series.clock_offset.count("sample").values.tolist() == [24, 24, 0, 24, 24, 24, 24, 24]
    assert all({"long_name"} <= set(variable.attrs) for variable in series.variables.values())


def test_xarray_alone_opens_the_same_series(series):
    saved = xr.load_dataset(STORE / "ROVR.nc")
    xr.testing.assert_equal(saved, series[list(saved)])


def test_newer_store_and_other_folders_are_refused(tmp_path):
    with pytest.raises(strf.FormatError, match="is no store"):
        strf.open_archive(tmp_path)
    (tmp_path / "archive.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(strf.FormatError, match=r"version 2.*upgrade"):
        strf.open_archive(tmp_path)


def test_clocks_are_read_only_for_the_windows_in_use(tmp_path):
    store = shutil.copytree(STORE, tmp_path / "store")
    damaged = min(store.glob("windows/ROVR/*.nc"))
    damaged.write_bytes(b"")
    series = strf.open_archive(store)
    last = series.isel(time=[-1, -2])
    np.testing.assert_allclose(last.clock_offset.mean("sample"), last.mean_clock_offset)
    assert series.clock_time.chunk(time=1)[1, 2].compute() == series.time[1] - np.timedelta64(
        50, "m"
    )
    with pytest.raises(strf.FormatError, match=damaged.name):
        series.clock_offset.load()


def test_steps_can_be_added_and_taken_away(series):
    assert series.strf.velocity().step_cause.item().startswith("antenna SIMULATED_A")
    with pytest.warns(strf.StrfWarning, match="antenna changes"):
        motion = series.strf.velocity("2020-03-01", antenna_steps=False)
    assert motion.step_cause.values.tolist() == ["given"]
    with pytest.raises(strf.SolutionError, match="too few"):
        series.isel(time=slice(4)).strf.velocity()


def test_short_series_scatters_about_its_mean(series):
    two = series.isel(time=[0, 1])
    two = two.assign(sigma=xr.ones_like(two.sigma))
    np.testing.assert_allclose(two.strf.repeatability(), two.correction.std("time", ddof=1))


def test_each_of_several_mobiles_gets_its_own_velocity(series):
    other = series.assign(correction=2 * series.correction).assign_coords(mobile="TWIN")
    both = xr.concat([series, other], "mobile", data_vars="all")
    rates = both.strf.velocity().velocity
    np.testing.assert_allclose(rates.sel(mobile="TWIN"), 2 * rates.sel(mobile="ROVR"))
    assert both.strf.repeatability().dims == ("mobile", "component")


def test_series_is_written_as_csv_netcdf_and_html(series, tmp_path):
    series["message"][0] = "<script>"
    for suffix in ("csv", "nc", "html"):
        series.strf.save(tmp_path / f"series.{suffix}")
    rows = list(csv.DictReader((tmp_path / "series.csv").read_text().splitlines()))
    read_m = [float(row["correction_phi"]) for row in rows]
    np.testing.assert_allclose(read_m, series.correction.sel(component="phi"), atol=1e-5)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "series.nc"), series)
    page = (tmp_path / "series.html").read_text()
    assert all(words in page for words in ("mm/yr", "No orbits", "SIMULATED_B", "&lt;script&gt;"))


def test_plot_has_a_panel_for_each_component(series):
    import matplotlib.pyplot as plt

    figure = series.strf.plot()
    assert [axes.get_title("right")[-5:] for axes in figure.axes] == ["mm/yr"] * 3
    plt.close(figure)


def test_stability_is_that_of_the_windows_clocks_joined(series):
    first = series.isel(time=0)
    alone = xr.Dataset(
        {"clock_offset": ("time", first.clock_offset.values)}, {"time": first.clock_time.values}
    )
    xr.testing.assert_equal(series.isel(time=[0]).strf.stability(), alone.strf.stability())
    mixed = series.assign(reference=("time", ["AAAA", "BBBB"] * 4))
    with pytest.raises(strf.StrfError, match="against AAAA and BBBB"):
        mixed.strf.stability()


@pytest.mark.slow
def test_combination_agrees_with_itself_and_with_its_own_series(series):
    frame = strf.combine(STORE)
    found = strf.compare(frame, [frame, series])
    assert found.windows.values.tolist() == [0, 7]
    np.testing.assert_allclose(found.difference[0], 0, atol=1e-6)
    np.testing.assert_allclose(found.rate_difference[0], 0, atol=1e-6)
    assert (np.abs(found.difference[1]) < series.sigma.median("time")).all()
    np.testing.assert_allclose(
        strf.compare(series, frame).difference[0], -found.difference[1], atol=1e-5
    )
