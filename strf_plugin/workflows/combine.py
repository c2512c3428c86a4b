"""`combine`: stores, saved results and SINEX files into one frame."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Note, Notes, UsageError
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.formats.kinds import Kind, PathName, announced_kind, find_inputs, find_paths
from strf_plugin.formats.source import Source
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.frame.transformations import family
from strf_plugin.inputs.parsing import Moment, parse_moment
from strf_plugin.inputs.provenance import software
from strf_plugin.inputs.reading import CATALOGUE_READERS, Input, InputList, as_list
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.series.combination.estimate import estimate
from strf_plugin.series.combination.inputs import from_result, from_sinex
from strf_plugin.series.combination.screening import KnownSteps
from strf_plugin.series.combination.table import Table, tabulate
from strf_plugin.series.combination.window import Window, freed, without
from strf_plugin.series.store import Store, solved_windows
from strf_plugin.threads import one_blas_thread
from strf_plugin.variables import FORMAT_VERSION
from strf_plugin.wording import listing, site_key
from strf_plugin.workflows.open_result import open_result

HELD_BYTES = 300e6
"""Windows whose matrices take less than this stay in memory. More are read twice."""

CATALOGUE_DATES = 12
"""A given catalogue is compared with each station at so many dates, which is enough for a rate."""


@one_blas_thread()
def combine(
    inputs: InputList,
    *,
    catalogue: PathName | Iterable[PathName] | None = None,
    epoch: Moment | None = None,
    exclude: str | Iterable[str] = (),
    progress: Callable[[str], None] | None = None,
) -> xr.Dataset:
    """Positions at one epoch, velocities and steps, from the solutions of many windows.

    ``inputs`` are stores of `archive`, results of `solve` or their netCDF files, and SINEX files.
    The datum is that of the fiducials' coordinates in the windows, or of ``catalogue``, which may
    also list discontinuities. ``epoch`` is by default the middle of the data. The stations in
    ``exclude`` are left out.
    """
    notes, show = Notes(), progress or (lambda _: None)
    moment = None if epoch is None else parse_moment("epoch", epoch)
    excluded = [exclude] if isinstance(exclude, str) else list(exclude)
    with notes.explaining():
        files = _read_catalogues(catalogue, notes)
        given = Catalogue.build(files, notes)
        windows = _Windows(as_list(inputs), given, excluded, notes)
        show("Reading the windows")
        table = tabulate(windows)
        windows.report()
        frames = dict(zip(table.frames, table.sources, strict=True))
        frame = _one_frame(frames, notes, is_replaced=bool(given.stations))
        if given.stations:
            table, frame = _with_catalogue(table, given, notes)
        result = estimate(table, windows, _known_steps(table, files), moment, notes, show)
    options = {
        "catalogue": [one.attrs["filename"] for one in files],
        "epoch": None if moment is None else result.attrs["epoch"],
        "exclude": excluded,
    }
    notes.emit()
    return result.assign_attrs(
        kind=str(ResultKind.COMBINATION),
        format_version=FORMAT_VERSION,
        frame=frame,
        software=software(),
        time_system="GPS",
        options=json.dumps(options),
        inputs=json.dumps(list(windows.files.values())),
        **notes.attributes(),
    )


class _Windows:
    """The windows of the inputs, without their constraints. They can be gone through again."""

    def __init__(
        self, inputs: list[Input], catalogue: Catalogue, excluded: list[str], notes: Notes
    ) -> None:
        self._inputs, self._catalogue, self._notes = inputs, catalogue, notes
        self._excluded = {site_key(name): name for name in excluded}
        self._spellings: dict[str, str] = {}
        self._held: list[Window] = []
        self._sources: dict[str, dict[str, None]] = defaultdict(dict)
        """By what is to be said of them."""
        self._warned: dict[tuple[str, str], tuple[str, set[str]]] = {}
        """By code and station, the first text and the windows that have such a warning."""
        self.files: dict[Path, dict[str, str]] = {}

    def __iter__(self) -> Iterator[Window]:
        if self._held:
            yield from self._held
            return
        held, size, seen = [], 0, set()
        for read in self._read():
            window = self._prepared(read)
            if (key := (window.epoch, *sorted(window.names))) in seen:
                self._sources["repeated"][window.source] = None
            elif window.names:
                seen.add(key)
                size += window.covariance_m2.nbytes
                held.append(window)
                if size > HELD_BYTES:
                    held.clear()
                yield window
        self._held = held

    def _prepared(self, window: Window) -> Window:
        keys = [site_key(name) for name in window.names]
        # Two receivers on one mark keep their own names.
        names = [self._spellings.setdefault(*pair) for pair in zip(keys, window.names, strict=True)]
        if len(set(names)) == len(names):
            window = replace(window, names=names)
        for note in window.warnings:
            if site_key(note.station) not in self._excluded:
                group = self._warned.setdefault((note.code, note.station), (note.text, set()))
                group[1].add(window.source)
        if not window.has_matrix:
            self._sources["no matrix"][window.source] = None
        elif not window.is_constrained.any():
            self._sources["no constraints"][window.source] = None
        if (free := freed(window)) is None:
            self._sources["constrained"][window.source] = None
        window = free or window
        if self._catalogue.stations:
            is_listed = np.array([name in self._catalogue for name in window.names])
            window = replace(window, is_fiducial=is_listed & ~window.is_mobile)
        return without(window, np.array([key in self._excluded for key in keys]))

    def _read(self) -> Iterator[Window]:
        for number, item in enumerate(self._inputs, 1):
            if isinstance(item, xr.Dataset):
                yield _of_result(open_result(item), f"Dataset {number}")
            elif (store := Store(item)).exists:
                yield from self._of_store(store)
            else:
                paths = find_paths(item, self._notes)
                stores = [path.parent for path, _ in paths if path.name == "archive.json"]
                for folder in stores:
                    yield from self._of_store(Store(folder))
                for path, is_named in paths:
                    if not any(path.is_relative_to(folder) for folder in stores):
                        yield from self._of_file(Source(path), is_named=is_named)

    def _of_store(self, store: Store) -> Iterator[Window]:
        for result in solved_windows(store):
            path = Path(result.encoding["source"]).relative_to(store.path.parent)
            yield _of_result(result, path.as_posix())

    def _of_file(self, source: Source, *, is_named: bool) -> Iterator[Window]:
        kind = announced_kind(source)
        try:
            if kind is Kind.SINEX:
                window = from_sinex(source, self._notes, is_named=is_named)
            elif kind is Kind.NETCDF:
                window = _of_result(open_result(source.path), source.name)
            else:
                raise FormatError(
                    f"{source.name} is neither SINEX nor a result saved as netCDF. A catalogue is "
                    "given with --catalogue.",
                    code="not-a-result",
                )
        except FormatError as error:
            if is_named or error.code != "not-a-result":
                raise
            self._notes.skip(f"skipped {error.reason}")
            return
        if source.path not in self.files:
            record = {"name": source.name, "kind": str(kind), "sha256": source.checksum()}
            self.files[source.path] = record
        yield window

    def report(self) -> None:
        notes, sources = self._notes, self._sources
        if unknown := [name for key, name in self._excluded.items() if key not in self._spellings]:
            raise UsageError(f"--exclude {listing(unknown)}: in no window.", code="unknown-station")
        for (code, station), (text, windows) in self._warned.items():
            note = Note(code, "warning", station, f"In {len(windows)} of the windows: {text}")
            notes.extend([note])
        if sources["repeated"]:
            notes.warn(
                f"{listing(sources['repeated'])}: not used, as an earlier input has the same "
                "stations at the same epoch.",
                code="input-unused",
            )
        if sources["no matrix"]:
            notes.warn(
                f"{listing(sources['no matrix'])}: no covariance matrix, so the stations are "
                "weighted by their sigmas alone and any constraints stay in. A file that is meant "
                "as the datum is given with --catalogue.",
                code="covariance-missing",
            )
        if sources["no constraints"]:
            notes.warn(
                f"{listing(sources['no constraints'])}: no constraints are stated, as in results "
                "of releases 0.1.0 and 0.2.0, which give only their mobiles. The positions keep "
                "the errors of their fiducials' coordinates. Solve them again to remove those.",
                code="constraints-kept",
            )
        if sources["constrained"]:
            notes.warn(
                f"{listing(sources['constrained'])}: the stated constraints do not fit the "
                "covariance and cannot be removed, so they may bend the network.",
                code="constraints-kept",
            )


def _of_result(result: xr.Dataset, source: str) -> Window:
    if kind_of(result) not in (ResultKind.POSITION, ResultKind.CAMPAIGN):
        raise FormatError(
            f"{source} is no solution of stations at rest. Give results of `solve`, or the folder "
            "of a store.",
            code="not-a-result",
        )
    return from_result(result, source)


def _read_catalogues(paths: PathName | Iterable[PathName] | None, notes: Notes) -> list[xr.Dataset]:
    if not paths:
        return []
    found = find_inputs(paths, notes)
    files = [
        CATALOGUE_READERS[kind](one, notes) for one, kind in found if kind in CATALOGUE_READERS
    ]
    if not files:
        raise UsageError("--catalogue names no file of coordinates or discontinuities.")
    return files


def _one_frame(sources: dict[str, str], notes: Notes, *, is_replaced: bool = False) -> str:
    """The name of the frame, from a source for each name that occurs."""
    named = {family(frame): frame for frame in sources if family(frame) != UNKNOWN_FRAME}
    if len(named) > 1:
        raise UsageError(
            "The frames are mixed: "
            + ", ".join(f"{sources[frame]} is in {frame}" for frame in named.values())
            + ". Combine each frame by itself, or solve all windows with one catalogue.",
            code="frames-mixed",
        )
    frame = next(iter(named.values()), UNKNOWN_FRAME)
    unstated = [source for name, source in sources.items() if family(name) == UNKNOWN_FRAME]
    if named and unstated and not is_replaced:
        notes.warn(
            f"Some inputs, such as {unstated[0]}, state no frame; {frame} is assumed.",
            code="frame-assumed",
        )
    return frame


def _with_catalogue(table: Table, catalogue: Catalogue, notes: Notes) -> tuple[Table, str]:
    """With the catalogue's coordinates in place of those that the windows were constrained to."""
    prior_m, prior_m2 = np.full_like(table.prior_m, np.nan), np.zeros_like(table.prior_m2)
    sources, told = {}, set()
    for name, origin_m, own in zip(table.names, table.origin_m, table.of_station, strict=True):
        rows = own[table.is_fiducial[own]]
        for row in rows[:: max(len(rows) // CATALOGUE_DATES, 1)]:
            said, time = Notes(), table.epoch[table.window[row]]
            domes, near_m = {name: table.equipment[row].domes}, {name: origin_m}
            for one in catalogue.locate([name], time, said, domes=domes, near_m=near_m).values():
                prior_m[row], prior_m2[row] = one.position_m - origin_m, one.covariance_m2
                sources[one.frame] = one.source
            notes.extend(note for note in said.findings if (name, note.code) not in told)
            told |= {(name, note.code) for note in said.findings}
    if not sources:
        raise UsageError(
            "--catalogue holds none of the windows' stations, other than their mobiles.",
            code="no-fiducial",
        )
    frame = _one_frame(sources, notes)
    # The Helmert parameters of a regional network could not bridge two frames.
    _one_frame(dict(zip(table.frames, table.sources, strict=True)) | sources, Notes())
    return replace(table, prior_m=prior_m, prior_m2=prior_m2), frame


def _known_steps(table: Table, files: list[xr.Dataset]) -> KnownSteps:
    names = {site_key(name): name for name in table.names}
    steps: dict[str, dict[np.datetime64, str]] = defaultdict(dict)
    for file in (one for one in files if one.sizes.get("segment")):
        for site, time in zip(
            file["segment_site"].values, file["segment_start"].values, strict=True
        ):
            if site in names and not np.isnat(time):
                steps[names[site]][time] = "given"
    return steps
