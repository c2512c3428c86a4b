"""The sampling and the weights of sessions and stops."""

import numpy as np

from strf_plugin.estimation.sessions import Sessions
from tests.network.made import network


def test_each_session_is_sampled_and_weighted_for_its_own_length():
    seconds = np.arange(0, 12 * 3600, 30)
    is_long, is_short = seconds < 10 * 3600, seconds >= 11 * 3600
    found = Sessions.of(network(seconds, np.where(is_long | is_short, 1, -1), ["A"]), [1], None)
    taken = np.isin(np.arange(len(seconds)), found.epochs)
    assert set(np.diff(seconds[taken & is_long])) == {300}
    assert taken[is_short].all()
    assert not taken[~is_long & ~is_short].any()
    assert set(found.length_s) == {10 * 3600 - 30, 3600 - 30, np.inf}
    assert found.persistence[is_short].min() > found.persistence[is_long].max()


def test_every_stop_of_a_rover_is_sampled_however_long_the_interval():
    point = np.full(900, -1)
    point[10:25], point[100:102], point[310:900] = 1, 2, 3
    made = network(range(900), point, ["A", "B", "C"], travel="a rover")
    found = Sessions.of(made, [1, 2, 3], 300)
    counts = np.bincount(point[found.epochs])
    assert counts[0] == 0
    assert counts[2] == 2
    assert min(counts[1], counts[3]) >= 5
    assert 0 <= found.short_stop[10] != found.short_stop[100] >= 0


def test_hours_of_short_arcs_are_sampled_for_the_length_of_the_arcs():
    made = network(range(7200), np.ones(7200, int), ["A"], arc_epochs=100)
    assert set(np.diff(Sessions.of(made, [1], None).epochs)) == {5}
