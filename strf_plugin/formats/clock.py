"""RINEX clock files, 2.00 to 3.04.

Version 3.04 widens the names and moves every later column, and producers stray by a column too, so
records are read as words.
"""

import re
import textwrap
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from os import PathLike

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import FormatError, Notes, sole
from strf_plugin.formats.atomic import write_text
from strf_plugin.formats.fields import damage_message
from strf_plugin.formats.orbit_text import calendar_times
from strf_plugin.formats.source import Source
from strf_plugin.labels import four_character_codes, legend_lines, read_legend
from strf_plugin.wording import listing, standard_name

LARGEST_OFFSET_S = 1.0
"""Clocks stay within milliseconds; some producers write 999999.999999 for one that is unknown."""

TIME_SYSTEMS = {name: name for name in ("GPS", "GLO", "GAL", "QZS", "BDT", "IRN", "UTC", "TAI")}
TIME_SYSTEMS |= {"BDS": "BDT", "": "GPS"}

# The exponent is demanded, so that a number that is cut short is no number.
_NUMBER = rb"([-+]?\d?\.\d{1,20}[EeDd][-+]\d\d)(?!\d)"
_EPOCH = rb"(\d{4}(?: {1,3}\d\d?){4} {1,3}\d?\d?\.\d{1,9})"
_STATION = re.compile(
    rb"^AR +([!-~]{1,9}) +%b +[1-6] *%b(?: *%b)? *$" % (_EPOCH, _NUMBER, _NUMBER), re.MULTILINE
)
_SATELLITE = re.compile(rb"^AS +([A-Z][ \d]\d) +%b " % _EPOCH, re.MULTILINE)
_VERSION = re.compile(rb"^ *(\d(?:\.\d+)?) +C.*RINEX VERSION / TYPE", re.MULTILINE)


def read_clock(source: Source, notes: Notes) -> xr.Dataset:
    """The station records along ``row``: ``time``, ``station``, ``offset`` and ``sigma``.

    Offsets are seconds against the file's own time scale, and a missing sigma is NaN. Times are as
    tagged, in ``attrs["time_system"]``. Of the satellite records only the labels ``sv`` and
    ``sv_time`` are kept: satellite clocks cancel between the stations.
    """
    header, end, body = source.read(notes).partition(b"END OF HEADER")
    if not end or not (version := _VERSION.search(header)):
        raise FormatError(f"{source.name}: the clock header is cut short; fetch the file again")
    system = "".join(_header_words(header, b"TIME SYSTEM ID")[:1])
    if system not in TIME_SYSTEMS:
        raise FormatError(f"{source.name}: the time system {system!r} is not known; use GPS")
    names, epochs, offsets, sigmas = _columns(_STATION.findall(body), 4)
    time, offset_s, sigma_s = _times(epochs), _numbers(offsets), _numbers(sigmas)
    legend = read_legend(header.decode("latin-1"))
    station = _stations(names, legend, source.name, notes)
    good = ~np.isnat(time) & (np.abs(offset_s) < LARGEST_OFFSET_S)
    if damaged := body.count(b"\nAR ") - int(good.sum()):
        notes.warn(damage_message(source.name, count=damaged), code="file-damaged")
    good &= station != ""
    sigma_s[~((sigma_s >= 0) & (sigma_s < LARGEST_OFFSET_S))] = np.nan
    satellites, satellite_epochs = _columns(_SATELLITE.findall(body), 2)
    return xr.Dataset(
        {
            "time": ("row", time[good]),
            "station": ("row", station[good]),
            "offset": ("row", offset_s[good], {"units": "s"}),
            "sigma": ("row", sigma_s[good], {"units": "s"}),
        },
        coords={
            "sv": np.array(sorted({sv.decode().replace(" ", "0") for sv in set(satellites)}), str),
            "sv_time": np.unique(_times(list(set(satellite_epochs)))),
        },
        attrs={
            "filename": source.name,
            "version": float(version[1]),
            "time_system": TIME_SYSTEMS[system],
            "reference": " ".join(
                standard_name(legend.get(word, word))
                for word in _header_words(header, b"ANALYSIS CLK REF")
            ),
        },
    )


def _header_words(header: bytes, label: bytes) -> list[str]:
    """The first word of each line that has the label."""
    lines = [line.rstrip() for line in header.split(b"\n")]
    words = [line.removesuffix(label).split() for line in lines if line.endswith(label)]
    return [found[0].decode("latin-1") for found in words if found]


