import numpy as np
import pytest

from strf_plugin.models.nominal import EARLY_GPS, NOMINAL, walker_position_m

SIDEREAL_DAY_S = 86_164.09


@pytest.mark.parametrize(("walker", "days"), list(zip(NOMINAL, (1, 8, 10, 7), strict=True)))
def test_ground_tracks_repeat_after_the_published_number_of_sidereal_days(walker, days):
    first, last = walker_position_m(walker, np.array([0, days * SIDEREAL_DAY_S]))
    assert np.linalg.norm(last - first, axis=1).max() < 0.02 * walker.radius_m


@pytest.mark.parametrize("walker", [EARLY_GPS, *NOMINAL])
def test_satellites_keep_apart_and_reach_the_latitude_of_their_inclination(walker):
    unit = walker_position_m(walker, np.arange(0, 60_000.0, 120)) / walker.radius_m
    highest_deg = np.degrees(np.arcsin(unit[..., 2].max(axis=0)))
    assert highest_deg == pytest.approx(walker.inclination_deg, abs=0.05)
    assert np.triu(unit[7] @ unit[7].T, 1).max() < np.cos(np.radians(1))
