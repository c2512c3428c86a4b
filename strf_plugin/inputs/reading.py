"""Read whatever the user gave: paths, folders, globs and Datasets, in any order."""

import hashlib
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes, SolutionError, UsageError
from strf_plugin.formats import antex, blq, navigation, sp3, tables
from strf_plugin.formats.catalogues import bernese, erp, ngs, sinex, ssc
from strf_plugin.formats.cggtts import read_cggtts
from strf_plugin.formats.clock import read_clock
from strf_plugin.formats.kinds import STATION_LIST, Kind, PathName, find_inputs
from strf_plugin.formats.observation import load_with_georinex, read_observations
from strf_plugin.formats.observation.from_georinex import repair_cut_tags
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables.datasets import as_rows, measurement_kind, read_netcdf_table
from strf_plugin.formats.two_way import read_two_way
from strf_plugin.inputs.near_files import near_files
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.origins import Origin, read_origins
from strf_plugin.inputs.parsing import ALL_SYSTEMS
from strf_plugin.log import step
from strf_plugin.network.stations.signals import signal_patterns
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.threads import thread_map
from strf_plugin.timing.laboratories import Places, track_links
from strf_plugin.timing.two_way_links import two_way_links
from strf_plugin.wording import describe_span

Input: TypeAlias = PathName | xr.Dataset
InputList: TypeAlias = Input | Iterable[Input]

TIME_SCALE_MARGIN = np.timedelta64(60, "s")
"""Files are cut in their own time scales, which differ from GPS time by less than this."""

CATALOGUE_READERS: dict[Kind, Callable[[Source, Notes], xr.Dataset]] = {
    Kind.SINEX: sinex.read_sinex,
    Kind.SSC: ssc.read_ssc,
    Kind.NGS_SHEET: ngs.read_ngs_sheet,
    Kind.CRD: bernese.read_crd,
    Kind.VEL: bernese.read_vel,
    Kind.COORDINATE_TABLE: tables.read_coordinate_table,
}
CATALOGUES = (*CATALOGUE_READERS, Kind.ERP)

_READERS: dict[Kind, Callable[[Source, Notes], Any]] = {
    Kind.NAVIGATION: navigation.read_navigation,
    Kind.SP3: sp3.read_sp3,
    Kind.CLOCK: read_clock,
    **CATALOGUE_READERS,
    Kind.ERP: erp.read_erp,
    Kind.ANTEX: antex.read_antex,
    Kind.BLQ: blq.read_blq,
    Kind.LINK_TABLE: tables.read_link_table,
    Kind.CGGTTS: read_cggtts,
    Kind.TWO_WAY: read_two_way,
    Kind.DELAY_TABLE: tables.read_delay_table,
    Kind.RECEIVER_DELAY_TABLE: tables.read_receiver_delay_table,
}


@dataclass(frozen=True)
class Item:
    kind: Kind
    name: str
    checksum: str
    """SHA-256 of a file's bytes, or of a Dataset's values."""
    content: Any
    bundle: str = ""
    """The name of the zip or tar file that it came in."""
    origin: Origin | None = None
    """Of a file that was fetched."""
    written_ns: int | None = None
    """Only of a catalogue of ours that was not named, but lies in an input folder: its date."""


