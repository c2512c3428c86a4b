import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.reporting.plan.table import render
from strf_plugin.workflows.plan.paper import FIDUCIALS
from tests.formats.test_almanac import yuma

HERE = {"latitude": 30, "longitude": 70}


@pytest.fixture(scope="module")
def paper():
    return strf.plan(paper=True)


@pytest.fixture(scope="module")
def mixed():
    """Sound, nearly singular and undetermined points."""
    ring = [(f"R{east}", 85, east) for east in (0, 90, 180, 270)]
    with pytest.warns(strf.StrfWarning):
        return strf.plan(fiducials=ring, latitude=[-80, 50, 85], longitude=45, orbits="free")


def test_the_papers_table_2_is_reproduced_in_pattern_and_scale(paper):
    assert paper["published_sigma"].sel(latitude=10, longitude=50).values.tolist() == [
        0.20,
        0.12,
        0.13,
    ]
    ours, theirs = (np.linalg.norm(paper[name], axis=-1) for name in ("sigma", "published_sigma"))
    correlation = np.corrcoef(np.log(ours).ravel(), np.log(theirs).ravel())[0, 1]
    assert correlation >= 0.95
    assert 0.7 <= np.median(ours / theirs) <= 1.4
    assert 0.7 <= paper["published_scale"] <= 1.4
    assert paper["published_correlation"] == pytest.approx(correlation)
    assert paper["sigma"].dims == ("latitude", "longitude", "component")
    assert not paper["status"].any()


def test_the_command_prints_both_tables_or_json_and_writes_files(paper, tmp_path):
    command = [sys.executable, "-m", "strf_plugin", "plan", "--paper"]
    text = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert text.index("Table 1") < text.index("Table 2") < text.index("(20)")
    command += ["--json", "-o", tmp_path / "plan.png"]
    summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    np.testing.assert_allclose(summary["sigma"], paper["sigma"])
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_bad_geometry_is_marked_in_every_output(mixed, tmp_path):
    statuses = ["undetermined", "nearly_singular", "determined"]
    blind, singular = mixed.strf.warnings
    assert "not determined at 1 of 3 grid points (latitude -80°" in blind
    assert "nearly singular at 1 of 3 grid points (latitude 50°" in singular
    lines = {line.split()[0]: line for line in render(mixed).splitlines() if "°  r " in line}
    assert (lines["-80°"][-1], lines["50°"][-1]) == ("-", "*")
    for suffix in ("nc", "json", "csv"):
        mixed.strf.save(tmp_path / f"plan.{suffix}")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "plan.nc"), mixed)
    summary = json.loads((tmp_path / "plan.json").read_text())
    assert summary["status"] == [[status] for status in statuses]
    assert summary["sigma"][0] == [[None] * 3]
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == statuses
    assert rows[0]["sigma_r"] == ""
    assert float(rows[2]["sigma_phi"]) == pytest.approx(mixed["sigma"].values[2, 0, 1])


def test_a_map_without_matplotlib_says_what_to_install(paper, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(strf.StrfError, match=r"strf-plugin\[plot\]"):
        paper.strf.save(tmp_path / "plan.png")


def test_each_thing_that_is_unknown_costs_precision():
    def rms_m(**options):
        return strf.plan(fiducials=FIDUCIALS, **HERE, **options)["sigma_3d"].item()

    assert rms_m(orbits="fixed") < rms_m() < rms_m(orbit_sigma=20) < rms_m(orbits="free")
    assert rms_m(systems="GREC") < rms_m() < rms_m(clocks="estimated")


def test_a_campaigns_folder_gives_fiducials_orbits_and_a_grid(sample):
    with pytest.warns(strf.StrfWarning, match="have few satellites or none"):
        result = strf.plan(sample, fiducials=["ashk", "IRKU", "NEW,20,90"])
    assert result["station"].values.tolist() == ["ASHK", "IRKU", "NEW"]
    assert result["latitude"].values.tolist() == [10, 20, 30, 40, 50, 60]
    assert result.attrs["systems"] == "GR"
    with pytest.raises(strf.SolutionError, match="miss the plan's time"):
        strf.plan(sample, start="2020-01-01")


def test_the_default_grid_crosses_the_date_line():
    east = strf.plan(fiducials=["A,-17,178", "B,-14,-172"])["longitude"].values
    assert 170 < east[0] < 178
    assert 188 < east[-1] < 195


def test_the_freshest_almanac_decides_health_and_old_ones_are_doubted(tmp_path):
    (tmp_path / "a.alm").write_text(yuma(7, 249) + yuma(8, 249))
    (tmp_path / "b.alm").write_text(yuma(7, 250, health=63))
    with pytest.warns(strf.StrfWarning):
        result = strf.plan(tmp_path, fiducials=FIDUCIALS, start="2025-01-22", **HERE)
    assert result.attrs["satellites"] == 1
    assert "not used: G07" in result.attrs["remarks"]
    assert "373 days" in result.attrs["warnings"]


@pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")
def test_real_orbits_of_every_kind_give_nearly_one_plan(data):
    options = {"nearest": 6, "latitude": 50.8, "longitude": 4.4, "systems": "G", "interval": 900}
    catalogue = data / "europe/igs16P18782.ssc"
    sp3, *others = (
        strf.plan([catalogue, data / name], start="2016-01-05", fiducial_sigma=0, **options)
        for name in (
            "europe/sp3-gps",
            "europe/nav/brst0050.16n",
            "formats/almanac/current.al3",
            "formats/almanac/20160331.alm",
        )
    )
    assert sp3["station"][0] == "BRUX"
    for other in others:
        np.testing.assert_allclose(other["sigma"], sp3["sigma"], rtol=0.1)
    assert strf.plan(data / "europe/sp3-gps", paper=True).attrs["start"] == "2016-01-05T00:00:00"
    with pytest.raises(strf.UsageError, match="--nearest COUNT"):
        strf.plan(catalogue)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fiducials": None}, "needs fiducials"),
        ({"fiducials": FIDUCIALS[:3], "orbits": "free"}, "at least four"),
        ({"fiducials": "BRUX"}, "No catalogue .* holds BRUX"),
        ({"fiducials": "A,95,0"}, "NAME,LATITUDE,LONGITUDE"),
        ({"fiducials": ["A,5,0", "a,6,0"]}, "given twice"),
        ({"paper": True}, "--paper sets"),
        ({"nearest": 2}, "needs a place"),
        ({"latitude": "60:10:10"}, "rising"),
        ({"latitude": [91]}, "within ±90"),
        ({"latitude": "0:80:0.01", "longitude": "0:80:0.01"}, "lengthen its steps"),
        ({"delay_sigma": 0.03}, "seconds"),
        ({"clocks": "free"}, "linked or estimated"),
        ({"clocks": "estimated", "clock_sigma": 0}, "no other use"),
        ({"orbits": "free", "orbit_sigma": 1}, "no other use"),
        ({"hours": float("nan")}, "--hours"),
        ({"interval": 1}, "lengthen --interval"),
        ({"systems": "J"}, "no healthy satellite"),
    ],
)
def test_bad_requests_name_their_cause(options, cause):
    with pytest.raises(strf.StrfError, match=cause):
        strf.plan(**{"fiducials": FIDUCIALS, **options})


def test_the_accessor_draws_the_map(paper):
    assert paper.strf.plot().axes[3].get_title() == "3D RMS"
