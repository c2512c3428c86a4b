from itertools import permutations

import numpy as np
import pytest

from strf_plugin.errors import Notes
from strf_plugin.formats.catalogues.bernese import read_crd, read_vel
from strf_plugin.formats.catalogues.erp import read_erp
from strf_plugin.formats.catalogues.sinex import read_sinex
from strf_plugin.formats.catalogues.ssc import read_ssc
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables.coordinates import read_coordinate_table
from strf_plugin.frame.catalogue import Catalogue
from tests.formats.catalogues import texts as made
from tests.formats.catalogues.texts import PLACE_M, read

MM = 1e-3
EUROPE_TIME = np.datetime64("2016-01-05T12", "ns")
VELOCITY = (-0.01, 0.02, 0.0)


def locate(datasets, time="2014-01-01", names=("AAAA",), **options):
    notes = Notes()
    catalogue = Catalogue.build(datasets, notes)
    return catalogue.locate(names, np.datetime64(time, "ns"), notes, **options), notes.warnings


def sinex(*parts, name="a.snx", frame=None):
    return read(read_sinex, made.sinex(*parts, frame=frame), name)


def table(*rows, columns="", name="a.csv"):
    return read(read_coordinate_table, "\n".join([f"station,x,y,z{columns}", *rows]), name)


def assert_moved(found, shift_m, name="AAAA"):
    np.testing.assert_allclose(found[name].position_m - PLACE_M, shift_m, atol=0.05 * MM)


@pytest.fixture(scope="module")
def igs_day(data):
    return read_sinex(Source(data / "europe/igs16P18782.ssc"), Notes())


@pytest.fixture(scope="module")
def itrf2014(data):
    return read_ssc(Source(data / "models/ITRF2014_GNSS.SSC.txt"), Notes())


def test_the_igs_solution_gives_its_published_coordinates_equipment_and_pole(data, igs_day):
    rows = np.loadtxt(data / "europe/igs-coordinates.csv", str, delimiter=",", skiprows=1)
    found, warnings = locate([igs_day], EUROPE_TIME, rows[:, 0])
    assert not warnings
    for name, *position in rows:
        assert np.abs(found[name].position_m - np.array(position, float)).max() < 0.06 * MM
    assert found["ROAP"].antenna_delta_m == (1.069, -0.3808, -0.0234)
    assert found["ROAP"].frame == "ITRF2008"
    pole_rad = Catalogue.build([igs_day], Notes()).polar_motion_rad(EUROPE_TIME)
    np.testing.assert_allclose(np.degrees(pole_rad) * 3600, [0.0432, 0.2610], atol=1e-4)


def test_itrf2014_moved_six_years_meets_the_igs_solution_of_that_day(igs_day, itrf2014):
    names = ["BRST", "BRUX", "NICO", "ROAP", "ZIMJ"]
    truth, _ = locate([igs_day], EUROPE_TIME, names)
    moved, warnings = locate([itrf2014], EUROPE_TIME, names)
    assert not warnings
    for name in names:
        assert np.linalg.norm(moved[name].position_m - truth[name].position_m) < 15 * MM


def test_real_post_seismic_terms_explain_most_of_what_a_straight_line_misses(
    data, igs_day, itrf2014
):
    """ITRF2020's terms stand in for ITRF2014's here, so the fit cannot be exact."""
    terms = read_sinex(Source(data / "models/ITRF2020-psd-gnss.snx"), Notes())
    truth, straight, bent = (
        locate(datasets, EUROPE_TIME, ["TSKB"])[0]["TSKB"].position_m
        for datasets in ([igs_day], [itrf2014], [itrf2014, terms.assign_attrs(frame="ITRF2014")])
    )
    assert np.linalg.norm(bent - truth) < 0.2 * np.linalg.norm(straight - truth)


