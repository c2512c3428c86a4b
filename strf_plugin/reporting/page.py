"""A self-contained HTML page, put together from sections of tables, facts and pictures.

Every string is text: the template escapes it, and spells out control characters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

from strf_plugin.reporting.extras import require
from strf_plugin.reporting.figures import Picture
from strf_plugin.reporting.text import number, printable


@dataclass(frozen=True)
class Flagged:
    """A cell that the reader should not miss."""

    text: str


Cell = str | Flagged


@dataclass(frozen=True)
class Table:
    """The first cell of a row names it. A heading may be ``"Title|unit"``.

    ``align`` has for each column ``<`` (words), ``>`` (numbers) or ``#`` (names of files and
    checksums, which may break anywhere).
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    align: str
    title: str = ""
    note: str = ""


@dataclass(frozen=True)
class Facts:
    """Pairs of a name and its value."""

    pairs: Sequence[tuple[str, Cell]]


@dataclass(frozen=True)
class Headline:
    """The few figures that a reader came for, as (name, value, detail)."""

    figures: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Bullets:
    lines: Sequence[str]


@dataclass(frozen=True)
class Pair:
    """Blocks side by side, where the window is wide enough."""

    blocks: Sequence["Block | None"]


Block = str | Table | Facts | Headline | Bullets | Picture | Pair
"""A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    """Blocks that are None are skipped, and so is a section without any other."""

    title: str
    blocks: Sequence[Block | None]


def decimal(value: float | None, form: str, scale: float = 1.0) -> str:
    """A number with a real minus sign and no negative zero; a dash if it is not known."""
    signed = form[:1] == "+"
    text = number(value, f"{form[:signed]}z{form[signed:]}", scale)
    return "–" if text == "-" else text.replace("-", "−")


def render_page(
    title: str,
    sections: Sequence[Section],
    *,
    kind: str,
    subtitle: str = "",
    warnings: Sequence[str] = (),
    footer: str = "",
    all_clear: bool = True,
) -> str:
    """The page. ``kind`` stands above the title, and the warnings come before all sections.

    If there are none it says so, unless ``all_clear`` is false.
    """
    jinja2 = require("jinja2")
    folder = files("strf_plugin.reporting") / "templates"
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(value),
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.tests["shown"] = _is_shown
    return environment.from_string((folder / "page.html").read_text("utf-8")).render(
        style=(folder / "page.css").read_text("utf-8"),
        title=title,
        # Every character as a CSS escape, so that none can end the string or the style.
        running_title="".join(f"\\{ord(c):06x}" for c in printable(f"{title}: {kind}. {footer}")),
        kind=kind,
        subtitle=subtitle,
        warnings=warnings,
        all_clear=all_clear,
        sections=[section for section in sections if any(map(_is_shown, section.blocks))],
        footer=footer,
    )


def _is_shown(block: Block | None) -> bool:
    return any(map(_is_shown, block.blocks)) if isinstance(block, Pair) else bool(block)
