"""The kind of a CSV table (coordinates, clock links or delays), recognised from its columns."""

from collections.abc import Collection
from typing import Literal

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.source import Source, decode_text
from strf_plugin.formats.tables import columns as known
from strf_plugin.formats.tables.spreadsheet import Heading, Sheet, find_heading
from strf_plugin.wording import listing

TableKind = Literal["coordinates", "links", "delays"]

_HEAD_BYTES = 16384

_COLUMNS: dict[TableKind, str] = {
    "delays": "time,sv,station,delay",
    "links": "time,station,reference,offset",
    "coordinates": "station,x,y,z or station,latitude,longitude,height",
}


def table_kind(source: Source) -> TableKind | None:
    """None for anything but our tables; a `FormatError` for one that lacks a single column."""
    head = source.head(_HEAD_BYTES)
    # Whole lines only, so that no character is cut in two.
    text = decode_text(head if len(head) < _HEAD_BYTES else head.rpartition(b"\n")[0])
    if heading := _heading(text):
        return _kind(heading.columns)
    if nearly := find_heading(text, known.ROLES, known.UNITS, _one_missing):
        raise FormatError(f"{source.name}: {_one_missing(nearly.columns)}")
    return None


def open_sheet(source: Source, kind: TableKind, notes: Notes) -> Sheet:
    text = source.text()
    heading = _heading(text)
    if not heading or _kind(heading.columns) != kind:
        raise FormatError(f"{source.name}: a table of {kind} needs the columns {_COLUMNS[kind]}")
    used = {column.index for columns in heading.columns.values() for column in columns}
    if unknown := [t.strip() for i, t in enumerate(heading.titles) if i not in used and t.strip()]:
        notes.remark(f"{source.name}: skipped the column(s) {listing(unknown)}")
    return Sheet(source.name, text, heading)


def _kind(roles: Collection[str]) -> TableKind | None:
    return next((kind for kind, missing in _missing(roles) if not missing), None)


def _one_missing(roles: Collection[str]) -> str:
    for kind, missing in _missing(roles):
        if len(missing) == 1:
            return f"has no column '{missing.pop()}'; a table of {kind} needs {_COLUMNS[kind]}"
    return ""


def _missing(roles: Collection[str]) -> list[tuple[TableKind, set[str]]]:
    present = {"time" if role == "date" else role for role in roles}
    return [
        (kind, set(choice.split(",")) - present)
        for kind, choices in _COLUMNS.items()
        for choice in choices.split(" or ")
    ]


def _heading(text: str) -> Heading | None:
    return find_heading(text, known.ROLES, known.UNITS, _kind)
