"""Undo gzip, bzip2, zip, Unix compress and Hatanaka compression, as streams.

The codecs are those of georinex (the standard library, ncompress and hatanaka's ``crx2rnx``).
They are driven from here because ``georinex.rio.opener`` holds the whole text in memory with no
limit, takes only ASCII from a .Z file, and gives nothing of a truncated one.
"""

import bz2
import gzip
import io
import os
import subprocess
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from strf_plugin.errors import FormatError

MAX_TEXT_BYTES = 8 << 30
"""Of a file, or of its unpacked text. A 1 Hz day of every system and signal is about 1.5 GiB."""

MAX_EXPANSION = 200
"""Unpacked over packed size. GNSS text reaches about 10, a decompression bomb 1000 and more."""

SMALL_TEXT_BYTES = 32 << 20
"""A text up to this size is harmless, however well it was packed."""

BLOCK_BYTES = 1 << 21
"""Text is handed on in pieces of this size: long enough for numpy, short enough for the cache."""

MAX_LAYERS = 3
"""A zip of a .gz that a browser gzipped again is the deepest nesting that comes about by chance."""

MAX_INNER_BYTES = 1 << 26
"""An archive within an archive is held in memory, since opening it may take a seek to its end."""

SPOOL_BYTES = 1 << 25
"""ncompress cannot be paused, so its output is parked: in memory up to this size, then on disk."""

_MAGICS = _GZIP, _BZIP2, _LZW, _ZIP = b"\x1f\x8b", b"BZh", b"\x1f\x9d", b"PK\x03\x04"
CODEC_ERRORS = (OSError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile, OverflowError)


class Incomplete(Exception):
    """The stream stopped early or skipped a part. What it gave can be used."""


class IsBundle(FormatError):
    """One file was expected, and this is a zip of several or a tar."""

    @classmethod
    def of(cls, name: str, what: str) -> "IsBundle":
        return cls(
            f"{name}: {what}; unpack it, or name one of its files as {name}/FILE "
            "(`strf info` lists them)"
        )


def text_limit_bytes(packed_bytes: int) -> int:
    return min(MAX_TEXT_BYTES, max(SMALL_TEXT_BYTES, MAX_EXPANSION * packed_bytes))


def damaged(name: str, error: BaseException) -> FormatError:
    return FormatError(
        f"{name}: cannot be unpacked ({error}); the file is truncated or damaged, fetch it again",
        code="file-damaged",
    )


def is_tar(start: bytes) -> bool:
    return start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:257]


def unpack(
    file: Any,
    name: str,
    is_enough: Callable[[int], bool],
    block_bytes: int | None = None,
    *,
    keep_bundle: bool = False,
) -> Generator[bytes, None, None]:
    """Give the content of an open binary file until ``is_enough``, asked with its size so far.

    A bundle within it is an `IsBundle`, or with ``keep_bundle`` is the content.
    """
    block_bytes = block_bytes or BLOCK_BYTES
    with ExitStack() as stack:
        try:
            for layer in range(MAX_LAYERS):
                magic = file.read(4)
                file.seek(0)
                if not magic.startswith(_MAGICS):
                    break
                if layer:
                    file = _hold_inner_archive(file, name)
                try:
                    layer_file = _open_layer(file, magic, name, is_enough, block_bytes)
                except IsBundle:
                    if not keep_bundle:
                        raise
                    file.seek(0)
                    break
                file = stack.enter_context(layer_file)
            size = 0
            for block in _blocks(file, block_bytes):
                if not size and not keep_bundle and is_tar(block):
                    raise IsBundle.of(name, "is a tar bundle")
                size += len(block)
                yield block
                if is_enough(size):
                    return
        except EOFError:
            raise Incomplete("the compressed data are truncated") from None
        except CODEC_ERRORS as error:
            raise damaged(name, error) from error


def is_hatanaka(start: bytes) -> bool:
    return b"COMPACT RINEX" in start[:80]


def require_known_hatanaka(start: bytes) -> None:
    if (version := start[:3].decode("ascii", "replace")) not in ("1.0", "3.0"):
        raise OSError(
            f"it is Compact RINEX {version}, and only 1.0 and 3.0 are read. Expand it with the "
            "newest CRX2RNX of the Geospatial Information Authority of Japan"
        )


