"""Matching a station to its catalogue entry, since a name may have several or be reused."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, sole
from strf_plugin.formats.catalogues.solutions import DOMES, UNKNOWN_FRAME, frame_family
from strf_plugin.formats.fields import NO_TIME
from strf_plugin.frame import transformations
from strf_plugin.frame.catalogue.post_seismic import lacks_terms
from strf_plugin.frame.catalogue.propagation import Candidate, years_outside
from strf_plugin.wording import LONG_NAME

STALE_YR = 0.25
"""In this time a typical station moves by 7 mm, about the accuracy of a day's solution."""

SPAN_MARGIN_YR = 1 / 365.25
"""Spans are often given in whole days."""

EXTRAPOLATION_YR = 2.0
"""Every catalogue is used after its data end. By this time a quarter of its stations has jumped."""

AGREEMENT_M = 0.02
"""Two sound catalogues agree within this, beyond what their ages explain."""

SAME_SITE_M = 100.0
"""Entries further apart are different stations. Header positions are better than this."""


def choose(
    name: str, candidates: list[Candidate], domes: str, near_m: Floats | None, notes: Notes
) -> Candidate | None:
    """The best entry for the station; None, with a warning, if no entry is surely its own."""
    candidates = _nearby(_identified(name, candidates, domes, notes), near_m)
    if unbroken := [c for c in candidates if not c.continuity.parted_by]:
        return _best(name, unbroken, notes)
    if candidates:
        nearest = min(candidates, key=lambda c: c.gap_yr)
        notes.warn(
            f"{name}: {nearest.continuity.parted_by}, and {nearest.source} has no solution on the "
            "data's side of it, so its coordinates are not used; give a catalogue of that date",
            code="coordinates-discontinuity",
            station=name,
        )
    return None


def report(chosen: Mapping[str, Candidate], datasets: Sequence[xr.Dataset], notes: Notes) -> None:
    _report_doubts(chosen, notes)
    _report_assumptions(chosen.values(), datasets, notes)
    _report_frames(chosen, notes)


def _identified(
    name: str, candidates: list[Candidate], domes: str, notes: Notes
) -> list[Candidate]:
    """Those that the long name and the DOMES number do not rule out."""
    if LONG_NAME.fullmatch(name.upper()):
        other = candidates[0]
        candidates = [c for c in candidates if not _other_long_name(c.solution.name, name.upper())]
        if not candidates:
            notes.warn(
                f"{name}: {_label(other)} is another station, so not used",
                code="station-mismatch",
                station=name,
            )
            return []
    domes = domes.strip().upper()
    if not DOMES.fullmatch(domes):
        return candidates
    if fitting := [c for c in candidates if c.solution.domes in (domes, "")]:
        return fitting
    # The first five digits name the site, and the rest one of its marks.
    same_site = [c for c in candidates if c.solution.domes[:5] == domes[:5]]
    other = (same_site or candidates)[0]
    outcome = "check that it is the same mark" if same_site else "another station, so not used"
    notes.warn(
        f"{name}: its DOMES number is {domes} in the header but {other.solution.domes} in "
        f"{other.source}; {outcome}",
        code="station-mismatch",
        station=name,
    )
    return same_site


def _other_long_name(listed: str, asked: str) -> bool:
    """Of nine characters, the sixth counts the receivers on one mark."""
    return bool(LONG_NAME.fullmatch(listed)) and listed[:5] + listed[6:] != asked[:5] + asked[6:]


def _nearby(candidates: list[Candidate], near_m: Floats | None) -> list[Candidate]:
    """A header position chooses among namesakes, but is too unreliable to rule out all."""
    if near_m is None:
        return candidates
    near = [c for c in candidates if np.linalg.norm(c.position_m - near_m) < SAME_SITE_M]
    return near or candidates


def _best(name: str, candidates: list[Candidate], notes: Notes) -> Candidate | None:
    """The candidate that should be the most accurate; None if they are of different stations."""
    candidates = [c for c in candidates if c.solution.estimated] or candidates
    best, *rivals = sorted(_current(candidates), key=_rank)
    for rival in rivals:
        distance_m = float(np.linalg.norm(_in_frame_of(best, rival) - best.position_m))
        if distance_m <= AGREEMENT_M + 2 * (rival.expected_error_m + best.expected_error_m):
            continue
        both = f"{_label(best)} and {_label(rival)}"
        numbers = {best.solution.domes, rival.solution.domes} - {""}
        if distance_m > SAME_SITE_M or (len(numbers) > 1 and rival.gap_yr <= best.gap_yr):
            notes.warn(
                f"{name}: two stations have this name, {distance_m:.2f} m apart: {both}; neither "
                "is used; put the DOMES number in the header's MARKER NUMBER, or remove one",
                code="name-ambiguous",
                station=name,
            )
            return None
        notes.warn(
            f"{name}: {both} disagree by {distance_m:.3f} m; the first is used",
            code="coordinates-disagree",
            station=name,
        )
    return best


def _in_frame_of(best: Candidate, rival: Candidate) -> Floats:
    if frame_family(best.frame) != frame_family(rival.frame):
        with suppress(transformations.NoTransformation):
            given = rival.position_m, rival.frame, best.frame, best.time
            return transformations.transform(*given).position_m
    return rival.position_m


