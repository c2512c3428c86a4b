import gzip

import hatanaka
import ncompress
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from strf_plugin.errors import FormatError, StrfError
from tests.formats.observation.builders import (
    antenna_cards,
    card,
    epoch,
    event,
    header,
    read,
    rinex,
    seconds,
)

both_versions = pytest.mark.parametrize("version", [2, 3])


def line_of(version, epochs):
    """The index of the epoch line that follows ``epochs`` epochs."""
    return rinex(version, epochs).count("\n")


def assert_nothing_wrong(ds, clean):
    """Whatever ``ds`` holds is what ``clean`` holds there."""
    part = clean.sel(time=ds.time, sv=ds.sv)
    for name in ds:
        given = ds[name].notnull().values
        np.testing.assert_array_equal(ds[name].values[given], part[name].values[given])


@both_versions
def test_cut_anywhere_in_an_epoch_gives_the_epochs_before_and_a_warning(version):
    text, clean = rinex(version, 2), read(rinex(version, 2))[0]
    last_line = text.rfind("\n", 0, -1) + 1
    for size in range(len(rinex(version, 1)) + 2, len(text) - 3, 3):
        ds, notes = read(text[:size])
        assert "truncated" in notes.warnings[0]
        assert_nothing_wrong(ds, clean)
        assert seconds(ds) == [0] or size > last_line


@both_versions
@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: ncompress.compress(data),
        hatanaka.rnx2crx,
        lambda data: gzip.compress(hatanaka.rnx2crx(data)),
        lambda data: ncompress.compress(hatanaka.rnx2crx(data)),
    ],
    ids=["gz", "Z", "Hatanaka", "Hatanaka gz", "Hatanaka Z"],
)
def test_truncated_archive_gives_its_whole_epochs_and_a_warning(version, pack):
    text = rinex(version, 200).encode()
    packed, clean = pack(text), read(text)[0]
    xr.testing.assert_identical(read(packed)[0], clean)
    ds, notes = read(packed[: len(packed) * 9 // 10])
    assert 0 < ds.sizes["time"] < 200
    xr.testing.assert_equal(ds, clean.isel(time=slice(ds.sizes["time"])))
    assert "truncated" in notes.warnings[0]


def test_hatanaka_file_resumes_after_damage_where_its_differences_start_afresh():
    text = rinex(3, 30).encode()
    lines = hatanaka.rnx2crx(text, reinit_every_nth=10).split(b"\n")
    del lines[40:42]
    ds, notes = read(b"\n".join(lines))
    assert seconds(ds)[-20:] == list(range(300, 900, 30))
    assert "just before any damage may be wrong" in notes.warnings[0]
    assert_nothing_wrong(ds.isel(time=slice(-20, None)), read(text)[0])


def test_a_later_version_of_compact_rinex_is_refused_by_its_name():
    packed = hatanaka.rnx2crx(rinex(3, 3).encode()).replace(b"3.0 ", b"3.1 ", 1)
    with pytest.raises(FormatError, match=r"Compact RINEX 3\.1.*CRX2RNX"):
        read(packed)


def test_header_without_epochs_gives_an_empty_dataset_and_a_warning():
    ds, notes = read(header())
    assert ds.sizes["time"] == 0
    assert "no whole epoch" in notes.warnings[0]


def test_end_before_the_announced_one_is_remarked():
    last = card("  2020     3     1    23    59   30.0000000     GPS", "TIME OF LAST OBS")
    assert "ends at 2020-03-01T00:01:30" in read(rinex(extra=last))[1].remarks[0]


@both_versions
@pytest.mark.parametrize(
    "corrupt",
    [
        lambda line: line[:8] + "x" + line[9:],
        lambda line: line[:8] + " " + line[9:],
        lambda line: line[:8] + "-" + line[9:],
        lambda line: line[:8] + line[9:],
        lambda line: line[:8] + "5" + line[8:],
        lambda line: line[:12],
        lambda line: line + "  12345678.901",
        lambda line: "#%?" * 30,
        lambda line: "\0" * 70,
    ],
    ids=["letter", "blank", "minus", "lost", "added", "short", "long", "junk", "NUL"],
)
def test_damaged_record_is_skipped_counted_and_located(version, corrupt):
    lines = rinex(version).split("\n")
    index = line_of(version, 1) + 2
    lines[index] = corrupt(lines[index])
    ds, notes = read("\n".join(lines))
    clean = read(rinex(version))[0]
    assert notes.warnings == [f"test.rnx: skipped 1 damaged record, at line {index + 1}"]
    assert_nothing_wrong(ds, clean)
    has_lost = (ds.count("sv") < clean.count("sv")).to_array().any("variable")
    assert has_lost.values.tolist() == [False, True, False, False]


@both_versions
@pytest.mark.parametrize(
    "corrupt",
    [
        lambda lines: [lines[0].replace(" 03 ", " 13 "), *lines[1:]],
        lambda lines: ["???", *lines[1:]],
        lambda lines: lines[:1] + lines[2:3] + lines[2:3],
        lambda lines: lines[:2] + lines[1:],
    ],
    ids=["bad date", "no epoch line", "lines lost and repeated", "line doubled"],
)
def test_damaged_epoch_costs_that_epoch_alone(version, corrupt):
    middle = "\n".join(corrupt(epoch(version, 30).splitlines())) + "\n"
    ds, notes = read(rinex(version, 1) + middle + epoch(version, 60))
    assert seconds(ds) == [0, 60]
    assert_nothing_wrong(ds, read(rinex(version))[0])
    assert notes.warnings[0].endswith(f"at line {line_of(version, 1) + 1}")


@both_versions
def test_records_are_never_given_to_the_epoch_before_a_lost_epoch_line(version):
    lines = rinex(version).split("\n")
    del lines[line_of(version, 2) - 1 : line_of(version, 2) + 1]
    ds, notes = read("\n".join(lines))
    assert seconds(ds) == [0, 90]
    assert "damaged" in notes.warnings[0]


def test_system_without_a_list_of_signals_is_named():
    ds, notes = read(rinex(epochs=7).replace("R05", "E05"))
    assert ds.sv.values.tolist() == ["G01", "G12"]
    assert notes.warnings[0].endswith("7 damaged records, at line 14, 18, 22, 26, 30, ...")
    assert "system E" in notes.warnings[1]


def _eventful(version):
    extra = card("G   10   1 L1C", "SYS / SCALE FACTOR") + card(
        "     1     2", "WAVELENGTH FACT L1/2"
    )
    events = event(version, 2) + epoch(version, 60, 1) + event(version, 3, antenna_cards())
    return (rinex(version, 2, extra=extra) + events + epoch(version, 90)).encode()


SEEDS = [_eventful(2), _eventful(3), gzip.compress(_eventful(3), mtime=0)]
SEEDS += [ncompress.compress(SEEDS[0]), hatanaka.rnx2crx(SEEDS[1])]
INSERTS = st.binary(max_size=8) | st.text("0123456789 .-\n>GR", max_size=8).map(str.encode)


@settings(max_examples=300)
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 90), INSERTS), min_size=1, max_size=4),
)
def test_any_mutation_gives_data_or_a_strf_error(data, edits):
    for place, cut, insert in edits:
        place %= len(data) + 1
        data = data[:place] + insert + data[place + (cut if cut > 60 else len(insert)) :]
    try:
        ds, _ = read(data)
    except StrfError as error:
        message = str(error)
    else:
        message = ds.attrs["filename"]
        assert ds.indexes["time"].is_monotonic_increasing
    assert message.startswith("test.rnx")


