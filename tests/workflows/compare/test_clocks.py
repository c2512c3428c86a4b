import json

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.errors import Notes
from strf_plugin.formats.clock import read_clock, write_clock
from strf_plugin.formats.source import Source
from strf_plugin.workflows.compare.clocks import rows_of_result
from tests.saved.results import VERSION_1, command, quietly

NS = 1e-9
RESULT = strf.open_result(VERSION_1)


def clock_file(path, other, reference="ELSE"):
    rows = rows_of_result(other).reset_coords().rename(station="name")
    write_clock(path, rows.assign(kind=("row", ["AR"] * rows.sizes["row"])), reference, {})
    return path


@pytest.fixture
def other():
    """On another time scale, at every second epoch, and with ROVR 50 ± 1 ns behind."""
    other = RESULT.isel(time=slice(None, None, 2)).copy(deep=True)
    other["clock_offset"] += xr.DataArray(np.arange(6) * 1e-6, dims="time")
    other["clock_offset"].loc[:, "ROVR"] -= np.tile([49, 51], 3) * NS
    return other


def test_the_other_time_scale_cancels(other, tmp_path, capsys):
    path = clock_file(tmp_path / "a.clk", other)
    clocks = json.loads(command(capsys, "compare", VERSION_1, path, "--json")[1])["clocks"]
    assert {c["station"]: c["significant"] for c in clocks} == {"EAST": 0, "ROVR": 1, "WEST": 0}
    found = clocks[1]
    assert (found["reference"], found["epochs"]) == ("NORD", 6)
    assert (found["mean"] / NS, found["scatter"] / NS) == pytest.approx((50, 1), abs=1e-3)
    assert "+50.000" in command(capsys, "compare", VERSION_1, path, "-o", tmp_path / "a.csv")[1]
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 4


def test_a_file_without_the_results_reference_is_compared_on_another_station(other, tmp_path):
    path = clock_file(tmp_path / "a.clk", other.sel(station=["ROVR", "WEST"]))
    found = strf.compare(RESULT, path)
    assert (found["clock_station"].item(), found["clock_reference"].item()) == ("ROVR", "WEST")
    assert found["clock_mean"].item() / NS == pytest.approx(50, abs=1e-3)


def test_utc_tags_are_moved_to_gps_time(other, tmp_path):
    other["time"] = other["time"] - np.timedelta64(18, "s")
    path = clock_file(tmp_path / "a.clk", other)
    with pytest.raises(strf.SolutionError, match="at an epoch of the result"):
        strf.compare(RESULT, path)
    path.write_text(path.read_text().replace("   GPS", "   UTC"))
    assert strf.compare(RESULT, path)["clock_epochs"].values.tolist() == [6, 6, 6]


def test_every_real_clock_file_is_read_and_its_station_clocks_compared(data):
    compared = 0
    for path in (data / "formats/clk").iterdir():
        rows = read_clock(Source(path), Notes())
        first = rows.isel(
            row=rows["time"].values == rows["time"].values[:1].max(initial=np.datetime64(0, "ns"))
        )
        if first.sizes["row"] < 4 or rows.attrs["time_system"] != "GPS":
            with pytest.raises(strf.SolutionError, match="no clocks are compared"):
                strf.compare(RESULT, path)
            continue
        ours = RESULT[["position", "apriori", "correction", "covariance", "clock_sigma"]]
        ours = ours.isel(time=[0]).assign_coords(
            time=first["time"].values[:1], station=first["station"].values[:4]
        )
        ours["clock_offset"] = (("time", "station"), first["offset"].values[None, :4] + 1e-6)
        assert np.abs(quietly(strf.compare, ours, path)["clock_mean"]).max() < 1e-12
        compared += 1
    assert compared >= 8
