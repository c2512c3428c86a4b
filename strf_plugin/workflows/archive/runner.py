"""The archive workflow: index, plan, solve what is not up to date, and gather the series."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from strf_plugin.errors import Notes, SolutionError, UsageError
from strf_plugin.formats.kinds import LISTED_FILES, Kind, PathName
from strf_plugin.formats.observation.names import name_after_file
from strf_plugin.frame.datum import with_frame
from strf_plugin.frame.fiducial_choice import USUAL_COUNT
from strf_plugin.inputs.keywords import ArchiveKeywords, takes
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.provenance import software
from strf_plugin.inputs.reading import CATALOGUE_READERS, as_list
from strf_plugin.labels import choose_labels
from strf_plugin.series.dataset import consolidate
from strf_plugin.series.store import SUFFIXES, Store, record_name, stamp
from strf_plugin.series.window_warnings import grouped_warnings
from strf_plugin.solution import replacements
from strf_plugin.solution.earlier_results import needed_sites, report_use
from strf_plugin.solution.survey import Progress
from strf_plugin.threads import one_blas_thread
from strf_plugin.wording import find_station, site_key
from strf_plugin.workflows.archive import worker_pools
from strf_plugin.workflows.archive.file_lookup import Holdings
from strf_plugin.workflows.archive.index import Entry, build_index
from strf_plugin.workflows.archive.report import ArchiveRun, Line
from strf_plugin.workflows.archive.window_solution import Outcome, solve_window
from strf_plugin.workflows.archive.windows import Planner, Window, parse_window
from strf_plugin.workflows.fetch import is_asked

if TYPE_CHECKING:
    from strf_plugin.workflows.archive.fetching import WindowFetcher

DEFAULT_MAX_FIDUCIALS = 6
"""Enough to tell which one is wrong. Each further one costs as much and gains less."""

MOST_FILE_WARNINGS = 50
"""An archive may have thousands of bad files. The rest are counted, and their causes stored."""

_UNUSED = ("", Kind.ALMANAC, Kind.POS, Kind.NETCDF, Kind.DELAY_TABLE)

_SOLVING = worker_pools.Work(solve_window, partial(Outcome, "failed"))

LISTED_STATIONS = 40
"""A message names this many stations, which is a few lines."""


@takes(ArchiveKeywords)
@one_blas_thread()
def archive(
    inputs: PathName | Iterable[PathName],
    output: PathName,
    *,
    mobile: str | Iterable[str] | None = None,
    all_mobiles: bool = False,
    joint: bool = False,
    window: str | timedelta | np.timedelta64 = "1d",
    max_fiducials: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    dry_run: bool = False,
    fetch: bool = False,
    precise_orbits: bool = True,
    progress: Progress | None = None,
    **options: Unpack[ArchiveKeywords],
) -> ArchiveRun:
    """Solve each mobile in every window that is not up to date in the store ``output``.

    Parameters
    ----------
    inputs
        Files, folders and globs, in any arrangement.
    mobile
        One name or several. By default the one station that no catalogue holds.
    all_mobiles
        Also every station that has no coordinates.
    joint
        Solve the mobiles of a window in one adjustment, or many in overlapping clusters.
    window
        Such as ``4h`` or ``1d``. Windows are counted from the start of GPS time.
    max_fiducials
        The best of a window's catalogued stations are chosen, by geometry and coverage. By
        default 6, or 10 with ``fetch`` and for each cluster of ``joint``.
    workers
        Processes on this machine; by default one for each core.
    scheduler
        The address of a Dask scheduler, or a ``distributed.Client``, to use in their place.
    dry_run
        Say what would be solved and what is missing, and write nothing.
    fetch, precise_orbits
        As for `solve`, for each window that is not up to date. Workers read the cache.
    **options

    ``start`` and ``end`` choose the windows that they touch. A window that fails raises nothing:
    it is in the result's ``failures``, and a `StrfWarning` counts them. `open_archive` reads the
    store.
    """
    checked, window_s = Options.of(**options), parse_window(window)
    with_frame([], checked.frame)  # A misspelt name is refused before any window fails by it.
    fetch = is_asked(fetch, precise_orbits)
    if max_fiducials is None:
        max_fiducials = USUAL_COUNT if fetch or joint else DEFAULT_MAX_FIDUCIALS
    paths = _check(inputs, max_fiducials, workers, scheduler)
    store, notes, progress = Store(output), Notes(), progress or (lambda _: None)
    store.check(window_s)
    with ExitStack() as stack:
        if not dry_run:
            pool = stack.enter_context(
                closing(worker_pools.open_pool(_SOLVING, workers, scheduler))
            )
            stack.enter_context(store.writing(window_s))
        progress("Looking for files")
        entries = build_index(paths, store.index_path, notes, progress, save=not dry_run)
        _report_files([entry for entry in entries if not entry.is_earlier_result], notes)
        holdings = Holdings(_without_earlier_results(entries, mobile, all_mobiles, checked, notes))
        # A reference that has no files here may be among the fetched stations.
        if checked.reference and (not fetch or find_station(checked.reference, holdings.stations)):
            checked = replace(checked, reference=_station(checked.reference, holdings))
        checked = replacements.match_names(checked, holdings.stations)
        planner = Planner(holdings, checked, window_s, max_fiducials, software())
        mobiles = _mobiles(mobile, all_mobiles, planner)
        planner = replace(planner, options=replacements.name_the_mobile(checked, mobiles))
        job = _Job(store, planner, ArchiveRun(store.path, dry_run, len(entries)), notes, progress)
        if fetch:
            from strf_plugin.workflows.archive.fetching import WindowFetcher
            from strf_plugin.workflows.fetch.supplier import supplying

            supplier = stack.enter_context(supplying(progress))
            job.fetcher = WindowFetcher(supplier, precise_orbits, max_fiducials)
        job.schedule(mobiles, joint=joint)
        if dry_run:
            job.rehearse()
        else:
            job.solve(pool)
    run = job.run
    run.failures.sort()
    run.warnings, run.remarks = list(notes.warnings), notes.remarks
    run.findings = list(notes.findings)
    if run.failed and not dry_run:
        first = run.failures[0]
        notes.warn(
            f"{run.failed} windows failed; first {first.mobile} {first.start}: {first.message}",
            code="windows-failed",
            station=first.mobile if len({line.mobile for line in run.failures}) == 1 else "",
        )
    notes.emit()
    return run


def _check(inputs: Any, max_fiducials: int, workers: int | None, scheduler: Any) -> list[PathName]:
    worker_pools.require_count("max-fiducials", max_fiducials)
    worker_pools.check_choice(workers, scheduler)
    given = as_list(inputs)
    paths = [item for item in given if isinstance(item, str | os.PathLike)]
    if len(paths) < len(given):
        raise UsageError("An archive is made of files; pass Datasets to `solve`.")
    return paths


def _report_files(entries: list[Entry], notes: Notes) -> None:
    unreadable = [entry for entry in entries if entry.error]
    for entry in unreadable[:MOST_FILE_WARNINGS]:
        notes.warn(
            f"skipped {entry.path}: {entry.error.removeprefix(f'{entry.name}: ')}",
            code="file-unreadable",
        )
    if (more := len(unreadable) - MOST_FILE_WARNINGS) > 0:
        notes.warn(
            f"{more} more files are unreadable; the store's index.json has every cause.",
            code="file-unreadable",
        )
    if links := [entry.name for entry in entries if entry.kind in (Kind.CGGTTS, Kind.TWO_WAY)]:
        notes.warn(
            f"An archive skips CGGTTS and two-way files, and found {len(links)}, such as "
            f"{links[0]}. They serve in `strf solve` and `strf compare`.",
            code="input-unused",
        )
    if unused := [entry.name for entry in entries if entry.kind in _UNUSED and not entry.error]:
        examples = ", ".join(list(dict.fromkeys(unused))[:LISTED_FILES])
        notes.remark(
            f"{len(unused)} files are of no use to an archive, such as {examples}.",
            code="input-unused",
        )


def _without_earlier_results(
    entries: list[Entry],
    asked: str | Iterable[str] | None,
    all_mobiles: bool,
    options: Options,
    notes: Notes,
) -> list[Entry]:
    """Our catalogues in the input folders count only if a fiducial has no other coordinates."""
    if not (earlier := [entry for entry in entries if entry.is_earlier_result]):
        return entries
    others = Holdings([entry for entry in entries if not entry.is_earlier_result])
    given = [asked] if isinstance(asked, str) else list(asked or ())
    mobiles = [_station(str(Options.of(mobile=name).mobile), others) for name in given]
    sites = {entry.path: set(map(site_key, entry.stations.split())) for entry in earlier}
    needed = needed_sites(
        [(entry.modified_ns, sites[entry.path]) for entry in earlier],
        set(map(site_key, others.stations)),
        set(map(site_key, [*others.catalogued, *dict(options.position), *mobiles])),
        needs_mobile=all_mobiles or not mobiles,
    )
    used = {e.path: sites[e.path] & needed for e in earlier if e.kind in CATALOGUE_READERS}
    for entry in earlier:
        report_use(entry.name, used.get(entry.path, ()), notes)
    return [entry for entry in entries if not entry.is_earlier_result or used.get(entry.path)]


def _mobiles(asked: str | Iterable[str] | None, all_mobiles: bool, planner: Planner) -> list[str]:
    stations, catalogued = planner.holdings.stations, planner.catalogued
    if not stations:
        raise SolutionError(
            "No RINEX observations are among the inputs; `strf info` says what is.",
            code="no-observations",
        )
    given = [asked] if isinstance(asked, str) else list(asked or ())
    names = [_station(str(Options.of(mobile=name).mobile), planner.holdings) for name in given]
    unknown = [name for name in stations if name not in catalogued or len(stations) == 1]
    if all_mobiles and not (names := names + unknown):
        raise SolutionError(
            f"--all-mobiles finds no mobile, as all of {_listing(stations)} have coordinates. "
            "Name the mobiles with --mobile.",
            code="mobile-unknown",
        )
    if not names and len(names := unknown) != 1:
        raise SolutionError(
            f"Which of {_listing(stations)} is the mobile? Name it with --mobile.",
            code="mobile-unknown",
        )
    return list(dict.fromkeys(names))


def _station(asked: str, holdings: Holdings) -> str:
    """By its name, or by that of one of its files."""
    if found := find_station(asked, holdings.stations):
        return found
    file = PurePath(asked).name
    owners = {
        entry.stations
        for entry in holdings.observations.entries
        if file in (entry.name.upper(), name_after_file(entry.name))
    }
    if len(owners) != 1:
        raise SolutionError(
            f"{asked} is not among the stations with files ({_listing(holdings.stations)}); "
            "check it. An archive knows a stop-and-go file by its first mark alone; solve its "
            "other marks with `strf solve --mobile`.",
            code="unknown-station",
            station=asked,
        )
    return owners.pop()


def _listing(stations: Iterable[str]) -> str:
    names = list(stations)
    return ", ".join(names[:LISTED_STATIONS]) + ", ..." * (len(names) > LISTED_STATIONS)


def _record(window: Window, status: str) -> str:
    return record_name(window.start, window.fingerprint, status)


def _members(window: Window) -> list[Window]:
    """A cluster under the label of each of its members, whose records share its fingerprint."""
    return [replace(window, mobile=label) for label, _ in window.members] or [window]


class _Job:
    def __init__(
        self, store: Store, planner: Planner, run: ArchiveRun, notes: Notes, progress: Progress
    ) -> None:
        self.store, self.planner, self.run = store, planner, run
        self.notes, self.progress = notes, progress
        self.fetcher: WindowFetcher | None = None
        self._is_joint = False
        self._starts_s: dict[str, list[int]] = {}
        self._names: dict[str, str] = {}
        """Of the mobiles, by their labels."""
        self._records: dict[str, dict[str, str]] = {}
        self._former: dict[tuple[str, int], str] = {}

    def schedule(self, mobiles: list[str], *, joint: bool) -> None:
        holdings, self._is_joint = self.planner.holdings, joint
        proposed = choose_labels(holdings.stations, holdings.listed)
        for name in mobiles:
            self._names[label := self.store.label_of(name, proposed[name])] = name
            self._starts_s[label] = self.planner.starts_s(name, self.notes)
            self.run.counts[label] = Counter()
        if idle := [label for label, starts_s in self._starts_s.items() if not starts_s]:
            message = f"No window holds data of {', '.join(idle)}; check --start and --end."
            station = idle[0] if len(idle) == 1 else ""
            if not any(self._starts_s.values()):
                raise SolutionError(message, code="no-windows", station=station)
            self.notes.warn(message, code="no-windows", station=station)

    def rehearse(self) -> None:
        for window in (member for stale in self._stale() for member in _members(stale)):
            former = self._former.pop((window.mobile, window.start_s), "")
            if window.missing:
                self._count(window, Outcome("failed", window.missing))
            else:
                why = "failed before" if former.endswith(SUFFIXES["failed"]) else "changed"
                self.run.planned.append(Line.of(window, why if former else "new"))
                self._count(window, Outcome("planned"))

    def solve(self, pool: worker_pools.Pool[Window, Outcome]) -> None:
        for window, outcome in worker_pools.run(self._solvable(), pool):
            self._save(window, outcome)
        self.store.tidy_clusters()
        warned = []
        for mobile in filter(self._starts_s.get, self._starts_s):
            self.progress(f"Gathering the series of {mobile}")
            self.store.records(mobile, tidy=True)
            series = consolidate(self.store, mobile)
            solved = series.isel(time=series["status"].values == "solved")
            messages = [text for text in dict.fromkeys(solved["message"].values) if text]
            for message in messages[:MOST_FILE_WARNINGS]:
                self.notes.warn(message, code="window-file-fault")
            if (more := len(messages) - MOST_FILE_WARNINGS) > 0:
                self.notes.warn(
                    f"{mobile}: {more} more faults of files are in the series' message.",
                    code="window-file-fault",
                )
            if len(set(solved["recipe"].values)) > 1:
                self.notes.warn(
                    f"The series of {mobile} mixes windows of other options or versions; run again "
                    "with all its files, and without --start and --end.",
                    code="series-mixed",
                    station=mobile,
                )
            warned.append(series[["status", "window_warnings"]])
        self.notes.extend(grouped_warnings(warned))

    def _planned(self) -> Iterator[Window]:
        if not self._is_joint:
            for mobile, starts_s in self._starts_s.items():
                self._enrol(mobile)
                yield from self.planner.windows(self._names[mobile], starts_s, mobile)
                del self._records[mobile]
            return
        labels: dict[int, dict[str, str]] = defaultdict(dict)
        for mobile, starts_s in self._starts_s.items():
            self._enrol(mobile)
            for start_s in starts_s:
                labels[start_s][self._names[mobile]] = mobile
        for start_s in sorted(labels):
            yield from self.planner.clusters(labels[start_s], start_s)

    def _enrol(self, mobile: str) -> None:
        name, starts_s = self._names[mobile], self._starts_s[mobile]
        if starts_s and not self.run.dry_run:
            self.store.set_name(mobile, name)
            if mobile not in self.store.manifest()["mobiles"]:
                self.store.set_apriori(mobile, self._apriori(name, starts_s[0]))
        self._records[mobile] = self.store.records(mobile)

    def _stale(self) -> Iterator[Window]:
        """A cluster is solved again as a whole if any member lacks its result."""
        for window in map(self.fetcher.plan, self._planned()) if self.fetcher else self._planned():
            members, fingerprint = _members(window), window.fingerprint
            formers = [self._records[one.mobile].get(stamp(one.start), "") for one in members]
            states = [
                self._state(one, fingerprint, former)
                for one, former in zip(members, formers, strict=True)
            ]
            is_whole = not window.members or "kept" not in states
            is_whole = is_whole or self.store.holds_cluster(_record(window, "solved"))
            if all(states) and is_whole:
                for one, state in zip(members, states, strict=True):
                    self._count(one, Outcome(state))
            else:
                for one, former in zip(members, formers, strict=True):
                    self._former[one.mobile, one.start_s] = former
                yield window

    def _state(self, window: Window, fingerprint: str, former: str) -> str:
        """``kept`` or ``empty`` if the mobile's window is up to date in the store."""
        mobile, is_dry = window.mobile, self.run.dry_run
        solved, empty = (record_name(window.start, fingerprint, s) for s in ("solved", "empty"))
        if self.store.is_truncated(mobile, solved):
            self.notes.warn(
                f"{mobile}: the stored file of the window {window.start} is truncated, so "
                "the window is solved again.",
                code="store-damaged",
                station=mobile,
            )
            if not is_dry:
                self.store.discard(mobile, solved)
            return ""
        if former.endswith(SUFFIXES["failed"]) and self.store.holds(mobile, solved):
            if not is_dry:
                self.store.discard(mobile, former)
            return "kept"
        return {solved: "kept", empty: "empty"}.get(former, "")

    def _solvable(self) -> Iterator[Window]:
        for window in map(self.fetcher.complete, self._stale()) if self.fetcher else self._stale():
            if window.missing:
                self._save(window, Outcome("failed", window.missing))
            else:
                yield window

    def _apriori(self, mobile: str, start_s: int) -> dict[str, Any] | None:
        """As in `solve`: the catalogue's at the first window, else the first header's."""
        header_m = self.planner.holdings.header_position_m(mobile)
        if found := self.planner.apriori(mobile, start_s):
            return {"position": found.position_m.tolist(), "source": found.source}
        return None if header_m is None else {"position": header_m.tolist(), "source": "header"}

    def _save(self, window: Window, outcome: Outcome) -> None:
        if outcome.members and outcome.netcdf:
            self.store.save_cluster(_record(window, "solved"), outcome.netcdf)
        for member in _members(window):
            self._save_record(member, outcome.members.get(member.mobile, outcome))

    def _save_record(self, window: Window, outcome: Outcome) -> None:
        content = outcome.netcdf or f"{outcome.message}\n".encode(errors="replace")
        former = self._former.pop((window.mobile, window.start_s))
        self.store.save(window.mobile, _record(window, outcome.status), content, former)
        self._count(window, outcome)

    def _count(self, window: Window, outcome: Outcome) -> None:
        self.run.counts[window.mobile][outcome.status] += 1
        if outcome.status == "failed":
            self.run.failures.append(Line.of(window, outcome.message))
        done = sum(counts.total() for counts in self.run.counts.values())
        total = sum(map(len, self._starts_s.values()))
        self.progress(f"{done} of {total} windows: {window.mobile} {window.start} {outcome.status}")
