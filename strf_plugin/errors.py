"""The errors and warnings of the package, and the collector that carries warnings to a result."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

_OWN_MODULES = ("strf_plugin", "contextlib", "xarray")


class StrfError(Exception):
    """An expected failure. Its message names the file or station, the cause and the remedy."""

    warnings: tuple[str, ...] = ()
    """What was dropped, assumed or skipped before the failure. The message ends with them."""

    @property
    def reason(self) -> str:
        """The message without the warnings."""
        return super().__str__()

    def __str__(self) -> str:
        return "\n".join([self.reason, *(f"warning: {line}" for line in self.warnings)])


class FormatError(StrfError):
    """A file cannot be read as the kind that it claims to be."""


class SolutionError(StrfError):
    """The inputs are readable but do not determine a solution."""


class UsageError(StrfError, ValueError):
    """An option has a value that makes no sense. The command exits with status 2."""


class StrfWarning(UserWarning):
    """Something was dropped, assumed or not found, and the result may be worse for it."""


@dataclass
class Notes:
    """What the user must be told, in order and without repeats; each message is one line.

    A warning says that the result may be worse or other than expected. A remark records routine
    things, such as a file in a folder that was skipped.
    """

    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list, compare=False)
    """The remarks about skipped files, which are routine only until a solution fails."""

    @classmethod
    def of(cls, attributes: Mapping[Any, Any]) -> "Notes":
        """Those that the attributes of a Dataset hold."""
        return cls(*(str(attributes.get(n, "")).splitlines() for n in ("warnings", "remarks")))

    def attributes(self) -> dict[str, str]:
        """One message a line, which netCDF can store."""
        return {"warnings": "\n".join(self.warnings), "remarks": "\n".join(self.remarks)}

    def warn(self, message: str) -> None:
        _add_line(self.warnings, message)

    def remark(self, message: str) -> None:
        _add_line(self.remarks, message)

    def skip(self, message: str) -> None:
        self.remark(message)
        _add_line(self.skipped, message)

    def extend(self, other: "Notes") -> None:
        for message in other.warnings:
            self.warn(message)
        for message in other.remarks:
            self.remark(message)
        for message in other.skipped:
            self.skip(message)

    @contextmanager
    def explaining(self) -> Iterator["Notes"]:
        """A `StrfError` that leaves this block takes the warnings and skipped files with it."""
        try:
            yield self
        except StrfError as error:
            lines = dict.fromkeys([*self.warnings, *self.skipped, *error.warnings])
            error.warnings = tuple(line for line in lines if line.rstrip(".") not in error.reason)
            raise

    def emit(self) -> None:
        """Issue the warnings through Python's warning system, at the line of the user's call."""
        level = _callers_level()
        for message in self.warnings:
            warnings.warn(message, StrfWarning, stacklevel=level)


def _callers_level() -> int:
    """The ``stacklevel`` of the first caller outside this package, its decorators and xarray."""
    level, frame = 0, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _OWN_MODULES:
        level, frame = level + 1, frame.f_back
    return level


def _add_line(lines: list[str], message: str) -> None:
    line = " ".join(message.splitlines())
    if line not in lines:
        lines.append(line)
