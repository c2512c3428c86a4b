"""Plain text for a terminal. What comes from input files stays text: it can move no cursor."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence

COMPONENT_TITLES = {"r": "Δr (up)", "phi": "rΔφ (north)", "lambda": "rΔλ cos φ (east)"}


def printable(text: object) -> str:
    """``text`` with every control character but the line break spelled out."""
    return "".join(
        c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode()
        for c in str(text)
    )


def table(rows: Iterable[Sequence[object]], align: str) -> list[str]:
    """Lines of aligned columns; ``align`` has a ``<`` or a ``>`` for each."""
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max((len(row[i]) for row in cells), default=0) for i in range(len(align))]
    return [
        "  ".join(f"{cell:{a}{w}}" for cell, a, w in zip(row, align, widths, strict=True)).rstrip()
        for row in cells
    ]


def section(title: str, lines: Iterable[str]) -> list[str]:
    return [printable(title), *(f"  {line}" for line in lines), ""]


def bullets(messages: Iterable[str]) -> list[str]:
    width = max(shutil.get_terminal_size((100, 24)).columns - 4, 40)
    wrapper = textwrap.TextWrapper(
        width,
        initial_indent="- ",
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line for message in messages for line in wrapper.wrap(printable(message))]


def number(value: float | None, form: str, scale: float = 1.0) -> str:
    """A dash for what is not known."""
    return "-" if value is None or value != value else format(value * scale, form)
