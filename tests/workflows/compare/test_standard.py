import csv
import json
import shutil

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.reporting.conversion import describe
from tests.integration.networks import MM, Net, apart_m, cut
from tests.saved.results import quietly


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return Net.build(tmp_path_factory.mktemp("standard"), interval_s=120)


def errors_m(found, truth_m):
    lengths_m = np.linalg.norm(found["position"].values - truth_m, axis=1)
    return dict(zip(found["solution"].values.tolist(), lengths_m, strict=True))


def test_the_usual_methods_are_those_of_solve_with_the_results_options(net):
    options = {"mask": 15, "end": "2024-04-15T01:30"}
    found = quietly(strf.compare, net.solve(**options), standard=net.inputs())
    code, baseline, network = found["solution"].values
    assert (code, baseline) == ("code point position", "baseline from NORD")
    assert errors_m(found, net.truth)[code] < 5
    assert not found["significant"].sel(solution=code)
    options["orbits"] = "fixed"
    assert apart_m(found.sel(solution=network), net.solve(**options)) < 0.1 * MM
    assert apart_m(found.sel(solution=baseline), net.solve(WEST=[], EAST=[], **options)) < 0.1 * MM
    assert "correlated" in found.attrs["remarks"]
    assert "not those of the result" not in found.attrs["warnings"]


def test_code_with_true_orbits_and_no_noise_gives_the_truth(tmp_path):
    without = frozenset({"slips", "noise", "weather", "biases"})
    net = Net.build(tmp_path, without=without, orbit_error_m=0, hours=1, interval_s=300)
    found = quietly(strf.compare, net.solve(), net.inputs(), standard=True)
    assert errors_m(found, net.truth)["code point position"] < 0.5


@pytest.mark.parametrize("fault", ["coordinates", "data"])
def test_the_base_is_no_fiducial_that_is_wrong_or_hardly_there(net, fault):
    change = {"errors_m": {"NORD": (1, 0, 0)}}
    change = change if fault == "coordinates" else {"NORD": cut(net["NORD"], 0, 10)}
    found = quietly(strf.compare, net.solve(**change), standard=net.inputs(**change))
    assert "baseline from EAST" in found["solution"]


def test_other_inputs_are_reported_and_a_missing_rtklib_stops_nothing(
    sample, tmp_path, monkeypatch
):
    result = quietly(strf.solve, sample, end="2024-04-15T00:30", systems="G")
    monkeypatch.setenv("PATH", str(tmp_path))
    inputs = [path for path in sample.iterdir() if path.suffix in (".rnx", ".csv")]
    found = quietly(strf.compare, result, inputs, standard=True, rtklib=True)
    assert found.sizes["solution"] == 3
    assert "rnx2rtkp is not on the PATH" in found.attrs["warnings"]
    assert "they differ in antennas.atx" in found.attrs["warnings"]


def test_rtklib_agrees_on_a_real_short_baseline_whatever_the_files_are_named(
    data, program, tmp_path
):
    program("rnx2rtkp")
    names = {"obs2/07590920.05o": "-k x;y", "obs2/30400920.05o": "%r *", "nav2/07590920.05n": "-o"}
    for source, name in names.items():
        shutil.copy(data / "formats" / source, tmp_path / name)
    result = quietly(strf.solve, tmp_path, mobile="0759", header_positions=True)
    found = quietly(strf.compare, result, tmp_path, standard=True, rtklib=True)
    peer = found.sel(solution="RTKLIB from 3040")
    assert peer["distance"] < 15 * MM
    assert "ambiguities fixed" in peer["treatment"].item()


def assert_is_written(found, folder):
    paths = strf.report(
        found, [folder / f"comparison.{ending}" for ending in ("nc", "json", "csv")]
    )
    names = found["solution"].values.tolist()
    assert all(name in describe(strf.open_result(paths[0]), as_json=False) for name in names)
    assert [one["solution"] for one in json.loads(paths[1].read_text())["solutions"]] == names
    assert [row["solution"] for row in csv.DictReader(paths[2].read_text().splitlines())] == names


def test_each_mobile_of_a_campaign_is_solved_from_its_own_base(program, tmp_path):
    program("rnx2rtkp")
    folder = tmp_path / "in"
    sites = ["BAS1,48,11,500", "BAS2,48.3,11.5,450", "MRKB,48.31,11.52,530"]
    strf.simulate(folder, stations=sites, mobile="MRKA,48.02,11.02,520", hours=0.5, systems="G")
    result = quietly(strf.solve, folder, mobile=["MRKA", "MRKB"], antenna_height={"MRKB": 1.7})
    found = quietly(strf.compare, result, folder, standard=True, rtklib=True)
    assert found["mobile"].values.tolist() == ["MRKA"] * 4 + ["MRKB"] * 4
    assert found["solution"].values[[1, 3, 5, 7]].tolist() == [
        f"{method} from {base}" for base in ("BAS1", "BAS2") for method in ("baseline", "RTKLIB")
    ]
    is_code = found["solution"].values == "code point position"
    assert found["distance"][is_code].max() < 10
    assert found["distance"][~is_code].max() < 30 * MM
    assert_is_written(found, tmp_path)


def test_a_real_trajectory_is_compared_with_each_method_at_each_epoch(data, program, tmp_path):
    program("rnx2rtkp")
    result = quietly(strf.solve, data / "car", kinematic=True)
    found = quietly(strf.compare, result, data / "car", standard=True, rtklib=True)
    code, *_, peer = (found.isel(solution=k) for k in range(4))
    assert (found["epochs"] > 0.9 * found["solved"]).all()
    assert 0.1 < code["median_distance"] < 5
    assert peer["solution"].item().startswith("RTKLIB")
    assert peer["fixed_median_distance"] < 30 * MM
    assert_is_written(found, tmp_path)


def test_a_result_from_delays_gets_the_network_and_is_told_why_no_more(tmp_path):
    folder = tmp_path / "in"
    strf.simulate(folder, delays=True, systems="G", interval=600, hours=4)
    result = quietly(strf.solve, folder)
    found = quietly(strf.compare, result, folder, standard=True, rtklib=True)
    assert result.attrs["kind"] == "position"
    assert found["solution"].values.tolist() == ["fixed-orbit network"]
    assert apart_m(found.isel(solution=0), quietly(strf.solve, folder, orbits="fixed")) < 0.1 * MM
    assert "RTKLIB need RINEX observations" in found.attrs["warnings"]
    assert_is_written(found, tmp_path)


def test_rtklib_gets_the_epochs_and_the_antenna_height_of_one_mark(program, tmp_path):
    program("rnx2rtkp")
    sites = {"stations": ["BASE,48.1,11.6,520"], "mobile": "ROVR,48.105,11.61,520"}
    strf.simulate(tmp_path, marks=3, stop=300, hours=0.3, interval=5, systems="G", **sites)
    truth_m = json.loads((tmp_path / "truth.json").read_text())["marks"]["PT01"]["position"]
    result = quietly(strf.solve, tmp_path, mobile="PT01")
    found = quietly(strf.compare, result, tmp_path, standard=True, rtklib=True)
    assert errors_m(found, truth_m)["RTKLIB from BASE"] < 30 * MM
