"""The index of an archive: what each file is, whose it is, and which time it covers."""

import json
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, StrfError
from strf_plugin.formats import tables
from strf_plugin.formats.atomic import write_text
from strf_plugin.formats.bundles import members
from strf_plugin.formats.catalogues import erp
from strf_plugin.formats.kinds import (
    Kind,
    PathName,
    advice,
    detect_kind,
    find_paths,
    unknown_kind_error,
)
from strf_plugin.formats.observation import read_observation_header
from strf_plugin.formats.observation.marker import is_place_name
from strf_plugin.formats.own_outputs import Output, own_output
from strf_plugin.formats.source import Source
from strf_plugin.inputs.reading import CATALOGUE_READERS
from strf_plugin.models.timescales import to_gps
from strf_plugin.survey.identity import ON_EARTH_M
from strf_plugin.workflows.archive import file_spans

INDEX_VERSION = 4
"""An index of another version is made afresh."""

SAVE_EVERY_S = 120.0
"""A run that is killed while indexing loses no more work than this."""

SEAM_S = 60
"""A file that begins this soon after another should have ended is its sequel."""

LONGEST_FILE_S = 32 * file_spans.DAY_S
"""A header that claims more is checked against the data."""


class Entry(NamedTuple):
    """One file. A tuple, as an archive has millions."""

    path: str
    size: int
    modified_ns: int
    kind: str = ""
    """A `Kind`, or empty."""
    first_s: int | None = None
    """None for a file that holds at any time. Of a catalogue, the span of its epochs."""
    last_s: int | None = None
    stations: str = ""
    """Of observations or a catalogue, separated by spaces."""
    position_m: list[float] | None = None
    """From the observation header."""
    has_velocities: bool = False
    is_presumed: bool = False
    """Whether ``last_s`` comes from the file's name alone."""
    checksum: str = ""
    """Of files that many windows share, so that a copy counts as the same file."""
    error: str = ""
    bundle: str = ""
    """The path of the sound bundle that holds it. A member has its bundle's size and date."""
    is_earlier_result: bool = False
    """Whether it is a result of ours that was not named, but only lies in an input folder."""

    @property
    def name(self) -> str:
        return os.path.basename(self.path)  # noqa: PTH119 (a Path costs ten times as much)

    @property
    def identity(self) -> str:
        """Changes when the file does, but not when its tree is moved."""
        return self.checksum or f"{self.name} {self.size} {self.modified_ns}"


def build_index(
    inputs: Iterable[PathName],
    kept_at: Path | None,
    notes: Notes,
    progress: Callable[[str], None],
    *,
    save: bool = True,
    is_strict: bool = True,
) -> list[Entry]:
    """Only files that are new, changed or were unreadable are opened. The store is skipped.

    A file that was named and is of no known kind is an error if ``is_strict``, and else an entry
    with that cause.
    """
    kept = _load(kept_at) if kept_at else {}
    folders = (kept_at.parent.resolve(), kept_at.parent.absolute()) if kept_at else ()
    store = tuple(f"{folder}{os.sep}" for folder in folders)
    entries, saved_at, is_changed = [], time.monotonic(), False
    paths = find_paths(inputs, notes)
    held = defaultdict(list)
    for entry in kept.values():
        held[entry.bundle or entry.path, entry.size, entry.modified_ns].append(entry)
    for count, (given, is_named) in enumerate(paths):
        path = os.path.abspath(given)  # noqa: PTH100 (links keep the names that they were given)
        if path.startswith(store):
            continue
        stamp = _stamp(path)
        files = held.get((path, *stamp), [])
        if not files or any(entry.error for entry in files):
            progress(f"Indexing file {count + 1} of {len(paths)}")
            files = _describe_all(Entry(path, *stamp), notes)
            is_changed |= any(kept.get(entry.path) != entry for entry in files)
            kept |= {entry.path: entry for entry in files}
            if save and kept_at and time.monotonic() - saved_at > SAVE_EVERY_S:
                _save(kept_at, kept.values())
                saved_at = time.monotonic()
        if is_named and files[0].path == path and not files[0].kind:
            error = (
                StrfError(files[0].error, code="file-unreadable")
                if files[0].error
                else unknown_kind_error(Source(path))
            )
            if is_strict:
                raise error
            files = [files[0]._replace(error=error.reason)]
        is_asked = is_named and files[0].path == path
        entries += [files[0]._replace(is_earlier_result=False)] if is_asked else files
    measured = {entry.path: _measure(entry) for entry in _without_sequel(entries)}
    if save and kept_at and (is_changed or measured):
        _save(kept_at, (kept | measured).values())
    return [measured.get(entry.path, entry) for entry in entries]


def _stamp(path: str) -> tuple[int, int]:
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return 0, 0
    return status.st_size, status.st_mtime_ns


def _load(path: Path) -> dict[str, Entry]:
    try:
        index = json.loads(path.read_bytes())
        rows = index["files"] if index["version"] == INDEX_VERSION else []
        return {row[0]: Entry(*row) for row in rows}
    except (OSError, ValueError, LookupError, TypeError):
        return {}  # It only saves time.


def _save(path: Path, entries: Iterable[Entry]) -> None:
    index = {"version": INDEX_VERSION, "fields": Entry._fields, "files": list(entries)}
    write_text(path, json.dumps(index, separators=(",", ":")))


