"""What a worker does with a window. It reads the inputs, and never touches the store."""

import json
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.errors import Note, Notes, StrfError
from strf_plugin.formats.atomic import write_netcdf
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.memory_cache import keeping
from strf_plugin.formats.observation import read_observation_header
from strf_plugin.formats.source import Source
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.provenance import software
from strf_plugin.inputs.reading import CATALOGUES, Inputs, read_inputs
from strf_plugin.series.store import LONGEST_MESSAGE, NETCDF_LOCK
from strf_plugin.solution.replacements import only_for
from strf_plugin.survey.occupations import marks
from strf_plugin.threads import one_blas_thread
from strf_plugin.timing.clock_ends import describe_clocks
from strf_plugin.wording import listing
from strf_plugin.workflows.archive.fetched_window import FetchedWindow
from strf_plugin.workflows.archive.file_spans import moment
from strf_plugin.workflows.archive.index import Entry
from strf_plugin.workflows.archive.spares import observations_of, with_better_fiducials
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


@dataclass(frozen=True)
class _Solved:
    result: xr.Dataset
    file_faults: list[Note]
    """The warnings from reading the window's own files."""


@dataclass
class _Exchange(Exception):
    """Ends a solution after the reading, to begin again with better fiducials."""

    window: Window


@one_blas_thread()
def solve_window(window: Window) -> Outcome:
    """Raises nothing: whatever goes wrong is this window's failure alone."""
    try:
        if window.software != software():
            raise StrfError(f"The worker has {software()}; install {window.software} there.")
        with keeping(frozenset(map(Path, _shared(window)))):
            solved = _solve(window)
            if solved is None:
                return Outcome("empty")
            overlap = _solve_overlap(window)
        return _pack(window, solved, overlap)
    except _Exchange as exchange:
        return solve_window(exchange.window)
    except StrfError as error:
        return Outcome("failed", f"{error.reason} {_sentences(error.warnings)}".strip())
    except MemoryError:
        return Outcome("failed", "Out of memory; use fewer workers, fiducials or systems.")
    except Exception as error:
        return Outcome("failed", f"Unexpected {type(error).__name__}: {error}")


def _solve(window: Window) -> _Solved | None:
    """As `solve`, and if that fails once more without the files that cannot be read."""
    name = window.options.mobile
    own = [e for e in window.files if e.kind == Kind.OBSERVATION and e.stations == name]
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


def _solve_overlap(window: Window) -> xr.Dataset | None:
    """The clocks across the window's start. Without them the series marks a break there."""
    if not window.earlier:
        return None
    start_s, end_s = window.overlap_s
    own = [e for e in window.files if e.kind != Kind.OBSERVATION or (e.first_s or 0) < end_s]
    files = tuple({entry.path: entry for entry in (*window.earlier, *own)}.values())
    # Against the mobile, no third station's gap or restart hides a clock.
    options = replace(
        window.options, start=moment(start_s), end=moment(end_s), reference=window.options.mobile
    )
    try:
        solved = _solve(replace(window, files=files, options=options, spares=()))
    except StrfError:
        return None
    return solved.result if solved else None


def _attempt(window: Window, files: list[Entry], losses: list[Note]) -> _Solved:
    losses = [*window.exchanges, *losses]
    notes, options = Notes(list(losses)), window.options
    observers = {entry.stations for entry in files if entry.kind == Kind.OBSERVATION}
    if isinstance(window, FetchedWindow):
        notes.extend(window.notes)
    origins = {file.checksum: file.origin for file in _fetched(window)}
    observers |= {origin.station for origin in origins.values()}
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
        _warn_of_other_marks(window, inputs, notes)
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


def _warn_of_other_marks(window: Window, inputs: Inputs, notes: Notes) -> None:
    mobile = str(window.options.mobile)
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
    # Residuals and orbit corrections are nine tenths of a result, and `solve` gives them again.
    result = result.drop_dims("sv").assign_attrs(series_row=json.dumps(row))
    large = ("time", "clock_offset", "clock_sigma", "clock_break")
    encoding = {name: {"zlib": True} for name in large}
    with tempfile.TemporaryDirectory() as folder, NETCDF_LOCK:
        path = Path(folder, "window.nc")
        write_netcdf(result, path, encoding)
        return Outcome("solved", message, path.read_bytes())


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
