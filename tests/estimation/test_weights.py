import numpy as np
import pytest
from scipy.signal import lfilter

from strf_plugin.estimation import weights


def test_variance_components_find_each_class_in_spite_of_outliers():
    rng = np.random.default_rng(5)
    row_class = np.repeat([0, 1], 5000)
    residuals = rng.normal(size=10_000) * np.array([0.8, 3.0])[row_class]
    residuals[::100] = 500
    scale = weights.rescale(residuals, row_class, np.ones(2), 1.0)
    np.testing.assert_allclose(scale, [0.8, 3.0], rtol=0.08)


def test_ordinary_residuals_keep_their_weight_and_gross_ones_lose_it():
    found = weights.robust_weights(np.array([0.0, -2.4, 4.0, 7.0, np.nan]))
    assert found[[0, 1, 4]].tolist() == [1, 1, 1]
    assert 0.1 < found[2] < 0.5
    assert found[3] == weights.REJECTED_WEIGHT


def test_persistence_of_a_markov_process_is_that_of_theory():
    kept = 0.6
    noise = np.random.default_rng(6).normal(size=200_000)
    series = lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise)
    found = weights.measured_persistence(series, np.zeros(len(series), int), np.arange(2e5) * 10)
    assert found == pytest.approx((1 + kept) / (1 - kept), rel=0.1)


def test_denser_sampling_of_the_same_hour_brings_no_more_weight():
    counts = [3600 / s / weights.usual_persistence(s, 3600 // s) for s in (1, 30)]
    assert counts[0] == pytest.approx(counts[1], rel=0.01)
