"""File types recognised by content, and the search for files in the input folders."""

import glob
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TypeAlias

from strf_plugin.errors import FormatError, Notes, StrfError
from strf_plugin.formats.bundles import members
from strf_plugin.formats.own_outputs import Output, own_output
from strf_plugin.formats.receiver_logs import log_advice, web_page_advice
from strf_plugin.formats.source import Source

PathName: TypeAlias = str | os.PathLike[str]

SHORT_HEAD_BYTES = 2048
"""RINEX, SP3, SINEX and ANTEX announce themselves at once, and make up nearly all of an archive."""

LISTED_FILES = 10
"""A message names this many files, and counts the rest."""

STATION_LIST = (
    "is an IGS station list, whose positions are approximate and cannot serve as fiducial "
    "coordinates; give the SINEX or SSC file of a solution instead"
)


class Kind(StrEnum):
    OBSERVATION = "RINEX observations"
    NAVIGATION = "RINEX navigation"
    CLOCK = "RINEX clocks"
    SP3 = "SP3 orbits"
    SINEX = "SINEX"
    SSC = "SSC coordinates"
    CRD = "Bernese coordinates"
    VEL = "Bernese velocities"
    NGS_SHEET = "NGS coordinate sheet"
    STATION_LIST = "IGS station list"
    ANTEX = "ANTEX"
    BLQ = "BLQ ocean loading"
    ERP = "Earth rotation parameters"
    ALMANAC = "almanac"
    POS = "RTKLIB positions"
    NETCDF = "netCDF"
    COORDINATE_TABLE = "coordinate table"
    LINK_TABLE = "clock link table"
    CGGTTS = "CGGTTS tracks"
    TWO_WAY = "two-way sessions"
    DELAY_TABLE = "delay table"
    RECEIVER_DELAY_TABLE = "receiver delay table"
    ORIGINS = "list of origins"


def _patterns(*pairs: tuple[Kind, bytes]) -> list[tuple[Kind, re.Pattern[bytes]]]:
    return [(kind, re.compile(pattern, re.MULTILINE)) for kind, pattern in pairs]


# georinex.rinexinfo is of no use here: it takes clock files for observations and refuses SP3-b.
_RINEX = rb"^ {0,20}\d(?:\.\d+)? {1,20}%b.{0,70}RINEX VERSION / TYPE"
_AT_THE_START = _patterns(
    (Kind.NETCDF, rb"\A(?:CDF[\x01\x02\x05]|\x89HDF)"),
    (Kind.OBSERVATION, _RINEX % rb"[Oo]"),
    (Kind.CLOCK, _RINEX % rb"C(?:LOCK| {8})"),
    (Kind.NAVIGATION, _RINEX % rb"(?:[NnGHE]|.{0,20}NAV)"),
    (Kind.SP3, rb"\A\s*#[ a-d][ PV][ \d]{4} .*\n##"),
    (Kind.SINEX, rb"\A\s*%=SNX"),
    (Kind.ORIGINS, rb'\A\s*\{\s*"strf_origins"'),
    (Kind.CGGTTS, rb"\A\s*C?GGTTS\s.{0,60}VERSION"),
    (Kind.ANTEX, rb"ANTEX VERSION / SYST"),
)
_FURTHER_ON = _patterns(
    (Kind.VEL, rb"^ ?(?:NUM|Nr\.) +STATION NAME +VX"),
    (Kind.CRD, rb"^ ?(?:NUM|Nr\.) +STATION NAME +X"),
    (Kind.TWO_WAY, rb"^\* *LOC +REM +LI |^ *\w+ +\w+ +\d+ +\d{5} +\d{6} +\d+ +[-+]?\d?\.\d{9}"),
    (Kind.SSC, rb"^ ?DOMES NB\.? +SITE NAME"),
    (Kind.SINEX, rb"^\+SOLUTION/DISCONTINUITY"),
    (Kind.NGS_SHEET, rb"^\| +Antenna Reference Point ?\(ARP\):"),
    (Kind.STATION_LIST, rb"\A.{0,5}StationName\W+X\W+Y\W+Z\W.*ReceiverName"),
    (Kind.STATION_LIST, rb'\A\s*\{\s*"\w{4}\d\d[A-Z]{3}":\s*\{(?s:.{0,2000}?)"Receiver":'),
    (Kind.BLQ, rb"^\$\$.{0,40}(?i:ocean loading)|(?:^(?: +-?\d*\.\d+){11} *\n){6}"),
    (Kind.ERP, rb"(?i)^ *MJD +X-?p(?:ole)? +Y-?p(?:ole)? "),
    (Kind.ALMANAC, rb"(?i)^\*+ *Week +\d+ +almanac|\A *\d\d? +\S.*\n *\d+ +\d+ *\n *\n *\d+ *\n"),
    (Kind.POS, rb"^% +(?:program +:|(?:GPST|UTC|JST) +(?:latitude|x-ecef|e-baseline))"),
)
_TABLES = {
    "coordinates": Kind.COORDINATE_TABLE,
    "links": Kind.LINK_TABLE,
    "delays": Kind.DELAY_TABLE,
    "receiver delays": Kind.RECEIVER_DELAY_TABLE,
}


def detect_kind(source: Source) -> Kind | None:
    """The kind of a file, or None. An archive that cannot be unpacked is a `FormatError`."""
    if kind := announced_kind(source) or _match(_FURTHER_ON, source.head()):
        return kind
    from strf_plugin.formats.tables.headings import table_kind

    return _TABLES.get(table_kind(source) or "")


