"""Station roles: the mobile (rover), the fiducials (bases), and the sigmas of their coordinates."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers, run_starts
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.kinematic.interpolated_rows import LONGEST_BRIDGE_S
from strf_plugin.estimation.priors import Fiducial
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.frame.catalogue.position import HEADER, StationPosition
from strf_plugin.frame.datum import Datum
from strf_plugin.inputs.options import Options, require_reference
from strf_plugin.models.spherical import enu_axes
from strf_plugin.network.reduced_network import Member, Network
from strf_plugin.network.start_positions import FAR_OFF_M
from strf_plugin.solution.replacements import POSITION_OPTION, given_positions, record_position
from strf_plugin.survey.station import Station, group_stations, setups
from strf_plugin.wording import describe_span

CATALOGUE_SIGMA_M = np.array([0.002, 0.002, 0.004])
"""East, north and up: how far a station is from a perfect catalogue on any one day, by loading and
monument noise. It is added to the catalogue's own covariance."""

HEADER_SIGMA_M = 0.05
"""What a header position is taken to be good to, when the user vouches for it."""

UNCALIBRATED_SIGMA_M = np.array([0.003, 0.003, 0.05])
"""How far the phase centre of an antenna without a calibration may be from the others'."""

DOUBTFUL_M = 30.0
"""A code solution from sound orbits is better than this, even on one frequency."""

EDGE = np.timedelta64(500, "ms")
"""Other stations' time tags may lie this far outside the mobile's and still be its epochs."""

REFERENCE_SHARE = 0.9
"""The reference must cover this share of what the fullest fiducial does, as its gaps are gaps of
every clock."""


@dataclass(frozen=True)
class Apriori:
    position_m: Floats
    source: str


def overlap(
    stations: Mapping[str, Station], mobile: str, notes: Notes, *, moves: bool = False
) -> dict[str, Station]:
    """The stations, cut to the time in which the mobile observed; if it moves, with a margin."""
    first, last = stations[mobile].span
    if len(stations) < 2:
        raise SolutionError(
            f"No usable fiducial: only {mobile} has observations in the time window. "
            "Add the observation files of stations whose coordinates are known."
        )
    apart = {n: s for n, s in stations.items() if not s.observes_between(first - EDGE, last + EDGE)}
    others = "; ".join(f"{name} {describe_span(*one.span)}" for name, one in apart.items())
    if len(apart) == len(stations) - 1:
        raise SolutionError(
            f"No common time: {mobile} observed {describe_span(first, last)}, but {others}. "
            "Give fiducial files of the same hours."
        )
    if apart:
        notes.warn(f"Left out for having no time in common with {mobile}: {others}.")
    parts = [part for name, one in stations.items() if name not in apart for part in one.parts]
    edge = np.timedelta64(int(LONGEST_BRIDGE_S), "s") if moves else EDGE
    return group_stations(parts, first - edge, last + edge, Notes())


def locate(
    stations: Mapping[str, Station],
    mobiles: Collection[str],
    catalogue: Catalogue,
    time: np.datetime64,
    options: Options,
    notes: Notes,
) -> dict[str, StationPosition]:
    """The given coordinates of every station that has some."""
    domes = {name: station.attribute("marker_number") for name, station in stations.items()}
    header_m = {name: station.header_position_m for name, station in stations.items()}
    typed = {name: one for name, one in given_positions(options).items() if name in stations}
    listed = catalogue.locate(typed, time, Notes(), domes=domes, near_m=header_m)
    for name, given in typed.items():
        record_position(name, given, listed.get(name), header_m[name], notes)
    others = [name for name in stations if name not in mobiles and name not in typed]
    known = catalogue.locate(others, time, notes, domes=domes, near_m=header_m)
    known |= {name: given for name, given in typed.items() if name not in mobiles}
    header_positions = options.header_positions
    missing = [name for name in others if name not in known]
    from_header = {n: p for n in missing if header_positions and (p := header_m[n]) is not None}
    for name, position_m in from_header.items():
        covariance_m2 = HEADER_SIGMA_M**2 * np.eye(3)
        known[name] = StationPosition(position_m, covariance_m2, options.frame or HEADER, HEADER)
    if from_header:
        notes.warn(
            f"The header positions of {', '.join(from_header)} are used, as if good to "
            f"{HEADER_SIGMA_M} m. The result is in their frame, and any error of theirs is in it."
        )
    lacking = ", ".join(name for name in missing if name not in known)
    remedy = "Give a SINEX or CSV catalogue, or --position" + (
        "" if header_positions else ", or --header-positions"
    )
    if not known:
        raise SolutionError(
            f"No usable fiducial: no coordinates are known for {lacking}. {remedy}."
        )
    if not mobiles and len(stations) - len(known) == 1:
        # The inputs of a solution, given to `check`: this one is their mobile.
        notes.remark(f"{lacking} is in no catalogue, so it is not checked.")
    elif lacking:
        notes.warn(f"Left out for want of coordinates: {lacking}. {remedy}.")
    # The mobile's entry is only an a priori, so doubts about it do not weigh on the result.
    own = Notes()
    known |= catalogue.locate(mobiles, time, own, domes=domes, near_m=header_m) | typed
    for message in own.warnings:
        notes.remark(f"A priori only: {message}")
    return {
        name: given.under_antenna(setups(stations[name].parts[0], name, Notes())[0][1].delta_m)
        for name, given in known.items()
    }


