import numpy as np
import pymap3d
import pytest
from pyproj import CRS, Transformer

from strf_plugin.errors import Notes, UsageError
from strf_plugin.frame.projection import Projection
from strf_plugin.frame.propagation import sigmas
from strf_plugin.models.spherical import enu_axes


def at(latitude, longitude, code=4326):
    own = CRS(code).ellipsoid
    ellipsoid = pymap3d.Ellipsoid(own.semi_major_metre, own.semi_minor_metre)
    return np.array([pymap3d.geodetic2ecef(latitude, longitude, 0.0, ellipsoid)])


def sigma(code, position_m, east_m, north_m):
    axes = enu_axes(position_m[0])
    covariance_m2 = axes.T @ np.diag([east_m, north_m, 1.0]) ** 2 @ axes
    return sigmas(Projection(code).coordinates, position_m, covariance_m2[None])[0]


@pytest.mark.parametrize(
    ("code", "base", "latitude", "longitude", "first"),
    [
        (31467, 4314, 50, 9.5, "easting"),
        (2263, 4269, 40.7, -74, "easting"),
        (27572, 4275, 47, 3, "easting"),  # grads from Paris
        (2053, 4148, -26, 28.5, "westing"),
        (32661, 4326, 86, 40, "easting"),
        (4258, 4258, 50, 4, "longitude"),
    ],
)
def test_easting_or_longitude_comes_first(code, base, latitude, longitude, first):
    projection = Projection(code)
    expected = Transformer.from_crs(base, code, always_xy=True).transform(longitude, latitude)
    assert projection.axes[0].name == first
    found = projection.coordinates(at(latitude, longitude, code))[0]
    assert found == pytest.approx(expected, abs=1e-3)


def test_sigmas_follow_the_unit_and_the_directions_of_the_grid():
    assert sigma(2263, at(40.7, -74), 0.3048, 0.6096) == pytest.approx([1, 2], rel=1e-3)
    # At 90° east, the polar grid's easting runs due south.
    assert sigma(32661, at(89.9, 90), 1, 2) == pytest.approx([2 * 0.994, 0.994], rel=1e-3)
    assert sigma(4326, at(0, 180), 1, 1) == pytest.approx([1 / 111319, 1 / 110574], rel=1e-3)


def test_a_place_outside_the_area_is_refused_also_across_the_180th_meridian():
    for longitude in (179, -179):
        Projection(3460).check_area(at(-17, longitude), notes := Notes())
        assert not notes.findings
    for code in (3460, 25831, "EPSG:25831+5710"):
        with pytest.raises(UsageError, match="but the position is at latitude 48"):
            Projection(code).check_area(at(48, 13), Notes())


def test_zone_32_serves_in_eastern_bavaria_with_a_warning():
    Projection(25832).check_area(at(48.6, 13.5), notes := Notes())
    assert [one.code for one in notes.findings] == ["crs-outside-area"]


@pytest.mark.parametrize("given", ["", "EPSG:0", "nonsense", 5710, 1.5])
def test_what_gives_no_position_is_refused(given):
    with pytest.raises(UsageError, match="--crs"):
        Projection(given)
