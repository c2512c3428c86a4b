"""The roles of the stations: mobiles (rovers), fiducials (bases) and the reference clock."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from strf_plugin.arrays import Integers, run_starts
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.inputs.options import Options, require_reference
from strf_plugin.inputs.reading import Inputs
from strf_plugin.network.reduced_network import Network
from strf_plugin.network.unusable import Unusable
from strf_plugin.solution.station_names import choose_mobile
from strf_plugin.survey.names import find_named
from strf_plugin.survey.occupations import by_mark, is_stop_and_go, later_setups, without_mark
from strf_plugin.survey.station import Station
from strf_plugin.wording import describe_span, listing

REFERENCE_SHARE = 0.9
"""The reference must cover this share of what the fullest fiducial does, as its gaps are gaps of
every clock."""


@dataclass(frozen=True)
class Roles:
    """The fields are those of `Survey`."""

    stations: dict[str, Station]
    rovers: list[str]
    marks: dict[str, Station]
    set_up_after: dict[str, str]
    """For each later set-up of a fiducial's receiver, the name of its first."""


def find_mobiles(
    options: Options,
    receivers: Mapping[str, Station],
    catalogue: Catalogue,
    inputs: Inputs,
    notes: Notes,
) -> tuple[str, ...]:
    """The marks that are named, in their order, and with --all-mobiles all without coordinates.

    If none is asked for, it is the one receiver that has no coordinates and was not fetched.
    """
    marks = by_mark(receivers)
    names = [
        find_named(asked, marks) or _own_mark(choose_mobile(asked, receivers, catalogue), receivers)
        for asked in options.named_mobiles
    ]
    if options.all_mobiles:
        names += without_coordinates(options, marks, catalogue, inputs)
        if not names:
            raise SolutionError(
                f"--all-mobiles finds no mobile, as all of {', '.join(marks)} have coordinates. "
                "Name the mobiles with --mobile.",
                code="mobile-unknown",
            )
    elif not names:
        receiver = _only_mobile(options, receivers, catalogue, inputs)
        names = [_own_mark(receiver, receivers)]
        if others := [
            name for name in by_mark({receiver: receivers[receiver]}) if name != names[0]
        ]:
            notes.warn(
                f"Only {names[0]} is reported, but its file has the marks {listing(others)} too. "
                "Give --all-mobiles, or name one with --mobile.",
                code="marks-not-asked",
                station=names[0],
            )
    return tuple(dict.fromkeys(names))


def without_coordinates(
    options: Options, stations: Collection[str], catalogue: Catalogue, inputs: Inputs
) -> list[str]:
    return [name for name in _unplaced(options, stations, inputs) if name not in catalogue]


def assign(
    receivers: Mapping[str, Station],
    mobiles: Collection[str],
    unplaced: Collection[str],
    notes: Notes,
    *,
    moves: bool,
) -> Roles:
    """A receiver that stops on a mobile's mark and on others is a rover, and stays whole.

    Any other becomes a station for each of its marks. So does one that has the only coordinates.
    """
    marks_of = {name: by_mark({name: one}) for name, one in receivers.items()}
    placed = {name for name, own in marks_of.items() if own.keys() - {*mobiles, *unplaced}}
    rovers = [
        name
        for name, one in receivers.items()
        if not moves
        and is_stop_and_go(one)
        and marks_of[name].keys() & mobiles
        and placed != {name}
    ]
    resting = by_mark({name: one for name, one in receivers.items() if name not in rovers})
    stations, set_up_after = {name: receivers[name] for name in rovers}, dict[str, str]()
    for name in rovers:
        for mark in sorted((marks_of[name].keys() & resting.keys()) - {*mobiles}):
            # It would be held to that station's coordinates, with no test of its name.
            stations[name] = without_mark(stations[name], mark)
            notes.warn(
                f"The rover's stop of {describe_span(*marks_of[name][mark].span)} is not used, as "
                f"{mark} is another receiver's station and no mobile. Give the stop a name of its "
                "own to have it solved.",
                code="name-shared",
                station=mark,
            )
    first_of = {mark: next(iter(own)) for own in marks_of.values() for mark in own}
    for mark, one in resting.items():
        own = {mark: one} if mark in mobiles else later_setups(one)
        stations |= own
        set_up_after |= {n: first_of[mark] for n in own if n != first_of[mark] and n not in mobiles}
    visited = {mark for name in rovers for mark in marks_of[name]} - resting.keys()
    marks = {name: one for name, one in by_mark(receivers).items() if name in {*mobiles, *visited}}
    return Roles(dict(sorted(stations.items())), rovers, marks, set_up_after)