def _rank(c: Candidate) -> tuple:
    """Without spans the latest solution is the likeliest; the rest only makes the order total."""
    number = int(c.solution.number) if c.solution.number.isdecimal() else 0
    # A fiducial that one solution adjusted has that solution's errors, whatever its sigmas say.
    quality = c.solution.was_fiducial, c.expected_error_m, not c.covariance_m2.any()
    return *quality, c.source, -number, *c.position_m


def _current(candidates: list[Candidate]) -> list[Candidate]:
    """Of each mark's solutions in one file, those whose span and epoch are nearest."""
    marks = defaultdict(list)
    for candidate in candidates:
        solution = candidate.solution
        marks[id(candidate.catalogue), solution.name, solution.domes, solution.point].append(
            candidate
        )

    def remoteness(c: Candidate) -> tuple[float, bool, float]:
        # At the instant where two spans meet, the later one holds.
        return c.gap_yr, bool(c.time >= c.solution.end), c.expected_error_m

    current = []
    for solutions in marks.values():
        nearest = min(map(remoteness, solutions))
        current += [c for c in solutions if remoteness(c) == nearest]
    return current


def _label(candidate: Candidate) -> str:
    return f"{candidate.solution.domes or candidate.solution.name} in {candidate.source}"


def _report_doubts(chosen: Mapping[str, Candidate], notes: Notes) -> None:
    """One line for each doubt, with all the stations that it concerns."""
    stations = defaultdict(list)
    for name, candidate in chosen.items():
        for doubt in doubts(candidate):
            stations[doubt].append(name)
    for doubt, names in stations.items():
        notes.warn(f"{', '.join(names)}: {doubt}", code="coordinates-doubtful", station=sole(names))


def doubts(c: Candidate) -> Iterable[str]:
    date = np.datetime_as_string(c.time, "D")
    if not c.solution.estimated:
        yield f"the coordinates in {c.source} have no flag, so they are a priori, not estimated"
    if c.solution.was_fiducial:
        yield (
            f"{c.source} has the coordinates as one solution adjusted them from another "
            "catalogue's; give that catalogue too, and it is used instead"
        )
    if not c.moves and transformations.is_plate_fixed(c.frame):
        return  # The transformation moves it with its plate.
    if not c.moves and c.age_yr > STALE_YR:
        yield (
            f"{c.source} has no velocities and its epoch is {c.age_yr:.1f} years from {date}; the "
            "result is at that epoch at best, as plates move by centimetres a year; give a "
            "catalogue with velocities or of that date"
        )
    elif c.moves and _outlasts_catalogue(c):
        if c.unwatched_yr > EXTRAPOLATION_YR:
            yield (
                f"no solution's span in {c.source} covers {date}, which is "
                f"{_beyond_catalogue_yr(c):.0f} years after its data end; the sigmas are widened, "
                "but a large jump since would be missed; give a newer catalogue or its current "
                "list of discontinuities"
            )
    elif c.unwatched_yr > (SPAN_MARGIN_YR if c.moves else STALE_YR):
        yield (
            f"no solution's span in {c.source} covers {date}; the nearest is used, and a jump "
            "since or before it would be missed"
        )
    if c.post_seismic_doubt:
        yield c.post_seismic_doubt


def _beyond_catalogue_yr(c: Candidate) -> float:
    return years_outside(c.time, NO_TIME, np.fmax.reduce(c.catalogue.variables["end"].values))


def _outlasts_catalogue(c: Candidate) -> bool:
    """Whether the span ends before the date only because the catalogue or its list does."""
    is_listed = not np.isnat(c.continuity.unbroken_until)
    is_last = _beyond_catalogue_yr(c) > max(0, c.gap_yr - STALE_YR)
    return bool(c.time > c.solution.end) and (is_listed or is_last)


def _report_assumptions(
    chosen: Iterable[Candidate], datasets: Sequence[xr.Dataset], notes: Notes
) -> None:
    for c in chosen:
        if np.isnat(c.solution.epoch):
            notes.remark(
                f"{c.source}: coordinates without an epoch are taken as those of the date",
                code="coordinates-assumed",
            )
        elif not c.moves and c.age_yr > STALE_YR and transformations.is_plate_fixed(c.frame):
            notes.remark(
                f"{c.source}: without velocities, stations stand still in {c.frame}",
                code="coordinates-assumed",
            )
        elif c.moves and lacks_terms(c.catalogue, datasets):
            notes.remark(
                f"{c.source}: stations near great earthquakes also need the post-seismic terms "
                f"of {c.frame}, which were not given",
                code="coordinates-assumed",
            )


def _report_frames(chosen: Mapping[str, Candidate], notes: Notes) -> None:
    families = defaultdict(list)
    for name, candidate in chosen.items():
        families[frame_family(candidate.frame)].append(name)
    if len(families) < 2 or UNKNOWN_FRAME not in families:
        return
    parts = "; ".join(f"{family}: {', '.join(names)}" for family, names in sorted(families.items()))
    notes.remark(
        f"not every catalogue names its frame ({parts}); they are taken as one",
        code="frame-assumed",
    )