def _describe_all(file: Entry, notes: Notes) -> list[Entry]:
    """A file, or the members of a bundle. A faulty bundle is opened, and warned of, in each run."""
    try:
        paths = members(Path(file.path), own := Notes())
    except StrfError as error:
        return [_unreadable(file, error)]
    notes.extend(own)
    bundle = "" if own.warnings or paths == [Path(file.path)] else file.path
    return [_describe(file._replace(path=str(path), bundle=bundle)) for path in paths]


def _describe(entry: Entry) -> Entry:
    source, kind = Source(entry.path), None
    try:
        if output := own_output(source):
            entry = entry._replace(is_earlier_result=True)
        if output is Output.SUMMARY:
            return entry
        kind = detect_kind(source)
        if kind is None and (what := advice(source)):
            raise StrfError(f"{source.name}: {what}")
        if kind is None and file_spans.parse_name(source.name):
            raise StrfError(f"{source.name}: is named like RINEX, but is not; fetch it again")
        return entry._replace(kind=str(kind or ""), **_facts(source, kind))
    except StrfError as error:
        return _unreadable(entry._replace(kind=str(kind or "")), error)


def _unreadable(entry: Entry, error: StrfError) -> Entry:
    """Its name may still tell which windows suffer."""
    name = file_spans.parse_name(entry.name)
    if name and name.is_observation and not entry.stations:
        kind = str(Kind.OBSERVATION)
        entry = Entry(*entry[:3], kind, name.first_s, name.last_s, name.station)
    return entry._replace(error=str(error), is_presumed=False)


def _facts(source: Source, kind: Kind | None) -> dict[str, Any]:
    if kind is Kind.OBSERVATION:
        return _observations(source)
    if kind in _SPANS:
        return dict(zip(("first_s", "last_s"), _SPANS[kind](source), strict=True))
    if kind in CATALOGUE_READERS:
        return _catalogue(CATALOGUE_READERS[kind](source, Notes())) | {
            "checksum": source.checksum()
        }
    return (
        {"checksum": source.checksum()}
        if kind in (Kind.ANTEX, Kind.BLQ, Kind.RECEIVER_DELAY_TABLE)
        else {}
    )


def _observations(source: Source) -> dict[str, Any]:
    header, name = read_observation_header(source), file_spans.parse_name(source.name)
    first_s, last_s = (
        None if t is None else file_spans.seconds(t) for t in (header.first_time, header.last_time)
    )
    is_presumed = False
    if first_s is None or last_s is None or not 0 < last_s - first_s <= LONGEST_FILE_S:
        if name and first_s is not None and name.first_s <= first_s <= name.last_s:
            last_s, is_presumed = name.last_s, True
        else:
            first_s, last_s = file_spans.observation_span(source)
    shift_s = _shift_s(first_s, header.time_system)
    position_m = header.position_m or (0.0, 0.0, 0.0)
    is_on_earth = ON_EARTH_M[0] < np.linalg.norm(position_m) < ON_EARTH_M[1]
    return {
        "first_s": first_s + shift_s,
        "last_s": last_s + shift_s,
        "is_presumed": is_presumed,
        "stations": name.station if name and is_place_name(header.marker_name) else header.station,
        "position_m": list(position_m) if is_on_earth else None,
    }


def _shift_s(tag_s: int, time_system: str) -> int:
    if time_system == "GPS":
        return 0
    return file_spans.seconds(to_gps(np.array([file_spans.moment(tag_s)]), time_system)[0]) - tag_s


def _without_sequel(entries: list[Entry]) -> Iterable[Entry]:
    """The files whose end is presumed, and which could hold data that no other file has."""
    stations = defaultdict(list)
    for entry in entries:
        if entry.kind == Kind.OBSERVATION and not entry.error:
            stations[entry.stations].append(entry)
    for files in stations.values():
        starts_s = np.sort([entry.first_s for entry in files])
        ends_s = np.array([entry.last_s for entry in files])
        counts = np.searchsorted(starts_s, ends_s + SEAM_S) - np.searchsorted(
            starts_s, ends_s - SEAM_S
        )
        yield from (
            e for e, count in zip(files, counts, strict=True) if e.is_presumed and not count
        )


def _measure(entry: Entry) -> Entry:
    source = Source(entry.path)
    try:
        first_s, last_s = file_spans.observation_span(source)
        shift_s = _shift_s(first_s, read_observation_header(source).time_system)
    except StrfError as error:
        return _unreadable(entry, error)
    return entry._replace(first_s=first_s + shift_s, last_s=last_s + shift_s, is_presumed=False)


def _catalogue(catalogue: xr.Dataset) -> dict[str, Any]:
    if not catalogue.sizes.get("solution") or catalogue.attrs["format"] == "VEL":
        return {}  # Velocities, breaks and post-seismic terms complete other files, at any date.
    facts: dict[str, Any] = {
        "stations": " ".join(n.replace(" ", "_") for n in np.unique(catalogue["station"].values)),
        "has_velocities": bool(catalogue["velocity"].notnull().any()),
    }
    if catalogue["epoch"].notnull().all():
        facts["first_s"], facts["last_s"] = _extent(catalogue["epoch"])
    return facts


def _extent(times: xr.DataArray) -> tuple[int, int]:
    return file_spans.seconds(times.values.min()), file_spans.seconds(times.values.max())


_SPANS: dict[Kind | None, Callable[[Source], tuple[int, int]]] = {
    Kind.NAVIGATION: file_spans.navigation_span,
    Kind.SP3: file_spans.sp3_span,
    Kind.CLOCK: file_spans.clock_span,
    Kind.ERP: lambda source: _extent(erp.read_erp(source, Notes())["pole_time"]),
    Kind.LINK_TABLE: lambda source: _extent(tables.read_link_table(source, Notes())["time"]),
}
