import numpy as np
import pytest

from strf_plugin.network.epochs import default_interval_s


@pytest.mark.parametrize(
    ("hours", "stations", "expected_s"),
    [(2, 6, 60), (24, 6, 300), (24, 40, 300), (24, 41, 600), (12, 60, 300), (2, 60, 60)],
)
def test_only_a_long_span_of_many_stations_is_sampled_at_600_s(hours, stations, expected_s):
    time = np.datetime64("2020-01-01", "ns") + np.arange(120 * hours) * np.timedelta64(30, "s")
    assert default_interval_s(time, stations) == expected_s
