"""Marks that have coordinates or another station's name, and a base that is set up again."""

import numpy as np
import pytest

import strf_plugin as strf
from tests.integration.networks import MM, solve
from tests.integration.test_stop_and_go import Walk, found


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return Walk(tmp_path_factory.mktemp("walk"))


def set_up_again(base):
    """From its middle on, the file announces a position that is wrong by a metre."""
    is_later = np.arange(base.sizes["time"]) >= 260
    return base.assign_coords(
        occupation=("time", is_later.astype(int)),
        moving=("time", is_later),
        mark_x=base["mark_x"] + is_later,
    )


def test_a_later_setup_takes_its_position_under_the_name_in_the_warning(walk):
    base = set_up_again(walk.base)
    (said,) = found(walk.solve(base=base, mobile="PT07"), "fiducial-set-up-again")
    assert "BASE SETUP 2" in said["text"]
    position = {"BASE SETUP 2": (48.1, 11.6, 520)}
    result = walk.solve(base=base, all_mobiles=True, position=position)
    assert not found(result, "fiducial-set-up-again")
    assert result.sizes["mobile"] == 8
    assert walk.errors_m(result).max() < 20 * MM
    with pytest.raises(strf.UsageError, match="later set-up"):
        walk.solve(base=base, all_mobiles=True, antenna_height={"BASE SETUP 2": 1.0})


def test_a_base_that_is_placed_by_its_file_name_keeps_its_events_in_a_trajectory(walk):
    given = [walk.rover, set_up_again(walk.base), walk.rest[0], walk.rest[2]]
    result = solve(given, kinematic=True, position={"BASE_obs.rnx": (48.1, 11.6, 520)})
    assert found(result, "fiducial-set-up-again")


def test_a_stop_with_the_name_of_the_base_is_not_held_to_its_coordinates(walk):
    result = walk.solve(walk.renamed(walk.epochs("PT03"), "BASE"))
    assert "00:02:30" in found(result, "name-shared")[0]["text"]
    assert result.sizes["mobile"] == 7
    assert walk.errors_m(result).max() < 20 * MM


def test_the_unused_coordinates_of_a_stop_are_reported(walk):
    result = walk.solve(all_mobiles=True, position={"PT04": walk.true_m["PT04"]})
    assert [one["station"] for one in found(result, "input-unused")] == ["PT04"]


def test_a_rover_that_begins_on_a_known_mark_is_never_cut_to_that_stop(walk, tmp_path):
    table = tmp_path / "control.csv"
    table.write_text("station,x,y,z,frame\nPT01,{},{},{},ITRF2020\n".format(*walk.true_m["PT01"]))
    with pytest.raises(strf.SolutionError, match="--mobile"):
        solve([walk.folder, table], kinematic=True)
    track = solve([walk.folder, table], kinematic=True, mobile="PT01")
    assert track["trajectory"].count("time").min() == walk.rover.sizes["time"]


def test_the_marks_of_a_rover_without_coordinates_are_no_setups_of_a_fiducial(walk):
    with pytest.raises(strf.SolutionError) as raised:
        strf.check(walk.folder)
    assert "fiducial-set-up-again" not in {one.code for one in raised.value.findings}
