"""Odd observations give the result of the clean ones, or a message that names the cause."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from strf_plugin import StrfError
from strf_plugin.formats.observation import write_observations
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from tests.integration.networks import (
    MM,
    Net,
    apart_m,
    cut,
    joined,
    lengthened,
    relocked,
    warned,
    with_clock,
)

MILLISECOND_M = SPEED_OF_LIGHT_M_S * 1e-3


def assert_same(result, clean, within_m=1 * MM):
    assert result.strf.warnings == []
    assert apart_m(result, clean) < within_m


def assert_honest(result, net):
    assert apart_m(result, net.truth) < 3 * np.linalg.norm(result["sigma"])


def clock_change_s(result, clean):
    return (result["clock_offset"] - clean["clock_offset"]).sel(station="ROVR").values


def full_passes(dataset):
    return np.flatnonzero(dataset["L1C"].notnull().all("time"))


def written(dataset, path):
    write_observations(dataset, path)
    return path


def test_the_clean_network_gives_its_truth(net, clean):
    assert_same(clean, net.truth, 15 * MM)


@pytest.mark.parametrize(("name", "one_file"), [("ROVR", True), ("WEST", False)])
def test_a_new_antenna_height_is_honoured(net, clean, tmp_path, name, one_file):
    raised = net.moved(name, net.step(50, [0, 0, 0.4]))
    raised["antenna_height"] = raised["antenna_height"] + net.step(50, 0.4)
    paths = [
        written(cut(raised, 0, 50), tmp_path / "a"),
        written(relocked(cut(raised, 50)), tmp_path / "b"),
    ]
    if one_file:
        paths[0].write_text(paths[0].read_text() + paths.pop().read_text())
    result = net.solve(**{name: paths})
    assert_same(result, clean, 8 * MM)
    assert f"{name}: from 2024-04-15 00:50:00 the antenna is" in result.attrs["remarks"]


def test_a_new_antenna_type_is_honoured(net, clean, tmp_path):
    site = replace(net.scenario.mobile, antenna_type="SIMULATED_B     NONE")
    later = Net.build(tmp_path, mobile=site)["ROVR"]
    result = net.solve(ROVR=joined(cut(net["ROVR"], 0, 60), cut(later, 60)))
    assert_same(result, clean, 8 * MM)
    assert "then SIMULATED_B" in result["antenna_calibration"].sel(station="ROVR").item()


@pytest.mark.parametrize(("one_dataset", "change"), [(True, 100), (False, 40)])
def test_a_new_list_of_signals_loses_no_epoch(net, clean, one_dataset, change):
    later = cut(net["ROVR"], change).rename(C2W="C2L", L2W="L2L", L2Wlli="L2Llli")
    parts = [cut(net["ROVR"], 0, change), later.assign(L2L=later["L2L"] + 17)]
    result = net.solve(ROVR=joined(*parts) if one_dataset else parts)
    assert_same(result, clean, 8 * MM)
    assert np.abs(clock_change_s(result, clean)).max() < 2e-9


@pytest.mark.parametrize(
    "spans", [[(0, 60), (60, 120)], [(0, 80), (40, 120)], [(0, 120), (30, 50)], [(0, 120)] * 2]
)
def test_files_that_touch_or_overlap_are_spliced(net, clean, spans):
    result = net.solve(ROVR=[cut(net["ROVR"], *span) for span in spans])
    assert_same(result, clean, 1e-6)


def test_overlapping_files_that_differ_in_antenna_height_are_refused(net):
    other = cut(net["ROVR"], 40)
    other["antenna_height"] = other["antenna_height"] + 0.2
    with pytest.raises(StrfError, match=r"ROVR.*antenna"):
        net.solve(ROVR=[cut(net["ROVR"], 0, 80), other])


def test_epochs_repeated_and_out_of_order_change_nothing(net, clean):
    order = np.random.default_rng(0).permutation(np.r_[0:120, 10:30])
    assert_same(net.solve(ROVR=net["ROVR"].isel(time=order)), clean, 1e-6)


def test_zero_is_a_missing_value(net, clean):
    assert_same(net.solve(ROVR=net["ROVR"].fillna(0)), clean, 1e-6)


@pytest.mark.parametrize("ahead_s", [0.004, -0.3, 0.5])
def test_tags_off_the_second_by_the_clock_change_only_the_clock(net, clean, ahead_s):
    result = net.solve(ROVR=with_clock(net["ROVR"], np.full(120, ahead_s)))
    assert_same(result, clean)
    assert np.abs(clock_change_s(result, clean) - ahead_s).max() < 1e-10


def test_applied_clock_offsets_keep_the_position_and_are_reported(net, clean):
    steered = with_clock(net["ROVR"], -net.recordings["ROVR"].clock_s)
    result = net.solve(ROVR=steered.assign_attrs(receiver_clock_offset_applied=1))
    assert apart_m(result, clean) < 1 * MM
    assert warned(result, "ROVR", "clock offsets")


@pytest.mark.parametrize("where", ["C", "L", "CL", "tags", "sampling", "sampling, code"])
def test_millisecond_jumps_change_nothing(net, clean, where):
    milliseconds, dataset = net.step(30, 1.0) + net.step(75, 1.0), net["ROVR"]
    if where == "tags":
        dataset = with_clock(dataset, 1e-3 * milliseconds)
    elif where.startswith("sampling"):
        rate_m_s = dataset["L1C"].differentiate("time", datetime_unit="s") * 0.190294
        rate_m_s = rate_m_s.fillna(dataset["L1C"].diff("time") * 0.190294 / 60).reindex_like(
            dataset
        )
        dataset = lengthened(dataset, -1e-3 * milliseconds[:, None] * rate_m_s.values)
        dataset = lengthened(
            dataset, MILLISECOND_M * milliseconds, "C" if "code" in where else "CL"
        )
    else:
        dataset = lengthened(dataset, MILLISECOND_M * milliseconds, where)
    assert_same(net.solve(ROVR=dataset), clean, 2 * MM)


@pytest.mark.parametrize(
    ("system", "behind_s"), [("GLO", 18), ("UTC", 18), ("BDT", 14), ("GAL", 0)]
)
def test_other_time_systems_are_converted(net, clean, system, behind_s):
    dataset = net["ROVR"].assign_attrs(time_system=system)
    dataset["time"] = dataset["time"] - np.timedelta64(behind_s, "s")
    assert_same(net.solve(ROVR=dataset), clean, 1e-6)


@pytest.mark.parametrize("name", ["ROVR", "WEST"])
@pytest.mark.parametrize("wrong_s", [1, 18])
def test_tags_in_an_undeclared_time_system_are_found(net, name, wrong_s):
    dataset = net[name]
    dataset["time"] = dataset["time"] - np.timedelta64(wrong_s, "s")
    if name == "ROVR":
        with pytest.raises(StrfError, match=r"ROVR.*time"):
            net.solve(ROVR=dataset)
    else:
        result = net.solve(WEST=dataset)
        assert warned(result, "WEST", "left out", "time")
        assert_honest(result, net)


@pytest.mark.parametrize("start", ["2024-04-13T23:00", "2019-04-06T23:00", "2016-12-31T23:00"])
def test_midnight_week_ends_and_a_leap_second_are_crossed(tmp_path, start):
    net = Net.build(tmp_path, start=np.datetime64(start, "ns"), systems="GRC", interval_s=120)
    result = net.solve()
    assert_same(result, net.truth, 15 * MM)
    assert (result.attrs["systems"], result.sizes["time"]) == ("GRC", 60)
    assert result["used_fraction"].min() > 0.95


@pytest.fixture(scope="module")
def dense(tmp_path_factory):
    return Net.build(tmp_path_factory.mktemp("dense"), interval_s=10)


def test_different_rates_meet_at_their_common_epochs(dense):
    steps = {"ROVR": 2, "NORD": 3, "WEST": 6, "EAST": 1}
    result = dense.solve(**{name: cut(dense[name], step=step) for name, step in steps.items()})
    assert_same(result, dense.truth, 15 * MM)


@pytest.mark.parametrize("name", ["ROVR", "WEST"])
def test_a_station_out_of_step_is_used_with_a_warning(dense, name):
    thinned = {n: cut(dense[n], int(n == name), step=3) for n in dense.recordings}
    result = dense.solve(**thinned)
    assert warned(result, name, "10 s out of step")
    assert_honest(result, dense)


def test_stations_that_never_meet_are_refused(dense):
    thinned = {n: cut(dense[n], 6 * (n == "ROVR"), step=12) for n in dense.recordings}
    with pytest.raises(StrfError, match=r"ROVR.*epoch"):
        dense.solve(**thinned)


def test_sampling_off_the_second_is_modelled(net):
    dataset, seconds = net["ROVR"], net.scenario.seconds
    dataset = dataset.isel(sv=full_passes(dataset))
    for name in ("C1C", "L1C", "C2W", "L2W"):
        dataset[name].values = CubicSpline(seconds, dataset[name].values)(seconds + 0.4)
    dataset["time"] = dataset["time"] + np.timedelta64(400, "ms")
    assert_same(net.solve(ROVR=dataset), net.truth, 20 * MM)


@pytest.mark.parametrize("cycles", [(1, 1), (9, 7), (77, 60), (0, -1), (0.5, 0)])
@pytest.mark.parametrize("network", ["net", "pair"])
def test_unflagged_slips_are_found(request, network, cycles):
    net = request.getfixturevalue(network)
    dataset = net["ROVR"]
    for epoch, column in zip((25, 60, 90), full_passes(dataset), strict=False):
        dataset["L1C"].values[epoch:, column] += cycles[0]
        dataset["L2W"].values[epoch:, column] += cycles[1]
    result = net.solve(ROVR=dataset)
    assert apart_m(result, net.truth) < 15 * MM
    assert all(cycles[0] == 0.5 and "half a cycle" in line for line in result.strf.warnings)
    assert result["cycle_slips"].sel(station="ROVR") >= 3


def test_flagged_half_cycles_are_not_fixed_to_whole_ones(net, clean):
    dataset = net["ROVR"]
    columns = full_passes(dataset)[:2]
    dataset["L1C"].values[:70, columns] += 0.5
    dataset["L1Clli"].values[:70, columns] = 2
    assert_same(net.solve(ROVR=dataset), clean, 8 * MM)


@pytest.mark.parametrize(
    ("signal", "size"), [("C1C", 50), ("C2W", 3e5), ("C1C", 1e9), ("L1C", 0.4), ("L2W", 1e6)]
)
def test_outliers_change_neither_position_nor_clock(net, clean, signal, size):
    dataset = net["ROVR"]
    random = np.random.default_rng(2)
    shape = dataset[signal].shape
    dataset[signal].values += size * (random.random(shape) < 0.01) * random.choice([-1, 1], shape)
    result = net.solve(ROVR=dataset)
    assert_same(result, clean, 8 * MM)
    assert np.abs(clock_change_s(result, clean)).max() < 1e-9


@pytest.mark.parametrize(("kept", "lacking"), [("C", "carrier phase"), ("L", "code")])
def test_code_or_phase_alone_is_named(net, kept, lacking):
    names = [f"{kept}1C", f"{kept}2W"]
    with pytest.raises(StrfError, match=f"ROVR.*no {lacking}"):
        net.solve(ROVR=net["ROVR"][names])
    result = net.solve(WEST=net["WEST"][names])
    assert len(result.strf.warnings) == 1
    assert warned(result, "WEST", f"no {lacking}")


@pytest.mark.parametrize("epochs", [1, 2, 3])
@pytest.mark.parametrize("network", ["net", "pair"])
def test_a_tiny_window_has_an_honest_sigma(request, network, epochs):
    net = request.getfixturevalue(network)
    result = net.solve(ROVR=cut(net["ROVR"], 20, 20 + epochs))
    assert_honest(result, net)
    assert apart_m(result, net.truth) < 0.25 or warned(result, "good to")


@pytest.mark.parametrize("satellites", [1, 2, 3])
def test_too_few_satellites_are_refused_or_honest(net, satellites):
    dataset = net["ROVR"].isel(sv=full_passes(net["ROVR"])[:satellites])
    try:
        assert_honest(net.solve(ROVR=dataset), net)
    except StrfError as error:
        assert "satellites" in str(error)  # noqa: PT017
