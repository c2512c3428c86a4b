import hatanaka
import numpy as np
import pytest
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.formats.observation import attach_header, read_observations, write_observations
from strf_plugin.formats.source import Source
from tests.formats.observation.builders import (
    START,
    antenna_cards,
    card,
    epoch,
    event,
    header,
    read,
)

MOVE = (2, "")
HEADER_X = 4e6


@pytest.fixture(params=[2, 3])
def version(request):
    return request.param


def stop(name=None, x=None, height=None, flag=3):
    cards = "" if name is None else card(name, "MARKER NAME")
    cards += card(f"{x:14.4f}{3e5:14.4f}{4.9e6:14.4f}", "APPROX POSITION XYZ") if x else ""
    return flag, cards + (antenna_cards(height=height) if height else "")


def survey(version, *steps, marker="PT01"):
    """A number among the steps is so many epochs at 1 Hz, and a tuple is an event."""
    text, second = header(version, marker=marker), 0
    for step in steps:
        if isinstance(step, int):
            text += "".join(epoch(version, second + k) for k in range(step))
            second += step
        else:
            text += event(version, *step)
    return text


def occupations(ds):
    """The mark and the number of epochs of each."""
    numbers, first, count = np.unique(ds.occupation, return_index=True, return_counts=True)
    assert (np.diff(numbers) == 1).all()
    return list(zip(ds.mark.values[first].tolist(), count.tolist(), strict=True))


def warned(notes):
    return {note.code: note.text for note in notes.findings if note.level == "warning"}


SOUND = (5, MOVE, 2, stop("pt02", 4e6 + 9, 1.8), 30, MOVE, 2, stop("PT03"), 4)


def test_stop_and_go_file_keeps_its_marks_and_draws_no_warning(version):
    ds, notes = read(survey(version, *SOUND))
    assert occupations(ds) == [("PT01", 5), ("", 2), ("PT02", 30), ("", 2), ("PT03", 4)]
    firsts = ds.isel(time=[0, 5, 7, 37, 39])
    np.testing.assert_array_equal(firsts.mark_x, [4e6, np.nan, 4e6 + 9, np.nan, np.nan])
    assert firsts.antenna_height.values.tolist() == [0.1, 0.1, 1.8, 1.8, 1.8]
    assert firsts.moving.values.tolist() == [False, True, True, True, True]
    assert not notes.warnings
    (remark,) = [note for note in notes.findings if note.code == "occupations-in-file"]
    assert (remark.station, "3 marks: PT01, PT02, PT03" in remark.text) == ("PT01", True)


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ((4, stop("PT01", height=2), 4), [("PT01", 8)]),
        ((4, stop("PT01", HEADER_X), 4), [("PT01", 8)]),
        ((4, stop("PT01", HEADER_X + 1, flag=4), 4), [("PT01", 8)]),
        ((4, stop("PT01", HEADER_X + 1), 4), [("PT01", 4), ("PT01", 4)]),
        ((4, MOVE, stop("PT01"), 4), [("PT01", 4), ("PT01", 4)]),
        ((4, stop("PT02", flag=4), 4), [("PT01", 4), ("PT02", 4)]),
        ((4, MOVE, 1, MOVE, 1, stop(), stop("B", flag=4), 4), [("PT01", 4), ("", 2), ("B", 4)]),
        ((stop(height=2), 4), [("PT01", 4)]),
        ((4, MOVE), [("PT01", 4)]),
        ((MOVE, 4), [("", 4)]),
        ((stop("A"), 1, stop("B"), 9), [("A", 1), ("B", 9)]),
    ],
    ids=[
        "new height",
        "same position",
        "position in header lines",
        "new position",
        "same name after a move",
        "name in header lines",
        "name after the event",
        "event before any epoch",
        "move after the last epoch",
        "only a move",
        "named by an event",
    ],
)
def test_what_begins_an_occupation(version, steps, expected):
    ds, notes = read(survey(version, *steps))
    assert occupations(ds) == expected
    assert ds.occupation[0] == 0
    assert not notes.warnings


@pytest.mark.parametrize(
    ("marker", "steps"), [("JOB", (5,)), ("JOB", (2, MOVE)), ("UNKNOWN", (5, MOVE))]
)
def test_epochs_before_the_name_is_entered_are_on_no_mark(version, marker, steps):
    ds, _ = read(survey(version, *steps, stop("PT02", height=2), 30, marker=marker))
    assert occupations(ds) == [("", steps[0]), ("PT02", 30)]
    assert (ds.moving == (ds.mark == "")).all()
    assert (ds.antenna_height == 2).all()


