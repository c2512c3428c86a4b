import contextlib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given

import strf_plugin as strf
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.almanac import read_almanac
from strf_plugin.formats.navigation import read_navigation
from strf_plugin.formats.source import Source
from strf_plugin.models.nominal import almanac_position_m
from strf_plugin.models.timescales import seconds_between
from strf_plugin.orbits.ephemerides import Ephemerides
from tests.formats.mutations import mutations


def yuma(prn=7, week=250, health=0):
    """An invented satellite."""
    return f"""******** Week {week} almanac for PRN-{prn:02} ********
ID:                         {prn:02}
Health:                     {health:03}
Eccentricity:               0.1000000000E-001
Time of Applicability(s):  86400.0000
Orbital Inclination(rad):   0.9738937226
Rate of Right Ascen(r/s):  -0.7853981634E-008
SQRT(A)  (m 1/2):           5153.600000
Right Ascen at Week(rad):   0.1570796327E+001
Argument of Perigee(rad):  -0.785398163
Mean Anom(rad):             0.2356194490E+001
Af0(s):                     0.1000000000E-003
Af1(s/s):                   0.0000000000E+000
week:                        {week}

"""


SEM = """1  INVENTED.ALM
 250 86400

7
48
0
 1.00000000000000E-02  1.00000000000000E-02 -2.50000000000000E-09
 5.15360000000000E+03  5.00000000000000E-01 -2.50000000000000E-01
 7.50000000000000E-01  1.00000000000000E-04  0.00000000000000E+00
0
11
"""


def read(text, near=None):
    notes, content = Notes(), text if isinstance(text, bytes) else text.encode()
    near = None if near is None else np.datetime64(near, "ns")
    return read_almanac(Source.from_bytes(content, "a.alm"), notes, near), notes


def test_sem_semicircles_and_yuma_radians_give_one_orbit():
    xr.testing.assert_allclose(read(SEM)[0], read(yuma())[0], rtol=1e-8, atol=0)


@pytest.mark.parametrize(
    ("week", "near", "day"),
    [
        (250, "1990-01-01", "1984-10-22"),
        (250, "2004-01-01", "2004-06-07"),
        (250, "2024-02-01", "2024-01-22"),
        (1023, "2019-04-08", "2019-04-01"),
        (0, "2019-04-05", "2019-04-08"),
        (1274, "2024-02-01", "2004-06-07"),
    ],
)
def test_a_ten_bit_week_falls_in_the_nearest_cycle(week, near, day):
    assert read(yuma(week=week), near)[0]["time"].values == np.datetime64(day)


def test_without_a_date_the_cycle_is_the_latest_and_is_stated():
    almanac, notes = read(yuma())
    age_days = (np.datetime64("now") - almanac["time"].values[0]) / np.timedelta64(1, "D")
    assert -14 <= age_days < 1024 * 7
    assert "week 250" in notes.remarks[0]


@pytest.mark.parametrize(
    "damaged",
    [
        yuma(8).rstrip()[:-1],
        yuma(8).replace("5153.6", "513.6"),
        yuma(8).replace("-0.785398163", "nan"),
        yuma(8).replace("Mean Anom", "Mian Anom"),
    ],
)
def test_a_damaged_record_is_skipped_and_located(damaged):
    almanac, notes = read(yuma() + damaged)
    assert almanac["sv"].values.tolist() == ["G07"]
    assert notes.warnings == ["a.alm: skipped 1 damaged record, at line 16"]


def test_missing_and_foreign_satellites_are_reported():
    assert "announces 2" in read("2" + SEM[1:])[1].warnings[0]
    assert "PRN 40" in read(yuma() + yuma(40))[1].warnings[0]
    with pytest.raises(FormatError, match=r"a\.alm: no complete"):
        read(SEM[:-30])


@given(mutations(yuma() + yuma(193), SEM))
def test_damage_gives_finite_elements_or_a_format_error(content):
    with contextlib.suppress(FormatError):
        assert np.isfinite(read(content)[0].to_array()).all()


def test_every_real_almanac_is_read_whole(data):
    files = strf.info(data / "formats/almanac")
    assert [(f.version, f.systems, f.details["satellites"], f.details["week"]) for f in files] == [
        ("YUMA", "G", 31, 866),
        ("SEM", "G", 31, 862),
        ("YUMA", "J", 4, 1015),
        ("SEM", "G", 30, 387),
        ("YUMA", "G", 30, 377),
    ]
    assert not any(file.warnings or file.error for file in files)


@pytest.mark.parametrize("name", ["current.al3", "20160331.alm"])
def test_real_almanacs_place_satellites_where_the_broadcast_did_months_before(data, name):
    time = np.array(["2016-01-05T12:00"], "M8[ns]")
    almanac = read_almanac(Source(data / "formats/almanac" / name), Notes(), time[0])
    navigation = read_navigation(Source(data / "europe/nav/brst0050.16n"), Notes())
    sv = almanac["sv"].values
    truth_m = Ephemerides.build([navigation], [], Notes()).states(time, sv.tolist()).position_m[0]
    elements = {key: values.values for key, values in almanac.items()}
    position_m = almanac_position_m(elements, sv, seconds_between(time, almanac["time"].values))
    # One degree of the orbit is 460 km.
    assert np.nanmedian(np.linalg.norm(position_m - truth_m, axis=1)) < 460e3
