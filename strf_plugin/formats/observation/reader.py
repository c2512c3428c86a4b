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
    A variable on (time, sv) for each signal and indicator, NaN where it is missing. The antenna,
    ``occupation``, ``mark``, ``mark_x``, ``mark_y``, ``mark_z`` and ``moving`` are coordinates
    along time, since events can change them.
    """
    selection = Selection.of(systems, signals, start, end, interval_s, indicators)
    own = Notes()
    try:
        with closing(source.blocks(own)) as blocks:
            body = _decode(blocks, source.name, selection)
        dataset = build_dataset(body, own, sparse=sparse)
    except MemoryError:
        raise FormatError(
            f"{source.name}: does not fit in memory; select fewer systems, signals or epochs",
            code="too-large",
        ) from None
    header = (body.occupations.home or body.setup).header
    _report_damage(body, header.station, own)
    body.occupations.report(selection, own)
    _report_events(header, body, dataset, own)
    report_header(header, own)
    dataset.attrs.update(own.warning_attributes())
    notes.extend(own)
    return dataset


def _decode(blocks: Iterator[bytes], name: str, selection: Selection) -> Body:
    text = b""
    for block in blocks:
        text += block
        if has_whole_header(text):
            break
    header, size = split_header(text, name)
    body = Body(Setup.of(header), selection, text.count(b"\n", 0, size) + 1)
    body.feed(text[size:])
    for block in blocks:
        body.feed(block)
    body.finish()
    return body


def report_header(header: ObservationHeader, notes: Notes) -> None:
    """Note what the header leaves open, or says that may corrupt a solution."""
    name, station = header.filename, header.station
    if "ANTENNA: DELTA H/E/N" not in header.labels:
        notes.warn(
            f"{name}: the header has no antenna height; zero is assumed",
            code="antenna-height-missing",
            station=station,
        )
    if header.system == "M" and "time system" not in header.labels:
        notes.warn(
            f"{name}: the header of this mixed file names no time system; GPS is assumed",
            code="time-system-assumed",
            station=station,
        )
    if header.antenna_model_applied:
        notes.warn(
            f"{name}: antenna corrections are already applied to the data (SYS / PCVS APPLIED), "
            "and an ANTEX file would apply them twice",
            code="antenna-model-applied",
            station=station,
        )
    if abs(header.antenna_tilt_deg) > MAX_TILT_DEG:
        notes.warn(
            f"{name}: the antenna is tilted by {abs(header.antenna_tilt_deg):.0f}° or more "
            "(ANTENNA: ZERODIR XYZ), but is modelled as level",
            code="antenna-tilted",
            station=station,
        )
    if header.marker_type in _VEHICLES:
        notes.warn(
            f"{name}: the marker type is {header.marker_type}, so the receiver may move",
            code="marker-on-vehicle",
            station=station,
        )
    if header.clock_offset_applied:
        notes.remark(
            f"{name}: the receiver's own clock offsets are applied to the data",
            code="clock-offsets-applied",
            station=station,
        )
    if not header.is_named:
        notes.remark(
            f"{name}: the marker has no name; it is called {header.station}",
            code="named-after-file",
            station=station,
        )
    elif station_of_file(name) not in (None, header.station[:4]):
        notes.remark(
            f"{name}: its marker is {header.station}, unlike the name of the file",
            code="marker-unlike-file",
            station=station,
        )


def _report_damage(body: Body, station: str, notes: Notes) -> None:
    header, damage = body.setup.header, body.damage
    name, last = header.filename, np.datetime64(body.last_ns, "ns")
    if damage.count:
        notes.warn(
            damage_message(name, damage.first, damage.count), code="file-damaged", station=station
        )
    if damage.recounted:
        notes.warn(
            f"{name}: the count of satellites is wrong in {len(damage.recounted)} of its epoch "
            f"lines, first at line {damage.recounted[0]}; the records that follow them are used",
            code="satellite-count-wrong",
            station=station,
        )
    if damage.miscounted > 1:
        notes.warn(
            f"{name}: {damage.miscounted} epochs are left out, as their records do not match their "
            "count of satellites and may be of another satellite or epoch; convert the file again",
            code="file-damaged",
            station=station,
        )
    if damage.unknown_systems:
        letters = ", ".join(sorted(damage.unknown_systems))
        notes.warn(
            f"{name}: the header lists no signals for system {letters}, which is skipped",
            code="file-damaged",
            station=station,
        )
    if not body.last_ns:
        cause = "is truncated and holds" if damage.is_truncated else "holds"
        notes.warn(f"{name}: the file {cause} no whole epoch", code="file-empty", station=station)
    elif damage.is_truncated:
        notes.warn(
            f"{name}: the file is truncated; its last whole epoch is {_iso(last)}",
            code="file-truncated",
            station=station,
        )
    elif damage.may_be_truncated:
        notes.warn(
            f"{name}: the last line has no line end, so the file may be truncated",
            code="file-truncated",
            station=station,
        )
    elif header.last_time is not None:
        missing_s = (int(header.last_time.astype(np.int64)) - body.last_ns) / 1e9
        if missing_s > max(EARLY_END_S, header.interval_s or 0):
            notes.remark(
                f"{name}: ends at {_iso(last)}, before the header's TIME OF LAST OBS",
                code="file-ends-early",
                station=station,
            )


def _report_events(header: ObservationHeader, body: Body, ds: xr.Dataset, notes: Notes) -> None:
    name, station, time = header.filename, header.station, ds["time"].values
    antenna = [ds[key].values for key in map(str, ds.coords) if key.startswith("antenna_")]
    changes = np.any([values[1:] != values[:-1] for values in antenna], axis=0)
    if changes.any():
        notes.remark(
            f"{name}: the antenna or its offset changes at {_iso(time[1:][changes][0])}",
            code="antenna-setup",
            station=station,
        )
    if any(part.has_half_cycles for part in body.parts):
        notes.warn(
            f"{name}: phases with wavelength factor 2 may have half-cycle ambiguities",
            code="half-cycle-phases",
            station=station,
        )
    if body.has_leap_second:
        notes.warn(
            f"{name}: the epoch in the leap second, 23:59:60 UTC, is left out",
            code="leap-second-epoch",
            station=station,
        )
    if body.power_failures_ns:
        notes.remark(
            f"{name}: {len(body.power_failures_ns)} power failures are flagged as losses of lock",
            code="power-failure",
            station=station,
        )
    if body.has_slip_records:
        notes.remark(
            f"{name}: the records of repaired cycle slips (flag 6) are skipped",
            code="slip-records-skipped",
            station=station,
        )


def _iso(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "s"))
