"""An input file as text: unpacked, in one encoding, with one kind of line end, of bounded size."""

import codecs
import hashlib
import io
import os
import re
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.bundles import bundle_of, open_member
from strf_plugin.formats.compression import (
    MAX_TEXT_BYTES,
    Incomplete,
    expand_hatanaka,
    is_hatanaka,
    require_known_hatanaka,
    text_limit_bytes,
    unpack,
)

MAX_WHOLE_BYTES = 1 << 30
"""Of a text that is held in memory at once, as every format but RINEX observations is."""

HEAD_BYTES = 1 << 16
"""Enough to recognise any format, even after a long comment."""


class Source:
    """A file to read, on the disk or in a bundle. Making one does not touch the disk."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(os.path.expanduser(path))  # noqa: PTH111 (Path raises on ~typo)
        self.name = self.path.name
        self.is_earlier_result = False
        """Whether it is a result of ours that was not named, but only lies in an input folder."""
        self._data: bytes | None = None

    @classmethod
    def from_bytes(cls, data: bytes, name: str = "<bytes>") -> "Source":
        source = cls(name)
        source._data = bytes(data)
        return source

    def __repr__(self) -> str:
        return f"Source({str(self.path)!r})"

    @property
    def bundle(self) -> Path | None:
        """The zip or tar file that holds it."""
        return (
            None if self._data is not None or os.path.lexists(self.path) else bundle_of(self.path)
        )

    def raw_head(self) -> bytes:
        """The first bytes of a binary file: unpacked, and otherwise as they are."""
        with self._open() as file, suppress(Incomplete):
            return b"".join(unpack(file, self.name, lambda n: n >= HEAD_BYTES, HEAD_BYTES))
        return b""

    def head(self, n: int = HEAD_BYTES) -> bytes:
        """About the first ``n`` bytes of the text, cheaply. Hatanaka compression is left as is."""
        text = b""
        with self._open() as file:
            try:
                for block in _normalise(unpack(file, self.name, lambda size: size >= n, n)):
                    text += block
            except Incomplete as problem:
                if not text:
                    raise FormatError(
                        f"{self.name}: {problem}; fetch the file again", code="file-truncated"
                    ) from None
        return text[:n]

    def blocks(self, notes: Notes | None = None) -> Generator[bytes, None, None]:
        """The whole text in pieces of a few megabytes, cut anywhere.

        A truncated archive gives what it holds and a warning in ``notes``; without ``notes`` it
        is a `FormatError`.
        """
        with self._open() as file:
            if file.seek(0, os.SEEK_END) > MAX_TEXT_BYTES:
                raise self._too_large(MAX_TEXT_BYTES)
            file.seek(0)

            def refuse_excess(size: int) -> bool:
                # Against the bytes consumed so far, so that a bomb is known from its start.
                limit = text_limit_bytes(file.tell())
                if size > limit:
                    raise self._too_large(limit)
                return False

            try:
                text = _normalise(unpack(file, self.name, refuse_excess))
                first = next(text, b"")
                text = chain([first], text)
                if is_hatanaka(first):
                    require_known_hatanaka(first)
                    text = self._limited(expand_hatanaka(text), MAX_TEXT_BYTES)
                yield from text
            except Incomplete as problem:
                if notes is None:
                    raise FormatError(
                        f"{self.name}: {problem}; fetch the file again", code="file-truncated"
                    ) from None
                notes.warn(
                    f"{self.name}: {problem}; only the readable part is used", code="file-truncated"
                )
            except OSError as error:
                raise FormatError(
                    f"{self.name}: cannot be unpacked: {error}", code="file-damaged"
                ) from error

    def read(self, notes: Notes | None = None) -> bytes:
        """The whole text. See `blocks` for ``notes``."""
        try:
            with closing(self.blocks(notes)) as blocks:
                return b"".join(self._limited(blocks, MAX_WHOLE_BYTES))
        except MemoryError:
            raise FormatError(f"{self.name}: does not fit in memory; split the file") from None

    def text(self, notes: Notes | None = None) -> str:
        return decode_text(self.read(notes))

    def checksum(self) -> str:
        """SHA-256 of the file's own bytes."""
        with self._open() as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def _open(self) -> io.BytesIO | io.BufferedReader:
        if self._data is not None:
            return io.BytesIO(self._data)
        if bundle := self.bundle:
            return open_member(bundle, self.path)
        try:
            if self.path.exists() and not self.path.is_file():
                raise FormatError(f"{self.path}: not a regular file; name a file")
            return self.path.open("rb")
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            is_absent = isinstance(error, FileNotFoundError)
            raise FormatError(
                f"{self.path}: {cause}; check the path",
                code="file-not-found" if is_absent else "file-unreadable",
            ) from error

    def _limited(self, blocks: Iterator[bytes], limit_bytes: int) -> Iterator[bytes]:
        size = 0
        for block in blocks:
            size += len(block)
            if size > limit_bytes:
                raise self._too_large(limit_bytes)
            yield block

    def _too_large(self, limit_bytes: int) -> FormatError:
        return FormatError(
            f"{self.name}: holds or unpacks to more than {limit_bytes >> 20} MiB, the limit for "
            "such a file; if it really is GNSS data, unpack it and split it"
        )


def decode_text(data: bytes) -> str:
    """UTF-8 if it is valid as that, and otherwise Latin-1, which any bytes are."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _normalise(blocks: Iterator[bytes]) -> Iterator[bytes]:
    held = b""
    for block in _as_utf8(blocks):
        if held or b"\r" in block:
            block = held + block
            # A CR at the end of a block may be the first half of a CRLF.
            held = block[-2:][len(block[-2:].rstrip(b"\r")) :]
            block = block[: len(block) - len(held)]
            block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield block
    if held:
        yield b"\n"


def _as_utf8(blocks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(blocks, b"")
    if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif re.match(rb"(?:[^\0]\0){8}", first):
        encoding = "utf-16-le"
    elif re.match(rb"(?:\0[^\0]){8}", first):
        encoding = "utf-16-be"
    else:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    for block in chain([first], blocks):
        yield decoder.decode(block).encode()
