"""The options of a solution, checked once."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any, TypeAlias

import numpy as np

from strf_plugin.errors import UsageError
from strf_plugin.network.signals import BAND_PAIRS
from strf_plugin.network.stations import station_label

Moment: TypeAlias = str | date | np.datetime64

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
            **dict.fromkeys(_CHOICES, _choice),
            "systems": parse_systems,
            "mask": _mask,
            "header_positions": lambda _, value: bool(value),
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
    letters = set("".join(value).upper()) - set(", +")
    if not letters or letters - set(ALL_SYSTEMS):
        raise UsageError(
            f"--{name} {value!r}: give letters of G (GPS), R (GLONASS), E (Galileo), C (BeiDou) "
            "and J (QZSS), such as GE."
        )
    return "".join(letter for letter in ALL_SYSTEMS if letter in letters)


def _station(name: str, value: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise UsageError(f"--{name} takes the name of one station, not {value!r}.")
    return station_label(value)


def _choice(name: str, value: str) -> str:
    if str(value).lower() not in _CHOICES[name]:
        raise UsageError(f"--{name} must be {' or '.join(_CHOICES[name])}, not {value!r}.")
    return str(value).lower()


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
