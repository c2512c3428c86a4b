"""The ``strf`` engine of ``xarray.open_dataset``, for RINEX observation and navigation files."""

import inspect
import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from strf_plugin.errors import FormatError, Notes, StrfError, UsageError
from strf_plugin.formats.kinds import Kind, announced_kind
from strf_plugin.formats.source import Source


class StrfBackend(BackendEntrypoint):
    """Opens RINEX 2 to 4 files, packed or not, in georinex's layout.

    The keywords are those of `strf_plugin.formats.observation.read_observations`, with
    ``interval`` in seconds. ``systems``, ``start`` and ``end`` apply to navigation files too.
    What is selected is decoded when the file is opened, with or without ``chunks``.
    Observations get the coordinate ``marker``, which shows if two stations are joined.
    """

    description = "Open RINEX observation and navigation files in georinex's layout"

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
        source, notes = _source(filename_or_obj), Notes()
        selection = {"systems": systems, "start": start, "end": end, "interval_s": interval}
        ds = _read(source, notes, signals=signals, indicators=indicators, **selection)
        if len(files := _files_opened_together()) > 1:
            ds = ds.reindex(sv=_all_satellites(files, signals=signals, **selection))
        notes.emit()
        ds.attrs["warnings"] = "\n".join(notes.warnings)
        return ds.drop_vars(drop_variables or (), errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if not isinstance(filename_or_obj, str | os.PathLike):
            return False
        try:
            return announced_kind(Source(filename_or_obj)) in (Kind.OBSERVATION, Kind.NAVIGATION)
        except StrfError:
            return False


def _source(given: Any) -> Source:
    if isinstance(given, str | os.PathLike):
        return Source(given)
    content = given.read() if hasattr(given, "read") else given
    name = os.path.basename(str(getattr(given, "name", "<stream>")))  # noqa: PTH119
    return Source.from_bytes(content.encode() if isinstance(content, str) else content, name)


def _read(source: Source, notes: Notes, **selection: Any) -> xr.Dataset:
    # xarray imports every engine when it opens any file, so the readers come late.
    from strf_plugin.formats.navigation import read_navigation
    from strf_plugin.formats.observation import read_observations
    from strf_plugin.formats.observation.marker import with_marker
    from strf_plugin.formats.observation.selection import Selection

    kind = announced_kind(source)
    if kind is Kind.OBSERVATION:
        return with_marker(read_observations(source, notes, **selection))
    if kind is not Kind.NAVIGATION:
        raise FormatError(f"{source.name}: not a RINEX observation or navigation file")
    if selection["signals"] is not None or selection["interval_s"] is not None:
        raise UsageError(f"{source.name}: a navigation file has no signals or interval")
    return Selection.of(**selection).apply(read_navigation(source, notes))


def _files_opened_together() -> list[Any]:
    """The paths of the ``xarray.open_mfdataset`` that is calling, if it combines by coordinates.

    That way of combining takes files with other satellites for tiles along ``sv`` and fails, and
    xarray tells an engine of one file only. If its variables are ever renamed this finds nothing,
    and ``combine="nested"`` still works.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code is not xr.open_mfdataset.__code__:
        frame = frame.f_back
    given = frame.f_locals if frame else {}
    paths = given.get("paths") if given.get("combine") == "by_coords" else None
    is_known = isinstance(paths, list) and all(isinstance(p, str | os.PathLike) for p in paths)
    return paths if paths and is_known else []


_latest_union: list[tuple[list[Any], list[str]]] = []
"""The list of paths of the latest call, which is its own, and their satellites."""


def _all_satellites(files: list[Any], **selection: Any) -> list[str]:
    from strf_plugin.formats.observation.marker import require_one_marker

    for known, satellites in tuple(_latest_union):
        if known is files:
            return satellites
    names, markers = set(), set()
    for path in files:
        # A file that cannot be read raises when its own turn comes.
        with suppress(StrfError):
            ds = _read(Source(path), Notes(), indicators="none", **selection)
            names.update(ds["sv"].values.tolist())
            markers.add(ds.attrs.get("station"))
    require_one_marker(xr.Dataset({"marker": ("file", list(markers))}))
    _latest_union[:] = [(files, sorted(names))]
    return sorted(names)
