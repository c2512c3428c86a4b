import numpy as np
import pytest

from strf_plugin.network.noise import elevation_factor, noise_factor, weakness_db


def test_each_kind_of_signal_is_set_against_its_own_strong_ones():
    strength_db = np.r_[[50.0] * 9, 35, [40] * 9, np.nan]
    found = weakness_db(strength_db, np.repeat([0, 1], 10))
    assert found.tolist() == [0] * 9 + [15] + [0] * 10


def test_a_weak_signal_from_high_up_weighs_as_a_low_one_and_a_strong_one_gains_nothing():
    sine = np.sin(np.radians([80, 80, 10]))
    factor = noise_factor(sine, np.array([0, 14, -5]))
    assert factor[[0, 2]] == pytest.approx(elevation_factor(sine[[0, 2]]))
    assert factor[1] == pytest.approx(factor[2], rel=0.1)
