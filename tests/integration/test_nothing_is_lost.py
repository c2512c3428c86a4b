"""No output replaces an input, and earlier outputs among the inputs change nothing."""

import json
import os
import shutil
import sys

import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin import cli
from strf_plugin.formats.navigation import write_navigation
from strf_plugin.formats.observation import write_observations

pytestmark = pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")

SUFFIXES = ("csv", "snx", "clk", "pos", "nc", "json", "geojson", "html")


@pytest.fixture(scope="module")
def written(pair, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    for name in ("ROVR", "BASE"):
        write_observations(pair[name], folder / name)
    write_navigation(pair.navigation, folder / "nav")
    shutil.copy(pair.catalogue(), folder / "known.csv")
    return folder


@pytest.fixture(scope="module")
def first(written):
    return strf.solve(written)


@pytest.fixture
def folder(written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(written, tmp_path / "in")


@pytest.fixture
def run(folder, monkeypatch, capsys):
    def run(line):
        monkeypatch.setattr(sys, "argv", ["strf", *line.split()])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "line",
    [
        "solve in -o in/known.csv",
        "solve in/* -o in/../in/known.csv",
        "solve in -o soft.csv",
        "solve in -o hard.csv",
        "solve in r.clocks.csv -o r.csv",
        "check in -o in/known.csv",
        "plan in/known.csv -o in/known.csv",
        "compare r.nc in -o in/known.csv",
        "compare r.nc in -o r.nc",
        "report r.nc -o r.nc",
        "archive in -o store --report in/known.csv",
    ],
)
def test_an_output_that_is_an_input_is_refused_before_any_work(line, run, folder, first):
    strf.report(first, ["r.nc", "r.csv"])
    (folder.parent / "soft.csv").symlink_to(folder / "known.csv")
    (folder.parent / "hard.csv").hardlink_to(folder / "known.csv")
    before = {path: path.read_bytes() for path in folder.parent.rglob("*.*")}
    status, _, err = run(f"{line} --verbose")
    assert (status, "[output-is-input]" in err, "Reading" in err) == (2, True, False)
    assert {path: path.read_bytes() for path in before} == before


def test_a_result_is_not_saved_over_an_input_that_it_records(folder, first):
    before = (folder / "known.csv").read_bytes()
    for save in (first.strf.save, lambda path: strf.report(first, path)):
        with pytest.raises(strf.UsageError, match="is an input"):
            save(folder / "known.csv")
    assert (folder / "known.csv").read_bytes() == before


@pytest.mark.parametrize("options", ["", "--mobile ROVR", "--all-mobiles", "--kinematic"])
def test_the_same_command_twice_gives_the_same(options, run):
    suffixes = SUFFIXES if not options else ("csv", "pos", "nc")
    line = f"solve in {options} --json " + " ".join(f"-o in/r.{suffix}" for suffix in suffixes)
    (_, once, _), (status, twice, err) = run(line), run(line)
    assert status == 0, err
    once, twice = json.loads(once), json.loads(twice)
    assert any("r.clocks.csv: it is an earlier result" in text for text in twice["remarks"])
    for summary in (once, twice):
        for part in (summary, *summary.get("mobiles", {}).values()):
            del part["remarks"], part["findings"]
    assert twice == once


@pytest.mark.parametrize(
    "line", ["plan in -o in/p.csv -o in/p.nc", "compare r.nc in -o in/c.csv -o in/c.nc"]
)
def test_other_commands_run_twice_into_their_input_folder(line, run, folder, first):
    strf.report(first, ["r.nc", "in/r.snx"])
    (_, once, _), (status, twice, err) = run(line), run(line)
    assert status == 0, err
    assert twice.split("Remarks")[0].strip() == once.split("Remarks")[0].strip()


@pytest.mark.parametrize("suffix", ["csv", "snx"])
def test_an_earlier_result_still_serves_a_fiducial(suffix, folder, first):
    first.strf.save(earlier := folder / f"rover.{suffix}")
    os.utime(earlier, (1, 1))
    (folder / "known.csv").unlink()
    base = strf.solve(folder)
    assert base.attrs["mobile"] == "BASE"
    base.strf.save(folder / f"base.{suffix}")
    xr.testing.assert_equal(strf.solve(folder).drop_attrs(), base.drop_attrs())
    with pytest.raises(strf.UsageError, match="is an input"):
        base.strf.save(earlier)


def test_an_earlier_result_that_is_named_is_used(folder, first):
    first.strf.save(folder / "r.snx")
    again = strf.solve([folder, folder / "r.snx"], mobile="ROVR")
    assert abs(again["apriori"] - first["position"]).max() < 1e-4


def test_an_archive_is_not_changed_by_results_in_its_tree(folder, first):
    assert strf.archive(folder, "store", workers=1).solved == 1
    strf.report(first, ["in/r.csv", "in/r.clk"])
    strf.open_archive("store").strf.save("in/series.csv")
    assert strf.archive(folder, "store", workers=1).kept == 1
