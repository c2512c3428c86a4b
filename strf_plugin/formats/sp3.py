"""SP3 orbit files, versions a to d, to and from georinex's layout."""

import textwrap
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from strf_plugin.arrays import Flags, Floats, Integers, Times
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.atomic import write_text
from strf_plugin.formats.fields import GPS_EPOCH, WEEK_S, damage_message
from strf_plugin.formats.orbit_text import (
    BLANK,
    Characters,
    calendar_times,
    character_table,
    numbers,
    satellite_names,
)
from strf_plugin.formats.source import Source

BAD_CLOCK = 999999.999999
"""Marks an absent clock, as zeros mark an absent position. The decimals are optional."""
MAX_CELLS = 5_000_000
"""Epochs by satellites: ten days of 150 satellites at 30 s."""
SATELLITES_PER_LINE = 17
FLAGS = {
    "clock_event": (74, "E"),
    "clock_predicted": (75, "P"),
    "manoeuvre": (78, "M"),
    "orbit_predicted": (79, "P"),
}
"""Variable, and its column (from 0) and letter in a position record."""
TIME_SYSTEMS = ("GPS", "GLO", "GAL", "BDT", "QZS", "IRN", "TAI", "UTC")

_DATE_COLUMNS = ((3, 7), (7, 10), (10, 13), (13, 16), (16, 19))
_GRID = ("time", "sv")


def read_sp3(source: Source, notes: Notes) -> xr.Dataset:
    """The orbits of an SP3 file, or of several joined end to end.

    As in georinex: ``position`` (time, sv, ECEF) in km, ``clock`` in µs, ``velocity`` in dm/s,
    ``dclock`` in 1e-4 µs/s, and ``t0``. Unlike there, bad and absent values are NaN and satellites
    are always named like ``G07``. Added: the boolean ``FLAGS`` (time, sv), the header's
    ``accuracy`` (sv) in mm, the records' ``position_sigma`` in mm and ``clock_sigma`` in ps (NaN if
    unknown), and the attribute ``time_system``, in which ``time`` is given.
    """
    name = source.name
    table = character_table(source.read(notes), name)
    kind = table[:, 0]
    header = [row.tobytes().decode("latin-1") for row in table[np.isin(kind, list(b"#%"))]]
    epoch_rows = np.flatnonzero(kind == ord("*"))
    if kind[np.argmax(kind != BLANK)] != ord("#") or not len(epoch_rows):
        raise FormatError(f"{name}: no SP3 header followed by epochs; fetch the file again")
    accuracy_mm = _listed_satellites(table[: epoch_rows[0]])
    epoch_times = _epoch_times(table[epoch_rows])
    rows, sv, values, damaged = _records(table, epoch_rows[0])
    epoch = np.searchsorted(epoch_rows, rows) - 1
    stray = _strays(kind[rows], sv, epoch)
    kept = ~np.isnat(epoch_times[epoch]) & ~stray
    if not kept.any():
        raise FormatError(f"{name}: holds no readable SP3 record; fetch the file again")
    if (damaged := np.concatenate([damaged, rows[stray], epoch_rows[np.isnat(epoch_times)]])).size:
        notes.warn(damage_message(name, damaged + 1), code="file-damaged")

    times = epoch_times[epoch[kept]]
    dataset = _to_grid(table[rows[kept]], times, sv[kept], values[kept], header, name)
    dataset["accuracy"] = "sv", [accuracy_mm.get(sv, np.nan) for sv in dataset.sv.values]
    dataset["t0"] = dataset.time.values[0]
    dataset.attrs = _attributes(header, len(dataset.time), source)
    in_last_epoch = np.count_nonzero(kind[rows[rows > epoch_rows[-1]]] == ord("P"))
    is_short = len(epoch_rows) < dataset.Nepoch or in_last_epoch < len(accuracy_mm)
    # The oldest files have no EOF line, so its absence alone proves nothing.
    if is_short and not (table[epoch_rows[-1] :, :3] == list(b"EOF")).all(axis=1).any():
        last = np.datetime_as_string(times.max(), "s")
        notes.warn(
            f"{name}: ends early, at {last}, without EOF; the file may be truncated",
            code="file-truncated",
        )
    return dataset


def _names(cells: Characters) -> tuple[NDArray[np.str_], Flags]:
    """Version a knows only GPS, and leaves the letter out."""
    return satellite_names(np.where(cells[:, 0] == BLANK, ord("G"), cells[:, 0]), cells[:, 1:])


