"""Simulated series: white noise, and flicker noise made in the spectrum, unlike the model's."""

import numpy as np
import pytest

from strf_plugin.series.steps import search_steps
from strf_plugin.series.trend import find_steps


def made(seed, days):
    random, size = np.random.default_rng(seed), 4 * int(days[-1] + 1)
    spectrum = np.fft.rfft(random.normal(size=(3, size)))
    flicker = np.fft.irfft(spectrum / np.sqrt(np.fft.rfftfreq(size).clip(1 / size)), size)
    values = 0.001 * random.normal(size=(len(days), 3)) + 0.0004 * flicker.T[days]
    years = days / 365.25
    return years, values + 0.03 * years[:, None], np.full(values.shape, 0.001)


def test_steps_are_found_to_the_day_and_known_ones_are_not_listed():
    years, values, sigmas = made(1, np.arange(1500))
    values[403:, 0] += 0.012
    values[702:, 2] -= 0.5
    values[1101:] += 0.006
    values[[0, 50, 900], 1] += 0.2
    assert find_steps(years, values, sigmas).tolist() == [403, 702, 1101]
    assert find_steps(years, values, sigmas, [702]).tolist() == [403, 1101]


@pytest.mark.parametrize("count", [3, 8, 30, 150])
def test_noise_alone_has_no_steps(count):
    assert not sum(len(find_steps(*made(seed, 9 * np.arange(count)))) for seed in range(20))


def test_exact_series_has_only_its_own_step():
    years = np.arange(100) / 365.25
    values = 0.02 * np.outer(years, [1, 0, 2])
    assert not len(find_steps(years, values, np.ones((100, 3))))
    values[40:] += 0.01
    assert find_steps(years, values, np.ones((100, 3))).tolist() == [40]


def test_step_too_small_to_find_raises_the_variance_of_the_rate():
    years, values, sigmas = made(2, np.arange(0, 1500, 5))
    quiet = search_steps(years, values, sigmas)
    values[150:, 0] += 0.002
    stepped = search_steps(years, values, sigmas)
    assert not len(stepped.rows)
    assert stepped.rate_variance[0] > 3 * quiet.rate_variance[0] > 0
