"""Two-way satellite time transfer (ITU-R TF.1153): one laboratory's half of each session."""

import re
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.fields import report_damage
from strf_plugin.formats.source import Source

CALIBRATED, UNCALIBRATED = 1, 9
"""The values of the calibration switch S whose equations we could source."""

_TITLES = (
    *("LOC", "REM", "LI", "MJD", "STTIME", "NTL", "TW", "DRMS", "SMP", "ATL", "REFDELAY", "RSIG"),
    *("CI", "S", "CALR", "ESDVAR", "ESIG", "TMP", "HUM", "PRES"),
)
_UNITS_S = {"TW": 1.0, "REFDELAY": 1.0, "DRMS": 1e-9, "CALR": 1e-9, "ESDVAR": 1e-9}
_MISSING = re.compile(r"[+-]?(?:9{5,}(?:\.9*)?|9+\.9{3,})")


def read_two_way(source: Source, notes: Notes) -> xr.Dataset:
    """One row for each ``session`` of the earth stations ``local`` and ``remote``.

    ``start`` and the middle, ``time``, are in UTC. ``tw``, ``refdelay``, ``drms``, ``calr`` and
    ``esdvar`` are in seconds, NaN where missing. ``switch`` is S.
    """
    rows, corrupt = [], []
    for number, line in enumerate(source.text(notes).split("\n"), 1):
        if line.strip(" \t\x1a\x00") and not line.lstrip().startswith("*"):
            try:
                rows.append(_session(dict(zip(_TITLES, line.split(), strict=True))))
            except ValueError:
                corrupt.append(number)
    report_damage(source, corrupt, notes)
    known = [row for row in rows if row["switch"] in (CALIBRATED, UNCALIBRATED)]
    if others := sorted({row["switch"] for row in rows} - {CALIBRATED, UNCALIBRATED}):
        refusal = (
            f"{source.name}: the calibration switch {', '.join(f'S = {s}' for s in others)} is "
            "not supported, only S = 1 and S = 9"
        )
        if not known:
            raise FormatError(refusal)
        notes.warn(
            f"{refusal}; skipped {len(rows) - len(known)} of {len(rows)} sessions.",
            code="file-damaged",
        )
    if not known:
        raise FormatError(f"{source.name}: has no two-way session with the 20 fields of TF.1153")
    ds = xr.Dataset({key: ("session", np.array([row[key] for row in known])) for key in known[0]})
    for name in ("length", *map(str.lower, _UNITS_S)):
        ds[name].attrs["units"] = "s"
    ds = ds.set_coords(["local", "remote", "start", "time"])
    return ds.assign_attrs(filename=source.name, time_system="UTC")


def _session(cells: dict[str, str]) -> dict[str, Any]:
    clock = re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d)", cells["STTIME"])
    day, length_s = int(cells["MJD"]), int(cells["NTL"])
    values = {
        title.lower(): np.nan if _MISSING.fullmatch(cells[title]) else float(cells[title]) * unit_s
        for title, unit_s in _UNITS_S.items()
    }
    is_sound = 40000 < day < 99999 and 0 < length_s < 999
    if not (clock and is_sound) or any(abs(value_s) > 1 for value_s in values.values()):
        raise ValueError(cells)
    hours, minutes, seconds = map(int, clock.groups())
    since = np.timedelta64(day * 86400 + hours * 3600 + minutes * 60 + seconds, "s")
    start = (np.datetime64("1858-11-17") + since).astype("M8[ns]")
    return {
        "local": cells["LOC"].upper(),
        "remote": cells["REM"].upper(),
        "start": start,
        "time": start + np.timedelta64(500 * length_s, "ms"),
        "length": float(length_s),
        "switch": int(cells["S"]),
        **values,
    }