def _columns(records: list[tuple[bytes, ...]], width: int) -> list[list[bytes]]:
    return [[record[i] for record in records] for i in range(width)]


def _times(epochs: list[bytes]) -> Times:
    distinct, which = np.unique(np.array(epochs, bytes), return_inverse=True)
    fields = np.array([[float(word) for word in text.split()] for text in distinct.tolist()])
    return calendar_times(*fields.reshape(-1, 6).T)[which]


def _numbers(texts: list[bytes]) -> Floats:
    return np.array([float(text.upper().replace(b"D", b"E") or b"nan") for text in texts], float)


def _stations(
    names: list[bytes], legend: Mapping[str, str], filename: str, notes: Notes
) -> np.ndarray:
    """Standard names; empty for receivers that these would confuse."""
    distinct, which = np.unique(np.char.upper(np.array(names, bytes)), return_inverse=True)
    words = [name.decode() for name in distinct.tolist()]
    labels = np.array([standard_name(legend.get(word, word)) for word in words], str)
    shared, count = np.unique(labels, return_counts=True)
    if len(shared := shared[count > 1]):
        notes.warn(
            f"{filename}: several clocks are named {listing(shared)}; they are not used",
            code="name-ambiguous",
            station=sole(shared),
        )
    return np.where(np.isin(labels, shared), "", labels)[which]


def write_clock(
    path: str | PathLike[str],
    records: xr.Dataset,
    reference: str,
    positions_m: Mapping[str, Floats],
    *,
    frame: str = "",
    comments: Iterable[str] = (),
    whole_names: Mapping[str, str] | None = None,
) -> None:
    """Write version 3.00, whose columns every reader knows, in GPS time.

    ``records`` has ``kind`` (AR or AS), ``name``, ``time``, ``offset`` and ``sigma`` in seconds.
    Names get codes of four characters, which comments explain, with any ``whole_names``.
    """
    codes = four_character_codes([*records["name"].values.tolist(), reference, *positions_m])
    legend = legend_lines({code: (whole_names or {}).get(n, n) for n, code in codes.items()})
    kinds = sorted(set(records["kind"].values.tolist()))
    satellites = sorted(set(records["name"].values[records["kind"].values == "AS"].tolist()))
    now = datetime.now(UTC).strftime("%Y%m%d %H%M%S UTC")
    header = [
        (f"{3:9.2f}{'':11}{'CLOCK DATA':20}{'G' * bool(satellites)}", "RINEX VERSION / TYPE"),
        (f"{'strf-plugin':40}{now}", "PGM / RUN BY / DATE"),
        *((line, "COMMENT") for text in comments for line in textwrap.wrap(text, 60)),
        *((line, "COMMENT") for line in legend),
        ("   GPS", "TIME SYSTEM ID"),
        (f"{len(kinds):6}" + "".join(f"{kind:>6}" for kind in kinds), "# / TYPES OF DATA"),
        ("STR  strf-plugin", "ANALYSIS CENTER"),
        (f"{1:6}", "# OF CLK REF"),
        (codes[reference], "ANALYSIS CLK REF"),
        (f"{len(positions_m):6}    {frame}", "# OF SOLN STA / TRF"),
    ]
    for name, position_m in positions_m.items():
        millimetres = " ".join(f"{round(1000 * value):11}" for value in position_m.tolist())
        header.append((f"{codes[name]:25}{millimetres}", "SOLN STA NAME / NUM"))
    if satellites:
        header.append((f"{len(satellites):6}", "# OF SOLN SATS"))
        header += [(line, "PRN LIST") for line in textwrap.wrap(" ".join(satellites), 60)]
    header.append(("", "END OF HEADER"))
    lines = [f"{re.sub('[^ -~]', '?', text):60.60}{label}" for text, label in header]
    write_text(path, "\n".join([*lines, *_record_lines(records, codes), ""]))


def _record_lines(records: xr.Dataset, codes: Mapping[str, str]) -> list[str]:
    records = records.sortby(["time", "kind", "name"])
    times, which = np.unique(records["time"].values.astype("M8[us]"), return_inverse=True)
    epochs = [f"{t:%Y %m %d %H %M}{t.second + t.microsecond / 1e6:10.6f}" for t in times.tolist()]
    columns = (records[name].values.tolist() for name in ("kind", "name", "offset", "sigma"))
    return [
        f"{kind} {codes[name]:4} {epochs[epoch]}  2   {offset:19.12E} {sigma:19.12E}"
        for epoch, kind, name, offset, sigma in zip(which.tolist(), *columns, strict=True)
    ]
