"""Broadcast ephemerides: the record valid at each time, and its orbit and clock as polynomials."""

from typing import NamedTuple

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, Times, ragged_range
from strf_plugin.errors import Notes
from strf_plugin.models.broadcast import KEPLER_ELEMENTS, relativistic_clock_s
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.piecewise import NODES, Pieces, polynomial_through
from strf_plugin.models.timescales import SECOND, duration
from strf_plugin.orbits.navigation_records import Records


class Validity(NamedTuple):
    """Seconds from the time of ephemeris: when a record is used, and when it is at its best."""

    first_s: float
    best_from_s: float
    best_until_s: float
    last_s: float


VALIDITY = {
    "G": Validity(-7200, -7200, 7200, 7200),
    "R": Validity(-1800, -900, 900, 1800),
    "E": Validity(-1800, -300, 9000, 12600),
    "C": Validity(-5400, -1800, 7200, 9000),
    "J": Validity(-7200, -3600, 3600, 7200),
}
"""GPS fits 4 h around the epoch and QZSS 2 h; Galileo and BeiDou fit the hours after it."""

ECCENTRIC = 0.1
ECCENTRIC_UNTIL_S = (5400.0, 7200.0)
"""The records of Galileo's two satellites in eccentric orbits are 5 m off after two hours."""

STALE = 1
"""The `Pieces.doubt` of a record used outside its best span, where it may be metres off."""

MARGIN_S = 1.0
"""Lets a record serve a signal sent just before, or tagged just after, its span."""
LONGEST_PIECE_S = 3600.0
"""Over this time one polynomial follows an orbit to 0.01 mm."""

NEIGHBOURS = 3
"""Each record is compared with this many on either side."""
DISAGREEMENT_M = 150.0
"""Sound records agree to a few metres, and to some tens at the ends of their spans."""
SAME_SLOT_S = 300.0
"""GPS marks a new upload by an epoch a multiple of 16 s before that of the record replaced."""


def broadcast_pieces(records: Records, notes: Notes) -> tuple[Pieces, Pieces]:
    """Pieces of x, y, z and clock while satellites are healthy, and while they are not.

    The clock is without the relativistic term.
    """
    records = records.take(~_outcasts(records, notes))
    records = records.take(_latest_of_slot(records))
    if not len(records.sv):
        return Pieces.empty(4), Pieces.empty(4)
    validity = _validity_s(records)
    start, end = _spans(records, validity)
    # A span has up to three parts: before, in and after the record's best time.
    best = records.epoch[:, None] + duration(validity[:, 1:3] + [-MARGIN_S, MARGIN_S])
    edges = np.column_stack([start, np.clip(best, start[:, None], end[:, None]), end])
    length_s = (np.diff(edges) / SECOND).ravel()
    counts = np.ceil(length_s / (LONGEST_PIECE_S + 2 * MARGIN_S)).clip(0).astype(int)
    part, place = ragged_range(counts)
    begin, step_s = edges[:, :-1].ravel()[part], length_s[part] / counts[part]
    start, end = begin + duration(place * step_s), begin + duration((place + 1) * step_s)
    rows = part // 3
    origin = start + (end - start) // 2
    coefficients = _coefficients(records, rows, origin, step_s)
    doubt = np.where(part % 3 == 1, 0, STALE)
    pieces = Pieces(records.sv[rows], start, end, origin, coefficients, rows, doubt)
    return pieces.take(records.healthy[rows]), pieces.take(~records.healthy[rows])


def _validity_s(records: Records) -> Floats:
    """(n, 4): each record's `Validity`."""
    systems, index = np.unique(records.sv.astype("U1"), return_inverse=True)
    validity = np.array([VALIDITY[system] for system in systems], float).reshape(-1, 4)[index]
    eccentricity = records.orbit[:, KEPLER_ELEMENTS.index("Eccentricity")]
    validity[(systems[index] == "E") & (eccentricity > ECCENTRIC), 2:] = ECCENTRIC_UNTIL_S
    return validity


