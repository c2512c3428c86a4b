"""From one file to a solution, through mirrors of the archives."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import strf_plugin as strf
from benchmarks.fetch import antex, own_file
from strf_plugin import cli
from strf_plugin.errors import Notes
from strf_plugin.formats.source import Source
from strf_plugin.formats.sp3 import read_sp3, write_sp3
from strf_plugin.reporting import terminal
from tests.sources import mirror
from tests.workflows.archive.trees import with_slips

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")]

AROUND = {"NORD", "EAST", "SUED", "WEST"}
DAY, NEAR_M = "2024-04-15", 0.05


def records(result):
    return [item for item in json.loads(result.attrs["inputs"]) if "url" in item]


def chosen(records):
    return {record["station"] for record in records if "station" in record}


def error_m(result, archives):
    return np.linalg.norm(result["position"].values - archives.truth_m["MOST"])


def edited(text, label, value):
    return re.sub(rf"(?m)^.{{60}}(?={label})", value.ljust(60), text)


def run(*words):
    return CliRunner().invoke(cli.app, list(map(str, words)), catch_exceptions=False)


def test_one_catalogued_file_is_solved_and_the_result_says_from_what(archives, tmp_path):
    result = strf.solve(archives.own, fetch=True)
    assert error_m(result, archives) < NEAR_M
    assert result.attrs["apriori_source"] == "IGc20.ssc"
    assert chosen(records(result)) == AROUND  # neither itself nor its twin
    assert "No precise orbits could be fetched" in result.attrs["remarks"]
    result.strf.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for text in (terminal.render(result), page):
        assert "km north, " in text
        assert "International GNSS Service" in text
    assert all(record["url"] in page for record in records(result))


def test_the_folder_repeats_the_solution_offline(archives, tmp_path):
    archives.put_orbits()
    online = strf.solve(archives.own, fetch=True)
    folder = tmp_path / "new" / "files"
    written = strf.fetch(archives.own, folder)
    assert {r["name"] for r in written} | {"origins.json"} == {p.name for p in folder.iterdir()}
    archives.remove()
    offline = strf.solve([folder, archives.own])
    assert np.array_equal(offline["position"], online["position"])
    assert records(offline) == records(online)
    assert "origins" not in offline.attrs["warnings"] + offline.attrs["remarks"]


def test_a_full_cache_solves_when_no_archive_answers(archives, monkeypatch):
    with mirror.serve(archives.root) as server:
        monkeypatch.setenv("STRF_MIRROR", server.url)
        first = strf.solve(archives.own, fetch=True)
        server.faults["*"] = 403
        again = strf.solve(archives.own, fetch=True)
    assert np.array_equal(first["position"], again["position"])
    assert "came from the cache" in again.attrs["remarks"]
    assert "came from the cache" not in first.attrs["remarks"]


@pytest.mark.parametrize("position", [(0, 0, 0), (4027881.0, 306998.0, 4919499.0)])
def test_the_code_places_a_renamed_mobile_whose_header_does_not(archives, tmp_path, position):
    text = edited(archives.own.read_text(), "APPROX POS", "".join(f"{x:14.4f}" for x in position))
    (tmp_path / "mine.obs").write_text(edited(text, "MARKER NAME", "MINE"))
    found = strf.fetch(tmp_path / "mine.obs", tmp_path / "files")
    assert chosen(found) == AROUND
    assert any(record.get("reason", "").startswith("333 km north") for record in found)


FAULTS = {
    "cover": lambda text: text[: text.index("> 2024 04 15 01")],
    "another station": lambda text: edited(text, "MARKER NAME", "ELSE"),
    "not calibrated": lambda text: edited(text, "ANT # / TYPE", " " * 20 + "HOMEMADE        NONE"),
    "km from": lambda text: edited(text, "APPROX POS", f"{6378137:14.4f}{0:14.4f}{0:14.4f}"),
    "two frequencies": lambda text: re.sub(r"(?m)^([GE]\d\d.{32}).*", r"\1", text),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_file_gives_way_to_another_copy_or_is_left_out(archives, fault):
    for name in ("NORD", "EAST"):
        archives.put(name, FAULTS[fault](archives.file(name).read_text()).encode())
    archives.put("EAST", archives.file("EAST").read_bytes(), "ga")
    result = strf.solve(archives.own, fetch=True, systems="G")
    assert chosen(records(result)) == AROUND - {"NORD"}
    assert [r["source"] for r in records(result) if r.get("station") == "EAST"] == [
        "Geoscience Australia"
    ]
    assert re.search(f"NORD: .*{fault}", result.attrs["remarks"])


def test_a_catalogue_with_too_few_stations_gives_way_to_the_next(archives, tmp_path):
    archives.put_catalogue(["NORD"])
    archives.put_catalogue(AROUND, "IGb14")
    text = (archives.folder / "antennas.atx").read_text()
    label = "IGS20_2310".ljust(60) + "SINEX CODE\n"
    text = re.sub(r"(?m)^.{60}SINEX CODE *\n", "", text)
    mirror.put_antex(archives.root, re.sub(r"(# OF FREQUENCIES *\n)", rf"\1{label}", text).encode())
    result = strf.solve(archives.own, fetch=True)
    assert (result.attrs["frame"], chosen(records(result))) == ("IGb14", AROUND)
    assert "IGc20" not in result.attrs["inputs"] + result.attrs["warnings"]
    assert "calibrated by igs20" in result.attrs["warnings"]


def test_only_what_is_lacking_is_fetched(archives, tmp_path):
    names = (
        "broadcast_nav.rnx",
        "antennas.atx",
        "fiducials.csv",
        "true_orbits.sp3",
        "NORD_obs.rnx",
    )
    archives.put_orbits()
    found = strf.fetch([archives.own, *(archives.folder / n for n in names)], tmp_path / "files")
    assert [record.get("station") for record in found] == ["EAST", "SUED", "WEST"]


def test_a_base_without_coordinates_gets_them_and_is_not_fetched_again(archives):
    archives.put_catalogue(AROUND)
    result = strf.solve([archives.own, archives.file("NORD")], fetch=True)
    assert chosen(records(result)) == AROUND - {"NORD"}
    assert result["role"].sel(station="NORD") == "fiducial"


def test_all_mobiles_are_those_that_the_fetched_catalogue_lacks(archives, tmp_path):
    for old, new in (("MOST", "NEW1"), ("EAST", "NEW2")):
        text = edited(archives.file(old).read_text(), "MARKER NAME", new)
        (tmp_path / f"{new}.obs").write_text(edited(text, "MARKER NUMBER", ""))
    result = strf.solve(
        [*tmp_path.glob("NEW?.obs"), archives.file("NORD")], fetch=True, all_mobiles=True
    )
    assert result["mobile"].values.tolist() == ["NEW1", "NEW2"]
    assert chosen(records(result)) == {"SUED", "WEST"}
    assert error_m(result.sel(mobile="NEW1"), archives) < NEAR_M


def test_a_base_in_its_own_datum_keeps_the_result_there(archives):
    shift_m = np.array([0.5, -0.4, 0.3])
    position = {"NORD": archives.truth_m["NORD"] + shift_m}
    result = strf.solve([archives.own, archives.file("NORD")], fetch=True, position=position)
    assert {record["kind"] for record in records(result)} == {"RINEX navigation", "ANTEX"}
    assert np.linalg.norm(result["position"] - archives.truth_m["MOST"] - shift_m) < 0.15


def test_an_itrf_catalogue_beside_such_a_base_adds_no_fiducials(archives, tmp_path):
    inputs = [archives.own, archives.file("NORD"), archives.folder / "fiducials.csv"]
    position = {"NORD": archives.truth_m["NORD"]}
    assert not chosen(strf.fetch(inputs, tmp_path / "files", position=position))


def test_hourly_files_serve_a_dataset_and_a_partial_station_is_the_last_resort(archives):
    for name in archives.truth_m:
        archives.put(name, b"").unlink()
    for name, damage in (("NORD", str), ("EAST", FAULTS["two frequencies"])):
        text = archives.file(name).read_text()
        start, cut = text.index("> 2024 04 15 00"), text.index("> 2024 04 15 01")
        for hour, part in (
            (f"{DAY}T00", text[:cut]),
            (f"{DAY}T01", text[:start] + damage(text[cut:])),
        ):
            mirror.put_observations(archives.root, name, part.encode(), hour, hourly=True)
    result = xr.open_dataset(archives.own, engine="strf").strf.solve(fetch=True, systems="G")
    assert chosen(records(result)) == {"NORD", "EAST"}
    assert sum("_01H_" in record["name"] for record in records(result)) == 4
    assert "Only 2 of the 10" in result.attrs["warnings"]


def test_a_single_frequency_mobile_is_told_that_no_station_is_near(archives, tmp_path):
    (tmp_path / "l1.obs").write_text(FAULTS["two frequencies"](archives.own.read_text()))
    with pytest.raises(strf.SolutionError, match="within the 300 km"):
        strf.solve(tmp_path / "l1.obs", fetch=True)


def test_an_ngs_sheet_places_a_base_that_the_catalogue_lacks(archives, data, tmp_path):
    sheet = data / "archive-samples" / "gode_20.coord.txt"
    mirror.put(archives.root, "noaa", "sheets", sheet.name, sheet)
    text = edited(archives.file("NORD").read_text(), "MARKER NAME", "GODE")
    place = "".join(f"{x:14.4f}" for x in (1130773.0, -4831253.0, 3994200.0))
    for folder, content in (("far", text), ("near", edited(text, "APPROX POS", place))):
        (base := tmp_path / "base.obs").write_text(content)
        found = strf.fetch([archives.own, base], tmp_path / folder, mobile="MOST")
        assert (sheet.name in {record["name"] for record in found}) == (folder == "near")


def test_precise_orbits_of_gps_keep_galileo_and_can_be_declined(archives, tmp_path):
    orbits = read_sp3(Source(archives.folder / "true_orbits.sp3"), Notes())
    write_sp3(orbits.isel(sv=orbits["sv"].values.astype("U1") == "G"), tmp_path / "gps.sp3")
    archives.put_orbits(tmp_path / "gps.sp3")
    result = strf.solve(archives.own, fetch=True)
    assert "SP3 orbits" in {record["kind"] for record in records(result)}
    assert result.attrs["systems"] == "GE"
    assert (
        "SP3" not in run("fetch", archives.own, "-o", tmp_path / "f", "--no-precise-orbits").stdout
    )


def test_too_little_lists_each_answer_and_writes_nothing(archives, tmp_path):
    for name in AROUND:
        archives.put(name, mirror.LOGIN_PAGE)
    with pytest.raises(strf.SolutionError, match=r"(?s)No fiducial.*https://\S+NORD\S+: .*page"):
        strf.fetch(archives.own, tmp_path / "files")
    assert not (tmp_path / "files").exists()


def test_a_file_of_the_user_is_not_replaced(archives, tmp_path):
    (tmp_path / "files").mkdir()
    (mine := tmp_path / "files" / "igs20.atx").write_text("mine")
    with pytest.raises(strf.UsageError, match="was not fetched"):
        strf.fetch(archives.own, mine.parent)
    assert [path.read_text() for path in mine.parent.iterdir()] == ["mine"]


def test_a_dry_run_names_the_files_and_downloads_no_observations(archives, tmp_path):
    planned = json.loads(
        run("fetch", archives.own, "-o", tmp_path / "f", "--dry-run", "--json").stdout
    )
    assert not (tmp_path / "f").exists()
    assert not list((tmp_path / "cache").rglob("*.crx.gz"))
    written = strf.fetch(archives.own, tmp_path / "f")
    assert {record["url"] for record in written} <= {record["url"] for record in planned}


def test_the_sources_are_checked_without_an_input(archives):
    done = run("fetch", "--check-sources")
    assert done.exit_code == 0
    assert re.search(r"ok +antex +https://files.igs.org", done.stdout)
    archives.remove()
    assert run("fetch", "--check-sources").exit_code == 1


def test_a_check_fetches_the_others(archives):
    checked = strf.check(archives.file("NORD"), fetch=True, systems="G")
    assert set(checked["station"].values) >= AROUND
    assert checked["distance"].sel(station="NORD") < 0.1


def test_a_resumed_archive_neither_fetches_nor_solves(archives, tmp_path):
    options = {"window": "1h", "workers": 1, "fetch": True, "systems": "G"}
    assert strf.archive(archives.own, tmp_path / "store", **options).solved == 2
    series = strf.open_archive(tmp_path / "store")
    assert set(series["fiducials"].values[0].split()) == AROUND
    window = strf.open_result(next((tmp_path / "store" / "windows").rglob("*.nc")))
    assert chosen(records(window)) == AROUND
    archives.remove()
    again = strf.archive(archives.own, tmp_path / "store", **options)
    assert (again.solved, again.kept, again.failed) == (0, 2, 0)


@pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")
def test_a_joint_window_is_fetched_for_though_one_mobile_has_a_gap(archives, tmp_path):
    header, *epochs = re.split(r"(?m)^(?=> )", archives.file("NORD").read_text())
    (gapped := tmp_path / "NORD_obs.rnx").write_text("".join([header, epochs[0], *epochs[-20:]]))
    own = [archives.own, archives.file("TWIN"), gapped]
    hour = {"window": "30min", "start": "2024-04-15T00:30", "end": "2024-04-15T01:00"}
    options = {"all_mobiles": True, "joint": True, "fetch": True, "systems": "G", "workers": 1}
    run = strf.archive(own, tmp_path / "store", **hour, **options)
    assert (run.solved, run.total("empty"), run.failed) == (2, 1, 0)
    (cluster,) = (tmp_path / "store" / "clusters").iterdir()
    assert strf.open_result(cluster)["mobile"].values.tolist() == ["MOST", "TWIN"]


def test_without_fetch_nothing_that_downloads_is_imported(simulated):
    script = (
        "import sys, strf_plugin.cli, strf_plugin as s; s.archive; s.check; s.solve(sys.argv[1]);"
    )
    script += "print({'requests', 'strf_plugin.sources'} & {*sys.modules})"
    printed = subprocess.check_output([sys.executable, "-c", script, simulated.folder], text=True)
    assert printed.strip() == "set()"


def test_a_real_station_is_solved_from_its_file_alone(data, tmp_path, monkeypatch):
    root = mirror.world_2020(tmp_path / "mirror", data, antex=antex(data))
    monkeypatch.setenv("STRF_MIRROR", str(root))
    monkeypatch.setenv("STRF_CACHE", str(tmp_path / "cache"))
    result = strf.solve(own_file(data, "BRUX"), fetch=True)
    assert len(chosen(records(result))) >= 8
    assert result.attrs["apriori_source"] == "IGc20.ssc"
    assert np.linalg.norm(result["correction"]) < 0.013


@pytest.mark.slow
def test_a_station_that_slips_too_often_is_passed_over(archives):
    archives.put("NORD", with_slips(archives.file("NORD").read_text()).encode())
    result = strf.solve(archives.own, fetch=True)
    assert "NORD" not in result["station"]
    assert "NORD: its phases slip too often" in result.attrs["remarks"]
