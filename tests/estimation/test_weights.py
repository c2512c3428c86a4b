import numpy as np
import pytest
from scipy.signal import lfilter

from strf_plugin.estimation import weights
from strf_plugin.estimation.epoch_elimination import EpochElimination, EpochRows


def test_variance_components_find_each_class_in_spite_of_outliers():
    rng = np.random.default_rng(5)
    row_class = np.repeat([0, 1], 5000)
    residuals = rng.normal(size=10_000) * np.array([0.8, 3.0])[row_class]
    residuals[::100] = 500
    scale = weights.rescale(residuals, row_class, np.ones(2), 1.0)
    np.testing.assert_allclose(scale, [0.8, 3.0], rtol=0.08)


def test_one_outlier_does_not_set_the_noise_of_its_class_or_of_the_others():
    residuals = np.r_[np.random.default_rng(5).normal(size=1000), 300]
    scale = weights.rescale(residuals, np.r_[np.zeros(1000, int), 1], np.ones(2), 1.0)
    np.testing.assert_allclose(scale, 1, atol=0.15)


@pytest.mark.parametrize("lowered", [0.3, 1e-3, weights.REJECTED_WEIGHT])
def test_a_lowered_weight_does_not_turn_the_ionosphere_of_a_row_into_its_error(lowered):
    zeros, stations = np.zeros(4, int), np.arange(4)
    rows = EpochRows(
        zeros, zeros, stations, zeros - 1, np.zeros((4, 3)), zeros, zeros, np.zeros((4, 0))
    )
    modes = 30 * (np.eye(4) - 0.25)
    prior, robust = np.c_[zeros, modes], np.r_[lowered, np.ones(3)]
    full, less = (EpochElimination(rows, w, prior, 4).redundancy for w in (zeros + 1, robust**0.5))
    share = weights.full_weight_share(less, robust, np.linalg.norm(modes, axis=1))
    assert share[0] * less[0] == pytest.approx(full[0], rel=1e-3)
    assert share[1:].tolist() == [1, 1, 1]
    assert weights.full_weight_share(less, robust, zeros).tolist() == [1, 1, 1, 1]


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
