"""The options of a solution, checked once."""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any, TypeAlias

import numpy as np

from strf_plugin.errors import Notes, SolutionError, UsageError
from strf_plugin.network.stations.signals import BAND_PAIRS
from strf_plugin.wording import station_label

Moment: TypeAlias = str | date | np.datetime64
LinkDelays: TypeAlias = tuple[tuple[str, str, float], ...]
"""Station, reference and seconds. Empty names stand for every other link."""
GivenDelays: TypeAlias = float | str | Mapping[str, float] | Iterable[str]

LONGEST_LINK_DELAY_S = 1e-3
"""Cables and electronics delay by microseconds at most; more is another unit."""

DEFAULT_MASK_DEG = 7.0
"""Low satellites separate height from zenith delay; below 7° mapping and multipath errors win."""

ALL_SYSTEMS = "".join(BAND_PAIRS)

_CHOICES = {
    "orbits": ("relaxed", "fixed", "free"),
    "ambiguities": ("auto", "float"),
    "reader": ("fast", "georinex"),
}


@dataclass(frozen=True)
class Options:
    """The keywords of `strf_plugin.solve`, which describes them. Build with `Options.of`."""

    mobile: str | None = None
    reference: str | None = None
    orbits: str = "relaxed"
    orbit_sigma: float | None = None
    systems: str | None = None
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    interval: float | None = None
    mask: float = DEFAULT_MASK_DEG
    ambiguities: str = "auto"
    header_positions: bool = False
    reader: str = "fast"
    link_delay: LinkDelays = ()

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """From keywords as users write them; None stands for the default."""
        given = {name: value for name, value in given.items() if value is not None}
        if unknown := sorted(set(given) - set(cls.__dataclass_fields__)):
            raise UsageError(f"Unknown option {', '.join(unknown)}.")
        converters: dict[str, Callable[[str, Any], Any]] = {
            **dict.fromkeys(("mobile", "reference"), _station),
            **dict.fromkeys(("start", "end"), parse_moment),
            **dict.fromkeys(("orbit_sigma", "interval"), _positive),
            **dict.fromkeys(_CHOICES, parse_choice),
            "systems": parse_systems,
            "mask": _mask,
            "link_delay": _link_delays,
            "header_positions": _switch,
        }
        options = cls(**{name: converters[name](name, value) for name, value in given.items()})
        if options.start is not None and options.end is not None and options.end <= options.start:
            raise UsageError("--end must come after --start.")
        if options.orbit_sigma is not None and options.orbits != "relaxed":
            raise UsageError(
                "--orbit-sigma is the prior of --orbits relaxed, and has no other use."
            )
        return options

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=lambda time: str(time.astype("datetime64[ms]")))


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
            f"--{name} {text!r} is no GPS time; write it as 2016-01-05T12:00, without a zone."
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


def given_delay_s(delays: LinkDelays, station: str, reference: str) -> float | None:
    found = {(b, a): -seconds for a, b, seconds in delays}
    found |= {(a, b): seconds for a, b, seconds in delays}
    return found.get((station, reference), found.get(("", "")))


def check_link_delays(delays: LinkDelays, links: Iterable[tuple[str, str]], notes: Notes) -> None:
    pairs = [set(ends) for ends in links]
    for station, reference, _ in delays:
        if {station, reference} not in pairs and (station or not pairs):
            name = f" {station}-{reference}" * bool(station)
            notes.warn(f"--link-delay is given, but there is no clock link{name}.")


def _link_delays(name: str, value: GivenDelays) -> LinkDelays:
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
        delays.append((station_label(station), station_label(reference), float(seconds)))
    return tuple(delays)


def _station(name: str, value: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise UsageError(f"--{name} takes the name of one station, not {value!r}.")
    return station_label(value)


def parse_choice(name: str, value: str, choices: Mapping[str, tuple[str, ...]] = _CHOICES) -> str:
    if str(value).lower() not in choices[name]:
        raise UsageError(f"--{name} must be {' or '.join(choices[name])}, not {value!r}.")
    return str(value).lower()


def _switch(name: str, value: bool) -> bool:
    if value not in (True, False):
        raise UsageError(f"--{name.replace('_', '-')} is True or False, not {value!r}.")
    return bool(value)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _positive(name: str, value: float) -> float:
    if not 0 < _number(value) < 1e9:
        raise UsageError(f"--{name.replace('_', '-')} must be a positive number, not {value!r}.")
    return float(value)


def _mask(name: str, value: float) -> float:
    if not 0 <= _number(value) < 90:
        raise UsageError(f"--{name} must be from 0 to below 90 degrees, not {value!r}.")
    return float(value)


def require_reference(reference: str, names: Sequence[str]) -> int:
    if reference not in names:
        raise SolutionError(
            f"The reference {reference} is not among the stations that are used "
            f"({', '.join(names)}). Check --reference."
        )
    return names.index(reference)