def fiducials_of(
    network: Network,
    known: Mapping[str, StationPosition],
    mobile: str | Collection[str],
    notes: Notes,
) -> dict[str, Fiducial]:
    mobiles = [mobile] if isinstance(mobile, str) else mobile
    fiducials = {}
    for member in network.members:
        if member.name in mobiles or (given := known.get(member.name)) is None:
            continue
        if (apart_m := np.linalg.norm(given.position_m - member.code_position_m)) > FAR_OFF_M:
            hint = "Is that entry another station of the same name?"
            if given.source == POSITION_OPTION:
                hint = "Check the order and signs of the numbers, and whose they are."
            notes.warn(
                f"{member.name} lies {apart_m:.0f} m from its coordinates in {given.source}, and "
                f"is left out of the datum. {hint}"
            )
            continue
        setup = member.setups[0]
        given.compare_antenna(member.name, setup.antenna_type, setup.delta_m, notes)
        covariance_m2 = given.covariance_m2 + local_covariance_m2(member, CATALOGUE_SIGMA_M)
        covariance_m2 += antenna_covariance_m2(network, member)
        fiducials[member.name] = Fiducial(given.position_m, covariance_m2)
        if len(network.members) == len(mobiles) + 1 and apart_m > DOUBTFUL_M:
            notes.warn(
                f"The code puts {member.name} {apart_m:.0f} m from its coordinates in "
                f"{given.source}. It is the only fiducial, so any error of theirs is in the result."
            )
    if not fiducials:
        raise SolutionError(f"No usable fiducial is left. {' '.join(notes.warnings[-1:])}")
    return fiducials


def apriori_of(
    member: Member, station: Station, given: StationPosition | None, datum: Datum, notes: Notes
) -> Apriori:
    """In the frame of the result, in which a header position is taken to be."""
    header_m = station.header_position_m
    if given is not None:
        apriori = Apriori(datum.to_result.apply(given.position_m), given.source)
    elif header_m is not None:
        apriori = Apriori(header_m, HEADER)
    else:
        notes.remark(f"{member.name} has no usable header position; its code gives the a priori.")
        return Apriori(datum.to_result.apply(member.code_position_m), "code solution")
    if (apart_m := np.linalg.norm(apriori.position_m - member.code_position_m)) > FAR_OFF_M:
        notes.warn(
            f"The a priori position of {member.name} ({apriori.source}) is {apart_m:.0f} m off. "
            "The position does not depend on it, but the corrections are counted from it."
        )
    return apriori


def antenna_covariance_m2(network: Network, member: Member) -> Floats:
    """The error of an uncalibrated antenna; none if it cancels because all are alike."""
    types = {setup.antenna_type.strip() for other in network.members for setup in other.setups}
    if all(member.calibrations) or (len(types) == 1 and all(types)):
        return np.zeros((3, 3))
    return local_covariance_m2(member, UNCALIBRATED_SIGMA_M)


def local_covariance_m2(member: Member, sigma_m: Floats) -> Floats:
    axes = enu_axes(member.position_m)
    return axes.T @ np.diag(sigma_m**2) @ axes


def common_view(network: Network, others: Collection[int]) -> Integers:
    """For each station, at how many epochs it sees a satellite with one of ``others``."""
    cells = network.cells
    group = np.cumsum(run_starts(cells.epoch, cells.satellite)) - 1
    with_them = (np.bincount(group, np.isin(cells.station, list(others))) > 0)[group]
    seen = np.zeros(network.code_clock_m.shape, bool)
    seen[cells.epoch[with_them], cells.station[with_them]] = True
    return seen.sum(axis=0)


def choose_reference(asked: str | None, network: Network, fiducials: Collection[str]) -> int:
    """The station asked for, else the steadiest of the fiducials that cover most of the time."""
    names = network.names
    if asked is not None:
        return require_reference(asked, names)
    candidates = [names.index(name) for name in fiducials]
    epochs = common_view(network, [r for r, name in enumerate(names) if name not in fiducials])
    full = [r for r in candidates if epochs[r] >= REFERENCE_SHARE * epochs[candidates].max()]
    return min(full, key=lambda r: network.members[r].clock_roughness_m)
