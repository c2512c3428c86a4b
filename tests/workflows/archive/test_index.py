"""Indexing and planning, on made-up files and entries."""

import gzip

import numpy as np
import pytest

from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.navigation import read_navigation
from strf_plugin.formats.observation import read_observations
from strf_plugin.formats.source import Source
from strf_plugin.inputs.options import Options
from strf_plugin.workflows.archive import file_spans, index
from strf_plugin.workflows.archive.file_lookup import Holdings
from strf_plugin.workflows.archive.file_spans import DAY_S, HOUR_S
from strf_plugin.workflows.archive.index import Entry
from strf_plugin.workflows.archive.windows import Planner
from tests.formats.observation.builders import START, epoch, header

START_S = file_spans.seconds(START)


def write(path, hours, version=3, **keywords):
    """A file without TIME OF LAST OBS, whose header says that it starts at `START`."""
    text = header(version, **keywords) + "".join(epoch(version, h * HOUR_S) for h in hours)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(gzip.compress(text.encode()))


def indexed(root):
    (root / "store").mkdir(exist_ok=True)
    return index.build_index([root / "tree"], root / "store" / "index.json", Notes(), print)


@pytest.mark.parametrize(
    ("name", "first_s", "period_s"),
    [
        ("test0610.20d.Z", 0, DAY_S),
        ("TEST061C.20O", 2 * HOUR_S, HOUR_S),
        ("test061a45.20o.gz", 2700, 900),
        ("TEST00DEU_R_20200610600_06H_30S_MO.crx.gz", 6 * HOUR_S, 6 * HOUR_S),
        ("BRDC00IGS_R_20200610000_01D_MN.rnx", 0, DAY_S),
    ],
)
def test_conventional_names_give_a_span(name, first_s, period_s):
    found = file_spans.parse_name(name)
    assert (found.first_s - START_S, found.last_s - found.first_s + 1) == (first_s, period_s)


@pytest.mark.parametrize("name", ["test0610.20o.gz", "test061a.20o", "test2000.20o", "any.obs"])
@pytest.mark.parametrize("version", [2, 3])
def test_data_beyond_what_the_name_promises_are_found(tmp_path, name, version):
    write(tmp_path / "tree" / name, [0, 30, 50], version)
    (entry,) = indexed(tmp_path)
    assert (entry.first_s, entry.last_s) == (START_S, START_S + 50 * HOUR_S)


def test_file_with_a_sequel_is_not_unpacked_and_none_is_opened_twice(tmp_path, monkeypatch):
    write(tmp_path / "tree" / "test061a.20o.gz", [0, 0.5])
    text = header().replace("     1     0     0", "     1     1     0") + epoch(3, HOUR_S)
    (tmp_path / "tree" / "test061b.20o").write_text(text)
    first = indexed(tmp_path)
    assert [entry.is_presumed for entry in first] == [True, False]
    monkeypatch.setattr(Source, "_open", None)
    assert indexed(tmp_path) == first


def test_tags_in_utc_are_indexed_in_gps_time(tmp_path):
    write(tmp_path / "tree" / "any.obs", [0, 1], time_system="GLO")
    assert indexed(tmp_path)[0].first_s == START_S + 18


def test_damaged_index_is_made_afresh(tmp_path):
    write(tmp_path / "tree" / "any.obs", [0, 1])
    first = indexed(tmp_path)
    (tmp_path / "store" / "index.json").write_text('{"version": 1, "files": [[')
    assert indexed(tmp_path) == first


def test_spans_of_real_files_hold_their_records(data):
    folder = data / "formats"
    for path in sorted(folder.glob("obs*/*")):
        ds = read_observations(Source(path), Notes(), signals=["C1*"], indicators="none")
        if ds.sizes["time"]:
            ends_s = [file_spans.seconds(time) for time in ds.time.values[[0, -1]]]
            np.testing.assert_allclose(
                file_spans.observation_span(Source(path)), ends_s, 0, 1, path.name
            )
    for path in sorted(folder.glob("nav*/*")):
        times = read_navigation(Source(path), Notes()).time.values
        first_s, last_s = file_spans.navigation_span(Source(path))
        assert first_s - 4 * HOUR_S <= file_spans.seconds(times[len(times) // 2]) <= last_s + 1, (
            path.name
        )
    first_s, last_s = file_spans.sp3_span(Source(data / "europe" / "sp3-gps" / "igs18782.sp3"))
    assert (file_spans.moment(first_s), last_s - first_s) == (
        np.datetime64("2016-01-05"),
        DAY_S - 1,
    )


def test_misnamed_navigation_file_is_placed_by_its_records(sample):
    text = (sample / "broadcast_nav.rnx").read_bytes()
    first_s, last_s = file_spans.navigation_span(Source.from_bytes(text, "brdc0010.16n"))
    assert file_spans.moment(first_s) <= np.datetime64("2024-04-15T01") < file_spans.moment(last_s)


def on_day(name, kind, day, days=1, **fields):
    first_s = START_S + day * DAY_S
    return Entry(name, 1, 1, kind, first_s, first_s + days * DAY_S - 1, **fields)


def files_of_day(*entries, day=0):
    observed = [
        on_day(name, Kind.OBSERVATION, day, stations=name, position_m=[4e6, y, 5e6])
        for name, y in {"ROVR": 0, "BASE": 1e5, "RARE": 2e5}.items()
    ]
    planner = Planner(Holdings([*observed, *entries]), Options(), DAY_S, 6, "")
    (window,) = planner.windows("ROVR", planner.starts_s("ROVR", Notes()))
    return {entry.name for entry in window.files} - {"ROVR", "BASE", "RARE"}, window


def test_each_station_gets_the_daily_solution_nearest_in_time():
    daily = [
        on_day(f"day{d}", Kind.SINEX, d, stations="BASE" + " RARE" * (d == 7)) for d in range(9)
    ]
    assert files_of_day(*daily, day=3)[0] == {"day3", "day7"}


def test_precise_orbits_of_the_day_before_do_not_displace_broadcast_ones():
    orbits = [on_day("before.sp3", Kind.SP3, -1), on_day("brdc", Kind.NAVIGATION, 0)]
    orbits.append(on_day("brdc_later", Kind.NAVIGATION, 2))
    assert files_of_day(*orbits)[0] == {"brdc"}
    assert files_of_day(*orbits, on_day("own.sp3", Kind.SP3, 0))[0] == {
        "brdc",
        "before.sp3",
        "own.sp3",
    }


def test_what_is_missing_is_said():
    missing = files_of_day(on_day("brdc", Kind.NAVIGATION, 5))[1].missing
    assert "No orbits" in missing
    assert "no catalogue holds" in missing


def test_a_marker_with_a_place_name_is_indexed_by_its_file(tmp_path):
    path = tmp_path / "tree" / "zimj0610.20o"
    path.parent.mkdir()
    lines = (header(3) + epoch(3, 0)).splitlines(keepends=True)
    named = ["Zimmerwald".ljust(60) + x[60:] if "MARKER NAME" in x else x for x in lines]
    path.write_text("".join(named))
    assert [entry.stations for entry in indexed(tmp_path)] == ["ZIMJ"]
