"""Station names in Windows code pages, which no file declares."""

import unicodedata
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from strf_plugin.errors import Notes
from strf_plugin.formats.fields import MAX_LABEL_CHARACTERS
from strf_plugin.formats.source import Source
from strf_plugin.formats.tables.spreadsheet import Sheet
from strf_plugin.wording import listing

CODE_PAGES = tuple(
    f"cp{page}"
    for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874, 932, 936, 949, 950, 866)
)


def readings(text: str) -> dict[str, str]:
    """By code page, what a text says if it was wrongly decoded as Latin-1."""
    return {page: other for page in CODE_PAGES if (other := _recoded(text, "latin-1", page))}


def read_names(sheet: Sheet, source: Source, markers: Collection[str], notes: Notes) -> np.ndarray:
    """In upper case. A name that is a marker's in another encoding is spelled as the marker."""
    cells = sheet.cells("station")
    names = {cell: _tidy(cell) for cell in cells}
    if foreign := [cell for cell in names if not cell.isascii()]:
        wanted = {_tidy(marker) for marker in markers if not marker.isascii()}
        if _is_utf8(source):
            names |= _as_garbled_markers(foreign, wanted, source.name, notes)
        else:
            names |= _decoded(foreign, wanted, source.name, notes)
    return np.array([names[cell] for cell in cells], dtype=str)


def _decoded(cells: list[str], markers: set[str], filename: str, notes: Notes) -> dict[str, str]:
    """The table is in a code page: take the one in which most of its names are markers."""
    pages = {
        page: {cell: _tidy(_recoded(cell, "latin-1", page) or cell) for cell in cells}
        for page in ("latin-1", *CODE_PAGES)
    }
    best = max(pages, key=lambda page: len(markers & set(pages[page].values())))
    if best != "latin-1":
        notes.remark(
            f"{filename}: read in the code page {best}, in which it names the markers",
            code="input-assumed",
        )
        # A marker in the table's own code page is garbled alike, and must stay so to match.
        return {cell: name for cell, name in pages[best].items() if _tidy(cell) not in markers}
    if garbled := [_tidy(cell) for cell in cells if not _is_western(cell)]:
        notes.warn(
            f"{filename}: is in an unknown code page, so the names {listing(garbled)} may be "
            "garbled; save it as UTF-8",
            code="input-assumed",
        )
    return {}


def _as_garbled_markers(
    cells: list[str], markers: set[str], filename: str, notes: Notes
) -> dict[str, str]:
    """The table is Unicode, but a RINEX header may be in a code page."""
    names: dict[str, str] = {}
    for marker in sorted(markers - set(map(_tidy, cells))):
        same = [
            cell
            for cell in cells
            if any(_tidy(_recoded(cell, page, "latin-1")) == marker for page in CODE_PAGES)
        ]
        if len(set(map(_tidy, same))) == 1 and _tidy(same[0]) not in markers:
            names |= dict.fromkeys(same, marker)
            notes.remark(
                f"{filename}: {same[0]} is the marker {marker}, in a Windows code page",
                code="input-assumed",
                station=marker,
            )
    return names


def _recoded(text: str, written: str, read: str) -> str:
    with suppress(UnicodeError):
        return text.encode(written).decode(read)
    return ""


def _tidy(name: str) -> str:
    name = "".join(filter(str.isprintable, unicodedata.normalize("NFKC", name)))
    return name.strip().upper()[:MAX_LABEL_CHARACTERS]


def _is_western(name: str) -> bool:
    """Western names have a few accented letters; other scripts, read as Latin-1, little else."""
    accented = [character for character in name if not character.isascii()]
    return all(map(str.isalpha, accented)) and 2 * len(accented) <= sum(map(str.isalpha, name))


def _is_utf8(source: Source) -> bool:
    with suppress(UnicodeError):
        source.read().decode()
        return True
    return False
