import numpy as np
import pytest

from strf_plugin.models.attitude import nominal_axes
from strf_plugin.models.windup import windup_cycles

EAST, NORTH, UP = ENU = np.eye(3)


def test_a_satellite_that_turns_with_the_field_shortens_the_phase_range():
    """From the zenith a right-hand field turns from north to east, so such a yaw advances it."""
    axes = np.array([[EAST, -NORTH, -UP]])
    assert windup_cycles(UP[None], axes, ENU) == pytest.approx(-0.25)


def test_agrees_with_the_voltage_that_a_right_hand_wave_induces_in_crossed_dipoles():
    random = np.random.default_rng(1)
    sight = random.normal(size=(200, 3))
    sight[:, 2] = np.abs(sight[:, 2])
    sight /= np.linalg.norm(sight, axis=1, keepdims=True)
    axes = nominal_axes(6.4e6 * UP + 2.2e7 * sight, random.normal(size=(200, 3)))

    # With time as exp(iωt), u − iv turns from u to v: right-handed about u × v, the ray.
    u = np.cross(sight, EAST)
    u /= np.linalg.norm(u, axis=1, keepdims=True)
    right_hand = u - 1j * np.cross(-sight, u)
    sent = np.vecdot(right_hand, axes[:, 0] - 1j * axes[:, 1])
    voltage = sent * (right_hand @ (NORTH + 1j * EAST))

    # A phase that leads is a shorter range.
    misfit = windup_cycles(sight, axes, ENU) + np.angle(voltage) / (2 * np.pi)
    assert np.abs(misfit - np.round(misfit)).max() < 1e-12
