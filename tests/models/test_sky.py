import warnings

import erfa
import numpy as np
import pymap3d

from strf_plugin.models.sky import sun_moon_m
from strf_plugin.models.timescales import to_gps


def angle_deg(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.vecdot(a, b)))


def test_the_moon_covers_the_sun_at_the_greatest_eclipse_of_2017():
    sun_m, moon_m = sun_moon_m(to_gps(["2017-08-21T18:25:32"], "UTC"))
    observer_m = np.array(pymap3d.geodetic2ecef(36.967, -87.672, 0))
    assert angle_deg(sun_m - observer_m, moon_m - observer_m) < 30 / 3600


def test_the_interpolated_moon_agrees_with_the_full_iau_2006_rotation():
    _, moon_m = sun_moon_m(to_gps(["2016-01-05T07:30"], "UTC"))
    utc = erfa.dtf2d("UTC", 2016, 1, 5, 7, 30, 0)
    terrestrial = erfa.taitt(*erfa.utctai(*utc))
    expected_m = erfa.c2t06a(*terrestrial, *utc, 0, 0) @ erfa.moon98(*terrestrial)["p"] * erfa.DAU
    assert np.linalg.norm(moon_m - expected_m) < 2e-5 * np.linalg.norm(expected_m)


def test_an_epoch_does_not_depend_on_the_others_however_far_away():
    time = np.array(["2150-01-01", "2016-01-05T07:31", "1985-03-01"], dtype="datetime64[ns]")
    with warnings.catch_warnings(action="error"):
        together = np.array(sun_moon_m(time))
    np.testing.assert_allclose(together[:, 1:2], sun_moon_m(time[1:2]), rtol=1e-14)
