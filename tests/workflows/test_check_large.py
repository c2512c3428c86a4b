"""A large network is checked from one adjustment."""

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.simulation import Scenario, Site
from strf_plugin.simulation.files import write_simulation
from strf_plugin.workflows import check as workflow
from tests.saved.results import quietly

pytestmark = pytest.mark.slow
SITES = tuple(Site(f"S{k:03}", 47 + k // 3, 10 + 1.5 * (k % 3), 500.0) for k in range(6))


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    root, left_out = tmp_path_factory.mktemp("large"), Site("ROVR", 48.5, 11.0, 500.0)
    write_simulation(Scenario(SITES, left_out, hours=6, interval_s=600, systems="G"), root)
    (root / "ROVR_obs.rnx").unlink()
    return root


@pytest.fixture(autouse=True)
def six_stations_are_many(monkeypatch):
    monkeypatch.setattr(workflow, "SHARING_STATIONS", 4)


def test_one_adjustment_gives_what_one_for_each_station_does(network, monkeypatch):
    calls, solve = [], workflow.solve_network
    monkeypatch.setattr(workflow, "solve_network", lambda *given: calls.append(1) or solve(*given))
    shared = quietly(strf.check, network)
    assert len(calls) == 1
    monkeypatch.setattr(workflow, "SHARING_STATIONS", 100)
    each = quietly(strf.check, network)
    assert (shared.verdict == "good").all()
    assert np.abs((shared.correction - each.correction) / each.sigma).max() < 0.25
    assert shared.sigma.values == pytest.approx(each.sigma.values, rel=0.1)


@pytest.mark.parametrize(("name", "height_m"), [("S000", 0.5), ("S004", 0.08)])
def test_a_wrong_station_is_still_the_one_suspect(network, name, height_m):
    wrong = {name: SITES[0].antenna_delta_m[0] + height_m}
    found = quietly(strf.check, network, antenna_height=wrong)
    assert found.station.values[found.verdict.values != "good"].tolist() == [name]
    assert found.distance.sel(station=name) == pytest.approx(height_m, abs=0.015)
