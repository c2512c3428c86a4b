"""What --antenna, --antenna-height and --position put in place of headers and catalogues."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats
from strf_plugin.errors import Notes, UsageError
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.frame.catalogue.position import StationPosition
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.station_values import MOBILE, ByStation, Value, ecef_m
from strf_plugin.survey.names import find_named
from strf_plugin.survey.occupations import by_mark, marks
from strf_plugin.survey.station import Station, along_time
from strf_plugin.wording import listing

POSITION_OPTION = "--position"
"""The source of a position that was given so."""


def match_names(options: Options, names: Collection[str], setups: Collection[str] = ()) -> Options:
    """The options with each station called as in ``names``, or else as in ``setups``.

    Any other name is an error.
    """

    def match(flag: str, values: ByStation[Value]) -> ByStation[Value]:
        found: dict[str, Value] = {}
        for asked, value in values:
            name = MOBILE if asked == MOBILE else find_named(asked, names)
            name = find_named(asked, setups) if name is None else name
            if name is None:
                raise UsageError(
                    f"{flag} names {asked}, which is not one of the stations with observations "
                    f"({listing(names)})."
                )
            if found.setdefault(name, value) != value:
                raise UsageError(f"{flag} is given twice for {name}; give one.")
        return tuple(sorted(found.items()))

    return replace(
        options,
        reference=options.reference and (find_named(options.reference, names) or options.reference),
        antenna=match("--antenna", options.antenna),
        antenna_height=match("--antenna-height", options.antenna_height),
        position=match(POSITION_OPTION, options.position),
        receiver_delay=match("--receiver-delay", options.receiver_delay),
    )


def name_the_mobile(
    options: Options, mobiles: Collection[str], receivers: Mapping[str, Station] | None = None
) -> Options:
    """Values without a name go to the mobile, or to all if they are one receiver's marks."""
    is_one = len(mobiles) == 1 or any(
        mobiles and by_mark({name: one}).keys() >= {*mobiles}
        for name, one in (receivers or {}).items()
    )

    def named(flag: str, values: ByStation[Value]) -> ByStation[Value]:
        found = dict(values)
        if MOBILE in found:
            if not is_one:
                raise UsageError(f"{flag} needs a station's name here, as {flag} STATION=VALUE.")
            value = found.pop(MOBILE)
            for mobile in mobiles:
                if found.setdefault(mobile, value) != value and len(mobiles) == 1:
                    raise UsageError(f"{flag} is given twice for the mobile {mobile}; give one.")
        return tuple(sorted(found.items()))

    return replace(
        options,
        antenna=named("--antenna", options.antenna),
        antenna_height=named("--antenna-height", options.antenna_height),
    )


def only_for(options: Options, names: Collection[str]) -> Options:
    """The options without the values of other stations."""

    def kept(values: ByStation[Value]) -> ByStation[Value]:
        return tuple((name, value) for name, value in values if name in names)

    return replace(
        options,
        antenna=kept(options.antenna),
        antenna_height=kept(options.antenna_height),
        position=kept(options.position),
        receiver_delay=kept(options.receiver_delay),
    )


def replace_antennas(
    stations: Mapping[str, Station], options: Options, notes: Notes
) -> dict[str, Station]:
    """A height holds for its mark. A type holds for the whole of each file that has that mark."""
    replaced = dict(stations)
    for flag, coordinate, values in (
        ("--antenna", "antenna_type", options.antenna),
        ("--antenna-height", "antenna_height", options.antenna_height),
    ):
        for mark, value in values:
            if mark not in by_mark(stations):
                raise UsageError(
                    f"{flag} cannot name {mark}, a later set-up on one mark. Correct its event in "
                    "the file, or give that event a MARKER NAME of its own."
                )
            old: list[str] = []
            for name, station in replaced.items():
                parts = list(station.parts)
                for k, part in enumerate(parts):
                    at = marks(part, name)
                    if not (there := at == mark).any():
                        continue
                    there |= coordinate == "antenna_type" or {*at.tolist()} <= {mark, ""}
                    parts[k] = _with(part, coordinate, value, there)
                    old += map(
                        _spelled, dict.fromkeys(along_time(part, coordinate, "")[there].tolist())
                    )
                replaced[name] = replace(station, parts=tuple(parts))
            if old := list(dict.fromkeys(old)):
                said = (
                    f"{mark}: {flag} {_spelled(value)} replaces the header's {', then '.join(old)}"
                )
                advice = " If it did change, solve each part with --start and --end." * (
                    len(old) > 1
                )
                (notes.warn if advice else notes.remark)(
                    f"{said}.{advice}", code="header-replaced", station=mark
                )
    return replaced


def given_positions(options: Options) -> dict[str, StationPosition]:
    frame = options.frame or UNKNOWN_FRAME
    return {
        name: StationPosition(ecef_m(position), np.zeros((3, 3)), frame, POSITION_OPTION)
        for name, position in options.position
    }


def record_position(
    name: str,
    given: StationPosition,
    listed: StationPosition | None,
    header_m: Floats | None,
    notes: Notes,
) -> None:
    def xyz(position_m: Floats) -> str:
        return " ".join(f"{coordinate:.4f}" for coordinate in position_m)

    said = f"{name}: {POSITION_OPTION} gives X, Y, Z {xyz(given.position_m)} m at the data's date"
    source, old_m = (listed.source, listed.position_m) if listed else ("the header", header_m)
    if old_m is not None:
        apart_m = np.linalg.norm(old_m - given.position_m)
        said += f", and replaces {xyz(old_m)} m of {source}, {apart_m:.3f} m away"
    notes.remark(f"{said}.", code="header-replaced", station=name)


def _with(part: xr.Dataset, coordinate: str, value: str | float, there: Flags) -> xr.Dataset:
    values = np.where(there, value, along_time(part, coordinate, value))
    part = part.assign_coords({coordinate: ("time", values)})
    return part.assign_coords(antenna_serial="") if coordinate == "antenna_type" else part


def _spelled(value: str | float) -> str:
    return (" ".join(value.split()) or "blank") if isinstance(value, str) else f"{value:.4f} m"
