"""Quality control: each station's observations, judged alone."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import xarray as xr

from strf_plugin.errors import FormatError, Notes, SolutionError, StrfError
from strf_plugin.formats.kinds import Kind, find_inputs, find_paths
from strf_plugin.formats.observation import read_observations
from strf_plugin.formats.observation.header import ObservationHeader, read_observation_header
from strf_plugin.formats.observation.names import name_after_file
from strf_plugin.formats.source import Source
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.parsing import Moment, parse_switch
from strf_plugin.inputs.provenance import record
from strf_plugin.inputs.reading import (
    TIME_SCALE_MARGIN,
    Input,
    InputList,
    Inputs,
    Item,
    as_list,
    read_inputs,
)
from strf_plugin.log import step
from strf_plugin.network.stations.antennas import Antennas
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.quality import layout
from strf_plugin.quality.measures import DEFAULT_MASK_DEG, Settings, measure
from strf_plugin.quality.records import SYSTEM_ORDER
from strf_plugin.results.kinds import ResultKind
from strf_plugin.solution.station_names import named_stations
from strf_plugin.solution.survey import Progress
from strf_plugin.survey.identity import station_name
from strf_plugin.survey.station import Station
from strf_plugin.threads import one_blas_thread
from strf_plugin.variables import FORMAT_VERSION
from strf_plugin.wording import site_key

TIME_CELLS, FEWEST_TIMES = 30_000, 24
"""Stations may share no epoch, so each keeps `TIME_CELLS` over the square of their number."""


@dataclass
class _Group:
    """The files and Datasets that carry one station's name."""

    name: str
    files: list[tuple[Source, ObservationHeader]] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)
    failures: list[StrfError] = field(default_factory=list)


