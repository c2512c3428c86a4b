import numpy as np
import pytest

from strf_plugin.network.interpolation import interpolated
from strf_plugin.network.reduced_network import Phases
from tests.network.made import table

SECONDS = np.arange(200.0)


def between(wanted, clock_m=0 * SECONDS, **columns):
    return interpolated(table(Phases, **columns), np.array(wanted), SECONDS, clock_m[None])


def test_phases_lie_on_the_line_between_two_epochs_and_are_never_extrapolated():
    found = between([5, 20, 25, 50], epoch=[10, 40], phase_m=[1.0, 4.0])
    assert found.epoch.tolist() == [20, 25]
    assert found.phase_m == pytest.approx([2.0, 2.5])
    assert found.wander_s == pytest.approx([10 * 20 / 30, 15 * 15 / 30])


@pytest.mark.parametrize(
    "columns",
    [
        {"epoch": [10, 101]},
        {"epoch": [10, 40], "arc": [0, 1]},
        {"epoch": [10, 40], "record": [0, 1]},
    ],
    ids=["long gap", "slip", "new orbit"],
)
def test_nothing_is_bridged_across_a_break(columns):
    assert len(between([20], **columns)) == 0


def test_a_satellite_that_missed_an_epoch_is_not_bridged_from_other_epochs_than_the_rest():
    found = between([20], epoch=[10, 40, 70, 10, 70], arc=[0, 0, 0, 1, 1])
    assert found.arc.tolist() == [0]


def test_a_jump_of_the_modelled_satellite_clock_stays_a_jump():
    clock_m = np.where(SECONDS < 22, 0.0, 3.0)
    found = between([20, 25], clock_m, epoch=[10, 40], phase_m=[0.0, 3.0])
    assert found.phase_m == pytest.approx([0.0, 3.0])
