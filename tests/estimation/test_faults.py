"""A fiducial's misfit, from a solution that includes it."""

import numpy as np
import pytest

from strf_plugin.estimation.faults import fiducial_misfits
from strf_plugin.estimation.priors import Fiducial

PRIOR_M2 = 1e-5 * np.array([[2.0, 1.0, 0.0], [1.0, 3.0, 1.0], [0.0, 1.0, 4.0]])


def misfit_of(position_m, covariance_m2):
    fiducials = dict.fromkeys("AB", Fiducial(np.zeros(3), PRIOR_M2))
    both_m2 = np.kron(np.eye(2), covariance_m2)
    return fiducial_misfits(["A", "B"], np.tile(position_m, (2, 1)), both_m2, fiducials)["A"]


def test_the_misfit_is_that_of_a_solution_without_the_fiducial():
    alone_m, alone_m2 = np.array([0.1, -0.02, 0.05]), np.diag([1e-4, 4e-4, 9e-4])
    covariance_m2 = np.linalg.inv(np.linalg.inv(alone_m2) + np.linalg.inv(PRIOR_M2))
    found = misfit_of(covariance_m2 @ np.linalg.solve(alone_m2, alone_m), covariance_m2)
    np.testing.assert_allclose(found.vector_m, alone_m)
    assert found.sigmas**2 == pytest.approx(alone_m @ np.linalg.solve(alone_m2 + PRIOR_M2, alone_m))


def test_a_fiducial_of_which_the_data_say_nothing_is_not_wrong():
    assert not misfit_of(np.full(3, 1e-5), PRIOR_M2 * (1 - 1e-9)).is_wrong(0.0)
