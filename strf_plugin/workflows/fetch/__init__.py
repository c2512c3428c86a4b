"""Add to the user's files what they lack, from the public archives.

This module imports nothing that can reach the network until a fetch is asked for.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from strf_plugin.errors import Notes, UsageError
from strf_plugin.formats.kinds import Kind
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.origins import Origin
from strf_plugin.inputs.parsing import parse_switch
from strf_plugin.inputs.reading import Inputs
from strf_plugin.solution.survey import Progress

if TYPE_CHECKING:
    from strf_plugin.sources import downloads

Completion: TypeAlias = Callable[[Inputs], Inputs]


@dataclass(frozen=True)
class StepsAndTransfers:
    """A ``progress`` that is also told of each download."""

    step: Progress
    transfer: "downloads.Progress | None"

    def __call__(self, words: str) -> None:
        self.step(words)


@dataclass(frozen=True)
class CachedFile:
    """A fetched file, for another process to read."""

    path: str
    kind: Kind
    checksum: str
    origin: Origin


def as_given(inputs: Inputs) -> Inputs:
    return inputs


def is_asked(fetch: bool, precise_orbits: bool) -> bool:
    if not parse_switch("precise_orbits", precise_orbits) and not fetch:
        raise UsageError("--no-precise-orbits is for --fetch, and has no other use.")
    return parse_switch("fetch", fetch)


def completion(
    options: Options,
    notes: Notes,
    progress: Progress,
    *,
    fetch: bool,
    precise_orbits: bool,
    has_mobile: bool = True,
) -> Completion:
    if not is_asked(fetch, precise_orbits):
        return as_given
    from strf_plugin.workflows.fetch.lacking import lacking
    from strf_plugin.workflows.fetch.needs import Needs
    from strf_plugin.workflows.fetch.supplier import items, supplying

    def complete(inputs: Inputs) -> Inputs:
        needs = Needs.of(inputs, options, has_mobile=has_mobile)
        with supplying(progress) as supplier:
            files = lacking(needs, supplier, notes, precise_orbits=precise_orbits)
        return inputs.plus(items(files))

    return complete
