import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from strf_plugin.models.light_time import gravitational_delay_m, signal_path
from strf_plugin.models.troposphere import mapping, mapping_difference

C, GM, OMEGA, MM = 299792458.0, 3.986004418e14, 7.2921151467e-5, 1e-3
STATION = np.array([4331293.8, 567542.3, 4633135.9])
SATELLITE = np.array([15e6, -14e6, 16.86e6])
INERTIAL_VELOCITY = np.array([2650.0, 2830.0, 0.0])


def integrated_range(lag_s):
    """The light-time equation solved on a numerically integrated orbit."""

    def satellite(time_s):
        def motion(_, state):
            return [*state[3:], *(-GM * state[:3] / np.linalg.norm(state[:3]) ** 3)]

        start = [*SATELLITE, *INERTIAL_VELOCITY]
        return solve_ivp(motion, (0, time_s), start, rtol=1e-13, atol=1e-9).y[:3, -1]

    station = Rotation.from_rotvec([0, 0, OMEGA * lag_s]).apply(STATION)
    return C * brentq(
        lambda t: np.linalg.norm(satellite(lag_s - t) - station) - C * t, 0.05, 0.1, xtol=1e-16
    )


@pytest.mark.parametrize("lag_s", [0.0, 0.001, -0.4, 15.0])
def test_range_and_rate_solve_the_light_time_equation(lag_s):
    velocity = INERTIAL_VELOCITY - np.cross([0, 0, OMEGA], SATELLITE)
    range_m, _, rate = signal_path(SATELLITE[None], velocity[None], STATION, np.array([lag_s]))
    assert abs(range_m[0] - integrated_range(lag_s)) < (0.1 if abs(lag_s) < 1 else 0.3) * MM
    slope = (integrated_range(lag_s + 0.01) - integrated_range(lag_s - 0.01)) / 0.02
    assert rate[0] == pytest.approx(slope, abs=0.1)


def test_gravitational_delay_of_a_gps_satellite_is_19_mm_at_the_horizon():
    radius, orbit = 6378e3, 26560e3
    delay = gravitational_delay_m(np.array(orbit), radius, np.sqrt(orbit**2 - radius**2))
    assert delay == pytest.approx(18.7 * MM, abs=0.1 * MM)


def test_mapping_difference_follows_the_global_mapping_function():
    sine = np.sin(np.radians([3, 5, 7, 10, 15]))
    dry, wet = mapping(np.datetime64("2016-01-05", "ns"), STATION, sine)
    np.testing.assert_allclose(mapping_difference(sine), wet - dry, rtol=0.1)
