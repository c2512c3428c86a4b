"""Which of the archives' addresses answer."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime

from strf_plugin.sources.archives import Archive, Table
from strf_plugin.sources.downloads import Downloader, Unavailable
from strf_plugin.sources.filenames import fields
from strf_plugin.sources.spans import DAY, HOUR, WEEK

AGES = {"hourly": 3 * HOUR, "orbits": WEEK, "weekly": 4 * WEEK}
USUAL_AGE = 4 * DAY
"""Of the folder that is tried: old enough to be filled, and not yet cleared."""


@dataclass(frozen=True)
class Answer:
    source: str
    holding: str
    """The key of the address in the table of archives, such as ``daily``."""
    url: str
    ok: bool
    detail: str
    """How many names the folder lists, or why it lists none."""


def probe(downloader: Downloader, table: Table, now: datetime) -> list[Answer]:
    def ask(archive: Archive) -> list[Answer]:
        answers, is_open = [], archive.is_open()
        for holding, addresses in archive.folders.items():
            values = fields(now - AGES.get(holding, USUAL_AGE)) | {
                "frame": next(iter(table.frames))
            }
            for address in addresses:
                url = address.removesuffix("{station}/").format_map(values)
                closed = False, f"not tried: .netrc has no login for {archive.login}"
                outcome = _outcome(downloader, url) if is_open else closed
                answers.append(Answer(archive.name, holding, url, *outcome))
        return answers

    with ThreadPoolExecutor(len(table.archives)) as pool:
        return [answer for answers in pool.map(ask, table.archives) for answer in answers]


def _outcome(downloader: Downloader, url: str) -> tuple[bool, str]:
    try:
        count = len(downloader.listing(url, max_age_s=0))
    except Unavailable as error:
        return False, error.reason
    # An expired listing from the cache is no answer.
    attempt = next(each for each in reversed(downloader.attempts) if each.url == url)
    if not attempt.is_ok:
        return False, attempt.answer
    return count > 0, f"{count} listed"
