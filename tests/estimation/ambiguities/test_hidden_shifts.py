import numpy as np
import pytest

from strf_plugin.estimation.ambiguities.hidden_shifts import better_shifts

NORMAL = np.linalg.inv(0.03**2 * (np.eye(5) + 1))


@pytest.mark.parametrize("cycles", [[0.25, 0, 0.25, 0, 0], [0, -0.25, 1, 0.75, 0]])
def test_quarter_cycles_are_found_even_beside_wrong_integers(cycles):
    assert better_shifts(NORMAL, NORMAL @ (np.array(cycles) + 0.01)).tolist() == [cycles]


def test_noise_about_whole_cycles_gives_no_shift():
    assert not len(better_shifts(NORMAL, NORMAL @ [0.04, -0.03, 0.0, 0.05, -0.02]))
