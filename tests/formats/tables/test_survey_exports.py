"""Made-up points under the headings that survey apps write."""

import numpy as np
import pymap3d
import pytest

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables import read_coordinate_table, table_kind

POSITION_M = pymap3d.geodetic2ecef(-33.51, -70.75, 304.8)
AT = "-33.51,-70.75"
APP = "Name,Code,Easting,Northing,Elevation,Latitude,Longitude,Ellipsoidal height,Elevation RMS,"
APP += "Antenna height,Antenna height units,Base latitude,Base ellipsoidal height,CS name\n"
APP += f"BASE,nail,337000,6290000,280,{AT},{{}},0.01,2,{{}},-33,99,{{}}"


def read(text, markers=(), encoding="utf-8"):
    notes = Notes()
    source = Source.from_bytes(text.encode(encoding))
    assert table_kind(source) == "coordinates"
    return read_coordinate_table(source, notes, markers), notes


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (APP.format(304.8, "m", "UTM zone 19S"), ""),
        (APP.format(1000, "ft", "A grid (ftUS)"), "in feet"),
        (f"Name,Lat,Lon,Height,Ellipsoidal Height\nBASE,{AT},280,304.8", ""),
        (f"ID,Name,Lat,Lon,H,h\n7,BASE,{AT},280,304.8", ""),
        (f"Name,Lat,Lon,Height (MSL),Height (ellipsoidal) [ft]\nBASE,{AT},9,1000", ""),
        (f"Name,Lat,Lon,Height,Units\nBASE,{AT},1000,feet", ""),
        (f"Point Id,WGS84 Latitude [°],WGS84 Longitude [°],WGS84 Ellip. Height [m]\n"
         f"BASE,{AT},304.8", ""),
        (f"Name,X,Y,Z,Lat,Lon,HAE\nBASE,337000,6360000,280,{AT},304.8", ""),
        (f"Name,E,N,Lat,Lon,Height\nBASE,1,2,{AT},304.8", "sea level"),
        (f"ID,Lat,Lon,Elevation,Ortho Height\nBASE,{AT},304.8,280", "sea level"),
        (f"Name,Time,Lat,Lon,h\nBASE,01/02/2024 10:00,{AT},304.8", "without an epoch"),
        ("name;lat;lon;h\nBASE;33°30'36,0\"S;W 70 45;304,8", ""),
        ("name,lat,N/S,lon,E/W,h\nBASE,33 30 36,S,70.75,W,304.8", ""),
        ("name,lat_deg,lat_min,lat_sec,lon_d,lon_m,h\nBASE,-33,30,36,-70,45,304.8", ""),
        ("name,lat (dd.mmss),lon (°W),h\nBASE,-33.3036,7.075e1,304.8", ""),
    ],
)  # fmt: skip
def test_an_export_gives_the_point_on_the_ellipsoid(text, warning):
    dataset, notes = read(text)
    assert list(dataset["station"]) == ["BASE"]
    np.testing.assert_allclose(dataset["position"][0], POSITION_M, 0, 1e-4)
    assert [warning in line for line in notes.warnings] == [True] * bool(warning)


def test_the_column_that_won_is_named():
    remarks = read(APP.format(304.8, "m", ""))[1].attributes()["remarks"]
    assert "from 'Ellipsoidal height', not from 'Elevation'" in remarks


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (APP.format(1000, "m", "A grid (ftUS)"), "feet or metres"),
        (APP.format("", "m", ""), "'Ellipsoidal height' is empty"),
        ("name,lat,lon,h\n", "no complete row"),
        (f"name,lat,lon,Ortho Height\nA,{AT},280", "above sea level"),
        (f"name,lat,lon,Height (MSL)\nA,{AT},280", "above sea level"),
        (f"name,lat,lon,HAE,Ell. height\nA,{AT},280,281", "could both be the height"),
        (f"name,lat (DMS),lon,h\nA,{AT},280", "ambiguous"),
        (f"name,lat,lon,h,N/S\nA,{AT},280,N", "contradicts"),
        ("Point,Northing,Easting,Elevation\nA,5336000,693000,500", "projected"),
        ("name,x,y,z\nA,693000,5336000,500", "projected"),
        ("name,E,N,lat,lon,h\nA,693000,5336000,,,500", "projected"),
        ("#StationName,X,Y,Z,ReceiverSatelliteSystem,AntennaMarkerUp,AntennaDateInstalled\n",
         "IGS station list"),
    ],
)  # fmt: skip
def test_what_could_give_a_wrong_point_is_refused(text, cause):
    with pytest.raises(FormatError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("name", "page"),
    [("База", "cp1251"), ("Βαση", "cp1253"), ("基準点", "cp932"), ("北京", "cp936")],
)
def test_names_in_a_code_page_match_the_markers_or_are_warned_of(name, page):
    text = f"name,lat,lon,h\n{name},33°30.6 S,-70.75,304.8"
    dataset, notes = read(text, [name], page)
    assert (list(dataset["station"]), notes.warnings) == ([name.upper()], [])
    np.testing.assert_allclose(dataset["position"][0], POSITION_M, 0, 1e-4)
    assert "code page" in read(text, ["BASE"], page)[1].warnings[0]


def test_a_marker_in_a_code_page_matches_a_unicode_table():
    marker = "БАЗА".encode("cp1251").decode("latin-1")
    assert list(read(f"name,lat,lon,h\nБАЗА,{AT},0", [marker])[0]["station"]) == [marker]