@pytest.mark.parametrize(
    ("time", "shift_m"),
    [("2011-01-01T06", [-0.01, 0.02, 0]), ("2012-01-01", [0.48, 0.04, 0])],
)
def test_the_solution_whose_span_holds_the_date_is_moved_to_it(time, shift_m):
    estimates = made.coordinates(PLACE_M, VELOCITY)
    estimates += made.coordinates(PLACE_M + np.array([0.5, 0, 0]), VELOCITY, solution=2)
    spans = made.spans((1, "05:001:00000", "12:001:00000"), (2, "12:001:00000", "00:000:00000"))
    for dataset in (sinex(estimates, spans), read(read_ssc, made.SSC)):
        found, warnings = locate([dataset], time)
        assert_moved(found, shift_m)
        assert not warnings


def test_the_velocitys_error_grows_with_time():
    found, _ = locate([sinex(made.coordinates(PLACE_M, VELOCITY))])
    np.testing.assert_allclose(found["AAAA"].covariance_m2, np.eye(3) * (1 + 4**2) * MM**2)


def test_a_span_that_misses_the_date_is_reported_only_for_stations_asked_for():
    estimates = made.coordinates(PLACE_M, VELOCITY)
    estimates += made.coordinates(PLACE_M, VELOCITY, station="BBBB")
    dataset = sinex(estimates, made.spans((1, "05:001:00000", "12:001:00000")))
    found, warnings = locate([dataset])
    assert_moved(found, [-0.04, 0.08, 0])
    assert "covers 2014-01-01" in warnings[0]
    assert not locate([dataset], names=["BBBB"])[1]


def test_a_catalogue_without_velocities_is_reported_once_when_years_away():
    dataset = sinex(made.coordinates() + made.coordinates(station="BBBB"))
    (warning,) = locate([dataset], names=["BBBB", "AAAA"])[1]
    assert warning.startswith("AAAA, BBBB: a.snx has no velocities and its epoch is 4.0 years")
    assert not locate([dataset], "2010-01-20")[1]


QUAKE = [
    made.estimate(kind, value, solution="----", epoch="12:001:43200")
    for kind, value in [
        *[("ALOG_E", 0.1), ("TLOG_E", 2.0), ("ALOG_E", 0.2), ("TLOG_E", 0.5)],
        *[("AEXP_N", -0.3), ("TEXP_N", 2.0), ("AEXP_H", 0.05), ("TEXP_H", 1.0)],
    ]
]
TWO_YEARS_AFTER_M = [
    0.05 * (1 - np.e**-2),
    0.1 * np.log(2) + 0.2 * np.log(5),
    -0.3 * (1 - 1 / np.e),
]


def test_post_seismic_terms_are_added_once_from_the_same_or_another_file():
    linear = made.coordinates(PLACE_M, (0, 0, 0))
    terms = sinex(QUAKE, name="psd.snx")
    for datasets in ([sinex(linear + QUAKE), terms], [sinex(linear), terms, terms]):
        assert_moved(locate(datasets)[0], TWO_YEARS_AFTER_M)
        assert_moved(locate(datasets, "2011-12-31")[0], 0)


def test_post_seismic_terms_are_kept_from_a_daily_solution_and_from_another_frame():
    terms = sinex(QUAKE, name="ITRF2020-psd.snx")
    assert_moved(locate([sinex(made.coordinates(epoch="14:001:00000")), terms])[0], 0)
    found, warnings = locate([sinex(made.coordinates(PLACE_M, (0, 0, 0)), frame="IGb08"), terms])
    assert_moved(found, 0)
    assert "another frame" in warnings[0]


def test_bernese_velocities_join_their_coordinates():
    crd, vel = read(read_crd, made.CRD, "a.crd"), read(read_vel, made.VEL, "b.vel")
    found, warnings = locate([vel, crd])
    assert_moved(found, [-0.04, 0.08, 0])
    assert not warnings
    assert "a priori" in locate([vel, crd], "2010-01-01", ["BBBB"])[1][0]
    found, warnings = locate([crd, read(read_vel, made.VEL.replace("IGS14", "ETRF2000"))])
    assert_moved(found, 0)
    assert "need a CRD file in their frame" in warnings[0]


