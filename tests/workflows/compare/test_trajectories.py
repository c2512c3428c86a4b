import json

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.errors import SolutionError, StrfWarning
from strf_plugin.formats.pos import write_pos
from strf_plugin.models.spherical import enu_axes
from strf_plugin.reporting.conversion import describe
from strf_plugin.results.parts import as_pos
from tests.reporting.results import moving, solved


@pytest.fixture
def theirs():
    """Every other epoch, 20 mm lower, and fixed from the 30th of them on."""
    series = as_pos(moving()).isel(time=slice(None, None, 2)).copy(deep=True)
    series["position"] -= 0.02 * enu_axes(series["position"].values)[:, 2]
    series["quality"][:30] = 2
    return series


@pytest.mark.parametrize(("scale", "shift_ms"), [("GPS", 0), ("GPS", -1), ("UTC", -18_000)])
def test_epochs_are_matched_in_gps_time(theirs, tmp_path, scale, shift_ms):
    theirs["time"] = theirs["time"] + np.timedelta64(shift_ms, "ms")
    write_pos(theirs.assign_attrs(time_system=scale), tmp_path / "a.pos")
    found = strf.compare(moving(), tmp_path / "a.pos")
    (row,) = json.loads(describe(found, as_json=True))["solutions"]
    assert (row["epochs"], row["fixed_epochs"]) == (55, 25)
    assert list(row["median_enu"].values()) == pytest.approx([0, 0, 0.02], abs=1e-4)
    assert row["fixed_rms_distance"] == pytest.approx(0.02, abs=1e-4)
    assert "55 epochs, of which 25 fixed" in describe(found, as_json=False)
    strf.report(found, [tmp_path / "b.csv", tmp_path / "b.nc"])


def test_nothing_is_interpolated(theirs, tmp_path):
    theirs["time"] = theirs["time"] + np.timedelta64(500, "ms")
    write_pos(theirs, tmp_path / "a.pos")
    with pytest.raises(SolutionError, match="shares no epoch"):
        strf.compare(moving(), tmp_path / "a.pos")


def test_another_trajectory_is_taken_to_the_results_frame():
    found = strf.compare(moving(), [moving(), moving().assign_attrs(frame="ITRF2008")])
    assert found["epochs"].values.tolist() == [109, 109]
    assert found["rms_distance"][0] == 0
    assert 0.001 < found["rms_distance"][1] < 0.02


def test_one_position_stands_for_every_epoch():
    found = strf.compare(moving(), solved())
    assert (found["epochs"].item(), found["fixed_epochs"].item()) == (109, 89)
    assert found["difference_enu"][0, 60, 2] == pytest.approx(300, abs=0.1)


def test_the_mean_of_a_trajectory_is_not_passed_off_as_a_position():
    with pytest.warns(StrfWarning) as caught:
        strf.compare(solved(), moving())
    assert any("Did the receiver move" in str(one.message) for one in caught)
