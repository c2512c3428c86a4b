"""The mobiles of a window in one adjustment."""

import re
import shutil

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.frame.fiducial_choice import choose_for_several, distance_outside_m
from strf_plugin.series.store import Store, solved_windows
from strf_plugin.simulation import Scenario, Site
from strf_plugin.simulation.files import write_simulation
from strf_plugin.timing.clock_joining import JOINED
from strf_plugin.workflows.archive import clusters
from tests.workflows.archive.trees import FIDUCIALS, MOBILE

OTHERS = (Site("AAAA", 48.1, 11.0, 510.0), Site("BBBB", 48.25, 11.6, 490.0))
MOBILES = ["AAAA", "BBBB", "ROVR"]
JOINT = {"all_mobiles": True, "joint": True, "window": "2h"}
FIRST = JOINT | {"end": "2024-04-15T02:00"}
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    root = tmp_path_factory.mktemp("network")
    scenario = Scenario(FIDUCIALS + OTHERS, MOBILE, hours=4, interval_s=300, systems="G")
    write_simulation(scenario, root)
    table = root / "fiducials.csv"
    table.write_text(re.sub(r"(?m)^(AAAA|BBBB),.*\n", "", table.read_text()))
    return root


@pytest.fixture
def tree(network, tmp_path, in_process):
    return shutil.copytree(network, tmp_path / "tree")


def mobiles_of_windows(store):
    return [
        one.station.values[one.role.values == "mobile"].tolist()
        for one in solved_windows(Store(store))
    ]


@slow
def test_a_joint_store_has_each_series_and_resumes(network, tmp_path):
    assert strf.archive(network, tmp_path, workers=1, **JOINT).solved == 6
    series = strf.open_archive(tmp_path)
    direct = strf.solve(network, all_mobiles=True, end="2024-04-15T02:00")
    assert series.mobile.values.tolist() == MOBILES
    assert series.position.values[0] == pytest.approx(direct.position.values, abs=1e-6, rel=0)
    assert (series.clock_join.values[1] == JOINED).all()
    assert series.clock_offset.notnull().all()
    assert mobiles_of_windows(tmp_path) == [MOBILES, MOBILES]
    assert strf.archive(network, tmp_path, workers=1, **JOINT).kept == 6
    first, second = sorted((tmp_path / "clusters").iterdir())
    strf.report(first, [tmp_path / "a.network.snx"])
    assert (tmp_path / "a.network.snx").read_text().count("STAX") == 2 * 5
    second.write_bytes(second.read_bytes()[:1000])
    assert len(strf.archive(network, tmp_path, dry_run=True, **JOINT).planned) == 3


@slow
def test_clusters_overlap_and_give_way_to_later_solutions(tree, tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "MOST_MEMBERS", 2)
    monkeypatch.setattr(clusters, "TIE_COUNT", 1)
    store, alone = tmp_path / "store", FIRST | {"joint": False, "all_mobiles": False}
    assert strf.archive(tree, store, **FIRST).solved == 3
    assert sorted(map(len, mobiles_of_windows(store))) == [2, 3]
    strf.archive(tree, store, mobile=MOBILES, **alone)
    assert sorted(mobiles_of_windows(store)) == [[name] for name in MOBILES]
    assert not list((store / "clusters").iterdir())


def no_satellites(text):
    return re.sub(r"(?m)^G\d\d", "G99", text)


def no_second_frequency(text):
    return re.sub(r"(?m)^(G\d\d.{32}).*", r"\1", text)


def no_epochs(text):
    return text[: text.index("> 2024")] + "garbage\n" * 9


@slow
@pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")
@pytest.mark.parametrize("spoil", [no_satellites, no_second_frequency, no_epochs])
def test_one_bad_mobile_does_not_cost_the_others(tree, tmp_path, spoil):
    path, store = tree / "BBBB_obs.rnx", tmp_path / "store"
    path.write_text(spoil(path.read_text()))
    run = strf.archive(tree, store, **FIRST)
    assert {line.mobile for line in run.failures} <= {"BBBB"}
    path.unlink()
    direct = strf.solve(tree, all_mobiles=True, end="2024-04-15T02:00")
    series = strf.open_archive(store, ["AAAA", "ROVR"])
    assert series.position.values[0] == pytest.approx(direct.position.values, abs=1e-5, rel=0)
    assert ["AAAA", "ROVR"] in mobiles_of_windows(store)
    if spoil is no_second_frequency:
        (own,) = (one for one in solved_windows(Store(store)) if "mobile" in one.attrs)
        assert "BBBB is solved by itself" in own.warnings


def on_sphere(latitude_deg, longitude_deg):
    latitude, longitude = np.radians([latitude_deg, longitude_deg])
    flat = np.cos(latitude) * np.exp(1j * longitude)
    return 6371e3 * np.array([flat.real, flat.imag, np.sin(latitude)])


def test_every_mobile_is_a_member_of_one_compact_cluster():
    places_m = {f"{k:03}": on_sphere(40 + k % 7, 100 * (k % 3) + k / 20) for k in range(72)}
    found = clusters.split_into_clusters(places_m)
    assert sorted(name for one in found for name in one.members) == list(places_m)
    for one in found:
        assert len({int(name) % 3 for name in one.members}) == 1
        assert len({*one.ties} - {*one.members}) == clusters.TIE_COUNT
    assert clusters.split_into_clusters({}) == []
    assert clusters.split_into_clusters({"A": None}) == [clusters.Cluster(("A",), ())]


def test_the_fiducials_of_a_cluster_surround_its_mobiles():
    grid_m = {f"{a} {b}": on_sphere(a, b) for a in range(21, 70, 4) for b in range(-29, 50, 4)}
    mobiles_m = np.array([on_sphere(a, b) for a in (38, 45, 52) for b in (-5, 10, 25)])
    chosen_m = np.array([grid_m[name] for name in choose_for_several(mobiles_m, grid_m, 10)])
    assert len(chosen_m) == 10
    assert max(distance_outside_m(one_m, chosen_m) for one_m in mobiles_m) < 1


def test_the_distance_outside_the_fiducials_is_along_the_ground():
    fiducials_m = np.array([on_sphere(0, -20), on_sphere(0, 20), on_sphere(40, 0)])
    assert distance_outside_m(on_sphere(10, 0), fiducials_m) < 1
    assert distance_outside_m(on_sphere(-10, 0), fiducials_m) == pytest.approx(1112e3, rel=1e-3)


@slow
@pytest.mark.parametrize(("latitude_deg", "is_advised"), [(47.0, False), (38.0, True)])
def test_a_mobile_far_outside_its_fiducials_gets_advice(tmp_path, latitude_deg, is_advised):
    mobile = Site("ROVR", latitude_deg, 11.3, 500.0)
    write_simulation(Scenario(FIDUCIALS, mobile, hours=3, interval_s=300, systems="G"), tmp_path)
    assert ("mobile-outside-fiducials" in strf.solve(tmp_path).findings) == is_advised
