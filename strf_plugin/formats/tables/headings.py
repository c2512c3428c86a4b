"""The kind of a CSV table (coordinates, links, delays or calibrations), told by its columns."""

from collections.abc import Collection
from dataclasses import replace
from typing import Literal

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.kinds import STATION_LIST
from strf_plugin.formats.source import Source, decode_text
from strf_plugin.formats.tables import columns as known
from strf_plugin.formats.tables.spreadsheet import Column, Heading, Sheet, find_heading
from strf_plugin.wording import listing

TableKind = Literal["coordinates", "links", "delays", "receiver delays"]

_HEAD_BYTES = 16384

_COLUMNS: dict[TableKind, str] = {
    "delays": "time,sv,station,delay",
    "links": "time,station,reference,offset",
    "coordinates": "station,x,y,z or station,latitude,longitude,height",
}

PROJECTED = (
    "holds projected (grid) coordinates, which cannot be used; export latitude, longitude and "
    "ellipsoidal height, or Earth-centred x,y,z"
)

_IGS_LIST_TITLES = {"ReceiverSatelliteSystem", "AntennaMarkerUp", "AntennaDateInstalled"}


def table_kind(source: Source) -> TableKind | None:
    """None for anything but our tables; a `FormatError` for one that nearly is."""
    head = source.head(_HEAD_BYTES)
    # Whole lines only, so that no character is cut in two.
    text = decode_text(head if len(head) < _HEAD_BYTES else head.rpartition(b"\n")[0])
    heading = _heading(source, text)
    return _kind(heading.columns) if heading else None


def open_sheet(source: Source, kind: TableKind, notes: Notes) -> Sheet:
    text = source.text()
    heading = _heading(source, text)
    if not heading or _kind(heading.columns) != kind:
        needed = _COLUMNS.get(kind, "station,delay")
        raise FormatError(f"{source.name}: a table of {kind} needs the columns {needed}")
    columns = dict(heading.columns)
    unused = known.CONTEXT_ROLES | known.CALIBRATION_ROLES
    if kind == "receiver delays":
        unused = frozenset(columns) - {"station", "delay", *known.CALIBRATION_ROLES}
    for role, same in heading.columns.items():
        if len(same) > 1 and role not in {"hemisphere", *unused}:
            best = min(_rank(column, kind) for column in same)
            columns[role] = [column for column in same if _rank(column, kind) == best]
            if len(columns[role]) == 1:
                others = listing(f"'{c.title}'" for c in same if c not in columns[role])
                notes.remark(
                    f"{source.name}: the {role} is read from '{columns[role][0].title}', "
                    f"not from {others}",
                    code="input-assumed",
                )
    used = {
        column.index
        for role, same in heading.columns.items()
        for column in same
        if role not in unused
    }
    if unknown := [t.strip() for i, t in enumerate(heading.titles) if i not in used and t.strip()]:
        notes.remark(
            f"{source.name}: skipped the column(s) {listing(unknown)}", code="input-unused"
        )
    return Sheet(source.name, text, replace(heading, columns=columns))


def _rank(column: Column, kind: TableKind) -> tuple[bool, int, bool]:
    """Lower for a more specific title. In geodesy h is above the ellipsoid, and H is not."""
    is_epoch = kind == "coordinates" and column.word in known.EPOCH_WORDS
    return not is_epoch, known.RANKS[column.word], column.word == "h" and "H" in column.title


def _kind(roles: Collection[str]) -> TableKind | None:
    kind = next((kind for kind, missing in _missing(roles) if not missing), None)
    return kind or ("receiver delays" if _are_calibrations({*roles}) else None)


def _are_calibrations(roles: set[str]) -> bool:
    """A table of delays or links that lacks a column must not pass for one."""
    others = {"sv", "reference", "offset"} | (
        {"time"} if not roles & known.CALIBRATION_ROLES else set()
    )
    return "station" in roles and bool(roles & {"delay", *known.CODE_ROLES}) and not roles & others


def _shortcoming(roles: Collection[str]) -> str:
    present = set(roles)
    grid = {"easting", "northing"} <= present and present & {"station", "height"}
    if (grid or {"station", "x", "y", "height"} <= present) and "latitude" not in present:
        return PROJECTED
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


def _heading(source: Source, text: str) -> Heading | None:
    heading = find_heading(text, known.ROLES, known.UNITS, _kind)
    if heading and {title.strip() for title in heading.titles} >= _IGS_LIST_TITLES:
        raise FormatError(f"{source.name}: {STATION_LIST}")
    if not heading and (nearly := find_heading(text, known.ROLES, known.UNITS, _shortcoming)):
        raise FormatError(f"{source.name}: {_shortcoming(nearly.columns)}")
    return heading