def expand_hatanaka(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Give the RINEX text of Compact RINEX 1 or 3. ``crx2rnx`` writes whole epochs only."""
    problem = ""
    with tempfile.TemporaryFile() as compact, tempfile.TemporaryFile() as messages:
        try:
            compact.writelines(blocks)
        except Incomplete as error:
            problem = str(error)
        compact.seek(0)
        # With -s, work resumes after damage if the differences are started afresh further on.
        command = [_crx2rnx(), "-", "-s"]
        with subprocess.Popen(
            command, stdin=compact, stdout=subprocess.PIPE, stderr=messages, pipesize=1 << 20
        ) as process:
            try:
                yield from _blocks(process.stdout, BLOCK_BYTES)
            except BaseException:
                process.kill()
                raise
        if process.returncode and not problem:
            messages.seek(0)
            said = " ".join(messages.read(160).decode("ascii", "replace").split())
            said = "".join(filter(str.isprintable, said.partition("start>")[0])).strip()
            problem = (
                "the Hatanaka data are truncated or damaged, and values just before any damage "
                f"may be wrong (crx2rnx: {said or 'failed'})"
            )
    if problem:
        raise Incomplete(problem)


def _crx2rnx() -> str:
    spec = find_spec("hatanaka")
    if spec is None or spec.origin is None:
        raise OSError("the package hatanaka is not installed")
    return str(Path(spec.origin).parent / "bin" / ("crx2rnx.exe" if os.name == "nt" else "crx2rnx"))


def _open_layer(
    file: Any, magic: bytes, name: str, is_enough: Callable[[int], bool], block_bytes: int
) -> Any:
    if magic.startswith(_GZIP):
        return gzip.GzipFile(fileobj=file, mode="rb")
    if magic.startswith(_BZIP2):
        return bz2.BZ2File(file)
    if magic.startswith(_LZW):
        return _open_lzw(file, is_enough, block_bytes)
    return _open_zip(file, name)


def _hold_inner_archive(file: Any, name: str) -> io.BytesIO:
    data = file.read(MAX_INNER_BYTES + 1)
    if len(data) > MAX_INNER_BYTES:
        raise FormatError(
            f"{name}: holds another archive of more than {MAX_INNER_BYTES >> 20} MiB; unpack it"
        )
    return io.BytesIO(data)


def _open_zip(file: Any, name: str) -> Any:
    archive = zipfile.ZipFile(file)
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/") and not member.filename.startswith("__MACOSX/")
    ]
    if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
        raise FormatError(f"{name}: is a spreadsheet or other office document; save a table as CSV")
    if len(members) != 1:
        raise IsBundle.of(name, f"the zip archive holds {len(members)} files")
    return open_zip_member(archive, members[0], name)


def open_zip_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> Any:
    if member.flag_bits & 1:
        raise FormatError(f"{name}: is encrypted; unpack it with its password")
    # zipfile undoes the other methods in one go, with no bound on the size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise FormatError(f"{name}: the zip archive uses another method than deflate; unpack it")
    return archive.open(member)


class _Enough(Exception):
    pass


class _LimitedSink(io.RawIOBase):
    def __init__(self, file: Any, is_enough: Callable[[int], bool]) -> None:
        self._file, self._is_enough, self._start = file, is_enough, b""

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._file.write(data)
        self._start, size = self._start or bytes(data[:4]), self._file.tell()
        # Of an archive within, the start alone is of no use.
        is_archive = self._start.startswith(_MAGICS)
        if size > MAX_INNER_BYTES if is_archive else self._is_enough(size):
            raise _Enough
        return len(data)


def _open_lzw(file: Any, is_enough: Callable[[int], bool], block_bytes: int) -> Any:
    import ncompress

    spool = tempfile.SpooledTemporaryFile(SPOOL_BYTES)  # noqa: SIM115 (the caller closes it)
    # The buffer takes ncompress's many small writes without a call into Python for each.
    sink = io.BufferedWriter(_LimitedSink(spool, is_enough), block_bytes)
    try:
        with suppress(_Enough):
            ncompress.decompress(file, sink)
            sink.flush()
    except BaseException:
        spool.close()
        raise
    finally:
        sink.raw.close()  # or the buffer would write what it still holds when it is collected
    spool.seek(0)
    return spool


def _blocks(file: Any, block_bytes: int) -> Iterator[bytes]:
    """Gather single reads, since a buffered read that meets a truncation loses what it has."""
    parts: list[bytes] = []
    size = 0
    try:
        while part := file.read1(block_bytes - size):
            parts.append(part)
            size += len(part)
            if size == block_bytes:
                yield b"".join(parts)
                parts, size = [], 0
    except EOFError:
        yield b"".join(parts)
        raise
    except gzip.BadGzipFile as error:
        # Bytes after a complete stream are harmless, unlike a wrong checksum.
        if not str(error).startswith("Not a gzipped file"):
            raise
    yield b"".join(parts)