@dataclass(frozen=True)
class Inputs:
    items: tuple[Item, ...]

    def of(self, *kinds: Kind) -> list[Any]:
        return [item.content for item in self.items if item.kind in kinds]

    def plus(self, items: Iterable[Item]) -> "Inputs":
        """In an order that does not depend on how they came."""
        joined = [*self.items, *items]
        return Inputs(tuple(sorted(joined, key=lambda item: (item.kind, item.name, item.checksum))))

    def with_origins(self, by_checksum: Mapping[str, Origin]) -> "Inputs":
        return Inputs(
            tuple(replace(i, origin=by_checksum.get(i.checksum, i.origin)) for i in self.items)
        )

    def link_tables(
        self, places: Places, notes: Notes, *, adds_stations: bool = False
    ) -> list[xr.Dataset]:
        """Those that were given, and those that two-way and CGGTTS files make among ``places``."""
        files = self.of(Kind.CGGTTS), self.of(Kind.TWO_WAY)
        made = laboratory_links(*files, places, notes, adds_stations=adds_stations)
        return [*self.of(Kind.LINK_TABLE), *made]

    def ephemerides(self, first: np.datetime64, last: np.datetime64, notes: Notes) -> Ephemerides:
        """For that span. SP3 orbits displace broadcast ones, unless all are of another time."""
        navigation, precise = self.of(Kind.NAVIGATION), self.of(Kind.SP3)
        span = describe_span(first, last)
        if not (navigation or precise):
            raise SolutionError(
                f"No ephemeris: give a navigation or SP3 file for {span}.", code="orbit-missing"
            )
        times = [one["time"].values for one in precise if one["time"].size]
        if navigation and times and all(t.max() <= first or t.min() > last for t in times):
            notes.warn(
                f"No SP3 file covers {span}, so broadcast orbits are used.",
                code="precise-orbit-missing",
            )
            precise = []
        return Ephemerides.build(navigation, precise, notes)

    @property
    def provenance(self) -> list[dict[str, str]]:
        return [
            {"name": i.name, "kind": str(i.kind), "sha256": i.checksum}
            | ({"bundle": i.bundle} if i.bundle else {})
            | (i.origin.to_dict() if i.origin else {})
            for i in self.items
        ]


def laboratory_links(
    tracks: Sequence[xr.Dataset],
    sessions: Sequence[xr.Dataset],
    places: Places,
    notes: Notes,
    *,
    adds_stations: bool = False,
) -> list[xr.Dataset]:
    """Link tables from two-way files, then from CGGTTS files, which are the less precise."""
    return [
        *two_way_links(sessions, places, notes, adds_stations=adds_stations),
        *track_links(tracks, places, notes, adds_stations=adds_stations),
    ]


def as_list(inputs: InputList) -> list[Input]:
    single = isinstance(inputs, str | os.PathLike | xr.Dataset) or not isinstance(inputs, Iterable)
    given: list[Any] = [inputs] if single else list(inputs)  # type: ignore[arg-type]
    for item in given:
        if not isinstance(item, str | os.PathLike | xr.Dataset):
            raise UsageError(f"An input is a path or an xarray Dataset, not {type(item).__name__}.")
    if not given:
        raise UsageError("No input was given.")
    return given


def read_inputs(
    inputs: InputList, options: Options, notes: Notes, kinds: Collection[Kind] = tuple(Kind)
) -> Inputs:
    """Files of other kinds than ``kinds`` are not read."""
    given = as_list(inputs)
    files = find_inputs([item for item in given if not isinstance(item, xr.Dataset)], notes)
    items, origins = [], dict[str, Origin]()
    for source, kind in files:
        # The netCDF library is not safe in threads.
        if kind is Kind.NETCDF and (table := read_netcdf_table(source, notes)) is not None:
            items.append(Item(_dataset_kind(table), source.path.name, source.checksum(), table))
        elif kind is Kind.ORIGINS:
            origins |= read_origins(source)
        elif kind is Kind.STATION_LIST:
            has_others = any(other in CATALOGUE_READERS for _, other in files)
            (notes.remark if has_others else notes.warn)(
                f"skipped {source.name}: {STATION_LIST}", code="file-skipped"
            )
        elif kind is not Kind.OBSERVATION and kind not in _READERS:
            notes.skip(f"{source.name} ({kind}) is of no use to a solution, and is skipped.")
    files = [
        (source, kind) for source, kind in files if kind in {Kind.OBSERVATION, *_READERS} & {*kinds}
    ]

    near = near_files(source for source, kind in files if kind is Kind.OBSERVATION)

    def read(file: tuple[Source, Kind], own_notes: Notes) -> Item | None:
        source, kind = file
        try:
            with step(f"Reading {source.name} ({kind})"):
                content = _read_file(source, kind, options, own_notes, items, source.name in near)
        except FormatError as error:
            # georinex fails on many sound navigation files, and the others may be enough.
            if options.reader != "georinex" or kind is not Kind.NAVIGATION:
                raise
            own_notes.warn(f"Left out: {error}", code="file-unreadable")
            return None
        bundle = source.bundle
        item = Item(kind, source.name, source.checksum(), content, bundle.name if bundle else "")
        if source.is_earlier_result:
            return replace(item, written_ns=(bundle or source.path).stat().st_mtime_ns)
        return item

    # Tables of coordinates come last, as the observations' markers reveal their code page.
    last = [file for file in files if file[1] is Kind.COORDINATE_TABLE]
    files = [file for file in files if file[1] is not Kind.COORDINATE_TABLE]
    if options.reader == "georinex":
        # Its own warnings are silenced while it reads, which cannot be done for one thread alone.
        items += filter(None, [read(file, notes) for file in files])
    else:
        items += filter(None, thread_map(read, files, notes))
    items += [_adopt(item, notes) for item in given if isinstance(item, xr.Dataset)]
    items += filter(None, [read(file, notes) for file in last])
    return Inputs(()).plus(items).with_origins(origins)


