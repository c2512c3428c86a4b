import numpy as np
import pytest

from strf_plugin.errors import Notes
from strf_plugin.network.epochs import default_interval_s, match_epochs


@pytest.mark.parametrize(
    ("hours", "stations", "expected_s"),
    [(2, 6, 60), (24, 6, 300), (24, 40, 300), (24, 41, 600), (12, 60, 300), (2, 60, 60)],
)
def test_only_a_long_span_of_many_stations_is_sampled_at_600_s(hours, stations, expected_s):
    time = np.datetime64("2020-01-01", "ns") + np.arange(120 * hours) * np.timedelta64(30, "s")
    assert default_interval_s(time, stations) == expected_s


def test_fast_receivers_whose_clocks_differ_by_milliseconds_share_every_epoch():
    time = np.datetime64("2020-01-01", "ns") + np.arange(50) * np.timedelta64(200, "ms")
    early = np.where(np.arange(50) < 30, 5, 6) * np.timedelta64(1, "ms")
    tags = {"ROVR": time - early, "BASE": time - np.timedelta64(13, "ms")}
    found = match_epochs(tags, Notes(), ["ROVR"])
    assert (found.time == time).all()
    assert (found.index["BASE"] == np.arange(50)).all()
