"""The given coordinates of fiducials (bases) and mobiles (rovers), and their sigmas."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, SolutionError, sole
from strf_plugin.estimation.priors import Fiducial
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.frame.catalogue.position import HEADER, StationPosition
from strf_plugin.frame.datum import Datum
from strf_plugin.inputs.options import Options
from strf_plugin.models.spherical import enu_axes
from strf_plugin.network.reduced_network import Network, Point, Receiver
from strf_plugin.network.start_positions import FAR_OFF_M
from strf_plugin.solution.replacements import POSITION_OPTION, given_positions, record_position
from strf_plugin.survey.station import Station, setups
from strf_plugin.wording import describe_time

CATALOGUE_SIGMA_M = np.array([0.002, 0.002, 0.004])
"""East, north and up: how far a station is from a perfect catalogue on any one day, by loading and
monument noise. It is added to the catalogue's own covariance."""

EVENT = "an event of its file"
"""The source of the position of a fiducial that was set up again."""

HEADER_SIGMA_M = 0.05
"""What a header position is taken to be good to, when the user vouches for it."""

UNCALIBRATED_SIGMA_M = np.array([0.003, 0.003, 0.05])
"""How far the phase centre of an antenna without a calibration may be from the others'."""

DOUBTFUL_M = 30.0
"""A code solution from sound orbits is better than this, even on one frequency."""


@dataclass(frozen=True)
class Apriori:
    position_m: Floats
    source: str


def locate(
    stations: Mapping[str, Station],
    mobiles: Collection[str],
    set_up_after: Mapping[str, str],
    catalogue: Catalogue,
    time: np.datetime64,
    options: Options,
    notes: Notes,
) -> dict[str, StationPosition]:
    """The given coordinates of every station that has some.

    ``set_up_after`` names, for each later set-up of a fiducial's receiver, its first.
    """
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
    missing = [name for name in others if name not in known and name not in set_up_after]
    from_header = {n: p for n in missing if header_positions and (p := header_m[n]) is not None}
    for name, position_m in from_header.items():
        covariance_m2 = HEADER_SIGMA_M**2 * np.eye(3)
        known[name] = StationPosition(position_m, covariance_m2, options.frame or HEADER, HEADER)
    if from_header:
        notes.warn(
            f"The header positions of {', '.join(from_header)} are used, as if good to "
            f"{HEADER_SIGMA_M} m. The result is in their frame, and any error of theirs is in it.",
            code="header-positions",
        )
    for name in (name for name in others if name in set_up_after and name not in known):
        if (first := set_up_after[name]) not in known:
            missing.append(name)
            continue
        before_m, after_m = header_m.get(first), header_m[name]
        if before_m is not None and after_m is not None:
            known[name] = _announced(known[first], before_m, after_m)
        _report_setup(stations[name], first, known, notes)
    lacking = ", ".join(name for name in missing if name not in known)
    remedy = "Give a SINEX or CSV catalogue, or --position" + (
        "" if header_positions else ", or --header-positions"
    )
    if not known:
        raise SolutionError(
            f"No usable fiducial: no coordinates are known for {lacking}. {remedy}.",
            code="no-fiducial",
        )
    if not mobiles and len(stations) - len(known) == 1:
        # The inputs of a solution, given to `check`: this one is their mobile.
        notes.remark(
            f"{lacking} is in no catalogue, so it is not checked.",
            code="coordinates-missing",
            station=lacking,
        )
    elif lacking:
        alone = sole([name for name in missing if name not in known])
        notes.warn(
            f"Left out for want of coordinates: {lacking}. {remedy}.",
            code="coordinates-missing",
            station=alone,
        )
    # The mobile's entry is only an a priori, so doubts about it do not weigh on the result.
    own = Notes()
    known |= catalogue.locate(mobiles, time, own, domes=domes, near_m=header_m) | typed
    for note in (note for note in own.findings if note.level == "warning"):
        notes.extend([replace(note, level="remark", text=f"A priori only: {note.text}")])
    return {
        name: given.under_antenna(setups(stations[name].parts[0], name, Notes())[0][1].delta_m)
        for name, given in known.items()
    }


def _announced(first: StationPosition, before_m: Floats, after_m: Floats) -> StationPosition:
    """Moved as the file says. Its new position is taken to be as good as its first was."""
    sigma_m = np.hypot(HEADER_SIGMA_M, np.linalg.norm(before_m - first.position_m))
    position_m = first.position_m + after_m - before_m
    return StationPosition(
        position_m, first.covariance_m2 + sigma_m**2 * np.eye(3), first.frame, EVENT
    )