@pytest.mark.parametrize(
    ("steps", "code", "words"),
    [
        ((MOVE, 2, stop(), 3), "mark-unnamed", "at 2020-03-01T00:00:07"),
        ((MOVE, 2, stop("UNKNOWN"), 3), "mark-unnamed", "at 2020-03-01T00:00:07"),
        ((MOVE, 2), "move-unended", "at 2020-03-01T00:00:05"),
        ((stop("A"), MOVE, 2, stop("B"), 3), "stop-empty", "A before 2020-03-01T00:00:05"),
        ((MOVE, 2, stop("A")), "stop-empty", "A after 2020-03-01T00:00:06"),
    ],
)
def test_contradiction_is_a_warning_with_its_time(version, steps, code, words):
    text = survey(version, 5, *steps)
    ds, notes = read(text)
    assert list(warned(notes)) == [code]
    assert words in warned(notes)[code]
    assert {note.station for note in notes.findings} == {"PT01"}
    assert "PT01" not in ds.mark[5:]
    assert not read(text, end=START + np.timedelta64(4, "s"))[1].warnings


def test_empty_stop_is_reported_at_the_time_of_its_event(version):
    date = {2: " 20  3  1  0  0  2.0000000", 3: " 2020 03 01 00 00  2.0000000"}[version]
    notes = read(survey(version, 2, (*stop("A"), date), stop("B"), 2))[1]
    assert "A at 2020-03-01T00:00:02" in warned(notes)["stop-empty"]


def test_window_that_cuts_into_occupations_keeps_their_numbers(version):
    text, start, end = survey(version, *SOUND), *(START + np.array([20, 41], "m8[s]"))
    xr.testing.assert_equal(
        read(text, start=start, end=end)[0], read(text)[0].isel(time=slice(20, 41))
    )


def test_hatanaka_file_keeps_its_occupations(version):
    text = survey(version, *SOUND)
    packed = hatanaka.compress(text.encode(), compression="none")
    xr.testing.assert_equal(read(packed, "test.crx")[0], read(text)[0])


@pytest.mark.parametrize(
    "steps",
    [
        SOUND,
        (4, stop("PT01", HEADER_X + 1), 4, MOVE, stop("PT01"), 2),
        (4, MOVE, 2, stop(), 3, MOVE, 2, stop("B"), 2, stop(x=5e6), 2),
        (1, stop("B", height=2), 9),
        (MOVE, 3),
    ],
    ids=["sound", "set up again", "unnamed", "prelude", "only a move"],
)
def test_occupations_survive_writing_and_reading(tmp_path, steps):
    ds = read(survey(3, *steps))[0]
    write_observations(ds, tmp_path / "test.rnx")
    xr.testing.assert_equal(read_observations(Source(tmp_path / "test.rnx"), Notes()), ds)


def test_assigned_marks_are_written_as_events(tmp_path):
    ds = read(survey(3, 6))[0].assign_coords(
        occupation=("time", [0, 1, 1, 2, 3, 3]), mark=("time", ["", "A", "A", "", "B", "B"])
    )
    write_observations(ds, tmp_path / "test.rnx")
    back, notes = read((tmp_path / "test.rnx").read_text())
    assert occupations(back) == [("", 1), ("A", 2), ("", 1), ("B", 2)]
    assert not notes.warnings


def test_attached_header_brings_the_occupations(tmp_path):
    (path := tmp_path / "test.rnx").write_text(survey(3, *SOUND))
    ds = read(path.read_text())[0]
    bare = ds.reset_coords(drop=True).drop_attrs()
    xr.testing.assert_equal(attach_header(bare, path), ds)
    assert set(attach_header(ds, marker_name="home").mark.values) == {"HOME", "", "PT02", "PT03"}


def test_base_that_announces_a_new_position_has_two_occupations(data):
    path = data / "field/base-announces-new-position/BASE_obs.rnx.gz"
    ds = read_observations(Source(path), Notes(), signals=[])
    assert [mark for mark, _ in occupations(ds)] == ["BASE", "BASE"]
    assert ds.mark_x.values[[0, -1]].tolist() == [4180626.8075, 4180626.0778]


def test_xarray_groups_joined_files_by_mark(tmp_path):
    pytest.importorskip("dask")
    (tmp_path / "a.rnx").write_text(survey(3, *SOUND))
    (tmp_path / "b.rnx").write_text(header(marker="PT01") + epoch(3, 100, satellites=["G01"]))
    ds = xr.open_mfdataset(sorted(tmp_path.iterdir()), engine="strf", chunks={"time": 10})
    counts = ds["C1C"].sel(sv="G01").compute().groupby("mark").count()
    assert counts.to_series().to_dict() == {"": 4, "PT01": 6, "PT02": 30, "PT03": 4}
