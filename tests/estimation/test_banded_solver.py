import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strf_plugin import SolutionError
from strf_plugin.estimation.banded_solver import Factorisation, list_fronts

BLOCKS, SIZE = 5, 30


def adding(rows):
    return lambda normal: np.add(normal, rows.T @ rows, out=normal)


def banded_problem(seed, later_rows=0):
    rng = np.random.default_rng(seed)
    first, last = np.sort(rng.integers(0, BLOCKS, (2, SIZE)), axis=0)
    first[0], last[0] = 0, BLOCKS - 1
    fronts = list_fronts(first, last, BLOCKS)
    rows = [rng.normal(size=(len(front) + 3, len(front) + 1)) for front in fronts]
    later = [rng.normal(size=(later_rows, len(front) + 1)) for front in fronts]
    whole = np.zeros((SIZE + 1, SIZE + 1))
    for front, block in zip(2 * fronts, rows + later, strict=True):
        whole[np.ix_([*front, SIZE], [*front, SIZE])] += block.T @ block
    covariance = np.linalg.inv(whole[:-1, :-1])
    factorisation = Factorisation.of(fronts, last, map(adding, rows))
    factorisation.add(later)
    return factorisation, covariance @ whole[:-1, -1], covariance, fronts


@given(st.integers(0, 10_000), st.sampled_from([0, 2, 2 * SIZE]))
def test_estimates_and_covariances_equal_the_dense_solution(seed, later_rows):
    factorisation, mean, covariance, fronts = banded_problem(seed, later_rows)
    np.testing.assert_allclose(factorisation.solve(), mean, atol=1e-10)
    for front in factorisation.fronts():
        own = front.parameters
        np.testing.assert_allclose(front.mean, mean[own], atol=1e-10)
        np.testing.assert_allclose(front.covariance, covariance[np.ix_(own, own)], atol=1e-10)
    assert factorisation.covariance(np.array([0])) == pytest.approx(covariance[0, 0])
    picked = factorisation.variances([np.eye(len(front))[:2] for front in fronts])
    for front, variances in zip(fronts, picked, strict=True):
        np.testing.assert_allclose(variances, covariance.diagonal()[front[:2]], atol=1e-10)


def test_equations_added_to_a_copy_leave_the_original_as_it_was():
    factorisation, mean, _, fronts = banded_problem(1)
    copy = factorisation.copy()
    copy.add(np.ones((1, len(front) + 1)) for front in fronts)
    assert np.abs(copy.solve() - mean).max() > 1e-3
    np.testing.assert_allclose(factorisation.solve(), mean, atol=1e-10)


def test_earlier_fronts_inherit_what_a_later_one_is_conditioned_on():
    factorisation, mean, covariance, _ = banded_problem(3)
    walk = factorisation.fronts()
    front = next(walk)
    known = front.parameters[-1]
    gain = front.covariance[-1] / front.covariance[-1, -1]
    front.mean[:] += gain * (2.0 - front.mean[-1])
    front.covariance[:] -= np.outer(gain, front.covariance[-1])
    *_, earliest = walk
    expected = mean + covariance[known] / covariance[known, known] * (2.0 - mean[known])
    np.testing.assert_allclose(earliest.mean, expected[earliest.parameters], atol=1e-10)


def test_singular_equations_are_an_expected_failure():
    with pytest.raises(SolutionError, match="numerical failure"):
        Factorisation.of([np.arange(2)], np.zeros(2, int), [adding(np.zeros((1, 3)))])
