"""Say what each input is."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.errors import Note, Notes, StrfError
from strf_plugin.formats import antex, blq, pos, sp3, tables
from strf_plugin.formats.almanac import WEEK_CYCLE, read_almanac
from strf_plugin.formats.bundles import members
from strf_plugin.formats.catalogues import erp
from strf_plugin.formats.cggtts import read_cggtts
from strf_plugin.formats.cggtts_header import total_delays_s
from strf_plugin.formats.clock import read_clock
from strf_plugin.formats.kinds import (
    STATION_LIST,
    Kind,
    PathName,
    advice,
    detect_kind,
    find_paths,
    unknown_kind_error,
)
from strf_plugin.formats.navigation import read_navigation
from strf_plugin.formats.observation import read_observation_header, read_observations
from strf_plugin.formats.source import Source
from strf_plugin.formats.two_way import read_two_way
from strf_plugin.inputs.reading import CATALOGUE_READERS
from strf_plugin.threads import one_blas_thread


@dataclass(frozen=True)
class FileInfo:
    """One input. ``dataclasses.asdict`` of it can be written as JSON."""

    path: str
    kind: Kind | None = None
    """None for a file of no known kind."""
    version: str = ""
    station: str = ""
    start: str = ""
    """ISO 8601, in the file's own time system, as is ``end``."""
    end: str = ""
    systems: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    """What else this kind of file tells, such as ``antenna``, ``frame`` or ``epochs``."""
    warnings: tuple[str, ...] = ()
    error: str = ""
    """Why the file cannot be used. A file of no known kind has one only if it was named."""
    findings: tuple[Note, ...] = ()
    """The warnings and the remarks, with their codes."""


@one_blas_thread()
def info(inputs: PathName | Iterable[PathName]) -> list[FileInfo]:
    """Describe every file among ``inputs``: files, folders, globs and bundles.

    The files are read, so spans and counts are those of the data and not of the header. A file
    that cannot be read does not stop the others; its record has an ``error``.
    """
    notes = Notes()
    files = []
    for given, is_named in find_paths(inputs, notes):
        try:
            paths = members(given, notes)
        except StrfError as error:
            files.append(FileInfo(str(given), error=str(error)))
        else:
            files += [_describe(Source(path), is_named and path == given) for path in paths]
    notes.emit()
    return files


def _describe(source: Source, is_named: bool) -> FileInfo:
    notes, kind, facts = Notes(), None, {}
    try:
        kind = detect_kind(source)
        if kind is None and is_named:
            raise unknown_kind_error(source)
        if kind is None and (what := advice(source)):
            notes.warn(f"{source.name}: {what}", code="file-skipped")
        if kind is Kind.STATION_LIST:
            notes.warn(f"{source.name}: {STATION_LIST}", code="file-skipped")
        if kind in _DESCRIBERS:
            facts = _DESCRIBERS[kind](source, notes)
    except StrfError as error:
        facts = {"error": str(error)}
    common = {key: facts.pop(key) for key in FileInfo.__dataclass_fields__ if key in facts}
    return FileInfo(
        str(source.path),
        kind,
        details=facts,
        warnings=(*notes.warnings,),
        findings=(*notes.findings,),
        **common,
    )


Facts = dict[str, Any]
"""Fields of `FileInfo`; any other key is a detail."""


def _span(time: xr.DataArray) -> Facts:
    known = time.values[~np.isnat(time.values)]
    if not len(known):
        return {}
    start, end = np.datetime_as_string([known.min(), known.max()], "s").tolist()
    return {"start": start, "end": end}


def _satellites(names: Iterable[str]) -> Facts:
    satellites = {name[:3] for name in names}
    letters = sorted({name[0] for name in satellites}, key=lambda x: f"GRECJIS{x}".index(x))
    return {"systems": "".join(letters), "satellites": len(satellites)}


def _distinct(values: xr.DataArray) -> int:
    return len(np.unique(values))


def _observations(source: Source, notes: Notes) -> Facts:
    header = read_observation_header(source)
    # One signal a system is enough to find the satellites, and keeps a 1 Hz day small.
    first = {system: codes[:1] for system, codes in header.signals.items()}
    ds = read_observations(source, notes, signals=first, indicators="none")
    satellites, steps = _satellites(ds["sv"].values), np.diff(ds["time"].values)
    antenna_types = ds["antenna_type"].values.tolist() or [header.antenna_type]
    occupations = _occupations(ds)
    heights_m = ds["antenna_height"].values.tolist() or [header.antenna_delta_m[0]]
    return {
        "version": f"{header.version:.2f}",
        "station": ds.attrs["station"],
        **_span(ds["time"]),
        "time_system": header.time_system,
        "epochs": ds.sizes["time"],
        "interval_s": round(np.median(steps.astype(float)).item() / 1e9, 3) if len(steps) else None,
        **satellites,
        "marker": f"{ds.attrs['marker_name']} {ds.attrs['marker_number']}".strip(),
        "receiver": header.receiver,
        "antenna": ", then ".join(name or "unknown" for name in dict.fromkeys(antenna_types)),
        "antenna_height_m": heights_m[0],
        "position_m": ds.attrs.get("position"),
        "signals": {key: " ".join(header.signals[key]) for key in satellites["systems"]},
        **({"occupations": occupations} if len(occupations) > 1 else {}),
    }


def _occupations(ds: xr.Dataset) -> list[Facts]:
    """Each stop and move, with the antenna height at its first epoch."""
    numbers, firsts, counts = np.unique(ds["occupation"], return_index=True, return_counts=True)
    return [
        {
            "mark": str(ds["mark"].values[first]),
            **_span(ds["time"][ds["occupation"].values == number]),
            "epochs": int(count),
            "antenna_height": float(ds["antenna_height"].values[first]),
        }
        for number, first, count in zip(numbers, firsts, counts, strict=True)
    ]


