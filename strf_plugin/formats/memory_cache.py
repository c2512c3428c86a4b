"""Keep large files that many solutions share, such as ANTEX, in memory between them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar

from strf_plugin.errors import Notes
from strf_plugin.formats.source import Source

MOST_KEPT = 8
"""An ANTEX file, a BLQ file and the catalogues of one date."""

Content = TypeVar("Content")
Reader = Callable[[Source, Notes], Content]

_shared: list[frozenset[Path]] = []


@contextmanager
def keeping(paths: frozenset[Path]) -> Iterator[None]:
    """Within this block, these files are read again only if they have changed."""
    _shared.append(paths)
    try:
        yield
    finally:
        _shared.remove(paths)


def keepable(read: Reader[Content]) -> Reader[Content]:
    """Mark a reader whose result nobody alters."""

    @wraps(read)
    def reader(source: Source, notes: Notes) -> Content:
        file = source.bundle or source.path
        if not any(source.path in paths for paths in tuple(_shared)) or not file.is_file():
            return read(source, notes)
        status = file.stat()
        content, own_notes = _kept(read, source.path, status.st_size, status.st_mtime_ns)
        notes.extend(own_notes)
        return content

    return reader


@lru_cache(MOST_KEPT)
def _kept(read: Reader[Any], path: Path, *stamp: int) -> tuple[Any, Notes]:
    notes = Notes()
    return read(Source(path), notes), notes
