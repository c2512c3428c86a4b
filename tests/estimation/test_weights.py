import numpy as np
import pytest
from scipy.signal import lfilter

from strf_plugin.estimation import ambiguity_validation, weights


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


def test_an_integer_is_accepted_only_if_it_is_near_and_certain():
    fraction, sigma = np.array([0.05, 0.3, 0.0, 0.22]), np.array([0.05, 0.1, 0.3, 0.01])
    assert ambiguity_validation.narrow_lane(fraction, sigma).tolist() == [True, False, False, False]


def test_a_fixed_solution_that_leaves_the_float_one_is_refused():
    covariance, usual = 1e-4 * np.eye(3), np.ones(20)
    assert ambiguity_validation.objection(np.array([0.02, 0, 0]), covariance, usual) is None
    assert "3.5 of its sigmas" in ambiguity_validation.objection(
        np.array([0, 0.035, 0]), covariance, usual
    )
    assert "whole numbers" in ambiguity_validation.objection(np.zeros(3), covariance, 3 * usual)
