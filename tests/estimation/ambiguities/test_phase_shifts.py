import numpy as np
import pytest

from strf_plugin.estimation.ambiguities.phase_shifts import _two_groups

SATELLITES = np.arange(30)
SHIFTED = SATELLITES % 3 == 0


def split(cycles):
    return _two_groups((0, 1), SATELLITES, cycles, np.full(len(cycles), 0.03**-2))


@pytest.mark.parametrize("shift", [0.25, -0.25, 0.5])
def test_the_shifted_satellites_are_found_whatever_the_sign(shift):
    rng = np.random.default_rng(0)
    found = split(0.4 + rng.integers(-9, 9, 30) + rng.normal(0, 0.03, 30) + shift * SHIFTED)
    assert found.shift_cycles == abs(shift)
    assert ((found.log_odds > 0) == SHIFTED).all()


@pytest.mark.parametrize("scatter", [0.03, 0.12, 1.0])
def test_code_biases_of_any_size_make_no_groups(scatter):
    rng = np.random.default_rng(0)
    assert not any(split(rng.normal(0.4, scatter, 30)) for _ in range(20))
