import gzip

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.kinds import Kind, detect_kind, find_inputs
from strf_plugin.formats.source import Source
from tests.formats.observation.builders import rinex


@pytest.mark.parametrize(
    ("pattern", "kind"),
    [
        ("formats/obs?/*", Kind.OBSERVATION),
        ("formats/nav?/*", Kind.NAVIGATION),
        ("formats/clk/*", Kind.CLOCK),
        ("formats/sp3/*", Kind.SP3),
        ("formats/sinex/*", Kind.SINEX),
        ("formats/crd/*[Dd]", Kind.CRD),
        ("formats/crd/*.VEL", Kind.VEL),
        ("formats/almanac/*", Kind.ALMANAC),
        ("formats/pos/*", Kind.POS),
        ("models/*.atx", Kind.ANTEX),
        ("models/*.BLQ", Kind.BLQ),
        ("models/*.SSC.txt", Kind.SSC),
        ("europe/*.csv", Kind.COORDINATE_TABLE),
        ("*.*", None),
    ],
)
def test_real_files_are_recognised(data, pattern, kind):
    assert {detect_kind(Source(path)) for path in data.glob(pattern)} == {kind}


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("version 2\n  MJD      Xpole   Ypole  UT1-UTC    LOD\n", Kind.ERP),
        ("  SITE\n" + (" .00100" * 11 + "\n") * 3 + ("  -12.5" * 11 + "\n") * 3, Kind.BLQ),
        ("time,station,reference,offset\n", Kind.LINK_TABLE),
        ("time,sv,station,delay\n", Kind.DELAY_TABLE),
        (f"{'     2.11           METEOROLOGICAL DATA':60}RINEX VERSION / TYPE\n", None),
    ],
    ids=["ERP", "BLQ", "links", "delays", "weather"],
)
def test_other_kinds_are_recognised(text, kind):
    assert detect_kind(Source.from_bytes(text.encode())) is kind


def test_netcdf_is_recognised(tmp_path):
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "result")
    assert detect_kind(Source(tmp_path / "result")) is Kind.NETCDF


@given(st.binary(max_size=200))
def test_arbitrary_bytes_are_of_no_kind(data):
    assert detect_kind(Source.from_bytes(b"?" + data)) is None


@pytest.fixture
def tree(tmp_path):
    (tmp_path / "day [1]").mkdir()
    (tmp_path / "day [1]" / "loop").symlink_to(tmp_path)
    (tmp_path / "day [1]" / "a.obs").write_bytes(gzip.compress(rinex().encode()))
    for name, text in {"b.obs": rinex(), ".hidden": rinex(), "notes.txt": "Rain."}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_files_folders_and_globs_give_each_file_once_in_one_order(tree):
    notes = Notes()
    found = find_inputs([tree / "day [1]", tree / "*.obs", tree, str(tree / "b.obs")], notes)
    assert [source.name for source, _ in found] == ["b.obs", "a.obs"]
    assert (notes.warnings, notes.remarks) == ([], ["skipped, of no known kind: notes.txt"])


def test_damaged_archive_in_a_folder_is_a_warning(tree):
    (tree / "bad.gz").write_bytes(b"\x1f\x8b\x08" + b"\x07" * 40)
    (tree / "dangling").symlink_to(tree / "absent")
    notes = Notes()
    assert len(find_inputs([tree], notes)) == 2
    assert "dangling" in notes.warnings[0]
    assert "bad.gz" in notes.warnings[1]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("notes.txt", "no known kind"), ("absent", "no such file"), ("*.sp3", "no such file")],
)
def test_named_input_that_gives_nothing_is_an_error(tree, name, cause):
    with pytest.raises(FormatError, match=cause):
        find_inputs([tree, tree / name], Notes())
