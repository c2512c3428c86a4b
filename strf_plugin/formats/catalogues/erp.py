"""IGS Earth rotation parameters, versions 1 and 2. Only the pole is kept, for the pole tide."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.fields import number, report_damage
from strf_plugin.formats.source import Source

MJD_ORIGIN = np.datetime64("1858-11-17", "ns")

MJD_RANGE = (33282, 99999)
"""From 1950 to the last that has five digits."""

MAX_POLAR_MOTION_ARCSEC = 1.0
"""The pole has stayed within 0.7 arcseconds of its origin."""

_ARCSECOND_RAD = np.pi / 180 / 3600
_HEADING = re.compile(r"^ *MJD +X.*", re.IGNORECASE | re.MULTILINE)


def read_erp(source: Source, notes: Notes) -> xr.Dataset:
    """``pole_time``, and ``pole_x`` and ``pole_y`` in radians, along ``pole``."""
    text = source.text()
    heading = _HEADING.search(text)
    if not heading:
        raise FormatError(f"{source.name}: has no 'MJD Xpole Ypole' heading; give an IGS ERP file")
    unit_arcsec = _unit_arcsec(text[: heading.start()], text[heading.end() :][:400])
    rows, damaged = [], []
    for line_number, line in enumerate(text.split("\n"), 1):
        if not re.match(r" *\d{5}\.\d", line):
            continue
        try:
            # The fourth field shows that the third is whole.
            mjd, x, y, _ = map(number, line.split()[:4])
            if mjd < MJD_RANGE[0] or np.hypot(x, y) * unit_arcsec > MAX_POLAR_MOTION_ARCSEC:
                raise ValueError(line)
            rows.append((mjd, x, y))
        except ValueError:
            damaged.append(line_number)
    if not rows:
        raise FormatError(f"{source.name}: has no readable pole; give an IGS ERP file")
    report_damage(source, damaged, notes)
    days, x_pole, y_pole = np.array(rows).T
    times = MJD_ORIGIN + np.round(days * 86400).astype("m8[s]")
    unit_rad = unit_arcsec * _ARCSECOND_RAD
    return xr.Dataset(
        pole_variables(times, x_pole * unit_rad, y_pole * unit_rad),
        attrs={"filename": source.name, "format": "ERP"},
    )


def pole_variables(
    time: Sequence | np.ndarray, x_rad: Sequence | np.ndarray, y_rad: Sequence | np.ndarray
) -> dict:
    return {
        "pole_time": ("pole", np.array(time, dtype="M8[ns]")),
        "pole_x": ("pole", np.array(x_rad, dtype=float), {"units": "rad"}),
        "pole_y": ("pole", np.array(y_rad, dtype=float), {"units": "rad"}),
    }


def _unit_arcsec(above_heading: str, below_heading: str) -> float:
    if stated := re.search(r'(?:10\*\*|[ (]E)-([56]) ?"', below_heading):
        return 10.0 ** -int(stated[1])
    return 1e-6 if re.search(r"version +2", above_heading, re.IGNORECASE) else 1e-5
