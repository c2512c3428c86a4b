"""The evidence of a move, and the decision on it."""

import numpy as np
import pytest

from strf_plugin.errors import Notes
from strf_plugin.network.motion.moves import Evidence, decide, moves_between
from strf_plugin.network.motion.phase_steps import find_moves, find_travel
from strf_plugin.network.observed_minus_computed import Misclosures
from strf_plugin.network.unusable import Unusable
from tests.network.made import at, table


def decided(places, evidence=Evidence.PHASE, home=None):
    time, notes = at(range(len(places))), Notes()
    kept = decide(moves_between("A", time, np.array(places), evidence), time, notes, home)
    return np.flatnonzero(kept).tolist(), [note.code for note in notes.findings]


def test_a_move_is_dated_by_its_first_epoch_and_a_return_has_the_first_number():
    moves = moves_between("A", at(range(5)), np.array([4, 4, 5, 5, 4]), Evidence.CODE)
    assert [(move.time, move.place) for move in moves] == [(at(2), 1), (at(4), 0)]


def test_an_antenna_at_rest_keeps_all_in_silence():
    assert decided([0, 0, 0]) == ([0, 1, 2], [])


def test_the_place_with_most_data_is_kept_with_all_its_visits():
    assert decided([0, 1, 1, 2, 2, 2, 1, 1]) == ([1, 2, 6, 7], ["station-moved"])


def test_the_place_that_the_file_names_is_kept_however_short():
    assert decided([0, 1, 1, 1, 1], Evidence.EVENTS, home=0) == ([0], ["station-moved"])


def test_a_possible_creep_is_only_warned_of():
    assert decided([0, 1], Evidence.POSSIBLE_CREEP) == ([0, 1], ["station-may-creep"])


@pytest.mark.parametrize(
    ("places", "evidence"), [([0, 1, 2, 3], Evidence.PHASE), ([0, 0, 0, 1], Evidence.CREEP)]
)
def test_an_antenna_that_creeps_or_rests_nowhere_is_refused(places, evidence):
    with pytest.raises(Unusable):
        decided(places, evidence)


UP, AROUND = np.radians([15, 25, 35, 45, 55, 65, 75, 85]), 2.4 * np.arange(8)
SIGHT = np.column_stack([np.cos(UP) * np.sin(AROUND), np.cos(UP) * np.cos(AROUND), np.sin(UP)])


@pytest.mark.parametrize(
    ("step_m", "sure", "doubtful"),
    [
        (0.0, [], []),
        (SIGHT @ [2.0, 1.0, 0.0], [7], []),
        (SIGHT @ [0.1, 0.1, 0.0], [], [7]),
        (0.19 * np.eye(8)[3], [], []),
        (0.19 * np.array([3, -2, 0, 4, 1, -3, 2, -1]), [], []),
    ],
    ids=["noise", "metres", "a decimetre", "one slip", "slips of all"],
)
def test_only_steps_that_one_displacement_explains_are_a_move(step_m, sure, doubtful):
    steps_m = np.random.default_rng(1).normal(0, 0.002, (20, 8))
    steps_m[7] += step_m
    sight, steps_m = np.tile(SIGHT, (20, 1)), steps_m.ravel()
    epoch, satellite = np.divmod(np.arange(160), 8)
    rows = table(Misclosures, epoch=epoch, satellite=satellite, sight=sight, sine=sight[:, 2])
    found = find_moves(rows, np.arange(160), steps_m, 20)
    assert [one.tolist() for one in found] == [sure, doubtful]


def turning_sky(satellites):
    """Twenty epochs of 30 s, by satellite and then by time."""
    satellite, epoch = np.divmod(np.arange(20 * satellites), 20)
    up = UP[satellite] + 0.004 * epoch * np.cos(3.0 * satellite)
    around = AROUND[satellite] + 0.004 * epoch * np.sin(3.0 * satellite)
    sight = np.column_stack([np.cos(up) * np.sin(around), np.cos(up) * np.cos(around), np.sin(up)])
    return table(Misclosures, epoch=epoch, satellite=satellite, sight=sight, sine=sight[:, 2])


@pytest.mark.parametrize("satellites", [5, 6])
def test_slips_of_few_satellites_are_no_sure_move_though_a_displacement_fits_them(satellites):
    rows, random = turning_sky(satellites), np.random.default_rng(2)
    for _ in range(100):
        steps_m = random.normal(0, 0.002, len(rows))
        steps_m[rows.epoch == 7] += random.normal(0, 1, satellites)
        assert not len(find_moves(rows, np.arange(len(rows)), steps_m, 20)[0])


@pytest.mark.parametrize(("stride_m", "moving"), [(0.0, 0), (1.0, 19)])
def test_a_wrong_position_is_no_journey_even_with_six_satellites(stride_m, moving):
    rows = turning_sky(6)
    place_m = np.array([30.0, -20.0, 40.0]) + np.outer(stride_m * rows.epoch, [0.6, 0.8, 0])
    phase_m = -(rows.sight * place_m).sum(axis=1)
    phase_m += np.random.default_rng(3).normal(0, 0.002, len(rows))
    steps_m = np.where(rows.epoch > 0, np.diff(phase_m, prepend=0), np.nan)
    assert len(find_travel(rows, steps_m, 30.0 * np.arange(20), 10e3)) == moving
