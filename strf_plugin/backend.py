"""The ``strf`` engine of ``xarray.open_dataset``, for RINEX observation and navigation files."""

import os
from collections.abc import Iterable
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
        # xarray imports every engine when it opens any file, so the readers come late.
        from strf_plugin.formats.navigation import read_navigation
        from strf_plugin.formats.observation import read_observations
        from strf_plugin.formats.observation.selection import Selection

        source, notes = _source(filename_or_obj), Notes()
        kind = announced_kind(source)
        shared = {"systems": systems, "start": start, "end": end}
        if kind is Kind.OBSERVATION:
            ds = read_observations(
                source, notes, signals=signals, interval_s=interval, indicators=indicators, **shared
            )
        elif kind is Kind.NAVIGATION:
            if signals is not None or interval is not None:
                raise UsageError(f"{source.name}: a navigation file has no signals or interval")
            ds = Selection.of(**shared).apply(read_navigation(source, notes))
        else:
            raise FormatError(f"{source.name}: not a RINEX observation or navigation file")
        notes.emit(stacklevel=4)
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