def announced_kind(source: Source) -> Kind | None:
    """The kind of a file whose first line tells it; cheaper than `detect_kind`."""
    return _match(_AT_THE_START, source.head(SHORT_HEAD_BYTES))


def _match(patterns: list[tuple[Kind, re.Pattern[bytes]]], text: bytes) -> Kind | None:
    return next((kind for kind, pattern in patterns if pattern.search(text)), None)


def find_inputs(
    inputs: PathName | Iterable[PathName],
    notes: Notes,
    results: Collection[Output] = (Output.CATALOGUE,),
) -> list[tuple[Source, Kind]]:
    """The files among ``inputs`` (files, folders and globs), sorted by path and without repeats.

    A file of no known kind is an error if it is named, and is skipped if it was only found, as the
    members of a bundle are. So are our own earlier results that were only found, except those of
    the sorts in ``results``, whose source is marked as ``is_earlier_result``.
    """
    found, unknown = [], []
    for given, is_named in find_paths(inputs, notes):
        paths = []
        with _skipping(notes, unless=is_named):
            paths = members(given, notes)
        for path in paths:
            source, is_required = Source(path), is_named and path == given
            with _skipping(notes, unless=is_required):
                output = None if is_required else own_output(source)
                if output and output not in results:
                    notes.remark(earlier_result_skipped(source.name), code="earlier-result")
                    continue
                source.is_earlier_result, kind = output is not None, detect_kind(source)
                if kind is Kind.NETCDF and path != given:
                    raise FormatError(f"{path}: netCDF is not read within a bundle; unpack it")
                if kind is not None:
                    found.append((source, kind))
                elif is_required:
                    raise unknown_kind_error(source)
                else:
                    unknown.append((source, advice(source)))
    _report_unknown(unknown, [source for source, kind in found if kind is Kind.OBSERVATION], notes)
    return _without_copies(found)


def earlier_result_skipped(name: str) -> str:
    return f"skipped {name}: it is an earlier result; name it as an input to use it"


@contextmanager
def _skipping(notes: Notes, *, unless: bool) -> Iterator[None]:
    try:
        yield
    except StrfError as error:
        if unless:
            raise
        notes.warn(f"skipped {error}", code="file-unreadable")


def _without_copies(found: list[tuple[Source, Kind]]) -> list[tuple[Source, Kind]]:
    """A bundle often lies beside the files that were unpacked from it."""
    counts = Counter(source.name for source, _ in found)
    doubtful = {source.name for source, _ in found if counts[source.name] > 1 and source.bundle}
    distinct: dict[object, tuple[Source, Kind]] = {}
    for source, kind in found:
        key = (source.name, source.checksum()) if source.name in doubtful else source.path
        distinct.setdefault(key, (source, kind))
    return list(distinct.values())


def _report_unknown(
    unknown: list[tuple[Source, str]], observations: list[Source], notes: Notes
) -> None:
    """A log is routine beside RINEX of its name, into which it was presumably converted."""
    converted = {source.name.partition(".")[0].lower() for source in observations}
    for source, what in unknown:
        if what:
            is_routine = source.name.partition(".")[0].lower() in converted and log_advice(source)
            (notes.remark if is_routine else notes.warn)(
                f"skipped {source.name}: {what}", code="file-skipped"
            )
    if names := [source.name for source, what in unknown if not what]:
        more = f" and {len(names) - LISTED_FILES} more" * (len(names) > LISTED_FILES)
        notes.skip(f"skipped, of no known kind: {', '.join(names[:LISTED_FILES])}{more}")


def advice(source: Source) -> str:
    """For a file of no known kind that was meant as data: what it is, and what to do."""
    is_meant_as_page = source.path.suffix.lower() in (".html", ".htm")
    return "" if is_meant_as_page else web_page_advice(source) or log_advice(source)


def unknown_kind_error(source: Source) -> FormatError:
    if known := web_page_advice(source) or log_advice(source):
        return FormatError(f"{source.path}: {known}")
    what = "of no known kind" if source.head(4) else "empty"
    return FormatError(
        f"{source.path}: the file is {what}; give RINEX, SP3, SINEX, SSC, Bernese CRD, ANTEX, "
        "BLQ, ERP, CGGTTS or a CSV table with known columns"
    )


def find_paths(inputs: PathName | Iterable[PathName], notes: Notes) -> list[tuple[Path, bool]]:
    """Every file among ``inputs``, unopened, and whether it was named itself."""
    paths: dict[str, tuple[Path, bool]] = {}
    for given in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        path = Source(given).path
        is_literal = os.path.lexists(path) or Source(path).bundle is not None
        matches = [path] if is_literal else map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
        files = [file for match in matches for file in _walk(match, notes, set())]
        if not files:
            cause = "the folder holds no files" if is_literal else "no such file or folder"
            raise FormatError(f"{given}: {cause}; check the path", code="file-not-found")
        for file in files:
            real = os.path.realpath(file)
            if real not in paths or file == path:
                paths[real] = (file, file == path)
    return [paths[real] for real in sorted(paths)]


def _walk(path: Path, notes: Notes, visited: set[str]) -> Iterator[Path]:
    """The files under ``path``, through links too, but none that is hidden."""
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where access is denied)
        yield path
    elif (real := os.path.realpath(path)) not in visited:
        visited.add(real)
        try:
            children = sorted(path.iterdir())
        except OSError as error:
            notes.warn(f"skipped {path}: {error.strerror}", code="file-unreadable")
            return
        for child in children:
            if not child.name.startswith("."):
                yield from _walk(child, notes, visited)
