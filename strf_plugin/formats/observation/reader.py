"""Read a RINEX observation file, and say what was odd about it."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.fields import damage_message
from strf_plugin.formats.observation.body import Body
from strf_plugin.formats.observation.dataset import build_dataset
from strf_plugin.formats.observation.events import Setup
from strf_plugin.formats.observation.header import ObservationHeader, has_whole_header, split_header
from strf_plugin.formats.observation.marker import station_of_file
from strf_plugin.formats.observation.selection import Patterns, Selection
from strf_plugin.formats.source import Source

MAX_TILT_DEG = 0.5
"""This moves a phase centre 0.1 m above the reference point by a millimetre."""

EARLY_END_S = 60.0
"""Headers often round TIME OF LAST OBS up, to 23:59:59 for instance."""

_VEHICLES = {"SPACEBORNE", "AIRBORNE", "WATER_CRAFT", "GROUND_CRAFT", "BALLISTIC", "ANIMAL"}


def read_observations(
    source: Source,
    notes: Notes,
    *,
    systems: str | None = None,
    signals: Patterns | None = None,
    start: Any = None,
    end: Any = None,
    interval_s: float | None = None,
    indicators: str = "all",
    sparse: bool = False,
) -> xr.Dataset:
    """Read RINEX 2, 3 or 4 observations into georinex's layout, holding only what is selected.

    Parameters
    ----------
    systems
        Letters of the systems to keep, such as ``"GE"``.
    signals
        Shell patterns of the signals to keep, such as ``["C1?", "L1?"]``, or such a list by system.
    start, end
        In the file's own time system; ``end`` is exclusive.
    interval_s
        Keep the first epoch of each such interval, counted from ``start`` or else from midnight.
        A loss of lock at an epoch that is left out is flagged at the next phase that is kept.
    indicators
        ``"all"``, ``"lli"`` or ``"none"``. In ``lli``, bit 0 is a loss of lock or a power failure,
        and bit 1 says that the ambiguity may be half a cycle, in RINEX 2 as well.
    sparse
        Hold only the filled cells, which takes a seventh of the memory, and spread a variable out
        at each use.

    Returns
    -------
    A variable on (time, sv) for each signal and indicator, NaN where it is missing. The antenna
    and ``moving`` are coordinates along time, since events can change them.
    """
    selection = Selection.of(systems, signals, start, end, interval_s, indicators)
    own = Notes()
    try:
        with closing(source.blocks(own)) as blocks:
            header, body = _decode(blocks, source.name, selection)
        dataset = build_dataset(body, own, sparse=sparse)
    except MemoryError:
        raise FormatError(
            f"{source.name}: does not fit in memory; select fewer systems, signals or epochs"
        ) from None
    _report_damage(body, own)
    _report_events(header, body, dataset, own)
    report_header((body.home or body.setup).header, own)
    dataset.attrs["warnings"] = "\n".join(own.warnings)
    notes.extend(own)
    return dataset


def _decode(
    blocks: Iterator[bytes], name: str, selection: Selection
) -> tuple[ObservationHeader, Body]:
    text = b""
    for block in blocks:
        text += block
        if has_whole_header(text):
            break
    header, size = split_header(text, name)
    body = Body(Setup(header), selection, text.count(b"\n", 0, size) + 1)
    body.feed(text[size:])
    for block in blocks:
        body.feed(block)
    body.finish()
    return header, body


def report_header(header: ObservationHeader, notes: Notes) -> None:
    """Note what the header leaves open, or says that may corrupt a solution."""
    name = header.filename
    if "ANTENNA: DELTA H/E/N" not in header.labels:
        notes.warn(f"{name}: the header has no antenna height; zero is assumed")
    if header.system == "M" and "time system" not in header.labels:
        notes.warn(f"{name}: the header of this mixed file names no time system; GPS is assumed")
    if header.antenna_model_applied:
        notes.warn(
            f"{name}: antenna corrections are already applied to the data (SYS / PCVS APPLIED), "
            "and an ANTEX file would apply them twice"
        )
    if abs(header.antenna_tilt_deg) > MAX_TILT_DEG:
        notes.warn(
            f"{name}: the antenna is tilted by {abs(header.antenna_tilt_deg):.0f}° or more "
            "(ANTENNA: ZERODIR XYZ), but is modelled as level"
        )
    if header.marker_type in _VEHICLES:
        notes.warn(f"{name}: the marker type is {header.marker_type}, so the receiver may move")
    if header.clock_offset_applied:
        notes.remark(f"{name}: the receiver's own clock offsets are applied to the data")
    if not header.is_named:
        notes.remark(f"{name}: the marker has no name; it is called {header.station}")
    elif station_of_file(name) not in (None, header.station[:4]):
        notes.remark(f"{name}: its marker is {header.station}, unlike the name of the file")


def _report_damage(body: Body, notes: Notes) -> None:
    header, damage = body.setup.header, body.damage
    name, last = header.filename, np.datetime64(body.last_ns, "ns")
    if damage.count:
        notes.warn(damage_message(name, damage.first, damage.count))
    if damage.unknown_systems:
        letters = ", ".join(sorted(damage.unknown_systems))
        notes.warn(f"{name}: the header lists no signals for system {letters}, which is skipped")
    if not body.last_ns:
        cause = "is truncated and holds" if damage.is_truncated else "holds"
        notes.warn(f"{name}: the file {cause} no whole epoch")
    elif damage.is_truncated:
        notes.warn(f"{name}: the file is truncated; its last whole epoch is {_iso(last)}")
    elif damage.may_be_truncated:
        notes.warn(f"{name}: the last line has no line end, so the file may be truncated")
    elif header.last_time is not None:
        missing_s = (int(header.last_time.astype(np.int64)) - body.last_ns) / 1e9
        if missing_s > max(EARLY_END_S, header.interval_s or 0):
            notes.remark(f"{name}: ends at {_iso(last)}, before the header's TIME OF LAST OBS")


def _report_events(header: ObservationHeader, body: Body, ds: xr.Dataset, notes: Notes) -> None:
    name, time = header.filename, ds["time"].values
    if (moving := ds["moving"].values).any():
        notes.warn(
            f"{name}: events flag {moving.sum()} of {len(time)} epochs as moving or on another "
            f"marker, the first at {_iso(time[moving][0])}"
        )
    if body.home and body.home.header.station != header.station:
        notes.warn(f"{name}: an event renames {header.station} to {body.home.header.station}")
    antenna = [ds[key].values for key in map(str, ds.coords) if key.startswith("antenna_")]
    changes = np.any([values[1:] != values[:-1] for values in antenna], axis=0)
    if changes.any():
        notes.remark(f"{name}: the antenna or its offset changes at {_iso(time[1:][changes][0])}")
    if any(part.has_half_cycles for part in body.parts):
        notes.warn(f"{name}: phases with wavelength factor 2 may have half-cycle ambiguities")
    if body.has_leap_second:
        notes.warn(f"{name}: the epoch in the leap second, 23:59:60 UTC, is left out")
    if body.power_failures_ns:
        notes.remark(
            f"{name}: {len(body.power_failures_ns)} power failures are flagged as losses of lock"
        )
    if body.has_slip_records:
        notes.remark(f"{name}: the records of repaired cycle slips (flag 6) are skipped")


def _iso(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "s"))
