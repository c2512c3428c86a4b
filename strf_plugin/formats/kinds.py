"""File types recognised by content, and the search for files in the input folders."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import TypeAlias

from strf_plugin.errors import FormatError, Notes, StrfError
from strf_plugin.formats.source import Source

PathName: TypeAlias = str | os.PathLike[str]

SHORT_HEAD_BYTES = 2048
"""RINEX, SP3, SINEX and ANTEX announce themselves at once, and make up nearly all of an archive."""

LISTED_FILES = 10
"""A message names this many files, and counts the rest."""


class Kind(StrEnum):
    OBSERVATION = "RINEX observations"
    NAVIGATION = "RINEX navigation"
    CLOCK = "RINEX clocks"
    SP3 = "SP3 orbits"
    SINEX = "SINEX"
    SSC = "SSC coordinates"
    CRD = "Bernese coordinates"
    VEL = "Bernese velocities"
    ANTEX = "ANTEX"
    BLQ = "BLQ ocean loading"
    ERP = "Earth rotation parameters"
    ALMANAC = "almanac"
    POS = "RTKLIB positions"
    NETCDF = "netCDF"
    COORDINATE_TABLE = "coordinate table"
    LINK_TABLE = "clock link table"
    DELAY_TABLE = "delay table"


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
    (Kind.ANTEX, rb"ANTEX VERSION / SYST"),
)
_FURTHER_ON = _patterns(
    (Kind.VEL, rb"^ ?(?:NUM|Nr\.) +STATION NAME +VX"),
    (Kind.CRD, rb"^ ?(?:NUM|Nr\.) +STATION NAME +X"),
    (Kind.SSC, rb"^ ?DOMES NB\.? +SITE NAME"),
    (Kind.BLQ, rb"^\$\$.{0,40}(?i:ocean loading)|(?:^(?: +-?\d*\.\d+){11} *\n){6}"),
    (Kind.ERP, rb"(?i)^ *MJD +X-?p(?:ole)? +Y-?p(?:ole)? "),
    (Kind.ALMANAC, rb"(?i)^\*+ *Week +\d+ +almanac|\A *\d\d? +\S.*\n *\d+ +\d+ *\n *\n *\d+ *\n"),
    (Kind.POS, rb"^% +(?:program +:|(?:GPST|UTC|JST) +(?:latitude|x-ecef|e-baseline))"),
)
_TABLES = {
    "coordinates": Kind.COORDINATE_TABLE,
    "links": Kind.LINK_TABLE,
    "delays": Kind.DELAY_TABLE,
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


def find_inputs(inputs: PathName | Iterable[PathName], notes: Notes) -> list[tuple[Source, Kind]]:
    """The files among ``inputs`` (files, folders and globs), sorted by path and without repeats.

    A file of no known kind is an error if it is named, and is skipped if it was only found.
    """
    found, unknown = [], []
    for path, is_named in find_paths(inputs, notes):
        source = Source(path)
        try:
            kind = detect_kind(source)
        except StrfError as error:
            if is_named:
                raise
            notes.warn(f"skipped {error}")
            continue
        if kind is not None:
            found.append((source, kind))
        elif is_named:
            raise unknown_kind_error(source)
        else:
            unknown.append(source.name)
    if unknown:
        more = f" and {len(unknown) - LISTED_FILES} more" * (len(unknown) > LISTED_FILES)
        notes.remark(f"skipped, of no known kind: {', '.join(unknown[:LISTED_FILES])}{more}")
    return found


def unknown_kind_error(source: Source) -> FormatError:
    what = "of no known kind" if source.head(4) else "empty"
    return FormatError(
        f"{source.path}: the file is {what}; give RINEX, SP3, SINEX, SSC, Bernese CRD, ANTEX, "
        "BLQ, ERP or a CSV table with known columns"
    )


def find_paths(inputs: PathName | Iterable[PathName], notes: Notes) -> list[tuple[Path, bool]]:
    """Every file among ``inputs``, unopened, and whether it was named itself."""
    paths: dict[str, tuple[Path, bool]] = {}
    for given in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        path = Source(given).path
        is_literal = os.path.lexists(path)
        matches = [path] if is_literal else map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
        files = [file for match in matches for file in _walk(match, notes, set())]
        if not files:
            cause = "the folder holds no files" if is_literal else "no such file or folder"
            raise FormatError(f"{given}: {cause}; check the path")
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
            notes.warn(f"skipped {path}: {error.strerror}")
            return
        for child in children:
            if not child.name.startswith("."):
                yield from _walk(child, notes, visited)
