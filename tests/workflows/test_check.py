import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.models.spherical import enu_axes
from strf_plugin.solution.survey import Survey
from tests.integration.networks import MM, REGION, ROVER, Net, cut
from tests.saved.results import command, quietly


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    south = replace(ROVER, name="SOUT", latitude_deg=45.5)
    return Net.build(tmp_path_factory.mktemp("check"), (*REGION, south), hours=3, interval_s=300)


def check(net, errors_m=None, **stations):
    """Every station is catalogued, with the given errors in east, north and up."""
    inputs = net.inputs(errors_m, **stations)
    if stations.get("ROVR") != []:
        with inputs[2].open("a") as file:
            file.write("ROVR,{:.4f},{:.4f},{:.4f},0.001,2024.0,0,0,0,ITRF2020\n".format(*net.truth))
    return quietly(strf.check, inputs)


def verdicts(found):
    return {n: v for n, v in found["verdict"].to_series().items() if v != "good"}


def test_the_mobile_of_a_solution_s_inputs_is_left_out_without_a_warning(net):
    found = quietly(strf.check, net.inputs())
    assert "ROVR" not in found["station"]
    assert found.strf.warnings == []
    assert "ROVR is in no catalogue" in found.attrs["remarks"]


def test_each_station_gets_what_solve_gives_it_from_one_reduction(net, monkeypatch):
    calls, reduce = [], Survey.reduce
    monkeypatch.setattr(Survey, "reduce", lambda *given: calls.append(1) or reduce(*given))
    found = check(net)
    assert (len(calls), verdicts(found), found.strf.warnings) == (1, {}, [])
    assert found["rms_3d"] == pytest.approx(np.sqrt((found["distance"] ** 2).mean()))
    assert found["rms_3d"] < 15 * MM
    solved = net.solve()
    # The two are linearised about different points, the catalogue's and the code's.
    apart_m = np.linalg.norm(found["position"].sel(station="ROVR") - solved["position"])
    assert apart_m < 0.25 * np.linalg.norm(solved["sigma"])


@pytest.mark.parametrize("error_m", [(0.035, 0, 0), (0, 0, 0.3), (60, 0, 80), (3000, 0, 0)])
def test_a_wrong_station_is_named_and_the_others_are_not_blamed(net, error_m):
    found = check(net, {"WEST": error_m})
    assert verdicts(found) == {"WEST": "suspect"}
    assert all(line.startswith("WEST") or "of WEST" in line for line in found.strf.warnings)
    assert found["rms_3d"] < 15 * MM < found["rms_3d_all"]
    west = found.sel(station="WEST")
    local_m = enu_axes(net.true_m["WEST"]) @ (west["apriori"] - west["position"]).values
    assert local_m == pytest.approx(error_m, abs=25 * MM)


def test_two_wrong_stations_are_both_found(net):
    found = check(net, {"WEST": (0.1, 0, 0), "NORD": (0, 0, -0.2)})
    assert verdicts(found) == {"WEST": "suspect", "NORD": "suspect"}


def test_three_stations_tell_which_is_wrong_and_two_do_not(net):
    wrong = {"WEST": (0.15, 0, 0)}
    assert verdicts(check(net, wrong, ROVR=[], SOUT=[])) == {"WEST": "suspect"}
    found = check(net, wrong, ROVR=[], SOUT=[], EAST=[])
    assert verdicts(found) == {"WEST": "undecided", "NORD": "undecided"}
    assert "no third sound station" in found.attrs["warnings"]


def test_a_station_that_cannot_be_solved_does_not_stop_the_others(net, tmp_path, capsys):
    no_phase = net["EAST"].drop_vars([name for name in net["EAST"] if name.startswith("L")])
    found = check(net, EAST=no_phase)
    assert verdicts(found) == {"EAST": "not solved"}
    assert "EAST" in found.attrs["warnings"]
    assert found["rms_3d"] < 15 * MM
    strf.report(found, [tmp_path / "a.nc", tmp_path / "a.csv"])
    assert "NOT SOLVED" in command(capsys, "report", tmp_path / "a.nc")[1]
    with (tmp_path / "a.csv").open() as file:
        assert [row["station"] for row in csv.DictReader(file)] == found["station"].values.tolist()
    assert all({"units", "long_name"} <= set(v.attrs) for v in found.variables.values())


def test_a_station_whose_adjustment_fails_does_not_stop_the_others(net):
    early = {name: cut(net[name], 0, 18) for name in ("NORD", "WEST", "ROVR")}
    late = {name: cut(net[name], 18) for name in ("EAST", "SOUT")}
    inputs = net.inputs({"SOUT": (3000, 0, 0)}, **early, **late)
    found = quietly(strf.check, inputs)
    assert found["verdict"].sel(station=["NORD", "WEST"]).values.tolist() == ["good", "good"]
    assert found["verdict"].sel(station="EAST") == "not solved"
    assert "EAST cannot be checked" in found.attrs["warnings"]


def test_one_catalogued_station_is_too_few(net):
    with pytest.raises(strf.SolutionError, match="needs two"):
        quietly(strf.check, net.inputs(dict.fromkeys(["WEST", "EAST", "SOUT"])))


def test_the_european_network_is_good_to_8_mm(data, capsys):
    names = ("europe/obs", "europe/nav", "europe/igs16P18782.ssc", "models/igs05.atx")
    status, out, _ = command(capsys, "check", *(data / name for name in names), "--json")
    found = json.loads(out)
    assert status == 0
    assert [station["verdict"] for station in found["stations"].values()] == ["good"] * 6
    assert found["rms_3d"] < 8 * MM
