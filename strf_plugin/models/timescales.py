"""Conversions between GPS time and the other time scales, and ways of counting time.

The scales are taken to differ by whole seconds. Their real differences beyond that (tens of
nanoseconds; a satellite moves 0.1 mm) are left to the clock parameters. Leap seconds come from
ERFA's table, whose last value holds for all later dates.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from strf_plugin.arrays import Floats, Integers, Times
from strf_plugin.errors import UsageError

SECONDS_PER_DAY = 86_400
SECONDS_PER_WEEK = 7 * SECONDS_PER_DAY
DAYS_PER_JULIAN_YEAR = 365.25
GPS_EPOCH = np.datetime64("1980-01-06", "ns")
GPS_EPOCH_MJD = 44_244
J2000_JULIAN_DATE = 2_451_545.0
TAI_MINUS_GPS_S = 19
TT_MINUS_GPS_S = TAI_MINUS_GPS_S + 32.184

_J2000 = np.datetime64("2000-01-01T12:00", "ns")
SECOND = np.timedelta64(1_000_000_000, "ns")
_GPS_MINUS_SYSTEM_S = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": 14, "TAI": -TAI_MINUS_GPS_S}
_UTC_SYSTEMS = ("UTC", "GLO")
"""RINEX and SP3 write GLONASS time as UTC, without Moscow's three hours."""

YEAR = np.timedelta64(31_557_600, "s")
"""The Julian year, in which velocities and relaxation times are given."""


def as_times(time: ArrayLike) -> Times:
    """Any datetime64, ISO text or array of them as ``datetime64[ns]``."""
    return np.asarray(time, dtype="datetime64[ns]")


def to_gps(time: ArrayLike, system: str) -> Times:
    """Times of the scale ``system``, by its RINEX name, in GPS time."""
    time = as_times(time)
    if system in _UTC_SYSTEMS:
        starts_utc, offsets = _leap_seconds()
        return time + offsets[np.searchsorted(starts_utc[1:], time, side="right")]
    if system not in _GPS_MINUS_SYSTEM_S:
        known = ", ".join([*_GPS_MINUS_SYSTEM_S, *_UTC_SYSTEMS])
        raise UsageError(f"unknown time system {system!r}; use one of {known}")
    return time + _GPS_MINUS_SYSTEM_S[system] * SECOND


def gps_to_utc(time: ArrayLike) -> Times:
    """GPS time as UTC. A leap second, which datetime64 cannot name, reads as the second after."""
    time = as_times(time)
    starts_utc, offsets = _leap_seconds()
    return time - offsets[np.searchsorted((starts_utc + offsets)[1:], time, side="right")]


def seconds_between(later: ArrayLike, earlier: ArrayLike) -> Floats:
    """``later - earlier`` in seconds; NaN where either is NaT."""
    return (as_times(later) - as_times(earlier)) / SECOND


def duration(seconds: ArrayLike) -> NDArray[np.timedelta64]:
    """Seconds as ``timedelta64[ns]``."""
    return np.rint(np.multiply(seconds, 1e9)).astype("timedelta64[ns]")


def add_seconds(time: ArrayLike, seconds: ArrayLike) -> Times:
    """``time + seconds``, rounded to the nanosecond."""
    return as_times(time) + duration(seconds)


def week_and_seconds(time: ArrayLike) -> tuple[Integers, Floats]:
    """The continuous GPS week and the seconds into it."""
    week, rest = np.divmod(as_times(time) - GPS_EPOCH, SECONDS_PER_WEEK * SECOND)
    return week, rest / SECOND


def modified_julian_date(time: ArrayLike) -> Floats:
    """The MJD in the scale of ``time``, good to a microsecond."""
    return GPS_EPOCH_MJD + seconds_between(time, GPS_EPOCH) / SECONDS_PER_DAY


def decimal_year(time: ArrayLike) -> Floats:
    """The calendar year plus the share of it that has passed."""
    year = as_times(time).astype("datetime64[Y]")
    length_s = seconds_between(year + np.timedelta64(1, "Y"), year)
    return 1970 + year.astype(np.int64) + seconds_between(time, year) / length_s


def terrestrial_days(time: ArrayLike) -> Floats:
    """Days of Terrestrial Time since J2000, the argument of ephemerides."""
    return (seconds_between(time, _J2000) + TT_MINUS_GPS_S) / SECONDS_PER_DAY


def universal_days(time: ArrayLike) -> Floats:
    """Days of UT1 since J2000, with UTC standing in for UT1 (they differ by under 0.9 s)."""
    return seconds_between(gps_to_utc(time), _J2000) / SECONDS_PER_DAY


def _leap_seconds() -> tuple[Times, np.ndarray]:
    """The UTC dates from 1972 on at which GPS minus UTC changed, and its value from each."""
    import erfa

    table = erfa.leap_seconds.get()
    table = table[table["year"] >= 1972]
    months = (table["year"] - 1970) * 12 + table["month"] - 1
    offsets_s = table["tai_utc"].astype(np.int64) - TAI_MINUS_GPS_S
    return as_times(months.astype("datetime64[M]")), offsets_s * SECOND
