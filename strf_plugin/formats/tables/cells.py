"""The labels, numbers and times in a column of a table, checked and in SI units."""

import re
import unicodedata
from collections.abc import Callable, Mapping

import numpy as np

from strf_plugin.arrays import Flags, Floats, Times
from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.catalogues.erp import MJD_ORIGIN, MJD_RANGE
from strf_plugin.formats.fields import MAX_LABEL_CHARACTERS
from strf_plugin.formats.tables import columns as known
from strf_plugin.formats.tables.dates import DateError, gps_minus_utc, parse_dates
from strf_plugin.formats.tables.spreadsheet import Sheet, is_missing
from strf_plugin.wording import listing


def refuse(sheet: Sheet, wrong: Flags, role: str, problem: str) -> None:
    if wrong.any():
        raise sheet.error(int(wrong.argmax()), role, problem)


def whole_rows(sheet: Sheet, whole: Flags, notes: Notes) -> np.ndarray:
    if not whole.any():
        raise FormatError(f"{sheet.filename}: has no complete row under its heading; fill it in")
    if not whole.all():
        lines = np.array(sheet.line_numbers)[~whole]
        notes.warn(
            f"{sheet.filename}: skipped {len(lines)} row(s) that lack a value, "
            f"at line {listing(lines)}",
            code="file-damaged",
        )
    return np.flatnonzero(whole)


def read_labels(sheet: Sheet, role: str, tidy: Callable[[str], str]) -> np.ndarray:
    if role not in sheet:
        return np.full(len(sheet.line_numbers), "")
    texts, which = _distinct(sheet.cells(role))
    texts = [unicodedata.normalize("NFKC", text) for text in texts]
    return np.array([tidy(text)[:MAX_LABEL_CHARACTERS] for text in texts], dtype=str)[which]


def satellite_label(text: str) -> str:
    """``G05`` for ``g 5``; empty for a missing cell, and ``?`` for anything else."""
    match = re.fullmatch(r"([GRECJIS]) ?(\d\d?)", text.strip().upper(), re.ASCII)
    if match:
        return f"{match[1]}{int(match[2]):02}"
    return "" if is_missing(text) else "?"


def read_values(sheet: Sheet, role: str, units: Mapping[str, float]) -> Floats:
    column = sheet.column(role)
    if column.unit not in units:
        raise FormatError(
            f"{sheet.filename}: column '{column.title}' has a unit that is not known for the "
            f"{role}; use one of {listing(filter(None, units))}"
        )
    values = sheet.numbers(role)
    refuse(sheet, np.abs(values) > 1e30, role, "is too large")
    return values * units[column.unit]


def read_sigmas(sheet: Sheet, role: str, units: Mapping[str, float]) -> Floats:
    values = read_values(sheet, role, units)
    refuse(sheet, values < 0, role, "is negative, which a sigma cannot be")
    return values


def read_times(sheet: Sheet, notes: Notes, *, is_epoch: bool = False) -> Times:
    """In GPS time, from one column or from a date and a time of day."""
    role = "time" if "time" in sheet else "date"
    if role not in sheet:
        return np.full(len(sheet.line_numbers), "NaT", "M8[ns]")
    column, cells = sheet.column(role), sheet.cells(role)
    title = column.word + column.unit
    if column.unit not in known.TIME_SCALES and not column.unit.startswith(("yyyy", "hh")):
        raise FormatError(
            f"{sheet.filename}: column '{column.title}' is in a time scale or form that is not "
            "known; give GPS time, as 2016-01-25T12:00:00"
        )
    if "mjd" in title:
        times, utc = _mjd_times(sheet, role), np.zeros(len(cells), bool)
    else:
        if role == "time" and "date" in sheet and _are_times_of_day(cells):
            pairs = zip(sheet.cells("date"), cells, strict=True)
            cells = [f"{d.strip()} {t.strip()}" if d and t else "" for d, t in pairs]
        texts, which = _distinct(cells)
        try:
            times, utc = (part[which] for part in parse_dates(texts, decimal_years=is_epoch))
        except DateError as error:
            raise sheet.error(cells.index(error.text), role, str(error)) from None
    utc |= "utc" in title
    if utc.any() and not is_epoch:
        times[utc] += gps_minus_utc(times[utc])
        notes.warn(
            f"{sheet.filename}: its times are marked as UTC and were moved to GPS time by the "
            "leap seconds; if they are GPS time already, remove the mark",
            code="input-assumed",
        )
    return times


def _distinct(cells: list[str]) -> tuple[list[str], np.ndarray]:
    """The different texts, so that each is read once, and which of them each cell holds."""
    places = {text: place for place, text in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))


def _are_times_of_day(cells: list[str]) -> bool:
    return bool(re.match(r" *\d\d?:\d\d(?!\d)", next(filter(None, cells), "")))


def _mjd_times(sheet: Sheet, role: str) -> Times:
    days = sheet.numbers(role)
    refuse(
        sheet, (days < MJD_RANGE[0]) | (days > MJD_RANGE[1]), role, "is not a modified Julian day"
    )
    # A double holds a day of five digits to about a microsecond.
    return MJD_ORIGIN + np.round(days * 86400e6).astype("m8[us]")
