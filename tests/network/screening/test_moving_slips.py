"""Slips of a moving antenna, on made phases of twelve satellites on one band."""

from dataclasses import fields

import numpy as np
import pytest

from strf_plugin.arrays import unit
from strf_plugin.network.observed_minus_computed import Misclosures
from strf_plugin.network.screening.moving_slips import find_moving_breaks
from strf_plugin.network.stations.observables import Constellation

SATELLITES, EPOCHS, CYCLE_M = 12, 60, 0.1903
SKY = Constellation.build({f"G{k + 1:02}": (1,) for k in range(SATELLITES)}, {}, [], [])
SIGHT = unit(np.random.default_rng(1).uniform([-1, -1, 0.3], 1, (SATELLITES, 3)))


def station(phase_m, present):
    """From arrays (satellite, epoch)."""
    satellite, epoch = np.nonzero(present)
    zero, unknown = np.zeros(len(epoch), int), np.full(len(epoch), np.nan)
    given = {
        "epoch": epoch,
        "satellite": satellite,
        "lock": satellite,
        "phase_m": phase_m[present],
        "code_m": phase_m[present],
        "geometry_free_m": unknown,
        "sight": SIGHT[satellite],
        "sine": SIGHT[satellite, 2],
    }
    return Misclosures(**{one.name: given.get(one.name, zero) for one in fields(Misclosures)})


def breaks(cycles, missing=(), lost=()):
    """The (satellite, epoch) at which the rover's and the base's arcs begin anew."""
    random = np.random.default_rng(2)
    base_m, rover_m = random.normal(0, 0.002, (2, SATELLITES, EPOCHS))
    rover_m += -SIGHT @ random.normal(0, 2, (EPOCHS, 3)).T + random.normal(0, 50, EPOCHS)
    present = np.ones((SATELLITES, EPOCHS), bool)
    present[:, list(missing)] = False
    for place in lost:
        present[place] = False
    rows = station(rover_m + CYCLE_M * np.cumsum(cycles, axis=1), present)
    base = station(base_m, present | True)
    clocks_m = np.zeros(present.shape)
    found, _ = find_moving_breaks(
        [rows, base], np.arange(float(EPOCHS)), SKY, 100 - 100 * np.eye(2), [0], clocks_m
    )
    return [
        {(s, e) for s, e in zip(one.satellite[new.starts], one.epoch[new.starts], strict=True) if e}
        for one, new in zip((rows, base), found, strict=True)
    ]


def slips(*given):
    cycles = np.zeros((SATELLITES, EPOCHS))
    for satellite, epoch, size in given:
        cycles[satellite, epoch] = size
    return cycles


def test_motion_and_a_rough_clock_break_no_arc():
    assert breaks(slips()) == [set(), set()]


@pytest.mark.parametrize("size", [0.5, 1, -7])
def test_a_slip_breaks_its_own_arc_alone(size):
    assert breaks(slips((3, 20, size), (7, 40, size))) == [{(3, 20), (7, 40)}, set()]


def test_a_gap_without_a_slip_is_bridged():
    assert breaks(slips(), missing=range(25, 30)) == [set(), set()]


def test_after_a_gap_one_slip_makes_every_phase_suspect():
    rover, _ = breaks(slips((3, 30, 1)), missing=range(25, 30))
    assert rover == {(s, 30) for s in range(SATELLITES)}


def test_a_satellite_that_the_rover_loses_keeps_its_arc_at_the_base():
    assert breaks(slips(), lost=[(5, 10), (5, 12)]) == [{(5, 11), (5, 13)}, set()]
