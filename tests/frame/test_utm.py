import numpy as np
import pymap3d
import pytest
from pyproj import Transformer

from strf_plugin.frame.utm import Zone


@pytest.mark.parametrize(
    ("latitude", "longitude", "name", "code"),
    [
        (50.8, 4.4, "UTM zone 31 north", 32631),
        (-0.1, -179.9, "UTM zone 1 south", 32701),
        (-79.9, 179.9, "UTM zone 60 south", 32760),
        (60.4, 3.1, "UTM zone 32 north", 32632),
        (64.1, 5.0, "UTM zone 31 north", 32631),
        (78.9, 8.9, "UTM zone 31 north", 32631),
        (78.9, 11.9, "UTM zone 33 north", 32633),
        (78.9, 21.1, "UTM zone 35 north", 32635),
        (80.0, 41.9, "UTM zone 37 north", 32637),
        (84.1, 30.0, "UPS north", 32661),
        (-80.1, -100.0, "UPS south", 32761),
        (-90.0, 0.0, "UPS south", 32761),
    ],
)
def test_zones_and_coordinates_are_those_of_proj(latitude, longitude, name, code):
    position_m = np.array(pymap3d.geodetic2ecef(latitude, longitude, 100.0))
    zone = Zone.at(position_m)
    expected_m = Transformer.from_crs(4326, code, always_xy=True).transform(longitude, latitude)
    assert zone.name == name
    assert zone.project(position_m) == pytest.approx(expected_m, abs=1e-4)
