"""The HTML page of a quality check."""

import json
from dataclasses import replace

import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.reporting.page import (
    Block,
    Bullets,
    Facts,
    Flagged,
    Headline,
    Pair,
    Section,
    Table,
    decimal,
    render_page,
)
from strf_plugin.reporting.quality import plots, summary, tables
from strf_plugin.reporting.quality.summary import Record
from strf_plugin.reporting.report.blocks import drawn

MOST_ROWS = 500
"""A longer table is for a spreadsheet."""


def render_quality(quality: xr.Dataset) -> str:
    quality, notes = summary.whole(quality), Notes.of(quality.attrs)
    records = summary.records(quality)
    names = quality["station"].values.tolist()
    if summary.is_by_day(quality):
        sections = _by_day(quality, records)
    elif len(records) == 1:
        sections = _of_station(quality, records[0])
    else:
        sections = [Section("Stations", [_flagged(tables.overview(records))])]
        for record in records:
            blocks = [block for one in _of_station(quality, record) for block in one.blocks]
            sections.append(Section(record["station"], blocks))
    inputs = [[one["name"], one["kind"]] for one in json.loads(quality.attrs.get("inputs", "[]"))]
    record_blocks = [
        Bullets(notes.remarks[:MOST_ROWS]) if notes.remarks else None,
        Table(["File", "Kind"], inputs[:MOST_ROWS], "#<") if inputs else None,
    ]
    days = sorted({(one["start"] or "")[:10] for one in records} - {""})
    return render_page(
        str(names[0]) if len(names) == 1 else f"{len(names)} stations",
        [*sections, Section("Remarks and inputs", record_blocks)],
        kind="Quality of GNSS observations",
        subtitle=" to ".join(dict.fromkeys(days[:1] + days[-1:])),
        warnings=notes.warnings,
        all_clear=False,  # Above a poor verdict it would mislead.
        footer=f"Checked with {quality.attrs.get('software', 'strf-plugin')}. Times are GPS time.",
    )


def _of_station(quality: xr.Dataset, record: Record) -> list[Section]:
    reasons = Bullets(tables.reasons(record)) if tables.reasons(record) else None
    if not record["signals"]:
        return [Section("Verdict", [Headline([("Verdict", record["verdict"], "")]), reasons])]
    one = plots.of_station(quality, record["station"])
    sky = drawn(plots.sky, one, "The rim is the horizon.", height_in=4.3)
    facts = Facts(tables.facts(record))
    counts = drawn(plots.satellites, one, "" if sky else "A sky plot needs navigation data.")
    height_in = plots.rows_height_in(int((one["tracked"] > 0).any("time").sum()))
    by_signal = [
        drawn(plots.multipath, one, "Code minus phase, about the mean of each arc."),
        drawn(plots.strength, one, "As the receiver reports it."),
    ]
    return [
        Section("Verdict", [_headline(record), reasons, Pair([facts, sky or counts])]),
        Section(
            "Tracking",
            [
                drawn(plots.tracking, one, "", height_in=height_in, wide=True),
                Pair(_events(quality, record)),
            ],
        ),
        Section("Signals", [Pair(by_signal), tables.signals(record)]),
    ]


def _headline(record: Record) -> Headline:
    name, signal = summary.leading_signal(record)
    figures = [
        ("Verdict", record["verdict"], "of good, fair and poor"),
        ("Epochs", str(record["epochs"]), f"of {record['expected_epochs']} expected"),
        ("Slips", decimal(summary.slips_per_thousand(record), ".1f"), "in 1000 phases"),
    ]
    if signal["multipath"] is not None:
        figures.append(("Multipath", f"{signal['multipath']:.2f} m", f"RMS of {name}"))
    return Headline(figures)


def _events(quality: xr.Dataset, record: Record) -> list[Block | None]:
    gaps = [[gap["start"], gap["end"]] for gap in record["gaps"]]
    jumps = [
        [jump["time"], decimal(jump["size"], "+.3f", 1e3)]
        for jump in summary.clock_jumps(quality, record["station"])
    ]
    return [
        _first(Table(["From", "To"], gaps, "<<", "Gaps"), 12),
        _first(Table(["Time", "Size|ms"], jumps, "<>", "Clock jumps"), 12),
    ]


def _by_day(quality: xr.Dataset, records: list[Record]) -> list[Section]:
    caption = "A bar is as high as the share of the day that has data. A blank has no file."
    height_in = plots.rows_height_in(quality.sizes["station"])
    chart = drawn(plots.availability, quality, caption, height_in=height_in, wide=True)
    troubles = tables.troubles(records, summary.unreadable_files(quality), MOST_ROWS)
    return [
        Section("Stations", [chart, _first(tables.totals(records), MOST_ROWS)]),
        Section("Reasons", [Bullets(troubles) if troubles else None]),
        Section("Days", [_first(_flagged(tables.overview(records)), MOST_ROWS)]),
    ]


def _flagged(table: Table) -> Table:
    rows = [
        [*row[:2], Flagged(str(row[2])) if row[2] in ("poor", "unreadable") else row[2], *row[3:]]
        for row in table.rows
    ]
    return replace(table, rows=rows)


def _first(table: Table, most: int) -> Table | None:
    if len(table.rows) <= most:
        return table if table.rows else None
    note = f"These are the first {most} of {len(table.rows)}; the .json output has all."
    return replace(table, rows=table.rows[:most], note=note)
