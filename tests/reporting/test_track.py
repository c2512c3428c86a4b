"""Every output of a moving mobile."""

import csv
import json

import numpy as np
import pyproj
import pytest
from matplotlib.figure import Figure

import strf_plugin as strf
from strf_plugin.errors import Notes, StrfError, UsageError
from strf_plugin.formats.pos import read_pos
from strf_plugin.formats.source import Source
from strf_plugin.reporting import terminal
from tests.reporting.results import moving, solved


def features(result, folder):
    (path,) = strf.report(result, folder / "a.geojson")
    return json.loads(path.read_text())["features"]


def test_pos_has_the_solved_epochs(tmp_path):
    result = moving(step_ms=100)
    (path,) = strf.report(result, tmp_path / "a.pos")
    read, known = read_pos(Source(path), Notes()), result.dropna("time", subset=["trajectory"])
    assert read.attrs["mode"] == "kinematic"
    np.testing.assert_array_equal(read["time"], known["time"])
    np.testing.assert_allclose(read["position"], known["trajectory"], atol=1e-4, rtol=0)
    np.testing.assert_allclose(read["covariance"], known["trajectory_covariance"], rtol=0.1)
    assert read["quality"].values.tolist() == [2] * 20 + [1] * 89
    assert set(read["satellites"].values) == {9}


def test_csv_has_every_epoch_in_the_crs_and_unsolved_ones_empty(tmp_path):
    result = moving()
    strf.report(result, tmp_path / "a.csv", crs="EPSG:9989")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert len(rows) == 120
    assert [value for value in rows[55].values() if value] == ["2024-04-15T00:00:55"]
    place = pyproj.Transformer.from_crs(9988, 9989, always_xy=True).transform
    for k in (0, 60, 119):
        longitude = place(*result["trajectory"].values[k])[0]
        assert float(rows[k]["longitude"]) == pytest.approx(longitude, abs=1e-9)
        assert float(rows[k]["crs_longitude"]) == pytest.approx(longitude, abs=1e-9)
    assert float(rows[0]["covariance_zx"]) == pytest.approx(result.trajectory_covariance[0, 2, 0])
    assert (rows[0]["quality"], rows[20]["quality"]) == ("2", "1")


def test_the_track_is_broken_at_unsolved_epochs(tmp_path):
    found = features(moving(), tmp_path)
    assert [f["geometry"]["type"] for f in found] == ["LineString", "Point", "LineString"]
    assert [f["properties"]["epochs"] for f in found] == [50, 1, 58]
    assert found[1]["geometry"]["coordinates"] == pytest.approx([70, 30, 600], abs=0.02)


def test_the_track_is_cut_at_the_antimeridian(tmp_path):
    result = moving(longitude=179.97)
    west, east = features(result, tmp_path)[-1]["geometry"]["coordinates"]
    assert (west[-1][0], east[0][0]) == (180, -180)
    assert west[-1][1:] == east[0][1:]
    limits = result.strf.summary()["trajectory"]["longitude_range"]
    assert limits == pytest.approx([179.908, -179.968], abs=1e-3)


def test_a_mobile_at_rest_is_a_point(tmp_path):
    (point,) = features(solved(), tmp_path)
    assert point["geometry"]["coordinates"] == pytest.approx([70, 30, 300], abs=0.1)
    assert point["properties"]["frame"] == "ITRF2020"


def test_summaries_give_counts_and_no_mean_position():
    result = moving().strf.to_crs("EPSG:9989")
    summary = json.loads(json.dumps(result.strf.summary(), allow_nan=False))
    assert not {"position", "latitude", "sigma", "covariance"} & {*summary, *summary["crs"]}
    found = summary["trajectory"]
    assert (found["epochs"], found["solved"], found["fixed"]) == (120, 109, 89)
    assert found["extent"]["east"] == pytest.approx(12_000, abs=1)
    sigmas = found["median_sigma"]
    assert sigmas["float"]["up"] == pytest.approx(5 * sigmas["fixed"]["up"], rel=0.01)
    text = terminal.render(result)
    assert "120, of which 109 solved and 89 fixed" in text
    assert "Position of" not in text


def test_sinex_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(UsageError, match="this mobile moves"):
        strf.report(moving(), [tmp_path / "a.pos", tmp_path / "a.snx"])
    assert not list(tmp_path.iterdir())


def test_fixed_and_float_epochs_are_drawn_apart():
    axes = moving().strf.plot.trajectory(Figure().subplots(), component="east")
    dots = {line.get_color(): len(line.get_xdata()) for line in axes.lines[::2]}
    assert list(dots.values()) == [89, 20]
    with pytest.raises(StrfError, match="no trajectory"):
        solved().strf.plot.track(Figure().subplots())


@pytest.mark.slow
def test_the_page_has_the_track_in_place_of_coordinates(tmp_path):
    page = strf.report(moving(), tmp_path / "a.html")[0].read_text()
    assert "Epochs fixed" in page
    assert "Error ellipse" not in page


def test_csv_ends_with_the_mark_only_if_an_epoch_has_one(tmp_path):
    def rows(marks):
        result = moving().assign(trajectory_mark=("time", marks))
        saved = strf.report(result, tmp_path / "a.nc")[0]
        strf.report(saved, tmp_path / "a.csv")
        return list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))

    marks = ["P1"] * 10 + [""] * 40 + ["=1+1"] * 70
    assert [row[-1] for row in rows(marks)] == ["mark", *marks[:50], *["'=1+1"] * 70]
    assert "mark" not in rows([""] * 120)[0]