def _outcasts(records: Records, notes: Notes) -> Flags:
    """Healthy records that contradict a neighbour and that no record of another epoch confirms."""
    healthy = np.flatnonzero(records.healthy)
    steps = range(1, NEIGHBOURS + 1)
    early = np.concatenate([healthy[:-step] for step in steps])
    late = np.concatenate([healthy[step:] for step in steps])
    gap_s = (records.epoch[late] - records.epoch[early]) / SECOND
    first_s, _, _, last_s = _validity_s(records)[early].T
    overlap = (records.sv[early] == records.sv[late]) & (gap_s <= last_s - first_s)
    pairs, gap_s = np.stack([early, late])[:, overlap], gap_s[overlap]
    meeting_s = np.maximum(gap_s / 2, gap_s + first_s[overlap])
    rows, seconds = pairs.ravel(), np.append(meeting_s, meeting_s - gap_s)[:, None]
    range_m = SPEED_OF_LIGHT_M_S * records.clock_s(rows, seconds)
    state = np.hstack([records.position_m(rows, seconds)[:, 0], range_m]).reshape(2, -1, 4)
    agree = np.linalg.norm(state[0] - state[1], axis=1) < DISAGREEMENT_M
    outcast = np.zeros(len(records.sv), bool)
    outcast[pairs[:, ~agree]] = True
    outcast[pairs[:, agree & (gap_s > 0)]] = False
    if outcast.any():
        notes.warn(
            f"{outcast.sum()} navigation record(s) of {', '.join(np.unique(records.sv[outcast]))} "
            f"disagree with their neighbours by more than {DISAGREEMENT_M:.0f} m and were left out",
            code="orbit-faulty",
        )
    return outcast


def _latest_of_slot(records: Records) -> Flags:
    """Of records with nearly one epoch: an unhealthy one, else the one that was sent last."""
    keep = np.zeros(len(records.sv), bool)
    if not len(keep):
        return keep
    near = (records.sv[1:] == records.sv[:-1]) & (np.diff(records.epoch) / SECOND < SAME_SLOT_S)
    slot = np.cumsum(np.append(True, ~near))
    sent_s = (records.epoch - records.epoch[0]) / SECOND + records.sent_s
    order = np.lexsort((records.epoch, -sent_s, records.healthy, slot))
    keep[order[np.append(True, ~near)]] = True
    return keep


def _spans(records: Records, validity_s: Floats) -> tuple[Times, Times]:
    """Each record serves while it is valid and the nearest; one at its best comes first."""
    first, best_from, best_until, last = records.epoch + duration(validity_s.T)
    start, end = first - duration(MARGIN_S), last + duration(MARGIN_S)
    change = records.epoch[:-1] + np.diff(records.epoch) // 2
    change = np.maximum(change, np.minimum(best_from[1:], best_until[:-1]))
    change = np.minimum(np.maximum(change, start[1:]), end[:-1])
    overlap = (records.sv[1:] == records.sv[:-1]) & (start[1:] <= end[:-1])
    end[:-1][overlap] = start[1:][overlap] = change[overlap]
    return start, end


def _coefficients(records: Records, rows: Integers, origin: Times, length_s: Floats) -> Floats:
    """Polynomials (n, NODES, 4) through Chebyshev nodes of the pieces."""
    shortest_s = 60.0  # Nodes any closer would turn rounding errors into velocity.
    nodes = np.cos(np.pi * (np.arange(NODES) + 0.5) / NODES)
    offset_s = np.maximum(length_s, shortest_s)[:, None] / 2 * nodes
    seconds = offset_s + ((origin - records.epoch[rows]) / SECOND)[:, None]
    position, clock = records.position_m(rows, seconds), records.clock_s(rows, seconds)
    orbit = polynomial_through(offset_s, position)
    # GLONASS clocks include the relativistic term; take it out so that all systems are alike.
    glonass = records.sv[rows].astype("U1") == "R"
    slopes = np.arange(1, NODES) * offset_s[glonass, :, None] ** np.arange(NODES - 1)
    clock[glonass] -= relativistic_clock_s(position[glonass], slopes @ orbit[glonass, 1:])
    return np.concatenate([orbit, polynomial_through(offset_s, clock[..., None])], axis=2)
