"""RTKLIB's solution files (.pos), in all their forms but NMEA."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pymap3d
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Times
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.atomic import write_text
from strf_plugin.formats.fields import GPS_EPOCH, WEEK_S, damage_message
from strf_plugin.formats.source import Source

FIXED, FLOAT = 1, 2
"""Values of ``quality``. The others are 3 SBAS, 4 differential code, 5 single point and 6 PPP."""

MAX_MAGNITUDE = 1e9
"""No field comes near this; a line that holds more is damaged."""

_COLUMN_LINE = re.compile(
    r"%\s*(?P<scale>GPST|UTC|JST)\b.*?"
    r"(?P<form>x-ecef|e-baseline|latitude\(deg\)|latitude\(d').*?Q(?P<separator>.{1,32}?)ns"
)
_MAX_HEADER_LINE = 1000
_DEGREES, _DMS, _ECEF, _BASELINE = "latitude(deg)", "latitude(d'", "x-ecef", "e-baseline"
_CALENDAR = re.compile(r"\s*(\d{4})/(\d\d?)/(\d\d?) +(\d\d?):(\d\d?):")
_LAST_WEEK = 9999
_JST_MINUS_UTC = np.timedelta64(9, "h")
_ROWS, _COLUMNS = [0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]
"""The covariance elements whose signed square roots a line gives, in the order of its axes."""
_FIELDS = 13
"""Coordinates (3), quality, satellites, deviations (6), age and ratio. Velocities may follow."""


@dataclass(frozen=True)
class _Layout:
    scale: str
    form: str
    separator: str
    numbers: int
    """On a line, after the time."""


def read_pos(source: Source, notes: Notes) -> xr.Dataset:
    """The solutions of a file along ``time``, as ECEF ``position`` (m) and ``covariance`` (m²).

    Also ``quality``, ``satellites``, ``age`` and ``ratio``. Times are sorted, and in the scale
    ``attrs["time_system"]``, GPS or UTC (JST becomes UTC). Where the header gives them, attributes
    hold ``program``, ``mode`` (in lower case; with "static" the last epoch is the result),
    ``antenna1`` (rover), ``antenna2`` (base), ``reference_position`` (ECEF, m) and, in our own
    files, ``frame``.
    """
    lines = [line for line in source.text(notes).splitlines() if line.strip()]
    header = [line[:_MAX_HEADER_LINE] for line in lines if line.startswith("%")]
    records = [line for line in lines if not line.startswith("%")]
    layout = _layout(header, source.name)
    attrs = _attributes(header, layout)
    if layout.form == _BASELINE and "reference_position" not in attrs:
        raise FormatError(
            f"{source.name}: holds baselines but no 'ref pos' line to start them from; "
            "write the solution as x/y/z"
        )
    time, fields = _parse_records(records, layout)
    if not len(time):
        raise FormatError(f"{source.name}: holds no readable solution; check the run that made it")
    if len(time) < len(records):
        notes.warn(damage_message(source.name, count=len(records) - len(time)), code="file-damaged")
    position_m, axes = _to_ecef(fields[:, :3], layout.form, attrs.get("reference_position"))
    roots_m = fields[:, 5:11]
    local_m2 = np.empty((len(time), 3, 3))
    local_m2[:, _ROWS, _COLUMNS] = local_m2[:, _COLUMNS, _ROWS] = roots_m * np.abs(roots_m)
    covariance_m2 = axes.swapaxes(-1, -2) @ local_m2 @ axes
    return xr.Dataset(
        {
            "position": (("time", "xyz"), position_m, {"units": "m"}),
            "covariance": (("time", "xyz", "xyz2"), covariance_m2, {"units": "m2"}),
            "quality": ("time", fields[:, 3].astype(int)),
            "satellites": ("time", fields[:, 4].astype(int)),
            "age": ("time", fields[:, 11], {"units": "s"}),
            "ratio": ("time", fields[:, 12]),
        },
        coords={"time": time, "xyz": list("xyz"), "xyz2": list("xyz")},
        attrs={**attrs, "filename": source.name},
    ).sortby("time")


def write_pos(
    solutions: xr.Dataset, path: str | os.PathLike[str], *, comments: Iterable[str] = ()
) -> None:
    """Write a Dataset like `read_pos`'s as x/y/z, to 0.1 mm.

    Only ``position`` and ``covariance`` are needed, and ``time`` may be a scalar coordinate.
    """
    if "time" not in solutions.dims:
        solutions = solutions.expand_dims("time")
    named = {"program": "program   ", "mode": "pos mode  "}
    header = [
        f"{name}: {solutions.attrs[key]}" for key, name in named.items() if key in solutions.attrs
    ]
    scale = "UTC" if solutions.attrs.get("time_system") == "UTC" else "GPST"
    header += [
        *comments,
        "(x/y/z-ecef=WGS84,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)",
        f" {scale:21}     x-ecef(m)      y-ecef(m)      z-ecef(m)   Q  ns   sdx(m)   sdy(m)"
        "   sdz(m)  sdxy(m)  sdyz(m)  sdzx(m) age(s)  ratio",
    ]
    # Line breaks in a comment would let it pass for a solution.
    lines = ["% " + "".join(c if c.isprintable() else " " for c in line) for line in header]
    write_text(path, "\n".join([*lines, *_format_records(solutions), ""]))


def _format_records(solutions: xr.Dataset) -> Iterable[str]:
    elements_m2 = solutions["covariance"].transpose("time", ...).values[:, _ROWS, _COLUMNS]
    defaults = {"quality": FLOAT, "satellites": 0, "age": 0.0, "ratio": 0.0}
    quality, satellites, age_s, ratio = (
        np.broadcast_to(solutions.get(name, default), len(elements_m2))
        for name, default in defaults.items()
    )
    roots_m = np.sign(elements_m2) * np.sqrt(np.abs(elements_m2))
    position_m = solutions["position"].transpose("time", ...).values
    table = np.column_stack([position_m, quality, satellites, roots_m, age_s, ratio])
    template = " {:14.4f}" * 3 + " {:3.0f}" * 2 + " {:8.4f}" * 6 + " {:6.2f} {:6.1f}"
    stamps = np.datetime_as_string(solutions["time"].values + np.timedelta64(500, "us"), "ms")
    for stamp, row in zip(stamps, table, strict=True):
        yield stamp.replace("-", "/").replace("T", " ") + template.format(*row)


def _layout(header: list[str], name: str) -> _Layout:
    layouts = set()
    for line in header:
        if match := _COLUMN_LINE.match(line):
            separator = match["separator"].strip() or " "
            columns = len(line[match.start("form") :].replace(separator, " ").split())
            numbers = max(columns, _FIELDS) + (4 if match["form"] == _DMS else 0)
            layouts.add(_Layout(match["scale"], match["form"], separator, numbers))
        elif re.match(r"% \(.*(=Tokyo|/geodetic)", line):
            raise FormatError(
                f"{name}: its heights are above the geoid, or its datum is Tokyo; "
                "write the solution as x/y/z, or with ellipsoidal heights on WGS84"
            )
    if len(layouts) != 1:
        problem = "joins solutions of different forms" if layouts else "has no line of column names"
        raise FormatError(f"{name}: {problem}; give one RTKLIB solution, with its header")
    return layouts.pop()


def _attributes(header: list[str], layout: _Layout) -> dict:
    pairs = (line[1:].partition(":") for line in reversed(header))
    entries = {key.strip(): value.strip() for key, _, value in pairs}
    attrs: dict = {"time_system": "GPS" if layout.scale == "GPST" else "UTC"}
    attrs |= {key: entries[key] for key in ("program", "frame") if key in entries}
    if "pos mode" in entries:
        attrs["mode"] = entries["pos mode"].lower()
    for key in entries.keys() & {"antenna1", "antenna2"}:
        attrs[key] = entries[key].rpartition("(")[0].strip()
    # In this line alone RTKLIB spells a tab as a backslash and a t.
    text = entries.get("ref pos", "").replace(r"\t", " ")
    reference = np.array([_numbers(text, layout.separator)])
    if reference.size == 7:
        reference = _join_dms(reference)
    if reference.size == 3 and (np.abs(reference) < MAX_MAGNITUDE).all():
        form = _ECEF if layout.form == _ECEF else _DEGREES
        attrs["reference_position"] = _to_ecef(reference, form, None)[0][0]
    return attrs


def _parse_records(records: list[str], layout: _Layout) -> tuple[Times, Floats]:
    """Times (n,) and fields (n, 13) of the sound lines, with angles in degrees."""
    rows = [_parse_record(line, layout.separator) for line in records]
    width = 2 + layout.numbers
    table = np.array([row for row in rows if len(row) == width]).reshape(-1, width)
    table = table[_plausible(table, layout.form)]
    week, seconds, fields = table[:, 0].astype(np.int64), table[:, 1], table[:, 2:]
    nanoseconds = week * WEEK_S * 10**9 + np.round(seconds * 1e9).astype(np.int64)
    time = GPS_EPOCH + nanoseconds.astype("timedelta64[ns]")
    if layout.scale == "JST":
        time -= _JST_MINUS_UTC
    return time, (_join_dms(fields) if layout.form == _DMS else fields)[:, :_FIELDS]


def _parse_record(line: str, separator: str) -> list[float]:
    """Week, seconds of the week and the other numbers; nothing if the line is unreadable."""
    match = _CALENDAR.match(line)
    if not match:
        return _numbers(line, separator)
    year, month, day, hour, minute = map(int, match.groups())
    try:
        week, rest = divmod(
            datetime(year, month, day, hour, minute) - GPS_EPOCH.item(), timedelta(weeks=1)
        )
        second, *fields = _numbers(line[match.end() :], separator)
    except ValueError:
        return []
    return [week, rest.total_seconds() + second, *fields]


def _numbers(text: str, separator: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(separator, " ").split()]
    except ValueError:
        return []


def _plausible(table: Floats, form: str) -> Flags:
    week, seconds, first = table[:, :3].T
    sound = (np.abs(table[:, : 2 + _FIELDS + 4 * (form == _DMS)]) < MAX_MAGNITUDE).all(axis=1)
    sound &= (week >= 0) & (week <= _LAST_WEEK) & (seconds >= 0) & (seconds <= WEEK_S)
    return sound & (np.abs(first) <= 90) if form in (_DEGREES, _DMS) else sound


def _join_dms(fields: Floats) -> Floats:
    """Turn the first six columns into two of degrees. Under one degree the sign is in a '-0'."""
    parts = fields[:, :6].reshape(-1, 2, 3)
    degrees = np.copysign(np.abs(parts) @ [1, 1 / 60, 1 / 3600], parts[..., 0])
    return np.hstack([degrees, fields[:, 6:]])


def _to_ecef(coordinates: Floats, form: str, base_m: Floats | None) -> tuple[Floats, Floats]:
    """Positions (n, 3), and as rows (..., 3, 3) the ECEF axes of the line's deviations."""
    if form == _ECEF:
        return coordinates, np.eye(3)
    if form == _BASELINE and base_m is not None:
        axes = _enu_axes(*pymap3d.ecef2geodetic(*base_m)[:2])
        return base_m + coordinates @ axes, axes
    position_m = np.stack(pymap3d.geodetic2ecef(*coordinates.T), axis=-1)
    return position_m, _enu_axes(coordinates[:, :1], coordinates[:, 1:2])[:, [1, 0, 2]]


def _enu_axes(latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    east, north, up = np.eye(3)
    return np.stack(pymap3d.enu2uvw(east, north, up, latitude_deg, longitude_deg), axis=-1)
