import itertools

import numpy as np

from strf_plugin.estimation.ambiguities.integer_search import decorrelate, search

# The example of de Jonge and Tiberius (1996), The LAMBDA method for integer ambiguity estimation.
FLOAT = np.array([5.45, 3.10, 2.97])
COVARIANCE = np.array([[6.290, 5.978, 0.544], [5.978, 6.292, 2.340], [0.544, 2.340, 6.288]])


def test_decorrelation_keeps_the_integers_and_gives_the_published_variances():
    transform = decorrelate(COVARIANCE)
    assert (transform == np.round(transform)).all()
    assert round(abs(np.linalg.det(transform)), 9) == 1
    variances = np.sort(np.diag(transform @ COVARIANCE @ transform.T))
    np.testing.assert_allclose(variances[:2], [0.626, 1.146], atol=1e-3)


def test_the_search_finds_the_vectors_that_trying_all_finds():
    rivals = search(FLOAT, COVARIANCE, 6.0)
    best = FLOAT + np.linalg.solve(rivals.whitener, rivals.steps[0])
    np.testing.assert_allclose(best, [5, 3, 4], atol=1e-9)
    away = np.array(list(itertools.product(range(-5, 15), repeat=3))) - FLOAT
    misfit = np.sort((away @ np.linalg.inv(COVARIANCE) * away).sum(axis=1))
    np.testing.assert_allclose(rivals.misfit, misfit[misfit < misfit[0] + 6])
