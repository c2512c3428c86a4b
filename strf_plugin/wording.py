"""How station names, lists and times are spelled, in messages and in results."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

MOST_LISTED = 6
"""A message names this many items, and counts the rest."""

LONG_NAME = re.compile(r"[A-Z0-9]{4}\d\d[A-Z]{3}")
"""The IGS's: four characters for the site, a digit each for monument and receiver, a country."""


def whole_name(text: str) -> str:
    """In capitals, with single spaces, and without a DOMES number after it."""
    return re.sub(r"(?<=\S) \d{5}[MS]\d{3}\w?$", "", " ".join(text.upper().split()))


def standard_name(text: str) -> str:
    """The whole name; but ``BRUX`` for ``BRUX00BEL``, the first monument and receiver of a site."""
    name = whole_name(text)
    return name[:4] if LONG_NAME.fullmatch(name) and name[4:6] == "00" else name


@lru_cache(maxsize=1 << 14)
def site_key(name: str) -> str:
    """Equal for the names of one mark: ``CP 2`` and ``cp-2``, ``BRUX`` and ``BRUX01BEL``.

    Between digits a separator counts, as 1-12 is not 11-2.
    """
    if LONG_NAME.fullmatch(name := whole_name(name)):
        return name[:4] if name[4] == "0" else f"{name[:5]}0{name[6:]}"
    return re.sub(r"(?<!\d) | (?!\d)", "", re.sub(r"[\W_]+", " ", name)) or name


def find_station(asked: str, names: Iterable[str]) -> str | None:
    """Which of ``names`` is meant; None if none is, or several could be.

    The same spelling wins, then another name of the same mark. Last, four characters stand for
    the one name that begins with them, but never the reverse.
    """
    names, whole = list(dict.fromkeys(names)), whole_name(asked)
    found = (
        [name for name in names if whole_name(name) == whole]
        or [name for name in names if standard_name(name) == standard_name(asked)]
        or [name for name in names if site_key(name) == site_key(asked)]
        or [name for name in names if whole in (station_label(name), marker_label(name))]
    )
    return _only(found)


def match_stations(listed: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """For the names in a file of clocks, which of ``names`` each one is.

    Such files may cut ``ROVER`` to ``ROVE``. A numbered name is never taken for its first four
    characters, as ``BRUX`` is not ``BRUX2``, and no station gets the records of two.
    """
    names, claims = list(names), defaultdict(list)
    for text in listed:
        name = find_station(text, names)
        if name and (site_key(name) == site_key(text) or not re.search(r"\d", name)):
            claims[name].append(text)
    return {
        chosen: name
        for name, texts in claims.items()
        if (chosen := name if name in texts else find_station(name, texts) or _only(texts))
    }


def _only(names: list[str]) -> str | None:
    return names[0] if len(names) == 1 else None


def marker_label(name: str) -> str:
    """The first four letters and digits, by which results know a station that observed."""
    return re.sub("[^A-Z0-9]", "", name.split(".")[0].upper())[:4] or name


def station_label(name: str) -> str:
    """The first four characters, by which results know a station of a table."""
    return name.strip()[:4].strip().upper()


def listing(items: Iterable[object]) -> str:
    """The first few items, and how many follow."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - MOST_LISTED} more" if len(words) > MOST_LISTED else ""
    return ", ".join(words[:MOST_LISTED]) + rest


def iso(time: np.datetime64) -> str:
    """ISO 8601, to the nearest second."""
    return str((time + np.timedelta64(500, "ms")).astype("datetime64[s]"))


def describe_time(time: np.datetime64) -> str:
    return iso(time).replace("T", " ")


def describe_span(first: np.datetime64, last: np.datetime64) -> str:
    return f"{describe_time(first)} to {describe_time(last)}"
