"""How station names, lists and times are spelled, in messages and in results."""

from collections.abc import Iterable

import numpy as np

MOST_LISTED = 6
"""A message names this many items, and counts the rest."""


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
