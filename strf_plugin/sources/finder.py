"""Which files the archives have for a station, a span of time or a frame.

Each search yields alternatives, best first, and downloads nothing but listings. Files that an
archive lists come before the usual names in archives that gave no listing.
"""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.sources import catalogues, filenames
from strf_plugin.sources.archives import load_table
from strf_plugin.sources.downloads import Downloader, Fetched, Unavailable
from strf_plugin.sources.folders import Folders, Offer, Wanted, beside, with_extras
from strf_plugin.sources.probe import Answer, probe
from strf_plugin.sources.spans import DAY, HOUR, Span, as_datetime, floor

__all__ = ["Answer", "Finder", "Offer"]

FEW_HOURS = 4
"""Up to this many hourly files are preferred to the daily one, which is six times their size."""

DAILY_FILES_ARRIVE = 3 * DAY
"""After the start of a day; until then many stations have only hourly files."""

HOURLY_FILES_ARRIVE = 2 * HOUR
"""After the start of an hour; NOAA's, the slowest, come an hour after its end."""

FILE_SETTLES = 3 * DAY
"""After the start of its day, a daily file no longer grows, nor is it merged anew."""

ULTRA_RAPID_STEP = 6 * HOUR
ULTRA_RAPID_LENGTH = 2 * DAY - timedelta(minutes=15)

PARALLEL_LISTINGS = 6
"""About one for each archive."""


