import json
from dataclasses import replace

import numpy as np
import pytest

from strf_plugin.errors import Notes, UsageError
from strf_plugin.formats.observation import read_observations
from strf_plugin.formats.source import Source
from strf_plugin.models.spherical import geodetic
from strf_plugin.simulation import EFFECTS, MOST, Site, TrueSky, record
from strf_plugin.simulation.stop_and_go import StopAndGo
from strf_plugin.workflows.simulate import simulate

WALK = {"stations": "ASHK", "hours": 0.05, "systems": "G", "mobile_interval": 1, "marks": 4}


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("walk"), without=EFFECTS, **WALK)


def test_the_route_is_smooth_and_keeps_its_pace():
    path_m = StopAndGo(4, 15.0, 1.4, 1.0, 180)(np.arange(-1, 181, 0.1))
    velocity_m_s = np.diff(path_m, axis=0) / 0.1
    assert np.hypot(*velocity_m_s[:, :2].T).max() == pytest.approx(1.4)
    assert abs(np.diff(velocity_m_s, axis=0)).max() / 0.1 < 0.75
    assert np.ptp(path_m[:, 2]) > 1


def test_the_file_and_the_truth_agree_on_the_marks(walk):
    notes = Notes()
    ds = read_observations(Source(walk.folder / "MOST_obs.rnx"), notes)
    marks = walk.truth["marks"]
    assert not notes.warnings
    assert json.loads((walk.folder / "truth.json").read_text())["marks"] == marks
    assert [mark["antenna_height"] for mark in marks.values()] == [1.5, 1.5, 1.8, 1.5]
    assert ds.occupation[-1] == 6
    for name, mark in marks.items():
        on_mark = ds.mark.values == name
        assert on_mark.sum() == 15
        assert (
            ds.time.values[on_mark][[0, -1]] == np.array([mark["start"], mark["end"]], "M8[ms]")
        ).all()
        assert (ds.antenna_height[on_mark] == mark["antenna_height"]).all()
        trajectory_m = np.array(walk.truth["stations"]["MOST"]["trajectory"])[on_mark]
        assert (trajectory_m == mark["position"]).all()
    recorded = record(walk.scenario, TrueSky(walk.scenario), MOST).observations
    for name in recorded.coords:
        np.testing.assert_array_equal(ds[name], recorded[name])


def test_a_stop_records_what_a_station_on_its_mark_would(walk):
    mark = walk.truth["marks"]["PT03"]
    place = Site("MOST", *map(float, geodetic(np.array(mark["position"]))))
    place = replace(place, antenna_delta_m=(mark["antenna_height"], 0.0, 0.0))
    sky = TrueSky(walk.scenario)
    resting = record(replace(walk.scenario, mobile=place, marks=0), sky, place).observations
    ds = read_observations(Source(walk.folder / "MOST_obs.rnx"), Notes())
    difference_m = (ds["C1C"] - resting["C1C"]).sel(time=slice(mark["start"], mark["end"]))
    assert difference_m.count() > 5 * 15
    assert abs(difference_m).max() < 0.002


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"marks": 1}, "at least 2"),
        ({"marks": -3}, "at least 2"),
        ({"marks": 12}, "no time to move"),
        ({"mobile_interval": None}, "interval"),
        ({"stop": np.nan}, "a stop must last"),
        ({"climb": 5}, "climb"),
        ({"speed": -1}, "speed"),
        ({"speed": 400, "hours": 1}, "200 km"),
        ({"stations": "PT02,30,70"}, "name of a mark"),
        ({"delays": True}, "at rest"),
    ],
)
def test_an_impossible_survey_is_refused(tmp_path, options, cause):
    with pytest.raises(UsageError, match=cause):
        simulate(tmp_path, **WALK | options)
