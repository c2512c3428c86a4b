"""A seeded part of the integrity trial of benchmarks/integrity.py."""

import pytest

import strf_plugin as strf
from benchmarks import integrity
from strf_plugin.errors import Notes

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("data")]


@pytest.mark.parametrize("row", integrity.ROWS)
def test_degraded_data_give_no_error_over_five_sigmas_and_no_false_move(row):
    outcomes = [integrity.trial(seed) for seed in integrity.seeds(row, 2)]
    assert not [integrity.describe(one) for one in outcomes if one.has_failed]
    assert not all(one.refusal for one in outcomes) or row == "creep"


@pytest.mark.parametrize(
    "seed",
    [100002, 100038, 200002, 800002, 1600124, 1600048, 1200058, 1300024, 1300044],
)
def test_faults_that_the_float_solution_hides_are_found_or_covered(seed):
    assert integrity.trial(seed).sigmas < 5


@pytest.mark.parametrize("seed", [500054, 500067, 500075, 500077])
def test_slips_of_all_satellites_in_a_gap_are_not_taken_for_a_move(seed):
    outcome = integrity.trial(seed)
    assert outcome.sigmas < 5
    assert not outcome.is_cut


def test_the_own_sigma_of_the_car_is_near_its_scatter_at_rest(data):
    with pytest.warns(strf.StrfWarning):
        height = strf.solve(data / "car", kinematic=True).isel(component=0, time=slice(40))
    assert height["trajectory_shared_sigma"] > 0.05
    scatter_m = height["trajectory_correction"].std()
    assert scatter_m < height["trajectory_own_sigma"].median() < 2 * scatter_m


def test_phase_that_measures_no_range_is_refused_before_any_adjustment():
    site, case = integrity.draw(100002)
    for variable in case.variables(case.mobile, "L"):
        phase = case.observations[case.mobile][variable].values
        phase += case.random.normal(0, 1000, phase.shape)
    with pytest.raises(strf.StrfError, match=r"ZEGV.*phase does not follow its code"):
        integrity.solve(site.inputs(case.observations), case.given_m, case.options, Notes())
