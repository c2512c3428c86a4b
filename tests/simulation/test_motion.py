from dataclasses import replace

import numpy as np
import pytest

from strf_plugin.errors import UsageError
from strf_plugin.models.spherical import geodetic
from strf_plugin.models.troposphere import zenith_delays_m
from strf_plugin.simulation import EFFECTS, MOST, FigureOfEight, Scenario, Site, TrueSky, record
from strf_plugin.workflows.simulate import simulate


def test_a_flight_keeps_its_speed_and_closes():
    path = FigureOfEight(100.0, 3000.0, 600.0)(np.arange(601.0))
    np.testing.assert_allclose(np.hypot(*np.diff(path[:, :2], axis=0).T), 100, atol=0.01)
    np.testing.assert_allclose(path[[0, -1]], 0, atol=1e-6)
    assert path[300, 2] == pytest.approx(3000)


def test_a_moving_mobile_records_what_a_station_at_its_place_would():
    flight = FigureOfEight(100.0, 3000.0, 360.0)
    quiet = frozenset(EFFECTS) - {"ionosphere"}
    scenario = Scenario(hours=0.1, systems="G", without=quiet, motion=flight, mobile_interval_s=0.5)
    sky, epoch = TrueSky(scenario), 363
    moving = record(scenario, sky, MOST)
    place = Site("MOST", *map(float, geodetic(moving.trajectory_m[epoch])))
    place = replace(place, antenna_delta_m=MOST.antenna_delta_m)
    resting = record(replace(scenario, mobile=place, motion=None), sky, place)
    assert place.height_m == pytest.approx(3300, abs=1)
    difference = (moving.observations["C1C"] - resting.observations["C1C"])[epoch].dropna("sv")
    assert len(difference) > 5
    np.testing.assert_allclose(difference, 0, atol=1e-3)
    assert moving.zenith_delay_m[0] == pytest.approx(
        sum(zenith_delays_m(scenario.middle, MOST.position_m(scenario.middle)))
    )
    assert scenario.time[-1] >= moving.observations.time[-1]


def test_the_truth_has_a_position_for_each_of_the_mobiles_epochs(tmp_path):
    made = simulate(tmp_path, stations="ASHK", hours=0.05, systems="G", speed=9, mobile_interval=2)
    mobile, fiducial = (made.truth["stations"][name] for name in ("MOST", "ASHK"))
    assert np.shape(mobile["trajectory"]) == (90, 3)
    assert (mobile["interval"], len(mobile["clock"]), len(fiducial["clock"])) == (2, 90, 4)
    assert "trajectory" not in fiducial


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"speed": -1}, "speed"),
        ({"climb": 9000}, "climb"),
        ({"mobile_interval": 0}, "interval"),
        ({"speed": 1, "delays": True}, "at rest"),
        ({"mobile_interval": 1, "links": True}, "interval"),
    ],
)
def test_impossible_motion_is_refused(tmp_path, options, cause):
    with pytest.raises(UsageError, match=cause):
        simulate(tmp_path, **options)