def report_known_stops(
    roles: Roles, mobiles: Collection[str], known: Collection[str], notes: Notes
) -> None:
    """A user who gives the coordinates of a rover's mark expects them to count for something."""
    for name in (name for name in roles.marks if name in known and name not in mobiles):
        notes.warn(
            f"The coordinates of {name} are not used, as a rover's stop is never a fiducial. "
            f"Add --mobile {name} to see how far it lies from them.",
            code="input-unused",
            station=name,
        )


def require_ties(network: Network, mobiles: Collection[str], fiducials: Collection[str]) -> None:
    """Each mobile receiver must share phases with a fiducial, directly or through others."""
    phases = network.phases
    group = np.cumsum(run_starts(phases.epoch, phases.satellite)) - 1
    shape = int(group.max(initial=0)) + 1, len(network.receivers)
    seen = sparse.csr_array((np.ones(len(phases)), (group, phases.station)), shape=shape)
    part = connected_components(seen.T @ seen, directed=False)[1]
    held = part[np.isin(network.names, list(fiducials))]
    for name in (name for name in mobiles if part[network.names.index(name)] not in held):
        raise Unusable(
            "it sees no satellite together with a fiducial, or with a mobile that is tied to one. "
            "Add fiducial files of its hours, from within a few thousand km",
            code="no-fiducial",
        ).error(name)


def common_view(network: Network, others: Collection[int]) -> Integers:
    """For each station, at how many epochs it sees a satellite with one of ``others``."""
    phases = network.phases
    group = np.cumsum(run_starts(phases.epoch, phases.satellite)) - 1
    with_them = (np.bincount(group, np.isin(phases.station, list(others))) > 0)[group]
    seen = np.zeros(network.code_clock_m.shape, bool)
    seen[phases.epoch[with_them], phases.station[with_them]] = True
    return seen.sum(axis=0)


def choose_reference(asked: str | None, network: Network, fiducials: Collection[str]) -> int:
    """The station asked for, else the steadiest of the fiducials that cover most of the time."""
    names = network.names
    if asked is not None:
        at_rest = [n for r, n in enumerate(names) if network.motion or r not in network.travels]
        return names.index(at_rest[require_reference(asked, at_rest)])
    candidates = [names.index(name) for name in fiducials]
    epochs = common_view(network, [r for r, name in enumerate(names) if name not in fiducials])
    full = [r for r in candidates if epochs[r] >= REFERENCE_SHARE * epochs[candidates].max()]
    return min(full, key=lambda r: network.receivers[r].clock_roughness_m)


def _only_mobile(
    options: Options, receivers: Mapping[str, Station], catalogue: Catalogue, inputs: Inputs
) -> str:
    unplaced = _unplaced(options, receivers, inputs)
    if not unplaced:
        fetched = any(item.origin for item in inputs.items)
        raise SolutionError(
            f"Every station {'was fetched or ' * fetched}has a --position; name the mobile "
            "with --mobile.",
            code="mobile-unknown",
        )
    if len(unplaced) == 1 < len(receivers):
        return unplaced[0]
    # A rover may begin on a mark that the catalogue holds.
    marks_of = {name: by_mark({name: receivers[name]}) for name in unplaced}
    rovers = [name for name, own in marks_of.items() if any(one not in catalogue for one in own)]
    if len(rovers) == 1:
        return rovers[0]
    return choose_mobile(None, {name: receivers[name] for name in unplaced}, catalogue)


def _own_mark(receiver: str, receivers: Mapping[str, Station]) -> str:
    if receiver not in (marks := by_mark({receiver: receivers[receiver]})):
        raise SolutionError(
            f"{receiver} has no observations in the time window, in which its file has the marks "
            f"{listing(marks) or 'of no name'}. Name one with --mobile, or give --all-mobiles.",
            code="no-observations",
            station=receiver,
        )
    return receiver


def _unplaced(options: Options, stations: Collection[str], inputs: Inputs) -> list[str]:
    placed = {*dict(options.position), *(i.origin.station for i in inputs.items if i.origin)}
    return [name for name in stations if name not in placed]
