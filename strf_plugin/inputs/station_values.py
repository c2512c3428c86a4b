"""Options that give one value for each station: antennas, positions and receiver delays."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pymap3d

from strf_plugin.arrays import Floats
from strf_plugin.errors import UsageError
from strf_plugin.formats.catalogues.solutions import on_earth
from strf_plugin.formats.observation.names import igs_antenna_type
from strf_plugin.formats.tables.angles import AngleError, AngleKind, parse_angle
from strf_plugin.formats.tables.columns import SECONDS
from strf_plugin.formats.tables.receiver_delays import is_absurd
from strf_plugin.models.spherical import geodetic

Value = TypeVar("Value")
ByStation: TypeAlias = tuple[tuple[str, Value], ...]
"""Names as the user wrote them, in alphabetical order, each with its value."""
Triple: TypeAlias = tuple[float, float, float]
"""Latitude, longitude and ellipsoidal height, or X, Y and Z."""

GivenAntennas: TypeAlias = str | Mapping[str, str] | Iterable[str]
GivenHeights: TypeAlias = float | str | Mapping[str, float] | Iterable[str]
GivenReceiverDelays: TypeAlias = str | Mapping[str, float | str] | Iterable[str]
GivenPositions: TypeAlias = str | Mapping[str, str | Sequence[float] | Floats] | Iterable[str]

MOBILE = ""
"""Stands for the name where the user gave none."""

ANTENNA_HEIGHT_M = (-5.0, 50.0)
"""From below a mark in a tunnel's roof to a survey tower. More is centimetres or an altitude."""

HEIGHT_M = (-600.0, 9000.0)
"""Ellipsoidal heights of land, from the Dead Sea to Everest."""

_ANTENNA_TYPE = re.compile(r"(?=.*[A-Z])[ -~]{1,20}")


def parse_antennas(name: str, value: GivenAntennas) -> ByStation[str]:
    return _by_station(name, value, _antenna_type)


def parse_heights(name: str, value: GivenHeights) -> ByStation[float]:
    return _by_station(name, value, _antenna_height_m)


def parse_positions(name: str, value: GivenPositions) -> ByStation[Triple]:
    return _by_station(name, value, _position, needs_name=True)


def parse_receiver_delays(name: str, value: GivenReceiverDelays) -> ByStation[float]:
    return _by_station(name, value, _receiver_delay_s, needs_name=True)


def ecef_m(position: Triple) -> Floats:
    return np.array(position if _is_cartesian(position) else pymap3d.geodetic2ecef(*position))


def _by_station(
    name: str, given: Any, parse: Callable[[Any], Value], *, needs_name: bool = False
) -> ByStation[Value]:
    flag = f"--{name.replace('_', '-')}"
    if isinstance(given, Mapping):
        pairs = [(str(station), value) for station, value in given.items()]
    else:
        is_one = isinstance(given, str) or not np.iterable(given)
        pairs = [str(item).rpartition("=")[::2] for item in ([given] if is_one else given)]
    found: dict[str, Value] = {}
    for station, value in pairs:
        station = station.strip()
        text = f"{station}={value}" if station else str(value)
        if needs_name and not station:
            raise UsageError(f"{flag} {text!r} names no station; write STATION={text}.")
        try:
            parsed = parse(value)
        except (ValueError, AngleError) as reason:
            raise UsageError(f"{flag} {text!r}: {reason}.") from None
        if found.setdefault(station, parsed) != parsed:
            raise UsageError(f"{flag} is given twice for {station or 'the mobile'}; give one.")
    return tuple(sorted(found.items()))


def _antenna_type(value: Any) -> str:
    antenna_type = igs_antenna_type(" ".join(str(value).upper().split()))
    is_whole = "".join(antenna_type.split()) == "".join(str(value).upper().split())
    if not (is_whole and _ANTENNA_TYPE.fullmatch(antenna_type)):
        raise ValueError("give the IGS name with its radome, as 'LEIAR20 LEIM'")
    return antenna_type


def _antenna_height_m(value: Any) -> float:
    lowest, highest = ANTENNA_HEIGHT_M
    if not lowest <= (height_m := _number(value)) <= highest:
        raise ValueError(
            f"give the vertical height above the marker in metres, from {lowest:g} to {highest:g}"
        )
    return height_m


def _receiver_delay_s(value: Any) -> float:
    text = str(value).strip()
    number = text.rstrip("mnpus")
    try:
        delay_s = float(number.replace(",", ".")) * SECONDS[text[len(number) :]]
    except (ValueError, KeyError):
        delay_s = math.nan
    if math.isnan(delay_s) or is_absurd(delay_s):
        raise ValueError("give the total delay in seconds, as 188.1e-9, or as 188.1ns")
    return delay_s


def _position(value: Any) -> Triple:
    if isinstance(value, str):
        text = value.strip(" ()[]")
        value = text.split(";" if ";" in text else "," if "," in text else None)
    if not np.iterable(value) or len(fields := list(value)) != 3:
        raise ValueError(
            "give LAT,LON,HEIGHT or X,Y,Z; with decimal commas, separate them by semicolons"
        )
    first, second, third = map(_number, fields)
    if _is_cartesian((first, second, third)):
        position_m = np.array([first, second, third])
        if not (on_earth(position_m) and HEIGHT_M[0] < geodetic(position_m)[2] < HEIGHT_M[1]):
            raise ValueError(
                "as X,Y,Z in metres this is not on the Earth's surface; convert projected "
                "coordinates to latitude and longitude"
            )
        return first, second, third
    latitude, longitude = _angle_deg(fields[0], "latitude"), _angle_deg(fields[1], "longitude")
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360):
        raise ValueError("give the latitude up to 90°, then the longitude from -180° to 360°")
    if not HEIGHT_M[0] < third < HEIGHT_M[1]:
        raise ValueError(
            f"give the ellipsoidal height in metres, from {HEIGHT_M[0]:g} to {HEIGHT_M[1]:g}"
        )
    return latitude, longitude, third


def _is_cartesian(position: Triple) -> bool:
    """No angle is this large, and no ECEF position but at the poles has X and Y both smaller."""
    return abs(position[0]) > 360 or abs(position[1]) > 360 or abs(position[2]) > 1e6


def _angle_deg(value: Any, kind: AngleKind) -> float:
    return parse_angle(value, kind) if isinstance(value, str) else _number(value)


def _number(value: Any) -> float:
    try:
        return float(str(value).strip().removesuffix("m").replace(",", "."))
    except ValueError:
        return math.nan