def _navigation(source: Source, notes: Notes) -> Facts:
    ds = read_navigation(source, notes)
    records = int(ds["SVclockBias"].count()) if "SVclockBias" in ds else 0
    return {
        "version": f"{ds.attrs['version']:.2f}",
        **_span(ds["time"]),
        **_satellites(ds["sv"].values),
        "records": records,
    }


def _orbits(source: Source, notes: Notes) -> Facts:
    ds = sp3.read_sp3(source, notes)
    return {
        "version": source.head(100).lstrip()[1:2].decode("latin-1").strip(),
        **_span(ds["time"]),
        **_satellites(ds["sv"].values),
        "time_system": ds.attrs["time_system"],
        "epochs": ds.sizes["time"],
        "frame": ds.attrs["coord_sys"].strip(),
        "agency": ds.attrs["agency"].strip(),
    }


def _almanac(source: Source, notes: Notes) -> Facts:
    ds = read_almanac(source, notes)
    is_ambiguous = bool((ds["week"] < WEEK_CYCLE).any())
    return {
        "version": ds.attrs["format"],
        **_span(ds["time"]),
        **_satellites(ds["sv"].values),
        "week": int(ds["week"][0]),
        "roll_over": "the date assumes the latest cycle of 1024 weeks" * is_ambiguous,
        "unhealthy": " ".join(ds["sv"].values[ds["health"].values != 0]),
    }


def _clocks(source: Source, notes: Notes) -> Facts:
    ds = read_clock(source, notes)
    return {
        "version": f"{ds.attrs['version']:.2f}",
        **_span(xr.DataArray(np.concatenate([ds["time"].values, ds["sv_time"].values]))),
        **_satellites(ds["sv"].values),
        "time_system": ds.attrs["time_system"],
        "reference": ds.attrs["reference"],
        "stations": _distinct(ds["station"]),
        "station_records": ds.sizes["row"],
    }


def _tracks(source: Source, notes: Notes) -> Facts:
    ds = read_cggtts(source, notes)
    delays = (
        f"{name} {1e9 * total_s:.1f} ns" for name, total_s in total_delays_s(ds.attrs).items()
    )
    return {
        "station": ds.attrs["laboratory"],
        **_span(ds["time"]),
        **_satellites(ds["sv"].values),
        **{k: ds.attrs[k] for k in ("version", "time_system", "receiver", "reference_clock")},
        "position_m": ds.attrs["position"] if np.isfinite(ds.attrs["position"]).all() else None,
        "tracks": ds.sizes["track"],
        "codes": " ".join(np.unique(ds["code"])),
        "total_delays": ", ".join(delays),
        "cal_id": ds.attrs["cal_id"],
    }


def _sessions(source: Source, notes: Notes) -> Facts:
    ds = read_two_way(source, notes)
    return {
        "station": " ".join(np.unique(ds["local"])),
        **_span(ds["time"]),
        "time_system": ds.attrs["time_system"],
        "sessions": ds.sizes["session"],
        "partners": " ".join(np.unique(ds["remote"])),
        "switches": " ".join(map(str, np.unique(ds["switch"]))),
    }


def _catalogue(read: Callable[[Source, Notes], xr.Dataset], source: Source, notes: Notes) -> Facts:
    ds = read(source, notes)
    facts = {
        **_span(ds["epoch"]),
        "stations": _distinct(ds["station"]),
        "solutions": ds.sizes["solution"],
        "frame": ds.attrs["frame"],
        "velocities": bool(ds["velocity"].notnull().any()),
    }
    if ds.sizes.get("segment"):
        facts["discontinuities"] = int(ds["segment_end"].count())
    return facts | ({"post_seismic_terms": ds.sizes["term"]} if ds.sizes.get("term") else {})


def _antennas(source: Source, notes: Notes) -> Facts:
    entries = antex.read_antex(source, notes).entries
    satellites = [entry.serial for entry in entries if entry.is_satellite]
    return {**_satellites(satellites), "receiver_antennas": len(entries) - len(satellites)}


def _series(ds: xr.Dataset) -> Facts:
    facts = {**_span(ds["time"]), "rows": ds["time"].size}
    return facts | ({"stations": _distinct(ds["station"])} if "station" in ds else {})


_DESCRIBERS: dict[Kind, Callable[[Source, Notes], Facts]] = {
    Kind.OBSERVATION: _observations,
    Kind.NAVIGATION: _navigation,
    Kind.SP3: _orbits,
    Kind.CLOCK: _clocks,
    Kind.CGGTTS: _tracks,
    Kind.TWO_WAY: _sessions,
    Kind.ALMANAC: _almanac,
    Kind.ANTEX: _antennas,
    **{kind: partial(_catalogue, read) for kind, read in CATALOGUE_READERS.items()},
    Kind.LINK_TABLE: lambda *given: _series(tables.read_link_table(*given)),
    Kind.DELAY_TABLE: lambda *given: _series(tables.read_delay_table(*given)),
    Kind.RECEIVER_DELAY_TABLE: lambda *given: {
        "stations": _distinct(tables.read_receiver_delay_table(*given)["station"])
    },
    Kind.POS: lambda *given: _series(pos.read_pos(*given)),
    Kind.BLQ: lambda *given: {"stations": blq.read_blq(*given).sizes["site"]},
    Kind.ERP: lambda *given: _span(erp.read_erp(*given)["pole_time"]),
}
