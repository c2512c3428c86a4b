"""Zip and tar files of many members. A member's path is the bundle's, followed by its own name.

A bundle is unpacked once, end to end into one nameless temporary file, so no member's name is ever
a path to write to.
"""

import io
import mmap
import posixpath
import re
import stat
import tarfile
import tempfile
import threading
import zipfile
from collections.abc import Iterable
from contextlib import closing, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats import compression
from strf_plugin.formats.compression import BLOCK_BYTES, MAX_LAYERS, Incomplete, IsBundle, unpack

MAX_MEMBERS = 20_000
"""Of a bundle and those within it. A year of hourly observations and navigation has 17 520."""

MOST_KEPT = 16
"""Unpacked bundles that are kept for the next reader; each holds temporary disk space."""

_lock = threading.Lock()


class Bundle:
    def __init__(self, path: Path, limit_bytes: int) -> None:
        self.members: dict[str, range] = {}
        """Where the bytes of each lie."""
        self.notes = Notes()
        self._faults: list[FormatError] = []
        self._name, self._limit_bytes = path.name, limit_bytes
        self._size = self._count = 0
        with path.open("rb") as file, tempfile.TemporaryFile() as self._store:
            try:
                self._add_bundle(file, "", 1)
            except _PastLimit as limit:
                raise FormatError(
                    f"{path.name}: {limit}, the limit for such a bundle; if it really is GNSS "
                    "data, unpack it"
                ) from None
            self._store.write(b"\0")  # An empty file cannot be mapped.
            self._store.flush()
            # A map has no position that threads or forked workers would share.
            self._bytes = mmap.mmap(self._store.fileno(), 0, access=mmap.ACCESS_READ)
        if not self.members:
            empty = f"{path.name}: the bundle holds no files; fetch it again"
            raise self._faults[0] if self._faults else FormatError(empty, code="file-empty")

    def open(self, member: str) -> io.BufferedReader:
        return io.BufferedReader(_Slice(self._bytes, self.members[member]))

    def _label(self, member: str) -> str:
        return f"{self._name}/{member}".rstrip("/")

    def _skip(self, fault: FormatError) -> None:
        # A copy, as the traceback would keep the unpacked data for as long as the bundle is kept.
        self._faults.append(FormatError(fault.reason, code=fault.code))
        self.notes.warn(f"skipped {fault}", code="file-unreadable")

    def _add_bundle(self, file: IO[bytes], folder: str, depth: int) -> None:
        label, is_cut = self._label(folder), False
        if depth > MAX_LAYERS:
            raise FormatError(f"{label}: bundles are nested more than {MAX_LAYERS} deep; unpack it")
        with tempfile.SpooledTemporaryFile(compression.SPOOL_BYTES) as plain:
            file.seek(0)
            try:
                for block in unpack(file, label, self._refuse_excess, keep_bundle=True):
                    plain.write(block)
            except Incomplete:
                is_cut = True
            plain.seek(0)
            is_tar = compression.is_tar(plain.read(tarfile.BLOCKSIZE))
            plain.seek(0)
            try:
                if not is_tar:
                    self._add_zip(plain, folder, depth)
                elif not self._add_tar(plain, folder, depth) or is_cut:
                    fault = (
                        f"{label}: the bundle is truncated or damaged, and files may be missing; "
                        "fetch it again"
                    )
                    self._faults.append(FormatError(fault, code="file-truncated"))
                    self.notes.warn(fault, code="file-truncated")
            except compression.CODEC_ERRORS as error:
                raise compression.damaged(label, error) from error

    def _add_zip(self, file: Any, folder: str, depth: int) -> None:
        with zipfile.ZipFile(file) as archive:
            for entry in archive.infolist():
                if not (member := self._admit(folder, entry.filename)) or entry.is_dir():
                    continue
                label = self._label(member)
                try:
                    if stat.S_ISLNK(entry.external_attr >> 16):
                        raise FormatError(f"{label}: is a link; give the file itself")
                    with compression.open_zip_member(archive, entry, label) as content:
                        self._add_file(content, member, depth)
                except FormatError as error:
                    self._skip(error)
                except (EOFError, *compression.CODEC_ERRORS) as error:
                    self._skip(compression.damaged(label, error))

    def _add_tar(self, file: Any, folder: str, depth: int) -> bool:
        """False if it lacks its end."""
        links, names, member = {}, set(), ""
        try:
            with tarfile.open(fileobj=file, mode="r:") as archive:
                for entry in archive:
                    names.add(posixpath.normpath(entry.name))
                    if not (member := self._admit(folder, entry.name)):
                        continue
                    if entry.issym() or entry.islnk():
                        start = posixpath.dirname(entry.name) * entry.issym()
                        links[member] = posixpath.normpath(posixpath.join(start, entry.linkname))
                    elif entry.isfile():
                        self._add_file(archive.extractfile(entry), member, depth)
                    member = ""
                file.seek(archive.offset)
                is_whole = bool(file.read(tarfile.BLOCKSIZE) == bytes(tarfile.BLOCKSIZE))
        except (tarfile.TarError, MemoryError):
            is_whole = False
            if member:
                self._skip(
                    FormatError(
                        f"{self._label(member)}: the bundle ends within it", code="file-truncated"
                    )
                )
        for link, target in links.items():
            if target not in names:  # Otherwise its content is read under the other name.
                self._skip(FormatError(f"{self._label(link)}: is a link to a file outside"))
        return is_whole

    def _admit(self, folder: str, name: str) -> str:
        """The name that a member goes by, or nothing if it is hidden."""
        self._count += 1
        if self._count > MAX_MEMBERS:
            raise _PastLimit(f"holds more than {MAX_MEMBERS} files")
        parts = [part for part in re.split(r"[/\\]|^\w:", name) if part not in ("", ".", "..")]
        if not parts or any(part.startswith(".") or part == "__MACOSX" for part in parts):
            return ""
        member = posixpath.join(folder, *parts)
        if member in self.members:
            return posixpath.join(folder, f"({self._count})", *parts)
        return member

    def _add_file(self, content: Any, member: str, depth: int) -> None:
        with tempfile.SpooledTemporaryFile(compression.SPOOL_BYTES) as file:
            while block := content.read(BLOCK_BYTES):
                self._refuse_excess(file.tell() + len(block))
                file.write(block)
            if _is_bundle(file):
                try:
                    self._size += file.seek(0, io.SEEK_END)
                    self._add_bundle(file, member, depth + 1)
                except FormatError as error:
                    self._skip(error)
                return
            # Members that are packed themselves count with their text. Damage is told on reading.
            file.seek(0)
            with suppress(FormatError, Incomplete):
                self._count_text(unpack(file, member, self._refuse_excess))
            file.seek(0)
            start = self._store.tell()
            while block := file.read(BLOCK_BYTES):
                self._store.write(block)
            self.members[member] = range(start, self._store.tell())

    def _count_text(self, blocks: Iterable[bytes]) -> None:
        size = 0
        try:
            for block in blocks:
                size += len(block)
        finally:
            self._size += size

    def _refuse_excess(self, more_bytes: int) -> bool:
        if max(self._size, self._store.tell()) + more_bytes > self._limit_bytes:
            raise _PastLimit(f"unpacks to more than {self._limit_bytes >> 20} MiB")
        return False


