import numpy as np
import pytest

from strf_plugin.estimation.ambiguities.bootstrapping import Bootstrap
from strf_plugin.estimation.ambiguities.double_differences import SIGNS, double_differences
from strf_plugin.estimation.ambiguities.validation import LEAST_CONTRAST

SATELLITES = 12
SLOTS = double_differences(np.arange(2 * SATELLITES).reshape(-1, 2), np.tile([0, 1], SATELLITES))


def trial(rng, noise_cycles, optimism, search):
    """The errors of the integers fixed on a simulated baseline whose position is poorly known."""
    sight = np.zeros((2 * SATELLITES, 3))
    sight[::2] = rng.normal(size=(SATELLITES, 3))
    covariance = 0.5**2 * sight @ sight.T + noise_cycles**2 * np.eye(len(sight))
    truth = rng.integers(-50, 50, len(sight))
    mean = truth + optimism * np.linalg.cholesky(covariance) @ rng.normal(size=len(sight))
    contrast = np.full(len(SLOTS), LEAST_CONTRAST)
    bootstrap = Bootstrap(mean, covariance, SLOTS, np.arange(len(SLOTS)), contrast)
    bootstrap.run(np.zeros(len(sight)) if search else None)
    return np.round(bootstrap.cycles - truth[SLOTS] @ SIGNS)[bootstrap.fixed]


def test_the_search_fixes_what_no_double_difference_shows_on_its_own():
    plain, searched = (
        np.concatenate([trial(np.random.default_rng(i), 0.03, 1.0, search) for i in range(10)])
        for search in (False, True)
    )
    assert len(plain) < 30
    assert len(searched) > 90
    assert not searched.any()


@pytest.mark.slow
def test_optimistic_sigmas_give_no_wrong_integers_where_fixing_is_marginal():
    rng = np.random.default_rng(1)
    errors = [trial(rng, rng.uniform(0.03, 0.08), 1.25, True) for _ in range(300)]
    assert 50 < sum(len(one) > 0 for one in errors) < 280
    assert not np.concatenate(errors).any()
