"""The clock series is continuous where the phases are, and marks a break everywhere else."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from benchmarks import clocks
from strf_plugin.simulation import Scenario
from strf_plugin.simulation.files import write_simulation
from strf_plugin.timing.clock_ends import Ends, Stretch, WindowClocks, difference
from strf_plugin.timing.clock_joining import fit_shifts_s, join_windows
from tests.workflows.archive.trees import FIDUCIALS, MOBILE

pytestmark = pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")
PS = 1e-12


def test_ten_years_of_steps_close_without_a_random_walk():
    random = np.random.default_rng(0)
    error_s = random.normal(0, 300 * PS, 3650)
    steps_s = random.normal(0, 15 * PS, 3650) - np.diff(error_s, prepend=np.nan)
    left_s = error_s + fit_shifts_s(np.full(3650, 300 * PS), steps_s)
    assert np.diff(left_s).std() < 20 * PS
    assert np.abs(left_s).max() < 200 * PS  # The sum of the steps alone strays by 900.


def row(k, level_s=0.0, reference="A", signals="G", breaks=0, is_tied=True, delay_s=None):
    stretch = Stretch(300 * PS, 1 / (1 + breaks))
    before = (k - 1, level_s) if is_tied else None
    ends = Ends(signals, delay_s, level_s, 300 * PS, breaks, stretch, stretch, (k, level_s), before)
    text = WindowClocks(reference, False, {reference: ends}).to_json()
    return {"status": "solved", "clock_ends": text}


def joined(*rows, days=None):
    return join_windows(rows, np.array(days or range(len(rows)), "M8[D]"), 86_400)


@pytest.mark.parametrize(
    ("rows", "days", "cause"),
    [
        ([row(1, 400 * PS)], [0, 2], "after a gap"),
        ([{"status": "failed"}, row(2, 400 * PS)], None, "after a failed window"),
        ([row(1, 400 * PS, reference="B")], None, "other reference"),
        ([row(1, 400 * PS, signals="E")], None, "other signals"),
        ([row(1, 400 * PS, is_tied=False)], None, "no unbroken phase"),
        ([row(1, 400 * PS, delay_s=PS)], None, "other calibration"),
        ([row(1, 9000 * PS)], None, "step of the code"),
    ],
)
def test_a_break_is_named_and_not_bridged(rows, days, cause):
    last = joined(row(0), *rows, days=days)[-1]
    assert (last["clock_join"], last["clock_shift_start"]) == (cause, 0)


def test_a_shift_ends_at_a_break_inside_the_window():
    first, second = joined(row(0), row(1, 400 * PS, breaks=1))
    shifts_s = first["clock_shift_end"], second["clock_shift_start"], second["clock_shift_end"]
    np.testing.assert_allclose(shifts_s, [200 * PS, -200 * PS, 0], atol=PS)


@pytest.mark.parametrize(
    ("delays", "offsets", "calibrated", "expected"),
    [
        ([1, 4, 2], [0, 47, 19], [True, True, True], 28),
        ([1, 4, np.nan], [0, 47, 20], [True, True, False], 30),
        ([np.nan, 4, 2], [0, 50, 20], [False, False, False], 28),
    ],
)
def test_another_reference_calibrates_both_ends_or_none(delays, offsets, calibrated, expected):
    window = xr.Dataset(
        {
            "clock_offset": (("time", "station"), np.array([offsets], float)),
            "clock_sigma": (("time", "station"), np.ones((1, 3))),
            "receiver_delay": ("station", delays),
            "clock_calibrated": ("station", calibrated),
        },
        {"station": ["A", "M", "B"]},
        {"reference": "A"},
    )
    assert difference(window, "M", "B")[0] == expected


def test_adjacent_windows_of_the_first_release_say_that_they_are_not_joined(tmp_path):
    store = shutil.copytree(Path(__file__).parent / "store_v1", tmp_path / "store")
    manifest = json.loads((store / "archive.json").read_text())
    (store / "archive.json").write_text(json.dumps(manifest | {"window_s": 100 * 86_400}))
    with pytest.warns(strf.StrfWarning, match="not joined at 5 boundaries"):
        series = strf.open_archive(store)
    assert series.clock_break.sum("sample").values.tolist() == [0, 1, 0, 1, 1, 1, 1, 1]


@pytest.mark.slow
def test_a_change_of_reference_is_no_step(tmp_path, in_process):
    start, hour = np.datetime64("2020-03-01", "ns"), np.timedelta64(1, "h")
    tree, store = tmp_path / "tree", tmp_path / "store"
    write_simulation(Scenario(FIDUCIALS, MOBILE, start, 2, interval_s=60, systems="G"), tree)
    options = {"mobile": "ROVR", "window": "1h"}
    strf.archive(tree, store, reference="EAST", end=start + hour, **options)
    strf.archive(tree, store, reference="WEST", start=start + hour, **options)
    assert strf.open_archive(store, join_clocks=False).reference.values.tolist() == ["EAST", "WEST"]
    series = strf.open_archive(store)
    assert series.reference.values.tolist() == ["EAST", "EAST"]
    assert not series.clock_break.any()
    whole = strf.solve(tree, mobile="ROVR", reference="EAST")
    assert abs(clocks.steps_s(series, whole, [start + hour])) < 50 * PS
    np.testing.assert_allclose(
        series.clock_offset.mean("sample"), series.mean_clock_offset, rtol=0, atol=0.01 * PS
    )
    saved = xr.load_dataset(store / "ROVR.nc").drop_vars(["clock_ends", "window_warnings"])
    xr.testing.assert_equal(saved, series.drop_dims("sample"))


@pytest.mark.slow
def test_real_clocks_run_through_hourly_files_and_midnights(data, tmp_path, in_process):
    whole = strf.solve(clocks.inputs(data), **clocks.PAIR)
    after_the_gap = [np.datetime64("2011-10-11T08:00", "ns")]
    assert list(whole.time[whole.clock_break.any("station")].values) == after_the_gap
    strf.archive(clocks.inputs(data), tmp_path, **clocks.PAIR)
    series, own = (strf.open_archive(tmp_path, join_clocks=join) for join in (True, False))
    assert np.abs(clocks.steps_s(series, whole, clocks.MIDNIGHTS)).max() < 50 * PS
    assert np.abs(clocks.steps_s(own, whole, clocks.MIDNIGHTS)).max() > 50 * PS
    assert list(series.clock_time.values[series.clock_break.values]) == after_the_gap
    assert own.clock_break.sum() == 3
    assert series.strf.stability([300]).terms > own.strf.stability([300]).terms
    day = xr.load_dataset(tmp_path / "windows/CAGZ" / series.file[1].item())
    assert clocks.igs_scatter_s(data, day) < 60 * PS


@pytest.mark.slow
def test_two_laboratories_keep_their_allan_deviation(data):
    assert clocks.allan_deviation(data) <= 4.8e-14
