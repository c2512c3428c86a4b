"""Orbit arcs: one for each satellite and day, split at gaps and jumps of the ephemerides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, Times, runs
from strf_plugin.errors import Notes
from strf_plugin.models.piecewise import Pieces, value_and_slope
from strf_plugin.models.timescales import SECOND, duration
from strf_plugin.orbits.ephemerides import Ephemerides

LONGEST_ARC_S = 26 * 3600.0
"""Over longer arcs the model of sunlight errs by more than a few centimetres."""
PASS_GAP_S = 20 * 3600.0
"""Passes that are closer together than this share one orbit."""
MARGIN_S = 900.0
"""An arc reaches this far beyond the epochs at which it is needed, or one step of their grid."""
CONTEXT_S = 2 * 3600.0
"""Records this far beyond an arc still help to determine it."""

JUMP_M = 20.0
"""Sound records jump by up to 5 m at an upload. More is a bad upload or a manoeuvre."""
STALE_JUMP_M = 60.0
"""The same for a record outside its best span."""
LONGEST_EXCURSION_S = 4 * 3600.0
"""Records between two such jumps this close are taken for wrong."""
WIDEST_BRIDGE_M = 300.0
"""An arc goes on across wrong records only while the forces along them are still right."""

TICK = np.timedelta64(1, "us")


@dataclass(frozen=True)
class Span:
    """An arc, from ``start`` until before ``end``, inside the unbroken ``pieces`` of its source."""

    sv: str
    start: np.datetime64
    end: np.datetime64
    pieces: slice
    least_sigma_m: float = 0.0
    """Set by a sign of trouble, such as a bad jump: either side of it may be that wrong."""


@dataclass(frozen=True)
class Seams:
    """What happens from each piece of an orbit source to the next."""

    jump_m: Floats
    """(n + 1,): before each piece, and after the last; zero unless it is a bad jump."""
    broken: Flags
    """(n - 1,): no arc may go across."""
    astray: Flags
    """(n,): the piece lies in an excursion."""


def find_seams(ephemerides: Ephemerides) -> Seams:
    pieces = ephemerides.pieces
    gap = (pieces.sv[1:] != pieces.sv[:-1]) | (np.abs(pieces.start[1:] - pieces.end[:-1]) > TICK)
    change = np.flatnonzero(~gap & (np.diff(pieces.label) != 0))
    precise = np.isin(pieces.sv[change].astype("U1"), list(ephemerides.precise_systems))
    gap[change[precise]] = True
    change = change[~precise]

    def position_m(rows: Integers) -> Floats:
        seconds = (pieces.end[change] - pieces.origin[rows]) / SECOND
        return value_and_slope(pieces.coefficients[rows], seconds)[:, 0, :3]

    size_m = np.linalg.norm(position_m(change + 1) - position_m(change), axis=1)
    stale = (pieces.doubt[change] | pieces.doubt[change + 1]) > 0
    bad = size_m > np.where(stale, STALE_JUMP_M, JUMP_M)
    jump_m = np.zeros(len(pieces.sv) + 1)
    jump_m[change[bad] + 1] = size_m[bad]

    broken, astray = gap | (jump_m[1:-1] > 0), np.zeros(len(pieces.sv), bool)
    for first, stop in zip(*runs(~astray, broken), strict=True):
        short = pieces.end[stop - 1] - pieces.start[first] <= duration(LONGEST_EXCURSION_S)
        if short and jump_m[first] and jump_m[stop] and not astray[first - 1]:
            astray[first:stop] = True
            broken[[first - 1, stop - 1]] = jump_m[[first, stop]].max() > WIDEST_BRIDGE_M
    return Seams(jump_m, broken, astray)


def pass_spans(
    pieces: Pieces, seams: Seams, time: Times, sv: Sequence[str], needed: Flags
) -> list[Span]:
    """Arcs that cover the needed epochs, by satellite and time."""
    step_s = float(np.median(np.diff(time) / SECOND)) if len(time) > 1 else MARGIN_S
    step, margin = duration(step_s), duration(max(MARGIN_S, step_s))
    firsts, stops = runs(np.ones(len(pieces.sv), bool), seams.broken)
    # The sound side of an excursion is known; at any other jump it is not.
    suspect_m = seams.jump_m * ~(np.append(seams.astray, False) | np.append(False, seams.astray))
    spans = []
    for column, name in enumerate(sv):
        seen, own = time[needed[:, column]], (pieces.sv[firsts] == name) & ~seams.astray[firsts]
        apart = np.diff(seen) > max(duration(PASS_GAP_S), 2 * margin)
        for rise, stop_seen in zip(*runs(np.ones(len(seen), bool), apart), strict=True):
            risen, setting = seen[rise], seen[stop_seen - 1]
            start = np.maximum(risen - margin, pieces.start[firsts])
            end = np.minimum(setting + margin, pieces.end[stops - 1])
            met = own & (start < setting + step) & (end > risen - step) & (end - start > SECOND)
            for i in np.flatnonzero(met):
                jump_m = max(suspect_m[firsts[i]], suspect_m[stops[i]])
                span = Span(name, start[i], end[i], slice(firsts[i], stops[i]), jump_m)
                spans += _cut(span, margin)
    return spans


def _cut(span: Span, margin: np.ndarray) -> list[Span]:
    count = max(int(np.ceil((span.end - span.start - 2 * margin) / duration(LONGEST_ARC_S))), 1)
    edges = [span.start + (span.end - span.start) // count * k for k in range(count)] + [span.end]
    return [replace(span, start=edges[k], end=edges[k + 1]) for k in range(count)]


def record_spans(span: Span, pieces: Pieces, seams: Seams) -> list[Span]:
    """The parts of an arc that come from one record each."""
    labels = pieces.label[span.pieces]
    firsts, stops = runs(np.ones(len(labels), bool), np.diff(labels) != 0)
    parts = []
    for first, stop in zip(firsts + span.pieces.start, stops + span.pieces.start, strict=True):
        start, end = max(span.start, pieces.start[first]), min(span.end, pieces.end[stop - 1])
        if end - start > 1000 * TICK:
            jump_m = max(span.least_sigma_m, seams.jump_m[first], seams.jump_m[stop])
            parts.append(Span(span.sv, start, end, slice(first, stop), jump_m))
    return parts


def report_jumps(
    pieces: Pieces, seams: Seams, time: Times, sv: Sequence[str], notes: Notes
) -> None:
    """Warn of the largest bad jump of each of these satellites in or near the window."""
    reach = duration(LONGEST_EXCURSION_S)
    near = (pieces.start > time.min() - reach) & (pieces.start < time.max() + reach)
    jump_m = seams.jump_m[:-1] * (near & np.isin(pieces.sv, sv))
    for name in np.unique(pieces.sv[jump_m > 0]):
        row = np.argmax(jump_m * (pieces.sv == name))
        notes.warn(
            f"the broadcast orbit of {name} jumps by {jump_m[row]:.0f} m at "
            f"{pieces.start[row].astype('datetime64[m]')}, as after a manoeuvre or a bad upload; "
            "the records in doubt were left out or given little weight",
            code="orbit-faulty",
        )
