"""Files and listings of the archives, through the cache."""

import hashlib
import threading
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeAlias

from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.log import log
from strf_plugin.sources import folder_mirror
from strf_plugin.sources.addresses import Mirror, has_login, host_of
from strf_plugin.sources.answers import Attempt, Missing, Unavailable
from strf_plugin.sources.cache import Entry, Record, cache_folder
from strf_plugin.sources.content import checked_kind, expected
from strf_plugin.sources.hosts import Host
from strf_plugin.sources.listings import Style, read_listing

if TYPE_CHECKING:
    from strf_plugin.sources.transfer import Client

__all__ = ["Attempt", "Downloader", "Fetched", "Progress", "Unavailable", "has_login"]

Progress: TypeAlias = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]
"""Entered for each transfer with its name and size; gives a function of the bytes so far."""

MAX_FILE_BYTES = 256 << 20
"""A download is held in memory until it is checked. The largest, an ANTEX file, has 70 MB."""

MAX_LISTING_BYTES = 16 << 20
"""A page of 5,000 names has about 2 MB."""

MISS_S = 6 * 3600.0
"""How long it is believed that an archive lacks something. Late files do arrive."""

STALE_WARNING = (
    "no network, or an archive failed: expired copies from the cache are used, "
    "which may lack the latest data"
)

_Download: TypeAlias = Callable[[Entry, bool], tuple[Record, bytes | None]]


@dataclass(frozen=True)
class Fetched:
    """A file in the cache. It is stale if it has expired and could not be renewed."""

    path: Path
    url: str
    from_cache: bool
    is_stale: bool


class Downloader:
    """A context manager, safe in threads.

    A cached copy serves for ``max_age_s``. None means that the file is final: it is fetched once,
    and a copy from the time when it still grew does not count.
    """

    def __init__(self, notes: Notes, progress: Progress | None = None) -> None:
        self.attempts: list[Attempt] = []
        self._notes, self._progress = notes, progress
        self._cache, self._mirror = cache_folder(), Mirror()
        self._origin = hashlib.sha256(ascii(self._mirror.setting).encode()).hexdigest()[:16]
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._url_locks: dict[str, threading.Lock] = {}
        self._hosts: dict[str, Host] = {}
        self._client: Client | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        if self._client:
            self._client.close()

    def listing(
        self, folder_url: str, *, max_age_s: float | None, style: Style | None = None
    ) -> dict[str, str]:
        """The address of each name in a folder; a subfolder's name ends with a slash."""
        url = folder_url.removesuffix("/") + "/"

        def download(_: Entry, may_retry: bool) -> tuple[Record, None]:
            if self._mirror.folder:
                names = folder_mirror.read_folder(self._mirror.folder, url)
            else:
                names = read_listing(
                    url, lambda page: self._get(page, MAX_LISTING_BYTES, may_retry, None), style
                )
            return Record(url, self._origin, max_age_s is None, names=names), None

        return dict(self._obtain(url, None, max_age_s, download)[0].names or {})

    def file(self, url: str, kinds: Collection[Kind], *, max_age_s: float | None) -> Fetched:
        """A whole file of one of ``kinds``, or `Unavailable`."""
        kinds = [kinds] if isinstance(kinds, Kind) else kinds

        def download(entry: Entry, may_retry: bool) -> tuple[Record, bytes]:
            if self._mirror.folder:
                data = folder_mirror.read_file(self._mirror.folder, url, MAX_FILE_BYTES)
            else:
                data = self._get(url, MAX_FILE_BYTES, may_retry, self._progress)
            kind = checked_kind(data, entry.path.name, kinds)
            return Record(url, self._origin, max_age_s is None, kind.name, len(data)), data

        return self._obtain(url, kinds, max_age_s, download)[1]

    def _obtain(
        self, url: str, kinds: Collection[Kind] | None, max_age_s: float | None, download: _Download
    ) -> tuple[Record, Fetched]:
        with self._url_locks.setdefault(url, threading.Lock()):
            try:
                entry = Entry(self._cache, url)
                record, from_cache, failure = self._renewed(entry, url, max_age_s, download)
                if kinds is not None:
                    expected(Kind.__members__.get(record.kind), kinds)
            except Unavailable as error:
                self._note(Attempt(url, error.reason))
                raise
        answer = "in the cache" if from_cache else "ok"
        if failure:
            answer = f"{failure}; an expired copy is {answer}"
            with self._lock:
                self._notes.warn(STALE_WARNING, code="cache-expired")
        self._note(Attempt(url, answer, is_ok=not failure))
        return record, Fetched(entry.path, url, from_cache, bool(failure))

    def _renewed(
        self, entry: Entry, url: str, max_age_s: float | None, download: _Download
    ) -> tuple[Record, bool, str]:
        """The record, whether it is from the cache, and if it has expired, why it still serves."""
        held = entry.record()
        if held and self._is_fresh(held, max_age_s):
            return held, True, ""
        if (miss := entry.miss()) and self._is_fresh(miss, max_age_s):
            raise Missing(miss.answer)
        try:
            record, data = download(entry, held is None)
        except Missing as error:
            if not self._mirror.folder:  # where looking again costs nothing
                entry.store_miss(Record(url, self._origin, max_age_s is None, answer=error.reason))
            raise
        except Unavailable as error:
            if held is None:
                raise
            return held, True, error.reason
        entry.store(record, data)
        return record, False, ""

    def _is_fresh(self, record: Record, max_age_s: float | None) -> bool:
        # A file is the same everywhere, but what one mirror lacks another may have.
        if not record.kind and record.origin != self._origin:
            return False
        if not (record.kind or record.names or record.is_younger(MISS_S)):
            return False
        return record.is_final if max_age_s is None else record.is_younger(max_age_s)

    def _get(self, url: str, max_bytes: int, may_retry: bool, progress: Progress | None) -> bytes:
        # Importing requests takes longer than a whole run from the cache.
        from strf_plugin.sources.transfer import Client

        log.info("Requesting %s", url)
        name = host_of(url)
        with self._lock:
            client = self._client = self._client or Client(self._mirror, self._closed)
            host = self._hosts.setdefault(name, Host(name, self._closed))
        return host.ask(lambda: client.get(url, max_bytes, progress), may_retry=may_retry)

    def _note(self, attempt: Attempt) -> None:
        log.info("%s: %s", attempt.url, attempt.answer)
        with self._lock:
            if attempt not in self.attempts:
                self.attempts.append(attempt)
