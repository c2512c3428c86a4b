import numpy as np
import pymap3d
import pyproj
import pytest
from pyproj import CRS, Transformer

from strf_plugin.frame.transformations import NoTransformation, to_datum, transform

MM = 1e-3
DATE = np.datetime64("2024-01-01", "ns")

# EUREF Technical Note 1 (Altamimi and Collilieux, 2024), appendix B, at 2010.0.
EUREF = [4027893.6750, 307045.9069, 4919475.1721], [4027894.0053, 307045.5939, 4919474.9083]
# ICSM, GDA2020 Technical Manual, section 3.3.1: Alice Springs at 2018.0.
ICSM = [-4052052.6588, 4212835.9938, -2545104.6946], [-4052052.7373, 4212835.9835, -2545104.5867]
# NGS, coordinate sheet of GODE (2025). Its ITRF2020 position of 2020.0 is taken back to 2010.0.
NGS = (
    np.array([1130773.531, -4831253.617, 3994200.495]) - 10 * np.array([-0.0152, 0.0002, 0.0022]),
    [1130774.439, -4831255.070, 3994200.556],
)


def place(latitude, longitude):
    return np.array([pymap3d.geodetic2ecef(latitude, longitude, 100.0)])


@pytest.mark.parametrize(
    ("example", "source", "target", "year", "within_mm"),
    [
        (EUREF, "ITRF2020", "ETRF2000", "2010", 0.2),
        (EUREF, "IGS20", "ETRS89", "2010", 0.2),
        (ICSM, "ITRF2014", "GDA2020", "2018", 0.2),
        (NGS, "ITRF2020", "NAD_83 (2011)", "2010", 2),
        (NGS, "ITRF2020", "NAD83", "2010", 2),
    ],
)
def test_the_examples_of_the_agencies_hold_both_ways(example, source, target, year, within_mm):
    given, published = map(np.array, example)
    epoch = np.datetime64(year, "ns")
    there = transform(given, source, target, epoch).position_m
    back = transform(published, target, source, epoch).position_m
    assert there == pytest.approx(published, abs=within_mm * MM, rel=0)
    assert back == pytest.approx(given, abs=within_mm * MM, rel=0)


def test_a_projected_system_gets_the_realisation_of_its_family():
    found = to_datum(np.array(EUREF[:1]), "ITRF2020", np.datetime64("2010", "ns"), CRS(25831))
    back = Transformer.from_crs(found.crs, 4936, always_xy=True).transform(*found.positions[0])
    assert back == pytest.approx(EUREF[1], abs=0.2 * MM, rel=0)
    assert found.realisation == "ETRS89 is taken as ETRF2000"
    assert "ETRF2000" in found.operation


def test_nad83_in_hawaii_is_that_of_the_pacific_plate():
    assert "PA11" in to_datum(place(21.3, -157.8), "ITRF2020", DATE, CRS(26904)).realisation


@pytest.mark.parametrize(
    ("code", "where", "named"),
    [
        (27700, (52, -1), "OSGB36"),
        (28992, (52, 5), "Amersfoort"),
        (2056, (47, 8), "CH1903+"),
        (31467, (50, 9), "DHDN"),
        (26718, (39, -77), "NAD27"),
    ],
)
def test_a_classical_datum_is_reached_by_the_regional_frame(code, where, named):
    found = to_datum(place(*where), "ITRF2020", DATE, CRS(code))
    assert named in found.operation
    assert "ETRF2000" in found.operation or "NAD83(2011)" in found.operation
    assert 0.01 < found.accuracy_m <= 10
    assert 1e-4 < np.abs(found.positions[0, :2] - where[::-1]).max() < 1e-2


@pytest.mark.parametrize(
    ("code", "where"),
    [(25831, (39, -77)), (7855, (50, 4)), (31983, (-15, -47)), (6677, (35.7, 139.7))],
)
def test_other_places_and_datums_that_hold_at_one_epoch_are_refused(code, where):
    with pytest.raises(NoTransformation, match="would serve"):
        to_datum(place(*where), "ITRF2020", DATE, CRS(code))


@pytest.mark.parametrize(
    ("code", "where", "advice"),
    [
        (2856, (46.6, -120.6), "--file us_noaa_nadcon5_nad83_harn_nad83_fbn_conus.tif`"),
        (5340, (-34.6, -58.4), "would serve"),
        (5360, (-33.4, -70.6), "would serve"),
    ],
    ids=["NAD83(HARN)", "POSGAR 2007", "SIRGAS-Chile 2002"],
)
def test_a_datum_measured_from_space_is_not_reached_through_wgs_84(code, where, advice):
    with pytest.raises(NoTransformation, match=advice):
        to_datum(place(*where), "ITRF2020", DATE, CRS(code))


def test_a_triangulation_on_the_modern_ellipsoid_is_still_reached():
    assert "GGRS87" in to_datum(place(38, 23.7), "ITRF2020", DATE, CRS(2100)).operation


@pytest.mark.parametrize(
    ("code", "where", "risen_m"),
    [(25832, (59.9, 10.7), 0.14), (3067, (63.1, 21.6), 0.25), (3006, (63.8, 20.3), 0.27)],
    ids=["Oslo", "Vaasa", "Umea"],
)
def test_the_accuracy_covers_the_land_uplift_of_the_north(code, where, risen_m):
    date = np.datetime64("2026-11-01", "ns")
    found = to_datum(place(*where), "ITRF2020", date, CRS(code))
    assert risen_m < found.accuracy_m < 0.5
    assert "has risen" in found.advice
    assert to_datum(place(*where), "ETRS89", date, CRS(code)).accuracy_m < 0.1
    assert not to_datum(place(53.5, 10), "ITRF2020", date, CRS(25832)).advice


def test_a_missing_grid_is_named_and_never_fetched(monkeypatch):
    asked = []
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: True)
    monkeypatch.setattr(pyproj.network, "set_network_enabled", asked.append)
    with pytest.raises(NoTransformation, match="pyproj sync --file nz_linz_nzgd2000`"):
        to_datum(place(-41, 174), "ITRF2020", DATE, CRS(2193))
    assert asked == [False, True]
    assert "OSTN15" in to_datum(place(52, -1), "ITRF2020", DATE, CRS(27700)).advice
