import numpy as np

from strf_plugin.quality.sampling import find_sampling


def times(seconds):
    return np.datetime64("2024-01-01", "ns") + (np.array(seconds) * 1e9).round().astype("m8[ns]")


def test_a_new_rate_is_no_gap():
    sampling = find_sampling(times(np.r_[0:6000:30, 6000:6500, 6500:12000:30]), None, None)
    assert (len(sampling.gaps), sampling.expected, sampling.interval_s) == (0, 884, 1)


def test_a_link_that_loses_most_epochs_is_no_slower_rate():
    seconds = np.flatnonzero(np.random.default_rng(0).random(2000) < 0.35)
    sampling = find_sampling(times(seconds), None, None)
    assert (sampling.interval_s, sampling.expected) == (1, np.ptp(seconds) + 1)


def test_tags_that_jitter_at_ten_hertz_leave_no_gap():
    seconds = np.arange(600) / 10 + np.random.default_rng(0).normal(0, 1e-4, 600)
    sampling = find_sampling(times(seconds), None, None)
    assert (sampling.interval_s, sampling.expected) == (0.1, 600)


def test_epochs_are_expected_over_the_whole_window():
    start, first, last, end = times([0, 300, 570, 900])
    sampling = find_sampling(times(range(300, 600, 30)), start, end)
    assert sampling.expected == 30
    np.testing.assert_array_equal(sampling.gaps, [[start, first], [last, end]])
