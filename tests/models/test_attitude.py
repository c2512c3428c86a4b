import numpy as np
import pytest

from strf_plugin.models.attitude import body_axes, nominal_axes, uncertain_attitude
from strf_plugin.models.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S

RADIUS_M = {"G": 26_560e3, "R": 25_510e3, "E": 29_600e3, "C": 27_900e3, "J": 42_164e3}
FROM_MIDNIGHT_DEG = np.arange(-90, 270, 0.05) + 0.025
NIGHT = FROM_MIDNIGHT_DEG < 90


def orbit(radius_m, beta_deg, inclination_deg=55.0):
    """ECEF position, velocity and Sun around a circular orbit."""
    angle, tilt = np.radians(FROM_MIDNIGHT_DEG)[:, None], np.radians(inclination_deg)
    midnight, dawn = np.array([1.0, 0, 0]), np.array([0, np.cos(tilt), np.sin(tilt)])
    position_m = radius_m * (np.cos(angle) * midnight + np.sin(angle) * dawn)
    along = np.cos(angle) * dawn - np.sin(angle) * midnight
    velocity_m_s = np.sqrt(EARTH_GM_M3_S2 / radius_m) * along
    velocity_m_s -= np.cross([0, 0, EARTH_ROTATION_RAD_S], position_m)
    beta = np.radians(beta_deg)
    sun_m = 1.5e11 * (np.sin(beta) * np.cross(midnight, dawn) - np.cos(beta) * midnight)
    return position_m, velocity_m_s, sun_m


def step_s(radius_m):
    return np.radians(0.05) / np.sqrt(EARTH_GM_M3_S2 / radius_m**3)


def flags(system, block, beta_deg):
    return uncertain_attitude(*orbit(RADIUS_M[system], beta_deg), system, block)


def night_minutes(system, block, beta_deg):
    return flags(system, block, beta_deg)[NIGHT].sum() * step_s(RADIUS_M[system]) / 60


def yaw_rad(beta_deg):
    position_m, _, sun_m = orbit(RADIUS_M["G"], beta_deg)
    along = np.gradient(position_m, axis=0, edge_order=2)
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    x, y, _ = np.moveaxis(nominal_axes(position_m, sun_m), -2, 0)
    return np.arctan2(-np.vecdot(y, along), np.vecdot(x, along))


def test_the_nominal_yaw_is_that_of_kouba_2009():
    expected = np.arctan2(-np.tan(np.radians(20)), np.sin(np.radians(FROM_MIDNIGHT_DEG)))
    np.testing.assert_allclose(yaw_rad(20), expected, atol=1e-6)


def test_the_axes_are_right_handed_with_z_to_the_earth_and_x_to_the_sun():
    position_m, _, sun_m = orbit(RADIUS_M["G"], -30)
    axes = nominal_axes(position_m, sun_m)
    np.testing.assert_allclose(np.linalg.det(axes), 1)
    np.testing.assert_allclose(axes[:, 2], -position_m / RADIUS_M["G"])
    assert (axes[:, 0] @ sun_m > 0).all()


@pytest.mark.parametrize("beta_deg", [0.05, 1.0, 2.0, 4.0])
@pytest.mark.parametrize(
    ("block", "rate_deg_s"), [("BLOCK IIR-M", 0.2), ("BLOCK IIF", 0.11), ("BLOCK IIA", 0.082)]
)
def test_a_simulated_rate_limited_satellite_lags_only_where_flagged(block, rate_deg_s, beta_deg):
    nominal = np.degrees(yaw_rad(beta_deg))
    limit = rate_deg_s * step_s(RADIUS_M["G"])
    real = [nominal[0]]
    for wanted in nominal[1:]:
        real.append(real[-1] + min(max(wanted - real[-1], -limit), limit))
    assert np.abs(real - nominal)[~flags("G", block, beta_deg)].max() < 1


def test_the_shadow_counts_by_block():
    """The longest GPS eclipse lasts about 56 minutes."""
    assert night_minutes("G", "BLOCK IIF", 0) == pytest.approx(56, abs=1.5)
    assert night_minutes("G", "BLOCK IIA", 0) == pytest.approx(56 + 30, abs=1.5)
    assert night_minutes("G", "BLOCK IIR-B", 0) < 20
    assert night_minutes("G", "BLOCK IIR-B", 8) == night_minutes("E", "GALILEO-2", 8) == 0
    assert night_minutes("R", "GLONASS-M", 8) > 40


def test_block_iia_recovers_after_the_shadow_not_before():
    flagged_deg = FROM_MIDNIGHT_DEG[flags("G", "BLOCK IIA", 10)]
    assert flagged_deg.max() + flagged_deg.min() == pytest.approx(15, abs=0.1)


@pytest.mark.parametrize(
    ("system", "blocks"),
    [
        ("G", ["BLOCK II", "BLOCK IIA", "BLOCK IIR-A", "BLOCK IIF", "BLOCK IIIA"]),
        ("R", ["GLONASS-M", "GLONASS-K1"]),
        ("E", ["GALILEO-1", "GALILEO-2"]),
        ("C", ["BEIDOU-2M", "BEIDOU-3M-CAST"]),
        ("J", ["QZSS", "QZSS-2I"]),
    ],
)
def test_an_unknown_block_covers_all_known_ones_and_a_high_sun_none(system, blocks):
    for block in blocks:
        assert not flags(system, block, 25).any()
        for beta_deg in (0.1, -2.5, 4, 12, 19):
            assert not (flags(system, block, beta_deg) & ~flags(system, None, beta_deg)).any()
    assert not flags(system, None, -25).any()


def test_a_geostationary_beidou_satellite_keeps_x_forward_and_is_never_in_doubt():
    state = orbit(RADIUS_M["J"], 1, inclination_deg=1.5)
    forward = np.gradient(state[0], axis=0)
    x = body_axes(*state, "C01", None)[:, 0]
    assert (np.vecdot(x, forward) > 0.9999 * np.linalg.norm(forward, axis=1)).all()
    assert not uncertain_attitude(*state, "C", None).any()


@pytest.mark.parametrize(("beta_deg", "steered"), [(10, False), (30, True)])
def test_qzs_1_yaws_only_under_a_high_sun(beta_deg, steered):
    position_m, velocity_m_s, sun_m = orbit(RADIUS_M["J"], beta_deg, inclination_deg=41)
    axes = body_axes(position_m, velocity_m_s, sun_m, "J01", "QZSS")
    assert np.allclose(axes, nominal_axes(position_m, sun_m)) == steered


@pytest.mark.filterwarnings("error")
def test_a_missing_orbit_is_not_flagged():
    missing = np.full((2, 3), np.nan)
    assert not uncertain_attitude(missing, missing, np.array([1.5e11, 0, 0]), "G", None).any()
