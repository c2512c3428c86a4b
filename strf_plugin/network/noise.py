"""How the noise of a phase grows as its satellite sinks, or as its signal weakens."""

import numpy as np

from strf_plugin.arrays import Floats, Integers

SLANT_SHARE = 0.5
"""Variance, in the zenith and against the constant part, of the errors that grow as
1 / sin(elevation). Those of the antenna and its near field do not fade towards the zenith."""

LOWEST_SINE = 0.02
"""About one degree; it keeps the sigma finite at the horizon."""

STRONG_PERCENTILE = 90
"""A receiver's signals above this percentile come from high in a free sky."""


def elevation_factor(sine: Floats) -> Floats:
    return np.sqrt(1 + SLANT_SHARE / np.maximum(sine.astype(float), LOWEST_SINE) ** 2)


def noise_factor(sine: Floats, weakness_db: Floats) -> Floats:
    """By elevation, or by signal strength where that gives more.

    Noise and reflections keep their power while the direct signal fades, so their variance in the
    phase goes inversely with its power. Under a free sky both rules give about the same. Under
    trees and beside walls only the strength shows which signals are disturbed.
    """
    by_strength = (1 + SLANT_SHARE) * (1 + 10 ** (weakness_db.astype(float) / 10)) / 2
    return np.maximum(elevation_factor(sine), np.sqrt(by_strength))


def weakness_db(strength_db: Floats, signals: Integers) -> Floats:
    """How much weaker each signal is than the strong ones of its kind; zero where not known."""
    found_db = np.zeros(len(signals), np.float32)
    for kind in np.unique(signals[strength_db > 0]):
        own = (signals == kind) & (strength_db > 0)
        found_db[own] = np.percentile(strength_db[own], STRONG_PERCENTILE) - strength_db[own]
    return found_db
