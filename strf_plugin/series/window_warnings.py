"""The warnings of a series' windows, as one line for each code."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from strf_plugin.errors import Note, Notes, sole
from strf_plugin.wording import listing

MOST_QUOTED = 4
"""Warnings of one code, from the window that serves as the example."""


def warning_columns(attributes: Mapping[str, Any]) -> dict[str, str]:
    """What a series keeps of the attributes of a window's result."""
    warned = Notes.of(attributes).only("warning")
    return {
        "warning_codes": " ".join(dict.fromkeys(note.code for note in warned)),
        "window_warnings": json.dumps([[note.code, note.station, note.text] for note in warned]),
    }


def grouped_warnings(mobiles: Iterable[xr.Dataset]) -> Notes:
    """Each line counts the windows, and quotes the latest, whose cause is the likeliest to last."""
    groups: dict[str, dict[tuple[Any, str], list[Note]]] = defaultdict(lambda: defaultdict(list))
    total = 0
    for one in mobiles:
        name = str(one["mobile"].item())
        total += int((one["status"] == "solved").sum())
        times = one["time"].values.astype("M8[m]")
        for time, listed in zip(times, one["window_warnings"].values, strict=True):
            for code, station, text in json.loads(listed or "[]"):
                groups[code][time, name].append(Note(code, "warning", station, text))
    notes = Notes()
    for windows in sorted(groups.values(), key=len, reverse=True):
        time, name = max(windows)
        quoted, every = windows[time, name], [n for own in windows.values() for n in own]
        texts = list(dict.fromkeys(f"{note.text.rstrip('.')}." for note in quoted))
        if (more := len(texts) - MOST_QUOTED) > 0:
            texts[MOST_QUOTED:] = [f"That window has {more} more of this kind."]
        stations = {note.station for note in every}
        if others := sorted(stations - {"", *(note.station for note in quoted[:MOST_QUOTED])}):
            texts.append(f"It also concerns {listing(others)}.")
        whose = listing(sorted({mobile for _, mobile in windows}))
        is_alike = {note.text for note in every} == {note.text for note in quoted}
        example = f", as {name} at {time}" * (not is_alike)
        notes.warn(
            f"{whose}, in {len(windows)} of {total} windows{example}: " + " ".join(texts),
            code=quoted[0].code,
            station=sole(stations),
        )
    return notes
