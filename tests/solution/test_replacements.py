"""Antennas and positions from options give the result of correct headers and catalogues."""

import json

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin import SolutionError, UsageError
from strf_plugin.inputs.options import Options
from strf_plugin.models.spherical import geodetic
from tests.integration.networks import MM, NEARBY, Net, apart_m, solve, warned


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return Net.build(tmp_path_factory.mktemp("pair"), (NEARBY,), hours=0.5)


@pytest.fixture(scope="module")
def clean(net):
    return net.solve()


def test_a_base_a_rover_and_a_navigation_file_are_enough(net, clean):
    place = ",".join(str(float(value)) for value in geodetic(net.true_m["BASE"]))
    result = solve([net["BASE"], net["ROVR"], net.navigation, net.antex], position=f"base={place}")
    assert result.attrs["mobile"] == "ROVR"
    assert apart_m(result, clean) < 0.5 * MM


def test_a_position_beats_the_catalogue_and_both_are_recorded(net, clean):
    result = net.solve({"BASE": (0, 0, 2)}, position={"BASE": net.true_m["BASE"]})
    assert apart_m(result, clean) < 0.5 * MM
    assert "of fiducials.csv, 2.000 m away" in result.attrs["remarks"]
    assert result["coordinate_source"].sel(station="BASE") == "--position"


def test_a_wrong_header_is_replaced_and_recorded(net, clean):
    rover = net["ROVR"]
    right, size = str(rover["antenna_type"].values[0]), rover.sizes["time"]
    rover = rover.assign_coords(
        antenna_type=("time", ["OTHER"] * size), antenna_height=("time", np.zeros(size))
    )
    result = net.solve(ROVR=rover, antenna=right.lower(), antenna_height=1.5)
    assert apart_m(result, clean) < 0.1 * MM
    assert "1.5000 m replaces the header's 0.0000 m" in result.attrs["remarks"]
    assert "replaces the header's OTHER" in result.attrs["remarks"]


def test_a_position_far_from_the_code_is_caught(net):
    latitude, longitude, height = geodetic(net.true_m["BASE"])
    with pytest.raises(SolutionError, match="order and signs"):
        net.solve(position={"BASE": (longitude, latitude, height)})
    assert warned(net.solve(position={"BASE": (latitude, longitude, height - 47)}), "code puts")


@pytest.mark.parametrize(
    "given",
    [
        {"antenna": "NOPE=LEIAR20 LEIM"},
        {"position": "NOPE=48,11,500"},
        {"antenna_height": ["1.5", "ROVR=1.6"]},
        {"antenna_height": 150},
        {"antenna_height": "nan"},
        {"antenna_height": True},
        {"antenna": 1.5},
        {"antenna": "A NAME THAT IS FAR TOO LONG"},
        {"position": "48,11,500"},
        {"position": "BASE=48,11"},
        {"position": "BASE=98,11,500"},
        {"position": "BASE=48,11,51000"},
        {"position": "BASE=691000,5334000,510"},
    ],
    ids=str,
)
def test_unknown_names_and_absurd_values_are_refused(net, given):
    with pytest.raises(UsageError, match=next(iter(given)).replace("_", "-")):
        net.solve(**given)


@pytest.mark.parametrize("text", ["B=48°30'S,11 15 00 W,5.5", "B=-48,5; -11,25; 5,5 m"])
def test_angles_are_read_as_people_type_them(text):
    assert Options.of(position=text).position == (("B", (-48.5, -11.25, 5.5)),)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")
def test_check_archive_and_compare_take_them_too(tmp_path, program):
    program("rnx2rtkp")
    folder = tmp_path / "in"
    strf.simulate(
        folder, stations=["BASE,48.02,11.02,510"], mobile="ROVR,48,11,500", hours=0.5, systems="G"
    )
    usual = solve(folder)
    place_m = usual["station_position"].sel(station="BASE").values
    height_m = float(usual["antenna_height"].sel(station="ROVR")) + 1
    (folder / "fiducials.csv").unlink()
    given = {"position": {"BASE": place_m}, "antenna_height": height_m}
    result = solve(folder, **given)
    assert result["height"] - usual["height"] == pytest.approx(-1, abs=2 * MM)

    others = strf.compare(result, [folder], standard=True, rtklib=True)
    names = [name for name in others["solution"].values if "from BASE" in name]
    assert len(names) == 2
    assert others["distance"].sel(solution=names).max() < 0.1

    strf.archive(folder, tmp_path / "store", window="1h", workers=1, **given)
    series = strf.open_archive(tmp_path / "store")
    assert np.linalg.norm(series["position"].values[0] - result["position"].values) < 2 * MM

    both = {"BASE": place_m, "ROVR": result["position"].values}
    assert strf.check(folder, position=both, antenna_height={"ROVR": height_m})["rms_3d"] < 0.01


def test_recorded_options_read_back_and_hold_only_those_given():
    given = {"antenna": "LEIAR20 LEIM", "antenna_height": [2, "B=1,5"], "position": "B=48,11,5"}
    options = Options.of(**given)
    assert options.antenna_height == (("", 2.0), ("B", 1.5))
    assert Options.of(**json.loads(options.to_json())) == options
    assert not given.keys() & json.loads(Options().to_json()).keys()
