"""A receiver that moves is refused or cut, never averaged."""

from dataclasses import replace

import numpy as np
import pytest

from strf_plugin import StrfError
from strf_plugin.formats.observation.writer import write_observations
from strf_plugin.simulation import Site
from tests.integration.networks import MM, ROVER, Net, apart_m, cut, joined, relocked, warned

STEPS_M = [(0.1, 0, 0), (0, 0, 0.1), (0, 2, 0), (60, -80, 0)]


def assert_first_stay(result, net, name="ROVR"):
    assert warned(result, name, "moved")
    assert apart_m(result, net.truth) < 20 * MM


def test_a_flagged_move_is_cut(net):
    dataset = net.moved("ROVR", net.step(80, [3, 0, 0]))
    result = net.solve(ROVR=dataset.assign_coords(moving=("time", net.step(80, True))))
    assert warned(result, "ROVR", "events of its file", "40 epochs elsewhere are cut")
    assert apart_m(result, net.truth) < 20 * MM


@pytest.mark.parametrize("first", [0, 5, 80])
def test_a_static_station_that_is_flagged_as_moving_is_solved_whole(net, clean, first):
    result = net.solve(ROVR=net["ROVR"].assign_coords(moving=("time", net.step(first, True))))
    assert apart_m(result, clean["position"].values) < 0.01 * MM


@pytest.mark.parametrize("step_m", [(0.1, 0, 0), (3, 0, 0), (300, 0, 0)])
@pytest.mark.parametrize("gap", [0, 5])
def test_the_unflagged_point_is_kept_though_the_other_stay_is_longer(pair, step_m, gap):
    dataset = pair.moved("ROVR", pair.step(45, step_m))
    dataset = dataset.assign_coords(moving=("time", pair.step(45, True)))
    result = pair.solve(ROVR=[joined(cut(dataset, 0, 45), cut(dataset, 45 + gap))])
    assert apart_m(result, pair.truth) < 20 * MM


def with_new_site(path, dataset, epoch, name):
    """A file whose header has no antenna height, which an event 3 gives with the point's name."""
    cards = [(name, "MARKER NAME"), (f"{1.5:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N")]
    event = f">{3:31}{2:3}\n" + "".join(f"{text:60}{label}\n" for text, label in cards)
    write_observations(dataset.assign_coords(antenna_height=dataset["antenna_height"] * 0), path)
    parts = path.read_text().split("\n>")
    parts[epoch] += "\n" + event.rstrip("\n")
    path.write_text("\n>".join(parts))
    return path


@pytest.mark.parametrize("name", ["ROVR", "PT07"])
@pytest.mark.parametrize("before_m", [0, 4])
def test_a_point_that_is_named_after_a_few_epochs_has_that_name_and_height(
    pair, tmp_path, name, before_m
):
    dataset = pair.moved("ROVR", pair.step(4, [-before_m, 0, 0]) + np.array([before_m, 0, 0]))
    result = pair.solve(ROVR=with_new_site(tmp_path / "a.rnx", dataset, 4, name), mobile=name)
    assert apart_m(result, pair.truth) < 10 * MM
    assert (warned(result, "are cut") or warned(result, "moved")) == bool(before_m)


def test_a_window_on_another_marker_is_not_solved_under_the_first_name(pair, tmp_path):
    path = with_new_site(tmp_path / "a.rnx", pair["ROVR"], 60, "PT07")
    with pytest.raises(StrfError, match="ROVR"):
        pair.solve(ROVR=path, mobile="ROVR", start="2024-04-15T01:10")


def detour_m(distance_m, first, last, turns=1.0):
    share = np.clip((np.arange(120) - first) / (last - first), 0, 1)
    return np.outer(distance_m * np.sin(np.pi * turns * share) ** 2, [0.6, 0.8, 0])


@pytest.mark.parametrize("distance_m", [1, 5, 170])
@pytest.mark.parametrize("turns", [0.5, 1, 3])
@pytest.mark.parametrize("network", ["net", "pair"])
def test_a_rover_that_roams_is_cut_to_its_stay_or_refused(request, network, distance_m, turns):
    net = request.getfixturevalue(network)
    assert_first_stay(net.solve(ROVR=net.moved("ROVR", detour_m(distance_m, 80, 119, turns))), net)
    with pytest.raises(StrfError, match=r"ROVR cannot be solved.*move"):
        net.solve(ROVR=net.moved("ROVR", detour_m(distance_m, 10, 119, turns)))


def test_of_two_stations_the_one_that_moves_is_named(pair):
    with pytest.raises(StrfError, match=r"BASE, fails as its antenna moves"):
        pair.solve(BASE=pair.moved("BASE", detour_m(20, 0, 119, 3)))
    result = pair.solve(ROVR=pair.moved("ROVR", pair.step(80, [3, 0, 0])))
    assert not warned(result, "BASE: the antenna moved")


