"""Text tables as people and spreadsheets save them: find the heading, split cells, read numbers."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from operator import itemgetter

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import FormatError
from strf_plugin.formats.fields import MAX_LABEL_CHARACTERS

MAX_TITLE_LINES = 50
"""Titles and notes above the heading take a few lines; prose that long is not a table."""

MAX_HEADING_CHARACTERS = 4000
"""Room for hundreds of columns."""

MAX_ROWS = 5_000_000
"""A day of delays at 1 Hz for ten satellites and five fiducials; it takes about 2 GB to read."""

SAMPLE_CELLS = 5000
"""So many cells show which decimal mark a table uses."""

_DELIMITERS = (",", ";", "\t", "|", " ")
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"})
_BRACKETS = re.compile(r"(.*?)[(\[](.*)[)\]]")
_ONE_GROUP = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([., '’])\d{2,3})(?:\1\d{2,3})*(?<=\d{3})(?:(?!\1)[.,]\d*)?")
_PLAIN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?")


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    word: str
    """The title in lower case, without its unit, spaces and punctuation."""
    unit: str


@dataclass(frozen=True)
class Heading:
    line_number: int
    """Of its last line."""
    delimiter: str
    titles: list[str]
    columns: dict[str, list[Column]]
    """By role. A role with several columns is ambiguous."""


def find_heading(
    text: str,
    roles: Mapping[str, str],
    units: Collection[str],
    complete: Callable[[Collection[str]], object],
) -> Heading | None:
    """The first line whose titles, as ``roles`` translates them, make a complete table."""
    lines = text.split("\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]
    for line_number, line in enumerate(lines, 1):
        # A line that opens with a bar is a table drawn in prose, as in a README.
        if len(line) > MAX_HEADING_CHARACTERS or line.lstrip().startswith("|"):
            continue
        for delimiter in _DELIMITERS:
            titles = _cells(line, delimiter)
            columns: dict[str, list[Column]] = {}
            for index, title in enumerate(titles):
                word, unit = _word_and_unit(title[:MAX_LABEL_CHARACTERS], roles, units)
                if word in roles:
                    column = Column(index, title.strip(), word, unit)
                    columns.setdefault(roles[word], []).append(column)
            if complete(columns):
                heading = Heading(line_number, delimiter, titles, columns)
                return _with_row_of_units(heading, "".join(lines[line_number:][:1]), units)
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(_rows(line.lstrip("#%"), delimiter), [])
    except csv.Error:
        return []


def _with_row_of_units(heading: Heading, next_line: str, units: Collection[str]) -> Heading:
    """Take in the line below the titles if it has units and no numbers."""
    cells = [_lower(cell).strip("()[]-") for cell in _cells(next_line, heading.delimiter)]
    if not any(cell in units for cell in cells if cell) or any(map(_PLAIN.fullmatch, cells)):
        return heading
    below = dict(enumerate(cells))
    columns = {
        role: [replace(column, unit=column.unit or below.get(column.index, "")) for column in same]
        for role, same in heading.columns.items()
    }
    return replace(heading, line_number=heading.line_number + 1, columns=columns)


def _lower(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().lower().replace("μ", "u")


def _word_and_unit(title: str, roles: Collection[str], units: Collection[str]) -> tuple[str, str]:
    title = _lower(title)
    if _letters(title) in roles:
        return _letters(title), ""
    # A unit comes last, after any other brackets: "Height (ellipsoidal) [m]".
    for split in re.finditer(r"[ _/(\[,]", title):
        word = _letters(title[: split.start()])
        ending = title[split.end() :].strip(" ()[]").replace("_", "/").replace(" ", "")
        if word in roles and ending and ending in units:
            return word, ending
    if match := _BRACKETS.fullmatch(title):
        return _letters(match[1]), match[2].replace(" ", "")
    return _letters(title), ""


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text)


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


class Sheet:
    """The cells below a heading. Blank rows, comments and repeats of the heading are left out."""

    def __init__(self, filename: str, text: str, heading: Heading) -> None:
        self.filename, self.heading = filename, heading
        self._kept = [column.index for same in heading.columns.values() for column in same]
        self._cells: list[str] = []
        self.line_numbers: list[int] = []
        body = "".join(text.split("\n", heading.line_number)[heading.line_number :])
        if body.count("\n") > MAX_ROWS:
            raise FormatError(f"{filename}: has over {MAX_ROWS:,} rows; thin it out or split it")
        try:
            self._split(body)
        except csv.Error as error:
            raise FormatError(f"{filename}: {error}; look for an unclosed quote") from None

    def _split(self, body: str) -> None:
        rows = _rows(body, self.heading.delimiter)
        titles, last = self.heading.titles, self.heading.line_number
        width, kept = len(titles), itemgetter(*self._kept)
        for row in rows:
            line_number, last = last + 1, self.heading.line_number + rows.line_num  # type: ignore[attr-defined]
            if last > line_number and "".join(row).count(self.heading.delimiter) >= width - 1:
                raise FormatError(f"{self.filename}, line {line_number}: close the open quote")
            if not any(row) or row[0].startswith(("#", "```")) or row == titles:
                continue
            if len(row) != width:
                if "".join(row[width:]).strip():
                    raise FormatError(
                        f"{self.filename}, line {line_number}: {len(row)} cells under {width} "
                        "titles; quote cells that hold the separator, such as decimal commas"
                    )
                row = (row + [""] * width)[:width]
            self._cells += kept(row)
            self.line_numbers.append(line_number)

    def __contains__(self, role: str) -> bool:
        return role in self.heading.columns

    def column(self, role: str) -> Column:
        first, *others = self.heading.columns[role]
        if others:
            raise FormatError(
                f"{self.filename}: columns '{first.title}' and '{others[0].title}' could both "
                f"be the {role}; rename or remove one"
            )
        return first

    def cells(self, role: str) -> list[str]:
        return self.cells_under(self.column(role))

    def cells_under(self, column: Column) -> list[str]:
        return self._cells[self._kept.index(column.index) :: len(self._kept)]

    def error(self, row: int, role: str, problem: str) -> FormatError:
        return FormatError(
            f"{self.filename}, line {self.line_numbers[row]}: '{self.cells(role)[row][:60]}' in "
            f"column '{self.column(role).title}' {problem}"
        )

    def numbers(self, role: str) -> Floats:
        """NaN for an empty cell."""
        cells = self.cells(role)
        try:
            values = np.array(self._with_points(cells), dtype=float)
        except ValueError:
            values = np.array([self._number(cell, row, role) for row, cell in enumerate(cells)])
        if np.isinf(values).any():
            raise self.error(int(np.isinf(values).argmax()), role, "is not a finite number")
        return values

    def _with_points(self, cells: list[str]) -> list[str]:
        """The quick way for a tidy column; ValueError if each cell needs a look."""
        joined = "\0".join(cells)
        if "_" in joined or len(self._marks) > 1 or ("," in self._marks and "." in joined):
            raise ValueError
        if "," in self._marks:
            cells = [cell.replace(",", ".") for cell in cells]
        return [cell or "nan" for cell in cells]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the numbers prove, else the usual one for the separator."""
        marks = set()
        for cell in map(_tidy, islice(self._cells, SAMPLE_CELLS)):
            if not _ONE_GROUP.fullmatch(cell) and (plain := _ungrouped(cell)):
                marks |= set(plain) & {".", ","}
        commas = self.heading.delimiter == ";" and "," in "".join(self._cells[:SAMPLE_CELLS])
        return marks or {"," if commas else "."}

    def _number(self, cell: str, row: int, role: str) -> float:
        cell = _tidy(cell)
        if is_missing(cell):
            return np.nan
        if _ONE_GROUP.fullmatch(cell) and self._marks != {cell[-4]}:
            raise self.error(
                row, role, "may have a decimal or a thousands mark; use one mark for decimals only"
            )
        plain = _ungrouped(cell)
        if plain is None:
            raise self.error(row, role, "is not a number; write it as 123.456, with no unit")
        return float(plain.replace(",", ".").lower().replace("d", "e"))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").strip().removeprefix("'")


def _ungrouped(cell: str) -> str | None:
    """A number without its thousands marks; None if the cell is not one."""
    if _PLAIN.fullmatch(cell):
        return cell
    grouped = _GROUPED.fullmatch(cell)
    return cell.replace(grouped[1], "") if grouped else None
