import csv
import gzip
import re
import warnings

import georinex
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from strf_plugin.errors import FormatError, Notes, StrfError
from strf_plugin.formats.navigation import (
    layout,
    load_navigation_with_georinex,
    read_navigation,
    write_navigation,
)
from strf_plugin.formats.navigation.messages import KILOMETRE_FIELDS, LEGACY, RINEX4
from strf_plugin.formats.source import Source
from tests.formats.mutations import mutations


def header(version="3.04", kind="N", system="M"):
    return f"{version:>9}{'':11}{kind:20}{system:20}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"


def record(opening, count=31, indent=4):
    """Field k holds k + 1."""
    cells = [opening] + [f"{k + 1:19.12E}" for k in range(count)]
    lines = ["".join(cells[start : start + 4]) for start in range(0, len(cells), 4)]
    return ("\n" + " " * indent).join(lines) + "\n"


GPS = record("G07 2020 03 01 02 00 00")
GLONASS = record("R03 2020 03 01 02 15 00", 15)
GALILEO = record("E11 2020 03 01 02 10 00")
MIXED = header() + GPS + GLONASS + GALILEO
VERSION_2 = header("2.11", "N", "") + record(" 7 99 12 31 23 59 44.0", 29, indent=3)
VERSION_4 = (
    header("4.02")
    + "> STO G01 LNAV\n    2020 03 01 00 00 00 GPUT\n     1.000000000000E+00\n"
    + "> ION G01 LNAV\n"
    + record("    2020 03 01 00 00 00", 9)
    + "> EPH G07 CNAV\n"
    + record("G07 2020 03 01 02 00 00", 33)
    + "> EPH R26 L3OC\n"
    + record("R26 2020 03 01 02 00 00", 35)
    + "> EPH G07 LNAV\n"
    + GPS
)


def read(text):
    notes = Notes()
    data = text if isinstance(text, bytes) else text.encode()
    return read_navigation(Source.from_bytes(data, "made.rnx"), notes), notes


def only(dataset, sv):
    return dataset.sel(sv=sv).dropna("time", how="all").squeeze("time")


def scanned_records(text):
    """By a method unlike the decoder's: (sv, date, numbers) from patterns, blind to columns."""
    head, body = text.split("END OF HEADER")
    opening = r"^([A-Z]?)([ \d]\d)((?: +\d+){6})(?:\.0)?(.*(?:\n   .*)*)"
    for letter, number, date, rest in re.findall(opening, body, re.MULTILINE):
        year, *parts = map(int, date.split())
        year += 0 if year > 99 else 1900 if year >= 80 else 2000
        time = "{}-{:02}-{:02}T{:02}:{:02}:{:02}".format(year, *parts)
        found = re.findall(r"-?\d?\.\d+[DEde][-+]\d\d", rest)
        system = letter or {"N": "G", "G": "R", "E": "E"}[head[20]]
        yield f"{system}{int(number):02}", time, [float(re.sub("[Dd]", "E", n)) for n in found]


def decoded_records(dataset):
    row, column = np.nonzero(np.isfinite(dataset.SVclockBias.values))
    fields = {
        name: dataset[name].values[row, column] / (1000 if name in KILOMETRE_FIELDS else 1)
        for name in dataset
    }
    table = np.column_stack(list(fields.values()))
    times = np.datetime_as_string(dataset.time.values, "s")[row]
    for sv, time, values in zip(dataset.sv.values[column], times, table, strict=True):
        yield sv[:3], time, values[np.isfinite(values)].tolist()


def test_every_real_file_gives_all_its_records_and_numbers(data):
    with (data / "formats/counts.tsv").open() as file:
        counts = [row for row in csv.DictReader(file, delimiter="\t") if row["of"] == "records"]
    assert len(counts) > 30
    for row in counts:
        source, notes = Source(data / "formats" / row["file"]), Notes()
        dataset = read_navigation(source, notes)
        assert dataset.SVclockBias.count() == int(row["count"]), row["file"]
        assert notes == Notes(), row["file"]
        ours, theirs = (
            sorted((sv, time, np.sort(np.float32(values)).tolist()) for sv, time, values in found)
            for found in (decoded_records(dataset), scanned_records(source.text()))
        )
        for mine, other in zip(ours, theirs, strict=True):
            assert mine[:2] == other[:2], row["file"]
            assert mine[2] == other[2] or mine[2] == pytest.approx(other[2]), row["file"]


