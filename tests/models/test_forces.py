import numpy as np

from strf_plugin.models.forces import propagate_orbits
from strf_plugin.models.variations import Track, true_orbits
from tests.orbits.truth import broadcast_and_final, times

POLE_RAD = np.radians(np.array([0.043, 0.259]) / 3600)
"""Polar motion on 2016-01-05."""
GPS = ["G01", "G02", "G03", "G05", "G06", "G07"]


def test_an_integrated_orbit_follows_the_final_one(data):
    time = times("2016-01-05T09:00", 6, 900)
    final = broadcast_and_final(data / "europe")[1].states(time, GPS)
    x, y = POLE_RAD
    to_still_pole = np.array([[1, 0, x], [0, 1, -y], [-x, y, 1]])
    position, velocity = final.position_m @ to_still_pole, final.velocity_m_s @ to_still_pole
    found, speed = propagate_orbits(time[12], position[12], velocity[12], time, 1.06e-7)
    # In three hours the Moon adds some 100 m and sunlight 6; the length of day is left out.
    assert np.median(np.linalg.norm(found - position, axis=2)[[0, -1]]) < 1.2
    assert np.abs(speed - velocity).max() < 5e-4


def test_the_linear_equation_undoes_a_jump_in_an_integrated_orbit():
    time = times("2020-03-01", 16, 600)
    start = np.array([[15e6, 0, 21e6]]), np.array([[-200.0, 2800, 100]])
    position, velocity = (part[:, 0] for part in propagate_orbits(time[0], *start, time, 0.0))
    error_m = np.where(np.arange(len(time))[:, None] > 40, [3.0, -2.0, 1.0], 0.0)
    track = Track(time[None], (position + error_m)[None], velocity[None])
    offset, modes = true_orbits(track, time[[48]])
    free, missing = modes[0, :, :, :6].reshape(-1, 6), (offset[0] + error_m).ravel()
    assert np.abs(missing - free @ np.linalg.lstsq(free, missing)[0]).max() < 0.02
