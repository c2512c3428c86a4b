"""What a worker does with one day of one station."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, StrfError
from strf_plugin.formats.memory_cache import keeping
from strf_plugin.inputs.options import Options
from strf_plugin.workflows.archive.file_spans import DAY_S, moment
from strf_plugin.workflows.archive.index import Entry
from strf_plugin.workflows.qc import judge_stations

OF_DAY = (
    *("verdict", "reasons", "error", "receiver", "antenna", "start", "end", "interval", "epochs"),
    *("expected_epochs", "completeness", "phases", "slips", "flagged_slips", "unflagged_slips"),
    *(
        "clock_jumps",
        "roti",
        "tracked_fraction",
        "median_pdop",
        "header_distance",
        "interruptions",
        "needless_flags",
    ),
)
OF_SIGNAL = ("count", "multipath", "phase_noise", "snr", "signal_slips")


@dataclass(frozen=True)
class Day:
    """All that a worker needs to know: paths and options, no data."""

    station: str
    start_s: int
    options: Options
    """With the window in which epochs are read and expected, if there is one."""
    observations: tuple[Entry, ...]
    products: tuple[str, ...]
    """The paths of orbits and antenna calibrations."""

    @property
    def date(self) -> np.datetime64:
        return moment(self.start_s).astype("M8[D]")


@dataclass(frozen=True)
class Figures:
    """The few kilobytes that are kept of a station's report."""

    values: dict[str, Any]
    """A value of each of `OF_DAY`, and an array along ``signals`` of each of `OF_SIGNAL`."""
    signals: tuple[str, ...] = ()
    gaps: tuple[tuple[np.datetime64, np.datetime64], ...] = ()
    attributes: dict[str, dict[str, str]] = field(default_factory=dict)
    """The units and meanings of the values."""
    notes: Notes = field(default_factory=Notes)
    inputs: list[dict[str, str]] = field(default_factory=list)


def unreadable(cause: str) -> Figures:
    return Figures({"verdict": "unreadable", "error": cause})


def judge_day(day: Day) -> Figures:
    """Raises nothing: whatever goes wrong is the cause in this day's row."""
    causes = [entry.error for entry in day.observations if entry.error]
    if not (paths := [entry.path for entry in day.observations if not entry.error]):
        return unreadable(" ".join(causes))
    try:
        with keeping(frozenset(map(Path, day.products))):
            report = judge_stations([*paths, *day.products], day.options, Notes(), lambda _: None)
        return _figures(day, report, causes)
    except StrfError as error:
        return unreadable(error.reason)
    except MemoryError:
        return unreadable("Out of memory; use fewer workers or systems.")
    except Exception as error:
        return unreadable(f"Unexpected {type(error).__name__}: {error}")


def _figures(day: Day, report: xr.Dataset, causes: list[str]) -> Figures:
    causes = [*causes, *filter(None, report["error"].values.tolist())]
    readable = np.flatnonzero(report["verdict"].values != "unreadable")
    notes = Notes.of(report.attrs)
    if not len(readable):
        codes = {note.code for note in notes.only("warning")}
        is_long = all(
            (entry.first_s or 0) // DAY_S < (entry.last_s or 0) // DAY_S
            for entry in day.observations
        )
        if is_long and codes == {"no-observations"}:
            # A file of several days may hold nothing on one of them.
            return Figures({"verdict": ""}, notes=notes)
        return unreadable(" ".join(causes))
    one = report.isel(station=readable[report["epochs"].values[readable].argmax()])
    name = one["station"].item()
    if others := [other for other in report["station"].values[readable] if other != name]:
        notes.warn(
            f"The files of {name} also hold {', '.join(others)}, of which there is no row. Check "
            "them with --by station.",
            code="input-unused",
            station=name,
        )
    names = [key for key in (*OF_DAY, *OF_SIGNAL) if key in one]
    own = one["gap_station"].values == name
    return Figures(
        {key: one[key].values.copy()[()] for key in names} | {"error": " ".join(causes)},
        tuple(one["signal"].values.tolist()),
        tuple(zip(one["gap_start"].values[own], one["gap_end"].values[own], strict=True)),
        {key: dict(one[key].attrs) for key in names},
        notes,
        json.loads(report.attrs["inputs"]),
    )