@one_blas_thread()
def qc(
    inputs: InputList,
    *,
    by: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    fetch: bool = False,
    mask: float | None = None,
    systems: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Gaps, slips, multipath, signal strength and a verdict for each station's observations.

    Parameters
    ----------
    inputs
        Files, folders, globs and Datasets. The files of one station are joined. Navigation or SP3
        orbits add the mask, the sky and a code position, and ANTEX a check of the antenna.
    by
        "station" gives each station's full report, and "day" its main figures along ``day``. The
        default is "day" if several files span over 25 hours or hold over 12 stations.
    workers, scheduler
        As for `archive`. They serve a check by day.
    fetch
        Download the navigation that the inputs lack. Without it no connection is made.
    mask
        Elevation mask in degrees, which needs orbits. Default: 10.
    systems
        Letters of the systems to judge, such as "GE". Default: all, with NavIC and SBAS.
    start, end
        The window in GPS time, in which epochs are then expected. ``end`` is exclusive.
    progress
        Is called with a few words before each station.

    A station whose files cannot be read has the verdict ``unreadable``, and the cause in ``error``.
    """
    from strf_plugin.workflows.archive.worker_pools import check_choice
    from strf_plugin.workflows.qc_days.runner import index_if_by_day, judge_days

    with Notes().explaining() as notes:
        check_choice(workers, scheduler)
        mask = DEFAULT_MASK_DEG if mask is None else mask
        options = Options.of(mask=mask, systems=systems, start=start, end=end)
        fetch, show = parse_switch("fetch", fetch), progress or (lambda _: None)
        given = as_list(inputs)
        if (entries := index_if_by_day(given, by, options, notes, show)) is None:
            result = judge_stations(given, options, notes, show, fetch=fetch)
        else:
            result = judge_days(
                entries, options, notes, show, fetch=fetch, workers=workers, scheduler=scheduler
            )
        recorded = json.loads(options.to_json())
        used = {name: recorded[name] for name in ("mask", "systems", "start", "end")}
        result.attrs["options"] = json.dumps(used)
    notes.emit()
    return result


def judge_stations(
    inputs: InputList, options: Options, notes: Notes, show: Progress, *, fetch: bool = False
) -> xr.Dataset:
    """The full report of each station."""
    with notes.explaining():
        groups, products = _sort_inputs(as_list(inputs), options, notes)
        most_times = min(Settings.most_times, max(TIME_CELLS // len(groups) ** 2, FEWEST_TIMES))
        letters = options.systems or SYSTEM_ORDER
        settings = Settings(options.mask, letters, options.start, options.end, most_times)
        antennas = Antennas.build(antex) if (antex := products.of(Kind.ANTEX)) else None
        ephemerides = _ephemerides(products, notes)
        results, provenance = [], products.provenance
        for group in groups:
            show(f"Checking {group.name}")
            own = Notes()
            observed = _read(group, options, own)
            provenance += observed.provenance
            stations = _stations(group, observed, options, own)
            if fetch and stations:
                both = products.plus(observed.items)
                if fetched := _fetch_navigation(both, stations, options, show, notes):
                    products = products.plus(fetched)
                    provenance += Inputs(tuple(fetched)).provenance
                    ephemerides = _ephemerides(products, notes)
            # With a selection, much that a header announces is absent by the user's wish.
            is_whole = (options.systems, options.start, options.end) == (None, None, None)
            headers = [header for _, header in group.files if is_whole]
            for station in stations:
                others = {one.name for one in stations} - {station.name}
                said = Notes([note for note in own.findings if note.station not in others])
                with step(f"Measuring the quality of {station.name}"):
                    results.append(measure(station, headers, ephemerides, antennas, settings, said))
                notes.extend(said)
            if not stations:
                cause = " ".join(error.reason for error in group.failures)
                results.append(layout.unreadable(group.name, cause))
                notes.extend(own)
        result = layout.join(sorted(results, key=lambda one: one["station"].item()))
        result.attrs = {
            "kind": str(ResultKind.QUALITY),
            "format_version": FORMAT_VERSION,
            **record(options, provenance, notes),
        }
    return result


def _sort_inputs(given: list[Input], options: Options, notes: Notes) -> tuple[list[_Group], Inputs]:
    """The observations by station, with their files not yet read; and the orbits and antennas."""
    groups: dict[str, _Group] = {}
    sound: list[Input] = []
    seen = set()

    def group(name: str) -> _Group:
        return groups.setdefault(site_key(name), _Group(name))

    for item in given:
        if isinstance(item, xr.Dataset):
            sound.append(item)
            continue
        find_paths(item, Notes())  # A path that does not exist is a mistake, and no bad file.
        try:
            files = find_inputs(item, notes)
        except FormatError as error:
            group(name_after_file(Path(item).name)).failures.append(error)
            continue
        sound.append(item)
        for source, kind in files:
            if kind is Kind.OBSERVATION and (key := (source.path, source.name)) not in seen:
                seen.add(key)
                try:
                    header = read_observation_header(source)
                    group(header.station).files.append((source, header))
                except FormatError as error:
                    group(name_after_file(source.name)).failures.append(error)
    kinds = Kind.NAVIGATION, Kind.SP3, Kind.ANTEX
    read = read_inputs(sound, options, notes, kinds) if sound else Inputs(())
    for one in read.items:
        if one.kind is Kind.OBSERVATION:
            group(station_name(one.content)).items.append(one)
    if not groups:
        raise SolutionError(
            "No RINEX observations are among the inputs; `strf info` says what is.",
            code="no-observations",
        )
    return list(groups.values()), Inputs(tuple(one for one in read.items if one.kind in kinds))


def _read(group: _Group, options: Options, notes: Notes) -> Inputs:
    items = list(group.items)
    for item in items:
        notes.extend(Notes.of(item.content.attrs))
    for source, _ in group.files:
        try:
            with step(f"Reading {source.name}"):
                dataset = read_observations(
                    source,
                    notes,
                    systems=options.systems,
                    signals=["[CPLS]*"],
                    start=None if options.start is None else options.start - TIME_SCALE_MARGIN,
                    end=None if options.end is None else options.end + TIME_SCALE_MARGIN,
                    indicators="lli",
                    sparse=True,
                )
        except FormatError as error:
            group.failures.append(error)
            continue
        bundle = source.bundle.name if source.bundle else ""
        items.append(Item(Kind.OBSERVATION, source.name, source.checksum(), dataset, bundle))
    for failure in group.failures:
        notes.warn(failure.reason, code="file-unreadable", station=group.name)
    return Inputs(()).plus(items)


def _stations(group: _Group, observed: Inputs, options: Options, notes: Notes) -> list[Station]:
    """One, unless different receivers or sites share the name. Their files then name them."""
    if not observed.items:
        return []
    catalogue = Catalogue.build([], Notes())
    for inputs in _namings(observed):
        try:
            return list(named_stations(inputs, options, catalogue, notes).values())
        except StrfError as error:
            failure = error
            notes.warn(error.reason, code=error.code, station=group.name)
            if error.code != "name-shared":
                break
    group.failures.append(failure)
    return []


def _namings(observed: Inputs) -> Iterator[Inputs]:
    yield observed
    yield Inputs(
        tuple(
            replace(one, content=one.content.assign_attrs(station=Path(one.name).name))
            for one in observed.items
        )
    )


def _ephemerides(products: Inputs, notes: Notes) -> Ephemerides | None:
    """Broadcast orbits and SP3 orbits serve alike, so what is said of their mix is dropped."""
    navigation, precise = products.of(Kind.NAVIGATION), products.of(Kind.SP3)
    if not (navigation or precise):
        return None
    ephemerides = Ephemerides.build(navigation, precise, said := Notes())
    notes.extend(said.only("warning"))
    return ephemerides


def _fetch_navigation(
    inputs: Inputs, stations: Sequence[Station], options: Options, progress: Progress, notes: Notes
) -> list[Item]:
    """If none can be had, the stations are judged without it, with a warning."""
    from strf_plugin.workflows.fetch.ephemerides import navigation
    from strf_plugin.workflows.fetch.needs import Needs
    from strf_plugin.workflows.fetch.supplier import items, supplying

    by_name = {station.name: station for station in stations}
    needs = Needs(inputs, options, by_name, tuple(by_name), has_mobile=False)
    with supplying(progress) as supplier:
        try:
            files = navigation(needs, supplier, notes)
        except SolutionError as error:
            notes.warn(error.reason, code=error.code)
            files = []
        notes.extend(supplier.said)
    given = {item.checksum for item in inputs.items}
    return [item for item in items(files) if item.checksum not in given]
