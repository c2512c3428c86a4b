"""Occupations and sessions, from Datasets that hold only times and events."""

import numpy as np
import pytest
import xarray as xr

from strf_plugin.errors import Notes, SolutionError
from strf_plugin.survey.occupations import (
    by_mark,
    is_stop_and_go,
    later_setups,
    occupations,
    stop_names,
)
from strf_plugin.survey.sessions import EDGE, during_sessions, session_starts
from strf_plugin.survey.station import Station

HERE_M = [4e6, 1e6, 4.8e6]


def at(minutes):
    return np.datetime64("2024-04-15", "ns") + np.asarray(minutes) * np.timedelta64(1, "m")


def station(name, minutes, **along_time):
    coords = {key: ("time", list(values)) for key, values in along_time.items()}
    attrs = {"position": HERE_M, "antenna_height": 1.5}
    return Station(name, (xr.Dataset(coords={"time": at(minutes), **coords}, attrs=attrs),))


def rover():
    mark = ["A", "A", "", "B", "B", "", "A"]
    moving = [one != "A" for one in mark[:-1]] + [True]
    return station("A", range(7), mark=mark, occupation=[0, 0, 1, 2, 2, 3, 4], moving=moving)


def minutes(one):
    return ((one.parts[0]["time"].values - at(0)) // np.timedelta64(1, "m")).tolist()


def test_each_stop_and_each_move_is_an_occupation():
    assert [(one.mark, one.start, one.end) for one in occupations(rover())] == [
        (mark, at(first), at(last))
        for mark, first, last in [("A", 0, 1), ("", 2, 2), ("B", 3, 4), ("", 5, 5), ("A", 6, 6)]
    ]


def test_a_new_height_or_a_long_gap_begins_an_occupation_of_the_same_mark():
    one = station("A", [0, 1, 2, 32, 63], antenna_height=[1, 1, 2, 2, 2])
    found = [(own.start, own.setup.delta_m[0]) for own in occupations(one)]
    assert found == [(at(0), 1), (at(2), 2), (at(63), 2)]
    assert not is_stop_and_go(one)


def test_a_mark_has_all_its_visits_and_none_of_the_moves():
    assert is_stop_and_go(rover())
    marks = by_mark({"A": rover()})
    assert {name: minutes(one) for name, one in marks.items()} == {"A": [0, 1, 6], "B": [3, 4]}


def test_an_epoch_knows_its_mark_though_its_tag_is_slightly_off():
    time = at([-1, 1, 2, 3, 7]) + np.timedelta64(1, "ms")
    assert stop_names(rover(), time).tolist() == ["", "A", "", "B", ""]


def test_an_announced_position_makes_a_station_of_its_own():
    x, y, z = ([value] * 4 for value in HERE_M)
    x[2:] = [HERE_M[0] + 1] * 2
    base = station("B", range(4), mark_x=x, mark_y=y, mark_z=z, moving=[0, 0, 1, 1])
    found = later_setups(base)
    assert {name: minutes(one) for name, one in found.items()} == {"B": [0, 1], "B SETUP 2": [2, 3]}
    assert found["B SETUP 2"].header_position_m - HERE_M == pytest.approx([1, 0, 0])


def test_only_a_gap_of_over_half_an_hour_ends_a_session():
    assert session_starts(at([0, 30, 61, 62, 200])).tolist() == [2, 4]


def test_fiducials_are_cut_to_the_sessions_and_one_between_them_is_left_out():
    given = [station("M", [10, 11, 60, 61]), station("F", range(90)), station("G", [30, 31])]
    notes = Notes()
    found = during_sessions({one.name: one for one in given}, ["M"], EDGE, notes)
    assert list(found) == ["M", "F"]
    assert minutes(found["F"]) == [10, 11, 60, 61]
    assert [(one.code, one.station) for one in notes.findings] == [("no-common-time", "G")]


def test_no_fiducial_in_any_session_is_an_error():
    given = {"M": station("M", [10, 11]), "G": station("G", [30, 31])}
    with pytest.raises(SolutionError) as raised:
        during_sessions(given, ["M"], EDGE, Notes())
    assert raised.value.code == "no-common-time"
