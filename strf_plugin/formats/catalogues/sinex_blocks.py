"""The blocks of a SINEX file, and the records in them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import TypeVar

_Record = TypeVar("_Record")


class Blocks:
    """The blocks of a file by title, and the lines in them that could not be read."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._spans: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self.qualifiers: dict[str, str] = {}
        self.damaged: list[int] = []
        openings = list(re.finditer(r"\n\+([A-Z_/]+)(.*)", text))
        if first := re.match(r"\+([A-Z_/]+)(.*)", text):
            openings.insert(0, first)
        # A last line without its line end may be cut inside a number.
        ends = [opening.start() for opening in openings[1:]] + [text.rfind("\n")]
        for opening, end in zip(openings, ends, strict=False):
            self._spans[opening[1]].append((opening.end(), end))
            self.qualifiers[opening[1]] = opening[2]

    def text(self, title: str) -> str:
        return "".join(self._text[start:end] for start, end in self._spans[title])

    def records(self, title: str, parse: Callable[[str], _Record]) -> Iterator[_Record]:
        first_line, counted = 1, 0
        for start, end in self._spans[title]:
            first_line, counted = first_line + self._text.count("\n", counted, start), start
            for line_number, line in enumerate(self._text[start:end].split("\n"), first_line):
                if line.startswith(("*", "-", "%")) or not line.strip():
                    continue
                try:
                    yield parse(line)
                except (ValueError, IndexError):
                    self.damaged.append(line_number)
