"""The search for files in the archives' folders, and how long a cached copy stays good."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from threading import Lock

from strf_plugin.formats.kinds import Kind
from strf_plugin.sources.archives import Archive
from strf_plugin.sources.downloads import Downloader, Unavailable
from strf_plugin.sources.filenames import Names, fields, observation_files
from strf_plugin.sources.spans import DAY

FRESH_S = 300.0
"""What still changes is fetched again after this time; hourly files arrive within minutes."""

FOLDER_SETTLES = timedelta(days=28)
"""After its day, a folder gains no more files: final orbits, the last to come, take 18 days."""

LISTING_LAG = 0.02
"""Until then a listing serves for this part of the folder's age, as files come ever more rarely."""


@dataclass(frozen=True)
class Offer:
    """One file that an archive lists, or that it usually has if it gave no listing."""

    url: str
    source: str
    credit: str
    kinds: tuple[Kind, ...]
    max_age_s: float | None
    """Of a cached copy; None for a file that never changes."""
    is_listed: bool = True
    extra: str = ""
    """What the file adds, if it is only welcome; empty if it is required."""
    lacks: tuple[str, ...] = ()
    """The welcome additions to this file that no archive lists."""
    product: str = ""
    """Of catalogues, orbits and antenna models: the same for copies in other archives."""


@dataclass(frozen=True)
class Wanted:
    """A file to look for in the folders that have ``holding`` for ``time``."""

    holding: str
    time: datetime
    kinds: tuple[Kind, ...]
    max_age_s: float | None
    values: Mapping[str, str] = field(default_factory=dict)
    product: str = ""

    def offer(self, archive: Archive, url: str, is_listed: bool = True) -> Offer:
        known = (url, archive.name, archive.credit, self.kinds, self.max_age_s, is_listed)
        return Offer(*known, product=self.product)

    def folder(self, address: str) -> str:
        return address.format_map({**fields(self.time), **self.values})


class Folders:
    """Asks for each listing once; safe in threads."""

    def __init__(self, downloader: Downloader, archives: list[Archive], now: datetime) -> None:
        self._downloader, self._now = downloader, now
        self._archives = archives
        self._listings: dict[str, dict[str, str] | None] = {}
        self._observations: dict[tuple[str, datetime, bool], dict[str, list[str]]] = {}
        self._locks: dict[str, Lock] = {}

    def max_age_s(self, settled: datetime) -> float:
        """For what changes until ``settled``: only a copy made after that is final."""
        return max(FRESH_S, (self._now - settled).total_seconds())

    def holders(self, holding: str) -> list[Archive]:
        return [archive for archive in self._archives if holding in archive.folders]

    def listing(self, url: str, time: datetime) -> dict[str, str] | None:
        """Addresses by name in lower case, or None if the folder of ``time`` gives no listing."""
        with self._locks.setdefault(url, Lock()):
            if url not in self._listings:
                age_s = (self._now - time - DAY).total_seconds()
                max_age_s = max(self.max_age_s(time + FOLDER_SETTLES), LISTING_LAG * age_s)
                try:
                    found = self._downloader.listing(url, max_age_s=max_age_s)
                except Unavailable:
                    found = {}
                # S3 gives an empty listing for a folder that it lacks.
                self._listings[url] = {n.lower().rstrip("/"): u for n, u in found.items()} or None
            return self._listings[url]

    def observations(self, url: str, start: datetime, is_hourly: bool) -> dict[str, list[str]]:
        """The names of the files in a folder, by station."""
        if (key := (url, start, is_hourly)) not in self._observations:
            names = list(self.listing(url, start) or {})
            self._observations[key] = observation_files(names, start, is_hourly)
        return self._observations[key]

    def stations(self, archive: Archive, start: datetime, is_hourly: bool) -> set[str]:
        for address in archive.folders["hourly" if is_hourly else "daily"]:
            url = address.removesuffix("{station}/").format_map(fields(start))
            if (names := self.listing(url, start)) is None:
                continue
            if address.endswith("{station}/"):
                return {name.upper() for name in names if re.fullmatch(r"\w{4}", name)}
            return set(self.observations(url, start, is_hourly))
        return set()

    def listed(
        self,
        wanted: Wanted,
        names: Names | Callable[[str], Iterable[str]],
        archives: Iterable[Archive] | None = None,
    ) -> Iterator[Offer]:
        """Archive by archive. ``names`` may be a function that picks them from a folder."""
        for archive in self.holders(wanted.holding) if archives is None else archives:
            for address in archive.folders[wanted.holding]:
                if (listing := self._listing_of(wanted, address)) is None:
                    continue
                if isinstance(names, Names):
                    found = _matching(listing, names)
                else:
                    found = list(names(wanted.folder(address))) if listing else []
                yield from (wanted.offer(archive, listing[name]) for name in found)

    def unlisted(
        self, wanted: Wanted, usual: Iterable[str], archives: Iterable[Archive] | None = None
    ) -> Iterator[Offer]:
        """The usual names, in the archives that give no listing at any of their addresses."""
        for archive in self.holders(wanted.holding) if archives is None else archives:
            addresses = archive.folders[wanted.holding]
            if all(self._listing_of(wanted, address) is None for address in addresses):
                for folder in map(wanted.folder, addresses):
                    yield from (wanted.offer(archive, folder + name, False) for name in usual)

    def search(self, wanted: Wanted, names: Names, is_listed: bool) -> Iterator[Offer]:
        return self.listed(wanted, names) if is_listed else self.unlisted(wanted, names.usual)

    def _listing_of(self, wanted: Wanted, address: str) -> dict[str, str] | None:
        if address.endswith("{station}/"):
            parent = self.listing(wanted.folder(address.removesuffix("{station}/")), wanted.time)
            if parent is not None and wanted.values["station"] not in parent:
                return {}
        return self.listing(wanted.folder(address), wanted.time)


def _matching(listing: Iterable[str], names: Names) -> list[str]:
    """In the order of the patterns; where one fits several, the latest release first."""
    found: list[str] = []
    for pattern in names.patterns:
        found += sorted(filter(re.compile(pattern).fullmatch, listing), reverse=True)
    return list(dict.fromkeys(found))


def beside(offer: Offer, others: Iterable[Offer]) -> Iterator[Offer]:
    """Those of ``others`` that are in the folder of ``offer``."""
    folder = offer.url.rpartition("/")[0]
    return (other for other in others if other.url.rpartition("/")[0] == folder)


def with_extras(offers: list[Offer], extras: Mapping[str, Iterator[Offer]]) -> list[Offer]:
    """Add the best offer of each welcome file; the first offer records those that have none."""
    first, rest = offers[0], offers[1:]
    for what, candidates in extras.items():
        if found := next(candidates, None):
            rest.append(replace(found, extra=what, lacks=()))
        else:
            first = replace(first, lacks=(*first.lacks, what))
    return [first, *rest]
