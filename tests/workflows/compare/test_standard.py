import shutil

import numpy as np
import pytest

import strf_plugin as strf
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
