"""A quality check in a terminal: one screen for one station, or a row for each of many."""

import xarray as xr

from strf_plugin.reporting.page import Table
from strf_plugin.reporting.quality import summary, tables
from strf_plugin.reporting.text import bullets, section, table

MOST_DAYS = 100
"""More days of stations than this are summed up by station."""

MOST_TROUBLES = 20


def render(quality: xr.Dataset) -> str:
    records, files = summary.records(quality), summary.unreadable_files(quality)
    if len(records) == 1 and not summary.is_by_day(quality):
        return "\n".join(_screen(records[0])).rstrip()
    if not summary.is_by_day(quality):
        lines = section("Quality by station", _lines(tables.overview(records)))
    elif len(records) <= MOST_DAYS:
        lines = section("Quality by station and day", _lines(tables.overview(records)))
    else:
        title = "Quality by station and day, summed up; -o FILE.csv writes every day"
        lines = section(title, _lines(tables.totals(records)))
    if troubles := tables.troubles(records, files, MOST_TROUBLES):
        lines += section("The first reason of each", bullets(troubles))
    return "\n".join(lines).rstrip()


def _screen(record: summary.Record) -> list[str]:
    lines = section(f"{record['station']}: {record['verdict']}", bullets(tables.reasons(record)))
    if facts := tables.facts(record):
        lines += section("Data", table(facts, "<<"))
    if record["signals"]:
        lines += section("Signals", _lines(tables.signals(record)))
    return lines


def _lines(content: Table) -> list[str]:
    names, _, units = zip(*(heading.partition("|") for heading in content.headings), strict=True)
    return table([names, units, *content.rows], content.align)
