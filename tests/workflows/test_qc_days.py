"""Quality control of a tree of files, and the command with its outputs."""

import csv
import json
import re
import shutil

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from typer.testing import CliRunner

import strf_plugin as strf
from strf_plugin import cli
from strf_plugin.workflows.archive import worker_pools
from tests.sources import mirror
from tests.workflows.archive.trees import add_session

pytestmark = pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")

DAYS = ("2020-03-01", "2020-03-03")
KEYS = {"epochs", "completeness", "gaps", "slips", "clock_jumps", "verdict", "signals"}


def run(*arguments):
    return CliRunner().invoke(cli.app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    """On the second day WEST lacks 10 of its 24 epochs, and EAST's file is corrupt."""
    root = tmp_path_factory.mktemp("tree")
    first, second = (add_session(root, day) for day in DAYS)
    header, *epochs = re.split(r"(?m)^(?=> )", second["WEST"].read_text())
    second["WEST"].write_text("".join([header, *epochs[:5], *epochs[15:]]))
    second["EAST"].write_bytes(b"\x1f\x8b\x08 no gzip")
    (root / "lost.gz").write_bytes(b"\x1f\x8b\x08 no gzip")
    return root, first, second


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(worker_pools, "run", lambda days, p: ((d, p.work.do(d)) for d in days))


@pytest.fixture(scope="module")
def by_day(tree):
    return strf.qc(tree[0], workers=1)


@pytest.mark.slow
def test_a_tree_has_each_stations_quality_by_day(by_day, tree):
    assert by_day["station"].values.tolist() == ["EAST", "ROVR", "WEST"]
    np.testing.assert_array_equal(by_day["epochs"], [[24, np.nan], [24, 24], [24, 14]])
    west = by_day.sel(station="WEST", day=DAYS[1])
    assert west["completeness"] == pytest.approx(14 / 24)
    assert west["coverage"] == pytest.approx(14 * 300 / 86400)
    assert west["verdict"] == "poor"
    alone = strf.qc([tree[2]["WEST"], tree[2]["BRDC"]]).isel(station=0)
    np.testing.assert_allclose(
        west["multipath"].sel(signal=alone["signal"]), alone["multipath"], 1e-5
    )
    assert len(west.strf.summary()["stations"]["WEST"]["days"][DAYS[1]]["gaps"]) == 1


@pytest.mark.slow
def test_a_corrupt_file_is_a_row_with_its_cause(by_day, tmp_path):
    by_day.strf.save(tmp_path / "days.csv")
    rows = list(csv.DictReader((tmp_path / "days.csv").read_text().splitlines()))
    bad = [row for row in rows if row["verdict"] == "unreadable"]
    assert len(rows) == 7
    assert [(row["station"], row["day"]) for row in bad] == [("EAST", DAYS[1]), ("", "")]
    assert "EAST00DEU" in bad[0]["error"]
    assert "lost.gz" in bad[1]["error"]


@pytest.mark.slow
def test_a_check_by_day_is_saved_drawn_and_printed_again(by_day, tmp_path):
    by_day.strf.save(tmp_path / "days.nc")
    again = json.loads(run("report", tmp_path / "days.nc", "--json").stdout)
    assert again == by_day.strf.summary()
    assert again["stations"]["WEST"].keys() >= KEYS
    assert again["stations"]["WEST"]["epochs"] == 38
    assert re.search(
        rf"WEST +{DAYS[1]} +poor +14 +58.3", run("report", tmp_path / "days.nc").stdout
    )
    axes = by_day.strf.plot.availability(Figure().subplots())
    assert sum(len(bars.get_paths()) for bars in axes.collections) == 6


@pytest.mark.slow
def test_dask_gives_what_local_workers_give(by_day, tree, tmp_path):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path,
    )
    with cluster, Client(cluster) as dask:
        xr.testing.assert_identical(strf.qc(tree[0], scheduler=dask), by_day)


@pytest.mark.slow
def test_the_span_of_the_files_decides_unless_the_user_does(tree, in_process):
    root, first, second = tree
    assert "day" not in strf.qc([first["WEST"], first["EAST"]]).dims
    assert "day" in strf.qc([first["WEST"], second["WEST"], root / "lost.gz"]).dims
    assert "day" in strf.qc(first["WEST"], by="day").dims
    assert strf.qc([first["ROVR"], second["ROVR"]], by="station")["epochs"].item() == 48


@pytest.mark.slow
def test_navigation_is_fetched_for_each_day(tree, tmp_path, monkeypatch, in_process):
    monkeypatch.setenv("STRF_MIRROR", str(tmp_path / "mirror"))
    monkeypatch.setenv("STRF_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("STRF_SOURCES", raising=False)
    mirror.put_navigation(tmp_path / "mirror", tree[1]["BRDC"], DAYS[0])
    found = strf.qc([tree[1]["ROVR"], tree[2]["ROVR"]], fetch=True)
    assert found["median_pdop"].notnull().values.tolist() == [[True, False]]
    assert "download-incomplete" in [one["code"] for one in found.strf.findings]


def test_the_exit_status_follows_the_verdict_only_if_asked(tree):
    done = run("qc", tree[2]["WEST"], "--json")
    station = json.loads(done.stdout)["stations"]["WEST"]
    assert (done.exit_code, station["verdict"], station["epochs"]) == (0, "poor", 14)
    assert station.keys() >= KEYS
    assert station["signals"]["G C1C"].keys() >= {"count", "multipath", "snr"}
    assert run("qc", tree[2]["WEST"], "--fail-on", "fair").exit_code == 3
    assert run("qc", tree[2]["WEST"], "--fail-on", "unreadable").exit_code == 0


@pytest.mark.slow
@pytest.mark.parametrize("has_navigation", [True, False])
def test_the_outputs_keep_names_as_text(tree, tmp_path, has_navigation):
    hostile = "=1+<script>$^$"
    text = re.sub(r"(?m)^.{60}(?=REC # /)", f"{'':20}{hostile:40}", tree[1]["ROVR"].read_text())
    (tmp_path / "rover.rnx").write_text(text)
    if has_navigation:
        shutil.copy(tree[1]["BRDC"], tmp_path)
    outputs = [f"--output={tmp_path}/qc.{suffix}" for suffix in ("nc", "csv", "html")]
    printed = run("qc", tmp_path, *outputs).stdout
    assert run("report", tmp_path / "qc.nc").stdout == printed
    (row,) = csv.DictReader((tmp_path / "qc.csv").read_text().splitlines())
    assert row["receiver"] == f"'{hostile}"
    page = (tmp_path / "qc.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    pictures = re.findall(r'<img [^>]* alt="([^"]*)"', page)
    assert "Tracking" in pictures
    assert ("Sky" in pictures) == ("Code multipath by elevation" in pictures) == has_navigation
    assert ("Code multipath of each satellite" in pictures) != has_navigation
    assert len(strf.open_result(tmp_path / "qc.nc").strf.plot(Figure()).axes) >= 3


@pytest.mark.slow
def test_a_permanent_station_is_expected_all_day(tmp_path, in_process):
    for day, hours in zip(DAYS, (24, 2), strict=True):
        add_session(tmp_path, day, hours=hours)
    found = strf.qc(tmp_path, end="2020-03-04").sel(station="ROVR")
    np.testing.assert_allclose(found["completeness"], [1, 2 / 24])
