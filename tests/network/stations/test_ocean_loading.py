import numpy as np
import pytest

from strf_plugin.errors import Notes
from strf_plugin.formats.blq import read_blq
from strf_plugin.network.stations.ocean_loading import loading_coefficients
from tests.formats.catalogues.texts import PLACE_M, blq, read


def look_up(*texts):
    notes = Notes()
    datasets = [read(read_blq, text) for text in texts]
    return loading_coefficients(datasets, "AAAA", PLACE_M, notes), notes


@pytest.mark.parametrize("text", [blq(), blq("aaaa00xyz", 359.999), blq("AAAA 99901M001", None)])
def test_coefficients_are_found_by_name_in_the_files_order_and_signs(text):
    (amplitude_m, phase_deg), notes = look_up(blq("BBBB", 0.0, 0.03), text)
    np.testing.assert_allclose(amplitude_m, np.tile([[0.01], [0.005], [0.00333]], 11))
    np.testing.assert_allclose(phase_deg, np.tile([[-10], [-20], [-30]], 11))
    assert notes == Notes()


def test_a_namesake_elsewhere_is_not_used():
    found, notes = look_up(blq("AAAA", 1.0))
    assert found is None
    assert "111 km away" in notes.warnings[0]
    assert look_up(blq("AAAA", 1.0) + blq("AAAA", 0.0, 0.02))[0][0][0, 0] == 0.02


def test_a_neighbour_on_the_same_site_stands_in():
    found, notes = look_up(blq("BBBB", 0.01, 0.03))
    assert found[0][0, 0] == 0.03
    assert "BBBB" in notes.remarks[0]


def test_a_missing_station_is_reported_only_if_there_is_a_file():
    assert look_up() == (None, Notes())
    assert "in no BLQ file" in look_up(blq("BBBB", 1.0))[1].warnings[0]