def _report_setup(
    station: Station, first: str, known: Mapping[str, StationPosition], notes: Notes
) -> None:
    outcome = "It has no coordinates there, so those data are left out"
    if (given := known.get(station.name)) is not None:
        outcome = (
            f"The position that its file announces, "
            f"{np.linalg.norm(given.position_m - known[first].position_m):.3f} m from the first, "
            f"is used as if good to {np.sqrt(given.covariance_m2[0, 0]):.2f} m"
        )
    notes.warn(
        f"{first} was moved to a new position at {describe_time(station.span[0])}, and is called "
        f"{station.name} from then on. {outcome}; give its coordinates with --position.",
        code="fiducial-set-up-again",
        station=first,
    )


def fiducials_of(
    network: Network,
    known: Mapping[str, StationPosition],
    mobiles: Collection[str],
    notes: Notes,
) -> dict[str, Fiducial]:
    fiducials = {}
    others = [
        point for point in network.points if point.name not in mobiles and not point.occupation
    ]
    for point in others:
        receiver = network.receivers[point.station]
        if (given := known.get(receiver.name)) is None:
            continue
        if (apart_m := np.linalg.norm(given.position_m - point.code_position_m)) > FAR_OFF_M:
            hint = "Is that entry another station of the same name?"
            if given.source == POSITION_OPTION:
                hint = "Check the order and signs of the numbers, and whose they are."
            notes.warn(
                f"{receiver.name} lies {apart_m:.0f} m from its coordinates in {given.source}, and "
                f"is left out of the datum. {hint}",
                code="fiducial-wrong",
                station=receiver.name,
            )
            continue
        setup = receiver.setups[0]
        given.compare_antenna(receiver.name, setup.antenna_type, setup.delta_m, notes)
        covariance_m2 = given.covariance_m2 + local_covariance_m2(receiver, CATALOGUE_SIGMA_M)
        covariance_m2 += antenna_covariance_m2(network, receiver)
        fiducials[receiver.name] = Fiducial(given.position_m, covariance_m2)
        if len(others) == 1 and apart_m > DOUBTFUL_M:
            notes.warn(
                f"The code puts {receiver.name} {apart_m:.0f} m from its coordinates in "
                f"{given.source}. It is the only fiducial, so any error of theirs is in the "
                "result.",
                code="coordinates-doubtful",
                station=receiver.name,
            )
    if not fiducials:
        raise SolutionError(
            f"No usable fiducial is left. {' '.join(notes.warnings[-1:])}", code="no-fiducial"
        )
    return fiducials


def apriori_of(
    point: Point, station: Station, given: StationPosition | None, datum: Datum, notes: Notes
) -> Apriori:
    """In the frame of the result, in which a header position is taken to be."""
    header_m = station.header_position_m
    if given is not None:
        apriori = Apriori(datum.to_result.apply(given.position_m), given.source)
    elif header_m is not None:
        apriori = Apriori(header_m, HEADER)
    else:
        notes.remark(
            f"{point.name} has no usable header position; its code gives the a priori.",
            code="header-position-wrong",
            station=point.name,
        )
        return Apriori(datum.to_result.apply(point.code_position_m), "code solution")
    if (apart_m := np.linalg.norm(apriori.position_m - point.code_position_m)) > FAR_OFF_M:
        notes.warn(
            f"The a priori position of {point.name} ({apriori.source}) is {apart_m:.0f} m off. "
            "The position does not depend on it, but the corrections are counted from it.",
            code="header-position-wrong",
            station=point.name,
        )
    return apriori


def antenna_covariance_m2(network: Network, receiver: Receiver) -> Floats:
    """The error of an uncalibrated antenna; none if it cancels because all are alike."""
    types = {setup.antenna_type.strip() for other in network.receivers for setup in other.setups}
    if all(receiver.calibrations) or (len(types) == 1 and all(types)):
        return np.zeros((3, 3))
    return local_covariance_m2(receiver, UNCALIBRATED_SIGMA_M)


def local_covariance_m2(place: Receiver | Point, sigma_m: Floats) -> Floats:
    axes = enu_axes(place.position_m)
    return axes.T @ np.diag(sigma_m**2) @ axes
