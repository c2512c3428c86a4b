"""How station names, lists and times are spelled, in messages and in results."""

import re
from collections.abc import Iterable

import numpy as np

MOST_LISTED = 6
"""A message names this many items, and counts the rest."""

LONG_NAME = re.compile(r"[A-Z0-9]{4}\d\d[A-Z]{3}")
"""The IGS's: four characters for the site, a digit each for monument and receiver, a country."""


def whole_name(text: str) -> str:
    """In capitals, with single spaces, and without a DOMES number after it."""
    return re.sub(r"(?<=\S) \d{5}[MS]\d{3}$", "", " ".join(text.upper().split()))


def name_key(name: str) -> str:
    """Equal for ``CP 2``, ``cp-2`` and ``CP2``. Between digits a separator counts, as in 1-12."""
    words = re.sub(r"[\W_]+", " ", whole_name(name))
    return re.sub(r"(?<!\d) | (?!\d)", "", words) or name


def same_station(one: str, other: str) -> bool:
    """Whether two names can be of one mark. Only an IGS name is also known by four characters."""
    short, long = sorted((name_key(one), name_key(other)), key=len)
    if not LONG_NAME.fullmatch(long):
        return short == long
    return short == long[:4] or short[:5] + short[6:] == long[:5] + long[6:]


def find_station(asked: str, names: Iterable[str]) -> str | None:
    """Which of ``names`` is meant; None if none is, or several could be.

    The same spelling wins, then one with other separators, then another form of an IGS name.
    Last, four characters stand for the one name that begins with them, but never the reverse.
    """
    names, whole, key = list(dict.fromkeys(names)), whole_name(asked), name_key(asked)
    found = (
        [name for name in names if whole_name(name) == whole]
        or [name for name in names if name_key(name) == key]
        or [name for name in names if same_station(name, asked)]
        or [name for name in names if whole in (station_label(name), marker_label(name))]
    )
    return found[0] if len(found) == 1 else None


def marker_label(name: str) -> str:
    """The first four letters and digits, by which results know a station that observed."""
    return re.sub("[^A-Z0-9]", "", name.split(".")[0].upper())[:4] or name


def station_label(name: str) -> str:
    """The label of a station: ``BRUX`` for ``brux00bel`` and for ``BRUX 13101M010``."""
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
