"""A seeded part of the integrity trial of benchmarks/integrity.py."""

import numpy as np
import pytest

from benchmarks import integrity
from strf_plugin.errors import Notes
from strf_plugin.models.spherical import spherical_axes

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("data")]


@pytest.mark.parametrize("row", integrity.ROWS)
def test_degraded_data_give_no_error_over_five_sigmas_and_no_false_move(row):
    outcomes = [integrity.trial(seed) for seed in integrity.seeds(row, 2)]
    assert not [integrity.describe(one) for one in outcomes if one.has_failed]
    assert not all(one.refusal for one in outcomes) or row == "creep"


@pytest.mark.parametrize(
    "seed",
    [100002, 100038, 200002, 800002, 1600124],
    ids=["one of two", "unconfirmed", "one of three", "six satellites", "quarter cycle"],
)
def test_faults_that_the_float_solution_hides_are_found_or_covered(seed):
    assert integrity.trial(seed).sigmas < 5


def test_the_own_sigma_of_the_car_lacks_the_error_of_its_uncalibrated_antennas():
    site, given_m, _ = integrity.car()
    inputs = site.inputs(site.window(site.observed, None, None))
    found = integrity.solve(inputs, given_m, {"mobile": "SEPT", "kinematic": True}, Notes())
    up, path = spherical_axes(found.marks[0].position_m)[0], found.trajectory
    assert np.sqrt(up @ path.shared_m2 @ up) > 0.05
    assert 0.004 < np.sqrt(np.median(up @ (path.covariance_m2 - path.shared_m2) @ up)) < 0.015
