"""Each part of the mobile's data that goes unused is a warning with its span and reason."""

import numpy as np
import pytest

from strf_plugin.reporting.terminal import render
from strf_plugin.simulation import Site
from strf_plugin.wording import describe_span, describe_time
from tests.integration.networks import NEARBY, Net, cut, solve, warned


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return Net.build(tmp_path_factory.mktemp("pair"), (NEARBY,), hours=1, systems="GE")


@pytest.fixture(scope="module")
def far(tmp_path_factory):
    """Too far for the bands to be used one by one."""
    return Net.build(
        tmp_path_factory.mktemp("far"), (Site("BASE", 52, 11, 0),), hours=1, systems="GE"
    )


def of_gps(dataset):
    return dataset.isel(sv=dataset["sv"].str.startswith("G").values)


@pytest.mark.parametrize(("first", "last"), [(15, 59), (0, 29), (20, 34)])
def test_hours_without_a_fiducial(net, first, last):
    result = net.solve(BASE=net["BASE"].drop_isel(time=range(first, last + 1)))
    assert warned(result, describe_span(*net.scenario.time[[first, last]]), "no fiducial observed")
    share = 1 - (last + 1 - first) / 60
    assert result["used_time_fraction"] == pytest.approx(share)
    assert f"{share:.1%} of the time" in render(result)
    assert result["used_fraction"].min() > 0.9


def test_hours_without_the_second_frequency(far):
    rover = far["ROVR"]
    for name in rover.data_vars:
        if len(name) == 3 and name[1] != "1":
            rover[name].values[40:] = np.nan
    assert warned(far.solve(ROVR=rover), describe_span(*far.scenario.time[[40, 59]]), "frequency")


def test_a_system_that_the_fiducial_lacks(net):
    assert warned(net.solve(BASE=of_gps(net["BASE"])), "system E", "no fiducial tracked")


def test_a_system_without_signals_in_common(far):
    base = far["BASE"]
    base = base.rename({name: f"{name[0]}7{name[2:]}" for name in base if name[1] == "5"})
    assert warned(far.solve(BASE=base), "system E", "in common")


def test_a_system_without_orbits(net):
    result = solve([of_gps(net.navigation), *net.inputs()[1:]])
    assert warned(result, "system E", "no orbits")


def test_neither_a_choice_of_the_user_nor_a_lower_rate_is_a_loss(net):
    base = cut(of_gps(net["BASE"]), last=30, step=2)
    result = net.solve(BASE=base, systems="G", end=net.scenario.time[30], mask=20)
    assert not warned(result, "not used")
    assert result["used_time_fraction"] == 1


def test_hours_without_orbits(tmp_path):
    net = Net.build(tmp_path, (NEARBY,), hours=8, interval_s=600)
    early = net.navigation.sel(time=slice(None, net.scenario.time[0]))
    result = solve([early, *net.inputs()[1:]])
    last = describe_time(net.scenario.time[-1])
    assert warned(result, f"to {last}", "no orbit covers them")
    assert result["used_time_fraction"] < 0.6
