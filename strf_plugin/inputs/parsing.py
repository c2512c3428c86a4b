"""The values of options as users write them, checked. Each parser takes a name and a value."""

import math
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, TypeAlias

import numpy as np

from strf_plugin.errors import UsageError
from strf_plugin.network.stations.signals import BAND_PAIRS
from strf_plugin.timing.link_delays import LinkDelays
from strf_plugin.wording import standard_name

Moment: TypeAlias = str | date | np.datetime64
GivenDelays: TypeAlias = float | str | Mapping[str, float] | Iterable[str]

LONGEST_LINK_DELAY_S = 1e-3
"""Cables and electronics delay by microseconds at most; more is another unit."""

ALL_SYSTEMS = "".join(BAND_PAIRS)

CHOICES = {
    "orbits": ("relaxed", "fixed", "free"),
    "ambiguities": ("auto", "float"),
    "reader": ("fast", "georinex"),
}


def parse_moment(name: str, value: Moment) -> np.datetime64:
    """ISO 8601 or a date, in GPS time. A zone is refused: it would suggest UTC."""
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    try:
        if text[10:].upper().endswith("Z") or {"+", "-"} & set(text[10:]) or text[4:5] != "-":
            raise ValueError
        moment = np.datetime64(text)
        if not np.datetime64("1980") <= moment < np.datetime64("2200"):
            raise ValueError
    except ValueError:
        raise UsageError(
            f"--{name} {text!r} is no GPS time; write ISO 8601 without a zone, as 2016-01-05T12:00."
        ) from None
    return moment.astype("datetime64[ns]")


def parse_systems(name: str, value: str) -> str:
    letters = set(str(value).upper()) - set(", +[](){}'")
    if not letters or letters - set(ALL_SYSTEMS):
        raise UsageError(
            f"--{name} {value!r}: give letters of G (GPS), R (GLONASS), E (Galileo), C (BeiDou) "
            "and J (QZSS), such as GE."
        )
    return "".join(letter for letter in ALL_SYSTEMS if letter in letters)


def parse_link_delays(name: str, value: GivenDelays) -> LinkDelays:
    if isinstance(value, Mapping):
        value = [f"{link}={seconds}" for link, seconds in value.items()]
    delays = []
    for text in map(
        str, [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
    ):
        link, _, seconds = text.rpartition("=")
        station, _, reference = link.partition("-")
        if not abs(_number(seconds)) < LONGEST_LINK_DELAY_S or (
            link and not (station and reference)
        ):
            raise UsageError(
                f"--link-delay {text!r} must read STATION-REFERENCE=SECONDS, as MOST-IRKU=12.5e-9, "
                "or be seconds alone for every link."
            )
        delays.append((standard_name(station), standard_name(reference), float(seconds)))
    return tuple(delays)


def parse_station(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise UsageError(f"--{name} takes the name of one station, not {value!r}.")
    return standard_name(value)


def parse_mobile(name: str, value: str | Iterable[str]) -> str | tuple[str, ...]:
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return parse_station(name, value)
    names = sorted(value, key=str) if isinstance(value, set | frozenset) else list(value)
    if not names:
        raise UsageError(f"--{name} takes the names of stations, not an empty list.")
    return tuple(dict.fromkeys(parse_station(name, one) for one in names))


def parse_choice(name: str, value: str, choices: Mapping[str, tuple[str, ...]] = CHOICES) -> str:
    if str(value).lower() not in choices[name]:
        raise UsageError(f"--{name} must be {' or '.join(choices[name])}, not {value!r}.")
    return str(value).lower()


def parse_switch(name: str, value: bool) -> bool:
    if value not in (True, False):
        raise UsageError(f"--{name.replace('_', '-')} is True or False, not {value!r}.")
    return bool(value)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def parse_positive(name: str, value: float) -> float:
    if not 0 < _number(value) < 1e9:
        raise UsageError(f"--{name.replace('_', '-')} must be a positive number, not {value!r}.")
    return float(value)


def parse_mask(name: str, value: float) -> float:
    if not 0 <= _number(value) < 90:
        raise UsageError(f"--{name} must be from 0 to below 90 degrees, not {value!r}.")
    return float(value)


def parse_name(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise UsageError(f"--{name} takes a name, not {value!r}.")
    return value.strip()
