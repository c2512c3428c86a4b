"""Short networks lean on the air being alike at their stations, but not against the data."""

import numpy as np
import pytest

from strf_plugin.models.troposphere import mapping
from strf_plugin.simulation import Site
from tests.integration.networks import MM, Net, apart_m, lengthened


@pytest.mark.parametrize("storm_m", [0.0, 0.12])
def test_a_storm_over_the_mobile_does_not_become_height(tmp_path, storm_m):
    base = Site("BASE", 48.3, 11.2, 500.0)
    net = Net.build(tmp_path, (base,), without=frozenset({"slips", "weather"}))
    rays, dataset = net.recordings["ROVR"].rays, net["ROVR"]
    delay_m = np.zeros((dataset.sizes["time"], dataset.sizes["sv"]))
    wet = mapping(net.scenario.middle, net.truth, rays.local_direction[:, 2])[1]
    delay_m[rays.epoch, np.unique(rays.satellite, return_inverse=True)[1]] = storm_m * wet
    result = net.solve(ROVR=lengthened(dataset, delay_m))
    assert apart_m(result, net.truth) < 15 * MM
    zenith_m = result.zenith_delay.mean("epoch")
    difference_m = zenith_m.sel(station="ROVR") - zenith_m.sel(station="BASE")
    assert difference_m == pytest.approx(storm_m, abs=6 * MM)