@pytest.mark.parametrize("step_m", STEPS_M)
@pytest.mark.parametrize("network", ["net", "pair"])
def test_a_move_with_unbroken_phase_is_cut(request, network, step_m):
    net = request.getfixturevalue(network)
    assert_first_stay(net.solve(ROVR=net.moved("ROVR", net.step(80, step_m))), net)


@pytest.mark.parametrize("step_m", STEPS_M)
@pytest.mark.parametrize(("network", "gap"), [("net", 0), ("pair", 10)])
def test_a_move_between_two_files_is_cut(request, network, gap, step_m):
    net = request.getfixturevalue(network)
    dataset = net.moved("ROVR", net.step(70, step_m))
    result = net.solve(ROVR=[cut(dataset, 0, 70), relocked(cut(dataset, 70 + gap))])
    assert_first_stay(result, net)


@pytest.mark.parametrize(("north_deg", "gap"), [(0.005, 0), (0.1, 10), (3, 0)])
def test_another_site_in_the_same_file_is_cut(net, tmp_path, north_deg, gap):
    site = replace(ROVER, latitude_deg=ROVER.latitude_deg + north_deg)
    later = relocked(cut(Net.build(tmp_path, mobile=site)["ROVR"], 65 + gap))
    result = net.solve(ROVR=joined(cut(net["ROVR"], 0, 65), later))
    assert_first_stay(result, net)


@pytest.mark.parametrize("step_m", [(0, 0, 0.2), (60, -80, 0)])
def test_a_fiducial_that_moves_in_a_gap_is_cut(net, step_m):
    dataset = net.moved("WEST", net.step(70, step_m))
    result = net.solve(WEST=[cut(dataset, 0, 70), relocked(cut(dataset, 80))])
    assert_first_stay(result, net, "WEST")


def test_a_move_between_two_sessions_of_both_receivers_is_cut(pair):
    rover, base = pair.moved("ROVR", pair.step(70, [0, 0, 0.1])), pair["BASE"]
    rover, base = ([cut(one, 0, 65), relocked(cut(one, 80))] for one in (rover, base))
    assert_first_stay(pair.solve(ROVR=rover, BASE=base), pair)


@pytest.mark.parametrize("network", ["net", "pair"])
def test_gaps_without_a_move_raise_no_warning(request, network):
    net = request.getfixturevalue(network)
    dataset = net["ROVR"]
    parts = [cut(dataset, 0, 40), relocked(cut(dataset, 50, 53)), cut(dataset, 60)]
    result = net.solve(ROVR=parts)
    assert result.strf.warnings == []
    assert apart_m(result, net.truth) < 20 * MM


def test_patchy_tracking_and_poor_code_do_not_feign_a_move(net):
    dataset, random = net["ROVR"], np.random.default_rng(4)
    dataset["C1C"].values += random.normal(0, 5, dataset["C1C"].shape)
    dataset["L1C"].values[random.random(dataset["L1C"].shape) < 0.3] = np.nan
    result = net.solve(ROVR=dataset)
    assert not warned(result, "antenna moved")
    assert apart_m(result, net.truth) < 3 * np.linalg.norm(result["sigma"])


@pytest.mark.parametrize("stride_m", [0.05, 1, 100])
def test_a_receiver_that_wanders_is_refused(net, stride_m):
    path_m = np.random.default_rng(3).normal(0, stride_m, (120, 3)).cumsum(axis=0) * [1, 1, 0.1]
    with pytest.raises(StrfError, match=r"ROVR.*move"):
        net.solve(ROVR=net.moved("ROVR", path_m))


@pytest.mark.parametrize("distance_m", [0.2, 1, 100, 2000])
@pytest.mark.parametrize("network", ["net", "pair"])
def test_a_receiver_that_drifts_steadily_is_refused(request, network, distance_m):
    net = request.getfixturevalue(network)
    path_m = np.outer(np.linspace(0, distance_m, 120), [0.6, 0.8, 0])
    with pytest.raises(StrfError, match=r"ROVR.*move"):
        net.solve(ROVR=net.moved("ROVR", path_m))


def test_a_move_in_a_large_network_is_found_among_the_nearest_stations(tmp_path):
    sites = [Site(f"F{k:03}", 46 + k // 3 * 1.7, 8 + k % 3 * 2.5, 400.0) for k in range(9)]
    net = Net.build(tmp_path, tuple(sites))
    dataset = net.moved("ROVR", net.step(70, (0, 0.2, 0)))
    assert_first_stay(net.solve(ROVR=[cut(dataset, 0, 70), relocked(cut(dataset, 80))]), net)