def miscounted(version, text, by):
    at = {2: 29, 3: 32}[version]
    return f"{text[:at]}{int(text[at : at + 3]) + by:3}{text[at + 3 :]}"


@both_versions
@pytest.mark.parametrize("by", [1, -1, 12, -12])
@pytest.mark.parametrize("wrong", [range(5), [0, 2]], ids=["all", "some"])
def test_whole_records_are_used_whatever_their_count_says(version, by, wrong):
    satellites = [f"G{number:02}" for number in range(1, 14)]
    texts = [epoch(version, 30 * k, satellites=satellites) for k in range(5)]
    clean = read(header(version) + "".join(texts))[0]
    texts = [miscounted(version, text, by * (k in wrong)) for k, text in enumerate(texts)]
    ds, notes = read(header(version) + "".join(texts))
    xr.testing.assert_equal(ds, clean)
    assert [note.code for note in notes.findings] == ["satellite-count-wrong"]
    assert f"wrong in {len(wrong)} of" in notes.warnings[0]


def test_a_lost_line_of_rinex_3_costs_its_satellite_alone():
    lines = rinex().split("\n")
    del lines[line_of(3, 1) + 1]
    ds, _ = read("\n".join(lines))
    assert ds["C1C"].count("sv").values.tolist() == [3, 2, 3, 3]
    assert_nothing_wrong(ds, read(rinex())[0])


def test_distinct_satellites_of_two_epochs_are_not_taken_for_one_short_epoch():
    lines = rinex().split("\n")
    del lines[line_of(3, 1) + 2 : line_of(3, 2) + 3]
    assert seconds(read("\n".join(lines))[0]) == [0, 90]
