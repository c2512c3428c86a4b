import numpy as np
import pytest

from strf_plugin.series.trend import fit_trend

RATE = 0.02


def noise(random, days, flicker):
    """White noise of 2 mm, and flicker noise made in the spectrum, unlike the model's."""
    size = 8 * int(days[-1] + 1)
    spectrum = np.fft.rfft(random.normal(size=size)) / np.sqrt(np.fft.rfftfreq(size).clip(1 / size))
    return random.normal(0, 0.002, len(days)) + flicker * np.fft.irfft(spectrum, size)[days]


@pytest.mark.parametrize(
    ("count", "flicker", "trials", "least"),
    [(60, 0.002, 200, 0.75), (900, 0.001, 60, 0.7), (60, 0.0, 200, 0.5), (12, 0.002, 200, 0.7)],
)
def test_stated_error_matches_the_scatter_of_velocities(count, flicker, trials, least):
    random, errors, sigmas = np.random.default_rng(count), [], []
    for _ in range(trials):
        days = np.sort(random.choice(1500, count, replace=False))
        values = RATE * days / 365.25 + noise(random, days, flicker)
        trend = fit_trend(days / 365.25, values, np.full(count, 0.001), np.zeros(count, int))
        errors.append(trend.estimate[1] - RATE)
        sigmas.append(trend.sigma[1])
    assert least < np.sqrt(np.mean(np.square(errors)) / np.mean(np.square(sigmas))) < 1.25
    assert np.mean(np.abs(errors) < 2 * np.array(sigmas)) > 0.88


def test_steps_and_seasons_are_fitted_and_outliers_left_out():
    days = np.arange(0, 1500, 7)
    years, segment = days / 365.25, (days > 800).astype(int)
    values = 3 + RATE * years + 0.03 * segment + 0.01 * np.sin(2 * np.pi * years + 1)
    values += noise(np.random.default_rng(1), days, 0)
    values[[0, 100]] += 5, -0.03
    trend = fit_trend(years, values, np.full(len(days), 0.002), segment)
    assert np.flatnonzero(trend.is_outlier).tolist() == [0, 100]
    assert (np.abs(trend.estimate[1:3] - [RATE, 0.03]) < [0.0006, 0.002]).all()
    assert np.std((values - trend.model)[~trend.is_outlier]) < 0.0022


def test_too_few_points_give_no_trend():
    assert fit_trend(np.arange(4.0), np.arange(4.0), np.ones(4), np.zeros(4, int)) is None
