from datetime import datetime, timedelta

import numpy as np
import pymap3d
import pysolid
import pytest

from strf_plugin.models.solid_tide import displacement_m, solid_tide_m
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.timescales import to_gps

MM = 1e-3

# UTC, station, Sun, Moon and displacement, as published with the IERS routine DEHANTTIDEINEL.
IERS_CASES = [
    (
        "2009-04-13",
        (4075578.385, 931852.890, 4801570.154),
        (137859926952.015, 54228127881.4350, 23509422341.6960),
        (-179996231.920342, -312468450.131567, -169288918.592160),
        (0.07700420, 0.06304056, 0.05516568),
    ),
    (
        "2012-07-13",
        (1112189.660, -4842955.026, 3985352.284),
        (-54537460436.2357, 130244288385.279, 56463429031.5996),
        (300396716.912, 243238281.451, 120548075.939),
        (-0.02036831, 0.05658255, -0.07597680),
    ),
    (
        "2015-07-15",
        (1112200.5696, -4842957.8511, 3985345.9122),
        (100210282451.6279, 103055630398.3160, 56855096480.4475),
        (369817604.4348, 1897917.5258, 120804980.8284),
        (0.00509571, 0.08286630, -0.06366349),
    ),
]


@pytest.mark.parametrize(("utc", "station_m", "sun_m", "moon_m", "expected_m"), IERS_CASES)
def test_reproduces_the_iers_dehanttideinel_cases(utc, station_m, sun_m, moon_m, expected_m):
    tide_m = displacement_m(to_gps([utc], "UTC"), *np.array([[station_m], [sun_m], [moon_m]]))
    assert np.abs(tide_m - expected_m).max() < 0.1 * MM


@pytest.mark.parametrize(("latitude", "longitude"), [(50.8, 4.4), (-33.0, -70.7), (5.0, 103.0)])
def test_a_day_agrees_with_pysolid(latitude, longitude):
    start = datetime(2016, 1, 5)
    utc, *expected_m = pysolid.calc_solid_earth_tides_point(
        latitude, longitude, start, start + timedelta(hours=23), step_sec=900, verbose=False
    )
    position_m = np.array([pymap3d.geodetic2ecef(latitude, longitude, 0)])
    tide_m = solid_tide_m(to_gps(utc, "UTC"), position_m)[:, 0] @ enu_axes(position_m[0]).T
    assert np.abs(tide_m - np.transpose(expected_m)).max() < 0.4 * MM
