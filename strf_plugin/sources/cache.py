"""The cache: a folder for each address, with the file under its archive's name, and a record.

Both are replaced atomically, the file first. A record counts only beside a file of its size, so
processes need no lock: at worst a file is fetched twice.
"""

import hashlib
import json
import os
import re
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from strf_plugin.errors import StrfError
from strf_plugin.formats.atomic import TEMPORARY_NAME, atomic_path, remove_leftovers
from strf_plugin.sources.addresses import file_name, host_of

_RECORD, _MISS = ".record.json", ".miss.json"
_ENTRY = re.compile(r"[\w.-]+-[0-9a-f]{24}")


def cache_folder() -> Path:
    if folder := os.environ.get("STRF_CACHE"):
        return Path(os.path.expanduser(folder)).absolute()  # noqa: PTH111
    import platformdirs

    return platformdirs.user_cache_path("strf-plugin", appauthor=False)


@dataclass(frozen=True)
class Record:
    """What an address gave, and when: a file, a listing or the answer that it has neither."""

    url: str
    origin: str
    """Tells mirrors apart, and the archive from them."""
    is_final: bool = False
    kind: str = ""
    size_bytes: int = 0
    names: dict[str, str] | None = None
    answer: str = ""
    time_s: float = field(default_factory=lambda: time.time())

    def is_younger(self, age_s: float) -> bool:
        return 0 <= time.time() - self.time_s < age_s


class Entry:
    """The place of one address in the cache."""

    def __init__(self, cache: Path, url: str) -> None:
        digest = hashlib.sha256(url.encode(errors="replace")).hexdigest()[:24]
        self.folder = cache / "downloads" / f"{host_of(url).partition(':')[0][:60]}-{digest}"
        self.path = self.folder / file_name(url)

    def record(self) -> Record | None:
        record = _read(self.folder / _RECORD)
        with suppress(OSError):
            if record and (not record.kind or self.path.stat().st_size == record.size_bytes):
                return record
        return None

    def miss(self) -> Record | None:
        return _read(self.folder / _MISS)

    def store(self, record: Record, data: bytes | None = None) -> None:
        if data is not None:
            self._write(self.path, data)
        self._write(self.folder / _RECORD, json.dumps(asdict(record)).encode())
        with suppress(OSError):
            (self.folder / _MISS).unlink()
        remove_leftovers(self.folder)

    def store_miss(self, record: Record) -> None:
        with suppress(StrfError):  # A cache that is only readable still serves.
            self._write(self.folder / _MISS, json.dumps(asdict(record)).encode())

    def _write(self, path: Path, data: bytes) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with atomic_path(path) as temporary:
                temporary.write_bytes(data)
        except (OSError, StrfError) as error:
            if isinstance(error.__cause__, FileNotFoundError) and path.exists():
                return  # Another process has stored this address, and cleared our temporary file.
            cause = getattr(error.__cause__ or error, "strerror", error)
            raise StrfError(
                f"cannot write to the cache {self.folder.parent.parent}: {cause}; "
                "free space, or set STRF_CACHE to another folder",
                code="write-failed",
            ) from error


def _read(path: Path) -> Record | None:
    try:
        record = Record(**json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    return record if isinstance(record.time_s, float) else None


def own_files(cache: Path) -> list[Path]:
    """All that downloads put there. ``STRF_CACHE`` may name a folder that holds other things."""
    found = []
    for folder in _entry_folders(cache):
        record = _read(folder / _RECORD)
        with suppress(FileNotFoundError):
            found += [
                path
                for path in sorted(folder.iterdir(), reverse=True)
                if path.name in (_RECORD, _MISS)
                or TEMPORARY_NAME.fullmatch(path.name)
                or (record and record.kind and path.name == file_name(record.url))
            ]
    return found


def clear(cache: Path) -> None:
    for path in own_files(cache):
        path.unlink(missing_ok=True)
    for folder in [*_entry_folders(cache), cache / "downloads"]:
        with suppress(OSError):
            folder.rmdir()


def _entry_folders(cache: Path) -> list[Path]:
    folders = (cache / "downloads").glob("*")
    return [f for f in folders if _ENTRY.fullmatch(f.name) and f.is_dir() and not f.is_symlink()]
