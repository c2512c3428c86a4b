"""Decide whether a check is by day, and run it: index, plan, judge each day, gather."""

import os
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import groupby, islice
from typing import Any

import xarray as xr

from strf_plugin.errors import Notes, SolutionError, StrfError, UsageError
from strf_plugin.formats.bundles import members
from strf_plugin.formats.kinds import Kind, PathName, detect_kind, find_paths
from strf_plugin.formats.source import Source
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.provenance import software
from strf_plugin.inputs.reading import InputList, as_list, read_inputs
from strf_plugin.results.kinds import ResultKind
from strf_plugin.solution.survey import Progress
from strf_plugin.variables import FORMAT_VERSION
from strf_plugin.workflows.archive import worker_pools
from strf_plugin.workflows.archive.file_lookup import Holdings, covered_s
from strf_plugin.workflows.archive.file_spans import DAY_S, HOUR_S, moment, seconds
from strf_plugin.workflows.archive.index import Entry, build_index
from strf_plugin.workflows.archive.windows import SLIVER_S
from strf_plugin.workflows.qc_days.day import Day, judge_day, unreadable
from strf_plugin.workflows.qc_days.table import DayTable

MOST_STATIONS = 12
"""Their full reports are held in memory together, and make a page of some megabytes."""

LONGEST_S = 25 * HOUR_S
"""A day, and the minutes by which files of one day overrun it."""

WHOLE_DAY_S = 23 * HOUR_S
"""A station with one such day is permanent, and is expected to observe all day on every day."""

_JUDGING = worker_pools.Work(judge_day, unreadable)


def index_if_by_day(
    inputs: InputList, by: str | None, options: Options, notes: Notes, progress: Progress
) -> list[Entry] | None:
    """The index of the files if the check is by day, and None if it is by station."""
    if by not in (None, "station", "day"):
        raise UsageError(f"--by must be station or day, not {by!r}.")
    given = as_list(inputs)
    paths = [item for item in given if isinstance(item, str | os.PathLike)]
    if len(paths) < len(given) and by == "day":
        raise UsageError("A check by day is made of files; pass Datasets with by='station'.")
    if by == "station" or len(paths) < len(given):
        return None
    if by is None and len(list(islice(_observation_files(paths), 2))) < 2:
        return None
    entries = build_index(paths, None, said := Notes(), progress, is_strict=False)
    files = [entry for entry in entries if _is_placed(entry) and _days_s(entry, options)]
    first_s = min((entry.first_s or 0 for entry in files), default=0)
    last_s = max((entry.last_s or 0 for entry in files), default=0)
    is_many = len(Holdings(files).stations) > MOST_STATIONS
    if by is None and not is_many and last_s - first_s <= LONGEST_S:
        return None
    notes.extend(said)
    return entries


def judge_days(
    entries: Sequence[Entry],
    options: Options,
    notes: Notes,
    progress: Progress,
    *,
    fetch: bool,
    workers: int | None,
    scheduler: Any,
) -> xr.Dataset:
    holdings = Holdings([entry for entry in entries if not entry.is_earlier_result])
    files = _by_day_and_station(holdings, options)
    lost = {entry.path: entry.error for entry in entries if entry.error and not _is_placed(entry)}
    if not files:
        raise SolutionError(
            "No RINEX observations of the time asked for are among the inputs; `strf info` says "
            "what is.",
            code="no-observations",
        )
    table = DayTable(
        sorted({name for _, name in files}), [moment(s) for s in sorted({s for s, _ in files})]
    )
    permanent = {
        name for (s, name), own in files.items() if covered_s(own, s, s + DAY_S) > WHOLE_DAY_S
    }
    days: Iterable[Day] = (
        Day(
            name,
            start_s,
            _window(options, start_s, own, name in permanent),
            tuple(own),
            _products(holdings, name, start_s),
        )
        for (start_s, name), own in sorted(files.items())
    )
    with ExitStack() as stack:
        pool = stack.enter_context(closing(worker_pools.open_pool(_JUDGING, workers, scheduler)))
        if fetch:
            days = stack.enter_context(closing(_with_navigation(days, notes, progress)))
        for done, (day, figures) in enumerate(worker_pools.run(days, pool), 1):
            table.add(day, figures)
            verdict = figures.values["verdict"] or "empty"
            progress(f"{done} of {len(files)} days: {day.station} {day.date} {verdict}")
    table.report_warnings(notes)
    return table.dataset(lost).assign_attrs(
        kind=str(ResultKind.QUALITY),
        format_version=FORMAT_VERSION,
        software=software(),
        time_system="GPS",
        **notes.attributes(),
    )


