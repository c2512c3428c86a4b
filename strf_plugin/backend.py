"""The ``strf`` engine of ``xarray.open_dataset``, for RINEX and CGGTTS files."""

import inspect
import os
from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from strf_plugin.errors import FormatError, Notes, StrfError, UsageError
from strf_plugin.formats.kinds import Kind, announced_kind
from strf_plugin.formats.source import Source


class StrfBackend(BackendEntrypoint):
    """Opens RINEX 2 to 4 files, packed or not, in georinex's layout, and CGGTTS files.

    The keywords are those of `strf_plugin.formats.observation.read_observations`, with
    ``interval`` in seconds. ``systems``, ``start`` and ``end`` apply to navigation files too.
    What is selected is decoded when the file is opened, with or without ``chunks``.
    Observations get the coordinate ``marker``, which shows if two stations are joined, and
    ``occupation`` and ``mark``, which tell the stops and moves of a file apart.
    """

    description = "Open RINEX observation and navigation files in georinex's layout, and CGGTTS"

    def open_dataset(  # type: ignore[override]
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        systems: str | None = None,
        signals: Any = None,
        start: Any = None,
        end: Any = None,
        interval: float | None = None,
        indicators: str = "all",
    ) -> xr.Dataset:
        selection = {"systems": systems, "start": start, "end": end, "interval_s": interval}
        selection |= {"signals": signals, "indicators": indicators}
        if call := _calling_open_mfdataset(filename_or_obj):
            ds, notes = _read_in_turn(filename_or_obj, *call, selection)
        else:
            ds, notes = _read(filename_or_obj, selection)
        notes.emit()
        return ds.drop_vars(() if drop_variables is None else drop_variables, errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if not isinstance(filename_or_obj, str | os.PathLike):
            return False
        try:
            kind = announced_kind(Source(filename_or_obj))
        except StrfError:
            return False
        return kind in (Kind.OBSERVATION, Kind.NAVIGATION, Kind.CGGTTS)


def _source(given: Any) -> Source:
    if isinstance(given, str | os.PathLike):
        return Source(given)
    content = given.read() if hasattr(given, "read") else given
    name = os.path.basename(str(getattr(given, "name", "<stream>")))  # noqa: PTH119
    return Source.from_bytes(content.encode() if isinstance(content, str) else content, name)


def _read(file: Any, selection: dict[str, Any]) -> tuple[xr.Dataset, Notes]:
    notes = Notes()
    ds = _decode(_source(file), notes, **selection)
    return ds.assign_attrs(notes.warning_attributes()), notes


def _decode(source: Source, notes: Notes, **selection: Any) -> xr.Dataset:
    # xarray imports every engine when it opens any file, so the readers come late.
    from strf_plugin.formats.cggtts import read_cggtts
    from strf_plugin.formats.navigation import read_navigation
    from strf_plugin.formats.observation import read_observations
    from strf_plugin.formats.observation.marker import with_marker
    from strf_plugin.formats.observation.selection import Selection

    kind = announced_kind(source)
    if kind is Kind.OBSERVATION:
        return with_marker(read_observations(source, notes, **selection))
    if kind is Kind.CGGTTS:
        if any(value is not None for key, value in selection.items() if key != "indicators"):
            raise UsageError(f"{source.name}: a CGGTTS file is read whole; select from its Dataset")
        return read_cggtts(source, notes)
    if kind is not Kind.NAVIGATION:
        raise FormatError(f"{source.name}: not a RINEX observation or navigation file, nor CGGTTS")
    if selection["signals"] is not None or selection["interval_s"] is not None:
        raise UsageError(f"{source.name}: a navigation file has no signals or interval")
    return Selection.of(**selection).apply(read_navigation(source, notes))


def _calling_open_mfdataset(file: Any) -> tuple[list[Any], str] | None:
    """The files and ``combine`` of the ``xarray.open_mfdataset`` that itself opens ``file``.

    xarray tells an engine of one file only. The search ends at the first caller outside xarray, so
    it finds nothing from within ``preprocess``. Nor does it if xarray renames its variables, and
    then ``combine="nested"`` still works.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code is not xr.open_mfdataset.__code__:
        module = frame.f_globals.get("__name__", "")
        frame = frame.f_back if module == __name__ or module.startswith("xarray.") else None
    given = frame.f_locals if frame else {}
    files = given.get("paths1d", given.get("paths"))
    if isinstance(files, list) and len(files) > 1 and any(one is file for one in files):
        return files, given.get("combine", "")
    return None


_waiting: ContextVar[tuple[list[Any], dict[int, Any]]] = ContextVar("waiting")
"""The list of files that one call made for itself, and by place what it has yet to ask for."""


def _read_in_turn(
    file: Any, files: list[Any], combine: str, selection: dict[str, Any]
) -> tuple[xr.Dataset, Notes]:
    """Read all ``files`` when the first is asked for, and hand each out once."""
    known, results = _waiting.get(([], {}))
    if known is not files:
        results = _read_together(files, combine, selection)
        _waiting.set((files, results))
    result = results.pop(next(place for place in results if files[place] is file))
    if isinstance(result, StrfError):
        raise result
    return result


def _read_together(files: list[Any], combine: str, selection: dict[str, Any]) -> dict[int, Any]:
    from strf_plugin.formats.joining import on_common_satellites, with_shared_attributes

    datasets, notes, errors = {}, {}, {}
    for place, file in enumerate(files):
        try:
            datasets[place], notes[place] = _read(file, selection)
        except StrfError as error:  # Raised in its turn, as xarray may be told to skip the file.
            errors[place] = error
    parts = with_shared_attributes(list(datasets.values()))
    if parts and combine == "by_coords" and "track" not in parts[0].dims:
        parts = on_common_satellites(parts)
    return errors | {place: (ds, notes[place]) for place, ds in zip(datasets, parts, strict=True)}