class _PastLimit(Exception):
    """Ends the whole bundle, where a `FormatError` costs one member."""


class _Slice(io.RawIOBase):
    def __init__(self, data: mmap.mmap, span: range) -> None:
        self._data, self._span, self._at = data, span, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(0, offset + (0, self._at, len(self._span))[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        part = self._span[self._at : self._at + len(buffer)]
        buffer[: len(part)] = self._data[part.start : part.stop]
        self._at += len(part)
        return len(part)


def _is_bundle(file: IO[bytes]) -> bool:
    file.seek(0)
    size = tarfile.BLOCKSIZE
    try:
        with closing(unpack(file, "", lambda found: found >= size, size)) as blocks:
            next(blocks, None)
    except IsBundle:
        return True
    except (FormatError, Incomplete):
        pass  # Whoever reads the file says what is wrong with it.
    return False


def members(path: Path, notes: Notes) -> list[Path]:
    """The files in a bundle. Any other file stands for itself."""
    try:
        if not path.is_file():
            return [path]
        with path.open("rb") as file:
            if not _is_bundle(file):
                return [path]
    except OSError:
        return [path]
    bundle = _unpacked(path)
    notes.extend(bundle.notes)
    return [path / member for member in sorted(bundle.members)]


def bundle_of(path: Path) -> Path | None:
    """The file on the disk that ``path`` leads into, if it does."""
    with suppress(OSError):
        return next((parent for parent in path.parents if parent.is_file()), None)
    return None


def open_member(bundle_path: Path, path: Path) -> io.BufferedReader:
    bundle, member = _unpacked(bundle_path), path.relative_to(bundle_path).as_posix()
    if member not in bundle.members:
        raise FormatError(
            f"{path}: the bundle holds no such file; `strf info` lists its files",
            code="file-not-found",
        )
    return bundle.open(member)


def _unpacked(path: Path) -> Bundle:
    try:
        status = path.stat()
        with _lock:
            return _kept(path.absolute(), status.st_size, status.st_mtime_ns)
    except OSError as error:
        raise FormatError(
            f"{path.name}: cannot be unpacked: {error}", code="file-damaged"
        ) from error


@lru_cache(MOST_KEPT)
def _kept(path: Path, size: int, _modified_ns: int) -> Bundle:
    return Bundle(path, compression.text_limit_bytes(size))
