"""The header of a RINEX 2, 3 or 4 observation file, and the header lines that amend it later.

``georinex.rinexheader`` is not used: it refuses RINEX 4, trimmed or shifted labels and non-ASCII
bytes, and cannot apply the lines of an event. The tests hold the two equal where it works.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from strf_plugin.errors import FormatError
from strf_plugin.formats.observation.names import PLACEHOLDER, igs_antenna_type, station_name
from strf_plugin.formats.source import HEAD_BYTES, Source, decode_text

MAX_HEADER_BYTES = 1 << 20
"""The longest real headers, with a count for every satellite and signal, are about 60 kB."""

ANY_SYSTEM = "*"
"""The key of the one list of signals that RINEX 2 has for all systems."""

_SYSTEMS = "GRESCJI"
_END = re.compile(rb"END OF HEADER *(?:\n|\Z)")
_OWN_TIME_SYSTEM = {"G": "GPS", "R": "GLO", "E": "GAL", "C": "BDT", "J": "QZS", "I": "IRN"}


@dataclass(frozen=True)
class ObservationHeader:
    """What a header says. Times are as tagged, in ``time_system``."""

    filename: str
    version: float = 0.0
    system: str = "G"
    marker_name: str = ""
    marker_number: str = ""
    marker_type: str = ""
    receiver: str = ""
    antenna_type: str = ""
    """Model and radome in the 20 columns of the IGS; empty if unknown."""
    antenna_serial: str = ""
    antenna_azimuth_deg: float = 0.0
    """Of the antenna's north mark, from north through east."""
    antenna_tilt_deg: float = 0.0
    """Of that mark's direction, above the horizon."""
    antenna_delta_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Height, east and north of the antenna from the marker."""
    position_m: tuple[float, float, float] | None = None
    """None if absent or zero."""
    signals: Mapping[str, list[str]] = field(default_factory=dict)
    """By system. RINEX 2 gives its one list under each system that the file may hold."""
    interval_s: float | None = None
    first_time: np.datetime64 | None = None
    last_time: np.datetime64 | None = None
    time_system: str = "GPS"
    glonass_channels: Mapping[str, int] = field(default_factory=dict)
    scale_factors: Mapping[str, int] = field(default_factory=dict)
    """Divisors of the stored values, by system ("G") or by system and signal ("GL1C")."""
    wavelength_factors: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """RINEX 2 factors of L1 and L2, by default ("G") or by satellite; 2 means half cycles."""
    clock_offset_applied: bool = False
    antenna_model_applied: bool = False
    labels: frozenset[str] = frozenset()
    """Of the lines that were understood."""

    @property
    def station(self) -> str:
        """The name of the marker, or of the file if the marker has none."""
        return station_name(self.marker_name, self.filename)

    def scale_factor(self, system: str, code: str) -> int:
        return self.scale_factors.get(system + code, self.scale_factors.get(system, 1))

    @property
    def is_named(self) -> bool:
        return not PLACEHOLDER.fullmatch(self.marker_name)


def read_observation_header(source: Source) -> ObservationHeader:
    """Read the header alone, unpacking no more of the file than it takes."""
    for size in (HEAD_BYTES // 4, MAX_HEADER_BYTES):
        start = source.head(size)
        if _END.search(start):
            break
    return split_header(start, source.name)[0]


def has_whole_header(text: bytes) -> bool:
    return len(text) >= MAX_HEADER_BYTES or b"END OF HEADER" in text


def split_header(text: bytes, name: str) -> tuple[ObservationHeader, int]:
    """The header at the start of ``text``, and its length in bytes."""
    if b"RINEX VERSION / TYPE" not in text[:HEAD_BYTES]:
        raise FormatError(f"{name}: not a RINEX file: it has no RINEX VERSION / TYPE line")
    end = _END.search(text, 0, MAX_HEADER_BYTES)
    if end is None:
        raise FormatError(f"{name}: END OF HEADER is missing; the file is truncated or damaged")
    header = amend(ObservationHeader(name), text[: end.start()].split(b"\n"), 1)
    if not header.version or not header.signals:
        raise FormatError(f"{name}: the header has no version or lists no signals; repair it")
    return header, end.end()


def amend(header: ObservationHeader, lines: Iterable[bytes], first_line: int) -> ObservationHeader:
    """Apply header lines, of which the first has number ``first_line`` in the file."""
    for label, (number, cards) in _cards(lines, first_line).items():
        parse, is_essential = _PARSERS[label]
        try:
            header = replace(header, **parse(header, cards))
        except (ValueError, IndexError, OverflowError) as error:
            if is_essential:
                raise FormatError(
                    f"{header.filename}, line {number}: {label} cannot be used ({error}); "
                    "repair the line or convert the file again"
                ) from error
        else:
            header = replace(header, labels=header.labels | {label})
    return header


def _cards(lines: Iterable[bytes], first_line: int) -> dict[str, tuple[int, list[str]]]:
    """The contents of the lines under each known label, and the number of the first of them."""
    cards: dict[str, tuple[int, list[str]]] = {}
    for number, line in enumerate(lines, first_line):
        found = _LABEL.search(line[:200].rstrip())
        if found is None:
            continue
        content = line[: found.start()]
        if found.start() == 60 and not content.isascii():
            # The writer counted columns in bytes. Fillers keep the later fields in place.
            text = decode_text(content)
            if len(text) < 60:
                text = "".join(char + "\0" * (len(char.encode()) - 1) for char in text)
        else:
            text = decode_text(content)
        cards.setdefault(found[0].decode(), (number, []))[1].append(text)
    return cards


def _text(card: str, start: int = 0, end: int = 60) -> str:
    return "".join(filter(str.isprintable, card[start:end])).strip()


def _triple(card: str) -> tuple[float, ...]:
    words = card.upper().replace("D", "E").replace(",", ".").split()
    if len(words) != 3:
        words = [card[start : start + 14].strip() or "0" for start in (0, 14, 28)]
    values = tuple(map(float, words))
    if not all(map(math.isfinite, values)):
        raise ValueError("not a number")
    return values


def _time(card: str) -> np.datetime64:
    *date, second = card[:48].split()[:6]
    year, month, day, hour, minute = map(int, date)
    whole_ns = minute_ns(year, month, day, hour, minute)
    return np.datetime64(whole_ns + round(float(second) * 1e9), "ns")


def minute_ns(year: int, month: int, day: int, hour: int, minute: int) -> int:
    """Nanoseconds since 1970. Two-digit years run from 1980 to 2079."""
    if year < 100:
        year += 1900 if year >= 80 else 2000
    if not 1980 <= year < 2200:
        raise ValueError(f"year {year}")
    since = datetime(year, month, day, hour, minute) - datetime(1970, 1, 1)
    return (since.days * 86_400 + since.seconds) * 10**9


Changes = dict[str, Any]


def _version(header: ObservationHeader, cards: list[str]) -> Changes:
    number, kind = cards[0].upper().split()[:2]
    version = float(number)
    if not kind.startswith("O"):
        raise ValueError("this is not an observation file")
    if not 2 <= version < 5:
        raise ValueError(f"version {number} is not RINEX 2, 3 or 4")
    if header.version and (header.version < 3) != (version < 3):
        raise ValueError("files of different versions are joined here")
    name = cards[0][40:].upper().strip() or "G"
    system = {"GLO": "R", "GAL": "E", "BEI": "C", "BDS": "C"}.get(name[:3], name[0])
    return {
        "version": version,
        "system": system,
        "time_system": _OWN_TIME_SYSTEM.get(system, "GPS"),
        "antenna_azimuth_deg": 0.0,
        "antenna_tilt_deg": 0.0,
        "scale_factors": {},
        "wavelength_factors": {},
    }


def _signals(header: ObservationHeader, cards: list[str]) -> Changes:
    lists: dict[str, tuple[int, list[str]]] = {}
    codes: list[str] = []
    for card in cards:
        if card[:6].strip():
            codes = []
            system, count = (ANY_SYSTEM, card[:6]) if header.version < 3 else (card[0], card[1:6])
            lists[system] = (int(count), codes)
        codes += card[6:].upper().split()
    signals = dict(header.signals)
    for system, (declared, codes) in lists.items():
        if len(codes) != declared:
            raise ValueError(f"{declared} signals are announced and {len(codes)} listed")
        if not all(re.fullmatch("[A-Z][0-9A-Z]{1,2}", code) for code in codes):
            raise ValueError("a signal code is not valid")
        signals |= dict.fromkeys(_SYSTEMS if system == ANY_SYSTEM else system, codes)
    return {"signals": signals}


def _scale_factors(header: ObservationHeader, cards: list[str]) -> Changes:
    factors = dict(header.scale_factors)
    system, factor = "", 0
    for card in cards:
        codes = re.findall(r"[A-Z][0-9A-Z]{1,2}", card[6:].upper())
        if card[0] != " ":
            system, factor = card[0], int(card[1:].split()[0])
            if not codes:
                factors = {key: value for key, value in factors.items() if key[0] != system}
        elif not codes:
            continue
        if factor < 1:
            raise ValueError("the factor is not positive")
        factors |= {system + code: factor for code in codes or [""]}
    return {"scale_factors": factors}


def _rinex_2_scale_factors(header: ObservationHeader, cards: list[str]) -> Changes:
    """RINEX 2.20 gives a factor, a count and the signals, which hold for every system."""
    as_rinex_3 = [
        f"{system if card[:6].strip() else ' '} {card[:6].strip():>4} {card[6:]}"
        for system in _SYSTEMS
        for card in cards
    ]
    return _scale_factors(header, as_rinex_3)


def _antenna(_: ObservationHeader, cards: list[str]) -> Changes:
    serial = _text(cards[-1], 0, 20)
    return {
        "antenna_type": igs_antenna_type(_text(cards[-1], 20, 44)),
        "antenna_serial": "" if PLACEHOLDER.fullmatch(serial) else serial,
    }


def _zero_azimuth(_: ObservationHeader, cards: list[str]) -> Changes:
    azimuth_deg = float(_text(cards[-1]).upper().replace("D", "E").replace(",", ".") or 0)
    if not math.isfinite(azimuth_deg):
        raise ValueError("not a number")
    return {"antenna_azimuth_deg": azimuth_deg % 360}


def _zero_direction(_: ObservationHeader, cards: list[str]) -> Changes:
    """At a fixed station the vector is north, east and up. Zeros say nothing."""
    north, east, up = _triple(cards[-1])
    if not (north or east or up):
        return {}
    return {
        "antenna_azimuth_deg": math.degrees(math.atan2(east, north)) % 360,
        "antenna_tilt_deg": math.degrees(math.atan2(up, math.hypot(north, east))),
    }


def _wavelength_factors(header: ObservationHeader, cards: list[str]) -> Changes:
    factors = dict(header.wavelength_factors)
    for card in cards:
        pair = (int(card[:6].strip() or 1), int(card[6:12].strip() or 1))
        numbers = re.findall(r"\d+", card[18:])
        factors |= dict.fromkeys([f"G{int(number):02}" for number in numbers] or ["G"], pair)
    return {"wavelength_factors": factors}


def _first_time(header: ObservationHeader, cards: list[str]) -> Changes:
    named = re.search("GPS|GLO|GAL|QZS|BDT|BDS|IRN|UTC|TAI", cards[0].upper())
    changes: Changes = {}
    if named:
        changes["time_system"] = named[0].replace("BDS", "BDT")
        changes["labels"] = header.labels | {"time system"}
    with suppress(ValueError, OverflowError):
        changes["first_time"] = _time(cards[0])
    return changes


def _position(_: ObservationHeader, cards: list[str]) -> Changes:
    position_m = _triple(cards[0])
    return {"position_m": position_m if any(position_m) else None}


def _interval(_: ObservationHeader, cards: list[str]) -> Changes:
    interval_s = float(cards[0].split()[0])
    return {"interval_s": interval_s if 0 < interval_s < math.inf else None}


def _channels(header: ObservationHeader, cards: list[str]) -> Changes:
    slots = re.findall(r"R([ \d]\d) +([-+]?\d\d?)", " ".join(cards), re.ASCII)
    channels = {f"R{int(slot):02}": int(channel) for slot, channel in slots}
    return {"glonass_channels": {**header.glonass_channels, **channels}}


# For each label: its parser, and whether the data would be misread without it.
_PARSERS: dict[str, tuple[Callable[[ObservationHeader, list[str]], Changes], bool]] = {
    "RINEX VERSION / TYPE": (_version, True),
    "# / TYPES OF OBSERV": (_signals, True),
    "SYS / # / OBS TYPES": (_signals, True),
    "SYS / SCALE FACTOR": (_scale_factors, True),
    "OBS SCALE FACTOR": (_rinex_2_scale_factors, True),
    "ANTENNA: DELTA H/E/N": (lambda _, cards: {"antenna_delta_m": _triple(cards[-1])}, True),
    "ANTENNA: ZERODIR AZI": (_zero_azimuth, True),
    "ANTENNA: ZERODIR XYZ": (_zero_direction, True),
    "ANT # / TYPE": (_antenna, False),
    "MARKER NAME": (lambda _, cards: {"marker_name": _text(cards[0])}, False),
    "MARKER NUMBER": (lambda _, cards: {"marker_number": _text(cards[0], 0, 20)}, False),
    "MARKER TYPE": (lambda _, cards: {"marker_type": _text(cards[0], 0, 20).upper()}, False),
    "REC # / TYPE / VERS": (lambda _, cards: {"receiver": _text(cards[-1], 20, 40)}, False),
    "APPROX POSITION XYZ": (_position, False),
    "INTERVAL": (_interval, False),
    "TIME OF FIRST OBS": (_first_time, False),
    "TIME OF LAST OBS": (lambda _, cards: {"last_time": _time(cards[0])}, False),
    "GLONASS SLOT / FRQ #": (_channels, False),
    "WAVELENGTH FACT L1/2": (_wavelength_factors, False),
    "RCV CLOCK OFFS APPL": (lambda _, cards: {"clock_offset_applied": int(cards[0]) == 1}, False),
    "SYS / PCVS APPLIED": (
        lambda _, cards: {"antenna_model_applied": any(card[1:].strip() for card in cards)},
        False,
    ),
}
_LABEL = re.compile(f"(?:{'|'.join(map(re.escape, _PARSERS))})$".encode())
