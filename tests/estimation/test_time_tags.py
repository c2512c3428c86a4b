"""Time tags that are off the measurements are found, estimated and reported."""

import numpy as np
import pytest

from tests.integration.networks import MM, NEARBY, Net, apart_m, warned

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return Net.build(tmp_path_factory.mktemp("tags"))


def shifted(dataset, microseconds):
    return dataset.assign_coords(time=dataset["time"].values + np.timedelta64(microseconds, "us"))


def test_sound_tags_are_not_doubted(net):
    assert not warned(net.solve(), "time tags")


@pytest.mark.parametrize(("name", "microseconds"), [("ROVR", 100), ("ROVR", -2000), ("WEST", 400)])
def test_an_offset_is_estimated_at_the_station_that_has_it(net, name, microseconds):
    result = net.solve(**{name: shifted(net[name], microseconds)})
    (line,) = result.strf.warnings
    assert line.startswith(f"The time tags of {name} seem")
    assert float(line.split()[6]) == pytest.approx(-microseconds / 1e3, abs=0.03)
    assert apart_m(result, net.truth) < 20 * MM


def test_with_one_base_either_station_may_have_it(tmp_path):
    net = Net.build(tmp_path, (NEARBY,))
    result = net.solve(BASE=shifted(net["BASE"], 300))
    assert warned(result, "time tags of ROVR", "BASE the other way")
    assert apart_m(result, net.truth) < 10 * MM
