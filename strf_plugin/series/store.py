"""The store on disk. docs/guide/archives.md describes its layout.

A window's file name holds its fingerprint, so a listing of the folder says what is done, and no
journal has to agree with the files after a crash.
"""

import json
import os
import re
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path
from typing import IO, Any

import xarray as xr

from strf_plugin.errors import FormatError, StrfError, UsageError
from strf_plugin.formats.atomic import atomic_path, write_text
from strf_plugin.formats.kinds import PathName
from strf_plugin.labels import file_safe
from strf_plugin.wording import LONG_NAME, site_key

FORMAT_VERSION = 1
"""Adding variables does not change it. Every release opens the stores of all earlier ones."""

SUFFIXES = {"solved": ".nc", "failed": ".failed", "empty": ".empty"}

LONGEST_MESSAGE = 600
"""Characters of a window's message in the series. Its own file has all warnings in full."""

NETCDF_LOCK = threading.Lock()
"""The netCDF library is not safe in threads, and a Dask worker may have several."""

_RECORD = re.compile(r"\d{8}T\d{6}_[0-9a-f]{16}\.(?:nc|failed|empty)")
_STAMP = len("20160105T040000")
_SUPERBLOCK_BYTES = 52
_LENGTH_AT = {0: 40, 1: 44, 2: 28, 3: 28}
"""Where each version of the HDF5 superblock has the address of the file's end."""


class Store:
    def __init__(self, path: PathName) -> None:
        self.path = Path(os.path.expanduser(path)).absolute()  # noqa: PTH111
        self.index_path = self.path / "index.json"
        self.clusters_path = self.path / "clusters"
        self._manifest_path = self.path / "archive.json"

    @property
    def exists(self) -> bool:
        return self._manifest_path.exists()

    def manifest(self) -> dict[str, Any]:
        """``format_version``, ``window_s``, and ``mobiles`` with each one's a priori."""
        if not self.exists:
            raise FormatError(
                f"{self.path} is no store; name the -o folder of `strf archive`.",
                code="not-a-store",
            )
        try:
            manifest = json.loads(self._manifest_path.read_bytes())
            if (version := manifest["format_version"]) > FORMAT_VERSION:
                raise FormatError(
                    f"{self.path} has format version {version}, and this release reads up to "
                    f"{FORMAT_VERSION}; upgrade strf-plugin.",
                    code="newer-format",
                )
            return manifest | {
                "window_s": int(manifest["window_s"]),
                "mobiles": {**manifest["mobiles"]},
            }
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise FormatError(
                f"{self._manifest_path} is damaged ({error!r}); restore it.", code="store-damaged"
            ) from None

    def check(self, window_s: int) -> None:
        """Refuse a folder that holds other things, or windows that these would overlap."""
        if self.exists:
            if (stored_s := self.manifest()["window_s"]) != window_s:
                raise UsageError(
                    f"{self.path} holds windows of {stored_s} s; give --window {stored_s}s, or "
                    "choose another store.",
                    code="store-mismatch",
                )
        elif self.path.exists() and (not self.path.is_dir() or any(self.path.glob("[!.]*"))):
            raise UsageError(
                f"{self.path} exists and is no store; name a new or empty folder.",
                code="not-a-store",
            )

    @contextmanager
    def writing(self, window_s: int) -> Iterator[None]:
        """Be the only writer. The system drops the lock when the process ends, however it does."""
        self.check(window_s)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = (self.path / ".lock").open("ab")
        except OSError as error:
            raise UsageError(
                f"cannot write {self.path}: {error.strerror}; choose another", code="write-failed"
            ) from None
        with lock:
            self._take(lock)
            self.check(window_s)
            if not self.exists:
                self._write({"format_version": FORMAT_VERSION, "window_s": window_s, "mobiles": {}})
            _remove_leftovers(self.path)
            yield

    def _take(self, lock: IO[bytes]) -> None:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise StrfError(
                f"Another run is writing to {self.path}; wait for it to end.", code="store-busy"
            ) from None
        except OSError as error:
            raise StrfError(
                f"{self.path} cannot be locked ({error.strerror}); put the store on a file system "
                "with locks.",
                code="write-failed",
            ) from None

    def apriori(self, mobile: str) -> dict[str, Any] | None:
        """``position`` and ``source``."""
        return self.manifest()["mobiles"].get(mobile)

    def names(self) -> dict[str, str]:
        """The whole name of each mobile by its label. Stores of 0.1.0 record none."""
        return self.manifest().get("names", {}) if self.exists else {}

    def label_of(self, name: str, proposed: str) -> str:
        """A series keeps its label when more stations come, and never takes in another mark."""
        names = self.names()
        own = (label for label, held in names.items() if site_key(held) == site_key(name))
        exact = (label for label, held in names.items() if held == name)
        if found := next(exact if LONG_NAME.fullmatch(name) else own, None):
            return found
        if name in names:
            raise UsageError(
                f"{name} is the label of {names[name]} in {self.path}; choose another store.",
                code="store-mismatch",
                station=name,
            )
        return name if proposed in names else proposed

    def set_name(self, mobile: str, name: str) -> None:
        if mobile not in (names := self.names()):
            self._write(self.manifest() | {"names": names | {mobile: name}})

    def set_apriori(self, mobile: str, apriori: dict[str, Any] | None) -> None:
        manifest = self.manifest()
        manifest["mobiles"] = dict(sorted({**manifest["mobiles"], mobile: apriori}.items()))
        self._write(manifest)

    def _write(self, manifest: dict[str, Any]) -> None:
        write_text(self._manifest_path, json.dumps(manifest, indent=1) + "\n")

    def series_path(self, mobile: str) -> Path:
        return self.path / f"{file_safe(mobile)}.nc"

    def folder(self, mobile: str) -> Path:
        return self.path / "windows" / file_safe(mobile)

    def records(self, mobile: str, *, tidy: bool = False) -> dict[str, str]:
        """The file name of each window by its `stamp`, in order. Of several, the newest counts.

        ``tidy`` removes the others, but for the last result of a window that has since failed:
        a run with a folder forgotten must not destroy years of work.
        """
        folder, found = self.folder(mobile), {}
        if tidy:
            _remove_leftovers(folder)
        names = _listing(folder)
        for key, group in groupby(filter(_RECORD.fullmatch, names), lambda name: name[:_STAMP]):
            if len(rivals := list(group)) > 1:
                rivals.sort(key=lambda name: -_modified_ns(folder / name))
            found[key], *older = rivals
            spared = [name for name in older if _outlives(name, found[key])][:1]
            for name in {*older} - {*spared} if tidy else ():
                (folder / name).unlink()
        return found

    def holds(self, mobile: str, name: str) -> bool:
        return (self.folder(mobile) / name).exists()

    def is_truncated(self, mobile: str, name: str) -> bool:
        return _is_truncated(self.folder(mobile) / name)

    def holds_cluster(self, name: str) -> bool:
        """A cluster's whole result has the same file name as its members' windows."""
        return (path := self.clusters_path / name).exists() and not _is_truncated(path)

    def save_cluster(self, name: str, content: bytes) -> None:
        _write_record(self.clusters_path / name, content)

    def tidy_clusters(self) -> None:
        """Remove those from which no mobile has a window any more."""
        _remove_leftovers(self.clusters_path)
        if unused := set(filter(_RECORD.fullmatch, _listing(self.clusters_path))):
            for mobile in self.manifest()["mobiles"]:
                unused -= set(_listing(self.folder(mobile)))
        for name in unused:
            (self.clusters_path / name).unlink()

    def discard(self, mobile: str, name: str) -> None:
        (self.folder(mobile) / name).unlink(missing_ok=True)

    def save(self, mobile: str, name: str, content: bytes, former: str) -> None:
        """Write a window's record, in place of its ``former`` one."""
        _write_record(self.folder(mobile) / name, content)
        if former not in ("", name) and not _outlives(former, name):
            self.discard(mobile, former)


