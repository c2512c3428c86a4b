"""See and empty the cache of downloads."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from strf_plugin.errors import StrfError
from strf_plugin.sources import cache as store


@dataclass(frozen=True)
class CacheContents:
    """The count is of downloaded files; the size includes listings and records."""

    folder: Path
    files: int
    size_bytes: int


def cache(*, clear: bool = False) -> CacheContents:
    """What the cache holds, or with ``clear`` what was deleted from it."""
    folder, files, size_bytes = store.cache_folder(), 0, 0
    try:
        for path in store.own_files(folder):
            with suppress(FileNotFoundError):
                size_bytes += path.stat().st_size
                files += not path.name.startswith(".")
        if clear:
            store.clear(folder)
    except OSError as error:
        raise StrfError(
            f"cannot {'empty' if clear else 'read'} the cache {folder}: {error.strerror}; "
            "check its permissions",
            code="write-failed",
        ) from error
    return CacheContents(folder, files, size_bytes)
