"""A quality check as plain numbers and strings, from which its JSON and its tables are made."""

import json
from collections import defaultdict
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from strf_plugin.reporting.summary import json_record, json_values

Record: TypeAlias = dict[str, Any]
"""The figures of one station, or of one of its days. What is not known is None."""

VERDICTS = ("good", "fair", "poor", "unreadable")
"""From the best to the worst."""

FIGURES = (
    *("interval", "epochs", "expected_epochs", "completeness", "coverage", "phases", "slips"),
    *("flagged_slips", "unflagged_slips", "clock_jumps", "roti", "tracked_fraction", "median_pdop"),
    *("header_distance", "interruptions", "needless_flags"),
)
TEXTS = ("receiver", "antenna", "files", "error", "day_warnings")
COUNTS = (
    *("epochs", "expected_epochs", "phases", "slips", "flagged_slips", "unflagged_slips"),
    *("clock_jumps", "interruptions", "needless_flags"),
)
_LISTS = {"gap", "clock_jump", "cycle_slip", "file"}
"""The dimensions of what all stations share one list of."""
_OF_SIGNALS = {
    **{name: name for name in ("count", "multipath", "phase_noise", "snr")},
    "slips": "signal_slips",
}


def is_by_day(quality: xr.Dataset) -> bool:
    return "day" in quality.coords


def whole(quality: xr.Dataset) -> xr.Dataset:
    """With the dimensions that a selection of one station or day has taken away."""
    for name in ("day", "station"):
        if name in quality.coords and name not in quality.dims:
            own = [n for n in quality.data_vars if not _LISTS & {*quality[n].dims}]
            quality = quality.drop_vars([*own, name]).merge(quality[own].expand_dims(name))
    return quality.transpose("station", "day", ..., missing_dims="ignore")


def records(quality: xr.Dataset) -> list[Record]:
    """One for each station, or for each station and day that has files."""
    quality = whole(quality)
    values = {str(name): array.values for name, array in quality.variables.items()}
    days = values["day"].astype("M8[D]").astype(str) if is_by_day(quality) else None
    gaps = defaultdict(list)
    for name, start, end in zip(
        *(values.get(f"gap_{n}", ()) for n in ("station", "start", "end")), strict=True
    ):
        gaps[name, "" if days is None else _moment(start)[:10]].append(
            {"start": _moment(start), "end": _moment(end)}
        )
    found = []
    for at in zip(*np.nonzero(values["verdict"] != ""), strict=True):
        name, day = str(values["station"][at[0]]), "" if days is None else str(days[at[1]])
        record: Record = {"station": name} | ({"day": day} if day else {})
        record["verdict"] = str(values["verdict"][at])
        record["reasons"] = str(values["reasons"][at]).splitlines()
        record |= {key: _moment(values[key][at]) or None for key in ("start", "end")}
        record |= {key: _number(key, values[key][at]) for key in FIGURES if key in values}
        record |= {key: str(values[key][at]) for key in TEXTS if key in values}
        record["gaps"] = gaps[name, day]
        record["signals"] = {
            str(values["signal"][k]): {
                key: _number(key, values[variable][(*at, k)])
                for key, variable in _OF_SIGNALS.items()
                if variable in values
            }
            for k in np.flatnonzero(values["count"][at] > 0)
        }
        found.append(record)
    return found


def unreadable_files(quality: xr.Dataset) -> list[tuple[str, str]]:
    """Of a check by day: each file that belongs to no row, with the cause."""
    if "file_error" not in quality:
        return []
    return list(
        zip(quality["file"].values.tolist(), quality["file_error"].values.tolist(), strict=True)
    )


def by_station(days: list[Record]) -> dict[str, list[Record]]:
    grouped = defaultdict(list)
    for record in days:
        grouped[record["station"]].append(record)
    return grouped


def total(days: list[Record]) -> Record:
    """The days of one station together. Its verdict is that of the worst."""
    sums = {key: sum(day.get(key) or 0 for day in days) for key in COUNTS}
    signals = defaultdict(list)
    for day in days:
        for name, figures in day["signals"].items():
            signals[name].append(figures)
    return {
        "verdict": max((day["verdict"] for day in days), key=VERDICTS.index),
        **sums,
        "completeness": _mean(days, "completeness", "expected_epochs"),
        "gaps": [gap for day in days for gap in day["gaps"]],
        "signals": {
            name: {
                "count": sum(one["count"] for one in each),
                "multipath": _mean(each, "multipath", "count", power=2),
                "snr": _mean(each, "snr", "count"),
            }
            for name, each in sorted(signals.items())
        },
    }


def worst_verdict(quality: xr.Dataset) -> str:
    found = {*np.unique(quality["verdict"].values).tolist()} - {""}
    return (
        "unreadable"
        if unreadable_files(quality)
        else max(found, key=VERDICTS.index, default="unreadable")
    )


def slips_per_thousand(record: Record) -> float | None:
    return 1e3 * record["slips"] / record["phases"] if record.get("phases") else None


def leading_signal(record: Record) -> tuple[str, Record]:
    """The one that a row quotes: of GPS if there is any, on the first band, and most tracked."""
    signals = record["signals"]
    name = min(signals, key=lambda n: (n[0] != "G", n[3:4], -signals[n]["count"]), default="")
    return name, signals.get(name, {})


def summarise(quality: xr.Dataset) -> dict[str, Any]:
    quality, found = whole(quality), records(quality)
    summary: dict[str, Any] = {
        "kind": "quality",
        "format_version": int(quality.attrs["format_version"]),
        "by": "day" if is_by_day(quality) else "station",
    }
    if is_by_day(quality):
        summary["stations"] = {
            name: total(days) | {"days": {day["day"]: _without_labels(day) for day in days}}
            for name, days in by_station(found).items()
        }
        summary["unreadable"] = [{"file": f, "error": e} for f, e in unreadable_files(quality)]
    else:
        summary["stations"] = {one["station"]: _without_labels(one) for one in found}
        for name, one in summary["stations"].items():
            one["jumps"] = clock_jumps(quality, name)
            if "code_position" in quality:
                one["code_position"] = json_values(quality["code_position"].sel(station=name))
    return summary | json_record(quality)


def clock_jumps(quality: xr.Dataset, station: str) -> list[Record]:
    own = quality["clock_jump_station"].values == station
    times, sizes_s = (quality[f"clock_jump_{name}"].values[own] for name in ("time", "size"))
    return [
        {"time": _moment(time), "size": _number("size", size_s)}
        for time, size_s in zip(times, sizes_s, strict=True)
    ]


def to_json(quality: xr.Dataset) -> str:
    return json.dumps(summarise(quality), indent=2, allow_nan=False) + "\n"


def _without_labels(record: Record) -> Record:
    return {key: value for key, value in record.items() if key not in ("station", "day")}


def _mean(each: list[Record], key: str, weight: str, power: int = 1) -> float | None:
    known = [
        (one[key] ** power, one[weight]) for one in each if one[key] is not None and one[weight]
    ]
    if not known:
        return None
    values, weights = zip(*known, strict=True)
    return float(np.average(values, weights=weights) ** (1 / power))


def _number(key: str, value: np.number) -> float | None:
    if not np.isfinite(value):
        return None
    # Through its text, so that a single-precision value gains no false digits.
    return int(value) if key in (*COUNTS, "count") else float(str(value))


def _moment(time: np.datetime64) -> str:
    return "" if np.isnat(time) else str(time.astype("M8[ms]")).removesuffix(".000")
