import numpy as np
import pymap3d
import pytest

from strf_plugin.models.climate import climate_at
from strf_plugin.models.troposphere import gradient_mapping, mapping, zenith_delays_m

# The test cases of the IERS routines GPT and GMF are at Green Bank on MJD 55055.
TIME = np.datetime64("2009-08-12", "ns")
GEOID_M = -42.191856437


def green_bank_m(height_m):
    return np.array(pymap3d.geodetic2ecef(0.6708665767, -1.393397187, height_m, deg=False))


def test_reproduces_the_iers_gpt_case():
    air = climate_at(TIME, green_bank_m(812.546))
    assert air.pressure_hpa == pytest.approx(918.071063876, abs=1e-6)
    assert air.temperature_c == pytest.approx(19.319141810, abs=1e-6)
    assert air.height_m == pytest.approx(812.546 - GEOID_M, abs=1e-6)


def test_reproduces_the_iers_gmf_case():
    factors = mapping(TIME, green_bank_m(844.715 + GEOID_M), np.cos([1.278564131, 0]))
    np.testing.assert_allclose(factors, [[3.425245519339, 1], [3.449589116182, 1]], atol=1e-10)


def test_the_hydrostatic_delay_is_2_28_mm_a_hectopascal():
    hydrostatic_m, _ = zenith_delays_m(TIME, green_bank_m(812.546))
    assert hydrostatic_m == pytest.approx(918.07 * 2.279e-3, abs=1e-3)


def test_the_wet_delay_falls_with_height_and_toward_the_poles():
    def wet_m(latitude_deg, height_m):
        return zenith_delays_m(TIME, np.array(pymap3d.geodetic2ecef(latitude_deg, 100, height_m)))[
            1
        ]

    assert 0.2 < wet_m(0, 0) < 0.35
    assert 0.35 < wet_m(0, 2000) / wet_m(0, 0) < 0.55
    assert 0 < wet_m(-80, 3000) < 0.02


@pytest.mark.parametrize("position_m", [(0, 0, 0), (0, 0, 6.357e6), (2e7, 0, 0)])
def test_a_wild_position_or_elevation_gives_finite_values(position_m):
    sine = np.array([-1, 0, 1 + 1e-15])
    assert np.isfinite(zenith_delays_m(TIME, np.array(position_m))).all()
    assert np.isfinite([*mapping(TIME, np.array(position_m), sine), gradient_mapping(sine)]).all()


def test_the_gradient_mapping_is_that_of_a_tilted_atmosphere_above_15_degrees():
    """MacMillan's (1995) form, the hydrostatic mapping function times the cotangent."""
    elevation = np.radians([15, 30, 60, 90])
    hydrostatic, _ = mapping(TIME, green_bank_m(0), np.sin(elevation))
    expected = hydrostatic / np.tan(elevation)
    np.testing.assert_allclose(gradient_mapping(np.sin(elevation)), expected, rtol=0.03, atol=1e-9)
