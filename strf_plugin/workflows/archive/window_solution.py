"""What a worker does with a window. It reads the inputs, and never touches the store."""

import json
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.errors import Note, Notes, SolutionError, StrfError
from strf_plugin.formats.atomic import write_netcdf
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.memory_cache import keeping
from strf_plugin.formats.observation import read_observation_header
from strf_plugin.formats.source import Source
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.provenance import software
from strf_plugin.inputs.reading import CATALOGUES, Inputs, read_inputs
from strf_plugin.labels import whole_names
from strf_plugin.results.several_mobiles import one_mobile
from strf_plugin.series.store import LONGEST_MESSAGE, NETCDF_LOCK
from strf_plugin.solution.replacements import only_for
from strf_plugin.survey.occupations import marks
from strf_plugin.threads import one_blas_thread
from strf_plugin.timing.clock_ends import describe_clocks
from strf_plugin.wording import find_station, listing, site_key
from strf_plugin.workflows.archive.fetched_window import FetchedWindow
from strf_plugin.workflows.archive.file_spans import moment
from strf_plugin.workflows.archive.index import Entry
from strf_plugin.workflows.archive.spares import (
    observations_of,
    with_better_fiducials,
    with_one_frequency,
)
from strf_plugin.workflows.archive.windows import Window
from strf_plugin.workflows.fetch import CachedFile
from strf_plugin.workflows.solve import solve_with

_DISPENSABLE = (Kind.OBSERVATION, Kind.NAVIGATION, Kind.SP3, Kind.CLOCK, Kind.LINK_TABLE, Kind.ERP)
"""Kinds whose loss leaves a window's frame and models as they are in the others."""


@dataclass(frozen=True)
class Outcome:
    status: str
    """``solved``, ``failed``, or ``empty`` if the mobile's files have a gap there."""
    message: str = ""
    """The cause of a failure, or what was wrong with the files of a solved window."""
    netcdf: bytes = b""
    members: Mapping[str, "Outcome"] = field(default_factory=dict)
    """Of a cluster, by label. Its ``netcdf`` is the whole result, if there is one."""


@dataclass(frozen=True)
class _Solved:
    result: xr.Dataset
    file_faults: list[Note]
    """The warnings from reading the window's own files."""


@dataclass
class _Exchange(Exception):
    """Ends a solution after the reading, to begin again with other stations."""

    window: Window


@one_blas_thread()
def solve_window(window: Window) -> Outcome:
    """Raises nothing: whatever goes wrong is this window's failure alone."""
    try:
        if window.software != software():
            raise StrfError(f"The worker has {software()}; install {window.software} there.")
        with keeping(frozenset(map(Path, _shared(window)))):
            if window.options.mobiles:
                return _solve_cluster(window)
            solved = _solve(window)
            if solved is None:
                return Outcome("empty")
            overlap = _solve_overlap(window, window.options.mobile)
        return _pack(window, solved, overlap)
    except _Exchange as exchange:
        return solve_window(exchange.window)
    except StrfError as error:
        return Outcome("failed", f"{error.reason} {_sentences(error.warnings)}".strip())
    except MemoryError:
        return Outcome("failed", "Out of memory; use fewer workers, fiducials or systems.")
    except Exception as error:
        return Outcome("failed", f"Unexpected {type(error).__name__}: {error}")


def _solve_cluster(window: Window) -> Outcome:
    """A member that is not in the joint result is solved by itself, and so has its own outcome."""
    used, solved, causes = _solve_jointly(window)
    members, label_of, netcdf = {}, {}, b""
    if solved:
        result, names = solved.result, whole_names(solved.result)
        reference = names.get(result.attrs["reference"], result.attrs["reference"])
        overlap = _solve_overlap(used, reference)
        solved_as = {names.get(label, label): label for label in result["mobile"].values.tolist()}
        for label, name in window.members:
            if found := find_station(name, solved_as):
                label_of[label] = solved_as[found]
                members[label] = _pack(window, _part_of(solved, solved_as[found], window), overlap)
        netcdf = _netcdf(result.assign_attrs(members=json.dumps(label_of)))
    for label, name in (member for member in window.members if member[0] not in members):
        cause, notes = causes.get(name, "The adjustment left it out."), Notes()
        notes.warn(
            f"{name} is solved by itself, and not with the other mobiles. {cause}",
            code="not-joint",
            station=name,
        )
        alone = window.only([name])
        options = replace(alone.options, mobile=name, mobiles=())
        members[label] = solve_window(replace(alone, options=options, apart=tuple(notes.findings)))
    return Outcome("solved", netcdf=netcdf, members=members)


def _solve_jointly(window: Window) -> tuple[Window, _Solved | None, dict[str, str]]:
    """The cluster as it could be solved, its solution, and why mobiles were taken out of it."""
    causes: dict[str, str] = {}
    while mobiles := window.options.mobiles:
        try:
            return window, _solve(window), causes
        except _Exchange as exchange:
            window = exchange.window
            lost = {*mobiles} - {*window.options.mobiles}
            causes |= dict.fromkeys(lost, "It has no usable second frequency.")
        except Exception as error:
            cause, blamed = f"Unexpected {type(error).__name__}: {error}", None
            if isinstance(error, StrfError):
                cause, blamed = error.reason, error.station and find_station(error.station, mobiles)
            causes |= dict.fromkeys([blamed] if blamed else mobiles, cause)
            window = window.only([name for name in mobiles if name not in causes])
    return window, None, causes