def solved_windows(store: Store) -> Iterator[xr.Dataset]:
    """The result of each solved window, in the order of time, read one at a time without clocks.

    Mobiles that were solved jointly give one result for each cluster, and others one each.
    ``encoding["source"]`` is the path of its file.
    """
    holders: dict[str, list[str]] = defaultdict(list)
    for mobile in store.manifest()["mobiles"]:
        for name in store.records(mobile).values():
            if name.endswith(SUFFIXES["solved"]):
                holders[name].append(mobile)
    for name, mobiles in sorted(holders.items()):
        members = {}
        if (whole := _load(store.clusters_path / name)) is not None:
            members = json.loads(whole.attrs["members"])
            # A member that has since been solved anew is out of date here.
            old = [label for mobile, label in members.items() if mobile not in mobiles]
            if len(old) < len(members):
                yield whole.drop_sel(station=old, station2=old, mobile=old, mobile2=old)
        for mobile in (mobile for mobile in mobiles if mobile not in members):
            if (own := _load(store.folder(mobile) / name)) is not None:
                yield own


def _load(path: Path) -> xr.Dataset | None:
    """None if there is no such file, as when a run is replacing it."""
    try:
        with NETCDF_LOCK, xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as file:
            result = file.drop_dims(["time", "epoch"], errors="ignore").load()
    except FileNotFoundError:
        return None
    except (OSError, ValueError, RuntimeError) as error:
        raise FormatError(
            f"{path} is damaged ({error}); delete it and run again.", code="store-damaged"
        ) from None
    result.encoding["source"] = str(path)
    return result


def _listing(folder: Path) -> list[str]:
    return sorted(os.listdir(folder)) if folder.is_dir() else []  # noqa: PTH208


def _write_record(path: Path, content: bytes) -> None:
    with suppress(OSError):  # The writing says what is wrong.
        path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def _is_truncated(path: Path) -> bool:
    """Whether a solved window's file is shorter than its HDF5 superblock says.

    This takes one small read, where opening every file of a long series would take minutes.
    """
    try:
        with path.open("rb") as file:
            head, size = file.read(_SUPERBLOCK_BYTES), file.seek(0, os.SEEK_END)
    except OSError:
        return False  # Whoever reads the file says what is wrong.
    if len(head) < _SUPERBLOCK_BYTES or not head.startswith(b"\x89HDF"):
        return True
    start = _LENGTH_AT.get(head[8])
    return start is not None and size < int.from_bytes(head[start : start + 8], "little")


def stamp(start: str) -> str:
    return start.replace("-", "").replace(":", "")


def record_name(start: str, fingerprint: str, status: str) -> str:
    return f"{stamp(start)}_{fingerprint}{SUFFIXES[status]}"


def _outlives(older: str, newer: str) -> bool:
    return older.endswith(SUFFIXES["solved"]) and newer.endswith(SUFFIXES["failed"])


def _modified_ns(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:
        return 0


def _remove_leftovers(folder: Path) -> None:
    for path in folder.glob(".*.part"):
        path.unlink()