class Finder:
    """Times are GPS time. Safe in threads, if each iterator stays in one."""

    def __init__(
        self, downloader: Downloader, notes: Notes, now: np.datetime64 | None = None
    ) -> None:
        self._downloader, self._notes = downloader, notes
        # The seconds between UTC and GPS time do not matter to when a file appears.
        self._now = datetime.now(UTC).replace(tzinfo=None) if now is None else as_datetime(now)
        self._table = load_table()
        archives = [archive for archive in self._table.archives if archive.is_open()]
        self._folders = Folders(downloader, archives, self._now)
        self._failed: set[str] = set()

    def stations(self, first: np.datetime64, last: np.datetime64) -> set[str]:
        """Those that some archive lists on every day of the span."""
        span, by_day = Span.of(first, last), []
        for day in span.starts(DAY):
            names = self._stations_at(day, is_hourly=False)
            hours = self._due(span.hours_of(day), span)
            if not names or self._now < day + DAILY_FILES_ARRIVE:
                if not hours:
                    continue
                at_start = self._stations_at(hours[0], is_hourly=True)
                names |= at_start and at_start & self._stations_at(hours[-1], is_hourly=True)
            by_day.append(names)
        return set.intersection(*by_day)

    def observations(
        self, name: str, first: np.datetime64, last: np.datetime64
    ) -> Iterator[list[Offer]]:
        """Daily or hourly files that cover the span, but for hours that are not due yet."""
        span = Span.of(first, last)
        days = [day for day in span.starts(DAY) if self._due(span.hours_of(day), span)]
        late = [hour for hour in span.starts(HOUR) if not self._due([hour], span)]
        for offers in self._combined(self._day_of(name.upper(), day, span) for day in days):
            extras = {
                f"{name}'s hour from {hour:%Y-%m-%d %H:%M}": self._files(name.upper(), hour, True)
                for hour in late
            }
            yield with_extras(offers, extras)

    def navigation(self, first: np.datetime64, last: np.datetime64) -> Iterator[list[Offer]]:
        """Files of all systems, then those of GPS and GLONASS."""
        span = Span.of(first, last)
        for offers in self._combined(self._navigation(day) for day in span.starts(DAY)):
            extras = {
                f"the navigation of {day:%Y-%m-%d}": (
                    found[0]
                    for found in self._navigation(day, only_listed=offers[0].is_listed)
                    if found[0].url not in self._failed
                )
                for day in span.neighbours(self._now)
            }
            yield with_extras(offers, extras)

    def orbits(self, first: np.datetime64, last: np.datetime64) -> Iterator[list[Offer]]:
        """Final, rapid, then ultra-rapid orbits; the files of one set are of one product."""
        span = Span.of(first, last)
        days = span.starts(DAY)
        for is_listed in (True, False):
            for product in filenames.DAILY_ORBITS if days[-1] + DAY <= self._now else ():
                search = partial(self._daily_orbits, product, is_listed)
                for offers in self._combined(([offer] for offer in search(day)) for day in days):
                    near = span.neighbours(self._now - DAY)
                    extras = {f"the precise orbits of {day:%Y-%m-%d}": search(day) for day in near}
                    yield with_extras(offers, extras)
            yield from ([offer] for offer in self._ultra_rapid_orbits(span, is_listed))

    def catalogues(self, time: np.datetime64, position_m: ArrayLike) -> Iterator[list[Offer]]:
        """IGS frames, the weekly solution nearest ``time``, then those of the region.

        The first offer has the coordinates, and its ``product`` tells copies of one catalogue.
        """
        when = as_datetime(time)
        for is_listed in (True, False):
            for frame in self._table.frames:
                yield from catalogues.frame(self._folders, frame, when, is_listed)
            yield from catalogues.weekly(self._folders, when, self._now, is_listed)
            if is_listed:
                yield from catalogues.regional(self._folders, when, position_m)

    def station_coordinates(
        self, name: str, time: np.datetime64 | None = None
    ) -> Iterator[list[Offer]]:
        """NGS sheets. A cached one from well after ``time`` is not fetched again."""
        wanted = catalogues.undated(self._folders, "sheets", Kind.NGS_SHEET, self._time(time))
        names = filenames.plain(f"{filenames.station_key(name).lower()}_20.coord.txt")
        for is_listed in (True, False):
            yield from ([offer] for offer in self._folders.search(wanted, names, is_listed))

    def antex(self, frame: str | None, time: np.datetime64 | None = None) -> Iterator[list[Offer]]:
        """The model of ``frame``, then the others; ``product`` names it. ``time`` as for sheets."""
        wanted = catalogues.undated(self._folders, "antex", Kind.ANTEX, self._time(time))
        for model in catalogues.antenna_models(self._table.frames, frame or ""):
            named, names = replace(wanted, product=model), filenames.antenna_model(model)
            for is_listed in (True, False):
                yield from ([offer] for offer in self._folders.search(named, names, is_listed))

    def get(self, offers: Sequence[Offer]) -> list[Fetched]:
        """Download one alternative, or raise `Unavailable`. Missing extras are only reported."""
        fetched, missing = {}, [what for offer in offers for what in offer.lacks]
        for offer in sorted(offers, key=lambda offer: bool(offer.extra)):
            try:
                fetched[offer] = self._downloader.file(
                    offer.url, offer.kinds, max_age_s=offer.max_age_s
                )
            except Unavailable:
                self._failed.add(offer.url)
                if not offer.extra:
                    raise
                missing.append(offer.extra)
        for what in missing:
            # Without a part of a catalogue a coordinate can be wrong; other gaps merely cost data.
            if offers[0].kinds == catalogues.KINDS:
                self._notes.warn(
                    f"could not fetch {what}; a fiducial that has moved may have wrong coordinates",
                    code="coordinates-doubtful",
                )
            else:
                self._notes.remark(f"could not fetch {what}", code="download-incomplete")
        return [fetched[offer] for offer in offers if offer in fetched]

    def probe(self) -> list[Answer]:
        """List one folder at each address of each source, past the cache."""
        return probe(self._downloader, self._table, self._now)

    def _time(self, time: np.datetime64 | None) -> datetime:
        return self._now if time is None else as_datetime(time)

    def _due(self, hours: list[datetime], span: Span) -> list[datetime]:
        """Those that must be there: the span's first, and all that ended a while ago."""
        first = span.starts(HOUR)[0]
        return [hour for hour in hours if hour == first or hour + HOURLY_FILES_ARRIVE <= self._now]

    def _stations_at(self, start: datetime, is_hourly: bool) -> set[str]:
        if start + (HOUR if is_hourly else DAY) > self._now:
            return set()
        archives = self._folders.holders("hourly" if is_hourly else "daily")
        listed = partial(self._folders.stations, start=start, is_hourly=is_hourly)
        with ThreadPoolExecutor(PARALLEL_LISTINGS) as pool:
            return set().union(*pool.map(listed, archives))

    def _day_of(self, name: str, day: datetime, span: Span) -> Iterator[list[Offer]]:
        hours = self._due(span.hours_of(day), span)
        for is_listed in (True, False):
            daily = ([offer] for offer in self._files(name, day, False, is_listed))
            hourly = self._combined(
                ([offer] for offer in self._files(name, hour, True, is_listed)) for hour in hours
            )
            is_recent = self._now < day + DAILY_FILES_ARRIVE
            if day + DAY > self._now or (len(hours) <= FEW_HOURS and (is_listed or is_recent)):
                yield from chain(hourly, daily)
            else:
                yield from chain(daily, hourly if is_listed or is_recent else ())

    def _files(
        self, name: str, start: datetime, is_hourly: bool, is_listed: bool = True
    ) -> Iterator[Offer]:
        """One station's files of one day or hour."""
        if start > self._now or (
            not is_listed and start + (HOUR if is_hourly else DAY) > self._now
        ):
            return
        key = filenames.station_key(name)
        max_age_s = self._folders.max_age_s(
            start + (HOURLY_FILES_ARRIVE if is_hourly else FILE_SETTLES)
        )
        holding, values = "hourly" if is_hourly else "daily", {"station": name[:4].lower()}
        wanted = Wanted(holding, start, (Kind.OBSERVATION,), max_age_s, values)

        def pick(url: str) -> list[str]:
            files = self._folders.observations(url, start, is_hourly).get(key, [])
            # Stations of two countries may share four characters.
            return [f for f in files if len(name) < 9 or f[9] != "_" or f[6:9] == name[6:].lower()]

        if is_listed:
            yield from self._folders.listed(wanted, pick)
        else:
            usual = filenames.usual_observations(name, start, is_hourly)
            yield from self._folders.unlisted(wanted, usual)

    def _navigation(self, day: datetime, only_listed: bool = False) -> Iterator[list[Offer]]:
        max_age_s = self._folders.max_age_s(day + FILE_SETTLES)
        search = partial(
            self._folders.search, Wanted("navigation", day, (Kind.NAVIGATION,), max_age_s)
        )
        mixed = filenames.mixed_navigation(day, is_growing=self._now < day + DAY + HOUR)
        for is_listed in (True,) if only_listed else (True, False):
            yield from ([offer] for offer in search(mixed, is_listed))
            for gps in search(filenames.single_navigation(day, "G"), is_listed):
                glonass = search(filenames.single_navigation(day, "R"), is_listed)
                if not is_listed:
                    glonass = beside(gps, glonass)
                yield with_extras([gps], {f"the GLONASS navigation of {day:%Y-%m-%d}": glonass})

    def _daily_orbits(
        self, product: tuple[str, str], is_listed: bool, day: datetime
    ) -> Iterator[Offer]:
        wanted = Wanted("orbits", day, (Kind.SP3,), None, product=product[0])
        return self._folders.search(wanted, filenames.daily_orbits(day, product), is_listed)

    def _ultra_rapid_orbits(self, span: Span, is_listed: bool) -> Iterator[Offer]:
        """The latest first, in which most of the span is observed rather than predicted."""
        start = floor(min(span.first, self._now - DAY), ULTRA_RAPID_STEP)
        # For older data, rapid orbits would be there if anything were.
        is_worth_trying = is_listed or self._now < span.last + FILE_SETTLES
        while is_worth_trying and start + ULTRA_RAPID_LENGTH >= span.last:
            names, urls = filenames.ultra_rapid_orbits(start), set()
            for filed in (start, start + DAY):
                wanted = Wanted("orbits", filed, (Kind.SP3,), None, product="IGS0OPSULT")
                for offer in self._folders.search(wanted, names, is_listed):
                    if offer.url not in urls:
                        urls.add(offer.url)
                        yield offer
            start -= ULTRA_RAPID_STEP

    def _combined(self, parts: Iterable[Iterator[list[Offer]]]) -> Iterator[list[Offer]]:
        """One alternative of every part. Those that `get` failed on are replaced, or else all."""
        chosen = []
        for part in parts:
            if (offers := next(part, None)) is None:
                return
            chosen.append((part, offers))
        while True:
            yield [offer for _, offers in chosen for offer in offers]
            failed = [
                k
                for k, (_, offers) in enumerate(chosen)
                if any(offer.url in self._failed and not offer.extra for offer in offers)
            ]
            is_new = False
            for k in failed or range(len(chosen)):
                part = chosen[k][0]
                if (offers := next(part, None)) is not None:
                    chosen[k], is_new = (part, offers), True
                elif failed:
                    return
            if not is_new:
                return
