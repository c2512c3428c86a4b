"""Gather the figures of stations and days, as they come, into one Dataset."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.errors import Note, Notes
from strf_plugin.variables import labels, times
from strf_plugin.workflows.archive.file_spans import DAY_S
from strf_plugin.workflows.archive.runner import MOST_FILE_WARNINGS
from strf_plugin.workflows.qc_days.day import OF_DAY, OF_SIGNAL, Day, Figures

_TEXTS = ("verdict", "reasons", "error", "receiver", "antenna", "files", "day_warnings")
_TIMES = ("start", "end")
_OF_NAVIGATION = ("tracked_fraction", "median_pdop", "header_distance")
_MEANINGS = {
    "coverage": "share of the whole day that has epochs",
    "files": "names of the observation files",
    "day_warnings": "warnings, one a line",
}


class DayTable:
    """A day without files has empty texts, and NaN for its numbers."""

    def __init__(self, stations: Sequence[str], dates: Sequence[np.datetime64]) -> None:
        self._rows = {name: row for row, name in enumerate(stations)}
        self._dates = np.array(dates, "M8[D]")
        shape = len(stations), len(dates)
        self._values = {
            name: np.full(shape, "", object)
            if name in _TEXTS
            else np.full(shape, np.datetime64("NaT", "ns") if name in _TIMES else np.nan)
            for name in (*OF_DAY, *_MEANINGS)
        }
        self._signals: dict[str, np.ndarray] = defaultdict(
            lambda: np.full((len(OF_SIGNAL), *shape), np.nan, np.float32)
        )
        self._attributes = {n: {"units": "1", "long_name": text} for n, text in _MEANINGS.items()}
        self._gaps: list[tuple[str, np.datetime64, np.datetime64]] = []
        self._inputs: set[str] = set()
        self._warnings: set[Note] = set()

    def add(self, day: Day, figures: Figures) -> None:
        at = self._rows[day.station], np.searchsorted(self._dates, day.date)
        values: dict[str, Any] = figures.values | {
            "files": " ".join(entry.name for entry in day.observations),
            "day_warnings": "\n".join(figures.notes.warnings),
        }
        if "epochs" in values:
            values["coverage"] = np.minimum(values["epochs"] * values["interval"] / DAY_S, 1)
        for name in values.keys() & self._values.keys():
            self._values[name][at] = str(values[name]) if name in _TEXTS else values[name]
        for k, signal in enumerate(figures.signals):
            self._signals[signal][:, *at] = [values[name][k] for name in OF_SIGNAL]
        self._attributes |= figures.attributes
        self._gaps += [(day.station, *gap) for gap in figures.gaps]
        self._inputs.update(map(json.dumps, figures.inputs))
        self._warnings.update(figures.notes.only("warning"))

    def report_warnings(self, notes: Notes) -> None:
        warned = sorted(self._warnings, key=lambda note: (note.station, note.text))
        notes.extend(warned[:MOST_FILE_WARNINGS])
        if (more := len(warned) - MOST_FILE_WARNINGS) > 0:
            notes.warn(
                f"{more} more warnings are in the day_warnings of the outputs.",
                code="window-warnings",
            )

    def dataset(self, unreadable: Mapping[str, str]) -> xr.Dataset:
        """``unreadable`` has the causes of the files that belong to no station and day."""
        signals = sorted(self._signals)
        variables = {
            name: xr.Variable(("station", "day"), values, self._attributes.get(name))
            for name, values in self._values.items()
            if name not in _OF_NAVIGATION or name in self._attributes
        }
        for k, name in enumerate(OF_SIGNAL):
            values = np.empty((len(self._rows), len(self._dates), len(signals)), np.float32)
            for column, signal in enumerate(signals):
                values[..., column] = self._signals[signal][k]
            variables[name] = xr.Variable(
                ("station", "day", "signal"), values, self._attributes.get(name)
            )
        gaps = sorted(self._gaps)
        variables |= {
            "gap_station": labels("gap", [gap[0] for gap in gaps], "station"),
            "gap_start": times("gap", [gap[1] for gap in gaps], "last epoch before the gap"),
            "gap_end": times("gap", [gap[2] for gap in gaps], "first epoch after the gap"),
            "file_error": labels("file", list(unreadable.values()), "why it cannot be read"),
        }
        coordinates = {
            "station": labels("station", list(self._rows), "station"),
            "day": times("day", self._dates, "day"),
            "signal": labels("signal", signals, "system and code"),
            "file": labels("file", list(unreadable), "unreadable file of no station and day"),
        }
        return xr.Dataset(
            variables, coordinates, {"inputs": f"[{', '.join(sorted(self._inputs))}]"}
        )
