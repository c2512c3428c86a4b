"""What a run solves, keeps and reports."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.formats import antex, memory_cache
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.series.store import Store
from strf_plugin.workflows.archive import runner, window_solution
from tests.workflows.archive.trees import (
    DAYS,
    MOBILE,
    OPTIONS,
    add_session,
    with_new_antenna,
)

pytestmark = pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")

FIRST_DAY = OPTIONS | {"end": "2020-03-02"}


def first_file(tree, station):
    return min(tree.glob(f"*/*/{station}*"))


def command(*arguments):
    words = [sys.executable, "-m", "strf_plugin", "archive", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=300, check=False)


def test_real_day_in_six_windows_equals_solve(data, tmp_path, in_process):
    inputs, options = (
        [data / "europe", data / "models" / "igs05.atx"],
        {"mobile": "BRUX", "systems": "G"},
    )
    assert strf.archive(inputs, tmp_path, window="4h", **options).solved == 6
    assert strf.open_archive(tmp_path).clock_join.values[1:].tolist() == ["joined"] * 5
    series = strf.open_archive(tmp_path, join_clocks=False)
    for window in (series.isel(time=k) for k in range(6)):
        start, end = (window.time.values + np.timedelta64(hours, "h") for hours in (-2, 2))
        alone = strf.solve(inputs, start=start, end=end, **options)
        for name in ("position", "correction", "sigma"):
            np.testing.assert_allclose(window[name], alone[name], rtol=0, atol=1e-6)
        clock_s = alone.clock_offset.sel(station="BRUX")
        np.testing.assert_allclose(window.clock_offset, clock_s, rtol=0, atol=1e-14)
        np.testing.assert_array_equal(window.clock_time, alone.time)


def test_years_with_gaps_a_new_antenna_and_a_corrupt_file_give_the_velocity(tmp_path, in_process):
    tree, store = tmp_path / "tree", tmp_path / "store"
    days = np.datetime64("2019-01-10") + 20 * np.delete(np.arange(72), np.r_[14:21, 50:55])
    for k, day in enumerate(days):
        paths = add_session(tree, day, with_new_antenna(MOBILE, 0.06) if k >= 33 else MOBILE)
        if k == 25:
            corrupt = paths["ROVR"]
            corrupt.write_bytes(np.random.default_rng(0).bytes(5000))
    run = strf.archive(tree, store, **OPTIONS)
    assert (run.solved, run.failed) == (59, 1)
    assert corrupt.name in run.failures[0].message

    series = strf.open_archive(store)
    assert corrupt.name in series.message.values[25]
    assert series.correction.isnull().any("component").values.tolist() == [
        k == 25 for k in range(60)
    ]
    motion = series.strf.velocity()
    true_m_yr = spherical_axes(series.apriori.values) @ MOBILE.velocity_m_yr
    assert (abs(motion.velocity - true_m_yr) < 3 * motion.velocity_sigma).all()
    assert (motion.velocity_sigma < [0.006, 0.002, 0.002]).all()
    assert motion.step_time.values.astype("M8[D]") == [days[33]]
    assert (abs(motion.step[0] - [0.06, 0, 0]) < 3 * motion.step_sigma[0]).all()
    assert (series.strf.repeatability() < [0.02, 0.006, 0.006]).all()


def test_second_run_solves_only_what_is_new_or_changed(copies, in_process):
    tree, store = copies
    before = strf.open_archive(store)
    run = strf.archive(tree, store, **OPTIONS)
    assert (run.solved, run.kept) == (0, 8)
    add_session(tree, "2015-06-01")
    os.utime(tree / "antennas.atx")
    os.utime(max(tree.glob("*/*/WEST*")))
    planned = strf.archive(tree, store, dry_run=True, **OPTIONS).planned
    assert [(w.start[:10], w.message) for w in planned] == [
        ("2015-06-01", "new"),
        (str(DAYS[-1]), "changed"),
    ]
    run = strf.archive(tree, store, **OPTIONS)
    assert (run.solved, run.kept, len(list(store.glob("windows/ROVR/*")))) == (2, 7, 9)
    # The earlier header has another position, which must not become the a priori.
    xr.testing.assert_allclose(strf.open_archive(store).correction[1:], before.correction, rtol=0)


def test_other_options_or_software_make_windows_stale(copies, in_process, monkeypatch):
    run = strf.archive(*copies, mask=15, **FIRST_DAY)
    assert run.solved == 1
    assert any("mixes windows of other options" in line for line in run.warnings)
    assert strf.archive(*copies, dry_run=True, **OPTIONS).kept == 7
    monkeypatch.setattr(runner, "software", lambda: "strf-plugin 99")
    assert strf.archive(*copies, dry_run=True, **OPTIONS).kept == 0
    assert "install strf-plugin 99" in strf.archive(*copies, **FIRST_DAY).failures[0].message


@pytest.mark.parametrize("damage", ["header", "signals"])
def test_corrupt_fiducial_is_named_and_the_window_solved(copies, in_process, damage):
    tree, store = copies
    path = first_file(tree, "WEST")
    head, mark, body = path.read_bytes().partition(b"END OF HEADER\n")
    event = f">{'':30}4  1\n{'G    4 C1C':60}SYS / # / OBS TYPES\n".encode()
    path.write_bytes(head[:300] if damage == "header" else head + mark + event + body)
    run = strf.archive(tree, store, reference="WEST", **FIRST_DAY)
    assert (run.solved, run.failed) == (1, 0)
    assert any(path.name in line for line in run.warnings)
    first = strf.open_archive(store).isel(time=0)
    assert (first.fiducials, first.reference) == ("EAST", "EAST")


def test_a_second_site_under_a_fiducials_name_costs_only_that_fiducial(tmp_path, in_process):
    folder = tmp_path / "in"
    sites = ["BAS1,48,11,500", "BAS2,48.3,11.5,450", "BAS3,48.2,10.7,450"]
    strf.simulate(folder, stations=sites, mobile="ROVR,48.1,11.1,520", hours=1, systems="G")
    for name, kept in (("BAS2", slice(30)), ("BAS3", slice(30, None))):
        path = folder / f"{name}_obs.rnx"
        header, *epochs = path.read_text().replace("BAS3", "BAS2").split("\n>")
        path.write_text("\n>".join([header, *epochs[kept]]).rstrip("\n") + "\n")
    run = strf.archive(folder, tmp_path / "store", mobile="ROVR", window="1h")
    series = strf.open_archive(tmp_path / "store")
    assert (series.attrs["kind"], series["fiducials"].item()) == ("series", "BAS1")
    assert "BAS3_obs.rnx is left out" in series["message"].item()
    assert "window-file-fault" in [note.code for note in run.findings]


def test_failed_window_is_recorded_and_tried_again(copies, tmp_path):
    tree, store = copies
    orbits = first_file(tree, "BRDC")
    aside = orbits.rename(tmp_path / "aside")
    arguments = tree, "-o", store, "--window", "2h", "--json"
    done = command(*arguments, "--report", tmp_path / "series.csv")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["failed"], summary["kept"]) == (1, 1, 7)
    assert "No orbits" in summary["failures"][0]["message"]
    assert "No orbits" in (tmp_path / "series.csv").read_text().splitlines()[1]
    aside.rename(orbits).touch()
    done = command(*arguments[:-1])
    assert (done.returncode, done.stdout.splitlines()[2].split()) == (
        0,
        ["ROVR", "1", "7", "0", "0"],
    )


def test_run_with_a_folder_forgotten_destroys_no_result(copies):
    tree, store = copies
    before = strf.open_archive(store).load()
    assert strf.archive(tree / "2020", store, **OPTIONS).failed == 8
    assert (strf.open_archive(store).status == "failed").all()
    assert strf.archive(tree, store, **OPTIONS).kept == 8
    xr.testing.assert_identical(strf.open_archive(store), before)


def test_a_bug_in_one_window_does_not_stop_the_rest(eight_days, tmp_path, in_process, monkeypatch):
    solve_with = window_solution.solve_with
    monkeypatch.setattr(
        window_solution,
        "solve_with",
        lambda *given: 1 / 0 if given[1].start == DAYS[0] else solve_with(*given),
    )
    with pytest.warns(strf.StrfWarning, match="failed.*ZeroDivisionError"):
        run = strf.archive(eight_days, tmp_path, end=DAYS[2], **OPTIONS)
    assert (run.solved, run.failed) == (1, 1)


def test_gap_inside_a_file_is_no_failure_and_is_remembered(tmp_path, in_process):
    path = add_session(tmp_path / "tree", "2020-03-01", hours=6)["ROVR"]
    text = path.read_text()
    path.write_text(
        text[: text.index("> 2020 03 01 02 00")] + text[text.index("> 2020 03 01 04 00") :]
    )
    run = strf.archive(tmp_path / "tree", tmp_path / "store", **OPTIONS)
    assert run.counts["ROVR"] == {"solved": 2, "empty": 1}
    assert not strf.archive(tmp_path / "tree", tmp_path / "store", dry_run=True, **OPTIONS).planned


def test_mobile_without_any_position_keeps_its_first_window_as_a_priori(
    copies, tmp_path, in_process
):
    tree, store = copies[0], tmp_path / "new"
    for path in tree.glob("*/*/ROVR*"):
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(line for line in lines if "APPROX POSITION" not in line))
    for day in DAYS[1::-1]:
        strf.archive(tree, store, start=day, end=day + 1, **OPTIONS)
    series = strf.open_archive(store)
    np.testing.assert_array_equal(series.apriori, series.position[1])


def test_several_mobiles_share_a_store_inside_the_tree(copies, in_process):
    tree = copies[0]
    for solved in (2, 0):
        run = strf.archive(tree, tree / "out", **FIRST_DAY | {"mobile": ["rovr", "WEST00DEU"]})
        assert (run.solved, run.files) == (solved, 34)
    series = strf.open_archive(tree / "out")
    assert series.apriori_source.values.tolist() == ["header", "fiducials.csv"]
    assert abs(series.correction.sel(mobile="WEST")).max() < 0.1
    xr.testing.assert_identical(series.sel(mobile="WEST"), strf.open_archive(tree / "out", "west"))


def test_shared_files_are_read_once(eight_days, tmp_path, in_process, monkeypatch):
    memory_cache._kept.cache_clear()
    reads, read = [], antex.Source.read
    monkeypatch.setattr(
        antex.Source, "read", lambda self, *n: reads.append(self.name) or read(self, *n)
    )
    assert strf.archive(eight_days, tmp_path, end=DAYS[2], **OPTIONS).solved == 2
    assert reads.count("antennas.atx") == 1


def test_dry_run_writes_nothing(eight_days, tmp_path):
    run = strf.archive(eight_days, tmp_path / "store", dry_run=True, max_fiducials=1, **OPTIONS)
    assert [line.fiducials for line in run.planned] == [("WEST",)] * 8
    assert not list(tmp_path.iterdir())


def test_second_writer_is_turned_away(copies):
    with Store(copies[1]).writing(7200), pytest.raises(strf.StrfError, match="Another run"):
        strf.archive(*copies, **OPTIONS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "4h"}, "holds windows of 7200 s"),
        ({"window": "4"}, "--window"),
        ({"workers": 0}, "--workers"),
        ({"workers": 2, "scheduler": object()}, "give one"),
        ({"mobile": "NONE"}, "NONE is not among"),
        ({"reference": "NONE"}, "NONE is not among"),
        ({"start": "2031-01-01"}, "No window holds"),
        ({"colour": 1}, "Unknown option"),
    ],
)
def test_bad_options_are_refused(copies, options, message):
    with pytest.raises(strf.StrfError, match=message):
        strf.archive(*copies, **OPTIONS | options)


def test_folder_with_other_things_is_no_store(copies):
    with pytest.raises(strf.UsageError, match="is no store"):
        strf.archive(copies[0], copies[0], **OPTIONS)


def test_windows_are_found_without_the_saved_series(copies):
    store = copies[1]
    whole = strf.open_archive(store).load()
    (store / "ROVR.nc").write_bytes(b"damaged")
    newest = max(store.glob("windows/ROVR/*"))
    left_behind = shutil.copy(newest, newest.with_name(f"{newest.name[:16]}{'f' * 16}.nc"))
    os.utime(left_behind, (0, 0))
    xr.testing.assert_identical(strf.open_archive(store), whole)
    assert strf.archive(*copies, **OPTIONS).kept == 8
    assert not left_behind.exists()


@pytest.mark.parametrize("share", [0, 0.5, 0.999])
def test_a_truncated_window_is_solved_again(share, copies, in_process):
    tree, store = copies
    path = min(store.glob("windows/*/*.nc"))
    whole = xr.load_dataset(path)
    os.truncate(path, int(share * path.stat().st_size))
    run = strf.archive(tree, store, **OPTIONS)
    assert (run.solved, run.kept) == (1, len(DAYS) - 1)
    assert "store-damaged" in [note.code for note in run.findings]
    xr.testing.assert_allclose(xr.load_dataset(path)["position"], whole["position"], rtol=1e-12)
