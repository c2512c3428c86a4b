import numpy as np
import pytest

from strf_plugin.models.pole_tide import pole_tide_m

ARCSECOND = np.pi / 648_000
TIME = np.datetime64("2020-01-01", "ns")
SECULAR_POLE_2020 = np.array([0.08854, 0.38970]) * ARCSECOND


@pytest.mark.parametrize("direction", [(0.6, 0.2, 0.7), (-0.3, -0.8, -0.4), (0.1, -0.9, 0.1)])
def test_agrees_with_the_love_numbers_response_to_the_centrifugal_potential(direction):
    love, shida, radius_m, gravity_m_s2, spin_rad_s = 0.6207, 0.0836, 6.378e6, 9.78, 7.292115e-5
    up = np.array(direction) / np.linalg.norm(direction)
    wobble = np.array([0.2, -0.15]) * ARCSECOND

    def height_and_slope(pole):
        axis = np.array([pole[0], -pole[1], 1.0])
        scale_m = -((spin_rad_s * radius_m) ** 2) / gravity_m_s2 * (axis @ up)
        return love * scale_m * (axis @ up) / 2 * up + shida * scale_m * (axis - (axis @ up) * up)

    expected_m = height_and_slope(wobble) - height_and_slope([0, 0])
    tide_m = pole_tide_m(TIME, radius_m * up, *(SECULAR_POLE_2020 + wobble))
    assert np.abs(tide_m - expected_m).max() < 0.1e-3 < np.abs(expected_m).max() / 10
