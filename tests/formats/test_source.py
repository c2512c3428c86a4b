import bz2
import gzip
import hashlib
import io
import subprocess
import sys
import zipfile

import ncompress
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats import compression
from strf_plugin.formats import source as source_module
from strf_plugin.formats.source import Source

TEXT = "".join(f"line {number} of Zürich\n" for number in range(20_000))


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(zipfile.ZipInfo(f"folder/{number}"), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "Z": lambda data: ncompress.compress(data),
    "zip": zipped,
}
each_packer = pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)


@each_packer
def test_compression_is_found_from_content_and_may_be_nested(pack, tmp_path):
    for packed in (pack(TEXT.encode()), zipped(pack(TEXT.encode()))):
        path = tmp_path / "misleading.TXT"
        path.write_bytes(packed)
        assert Source(path).text() == TEXT
        assert Source(path).head(100) == TEXT.encode()[:100]
        assert Source(path).checksum() == hashlib.sha256(packed).hexdigest()


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_encodings_and_line_ends_give_one_text(encoding, end):
    assert Source.from_bytes(TEXT.replace("\n", end).encode(encoding)).text() == TEXT


def test_truncated_archive_is_a_warning_with_notes_and_an_error_without():
    source, notes = Source.from_bytes(gzip.compress(TEXT.encode())[:-5000], "cut.gz"), Notes()
    start = source.read(notes)
    assert len(start) > len(TEXT) / 2
    assert TEXT.encode().startswith(start)
    assert notes.warnings[0].startswith("cut.gz: the compressed data are truncated")
    with pytest.raises(FormatError, match="truncated"):
        source.read()


def test_wrong_checksum_is_an_error_but_padding_is_not():
    packed = gzip.compress(TEXT.encode())
    assert Source.from_bytes(packed + b"padding").text() == TEXT
    with pytest.raises(FormatError, match="damaged"):
        Source.from_bytes(packed[:-8] + bytes(4) + packed[-4:]).read(Notes())


def test_zip_of_several_files_is_refused():
    with pytest.raises(FormatError, match="holds 2 files; unpack it"):
        Source.from_bytes(zipped(b"a", b"b")).head()


def test_zip_whose_size_cannot_be_bounded_is_refused():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("text", TEXT)
    with pytest.raises(FormatError, match="another method"):
        Source.from_bytes(buffer.getvalue()).head()


def test_missing_file_and_folder_are_named(tmp_path):
    with pytest.raises(FormatError, match="absent: No such file"):
        Source(tmp_path / "absent").read()
    with pytest.raises(FormatError, match="not a regular file"):
        Source(tmp_path).head()


@each_packer
def test_archive_that_expands_beyond_reason_is_refused(pack, monkeypatch):
    monkeypatch.setattr(compression, "SMALL_TEXT_BYTES", 1 << 20)
    with pytest.raises(FormatError, match="unpacks to more than 1 MiB"):
        Source.from_bytes(pack(b" " * (8 << 20))).read()


def test_oversized_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(source_module, "MAX_TEXT_BYTES", 1000)
    with pytest.raises(FormatError, match="the limit"):
        next(Source.from_bytes(TEXT.encode()).blocks())


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_bomb_of_gigabytes_is_refused_under_a_memory_cap(tmp_path):
    path = tmp_path / "bomb.gz"
    path.write_bytes(gzip.compress(b" " * (1 << 22)) * 1500)
    script = (
        "import resource, sys; from strf_plugin.formats.source import Source\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + (200 << 20),) * 2)\n"
        "Source(sys.argv[1]).read()"
    )
    run = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert "FormatError: bomb.gz: holds or unpacks to more than" in run.stderr


@each_packer
@given(place=st.integers(2, 400), junk=st.binary(min_size=1, max_size=6))
def test_damaged_archive_gives_bytes_or_a_format_error(pack, place, junk):
    packed = pack(TEXT[:1000].encode())
    place %= len(packed)
    source = Source.from_bytes(packed[:place] + junk + packed[place + len(junk) :])
    try:
        outcome = source.head() + source.read(Notes())
    except FormatError as error:
        outcome = str(error).encode()
    assert isinstance(outcome, bytes)