def _part_of(solved: _Solved, label: str, window: Window) -> _Solved:
    """One mobile with the fiducials and the reference, and without what concerns the others."""
    result = one_mobile(solved.result, label)
    own = label, result.attrs["reference"]
    is_kept = (result["role"].values != "mobile") | np.isin(result["station"].values, own)
    names = whole_names(result)
    others = {site_key(name) for name in window.options.mobiles}
    others -= {site_key(names.get(one, one)) for one in own}

    def relevant(findings: list[Note]) -> list[Note]:
        return [n for n in findings if site_key(names.get(n.station, n.station)) not in others]

    notes = Notes(relevant(Notes.of(result.attrs).findings))
    result = result.isel(station=is_kept, station2=is_kept).assign_attrs(notes.attributes())
    return _Solved(result, relevant(solved.file_faults))


def without_unreadable_mobiles(window: Window) -> Window:
    """The cluster without the files that cannot be read or have no epoch in it."""
    files = tuple(
        entry
        for entry in window.files
        if entry.kind != Kind.OBSERVATION or _probe(entry, window.options) is True
    )
    observers = {entry.stations for entry in files if entry.kind == Kind.OBSERVATION}
    return replace(window, files=files).only(observers)


def _solve(window: Window) -> _Solved | None:
    """As `solve`, and if that fails once more without the files that cannot be read."""
    names = window.options.named_mobiles
    own = [e for e in window.files if e.kind == Kind.OBSERVATION and e.stations in names]
    try:
        return _attempt(window, list(window.files), [])
    except StrfError as failure:
        probes = {e.path: _probe(e, window.options) for e in window.files if e.kind in _DISPENSABLE}
        errors = {path: probe for path, probe in probes.items() if isinstance(probe, StrfError)}
        if all(probes[entry.path] is False for entry in own):
            return None
        if all(entry.path in errors for entry in own):
            raise errors[own[0].path] from None
        if not errors and failure.station:
            # A fiducial's files can be readable and yet unfit, as when one is another station's.
            errors = dict.fromkeys(_files_of_fiducial(window, failure.station), failure)
        gaps = {path for path, probe in probes.items() if probe is False} - errors.keys()
        lost = errors.keys() | gaps
        if not lost:
            raise
    losses = Notes()
    for entry in window.files:
        if error := errors.get(entry.path):
            station = entry.stations if entry.kind == Kind.OBSERVATION else ""
            text = f"{Path(entry.path).name} is left out: {error.reason}"
            losses.warn(text, code="file-unreadable", station=station)
    return _attempt(window, [e for e in window.files if e.path not in lost], losses.findings)


def _files_of_fiducial(window: Window, name: str) -> list[str]:
    """Also those whose marker has that name, though the index calls them after their file."""
    return [
        entry.path
        for entry in window.files
        if entry.kind == Kind.OBSERVATION
        and entry.stations in window.fiducials
        and name in (entry.stations, read_observation_header(Source(entry.path)).station)
    ]


def _solve_overlap(window: Window, reference: str | None) -> xr.Dataset | None:
    """The clocks across the window's start. Without them the series marks a break there."""
    if not window.earlier:
        return None
    start_s, end_s = window.overlap_s
    own = [e for e in window.files if e.kind != Kind.OBSERVATION or (e.first_s or 0) < end_s]
    files = tuple({entry.path: entry for entry in (*window.earlier, *own)}.values())
    # Against the mobile, no third station's gap or restart hides a clock.
    options = replace(window.options, start=moment(start_s), end=moment(end_s), reference=reference)
    across = replace(window, files=files, options=options, spares=())
    try:
        solved = _solve_jointly(across)[1] if options.mobiles else _solve(across)
    except StrfError:
        return None
    return solved.result if solved else None


