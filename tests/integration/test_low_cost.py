"""Low-cost receivers: simulated traits, and real runs of u-blox receivers."""

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from benchmarks.low_cost import CASES, score
from strf_plugin.simulation import TRAITS, Site
from tests.integration.networks import MM, NEARBY, Net, apart_m, cut, lengthened, solve

pytestmark = pytest.mark.slow

SHORT = {"hours": 0.1, "interval_s": 2, "systems": "GRE"}


def codes(result):
    return {one["code"] for one in result.strf.findings}


@pytest.mark.parametrize("trait", [name for name in TRAITS if name != "empty-headers"])
def test_a_receiver_at_rest_is_fixed_with_each_trait(tmp_path, trait):
    net = Net.build(tmp_path, (NEARBY,), traits=frozenset({trait}), **SHORT)
    result = net.solve()
    assert apart_m(result, net.truth) < 20 * MM
    assert not codes(result) & {"station-moved", "time-tags-off"}
    assert ("data-not-used" in codes(result)) == (trait == "missing-phase")


def survey(folder, without, **job):
    places = {"stations": ["BASE,48.1,11.6,520"], "mobile": "ROVR,48.11,11.61,520"}
    return strf.simulate(
        folder,
        low_cost=True,
        without=without,
        hours=0.1,
        interval=1,
        systems="GREC",
        **places,
        **job,
    ).truth


@pytest.mark.parametrize("without", [[], ["irregular-epochs"]])
def test_a_track_with_all_traits_has_no_wrong_fix(tmp_path, without):
    true_m = np.array(survey(tmp_path, without, speed=3)["stations"]["ROVR"]["trajectory"])
    result = solve(tmp_path, kinematic=True)
    error_m = np.linalg.norm(result["trajectory"].values - true_m[: result.sizes["time"]], axis=1)
    is_fixed = result["trajectory_fixed"].values
    assert is_fixed.mean() > (0.9 if without else 0.5)
    assert error_m[is_fixed].max() < 0.1
    assert np.nanmax(error_m / np.linalg.norm(result["trajectory_sigma"], axis=1)) < 4


def test_a_stop_and_go_survey_with_all_traits_has_honest_sigmas(tmp_path):
    marks = survey(tmp_path, ["irregular-epochs"], marks=6)["marks"]
    result = solve(tmp_path, all_mobiles=True)
    true_m = np.array([one["position"] for one in marks.values()])
    error_m = np.linalg.norm(result["position"] - true_m, axis=1)
    assert np.median(error_m) < 30 * MM
    assert (error_m < 3 * np.linalg.norm(result["sigma"], axis=1)).all()


@pytest.mark.parametrize("make", ["SIMULATED", "SIMULATED B"])
def test_glonass_is_fixed_between_receivers_of_one_make_only(tmp_path, make):
    base = Site("BASE", 48.002, 11.002, 510.0, make=make)
    net = Net.build(tmp_path, (base,), single_frequency=True, **SHORT | {"systems": "GR"})
    result = net.solve()
    assert apart_m(result, net.truth) < 15 * MM
    assert ("glonass-float" in codes(result)) == (make != "SIMULATED")
    gained = result.attrs["ambiguities_fixed"] - net.solve(systems="G").attrs["ambiguities_fixed"]
    assert (gained >= 4) == (make == "SIMULATED")


def test_a_rover_at_14_s_is_fixed_against_a_base_at_30_s(tmp_path):
    net = Net.build(tmp_path, (NEARBY,), hours=0.25, interval_s=2)
    result = net.solve(ROVR=cut(net["ROVR"], step=7), BASE=cut(net["BASE"], step=15))
    assert result["fixed_fraction"] > 0.5
    assert apart_m(result, net.truth) < 20 * MM


@pytest.mark.parametrize("bands", [["L1C", "L2W"], ["L2W"]])
def test_phases_of_the_opposite_sign_are_turned_back(pair, bands):
    rover = pair["ROVR"]
    result = pair.solve(ROVR=rover.assign({name: -rover[name] for name in bands}))
    assert "phase-against-code" in codes(result)
    assert apart_m(result, pair.solve()["position"].values) < 0.1 * MM


@pytest.mark.parametrize("rate_m_s", [0.2, -30, 300])
def test_phases_that_drift_from_the_code_get_its_clock(pair, rate_m_s):
    result = pair.solve(ROVR=lengthened(pair["ROVR"], rate_m_s * 60.0 * np.arange(120), "L"))
    assert "phase-against-code" in codes(result)
    assert apart_m(result, pair.solve()["position"].values) < 2 * MM


def inputs(data, name):
    return [
        *(data / "low-cost" / name).glob("*.[on][ba][sv].gz"),
        data / f"low-cost/{name}/base.csv",
    ]


def test_the_town_run_meets_its_targets(data):
    assert score("town", solve(inputs(data, "town"), kinematic=True)).meets(CASES["town"])


def test_the_forest_run_is_fixed_and_its_halts_are_solved_at_rest(data):
    files = inputs(data, "forest")
    track = solve(files, kinematic=True)
    found = score("forest", track)
    assert found.fixed >= 600
    assert found.median_mm <= 30
    span = {"start": "2021-12-15T13:51:10", "end": "2021-12-15T13:52:05"}
    mean_m = track["trajectory"].sel(time=slice(*span.values())).mean("time").values
    assert apart_m(solve(files, **span), mean_m) < 15 * MM


def test_two_minutes_under_trees_fix_the_integers_of_the_whole_run(data):
    files = inputs(data, "forest")
    part = solve(files, kinematic=True, start="2021-12-15T14:00:40", end="2021-12-15T14:02:40")
    whole = solve(files, kinematic=True, start="2021-12-15T13:58:00")
    part, whole = xr.align(part["trajectory"].where(part["trajectory_fixed"]), whole["trajectory"])
    apart = np.linalg.norm(part - whole, axis=1)
    assert np.isfinite(apart).sum() > 100
    assert np.nanmax(apart) < 0.1