@pytest.mark.parametrize(
    "name",
    [
        "nav2/07590920.05n",
        "nav2/brdc2420.18n.gz",
        "nav2/p1462100.18g",
        "nav3/CBW100NLD_R_20210010000_01D_MN.rnx",
        "nav3/AMEL00NLD_R_20210010000_01D_MN.rnx",
    ],
)
def test_names_values_and_units_are_those_of_georinex(data, name):
    source, notes = Source(data / "formats" / name), Notes()
    ours, theirs = read_navigation(source, notes), load_navigation_with_georinex(source, notes)
    assert notes == Notes()
    np.testing.assert_array_equal(ours.sv, theirs.sv)
    np.testing.assert_array_equal(ours.time, theirs.time)
    for field in theirs:
        if not field.startswith("spare"):
            np.testing.assert_array_equal(ours[field], theirs[field], err_msg=field)
    for key in set(theirs.attrs) - {"svtype"}:
        np.testing.assert_array_equal(ours.attrs[key], theirs.attrs[key])


def test_records_that_georinex_loses_are_reported():
    first = record(" 7 20 03 01 02 00  0.0", 29, indent=3)
    notes = Notes()
    text = VERSION_2 + first.replace(" 7 20", " 8 20") * 2
    load_navigation_with_georinex(Source.from_bytes(text.encode(), "a.20n"), notes)
    assert "georinex read 1 of its 3 records" in notes.warnings[0]


def test_a_file_that_georinex_refuses_points_to_the_fast_reader():
    with pytest.raises(FormatError, match=r"a\.rnx.*fast reader"):
        load_navigation_with_georinex(Source.from_bytes(VERSION_4.encode(), "a.rnx"), Notes())


@pytest.mark.parametrize(
    "variant",
    [
        MIXED.replace("\n", "\r\n"),
        "\ufeff" + MIXED,
        MIXED.encode("utf-16"),
        gzip.compress(MIXED.encode(), mtime=0),
        MIXED.replace("E+", "D+"),
        MIXED.replace("E+", "e+"),
        MIXED.replace("G07", "G 7"),
        MIXED.rstrip(),
        "\n" + MIXED.replace("\nR03", "\n\nR03") + "\n\n\x1a",
        MIXED.replace("TYPE\n", f"TYPE\n{'Zürich':60}COMMENT\n"),
        MIXED.replace("TYPE\n", f"TYPE\n{'Zürich':60}COMMENT\n").encode("latin-1"),
        header() + GALILEO + GPS + header("3.02") + GLONASS,
    ],
    ids=range(12),
)
def test_other_spellings_of_a_file_give_the_same(variant):
    dataset, notes = read(variant)
    xr.testing.assert_equal(dataset, read(MIXED)[0])
    assert notes == Notes()


def test_two_digit_years_and_sbas_numbers_of_version_2():
    assert only(read(VERSION_2)[0], "G07").time == np.datetime64("1999-12-31T23:59:44")
    sbas, _ = read(header("2.11", "H", "") + record("20 05 01 02 00 01  4.0", 15, indent=3))
    assert only(sbas, "S20").time == np.datetime64("2005-01-02T00:01:04")
    assert only(sbas, "S20").IODN == 15


def test_galileo_fields_of_version_2_do_not_shift_at_the_spare():
    text = header("2.12", "E", "") + record("11 18 07 29 02 50  0.0", 28, indent=3)
    dataset, _ = read(text.replace(" 2.300000000000E+01", ""))
    found = only(dataset, "E11")
    assert (found.GALWeek, found.SISA, found.health, found.TransTime) == (22, 24, 25, 28)


def test_the_fifth_glonass_line_is_read_where_present():
    dataset, notes = read(header("3.05") + record("R04 2020 03 01 02 15 00", 19) + GLONASS + GPS)
    assert only(dataset, "R04").HealthFlags == 19
    assert only(dataset, "R03").HealthFlags.isnull()
    assert only(dataset, "R03").X == 4000
    assert notes == Notes()


def test_a_blank_field_is_missing_and_moves_no_other():
    dataset, notes = read(header() + GPS.replace(" 2.100000000000E+01", " " * 19))
    assert only(dataset, "G07").CodesL2.isnull()
    assert only(dataset, "G07").GPSWeek == 22
    assert notes == Notes()


def test_repeated_records_get_numbered_columns_in_file_order():
    dataset, _ = read(header() + GALILEO + GALILEO.replace(" 1.0000", " 9.0000", 1) + GALILEO)
    assert dataset.sv.values.tolist() == ["E11", "E11_1", "E11_2"]
    assert dataset.SVclockBias.values.tolist() == [[1, 9, 1]]


