"""A window of an archive that is completed from the public archives."""

import hashlib
from dataclasses import dataclass, field

from strf_plugin.errors import Notes
from strf_plugin.workflows.archive.windows import Window
from strf_plugin.workflows.fetch import CachedFile


@dataclass(frozen=True)
class FetchedWindow(Window):
    """Its fingerprint has how files are fetched, but not which: a resumed run needs no network."""

    policy: str = ""
    fetched: tuple[CachedFile, ...] = ()
    notes: Notes = field(default_factory=Notes, compare=False)

    @property
    def recipe(self) -> str:
        return self._with_policy(super().recipe)

    @property
    def fingerprint(self) -> str:
        return self._with_policy(super().fingerprint)

    def _with_policy(self, digest: str) -> str:
        return hashlib.sha256(f"{digest} {self.policy}".encode()).hexdigest()[: len(digest)]
