import bz2
import gzip
import io
import tarfile
import zipfile

import ncompress
import pytest

import strf_plugin
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats import bundles, compression
from strf_plugin.formats.kinds import find_inputs
from strf_plugin.formats.source import Source
from strf_plugin.workflows.archive.index import build_index
from tests.formats.observation.builders import rinex

RINEX = rinex().encode()


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(files):
    """A text in place of bytes is the target of a link."""
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            if isinstance(data, str):
                entry.type, entry.linkname, data = tarfile.SYMTYPE, data, b""
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def found_in(tmp_path, data):
    (tmp_path / "day").write_bytes(data)
    found = find_inputs(tmp_path / "day", notes := Notes())
    return {source.name: Source(source.path).read() for source, _ in found}, notes.warnings


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, bz2.compress, lambda data: ncompress.compress(data)]
)
@pytest.mark.parametrize("bundle", [zipped, tarred])
def test_members_are_read_and_none_is_written(bundle, pack, tmp_path):
    files = {
        "../a.obs": RINEX,
        "in/b.gz": gzip.compress(RINEX),
        "inner.zip": zipped({"c.obs": RINEX, "d.tgz": gzip.compress(tarred({"./d.obs": RINEX}))}),
        "__MACOSX/e.obs": RINEX,
        "site.log": b"Rain.",
    }
    expected = dict.fromkeys(["a.obs", "b.gz", "c.obs", "d.obs"], RINEX)
    assert found_in(tmp_path, pack(bundle(files))) == (expected, [])
    assert [path.name for path in tmp_path.iterdir()] == ["day"]
    assert not (tmp_path.parent / "a.obs").exists()


def test_a_cut_tar_gives_its_whole_members(tmp_path):
    files, warnings = found_in(tmp_path, tarred({"a": RINEX, "b": RINEX * 99})[:-15_000])
    assert list(files) == ["a"]
    assert "skipped day/b" in warnings[0]
    assert "truncated" in warnings[1]


def test_links_are_not_followed(tmp_path):
    (tmp_path / "other").write_bytes(RINEX)
    files, warnings = found_in(tmp_path, tarred({"a": RINEX, "b": "a", "c": f"{tmp_path}/other"}))
    assert (list(files), warnings) == (["a"], ["skipped day/c: is a link to a file outside"])


def test_encrypted_and_cut_zips_say_so(tmp_path):
    data = zipped({"a": RINEX, "b": RINEX})
    with pytest.raises(FormatError, match="truncated"):
        found_in(tmp_path, data[:-30])
    with pytest.raises(FormatError, match="encrypted"):
        found_in(tmp_path, data.replace(b"\x14\0\0\0\x08\0", b"\x14\0\1\0\x08\0"))


def test_limits_hold_over_all_members(tmp_path, monkeypatch):
    monkeypatch.setattr(compression, "SMALL_TEXT_BYTES", 1 << 20)
    monkeypatch.setattr(bundles, "MAX_MEMBERS", 5)
    with pytest.raises(FormatError, match="more than 1 MiB"):
        found_in(tmp_path, zipped(dict.fromkeys("abc", gzip.compress(b" " * 500_000))))
    with pytest.raises(FormatError, match="more than 5 files"):
        found_in(tmp_path, zipped(dict.fromkeys("ab", zipped(dict.fromkeys("abc", b"")))))


def test_nesting_is_limited(tmp_path):
    data = RINEX
    for _ in range(4):
        data = tarred({"in": data})
    with pytest.raises(FormatError, match="more than 3 deep"):
        found_in(tmp_path, data)


def test_info_and_the_index_list_members_and_a_copy_counts_once(tmp_path):
    (folder := tmp_path / "data").mkdir()
    (folder / "day.zip").write_bytes(zipped({"a": RINEX, "b": RINEX}))
    paths = [str(folder / "day.zip" / name) for name in "ab"]
    assert [file.path for file in strf_plugin.info(folder)] == paths
    (tmp_path / "store").mkdir()
    for _ in range(2):
        entries = build_index([folder], tmp_path / "store" / "index.json", Notes(), lambda _: None)
        assert [entry.path for entry in entries] == paths
    (folder / "a").write_bytes(RINEX)
    assert [source.name for source, _ in find_inputs(folder, Notes())] == ["a", "b"]
