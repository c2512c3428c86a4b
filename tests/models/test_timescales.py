import warnings

import numpy as np
import pytest

from strf_plugin.errors import UsageError
from strf_plugin.models import timescales

SECOND = np.timedelta64(1, "s")


@pytest.mark.parametrize(
    ("utc", "offset_s"),
    [
        ("1980-01-06", 0),
        ("1992-06-15", 7),
        ("2016-01-05", 17),
        ("2016-12-31T23:59:59", 17),
        ("2017-01-01", 18),
    ],
)
def test_gps_leads_utc_by_the_published_leap_seconds(utc, offset_s):
    utc = np.datetime64(utc, "ns")
    gps = timescales.to_gps(utc, "UTC")
    assert gps == utc + offset_s * SECOND
    assert timescales.to_gps(utc, "GLO") == gps
    assert timescales.gps_to_utc(gps) == utc


def test_beidou_time_began_at_utc_in_2006():
    assert timescales.to_gps("2006-01-01", "BDT") == timescales.to_gps("2006-01-01", "UTC")


def test_tai_led_utc_by_37_s_in_2017():
    assert timescales.to_gps("2017-06-01T00:00:37", "TAI") == timescales.to_gps("2017-06-01", "UTC")


def test_dates_beyond_the_leap_second_table_do_not_warn():
    with warnings.catch_warnings(action="error"):
        assert timescales.to_gps("2090-01-01", "UTC") > np.datetime64("2090-01-01")


def test_an_unknown_time_system_is_refused():
    with pytest.raises(UsageError, match="MARS"):
        timescales.to_gps("2020-01-01", "MARS")


def test_the_second_week_rollover_fell_on_7_april_2019():
    time = np.datetime64("2019-04-07T00:00:01.000000001")
    week, seconds = timescales.week_and_seconds(time)
    assert (week, seconds) == (2048, 1.000000001)


def test_day_counts_agree_with_the_definition_of_j2000():
    assert timescales.modified_julian_date("2000-01-01T12:00") == 51544.5
    j2000 = timescales.to_gps("2000-01-01T11:58:55.816", "UTC")
    assert timescales.terrestrial_days(j2000) == pytest.approx(0, abs=1e-12)


def test_the_decimal_year_knows_of_leap_years():
    assert list(timescales.decimal_year(["2016-07-02", "2017-07-02T12"])) == [2016.5, 2017.5]
