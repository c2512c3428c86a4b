"""YUMA and SEM almanacs: coarse orbits of GPS and QZSS, good to kilometres for weeks."""

import math
import re

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.fields import GPS_EPOCH, WEEK_S, report_damage
from strf_plugin.formats.source import Source

Record = dict[str, float]

WEEK_CYCLE = 1024
"""The navigation message counts weeks in ten bits."""
LOOK_AHEAD = np.timedelta64(14, "D")
"""An almanac's reference time lies a few days after its publication, never more than this."""
SEM_INCLINATION_SEMICIRCLES = 0.3
"""SEM gives the inclination as an offset from this."""
QZSS_PRNS = range(193, 203)
GPS_PRNS = range(1, 33)
"""Other numbers mean different satellites to different writers."""

_TURN = 2 * math.pi + 1e-6

# Name: start of the YUMA label, units, and the least and greatest value that an orbit can have.
_FIELDS = {
    "prn": ("id", "1", 1, 999),
    "health": ("health", "1", 0, 255),
    "Eccentricity": ("eccentricity", "1", 0, 0.3),
    "Toe": ("timeofapp", "s", 0, WEEK_S),
    "Io": ("orbitalinc", "rad", -0.1, math.pi / 2),
    "OmegaDot": ("rateofright", "rad/s", -1e-7, 1e-7),
    "sqrtA": ("sqrt", "m^0.5", 4900, 6600),
    "Omega0": ("rightasc", "rad", -_TURN, _TURN),
    "omega": ("argumentofperigee", "rad", -_TURN, _TURN),
    "M0": ("meananom", "rad", -_TURN, _TURN),
    "af0": ("af0", "s", -1, 1),
    "af1": ("af1", "s/s", -1, 1),
    "week": ("week", "1", 0, 9999),
}
_SEM_ORDER = (
    *("prn", "Eccentricity", "Io", "OmegaDot", "sqrtA", "Omega0", "omega", "M0"),
    *("af0", "af1", "health"),
)
_SEM_HEAD = re.compile(r"\s*(\d{1,3})\b.*\n\s*(\d{1,4})[ \t]+(\d{1,6})[ \t]*\n")
# PRN, vehicle number, accuracy; nine reals; health, configuration.
_SEM_RECORD = re.compile(
    r"^[ \t]*(\d{1,3})\s+\d+\s+\d+" + r"\s+([-+]?\d*\.\S+)" * 9 + r"\s+(\d+)\s+\d+[ \t]*$", re.M
)
_YUMA_TITLE = re.compile(r"\s*\*+\s*week\s+(\d{1,4})\s", re.I)


def read_almanac(source: Source, notes: Notes, near: np.datetime64 | None = None) -> xr.Dataset:
    """Keplerian elements along ``sv`` under georinex's names, in radians, with their ``time``.

    A week below 1024 is taken in the cycle that is nearest to ``near``. Without that it is taken
    in the latest cycle that is not in the future, and a remark says so.
    """
    text = source.text()
    head = _SEM_HEAD.match(text)
    records = _sem_records(text, head) if head else _yuma_records(text)
    damaged = [line for line, record in records.items() if not _is_sound(record)]
    sound = [record for record in records.values() if _is_sound(record)]
    prns = [*GPS_PRNS] if head else [*GPS_PRNS, *QZSS_PRNS]
    known = [record for record in sound if record["prn"] in prns]
    if not known:
        raise FormatError(
            f"{source.name}: no complete YUMA or SEM record of a GPS or QZSS satellite; "
            "fetch the almanac again"
        )
    report_damage(source, damaged, notes)
    if head and int(head[1]) != len(records):
        notes.warn(
            f"{source.name}: announces {head[1]} satellites, but {len(records)} are legible",
            code="file-damaged",
        )
    if foreign := sorted({f"{record['prn']:.0f}" for record in sound if record["prn"] not in prns}):
        notes.warn(
            f"{source.name}: skipped PRN {' '.join(foreign)}, of no known system",
            code="input-unused",
        )
    dataset = _dataset(known, near)
    if near is None and (dataset["week"] < WEEK_CYCLE).any():
        notes.remark(
            f"{source.name}: weeks repeat every 19.6 years; week {dataset['week'].values[0]:.0f} "
            f"is taken to be that of {dataset['time'].values[0].astype('M8[D]')}",
            code="input-assumed",
        )
    return dataset.assign_attrs(format="SEM" if head else "YUMA", filename=source.name)


def _yuma_records(text: str) -> dict[int, Record]:
    """By their first lines. A title or a label that repeats starts a record."""
    records: dict[int, Record] = {}
    record: Record = {}
    for number, line in enumerate(text.split("\n"), 1):
        label, colon, value = line.partition(":")
        label = "".join(label.lower().split()) if colon else ""
        name = next((name for name, field in _FIELDS.items() if label.startswith(field[0])), None)
        title = _YUMA_TITLE.match(line)
        if title or (name and (name in record or not records)):
            record = records[number] = {"title_week": float(title[1])} if title else {}
        if name:
            record[name] = _number(value)
    return records


def _sem_records(text: str, head: re.Match[str]) -> dict[int, Record]:
    records, line, offset = {}, 1, 0
    for match in _SEM_RECORD.finditer(text, head.end()):
        record = dict(zip(_SEM_ORDER, map(_number, match.groups()), strict=True))
        record["Io"] += SEM_INCLINATION_SEMICIRCLES
        for name in ("Io", "OmegaDot", "Omega0", "omega", "M0"):
            record[name] *= math.pi
        line, offset = line + text.count("\n", offset, match.start()), match.start()
        records[line] = record | {"week": float(head[2]), "Toe": float(head[3])}
    return records


def _number(text: str) -> float:
    try:
        return float(text.upper().replace("D", "E"))
    except ValueError:
        return math.nan


def _is_sound(record: Record) -> bool:
    """The week is a YUMA record's last field, so the title's shows if it was cut short."""
    return (
        all(low <= record.get(name, math.nan) <= high for name, (*_, low, high) in _FIELDS.items())
        and (record["week"] - record.get("title_week", record["week"])) % WEEK_CYCLE == 0
    )


def _dataset(records: list[Record], near: np.datetime64 | None) -> xr.Dataset:
    records = sorted(records, key=lambda record: record["prn"])
    columns = {name: np.array([record[name] for record in records]) for name in _FIELDS}
    names = [
        f"G{prn:02}" if prn in GPS_PRNS else f"J{prn - QZSS_PRNS[0] + 1:02}"
        for prn in columns.pop("prn").astype(int).tolist()
    ]
    return xr.Dataset(
        {name: ("sv", values, {"units": _FIELDS[name][1]}) for name, values in columns.items()},
        coords={"sv": names, "time": ("sv", _times(columns["week"], columns["Toe"], near))},
    )


def _times(week: np.ndarray, seconds: np.ndarray, near: np.datetime64 | None) -> np.ndarray:
    cycle = np.timedelta64(WEEK_CYCLE * WEEK_S, "s")
    time = GPS_EPOCH + np.rint(week * WEEK_S + seconds).astype("timedelta64[s]")
    latest = np.datetime64("now") + LOOK_AHEAD if near is None else near + cycle // 2
    cycles = np.where(week < WEEK_CYCLE, np.maximum((latest - time) // cycle, 0), 0)
    return (time + cycles * cycle).astype("datetime64[ns]")
