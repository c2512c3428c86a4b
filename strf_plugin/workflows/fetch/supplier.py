"""From the archives' offers to files that are read, with a record of what was rejected."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from strf_plugin.errors import Notes, SolutionError, StrfError
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.memory_cache import MOST_KEPT
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.origins import Origin
from strf_plugin.inputs.reading import CATALOGUES, Item, read_inputs
from strf_plugin.log import log
from strf_plugin.solution.survey import Progress
from strf_plugin.sources.downloads import Attempt, Downloader, Unavailable
from strf_plugin.sources.finder import Finder, Offer
from strf_plugin.workflows.fetch import StepsAndTransfers

MOST_ANSWERS = 8
"""An error gives this many addresses with one answer of one host, and counts the rest."""


class Unfit(Exception):
    """Why an offer or a station is skipped for the next."""


@dataclass(frozen=True)
class File:
    path: Path
    """In the cache."""
    origin: Origin
    from_cache: bool
    item: Item | None = None
    notes: Notes = field(default_factory=Notes)
    """Of its reading; they reach the user only if the file is used."""


class Supplier:
    def __init__(self, downloader: Downloader, said: Notes, progress: Progress) -> None:
        self.downloader, self.progress = downloader, progress
        self.said = said
        """The notes of the downloader and the finder."""
        self.finder = Finder(downloader, said)
        self.rejected: list[str] = []
        self._kept: dict[tuple[Path, int], File] = {}

    def begin(self) -> None:
        """Start the record of another solution."""
        self.finder = Finder(self.downloader, self.said)
        for record in (
            self.rejected,
            self.downloader.attempts,
            self.said.findings,
        ):
            record.clear()

    def download(self, offers: Sequence[Offer]) -> list[File]:
        try:
            fetched = self.finder.get(offers)
        except Unavailable as error:
            raise Unfit(str(error)) from None
        origins = {one.url: Origin(one.url, one.source, one.credit) for one in offers}
        return [File(one.path, origins[one.url], one.from_cache) for one in fetched]

    def read(self, file: File, options: Options, *kinds: Kind) -> File:
        """Catalogues and ANTEX files are decoded once, however many windows use them."""
        key = file.path, file.path.stat().st_mtime_ns
        if kept := self._kept.get(key):
            return replace(kept, from_cache=file.from_cache)
        try:
            items = read_inputs([file.path], options, notes := Notes(), kinds).items
        except StrfError as error:
            raise Unfit(error.reason) from None
        if len(items) != 1:
            raise Unfit(f"{file.path.name} holds no {kinds[0]}")
        file = replace(file, item=items[0], notes=notes)
        if items[0].kind in (Kind.ANTEX, *CATALOGUES):
            self._kept = dict([*self._kept.items(), (key, file)][-MOST_KEPT:])
        return file

    def take(self, offers: Sequence[Offer], options: Options, *kinds: Kind) -> list[File]:
        """Empty if these cannot be had, or not read."""
        try:
            files = self.download(offers)
        except Unfit:
            return []  # The downloader has the answer.
        try:
            return [self.read(file, options, *kinds) for file in files]
        except Unfit as reason:
            log.info("Not used: %s", reason)
            self.rejected.append(str(reason))
            return []

    def take_catalogue(self, offers: Sequence[Offer], options: Options) -> list[File]:
        """What is said of its missing parts goes with it, as it may not be the one that is used."""
        count = len(self.said.findings)
        files = self.take(offers, options, *CATALOGUES)
        own = Notes(self.said.findings[count:])
        del self.said.findings[count:]
        for file in files:
            own.extend(file.notes)
        return [replace(file, notes=own) for file in files]

    def too_little(self, lack: str, remedy: str) -> SolutionError:
        tried = answers(self.downloader.attempts)
        lines = [f"{lack}. {remedy}; `strf fetch --check-sources` says which archives answer."]
        for title, said in (("Rejected:", dict.fromkeys(self.rejected)), ("Tried:", tried)):
            lines += [title, *(f"  {line}" for line in said)] if said else []
        return SolutionError("\n".join(lines), code="download-failed")


def answers(attempts: Sequence[Attempt]) -> list[str]:
    groups: dict[tuple[str, str], dict[str, None]] = {}
    for attempt in attempts:
        groups.setdefault((attempt.url.split("/")[2], attempt.answer), {})[attempt.url] = None
    lines = []
    for (host, answer), urls in groups.items():
        lines += [f"{url}: {answer}" for url in list(urls)[:MOST_ANSWERS]]
        if len(urls) > MOST_ANSWERS:
            lines.append(f"{len(urls) - MOST_ANSWERS} more at {host}: {answer}")
    return lines


def contents(files: Sequence[File]) -> list[Any]:
    return [file.item.content for file in files if file.item]


def items(files: Sequence[File]) -> list[Item]:
    return [replace(file.item, origin=file.origin) for file in files if file.item]


@contextmanager
def supplying(progress: Progress) -> Iterator[Supplier]:
    transfer = progress.transfer if isinstance(progress, StepsAndTransfers) else None
    with Downloader(said := Notes(), transfer) as downloader:
        yield Supplier(downloader, said, progress)


def check_sources(progress: Progress) -> list[dict[str, Any]]:
    progress("Trying each source")
    with supplying(progress) as supplier:
        return [asdict(answer) for answer in supplier.finder.probe()]
