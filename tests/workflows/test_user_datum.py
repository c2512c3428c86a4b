"""``--crs`` and ``--geoid``, from the options to every output."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymap3d
import pytest
import xarray as xr
from pyproj import Transformer
from typer.testing import CliRunner

import strf_plugin as strf
from strf_plugin import cli
from tests.integration.networks import solve

SAVED = Path(__file__).parents[1] / "saved" / "simulated_result_v1.nc"
STORE = Path(__file__).parent / "archive" / "store_v1"


@pytest.fixture
def result():
    """Saved by 0.1.0, at 48° north and 11° east."""
    return strf.open_result(SAVED)


def run(*words):
    return CliRunner().invoke(cli.app, list(map(str, words)), catch_exceptions=False).stdout


def first_row(path):
    return next(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.slow
def test_brux_in_etrs89_utm_is_the_igs_position_taken_through_etrf2000(data):
    inputs = [data / "europe" / name for name in ("obs", "sp3-gps", "igs16P18782.ssc")]
    found = solve([*inputs, data / "models/igs05.atx"], mobile="BRUX", systems="G", crs=25831)
    # ITRF2008 to ETRF2000 at 2000.0, with rates: Boucher and Altamimi's memo for EUREF, table 5.
    values = np.array([52.1, 49.3, -58.5, 1.34, 0.891, 5.390, -8.712])
    values += 16.012 * np.array([0.1, 0.1, -1.8, 0.08, 0.081, 0.490, -0.792])
    igs_m = found["apriori"].values
    turn_m = np.cross(np.radians(values[4:] / 3.6e6), igs_m)
    etrf_m = igs_m + 1e-3 * values[:3] + 1e-9 * values[3] * igs_m + turn_m
    expected_m = Transformer.from_crs(4936, 25831).transform(*etrf_m)
    error_m = np.append(found["crs_coordinates"], found["crs_height"]) - expected_m
    assert np.linalg.norm(error_m) < 0.020
    assert "ETRF2000" in found["crs_operation"].item()


@pytest.mark.slow
def test_every_output_of_a_saved_result_has_them(result, egm96, tmp_path):
    outputs = [f"-o{tmp_path}/out.{suffix}" for suffix in ("nc", "csv", "html")]
    flags = ["--crs", "EPSG:25832", "--geoid", egm96]
    summary = json.loads(run("report", SAVED, *flags, *outputs, "--json"))
    crs, height_m = summary["crs"], summary["orthometric_height"]
    assert (crs["axes"], crs["epoch"]) == (["easting", "northing"], result.attrs["epoch"])
    assert height_m == pytest.approx(crs["height"] - summary["geoid"]["undulation"])
    assert strf.open_result(tmp_path / "out.nc").strf.summary() == summary
    row = first_row(tmp_path / "out.csv")
    assert float(row["crs_northing"]) == pytest.approx(crs["coordinates"][1], abs=1e-5)
    assert float(row["orthometric_height"]) == pytest.approx(height_m, abs=1e-5)
    for text in (run("report", tmp_path / "out.nc"), (tmp_path / "out.html").read_text()):
        for part in (f"{crs['coordinates'][0]:.4f} m", f"{height_m:.4f} m", "ETRF2000", "accuracy"):
            assert part in text
        assert "UTM zone 32 north in ITRF2020" in text
    assert not strf.info(tmp_path / "out.csv")[0].error


def test_a_compound_system_takes_its_height_from_the_geoid_in_its_own_unit(result, egm96):
    result["position"].values[:] = pymap3d.geodetic2ecef(40.7, -74.0, 10.0)
    found = result.strf.to_crs("EPSG:6539+6360", geoid=egm96)
    assert found["crs_unit"].values.tolist() == ["US survey foot"] * 3
    assert found["crs_coordinates"][2] * 1200 / 3937 == pytest.approx(found["orthometric_height"])
    # NAD83's ellipsoid lies 1.2 m above the ITRF's here.
    plain = result.strf.to_crs(geoid=egm96)
    assert 1.1 < found["orthometric_height"] - plain["orthometric_height"] < 1.4
    assert (found["geoid_frame"], plain["geoid_frame"]) == ("NAD83(2011)", "ITRF2020")


def test_a_second_system_replaces_the_first(result):
    found = result.strf.to_crs(25832).strf.to_crs("EPSG:9988")
    assert found["crs_coordinates"].values == pytest.approx(result["position"].values, abs=1e-6)
    assert found["crs_sigma"].values == pytest.approx(np.diag(result["covariance"]) ** 0.5)


def test_a_result_of_unknown_frame_is_taken_to_no_datum(result):
    with pytest.raises(strf.UsageError, match="--frame"):
        result.assign_attrs(frame="unknown").strf.to_crs(25832)


@pytest.mark.parametrize("given", [{"crs": "EPSG:0"}, {"geoid": "absent.gtx"}])
def test_bad_values_fail_before_anything_is_read(given):
    with pytest.raises(strf.UsageError, match=f"--{next(iter(given))}"):
        strf.solve("absent", **given)


def test_each_window_of_a_series_is_taken_at_its_own_epoch(result, tmp_path):
    epochs = np.array(["2010", "NaT", "2024"], "M8[ns]")
    series = result[["position", "covariance"]] * xr.DataArray([1, np.nan, 1], dims="time")
    series = series.assign(
        epoch=("time", epochs), frame=("time", ["ITRF2020", "", "ITRF2020"]), status="solved"
    )
    found_m = series.strf.to_crs(25832)["crs_coordinates"].values
    alone = result.assign_attrs(epoch="2024-01-01T00:00:00").strf.to_crs(25832)
    assert found_m[2] == pytest.approx(alone["crs_coordinates"].values, abs=1e-6)
    assert np.isnan(found_m[1]).all()
    assert 0.3 < np.linalg.norm(found_m[2] - found_m[0]) < 0.4  # Eurasia moves 25 mm a year


@pytest.mark.slow
def test_a_store_of_the_first_release_gives_heights(egm96, tmp_path):
    series = strf.open_archive(shutil.copytree(STORE, tmp_path / "store"), geoid=egm96)
    series.strf.save(tmp_path / "series.csv")
    height_m = series["orthometric_height"].values.flat[0]
    assert float(first_row(tmp_path / "series.csv")["orthometric_height"]) == round(height_m, 5)


@pytest.mark.slow
def test_a_plain_report_does_not_import_pyproj():
    script = (
        "import sys, strf_plugin as strf, strf_plugin.reporting.terminal as terminal; strf.solve;"
        "terminal.render(strf.open_result(sys.argv[1])); assert 'pyproj' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, SAVED], check=True)
