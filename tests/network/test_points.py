import numpy as np
import pytest

from strf_plugin.network import points
from tests.network.made import network


def of_rover(made, name):
    return getattr(made.phases, name)[made.phases.station == 1].tolist()


def test_the_longest_part_of_a_split_point_keeps_its_index():
    split, parts = points.split(network(range(6), [1] * 6, ["A"]), {1: np.array([1, 5])})
    assert parts[1].tolist() == [2, 1, 3]
    assert of_rover(split, "point") == [2, 1, 1, 1, 1, 3]
    assert len(set(split.point_names)) == 4


def test_tied_visits_are_linearised_about_the_first():
    """The second visit was computed 2 m nearer to the satellite, so its range is 2 m shorter."""
    tied = points.tie_marks(network(range(3), [1, 2, 3], ["A", "B", "A"]))
    assert tied.point_names == ["BASE", "A", "B"]
    assert of_rover(tied, "point") == [1, 2, 1]
    assert of_rover(tied, "phase_m") == of_rover(tied, "code_m") == pytest.approx([0, 0, -2])


def test_a_dropped_stop_takes_along_its_point_and_the_phases_that_no_one_shares():
    made = network(range(3), [1, 2, 2], ["A", "B"])
    kept = points.keep(made, made.phases.point != 1)
    assert kept.point_names == ["BASE", "B"]
    assert kept.phases.epoch.tolist() == [1, 1, 2, 2]
    assert of_rover(kept, "point") == [1, 1]
