"""Shorter forms of benchmarks/accuracy.py, on real data, held to its targets."""

import numpy as np
import pytest

from benchmarks import accuracy
from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import read_inputs
from strf_plugin.orbits.ephemerides import Ephemerides

MM = 1e-3
pytestmark = pytest.mark.usefixtures("data")


@pytest.fixture(scope="module")
def brux(data):
    return accuracy.brux()


def test_a_day_of_broadcast_orbits_gives_the_igs_coordinates_even_at_the_rim():
    runs = accuracy.european(stations=("M0SE", "NICO", "ZIMJ"))
    assert accuracy.rms_mm(runs) < 9
    assert accuracy.worst_fix_sigmas(runs) < 3


def test_final_orbits_give_the_igs_coordinates_with_an_outdated_antex_file():
    assert accuracy.rms_mm(accuracy.european("europe/sp3-gps", ("BRUX", "ROAP"))) < 6.5


def test_two_hours_are_good_to_18_mm_and_their_sigmas_say_so():
    runs = accuracy.two_hour(hours=(0, 8, 16))
    assert accuracy.rms_mm(runs) < 18
    assert accuracy.worst_fix_sigmas(runs) < 3
    assert 0.6 < np.sqrt(np.mean(accuracy.error_over_sigma(runs) ** 2)) < 1.6


def test_fixing_brings_the_scatter_of_single_hours_below_10_mm():
    runs = accuracy.netherlands(hours=range(0, 24, 4))
    assert accuracy.rms_mm(runs) < min(10, accuracy.rms_mm(runs, "float_correction"))
    assert runs.fixed_fraction.min() > 0.3


def test_clocks_from_broadcast_orbits_are_as_smooth_as_from_final_ones(brux):
    assert accuracy.allan_deviation_300_s(brux) < 6e-14
    assert brux.sizes["time"] == 2880
    assert not brux.attrs["warnings"]


def test_an_orbit_that_is_200_m_wrong_is_named_and_does_no_harm(brux):
    corrupt = accuracy.brux("G12")
    assert np.linalg.norm(corrupt.position - brux.position) < 3 * MM
    assert "G12" in corrupt.attrs["warnings"]


def test_orbit_corrections_lead_towards_the_final_orbits(brux, data):
    inputs = read_inputs([data / "europe/nav", data / "europe/sp3"], Options(), Notes())
    corrections = brux.orbit_correction.sel(sv=brux.sv.str.startswith("R"))
    place = corrections.epoch.values, corrections.sv.values.tolist()
    given = Ephemerides.build(inputs.of(Kind.NAVIGATION), [], Notes()).states(*place).position_m
    final = Ephemerides.build([], inputs.of(Kind.SP3), Notes()).states(*place).position_m
    up = final / np.linalg.norm(final, axis=-1, keepdims=True)

    def across_m(error):
        """Without the radial part, which is the antenna's offset from the centre of mass."""
        error = error + 0 * corrections.values
        return np.sqrt(np.nanmean(np.cross(error, up) ** 2))

    # A GLONASS antenna also lies 0.55 m beside the centre of mass, which is most of what is left.
    assert across_m(final - given - corrections.values) < 0.7 < 0.5 * across_m(final - given)


def test_rough_weather_at_a_pillar_is_not_refused_as_a_move():
    result = accuracy.european(stations=("ROAP",), start="2016-01-05T02:06", end="2016-01-05T03:06")
    assert (abs(result.correction) < 3.5 * result.sigma).all()


def test_fixed_broadcast_orbits_blame_no_fiducial_and_widen_the_sigmas():
    result = accuracy.brux(orbits="fixed", systems="G")
    assert "left out of the datum" not in result.attrs["warnings"]
    assert (abs(result.correction) < 3 * result.sigma).all()