def _observation_files(paths: list[PathName]) -> Iterator[Source]:
    """Lazily, and by their first bytes alone."""
    for given, _ in find_paths(paths, Notes()):
        with suppress(StrfError):  # The reading reports it.
            sources = map(Source, members(given, Notes()))
            yield from (source for source in sources if detect_kind(source) is Kind.OBSERVATION)


def _is_placed(entry: Entry) -> bool:
    """Whether it is an observation file whose station and time are known, if only by its name."""
    return entry.kind == Kind.OBSERVATION and bool(entry.stations)


def _days_s(entry: Entry, options: Options) -> list[int]:
    """The starts of the file's days. One into which it reaches by only a few epochs is none."""
    first_s, last_s = entry.first_s or 0, entry.last_s or 0
    margin_s = SLIVER_S if last_s - first_s > 2 * SLIVER_S else 0
    first_s, last_s = first_s + margin_s, last_s - margin_s
    if options.start is not None:
        first_s = max(first_s, seconds(options.start))
    if options.end is not None:
        last_s = min(last_s, seconds(options.end) - 1)
    return list(range(first_s - first_s % DAY_S, last_s + 1, DAY_S)) if first_s <= last_s else []


def _by_day_and_station(holdings: Holdings, options: Options) -> dict[tuple[int, str], list[Entry]]:
    files = defaultdict(list)
    for name, timeline in holdings.stations.items():
        for entry in timeline.entries:
            for start_s in _days_s(entry, options):
                files[start_s, name].append(entry)
    return files


def _window(options: Options, start_s: int, files: list[Entry], is_permanent: bool) -> Options:
    """Epochs are expected up to a window's edge, so a session gets none that it does not reach."""
    start, end = options.start, options.end
    if is_permanent or any((entry.first_s or 0) < start_s for entry in files):
        start = moment(start_s) if start is None else start
    if is_permanent or any((entry.last_s or 0) >= start_s + DAY_S for entry in files):
        end = moment(start_s + DAY_S) if end is None else end
    return replace(
        options,
        start=None if start is None else max(start, moment(start_s)),
        end=None if end is None else min(end, moment(start_s + DAY_S)),
    )


def _products(holdings: Holdings, station: str, start_s: int) -> tuple[str, ...]:
    own = holdings.stations[station].during(start_s, start_s + DAY_S)
    first_s = max(start_s, min(entry.first_s or 0 for entry in own))
    end_s = min(start_s + DAY_S, max(entry.last_s or 0 for entry in own) + 1)
    antennas = [entry for entry in holdings.models(first_s, end_s) if entry.kind == Kind.ANTEX]
    return tuple(entry.path for entry in (*holdings.orbits(first_s, end_s, [station]), *antennas))


def _with_navigation(
    days: Iterable[Day], notes: Notes, progress: Progress
) -> Generator[Day, None, None]:
    """Fetched once for each day, in this process, so that the archives see one client."""
    from strf_plugin.workflows.fetch.ephemerides import navigation
    from strf_plugin.workflows.fetch.needs import Needs
    from strf_plugin.workflows.fetch.supplier import supplying

    def needs_of(day: Day) -> Needs | None:
        paths = [*(entry.path for entry in day.observations if not entry.error), *day.products]
        try:
            inputs = read_inputs(paths, day.options, Notes())
            return Needs.of(inputs, day.options, has_mobile=False)
        except StrfError:
            return None  # Its own row gives the cause.

    with supplying(progress) as supplier:
        for date, group in groupby(days, lambda day: day.date):
            together, fetched = list(group), []
            fullest_first = sorted(together, key=lambda d: -sum(e.size for e in d.observations))
            if needs := next(filter(None, map(needs_of, fullest_first)), None):
                supplier.begin()
                try:
                    fetched = [str(file.path) for file in navigation(needs, supplier, notes)]
                except StrfError as error:
                    notes.warn(f"{date}: {error.reason}", code="download-incomplete")
            yield from (replace(day, products=(*day.products, *fetched)) for day in together)