def _listed_satellites(header: Characters) -> dict[str, float]:
    """The header's satellites, each with its accuracy in mm."""
    listing = header[header[:, 0] == ord("+")]
    is_accuracy = listing[:, 1] == ord("+")
    names, valid = _names(listing[~is_accuracy, 9:60].reshape(-1, 3))
    exponent = np.zeros(len(names))
    given = numbers(listing[is_accuracy, 9:60].reshape(-1, 3))[0][: len(names)]
    exponent[: len(given)] = given
    return dict(zip(names[valid].tolist(), _power(2.0, exponent)[valid].tolist(), strict=True))


def _power(base: float, exponent: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.where((exponent > 0) & (base > 0), base ** np.abs(exponent), np.nan)


def _epoch_times(rows: Characters) -> Times:
    # Writers align the seconds in several ways, so they are moved to the right of their field.
    words = np.ascontiguousarray(rows[:, 19:32]).view("S13")[:, 0]
    seconds = np.strings.rjust(np.strings.strip(words), 13).view(np.uint8).reshape(-1, 13)
    parts = [numbers(rows[:, begin:end])[0] for begin, end in _DATE_COLUMNS]
    return calendar_times(*parts, numbers(seconds)[0])


def _records(table: Characters, first: int) -> tuple[Integers, NDArray[np.str_], Floats, Integers]:
    """Rows, satellites and values (n, 4) of position and velocity records, and damaged rows."""
    kind = table[first:, 0]
    is_record = np.isin(kind, list(b"PV"))
    is_foreign = ~is_record & ~np.isin(kind, list(b"*E#+%/")) & (table[first:].max(axis=1) > BLANK)
    rows = np.flatnonzero(is_record) + first
    sv, whole = _names(table[rows, 1:4])
    values, unreadable = numbers(table[rows, 4:60].reshape(-1, 4, 14))
    whole &= ~unreadable.any(axis=1) & np.isfinite(values[:, :3]).all(axis=1)
    values[(values[:, :3] == 0).all(axis=1), :3] = np.nan
    values[np.abs(values[:, 3]) >= int(BAD_CLOCK), 3] = np.nan
    damaged = np.concatenate([rows[~whole], np.flatnonzero(is_foreign) + first])
    return rows[whole], sv[whole], values[whole], damaged


def _strays(kind: Characters, sv: NDArray[np.str_], epoch: Integers) -> Flags:
    """Records from where a satellite recurs within an epoch: their own epoch line is lost."""
    names, satellite = np.unique(sv, return_inverse=True)
    key = (epoch * len(names) + satellite) * 2 + (kind == ord("V"))
    recurs = np.ones(len(key), bool)
    recurs[np.unique(key, return_index=True)[1]] = False
    return np.maximum.accumulate(np.where(recurs, epoch, -1)) == epoch


def _to_grid(
    records: Characters,
    record_time: Times,
    record_sv: NDArray[np.str_],
    values: Floats,
    header: list[str],
    name: str,
) -> xr.Dataset:
    time, row = np.unique(record_time, return_inverse=True)
    names, first, inverse = np.unique(record_sv, return_index=True, return_inverse=True)
    order = np.argsort(first)
    sv, column = names[order], np.argsort(order)[inverse]
    if len(time) * len(sv) > MAX_CELLS:
        raise FormatError(f"{name}: more than {MAX_CELLS:,} epochs by satellites; split it by day")

    def spread(kind: str, cells: NDArray[Any], empty: float | bool = np.nan) -> NDArray[Any]:
        chosen = records[:, 0] == ord(kind)
        grid = np.full((len(time), len(sv), *cells.shape[1:]), empty)
        grid[row[chosen], column[chosen]] = cells[chosen]
        return grid

    position_base, clock_base = _sigma_bases(header)
    position_sigma = _power(position_base, numbers(records[:, 60:69].reshape(-1, 3, 3))[0])
    clock_sigma = _power(clock_base, numbers(records[:, 69:73])[0])
    variables = {
        "position": ((*_GRID, "ECEF"), spread("P", values[:, :3])),
        "clock": (_GRID, spread("P", values[:, 3])),
        "velocity": ((*_GRID, "ECEF"), spread("V", values[:, :3])),
        "dclock": (_GRID, spread("V", values[:, 3])),
        "position_sigma": ((*_GRID, "ECEF"), spread("P", position_sigma)),
        "clock_sigma": (_GRID, spread("P", clock_sigma)),
    }
    for flag, (place, letter) in FLAGS.items():
        variables[flag] = _GRID, spread("P", records[:, place] == ord(letter), False)
    return xr.Dataset(variables, coords={"time": time, "sv": sv, "ECEF": ["x", "y", "z"]})


def _sigma_bases(header: list[str]) -> tuple[float, float]:
    line = next((line for line in header if line.startswith("%f")), "")
    try:
        return float(line[3:13]), float(line[14:26])
    except ValueError:
        return 0.0, 0.0


def _attributes(header: list[str], epochs: int, source: Source) -> dict[str, Any]:
    named = {line[9:12].strip().upper() for line in header if line.startswith("%c")} - {"", "CCC"}
    time_system = " and ".join(sorted(named)) or "GPS"  # before version c there was no other
    if time_system not in TIME_SYSTEMS:
        raise FormatError(
            f"{source.name}: the time system is '{time_system}'; the %c lines must name just one "
            f"of {', '.join(TIME_SYSTEMS)}"
        )
    announced = header[0][32:39].strip()
    return {
        "Nepoch": int(announced) if announced.isdecimal() else epochs,
        "coord_sys": header[0][46:51],
        "orbit_type": header[0][52:55],
        "agency": header[0][56:60],
        "time_system": time_system,
        "rinextype": "sp3",
        "filename": source.path.name,
    }


def write_sp3(
    dataset: xr.Dataset, path: str | PathLike[str], *, comments: Iterable[str] = ()
) -> None:
    """Write the positions, clocks, flags and accuracies of such a Dataset as SP3-d."""
    position = np.nan_to_num(dataset["position"].transpose(*_GRID, "ECEF").values)
    clock = np.nan_to_num(dataset["clock"].transpose(*_GRID).values, nan=BAD_CLOCK)
    marks = np.full((*clock.shape, 20), " ")
    for flag, (place, letter) in FLAGS.items():
        if flag in dataset:
            marks[dataset[flag].transpose(*_GRID).values.astype(bool), place - 60] = letter
    tails = marks.view("U20")[..., 0].tolist()
    names = dataset.sv.values.tolist()
    lines = list(_header_lines(dataset, comments))
    for index, time in enumerate(dataset.time.values):
        lines.append(f"*  {_date(time)}")
        records = zip(names, position[index].tolist(), clock[index], tails[index], strict=True)
        lines += [
            f"P{sv}{x:14.6f}{y:14.6f}{z:14.6f}{bias:14.6f}{tail}".rstrip()
            for sv, (x, y, z), bias, tail in records
        ]
    write_text(path, "\n".join([*lines, "EOF", ""]))


def _date(time: np.datetime64) -> str:
    minute = time.astype("M8[m]")
    date, second = minute.item(), (time - minute) / np.timedelta64(1, "s")
    return f"{date.year} {date.month:2} {date.day:2} {date.hour:2} {date.minute:2} {second:11.8f}"


def _header_lines(dataset: xr.Dataset, comments: Iterable[str]) -> Iterator[str]:
    time, names, attrs = dataset.time.values, dataset.sv.values.tolist(), dataset.attrs
    seconds = (time - GPS_EPOCH) / np.timedelta64(1, "s")
    step_s = np.diff(seconds).min() if len(time) > 1 else 0.0
    (week, of_week_s), (day, of_day_s) = divmod(seconds[0], WEEK_S), divmod(seconds[0], 86400)
    yield (
        f"#dP{_date(time[0])} {len(time):7} ORBIT {attrs.get('coord_sys', 'UNDEF'):5.5} "
        f"{attrs.get('orbit_type', 'FIT'):3.3} {attrs.get('agency', 'STRF'):>4.4}"
    )
    mjd = day + 44244  # of the start of GPS time
    yield f"## {week:4.0f} {of_week_s:15.8f} {step_s:14.8f} {mjd:5.0f} {of_day_s / 86400:15.13f}"
    accuracy_mm = dataset["accuracy"].values if "accuracy" in dataset else np.ones(len(names))
    exponents = [f"{value:3.0f}" for value in np.log2(np.fmax(accuracy_mm, 1))]
    for index, line in enumerate(_satellite_lines(names)):
        yield f"+  {'' if index else len(names):3}   {line}"
    yield from (f"++       {line}" for line in _satellite_lines(exponents))
    systems = {name[0] for name in names}
    file_type = systems.pop() if len(systems) == 1 else "M"
    for kind, scale in ((file_type, attrs.get("time_system", "GPS")), ("cc", "ccc")):
        yield f"%c {kind:2} cc {scale} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc"
    yield from ["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2
    yield from ["%i    0    0    0    0      0      0      0      0         0"] * 2
    remarks = [line for comment in comments for line in textwrap.wrap(comment, 77)]
    yield from (f"/* {line}" for line in remarks + [""] * (4 - len(remarks)))


def _satellite_lines(cells: list[str]) -> Iterator[str]:
    for line in range(max(5, -(-len(cells) // SATELLITES_PER_LINE))):
        part = cells[line * SATELLITES_PER_LINE :][:SATELLITES_PER_LINE]
        yield "".join(part) + "  0" * (SATELLITES_PER_LINE - len(part))
