import numpy as np
import pymap3d

from strf_plugin.models.spherical import enu_axes, geodetic, spherical_axes

PLACES = np.array([[50.8, 4.4, 158.0], [-33.0, -70.7, 720.0], [0.0, 179.0, 0.0]])
POSITIONS_M = np.stack(pymap3d.geodetic2ecef(*PLACES.T), axis=-1)
SHIFT_M = np.array([0.3, -0.2, 0.5])


def test_enu_axes_agree_with_pymap3d():
    expected = pymap3d.ecef2enu(*(POSITIONS_M + SHIFT_M).T, *PLACES.T)
    np.testing.assert_allclose(enu_axes(POSITIONS_M) @ SHIFT_M, np.transpose(expected), atol=1e-8)
    np.testing.assert_allclose(np.transpose(geodetic(POSITIONS_M)), PLACES, atol=1e-6)


def test_spherical_axes_give_the_changes_of_radius_latitude_and_longitude():
    def spherical(position_m):
        radius = np.linalg.norm(position_m, axis=-1)
        x, y, z = position_m.T
        return np.array([radius, np.arcsin(z / radius), np.arctan2(y, x)])

    radius, latitude, _ = before = spherical(POSITIONS_M)
    scale = np.array([np.ones(3), radius, radius * np.cos(latitude)])
    expected = (spherical(POSITIONS_M + SHIFT_M) - before) * scale
    np.testing.assert_allclose(spherical_axes(POSITIONS_M) @ SHIFT_M, expected.T, atol=1e-6)
