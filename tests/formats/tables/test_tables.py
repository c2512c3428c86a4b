import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables.coordinates import read_coordinate_table
from strf_plugin.formats.tables.headings import table_kind
from strf_plugin.formats.tables.measurements import read_delay_table, read_link_table
from tests.formats.catalogues.texts import read

CLEAN = "station,x,y,z\nAAAA,4000000.1234,-300000.5,4950000.25\n"
ROW = CLEAN.split("\n")[1]


def kind(text):
    return table_kind(Source.from_bytes(text if isinstance(text, bytes) else text.encode()))


def link_times(*texts, title="time", notes=None):
    rows = "".join(f"{text};AAAA;BBBB;1e-7\n" for text in texts)
    return read(read_link_table, f"{title};station;reference;offset\n{rows}", notes=notes)["time"]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , ").replace("\n", "\r\n").encode("utf-8-sig"),
        f"Réseau, état 2016\n\n{CLEAN},,,\n\n# the end\n".encode("cp1252"),
        "# " + CLEAN,
        CLEAN + "station,x,y,z\n",
        CLEAN.replace("-", "−").replace("AAAA", "aaaa00xyz"),
        f"Site Name,X (m),ECEF_Y [m],z_m,owner\n{ROW},somebody\n",
        "z,y,x,ID\n4950000.25,-300000.5,4000000.1234,AAAA",
        'station,x,y,z\nAAAA,"4,000,000.1234","-300,000.5","4,950,000.25"\n',
        "sep=;\nstation;x;y;z\nAAAA;4.000.000,1234;-300 000,5;4'950'000,25\n",
        "station,x,y,z\n,km,km,km\nAAAA,4000.0001234,-300.0005,4.95000025D3\n",
    ],
)
def test_a_table_saved_another_way_gives_the_same_coordinates(text):
    notes = Notes()
    dataset = read(read_coordinate_table, text, notes=notes)
    assert kind(text) == "coordinates"
    assert list(dataset["station"]) == ["AAAA"]
    np.testing.assert_allclose(dataset["position"], [[4000000.1234, -300000.5, 4950000.25]], 1e-14)
    assert not notes.warnings


def test_geodetic_coordinates_are_on_the_ellipsoid_and_an_altitude_is_doubted():
    notes = Notes()
    dataset = read(read_coordinate_table, "name,lat,lon,altitude\nPOLE,90,0,100\n", notes=notes)
    np.testing.assert_allclose(dataset["position"], [[0, 0, 6356752.3142 + 100]], 0, 1e-4)
    assert "sea level" in notes.warnings[0]


def test_optional_columns_are_read_in_their_units():
    text = f"station,x,y,z,sigma_mm,epoch,vx (mm/yr),vy,vz,frame\n{ROW},2,2015.5,-13,0.017,0,IGS14"
    solution = read(read_coordinate_table, text).isel(solution=0)
    np.testing.assert_allclose(solution["velocity"], [-0.013, 0.017, 0])
    np.testing.assert_allclose(np.diag(solution["covariance"])[:3], 4e-6)
    assert solution["epoch"] == np.datetime64("2015-07-02T12")
    assert solution.attrs["frame"] == "IGS14"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace(".", ","), "line 2: 7 cells under 4 titles"),
        ("station,x,y,z\nAAAA,4000.1,-300.5,4950.2\n", "off the Earth's surface"),
        (CLEAN.replace("-300000.5", "#REF!"), "line 2: '#REF!' in column 'y' is not a number"),
        (CLEAN.replace(",x", ",x (ft)"), "unit that is not known"),
        ('station,lat,lon,h\nAAAA,50.25,4.5,"1,234"\n', "decimal or a thousands mark"),
        ("station;lat;lon;h\nAAAA;50,25;4,5;1.234\n", "decimal or a thousands mark"),
        ("station,lat,lon,h\nAAAA,120,50,10\n", "not a latitude"),
        (f"site,x,y,z,marker\n{ROW},7\n", "could both be the station"),
        (f"station,x,y,z,vx,vy,vz\n{ROW},0.01,0,0\n", "without an epoch"),
        (f"station,x,y,z,epoch,vx,vy,vz\n{ROW},2010,13.5,0,0\n", "too fast"),
        (f"station,x,y,z,epoch,vx\n{ROW},2010,0.01\n", "all three"),
        (f"station,x,y,z,sigma\n{ROW},-1\n", "negative"),
        (f"station,x,y,z,frame\n{ROW},IGS14\n{ROW},ETRF2000\n", "mixes the frames"),
        (f'station,x,y,z,note\n{ROW},"open\n{ROW},\n', "line 2: close the open quote"),
        ("station,x,y,z\n", "no complete row"),
    ],
)
def test_a_wrong_or_ambiguous_table_is_refused_with_its_cause(text, cause):
    with pytest.raises(FormatError, match=cause):
        read(read_coordinate_table, text)