def _read_file(
    source: Source, kind: Kind, options: Options, notes: Notes, read: list[Item], is_near: bool
) -> Any:
    if kind is Kind.COORDINATE_TABLE:
        headers = [item.content.attrs for item in read if item.kind is Kind.OBSERVATION]
        markers = {str(header.get("marker_name", "")) for header in headers}
        return tables.read_coordinate_table(source, notes, markers)
    through_georinex = options.reader == "georinex"
    if kind is Kind.NAVIGATION and through_georinex:
        return navigation.load_navigation_with_georinex(source, notes)
    if kind is not Kind.OBSERVATION:
        return _READERS[kind](source, notes)
    systems = options.systems or ALL_SYSTEMS
    selection: dict[str, Any] = {
        "systems": systems,
        "start": None if options.start is None else options.start - TIME_SCALE_MARGIN,
        "end": None if options.end is None else options.end + TIME_SCALE_MARGIN,
    }
    if through_georinex:
        return load_with_georinex(source, notes, **selection)
    signals = signal_patterns(systems, is_near)
    return read_observations(
        source, notes, signals=signals, indicators="lli", sparse=True, **selection
    )


def _adopt(dataset: xr.Dataset, notes: Notes) -> Item:
    kind = _dataset_kind(dataset)
    dataset = dataset.compute()
    notes.extend(Notes.of(dataset.attrs).only("warning"))
    digest = hashlib.sha256()
    for name in sorted(dataset.variables, key=str):
        values = dataset.variables[name].values
        digest.update(str(name).encode())
        digest.update((values.astype(str) if values.dtype == object else values).tobytes())
    label = str(dataset.attrs.get("filename", "Dataset"))
    if kind is Kind.OBSERVATION:
        dataset = repair_cut_tags(dataset, label, notes)
    if measurement_kind(dataset):
        dataset = as_rows(dataset, kind, label, notes)
    return Item(kind, label, digest.hexdigest(), dataset)


def _dataset_kind(dataset: xr.Dataset) -> Kind:
    """By its variables, as attributes do not outlive every operation of xarray."""
    if kind := measurement_kind(dataset):
        return kind
    names = set(map(str, dataset.variables))
    if {"tw", "refdelay"} <= names:
        return Kind.TWO_WAY
    if {"time", "sv"} <= names:
        if "refsys" in names:
            return Kind.CGGTTS
        if "SVclockBias" in names:
            return Kind.NAVIGATION
        if "position" in names and "ECEF" in dataset.dims:
            return Kind.SP3
        if any(name[0] in "CLP" and name[1:2].isdigit() for name in names):
            return Kind.OBSERVATION
    raise FormatError(
        f"A Dataset with the variables {', '.join(sorted(names)[:8])} is neither observations, "
        "navigation nor SP3 orbits in georinex's layout, nor a table of delays or links."
    )
