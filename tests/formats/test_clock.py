import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given

import strf_plugin as strf
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.clock import read_clock
from strf_plugin.formats.source import Source
from strf_plugin.timing.clock_links import collect_links
from tests.formats.mutations import mutations

OLD = f"""\
{"     2.00           CLOCK DATA":60}RINEX VERSION / TYPE
{"AAAA 10001M001":60}ANALYSIS CLK REF
{"":60}END OF HEADER
AR AAAA 2024  4 15  0  0  0.000000  1    0.100000000000E-05
AR bbbb 2024  4 15  0  0  0.000000  2   -0.250000000000D-05  0.200000000000E-10
AS G 7  2024  4 15  0  0  0.000000  2    0.300000000000E-03  0.200000000000E-10
AR AAAA 2024  4 15  0  0 30.000000  4    0.110000000000E-05  0.300000000000E-10
    0.100000000000E-12  0.100000000000E-14
CR AAAA 2024  4 15  0  0 30.000000  1    0.500000000000E-05
AR BBBB 2024  4 15  0  0 30.000000  2   -0.260000000000E-05  0.400000000000E-10
"""
NEW = f"""\
{"3.04                 C                    M":65}RINEX VERSION / TYPE
{"   UTC":65}TIME SYSTEM ID
{"":65}END OF HEADER
AR AAAA00DEU 2024 04 15 00 00  0.000000  2    1.000000000000e-06  3.000000000000e-11
AR BBBB00FRA 2024 04 15 00 00  0.000000  2   -2.500000000000e-06  4.000000000000e-11
"""


def read(text, notes=None):
    content = text if isinstance(text, bytes) else text.encode()
    return read_clock(Source.from_bytes(content, "x.clk"), notes or Notes())


def test_station_records_are_read_and_other_records_skipped():
    clocks = read(OLD)
    assert clocks["station"].values.tolist() == ["AAAA", "BBBB"] * 2
    assert clocks["offset"].values.tolist() == [1e-6, -2.5e-6, 1.1e-6, -2.6e-6]
    np.testing.assert_array_equal(clocks["sigma"], [np.nan, 2e-11, 3e-11, 4e-11])
    assert clocks["sv"].values.tolist() == ["G07"]
    assert clocks.attrs["reference"] == "AAAA"


def test_links_are_differences_of_station_records_in_gps_time():
    (link,) = collect_links([], [read(NEW)], ("AAAA", "BBBB"), Notes())
    assert (link.name, link.time[0]) == ("BBBB-AAAA", np.datetime64("2024-04-15T00:00:18"))
    np.testing.assert_allclose([link.offset_s[0], link.sigma_s[0]], [-3.5e-6, 5e-11])


@pytest.mark.parametrize(
    "recode",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode("utf-8-sig")),
        lambda text: text.replace("\n", "   \n").rstrip().encode(),
        lambda text: text.replace("\n", "\n\n").encode(),
    ],
)
def test_encodings_and_line_ends_do_not_matter(recode):
    assert read(recode(OLD)).identical(read(OLD))


def test_a_file_cut_anywhere_in_its_last_record_gives_no_wrong_number():
    for lost in range(2, 75):
        notes = Notes()
        offsets = read(OLD[:-lost], notes)["offset"].values.tolist()
        assert offsets == read(OLD)["offset"].values.tolist()[: len(offsets)]
        assert len(offsets) == 4 or "1 damaged" in notes.warnings[0]


def test_two_clocks_that_share_four_characters_are_not_confused():
    notes = Notes()
    assert {*read(NEW.replace("BBBB00FRA", "AAAA10DEU"))["station"].values} == {"AAAA", "AAAA10DEU"}
    assert not read(NEW.replace("BBBB00FRA", "AAAA00XYZ"), notes).sizes["row"]
    assert "several clocks are named AAAA" in notes.warnings[0]


def test_every_real_file_gives_each_of_its_station_records(data):
    paths = sorted((data / "formats" / "clk").iterdir())
    assert len(paths) >= 14
    for path, described in zip(paths, strf.info(paths), strict=True):
        words = [line.split() for line in path.read_text("latin-1").splitlines()]
        records = [w for w in words if w[:1] == ["AR"] and w[2].isdigit()]
        notes = Notes()
        clocks = read_clock(Source(path), notes)
        assert not notes.warnings
        assert clocks["offset"].values.tolist() == [float(w[9]) for w in records]
        assert described.details["station_records"] == len(records)
        assert described.start


@given(mutations(OLD, NEW))
def test_damage_is_a_format_error_or_leaves_sound_records(content):
    with contextlib.suppress(FormatError):
        for link in collect_links([], [read(content)], ("AAAA", "BBBB"), Notes()):
            assert np.isfinite(link.at(link.time)).all()
