import numpy as np
import pytest

from strf_plugin.network.screening import lone_slips

SATELLITES, EPOCHS = 12, 100
EPOCH = np.tile(np.arange(EPOCHS), SATELLITES)


def found(speed_m, has_sight, slip_row):
    rng = np.random.default_rng(0)
    sight = rng.normal(size=(SATELLITES, 3))
    sight = np.repeat(sight / np.linalg.norm(sight, axis=1, keepdims=True), EPOCHS, axis=0)
    angle = 1.5e-4 * 30 * EPOCH + np.repeat(np.arange(SATELLITES), EPOCHS)
    phase_m = (
        3e6 * np.sin(angle) + rng.normal(0, 50, EPOCHS)[EPOCH] + rng.normal(0, 0.003, len(EPOCH))
    )
    phase_m += (sight * rng.normal(0, speed_m, (EPOCHS, 3))[EPOCH]).sum(axis=1)
    phase_m[slip_row:] += 0.19
    surprise_m = lone_slips.surprises_m(np.where(EPOCH == 0, np.nan, np.diff(phase_m, prepend=0)))
    sight = sight if has_sight else sight * np.nan
    shared_m, scatter_m = lone_slips.shared_surprises_m(EPOCH, surprise_m, sight, EPOCHS)
    return np.flatnonzero(lone_slips.surprising(surprise_m - shared_m, scatter_m)).tolist()


@pytest.mark.parametrize(("speed_m", "has_sight"), [(0, False), (5, True)])
def test_one_cycle_on_one_band_is_found_under_a_rough_clock(speed_m, has_sight):
    assert found(speed_m, has_sight, 350) == [350]


def test_motion_is_no_slip_where_the_directions_are_unknown():
    assert found(5, False, len(EPOCH)) == []


def test_an_outlier_of_the_code_is_no_lasting_step():
    values_m = np.random.default_rng(0).normal(0, 0.05, 100)
    values_m[30] += 3
    values_m[60:] += 0.86
    steps = lone_slips.lasting_steps(values_m, np.arange(100) == 0, 0.6)
    assert np.flatnonzero(steps).tolist() == [60]