def test_stations_in_different_frames_are_left_to_the_transformation():
    def warnings(frame):
        first = table("AAAA,6378137,0,0,IGS14", columns=",frame")
        second = table(f"BBBB,6378137,900,0,{frame}", columns=",frame", name="b.csv")
        return locate([first, second], names=["AAAA", "BBBB"])[1]

    assert not warnings("ETRF2000")
    assert not warnings("ITRF2014")


def test_of_catalogues_that_disagree_the_one_of_the_date_wins_in_any_order():
    datasets = [
        sinex(made.coordinates(epoch="14:001:00000"), name="z.snx"),
        sinex(made.coordinates(PLACE_M + 0.05), name="old.snx"),
        table("AAAA,6378137.3,0,0"),
    ]
    for order in permutations(datasets):
        found, warnings = locate(order)
        assert found["AAAA"].source == "z.snx"
        assert warnings == [
            "AAAA: AAAA in z.snx and AAAA in a.csv disagree by 0.300 m; the first is used"
        ]


@pytest.fixture
def namesakes():
    sites = made.block("SITE/ID", [" AAAA  A 99901M001 P Here", " AAAA  B 99902M001 P There"])
    estimates = made.coordinates() + made.coordinates(PLACE_M + np.array([0, 9e3, 0]), point="B")
    return [sinex(estimates, sites)]


def test_two_stations_of_one_name_are_told_apart_or_left_out(namesakes):
    for hint in ({"domes": {"AAAA": "99902M001"}}, {"near_m": {"AAAA": [6378137, 9010, 5]}}):
        found, warnings = locate(namesakes, "2010-01-01", **hint)
        assert_moved(found, [0, 9e3, 0])
        assert not warnings
    found, warnings = locate(namesakes)
    assert not found
    assert "two stations have this name" in warnings[0]


def test_a_domes_number_of_another_site_excludes_and_of_another_mark_warns(namesakes):
    found, warnings = locate(namesakes, domes={"AAAA": "12345M001"})
    assert not found
    assert "another station" in warnings[0]
    found, warnings = locate(namesakes, domes={"AAAA": "99901M002"})
    assert_moved(found, 0)
    assert "same mark" in warnings[0]


def test_names_match_in_any_case_and_length_unless_the_long_names_differ():
    datasets = [table("aaaa00xyz,6378137,0,0", "BBBB,6378137,900,0")]
    names = ["aaaa", "AAAA01XYZ", "bbbb00xyz", "AAAA00QQQ", "CCCC"]
    found, warnings = locate(datasets, names=names)
    assert set(found) == set(names[:3])
    assert warnings[0].startswith("AAAA00QQQ")


def test_the_antenna_of_the_date_is_compared_with_the_headers():
    before, after = (
        f" AAAA  A ---- P {s}" for s in ("05:001:00000 12:001:00000", "12:001:00000 00:000:00000")
    )
    antennas = [f"{before} OLD             NONE", f"{after} NEW             DOME"]
    eccentricity = [f"{after} XYZ   0.5000   0.0100   0.0200"]
    blocks = made.block("SITE/ANTENNA", antennas), made.block("SITE/ECCENTRICITY", eccentricity)
    station = locate([sinex(made.coordinates(), *blocks)])[0]["AAAA"]
    notes = Notes()
    station.compare_antenna("AAAA", "new dome", (0.5, 0.01, 0.02), notes)
    assert not notes.warnings
    station.compare_antenna("AAAA", "OLD             NONE", (0.4, 0.01, 0.02), notes)
    assert "a.snx has NEW DOME" in notes.warnings[0]
    assert "0.4000" in notes.warnings[1]


def test_the_pole_is_interpolated_and_unknown_far_from_its_values():
    catalogue = Catalogue.build([read(read_erp, made.ERP)], Notes())
    pole_rad = catalogue.polar_motion_rad(np.datetime64("2016-01-06"))
    np.testing.assert_allclose(np.degrees(pole_rad) * 3600, [0.041, 0.262])
    assert catalogue.polar_motion_rad(np.datetime64("2016-03-01")) is None
