"""The evidence that an antenna moved, and the one decision on what is then used of its data.

Detectors return `Move`s and change nothing. They are in `events` (the flags of the file),
`screening.code_checks` (positions from the code), `phase_steps` (the steps of the
phase), and `solution.displacements` (adjusted positions, across gaps and for slow creep).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, Times, run_starts
from strf_plugin.errors import Notes
from strf_plugin.log import log
from strf_plugin.network.unusable import Unusable
from strf_plugin.wording import describe_span, describe_time

STATIC_SHARE = 1 / 3
"""An antenna that stands at no place for this share of its data is not at rest."""

MOVES = "its antenna moves, which only a mobile may, with --kinematic"


class Evidence(Enum):
    EVENTS = "the events of its file"
    CODE = "its code"
    PHASE = "the steps of its phase"
    POSITIONS = "its positions before and after"
    CREEP = "its positions, which creep"
    POSSIBLE_CREEP = "its positions, which may creep"


@dataclass(frozen=True)
class Move:
    station: str
    time: np.datetime64
    """The first epoch at the new place."""
    evidence: Evidence
    place: int
    """A number for the new place. The first has 0, and a return repeats an earlier number."""
    size_m: float = np.nan
    """NaN where the evidence does not measure it."""
    midway: tuple[Floats, Floats] | None = None
    """Of a creep, the position half way and its covariance."""


def moves_between(
    station: str, time: Times, place: Integers, evidence: Evidence, size_m: float = np.nan
) -> list[Move]:
    """From the number of the place at each time."""
    return [
        Move(station, time[k], evidence, int(place[k] - place[0]), size_m)
        for k in np.flatnonzero(run_starts(place))[1:]
    ]


def decide(
    moves: Sequence[Move], time: Times, notes: Notes, home: int | None = None, partner: str = ""
) -> Flags:
    """Which of one occupation's data, taken at these times, are used.

    Places are never averaged. The place with most data is kept, unless the file names another as
    ``home``. An antenna that creeps, or rests nowhere for long, raises `Unusable`. ``partner`` is
    a station that may have moved instead, as far as the evidence shows.
    """
    if not moves:
        return np.ones(len(time), bool)
    name, evidence = moves[0].station, moves[0].evidence
    size_m = np.fmax.reduce([move.size_m for move in moves])
    log.info("%s: %d moves are seen in %s", name, len(moves), evidence.value)
    if evidence is Evidence.POSSIBLE_CREEP:
        notes.warn(
            f"{name} seems {size_m:.2f} m further on at the end than at the start. Rough weather "
            "can do that; if the antenna moved, the position is an average, and its sigma "
            "allows for that.",
            code="station-may-creep",
            station=name,
        )
        return np.ones(len(time), bool)
    begins = np.array([move.time for move in moves])
    place = np.array([0, *(move.place for move in moves)])[np.searchsorted(begins, time, "right")]
    places, counts = np.unique(place, return_counts=True)
    kept: Flags = place == (places[counts.argmax()] if home is None else home)
    if evidence is Evidence.CREEP or (home is None and kept.mean() < STATIC_SHARE):
        doubt = f"; or that of {partner} does, as the data cannot tell which" * bool(partner)
        raise Unusable(MOVES + doubt, code="station-moves")
    if not kept.all():
        size = f" by {size_m:.2f} m" if np.isfinite(size_m) else ""
        notes.warn(
            f"{name}: the antenna moved{size} at or before {describe_time(begins[0])}, as "
            f"{evidence.value} show{'s' * (evidence is Evidence.CODE)}{_DOUBTS.get(evidence, '')}. "
            f"{len(np.unique(time[~kept]))} epochs elsewhere are cut, and the place of "
            f"{describe_span(time[kept].min(), time[kept].max())} is used; choose another with "
            "--start and --end.",
            code="station-moved",
            station=name,
        )
    return kept


_DOUBTS = {
    Evidence.PHASE: ", or the one that it is compared with did",
    Evidence.POSITIONS: ", or the one that it is compared with did, or an antenna height is wrong",
}
