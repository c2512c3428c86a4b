import logging

import numpy as np
import pytest
import scipy.linalg

import strf_plugin as strf
from strf_plugin.errors import Notes
from strf_plugin.threads import one_blas_thread, thread_map

FAILURES = {
    "singular": lambda: np.linalg.inv(np.zeros((2, 2))),
    "indefinite": lambda: scipy.linalg.cholesky(-np.eye(2)),
    "NaN": lambda: scipy.linalg.cholesky(np.full((2, 2), np.nan)),
    "infinite": lambda: scipy.linalg.solve_triangular(np.eye(2), [np.inf, 0]),
    "banded": lambda: scipy.linalg.solveh_banded(np.ones((2, 2)), [np.nan, 0]),
    "qr": lambda: scipy.linalg.qr(np.full((2, 2), np.nan)),
}


@pytest.mark.parametrize("fail", FAILURES.values(), ids=FAILURES)
def test_a_numerical_failure_is_a_solution_error_with_its_cause(fail, caplog):
    with caplog.at_level(logging.INFO), pytest.raises(strf.SolutionError) as failure:
        one_blas_thread()(thread_map)(lambda *_: fail(), [0], Notes())
    assert failure.value.code == "numerical-failure"
    assert isinstance(failure.value.__cause__, ValueError)
    assert "Traceback" in caplog.text


@pytest.mark.parametrize(
    "slip", [lambda: np.linalg.inv(np.ones((2, 3))), lambda: np.ones(2) + np.ones(3)]
)
def test_a_programming_error_is_not_hidden(slip):
    with pytest.raises(ValueError, match=r"square|broadcast") as failure, one_blas_thread():
        slip()
    assert not isinstance(failure.value, strf.StrfError)


@pytest.mark.parametrize("function", ["solve", "check"])
def test_public_functions_report_it(function, sample):
    with pytest.raises(strf.SolutionError, match="equations cannot be solved"):
        getattr(strf, function)(sample, progress=lambda _: FAILURES["singular"]())
