"""The coordinate sheet of a station of NOAA's CORS network (``ssss_20.coord.txt``).

It gives the antenna's reference point (ARP), the L1 phase centre and often the monument, each in
an ITRF and in NAD 83. NGS estimates the ARP in the ITRF, and derives all the rest from it.
"""

import re
from datetime import datetime

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.catalogues.solutions import (
    Solution,
    equipment_variables,
    named_frame,
    on_earth,
    plausible_velocity,
    solutions_dataset,
)
from strf_plugin.formats.fields import NO_TIME, decimal_year_time
from strf_plugin.formats.source import Source

GPS_ORIGIN = np.datetime64("1980-01-06", "ns")

_POINT = re.compile(r"(Antenna Reference Point|L1 Phase Center|Monument)[^:\n]*:")
_POSITION = re.compile(r"((?:ITRF|IG[SBC]) ?\d+) POSITION \(EPOCH ((?:19|20)\d\d\.?\d*)\)", re.I)
_STATION = re.compile(r"\(([A-Z0-9]{4})\),")


def read_ngs_sheet(source: Source, notes: Notes) -> xr.Dataset:
    """The monument, else the ARP, with the eccentricity that leads from there to the ARP."""
    text = source.text()
    title, *parts = _POINT.split(text)
    points = {
        point: part.partition("NAD_83")[0]
        for point, part in zip(parts[::2], parts[1::2], strict=True)
    }
    arp = points.get("Antenna Reference Point", "")
    station, stated = _STATION.search(title), _POSITION.search(arp)
    arp_m, velocity_m_yr = _vector(arp, ""), _vector(arp, "V")
    if not (station and stated and on_earth(arp_m) and plausible_velocity(velocity_m_yr)):
        raise FormatError(
            f"{source.name}: lacks the station's code, or the ITRF position or velocity of its "
            "antenna reference point; give the whole NGS coordinate sheet"
        )
    monument_m = _vector(points.get("Monument", ""), "")
    marker_m = monument_m if on_earth(monument_m) else arp_m
    # The ARP is that of the present antenna, and may have been elsewhere before.
    start = _date(r"installed on (\d\d[A-Za-z]{3}\d{4})", "%d%b%Y", text)
    end = _date(r"on (\d\d/\d\d/\d\d) at", "%m/%d/%y", title)
    if week := re.search(r"through gpswk (\d{3,4})\b", arp):
        end = np.fmax(start, GPS_ORIGIN + np.timedelta64(int(week[1]) + 1, "W"))
    epoch, frame = decimal_year_time(float(stated[2])), named_frame(stated[1])
    solution = Solution(station[1], marker_m, velocity_m_yr, epoch=epoch, start=start, end=end)
    mark = (solution.name, "", NO_TIME, NO_TIME)
    antennas = [(*mark, name) for name in re.findall(r"Antenna Code = (.{1,20}?) *\)", text)]
    notes.remark(
        f"{source.name}: the {frame} coordinates are read, not those in NAD 83",
        code="input-assumed",
    )
    return (
        solutions_dataset([solution], source, "NGS", frame)
        .assign(equipment_variables(antennas, [(*mark, "XYZ", *(arp_m - marker_m))]))
        .assign_attrs(is_linear=True)
    )


def _vector(text: str, prefix: str) -> Floats:
    found = (re.search(rf"\b{prefix}{axis} *= *(-?\d*\.\d+) m", text) for axis in "XYZ")
    return np.array([float(match[1]) if match else np.nan for match in found])


def _date(pattern: str, layout: str, text: str) -> np.datetime64:
    match = re.search(pattern, text)
    try:
        return np.datetime64(datetime.strptime(match[1] if match else "", layout), "ns")
    except ValueError:
        return NO_TIME
