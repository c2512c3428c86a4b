"""Wrong coordinates, odd headers, names, gaps and limits."""

import tracemalloc

import numpy as np
import pytest

from strf_plugin import SolutionError, StrfError
from strf_plugin.formats.observation import write_observations
from strf_plugin.network import size_limit
from strf_plugin.simulation import Site
from tests.integration.networks import MM, NEARBY, REGION, Net, apart_m, cut, solve, warned


def role(result, name):
    return result["role"].sel(station=name).item()


@pytest.mark.parametrize(
    "error_m", [(0.1, 0, 0), (0, 0, -0.1), (0, 3, 0), (200, 0, 0), (5000, 0, 0), (0, 3e4, 0)]
)
def test_a_fiducial_with_wrong_coordinates_is_named_and_left_out(net, error_m):
    result = net.solve({"WEST": error_m})
    assert len(result.strf.warnings) == 1
    assert warned(result, "WEST", "left out of the datum")
    assert role(result, "WEST") == "left out of datum"
    assert apart_m(result, net.truth) < 15 * MM


@pytest.mark.parametrize("error_m", [0.1, -1.5, 15])
def test_a_fiducial_with_a_wrong_antenna_height_is_named_and_left_out(net, error_m):
    dataset = net["EAST"]
    dataset["antenna_height"] = dataset["antenna_height"] + error_m
    result = net.solve(EAST=dataset)
    assert warned(result, "EAST", "antenna height")
    assert apart_m(result, net.truth) < 15 * MM


@pytest.mark.parametrize("error_m", [0.2, 20])
def test_two_fiducials_that_disagree_widen_the_sigma(net, error_m):
    result = net.solve({"WEST": (error_m, 0, 0)}, EAST=[])
    assert warned(result, "NORD and WEST disagree")
    assert apart_m(result, net.truth) < 3 * np.linalg.norm(result["sigma"])


@pytest.mark.parametrize("error_m", [50, 5000])
def test_a_single_fiducial_far_from_its_coordinates_is_not_trusted_silently(pair, error_m):
    if error_m > 300:
        with pytest.raises(SolutionError, match=r"No usable fiducial.*BASE lies 500\d m"):
            pair.solve({"BASE": (error_m, 0, 0)})
    else:
        assert warned(pair.solve({"BASE": (error_m, 0, 0)}), "code", "BASE")


@pytest.mark.parametrize("position", [[0, 0, 0], [np.nan] * 3, [1, 2, 3], None, "far"])
def test_the_header_position_does_not_matter(net, clean, position):
    dataset = net["ROVR"]
    dataset.attrs["position"] = np.add(net.truth, [6e3, -8e3, 0]) if position == "far" else position
    result = net.solve(ROVR=dataset)
    assert apart_m(result, clean) < 0.01 * MM
    assert warned(result, "a priori", "1000") == (position == "far")


def test_a_wrong_catalogue_entry_of_the_mobile_does_not_matter(net):
    results = [
        net.solve({"WEST": error_m}, mobile="west", ROVR=[]) for error_m in [(0, 0, 0), (1e4, 0, 0)]
    ]
    assert apart_m(*results) < 0.01 * MM


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("ROVR     ", "         "),
        ("ROVR     ", "rovr00DEU"),
        ("SIMULATED_A     NONE", "SIMULATED_A NONE    "),
        ("SIMULATED_A     NONE", "SIMULATED_A         "),
    ],
)
def test_odd_marker_and_antenna_names_change_nothing(net, clean, tmp_path, old, new):
    write_observations(net["ROVR"], path := tmp_path / "rovr1060.24o")
    path.write_text(path.read_text().replace(old, new, 1))
    result = net.solve(ROVR=path, mobile="Rovr00DEU")
    assert apart_m(result, clean) < 0.5 * MM


@pytest.mark.parametrize("antenna", ["", "Unknown", "ACME_1          NONE"])
def test_an_antenna_without_calibration_warns_and_widens_the_sigma(net, antenna):
    result = net.solve(ROVR=net["ROVR"].strf.attach_header(antenna_type=antenna))
    assert warned(result, "ROVR", "antenna")
    assert result["antenna_calibration"].sel(station="ROVR") == ""
    assert apart_m(result, net.truth) < 3 * np.linalg.norm(result["sigma"])


@pytest.mark.parametrize("headers", ["position", "marker_name", "alike"])
def test_two_stations_with_one_name_are_never_merged(net, headers):
    one, other = net["ROVR"], net["WEST"].assign_attrs(station="ROVR", marker_name="ROVR")
    if headers != "position":
        other.attrs["position"] = one.attrs["position"]
    if headers == "marker_name":
        one.attrs["marker_name"], other.attrs["marker_name"] = "ROVR00DEU", "ROVR00CHE"
    with pytest.raises(StrfError, match="both named ROVR"):
        net.solve(ROVR=[one, other], WEST=[])


