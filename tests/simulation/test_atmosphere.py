"""The simulated weather is alike at near stations."""

import numpy as np
import pytest

from strf_plugin.simulation import Scenario, Site
from strf_plugin.simulation.atmosphere import WET_SPREAD, _weather

MM = 1e-3


@pytest.mark.parametrize(
    ("apart_km", "expected_m"), [(0, 0), (0.1, 0.5 * MM), (10, 5 * MM), (2000, 42 * MM)]
)
def test_wet_delays_differ_more_with_distance(apart_km, expected_m):
    rover, base = Site("ROVR", 10, 11), Site("BASE", 10 + apart_km / 111, 11)
    scenarios = [Scenario((base,), rover, hours=0.1, seed=seed) for seed in range(100)]
    levels = np.array([[_weather(one, site)[2] for site in one.sites] for one in scenarios])
    assert levels.std(axis=0) == pytest.approx(1, rel=0.25)
    assert 0.1 * WET_SPREAD * np.diff(levels).std() == pytest.approx(expected_m, rel=0.25, abs=1e-6)
