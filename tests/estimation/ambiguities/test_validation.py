import numpy as np

from strf_plugin.estimation.ambiguities import validation


def test_an_integer_is_accepted_only_if_it_is_near_and_certain():
    fraction, sigma = np.array([0.05, 0.3, 0.0, 0.22]), np.array([0.05, 0.1, 0.3, 0.01])
    certain = validation.is_certain(fraction, sigma**2, validation.LEAST_CONTRAST)
    assert certain.tolist() == [True, False, False, False]


def test_a_fixed_solution_that_leaves_the_float_one_is_refused():
    covariance, usual = 1e-4 * np.eye(3), np.ones(20)
    assert validation.objection(np.array([0.02, 0, 0]), covariance, usual) is None
    assert "3.5 of its sigmas" in validation.objection(np.array([0, 0.035, 0]), covariance, usual)
    assert "whole numbers" in validation.objection(np.zeros(3), covariance, 3 * usual)


def test_a_station_fails_the_test_of_fit_for_many_misfits_but_not_for_one_outlier():
    stations = np.repeat([[0, 1], [0, 2], [1, 2]], 15, axis=0)
    outlier = np.r_[50.0, np.ones(44)]
    assert validation.misfitting_station(stations, outlier) is None
    shifted = np.where((stations == 2).any(axis=1), 1.8, 1.0)
    assert validation.misfitting_station(stations, shifted) == 2