def test_a_fiducial_without_coordinates_is_left_out_with_a_warning(net):
    result = net.solve({"WEST": None}, mobile="ROVR")
    assert warned(result, "WEST", "coordinates")
    assert "WEST" not in result["station"]


def test_fiducials_that_take_turns_both_count(net):
    result = net.solve(NORD=cut(net["NORD"], 0, 60), WEST=cut(net["WEST"], 60), EAST=[])
    assert apart_m(result, net.truth) < 25 * MM
    assert warned(result, "reference", "clock")


def test_fiducials_under_another_sky_do_no_harm(tmp_path):
    antipodes = Site("ANT1", -48.0, -169.0), Site("ANT2", -46.0, -171.0)
    net = Net.build(tmp_path, (*antipodes, *REGION[1:]))
    result = net.solve()
    assert apart_m(result, net.truth) < 20 * MM
    assert result["clock_offset"].sel(station="ROVR").notnull().all()
    assert warned(result, "ANT1")
    with pytest.raises(SolutionError, match="ROVR"):
        net.solve(WEST=[], EAST=[])


def test_a_reference_with_gaps_leaves_gaps_and_says_so(net, clean):
    gappy = net["NORD"].drop_isel(time=range(40, 70))
    result = net.solve(NORD=gappy, reference="NORD")
    change_s = (result["clock_offset"] - clean["clock_offset"]).sel(station="ROVR")
    assert np.array_equal(np.flatnonzero(change_s.isnull()), range(40, 70))
    assert np.abs(change_s).max() < 1e-9
    assert warned(result, "NORD", "reference", "25%")
    assert net.solve(NORD=gappy).attrs["reference"] != "NORD"


def test_a_truncated_file_gives_its_whole_epochs_and_a_warning(net, clean, tmp_path):
    write_observations(net["ROVR"], path := tmp_path / "rover")
    path.write_bytes(path.read_bytes()[:-2000])
    result = net.solve(ROVR=path)
    assert warned(result, "rover", "truncated")
    assert apart_m(result, clean) < 5 * MM


def test_too_many_stations_are_refused_before_any_work(net):
    one = cut(net["WEST"], 0, 2)
    crowd = [one.assign_attrs(station=f"{k:04}") for k in range(size_limit.MOST_STATIONS)]
    with pytest.raises(SolutionError, match=f"limit of {size_limit.MOST_STATIONS}"):
        net.solve(WEST=crowd, mobile="ROVR", header_positions=True)


def test_too_many_epochs_are_refused_before_any_work(net, monkeypatch):
    monkeypatch.setattr(size_limit, "MOST_STATION_EPOCHS", 400)
    with pytest.raises(SolutionError, match=r"480 epochs.*--start"):
        net.solve()


def test_more_phases_than_memory_are_refused(net, monkeypatch):
    monkeypatch.setattr(size_limit, "machine_memory_bytes", lambda: 1e6)
    with pytest.raises(SolutionError, match="GiB of memory"):
        net.solve()


def test_too_long_a_span_is_refused(net):
    later = net["ROVR"]
    later["time"] = later["time"] + np.timedelta64(400, "D")
    base = net["WEST"].assign_coords(time=later["time"].values)
    with pytest.raises(SolutionError, match=r"days.*--start"):
        net.solve(ROVR=[net["ROVR"], later], WEST=[net["WEST"], base])


def test_one_hertz_data_take_memory_in_proportion(tmp_path):
    net = Net.build(tmp_path, (NEARBY,), hours=1, interval_s=1)
    inputs = net.inputs()
    tracemalloc.start()
    result = solve(inputs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    phases = sum(len(recording.rays.epoch) for recording in net.recordings.values())
    assert peak < size_limit.BYTES_PER_PHASE * phases + 100e6
    assert result["clock_offset"].notnull().all()
    assert result.sizes["time"] == 3600
    assert apart_m(result, net.truth) < 10 * MM


@pytest.mark.parametrize(
    "options", [{"mask": 89}, {"mask": 60}, {"interval": 1e8}, {"systems": "E"}, {"mask": 0}]
)
def test_extreme_options_are_refused_or_honest(net, options):
    try:
        result = net.solve(**options)
    except StrfError as error:
        assert "--" in str(error) or "mask" in str(error)  # noqa: PT017
    else:
        assert apart_m(result, net.truth) < 3 * np.linalg.norm(result["sigma"])
