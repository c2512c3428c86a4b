"""The errors and warnings of the package, and the collector that carries warnings to a result."""

import inspect
import json
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, get_args

from numpy.linalg import LinAlgError

from strf_plugin.log import log

_OWN_MODULES = ("strf_plugin", "contextlib", "xarray")

Level = Literal["warning", "remark"]

UNKNOWN_CODE = "unknown"
"""Of a note that was saved by a release without codes."""


class StrfError(Exception):
    """An expected failure. Its message names the file or station, the cause and the remedy.

    ``code`` says what kind of failure it is, and ``station`` whose, if it is one station's.
    """

    code = "failed"
    station = ""
    warnings: tuple[str, ...] = ()
    """What was dropped, assumed or skipped before the failure. The message ends with them."""
    findings: tuple["Note", ...] = ()
    """The same, with their codes."""

    def __init__(self, *message: object, code: str = "", station: str = "") -> None:
        super().__init__(*message)
        self.code, self.station = code or self.code, station

    @property
    def reason(self) -> str:
        """The message without the warnings."""
        return super().__str__()

    def __str__(self) -> str:
        return "\n".join([self.reason, *(f"warning: {line}" for line in self.warnings)])


class FormatError(StrfError):
    """A file cannot be read as the kind that it claims to be."""

    code = "bad-format"


class SolutionError(StrfError):
    """The inputs are readable but do not determine a solution."""

    code = "no-solution"


class UsageError(StrfError, ValueError):
    """An option has a value that makes no sense. The command exits with status 2."""

    code = "bad-usage"


class StrfWarning(UserWarning):
    """Something was dropped, assumed or not found, and the result may be worse for it.

    ``code`` says what kind of thing it is, and ``station`` whose, if it is one station's.
    """

    def __init__(self, *message: object, code: str = UNKNOWN_CODE, station: str = "") -> None:
        super().__init__(*message)
        self.code, self.station = code, station


@dataclass(frozen=True)
class Note:
    """One line that the user must be told. Programs decide by its code, never by its text."""

    code: str
    level: Level
    station: str
    """Empty if it is not about one station."""
    text: str


@dataclass
class Notes:
    """What the user must be told, in order and without repeats.

    A warning says that the result may be worse or other than expected. A remark records routine
    things, such as a file in a folder that was skipped.
    """

    findings: list[Note] = field(default_factory=list)

    @classmethod
    def of(cls, attributes: Mapping[Any, Any]) -> "Notes":
        """Those that the attributes of a Dataset hold."""
        coded: dict[tuple[str, str], list[Note]] = {}
        for one in json.loads(attributes.get("findings", "[]")):
            note = Note(one["code"], one["level"], one["station"], one["text"])
            coded.setdefault((note.level, note.text), []).append(note)
        notes = cls()
        for level in get_args(Level):
            for text in str(attributes.get(f"{level}s", "")).splitlines():
                notes.extend(coded.get((level, text), [Note(UNKNOWN_CODE, level, "", text)]))
        return notes

    def attributes(self) -> dict[str, str]:
        """As text, which netCDF can store: one message a line, and all with their codes as JSON."""
        return {
            "warnings": "\n".join(self.warnings),
            "remarks": "\n".join(self.remarks),
            "findings": json.dumps(self.lists()["findings"]),
        }

    def warning_attributes(self) -> dict[str, str]:
        """For the Dataset of an input file, on which routine remarks leave no trace."""
        attributes = Notes(self.only("warning")).attributes()
        return {name: attributes[name] for name in ("warnings", "findings")}

    def lists(self) -> dict[str, list[Any]]:
        """As the JSON of a command has them."""
        findings = [asdict(note) for note in self.findings]
        return {"warnings": self.warnings, "remarks": self.remarks, "findings": findings}

    def only(self, level: Level) -> list[Note]:
        return [note for note in self.findings if note.level == level]

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(note.text for note in self.only("warning")))

    @property
    def remarks(self) -> list[str]:
        return list(dict.fromkeys(note.text for note in self.only("remark")))

    def warn(self, text: str, *, code: str, station: str = "") -> None:
        self.extend([Note(code, "warning", station, " ".join(text.splitlines()))])

    def remark(self, text: str, *, code: str, station: str = "") -> None:
        self.extend([Note(code, "remark", station, " ".join(text.splitlines()))])

    def skip(self, text: str) -> None:
        """A remark about a skipped file, which is routine only until a solution fails."""
        self.remark(text, code="file-skipped")

    def extend(self, other: "Notes | Iterable[Note]") -> None:
        for note in other.findings if isinstance(other, Notes) else other:
            if note not in self.findings:
                self.findings.append(note)

    @contextmanager
    def explaining(self) -> Iterator["Notes"]:
        """A `StrfError` that leaves this block takes the warnings and skipped files with it."""
        try:
            with numerical_failures():
                yield self
        except StrfError as error:
            warned = self.only("warning")
            skipped = [note for note in self.findings if note.code == "file-skipped"]
            error.findings = tuple(dict.fromkeys([*warned, *skipped, *error.findings]))
            lines = dict.fromkeys(note.text for note in error.findings)
            error.warnings = tuple(line for line in lines if line.rstrip(".") not in error.reason)
            raise

    def emit(self) -> None:
        """Issue the warnings through Python's warning system, at the line of the user's call."""
        level = _callers_level()
        for note in self.only("warning"):
            warning = StrfWarning(note.text, code=note.code, station=note.station)
            warnings.warn(warning, stacklevel=level)


@contextmanager
def numerical_failures() -> Iterator[None]:
    """A failure of the linear algebra leaves this block as a `SolutionError`."""
    try:
        yield
    except ValueError as error:
        if not _is_numerical(error):
            raise
        log.info("The linear algebra failed", exc_info=True)
        raise SolutionError(
            f"The equations cannot be solved ({error}). The data are probably too few, or some "
            "are grossly wrong. Give a longer window, or leave out a doubtful station or system; "
            "--verbose shows the step that failed.",
            code="numerical-failure",
        ) from error


def _is_numerical(error: ValueError) -> bool:
    """A singular matrix, no convergence or a value that is not finite; but no wrong shape.

    numpy has no types for these, so they are told apart by the function that raised the error.
    """
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    raiser = frame.f_code.co_name
    if isinstance(error, LinAlgError):
        return raiser not in ("_assert_2d", "_assert_stacked_2d", "_assert_stacked_square")
    return raiser == "asarray_chkfinite"


def sole(names: Iterable[object]) -> str:
    """The ``station`` of a note about all these: their name if there is only one, else none."""
    distinct = set(map(str, names))
    return distinct.pop() if len(distinct) == 1 else ""


def _callers_level() -> int:
    """The ``stacklevel`` of the first caller outside this package, its decorators and xarray."""
    level, frame = 0, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _OWN_MODULES:
        level, frame = level + 1, frame.f_back
    return level