def _attempt(window: Window, files: list[Entry], losses: list[Note]) -> _Solved:
    losses = [*window.exchanges, *losses]
    notes, options = Notes([*losses, *window.apart]), window.options
    observers = {entry.stations for entry in files if entry.kind == Kind.OBSERVATION}
    if isinstance(window, FetchedWindow):
        notes.extend(window.notes)
    origins = {file.checksum: file.origin for file in _fetched(window)}
    observers |= {origin.station for origin in origins.values()}
    if options.mobiles:
        if not (mobiles := tuple(name for name in options.mobiles if name in observers)):
            raise SolutionError("No mobile has readable data.", code="no-observations")
        options = replace(options, mobiles=mobiles)
    options = only_for(options, observers)
    if options.reference is not None and options.reference not in observers:
        notes.warn(
            f"{options.reference} has no usable data, so another clock is the reference.",
            code="reference-replaced",
            station=options.reference,
        )
        options = replace(options, reference=None)
    before_reading, of_reading = len(notes.findings), list[Note]()

    def after_reading(inputs: Inputs) -> Inputs:
        if better := with_better_fiducials(window, inputs):
            raise _Exchange(better)
        if single := with_one_frequency(window, inputs):
            raise _Exchange(window.only({*options.mobiles} - {*single}))
        for mobile in options.named_mobiles:
            _warn_of_other_marks(mobile, window, inputs, notes)
        of_reading.extend(n for n in notes.findings[before_reading:] if n.level == "warning")
        return inputs.with_origins(origins)

    with notes.explaining():
        paths = [entry.path for entry in files] + [file.path for file in _fetched(window)]
        result = solve_with(paths, options, notes, lambda _: None, after_reading)
    # What is wrong with a catalogue or a calibration is no fault of this one window.
    of_shared = Notes()
    if of_reading and (shared := _shared(window)):
        read_inputs(shared, options, of_shared)
    return _Solved(result, [*losses, *(n for n in of_reading if n not in of_shared.findings)])


def _warn_of_other_marks(mobile: str, window: Window, inputs: Inputs, notes: Notes) -> None:
    parts = observations_of(mobile, window.files, inputs)
    named = dict.fromkeys(mark for part in parts for mark in marks(part, mobile).tolist())
    if others := [mark for mark in named if mark not in ("", mobile)]:
        notes.warn(
            f"An archive solves only {mobile}, but its file has the marks {listing(others)} too. "
            "Solve them with `strf solve --all-mobiles`.",
            code="marks-not-asked",
            station=mobile,
        )


def _shared(window: Window) -> list[str]:
    """The files that serve all windows."""
    paths = [entry.path for entry in window.files if entry.checksum]
    return paths + [f.path for f in _fetched(window) if f.kind in (Kind.ANTEX, *CATALOGUES)]


def _fetched(window: Window) -> tuple[CachedFile, ...]:
    return window.fetched if isinstance(window, FetchedWindow) else ()


def _probe(entry: Entry, options: Options) -> StrfError | bool:
    """Why a file cannot be read; else False if it is sound but has no epoch in the window."""
    notes = Notes()
    try:
        found = read_inputs([entry.path], options, notes).of(Kind.OBSERVATION)
    except StrfError as error:
        return error
    times = [part["time"].values for part in found]
    if not found or any(((options.start <= t) & (t < options.end)).any() for t in times):
        return True
    return StrfError(notes.warnings[-1]) if notes.warnings else False


def _sentences(lines: Iterable[str]) -> str:
    return " ".join(f"{line.rstrip('.')}." for line in lines)


def _pack(window: Window, solved: _Solved, overlap: xr.Dataset | None) -> Outcome:
    result, message = solved.result, _sentences(note.text for note in solved.file_faults)
    is_named = json.loads(result.attrs["options"]).get("reference") is not None
    warnings = result.attrs["warnings"].splitlines()
    row = _row(result, result.attrs["mobile"]) | {
        "message": message[:LONGEST_MESSAGE],
        "warning_count": len(warnings),
        "recipe": window.recipe,
        "clock_ends": describe_clocks(result, overlap, is_named).to_json(),
    }
    return Outcome("solved", message, _netcdf(result.assign_attrs(series_row=json.dumps(row))))


def _netcdf(result: xr.Dataset) -> bytes:
    # Residuals and orbit corrections are nine tenths of a result, and `solve` gives them again.
    result = result.drop_dims("sv")
    large = ("time", "clock_offset", "clock_sigma", "clock_break")
    encoding = {name: {"zlib": True} for name in large}
    with tempfile.TemporaryDirectory() as folder, NETCDF_LOCK:
        path = Path(folder, "window.nc")
        write_netcdf(result, path, encoding)
        return path.read_bytes()


def _row(result: xr.Dataset, mobile: str) -> dict[str, Any]:
    """This window's values of the series, which are then found without decoding its file."""
    own = result.sel(station=mobile)
    offsets = " ".join(f"{float(own[f'antenna_{n}']):.4f}" for n in ("height", "east", "north"))
    fiducials = result["station"].values[result["role"].values == "fiducial"]
    numbers = ("position", "sigma", "covariance", "fixed_fraction", "residual_rms", "used_fraction")
    return {
        **{name: own[name].values.tolist() for name in numbers},
        **{name: result.attrs[name] for name in ("epoch", "frame", "reference", "systems")},
        "epochs": result.sizes["time"],
        "fiducials": " ".join(fiducials),
        "fiducial_count": len(fiducials),
        "antenna": f"{own['antenna'].item()} {offsets}".strip(),
        "receiver": own["receiver"].item(),
        "mean_clock_offset": _mean(own["clock_offset"]),
        "mean_clock_sigma": _mean(own["clock_sigma"]),
        "mean_zenith_delay": _mean(own["zenith_delay"]),
    }


def _mean(values: xr.DataArray) -> float:
    return float(values.mean()) if values.count() else np.nan
