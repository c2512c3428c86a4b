"""What a run of `archive` did."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from strf_plugin.errors import Note
from strf_plugin.workflows.archive.windows import Window


@dataclass(frozen=True, order=True)
class Line:
    """One window, by its mobile and its start in GPS time."""

    mobile: str
    start: str
    fiducials: tuple[str, ...] = ()
    message: str = ""

    @classmethod
    def of(cls, window: Window, message: str = "") -> "Line":
        return cls(window.mobile, window.start, window.fiducials, message)


@dataclass
class ArchiveRun:
    """What `archive` did, or in a dry run would do."""

    store: Path
    dry_run: bool
    files: int = 0
    counts: dict[str, Counter[str]] = field(default_factory=dict)
    """For each mobile, windows ``solved`` (or ``planned``), ``kept``, ``failed`` and ``empty``."""
    failures: list[Line] = field(default_factory=list)
    """With their causes. In a dry run, the windows that lack something."""
    planned: list[Line] = field(default_factory=list)
    """In a dry run, the windows to solve, each ``new``, ``changed`` or ``failed before``."""
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    findings: list[Note] = field(default_factory=list)
    """The warnings and remarks, with their codes and stations."""

    def total(self, status: str) -> int:
        return sum(counts[status] for counts in self.counts.values())

    @property
    def solved(self) -> int:
        return self.total("solved")

    @property
    def kept(self) -> int:
        """Windows that were up to date."""
        return self.total("kept")

    @property
    def failed(self) -> int:
        return self.total("failed")
