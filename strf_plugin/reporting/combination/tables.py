"""The tables of a combination, for the terminal and the page."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.reporting import text
from strf_plugin.reporting.combination import summary
from strf_plugin.reporting.page import Table
from strf_plugin.series.combination.result import ENU

MILLIARCSECONDS = np.degrees(3600e3)
"""In a radian."""

MOST_WINDOWS_PRINTED = 10

Records = Mapping[str, Mapping[str, Any]]


def render(frame: xr.Dataset) -> str:
    records = summary.stations(frame)
    lines = [datum_line(frame), ""]
    for make in (positions, velocities, steps, repeatability):
        lines += _printed(make(frame, records))
    lines += _printed(helmerts(frame, MOST_WINDOWS_PRINTED))
    return "\n".join(lines).rstrip()


def datum_line(frame: xr.Dataset) -> str:
    count = int((frame["role"] == "fiducial").sum())
    datum = f"minimum constraints ({frame.attrs['datum_parameters']}) on {count} of the stations"
    return f"Windows: {frame.sizes['window']}. Datum: {datum if count else 'that of the windows'}."


def positions(frame: xr.Dataset, records: Records) -> Table:
    rows = [
        [name, *(f"{x:.4f}" for x in one["position"]), *_mm(one["sigma"]), one["epoch"][:10]]
        for name, one in records.items()
    ]
    headings = ["Station", "X|m", "Y|m", "Z|m", *_local("σ ", "mm"), "Epoch"]
    return Table(headings, rows, "<>>>>>><", f"Positions in {frame.attrs['frame']}")


def velocities(_: xr.Dataset, records: Records) -> Table:
    rows = [
        [name, *_mm(one["velocity"], "z.2f"), *_mm(one["velocity_sigma"], ".2f")]
        for name, one in records.items()
        if one["velocity"]
    ]
    headings = ["Station", *_local("", "mm/yr"), *_local("σ ", "mm/yr")]
    return Table(headings, rows, "<>>>>>>", "Velocities")


def steps(_: xr.Dataset, records: Records) -> Table:
    rows = [
        [name, step["time"][:10], step["cause"], *_mm(step["size"]), *_mm(step["sigma"])]
        for name, one in records.items()
        for step in one["steps"]
    ]
    headings = ["Station", "Date", "Cause", *_local("", "mm"), *_local("σ ", "mm")]
    return Table(headings, rows, "<<<>>>>>>", "Steps")


def repeatability(_: xr.Dataset, records: Records) -> Table:
    rows = [
        [
            *(name, one["role"], str(one["epochs"]), str(len(one["outliers"]))),
            *_mm(one["repeatability"]),
            *_mm(one["misfit"]),
        ]
        for name, one in records.items()
    ]
    headings = ["Station", "Role", "Epochs", "Outliers", *_local("RMS ", "mm"), *_local("Δ ", "mm")]
    return Table(
        headings, rows, "<<>>>>>>>>", "Repeatability (RMS), and combined minus catalogue (Δ)"
    )


def helmerts(frame: xr.Dataset, most: int) -> Table:
    """Of the windows that have any; of many, those with the largest translations."""
    values = np.hstack([frame["translation"] * 1e3, frame["rotation"] * MILLIARCSECONDS])
    known, times = np.flatnonzero(np.isfinite(values[:, 0])), frame["window_time"].values
    shown = known[np.argsort(-np.linalg.norm(values[known, :3], axis=1))[:most]]
    count = 6 if np.isfinite(values[:, 3]).any() else 3
    rows = [
        [str(times[k].astype("M8[m]")), *(text.number(x, "z.2f") for x in values[k, :count])]
        for k in shown[np.argsort(times[shown], kind="stable")]
    ]
    headings = ["Window", *(f"T{a}|mm" for a in "xyz"), *(f"R{a}|mas" for a in "xyz")]
    title = "Helmert parameters" + f", the {most} largest of {len(known)}" * (len(known) > most)
    return Table(headings[: 1 + count], rows, "<" + ">" * count, title)


def _local(prefix: str, unit: str) -> list[str]:
    return [f"{prefix}{axis if prefix else axis.title()}|{unit}" for axis in ENU]


def _mm(values: Mapping[str, float] | None, form: str = "z.1f") -> list[str]:
    return [text.number(values[axis] if values else None, form, 1e3) for axis in ENU]


def _printed(table: Table) -> list[str]:
    titles, _, units = zip(*(heading.partition("|") for heading in table.headings), strict=True)
    lines = text.table([titles, units, *table.rows], table.align)
    return text.section(table.title, lines) if table.rows else []