def test_a_modern_message_of_version_4_cannot_pass_for_a_legacy_one():
    dataset, notes = read(VERSION_4)
    assert only(dataset, "G07").Toe == 12
    assert only(dataset, "G07_1").Toe.isnull()
    assert only(dataset, "G07_1").Adot == 4
    assert dataset.ionospheric_corr_GPS.tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert not notes.warnings
    assert "1 R L3OC" in notes.remarks[0]


def test_no_message_names_a_field_twice():
    assert all(len(set(message.fields)) == len(message.fields) for message in RINEX4.values())


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        (" 4.000000000000E+00", " 4.0000#0000000E+00"),
        (" 4.000000000000E+00", "4.000000000000E+00"),
        (" 7.000000000000E+00", " 17.000000000000E+00"),
        (" 7.000000000000E+00", " 7.0000"),
        (" 4.000000000000E+00", "                NaN"),
        (" 4.000000000000E+00", "                   "),
        (GLONASS.splitlines(keepends=True)[2], ""),
        ("03 01", "02 30"),
        ("R03", "?03"),
    ],
)
def test_a_damaged_record_is_skipped_and_located(good, bad):
    dataset, notes = read(header() + GPS + GLONASS.replace(good, bad, 1) + GALILEO)
    assert dataset.sv.values.tolist() == ["E11", "G07"]
    assert notes.warnings == ["made.rnx: skipped 1 damaged record, at line 11"]


def test_a_file_cut_anywhere_gives_no_wrong_value():
    whole = read(MIXED)[0]
    start = MIXED.index("E11")
    for end in range(start + 1, len(MIXED), 7):
        dataset, notes = read(MIXED[:end])
        assert dataset.broadcast_equals(
            whole.reindex_like(dataset)[list(dataset)].where(dataset > 0)
        )
        if "E11" not in dataset.sv:
            assert "line 15; the file may be truncated" in notes.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a RINEX file"),
        (header(kind="O"), "not of navigation data"),
        (header("5.00"), "version '5.00'"),
        (header()[:100], "END OF HEADER"),
    ],
)
def test_a_bad_header_is_refused_with_its_cause(text, cause):
    with pytest.raises(FormatError, match=f"made.rnx.*{cause}"):
        read(text)


def test_a_file_without_records_warns():
    dataset, notes = read(header())
    assert dataset.sizes == {"time": 0, "sv": 0}
    assert "no usable navigation record" in notes.warnings[0]


def test_a_large_grid_is_spread_late_and_a_huge_one_refused(monkeypatch):
    eager = read(MIXED)[0]
    monkeypatch.setattr(layout, "MAX_EAGER_VALUES", 0)
    lazy = read(MIXED)[0]
    assert lazy.X.sel(sv="R03", time="2020-03-01T02:15") == 4000
    xr.testing.assert_identical(lazy.isel(sv=[2, 0]), eager.isel(sv=[2, 0]))
    monkeypatch.setattr(layout, "MAX_CELLS", 8)
    with pytest.raises(FormatError, match="split the file"):
        read(MIXED)


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(st.sampled_from("GRECJIS"), st.integers(1, 63), st.integers(0, 3)), min_size=1
    ),
    st.integers(0, 2**32),
)
def test_what_is_written_reads_back(tmp_path_factory, slots, seed):
    rng = np.random.default_rng(seed)
    text = header()
    for system, number, hour in slots:
        lines = record(
            f"{system}{number:02} 2031 12 31 {hour:02} 00 16", 15 if system in "RS" else 31
        )
        text += re.sub(
            r" \d\.\d{12}E\+\d\d",
            lambda _: f"{rng.normal() * 10.0 ** rng.integers(-20, 9):19.12E}",
            lines,
        )
    dataset = read(text)[0].assign_attrs(ionospheric_corr_GAL=np.array([1.5, -2.0, 3e-3]))
    path = tmp_path_factory.mktemp("navigation") / "made.rnx"
    write_navigation(dataset, path, comments=["a long comment " * 9])
    back, notes = read(path.read_text())
    xr.testing.assert_identical(back, dataset)
    assert notes == Notes()
    assert max(map(len, path.read_text().splitlines())) == 80


def test_georinex_reads_what_is_written(tmp_path):
    dataset = read(MIXED)[0]
    write_navigation(dataset, tmp_path / "made.rnx")
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        loaded = georinex.load(tmp_path / "made.rnx")
    xr.testing.assert_equal(loaded, dataset)
    assert set(loaded) >= set(LEGACY["E"].fields)


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(mutations(MIXED, VERSION_2, VERSION_4))
def test_any_bytes_give_data_or_our_error(content):
    try:
        dataset, _ = read(content)
    except StrfError:
        return
    assert not any(np.isinf(variable.values).any() for variable in dataset.values())
