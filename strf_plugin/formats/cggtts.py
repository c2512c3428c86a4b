"""CGGTTS 01, 02 and 2E: a laboratory's reference clock against GNSS time, track by track."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.cggtts_header import checksum, read_header
from strf_plugin.formats.fields import report_damage
from strf_plugin.formats.source import Source

NO_SATELLITE = "99"
"""The number under which some receivers write one track for all their satellites."""

LONGEST_TRACK_S = 780

_WIDTHS = {
    **{"SAT": 3, "CL": 2, "MJD": 5, "STTIME": 6, "TRKL": 4, "ELV": 3, "AZTH": 4, "REFSV": 11},
    **{"SRSV": 6, "REFSYS": 11, "SRSYS": 6, "DSG": 4, "IOE": 3, "MDTR": 4, "SMDT": 4, "MDIO": 4},
    **{"SMDI": 4, "MSIO": 4, "SMSI": 4, "ISG": 3, "FR": 2, "HC": 2, "FRC": 3, "CK": 2},
}
_OLD_TITLES = {"PRN": "SAT", "REFGPS": "REFSYS", "SRGPS": "SRSYS"}
_VALUES = {
    # The variable, its unit, the column's step in that unit, and how many nines mean "missing".
    "ELV": ("elevation", "degrees", 0.1, 3),
    "AZTH": ("azimuth", "degrees", 0.1, 4),
    "REFSV": ("refsv", "s", 1e-10, 10),
    "SRSV": ("srsv", "s/s", 1e-13, 5),
    "REFSYS": ("refsys", "s", 1e-10, 10),
    "SRSYS": ("srsys", "s/s", 1e-13, 5),
    "DSG": ("dsg", "s", 1e-10, 4),
    "IOE": ("ioe", "1", 1.0, 3),
    "MDTR": ("mdtr", "s", 1e-10, 4),
    "SMDT": ("smdt", "s/s", 1e-13, 3),
    "MDIO": ("mdio", "s", 1e-10, 4),
    "SMDI": ("smdi", "s/s", 1e-13, 3),
    "MSIO": ("msio", "s", 1e-10, 4),
    "SMSI": ("smsi", "s/s", 1e-13, 3),
    "ISG": ("isg", "s", 1e-10, 3),
}
_NEEDED = {"SAT", "MJD", "STTIME", "TRKL", "REFSYS", "CK"}


def read_cggtts(source: Source, notes: Notes) -> xr.Dataset:
    """One row for each ``track``: a satellite ``sv``, a ``code`` and a ``time``.

    ``time`` is the middle of the track and ``start`` its beginning, both in UTC. The other
    variables are the file's columns in seconds and degrees, NaN where missing or overflowed.
    ``refsys`` is the reference clock minus system time; the header's delays are already in it.
    The attributes are those of `strf_plugin.formats.cggtts_header.read_header`.
    """
    lines = source.read(notes).decode("latin-1").split("\n")
    title = next((n for n, line in enumerate(lines) if re.match(r"\s*(SAT|PRN)\s+CL\s", line)), 0)
    titles = [_OLD_TITLES.get(word, word) for word in lines[title].split()]
    if not title or not _NEEDED <= {*titles} <= {*_WIDTHS}:
        raise FormatError(f"{source.name}: lacks the titles of the CGGTTS columns, or has others")
    attrs = read_header(lines[:title], source.name, notes)
    tracks, corrupt, unchecked = [], [], []
    for number, line in enumerate(lines[title + 1 :], title + 2):
        if not line.strip(" \t\x1a\x00") or "hhmmss" in line:
            continue
        if line.split() == lines[0].split():
            raise FormatError(f"{source.name}: holds several CGGTTS files; give them one by one")
        cells = _cells(line, titles)
        try:
            tracks.append(_track(cells))
        except (ValueError, KeyError):
            corrupt.append(number)
        else:
            unchecked.append(0 if _has_right_checksum(line, cells) else number)
    if len(tracks) > 1 and all(unchecked):
        notes.warn(
            f"{source.name}: no track has the right checksum; they are used unchecked.",
            code="checksum-wrong",
        )
    elif wrong := [number for number in unchecked if number]:
        notes.warn(
            f"{source.name}: skipped {len(wrong)} of {len(tracks)} tracks for a wrong checksum, "
            f"the first at line {wrong[0]}.",
            code="file-damaged",
        )
        tracks = [track for track, number in zip(tracks, unchecked, strict=True) if not number]
    report_damage(source, corrupt, notes)
    if not tracks:
        notes.warn(f"{source.name}: has no tracks.", code="file-empty")
    return _dataset(tracks, titles, attrs, notes)


def _cells(line: str, titles: list[str]) -> dict[str, str]:
    """By blanks, as some writers keep no columns; by columns where a value touches the next."""
    words = line.split()
    if len(words) != len(titles):
        edges = np.cumsum([-1, *(_WIDTHS[title] + 1 for title in titles)])
        if len(line.rstrip()) < edges[-1]:
            return {}
        words = [line[max(start, 0) : end].strip() for start, end in pairwise(edges)]
    return dict(zip(titles, words, strict=True))


def _has_right_checksum(line: str, cells: dict[str, str]) -> bool:
    """As the line stands, or with the blanks that its columns should have."""
    restored = "".join(f"{text:>{_WIDTHS[key]}} " for key, text in cells.items() if key != "CK")
    return cells["CK"].upper() in (checksum(line.rstrip()[:-2]), checksum(restored))


def _track(cells: dict[str, str]) -> dict[str, Any]:
    name = cells["SAT"]
    if name.isdigit():  # Version 02 adds 100 to the slot of a GLONASS satellite.
        name = f"{'GR'[int(name) > 100]}{int(name) % 100:02d}"
    clock = re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d)", cells["STTIME"].zfill(6))
    length_s, day = int(cells["TRKL"]), int(cells["MJD"])
    is_sound = 0 < length_s <= LONGEST_TRACK_S and 44244 <= day < 99999  # GPS began on 44244.
    if not (clock and is_sound and re.fullmatch(r"[A-Z]\d\d", name)):
        raise ValueError(name)
    hours, minutes, seconds = map(int, clock.groups())
    track = {
        "sv": name,
        "code": cells.get("FRC", "L1C"),  # Version 01 knows the C/A code alone.
        "start": day * 86400 + hours * 3600 + minutes * 60 + seconds,
        "length": length_s,
    }
    for title in cells.keys() & _VALUES.keys():
        text, (_, _, step, nines) = cells[title], _VALUES[title]
        is_missing = "*" in text or re.fullmatch(rf"[+-]?9{{{nines},}}", text)
        track[title] = np.nan if is_missing else int(text) * step
    return track


def _dataset(
    tracks: list[dict[str, Any]], titles: list[str], attrs: dict[str, Any], notes: Notes
) -> xr.Dataset:
    def column(key: str, dtype: type) -> np.ndarray:
        return np.array([track[key] for track in tracks], dtype)

    name, length_s = attrs["filename"], column("length", float)
    start = (np.datetime64("1858-11-17", "s") + column("start", int)).astype("M8[ns]")
    values = {title: column(title, float) for title in titles if title in _VALUES}
    if missing := np.isnan(values["REFSYS"]).sum():
        notes.warn(
            f"{name}: REFSYS is missing or overflowed in {missing} of {len(tracks)} tracks.",
            code="file-damaged",
        )
    # A counter started by one pulse and stopped by the next reads -1 ns as 0.999999999 s.
    if wrapped := (np.abs(values["REFSYS"]) > 0.5).sum():
        notes.warn(
            f"{name}: REFSYS is over 0.5 s in {wrapped} tracks, and is taken modulo 1 s.",
            code="input-assumed",
        )
    for title in values.keys() & {"REFSYS", "REFSV"}:
        values[title] -= np.round(values[title])
    sv = column("sv", str)
    if any(one[1:] == NO_SATELLITE for one in sv):
        notes.remark(
            f"{name}: satellite 99 is none, so its tracks serve for all in view only.",
            code="input-unused",
        )
    variables = {_VALUES[t][0]: ("track", v, {"units": _VALUES[t][1]}) for t, v in values.items()}
    coordinates = {
        "time": start + (length_s * 500).astype("m8[ms]"),
        "start": start,
        "sv": sv,
        "code": column("code", str),
    }
    return xr.Dataset(
        {"length": ("track", length_s, {"units": "s"}), **variables},
        {key: ("track", labels) for key, labels in coordinates.items()},
        attrs | {"time_system": "UTC"},
    )