def test_rows_without_coordinates_are_skipped_and_located():
    notes = Notes()
    dataset = read(read_coordinate_table, CLEAN + "\nBBBB,,,\nCCCC,0,0,0\n", notes=notes)
    assert list(dataset["station"]) == ["AAAA"]
    assert "at line 4, 5" in notes.warnings[0]


def test_tables_are_told_apart_by_their_columns():
    assert kind("Epoch,Site,Ref,Offset (ns)\n") == "links"
    assert kind("date,time,PRN,station,delay\n") == "delays"
    assert kind("file\tepochs\trecords\n") is None
    with pytest.raises(FormatError, match="no column 'z'"):
        kind("station,x,y\n")


@pytest.mark.parametrize(
    "text",
    [
        "2016-01-25T13:30:00",
        "2016-01-25 13:30",
        "2016/1/25 13:30:00,000 GPST",
        "25.01.2016 13:30:00",
        "25/01/2016 13:30",
        "1/25/2016 1:30:00 PM",
        "25-Jan-2016 13:30:00",
        "January 25, 2016 1:30 pm",
        "20160125T133000",
        "16:025:48600",
    ],
)
def test_usual_spellings_of_a_time_agree(text):
    assert link_times(text)[0] == np.datetime64("2016-01-25T13:30")


def test_a_day_number_and_a_date_beside_a_time_of_day_are_read():
    assert link_times("57412,5625", title="MJD")[0] == np.datetime64("2016-01-25T13:30")
    assert link_times("25.1.2016;13:30", title="date;time")[0] == np.datetime64("2016-01-25T13:30")


def test_another_row_settles_the_order_of_day_and_month_or_the_table_is_refused():
    assert link_times("01/02/2016", "13/02/2016")[0] == np.datetime64("2016-02-01")
    assert link_times("01/02/2016", "01/13/2016")[0] == np.datetime64("2016-01-02")
    with pytest.raises(FormatError, match=r"line 2: '01/02/2016'.*day or the month first"):
        link_times("01/02/2016", "03/02/2016")


@pytest.mark.parametrize("text", ["2016-02-30", "42374.5", "2016", "13:30", "9999-01-01"])
def test_what_is_no_date_is_refused(text):
    with pytest.raises(FormatError, match="not a date"):
        link_times(text)


@pytest.mark.parametrize(
    ("title", "text", "gps"),
    [
        ("time", "2016-12-31T23:59:00Z", "2016-12-31T23:59:17"),
        ("time", "2017-01-01T02:00:00+02:00", "2017-01-01T00:00:18"),
        ("time (UTC)", "2017-01-01T00:00:00", "2017-01-01T00:00:18"),
    ],
)
def test_times_marked_as_utc_move_to_gps_time_with_a_warning(title, text, gps):
    notes = Notes()
    assert link_times(text, title=title, notes=notes)[0] == np.datetime64(gps)
    assert "UTC" in notes.warnings[0]


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        (read_link_table, "time,station,ref,offset\n2016-01-05,A,B,-197.7", "over a second"),
        (read_link_table, "time,station,ref,offset\n2016-01-05,A,a,0", "the station itself"),
        (read_link_table, "time,station,ref,offset_ns,sigma\n2016-01-05,A,B,9,1", "sigma has none"),
        (read_link_table, "time (TAI),station,ref,offset\n2016-01-05,A,B,0", "time scale"),
        (read_delay_table, "time,sv,station,delay\n2016-01-05,5,A,0", "not a satellite"),
    ],
)
def test_measurements_in_doubt_are_refused(reader, text, cause):
    with pytest.raises(FormatError, match=cause):
        read(reader, text)


@given(
    st.lists(st.tuples(st.integers(0, 10**18), st.floats(-0.1, 0.1)), min_size=1, max_size=5),
    st.sampled_from([",.", ";,", "\t,", ";."]),
)
def test_delays_and_their_times_are_read_back_exactly(rows, marks):
    times = [np.datetime64("2000-01-01", "ns") + np.timedelta64(ns, "ns") for ns, _ in rows]
    lines = [
        f"{time}|g5|aaaa|{delay!r}|1e-10" for time, (_, delay) in zip(times, rows, strict=True)
    ]
    text = "\n".join(["time|sv|station|delay|sigma", *lines])
    dataset = read(read_delay_table, text.replace(".", marks[1]).replace("|", marks[0]))
    assert dict(dataset.sizes) == {"row": len(rows)}
    assert list(dataset["time"].values) == times
    assert list(dataset["delay"].values) == [delay for _, delay in rows]
    assert {*dataset["sv"].values, *dataset["station"].values} == {"G05", "AAAA"}


def test_a_table_past_the_row_limit_is_refused():
    with pytest.raises(FormatError, match="over 5,000,000 rows"):
        read(read_coordinate_table, CLEAN + "\n" * 5_000_000)
