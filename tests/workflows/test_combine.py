"""Windows become a frame. The results are simulated, unless a test says otherwise."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import strf_plugin as strf
from strf_plugin import cli
from strf_plugin.errors import Notes
from strf_plugin.formats.source import Source
from strf_plugin.models.spherical import enu_axes
from strf_plugin.series.combination.inputs import from_result, from_sinex
from strf_plugin.series.combination.window import freed
from strf_plugin.simulation.frame_results import SimulatedFrame
from strf_plugin.workflows import combine as workflow

pytestmark = pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")

MM = 1e-3
PEER = """
import json, sys
from gnssanalysis.gn_io import sinex
(matrix,), _ = sinex._get_snx_matrix(sys.argv[1], stypes=["EST"], verbose=False)
vector = sinex._get_snx_vector(sys.argv[1], stypes={"EST"}, format="raw", verbose=False)
print(json.dumps([matrix.tolist(), vector["VAL"].values.ravel().tolist()]))
"""


def codes(frame):
    return {(one["code"], one["station"]) for one in frame.strf.findings}


def quiet(stations, days, **keywords):
    truth = SimulatedFrame.make(stations, days, **keywords)
    truth.error_m *= 0
    truth.catalogue_error_m *= 0
    return truth


def error_m(frame, truth):
    return frame["position"].values - truth.true_m(frame["epoch"].values[0])


@pytest.fixture(scope="module")
def years():
    """S007 steps by 4 cm on day 400, and S006 is 10 cm off on day 200."""
    truth = SimulatedFrame.make(10, 1000, seed=1)
    truth.steps_m[400:, 7] = [0.03, -0.02, 0.02]
    truth.error_m[200, 6] += 0.1
    return truth, strf.combine(list(truth.results(every=20)))


@pytest.fixture(scope="module")
def solved(sample):
    return strf.solve(sample, mobile="MOST", interval=600)


def test_a_fiducial_counts_for_as_much_as_its_coordinates_are_known():
    truth = quiet(5, 1)
    (result,) = truth.results()
    result["station_prior"][0] += 0.04
    result["station_prior_covariance"][0] = 0.05**2 * np.eye(3)
    frame = strf.combine(result)
    assert np.abs(error_m(frame, truth)).max() < 0.5 * MM


def test_the_windows_warnings_and_an_uncalibrated_antenna_reach_the_frame():
    notes = Notes()
    notes.warn("S005 has no calibration.", code="antenna-uncalibrated", station="S005")
    equipment = {key: ("station", [""] * 6) for key in ("marker_number", "antenna")}
    equipment |= {f"antenna_{key}": ("station", [0.0] * 6) for key in ("height", "east", "north")}
    results = [
        one.assign(equipment).assign_attrs(notes.attributes()) for one in quiet(6, 3).results()
    ]
    frame = strf.combine(results)
    assert "In 3 of the windows: S005 has no calibration." in frame.strf.warnings
    assert frame["sigma"].values[4, 2] < 0.01 < 0.05 < frame["sigma"].values[5, 2]


def test_a_step_and_an_outlier_are_found_and_named(years):
    truth, frame = years
    stations = frame.strf.summary()["stations"]
    (step,) = stations["S007"]["steps"]
    # The first window after the step may count as an outlier; the next that is used then dates it.
    is_skipped = stations["S007"]["outliers"] == ["2021-02-04T12:00:00"]
    assert step["time"][:10] == ("2021-02-24" if is_skipped else "2021-02-04")
    assert step["cause"] == "detected"
    true_m = enu_axes(truth.origin_m[7]) @ truth.steps_m[-1, 7]
    assert list(step["size"].values()) == pytest.approx(true_m, abs=8 * MM)
    assert stations["S006"]["outliers"] == ["2020-07-19T12:00:00"]
    assert {("step-detected", "S007"), ("outliers-left-out", "S006")} <= codes(frame)
    assert np.abs(frame["velocity_xyz"] - truth.velocity_m_yr).max() < 6 * MM


@pytest.mark.slow
def test_the_sigmas_of_a_frame_with_steps_match_its_errors():
    truth = SimulatedFrame.make(20, 1096, steps=8)
    frame, axes = strf.combine(list(truth.results(every=3))), enu_axes(truth.origin_m)
    rate_m_yr = frame["velocity_xyz"].values - truth.velocity_m_yr
    for error, sigma in ((error_m(frame, truth), "sigma"), (rate_m_yr, "velocity_sigma")):
        ratio = np.einsum("nij,nj->ni", axes, error) / frame[sigma].values
        assert 0.6 < np.sqrt(np.mean(ratio**2)) < 1.5


def test_a_wrong_fiducial_neither_bends_nor_moves_the_frame():
    truth = quiet(10, 3)
    truth.catalogue_error_m[1] = [0.05, 0.02, -0.04]
    results = list(truth.results())
    assert (
        np.abs(results[1]["station_position"] - truth.true_m(np.datetime64("2020-01-02T12"))).max()
        > 0.02
    )
    frame = strf.combine(results)
    assert np.abs(error_m(frame, truth)).max() < 0.01 * MM
    assert frame["role"].values[:3].tolist() == ["fiducial", "left out of datum", "fiducial"]
    assert ("fiducial-wrong", "S001") in codes(frame)
    np.testing.assert_allclose(frame["translation"], [truth.catalogue_error_m[1] / 4] * 3, atol=MM)
    assert frame["velocity"].isnull().all()


@pytest.mark.parametrize("is_global", [False, True])
def test_only_a_global_network_gets_rotations(is_global):
    truth = quiet(20, 3, is_global=is_global)
    truth.error_m[1] = np.cross([0, 0, 1e-9], truth.origin_m)
    frame = strf.combine(list(truth.results()))
    assert ("rotations" in frame.attrs["datum_parameters"]) == is_global
    assert frame["rotation"].notnull().all() == is_global
    if is_global:
        assert np.abs(error_m(frame, truth)).max() < 0.05 * MM
        assert np.abs(frame["residual"]).max() < 0.05 * MM


def test_three_days_are_not_three_times_as_good_as_one():
    results = list(quiet(10, 3).results())
    ratio = strf.combine(results)["sigma"] / strf.combine(results[:1])["sigma"]
    assert ratio.min() > 0.8


def test_of_three_days_the_one_far_off_is_left_out():
    truth = quiet(10, 3)
    truth.error_m[2, 8] += 0.3
    frame = strf.combine(list(truth.results()))
    assert np.abs(error_m(frame, truth)).max() < 0.2 * MM
    assert ("outliers-left-out", "S008") in codes(frame)


def test_a_station_of_few_days_keeps_its_own_epoch():
    truth = quiet(8, 800)
    results = list(truth.results(every=100))
    others = {"station": slice(7), "station2": slice(7)}
    frame = strf.combine(
        [results[0], *(one.isel(others) for one in results[1:])], epoch="2022-01-01"
    )
    assert frame["epoch"].values[6:].astype("M8[D]").astype(str).tolist() == [
        "2022-01-01",
        "2020-01-01",
    ]
    for k in (6, 7):
        true_m = truth.true_m(frame["epoch"].values[k])[k]
        assert frame["position"].values[k] == pytest.approx(true_m, abs=0.2 * MM)
    assert frame.strf.summary()["stations"]["S007"]["velocity"] is None


def test_windows_that_are_read_twice_give_the_same(monkeypatch):
    results = list(SimulatedFrame.make(8, 4).results())
    held = strf.combine(results)
    monkeypatch.setattr(workflow, "HELD_BYTES", 1e4)
    xr.testing.assert_identical(strf.combine(results), held)


def test_a_window_given_twice_counts_once():
    results = list(quiet(8, 2).results())
    frame = strf.combine([*results, results[0]])
    assert frame.sizes["window"] == 2
    assert ("input-unused", "") in codes(frame)


@pytest.mark.parametrize("apart_m", [3.0, 3000.0])
def test_two_marks_under_one_name_are_refused(apart_m):
    truth = quiet(8, 2)
    truth.error_m[1, 5] += apart_m
    with pytest.raises(strf.SolutionError, match="Two marks seem to have the name S005"):
        strf.combine(list(truth.results()))
    assert "S005" not in strf.combine(list(truth.results()), exclude="s005")["station"]


def test_mixed_frames_are_refused():
    first, second = quiet(8, 2).results()
    with pytest.raises(strf.UsageError, match="Dataset 1 is in ITRF2020, Dataset 2 is in ETRF2000"):
        strf.combine([first, second.assign_attrs(frame="ETRF2000")])


def test_the_sinex_is_a_catalogue_on_both_sides_of_a_step(years, tmp_path):
    _, frame = years
    (path,) = strf.report(frame, tmp_path / "frame.snx")
    one = frame.sel(station="S007")
    for position_m, day in zip(
        frame["solution_position"][7:9], ("2020-06-01", "2022-06-01"), strict=True
    ):
        since_yr = (np.datetime64(day) - one["epoch"].values) / np.timedelta64(8766, "h")
        found = strf.Frame(path).coordinates(day)["position"].sel(station="S007")
        np.testing.assert_allclose(
            found, position_m + since_yr * one["velocity_xyz"], atol=1e-6, rtol=0
        )
    with pytest.raises(strf.FormatError, match=r"holds velocities.*--catalogue"):
        strf.combine(path)


def test_a_given_catalogue_sets_the_datum_and_the_steps(years, tmp_path):
    truth, frame = years
    moved = frame.assign(solution_position=frame["solution_position"] + 0.05)
    again = strf.combine(
        list(truth.results(every=20)), catalogue=strf.report(moved, tmp_path / "a.snx")
    )
    np.testing.assert_allclose(again["position"] - frame["position"], 0.05, atol=0.2 * MM)
    assert again["step_cause"].values.tolist() == ["given"]


@pytest.mark.slow
def test_gnssanalysis_reads_the_same_numbers(years, tmp_path, gnssanalysis):
    _, frame = years
    matrix, values = gnssanalysis(PEER, *strf.report(frame, tmp_path / "frame.snx"))
    owner = [*range(8), 7, 8, 9]
    ours = np.hstack([frame["solution_position"], frame["velocity_xyz"][owner]])
    np.testing.assert_allclose(np.sort(values), np.sort(ours.ravel()), rtol=1e-13)
    rows = (3 * np.column_stack([range(11), np.add(owner, 11)]).reshape(-1, 1) + range(3)).ravel()
    ours = frame["frame_covariance"].values[np.ix_(rows, rows)]
    np.testing.assert_allclose(np.tril(matrix), np.tril(ours), rtol=1e-9)


def rewritten(text, form):
    """The file with its covariance as an upper triangle of another form."""
    block = re.search(r"(?s)\+SOLUTION/MATRIX_ESTIMATE.*-SOLUTION/MATRIX_ESTIMATE L COVA\n", text)[
        0
    ]
    values = [x for line in block.splitlines()[2:-1] for x in line.split()[2:]]
    size = int(block.splitlines()[-2].split()[0])
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size)] = values
    matrix += np.tril(matrix, -1).T
    sigma = np.sqrt(np.diag(matrix))
    correlation = matrix / np.outer(sigma, sigma) + np.diag(sigma - 1)
    matrix = np.linalg.inv(matrix) if form == "INFO" else correlation
    lines = [
        f" {i + 1:5} {j + 1:5} {matrix[i, j]:21.14E}\n"
        for i, j in zip(*np.triu_indices(size), strict=True)
    ]
    title = f"SOLUTION/MATRIX_ESTIMATE U {form}\n"
    return text.replace(block, f"+{title}{''.join(lines)}-{title}" * bool(form))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["COVA", "CORR", "INFO"])
def test_a_sinex_is_freed_like_the_result_that_it_holds(solved, tmp_path, form):
    (path,) = strf.report(solved, tmp_path / "day.network.snx")
    if form != "COVA":
        path.write_text(rewritten(path.read_text(), form))
    ours, theirs = (
        freed(from_result(solved, "")),
        freed(from_sinex(Source(path), Notes(), is_named=True)),
    )
    order = [theirs.names.index(name) for name in ours.names]
    np.testing.assert_allclose(theirs.position_m[order], ours.position_m, atol=0.01 * MM, rtol=0)
    assert np.abs(ours.position_m - solved["station_position"].values).max() > 0.1 * MM


@pytest.mark.slow
def test_a_sinex_without_its_matrix_is_named_and_a_cut_one_refused(solved, tmp_path):
    (path,) = strf.report(solved, tmp_path / "day.network.snx")
    text = path.read_text()
    path.write_text(rewritten(text, ""))
    assert ("covariance-missing", "") in codes(strf.combine(path))
    path.write_text(text[: text.index("-SOLUTION/MATRIX_ESTIMATE") - 200])
    with pytest.raises(strf.FormatError, match="MATRIX_ESTIMATE is incomplete"):
        strf.combine(path)


def test_a_store_of_the_first_release_gives_its_mobile():
    store = Path(__file__).parent / "archive" / "store_v1"
    frame = strf.combine(store)
    assert frame["station"].values.tolist() == ["ROVR"]
    assert ("constraints-kept", "") in codes(frame)
    motion = strf.open_archive(store).strf.velocity()
    speed_m_yr = np.linalg.norm(motion["velocity"])
    assert np.linalg.norm(frame["velocity"]) == pytest.approx(speed_m_yr, abs=3 * MM)


@pytest.mark.slow
def test_the_command_writes_every_format(tmp_path):
    truth = SimulatedFrame.make(3, 500)
    (tmp_path / "days").mkdir()
    for k, result in enumerate(truth.results(every=100)):
        result.to_netcdf(tmp_path / "days" / f"{k}.nc")
    paths = [tmp_path / "days" / f"frame.{end}" for end in ("nc", "csv", "geojson", "html", "snx")]
    arguments = ["combine", str(tmp_path / "days"), *(f"--output={path}" for path in paths)]
    assert "Velocities" in CliRunner().invoke(cli.app, arguments, catch_exceptions=False).stdout
    # The outputs now lie among the inputs, and are not taken for windows.
    again = json.loads(CliRunner().invoke(cli.app, [*arguments[:2], "--json"]).stdout)["stations"]
    assert strf.open_result(paths[0]).strf.summary()["stations"] == again
    table, points = pd.read_csv(paths[1]), json.loads(paths[2].read_text())["features"]
    assert table["velocity_east"][2] == pytest.approx(again["S002"]["velocity"]["east"])
    assert points[2]["properties"]["velocity_up"] == again["S002"]["velocity"]["up"]
    assert "Horizontal velocities" in paths[3].read_text()
