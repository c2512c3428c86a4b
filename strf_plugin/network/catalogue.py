"""The coordinates of the fiducial stations at the date of the data, from any catalogues."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.formats.solutions import DOMES, UNKNOWN_FRAME, frame_family, short_name
from strf_plugin.models.spherical import enu_axes
from strf_plugin.network.antennas import split_antenna_type
from strf_plugin.network.station_motion import (
    Candidate,
    frames_agree,
    move,
    solutions_of,
    years_outside,
)

STALE_YR = 0.25
"""In this time a typical station moves by 7 mm, about the accuracy of a day's solution."""

SPAN_MARGIN_YR = 1 / 365.25
"""Spans are often given in whole days."""

AGREEMENT_M = 0.02
"""Two sound catalogues agree within this, beyond what their ages explain."""

SAME_SITE_M = 100.0
"""Entries further apart are different stations. Header positions are better than this."""

SAME_ECCENTRICITY_M = 0.001
"""Headers and site logs round the antenna height differently."""

POLE_REACH = np.timedelta64(10, "D")
"""The pole moves by under 0.04 arcseconds in this time, which is about 1 mm of pole tide."""


@dataclass(frozen=True)
class StationPosition:
    """A station's marker at one time, and the equipment that its catalogue lists for then."""

    position_m: Floats
    covariance_m2: Floats
    """(3, 3); zeros if the catalogue gives none."""
    velocity_m_yr: Floats | None
    frame: str
    """As the catalogue names it, or ``unknown``."""
    source: str
    antenna_type: str | None = None
    antenna_delta_m: tuple[float, float, float] | None = None
    """Height, east and north."""

    def compare_antenna(
        self, station: str, antenna_type: str, antenna_delta_m: Sequence[float], notes: Notes
    ) -> None:
        """Warn if an observation header describes another antenna or eccentricity."""
        if self.antenna_type is not None:
            ours, theirs = (
                f"{model} {radome or 'NONE'}"
                for model, radome in map(split_antenna_type, (antenna_type, self.antenna_type))
            )
            if ours != theirs:
                notes.warn(
                    f"{station}: the header has antenna {ours} but {self.source} has {theirs}; the "
                    "header's is used, and the coordinates may not hold for it"
                )
        if self.antenna_delta_m is not None:
            difference_m = np.abs(np.subtract(antenna_delta_m, self.antenna_delta_m)).max()
            if difference_m > SAME_ECCENTRICITY_M:
                ours, theirs = (
                    ", ".join(f"{value:.4f}" for value in delta_m)
                    for delta_m in (antenna_delta_m, self.antenna_delta_m)
                )
                notes.warn(
                    f"{station}: the antenna's height, east and north are {ours} m in the header "
                    f"but {theirs} m in {self.source}; the header's are used; check the site log"
                )


@dataclass(frozen=True)
class Catalogue:
    """Coordinates, velocities, post-seismic terms and the pole, from files in any order."""

    _datasets: tuple[xr.Dataset, ...]
    stations: tuple[str, ...]

    @classmethod
    def build(cls, datasets: Sequence[xr.Dataset], notes: Notes) -> "Catalogue":
        """From what the SINEX, SSC, CRD, VEL, ERP and coordinate table readers return."""
        ordered = tuple(sorted(datasets, key=lambda dataset: dataset.attrs["filename"]))
        crds = [dataset for dataset in ordered if dataset.attrs["format"] == "CRD"]
        for dataset in ordered:
            if dataset.attrs["format"] == "VEL" and not any(frames_agree(dataset, c) for c in crds):
                notes.warn(
                    f"{dataset.attrs['filename']}: not used, as velocities need a CRD file in "
                    f"their frame ({dataset.attrs['frame']})"
                )
        names = {name for ds in _with_positions(ordered) for name in ds["station"].values.tolist()}
        return cls(ordered, tuple(sorted(names)))

    def __contains__(self, name: str) -> bool:
        return short_name(name) in self.stations

    def without(self, names: Iterable[str]) -> "Catalogue":
        dropped = {short_name(name) for name in ([names] if isinstance(names, str) else names)}
        return replace(self, stations=tuple(name for name in self.stations if name not in dropped))

    def locate(
        self,
        names: Iterable[str],
        time: np.datetime64,
        notes: Notes,
        *,
        domes: Mapping[str, str] | None = None,
        near_m: Mapping[str, Floats | None] | None = None,
    ) -> dict[str, StationPosition]:
        """The stations that the catalogues hold beyond doubt, moved to ``time``.

        ``domes`` (marker numbers) and ``near_m`` (header positions) tell apart the stations that
        share a name. Both, and the result, are keyed as ``names`` are written.
        """
        chosen = {}
        for name in sorted(name for name in set(names) if name in self):
            candidates = self._candidates(short_name(name), np.datetime64(time, "ns"))
            candidates = _identified(name, candidates, (domes or {}).get(name) or "", notes)
            candidates = _nearby(candidates, (near_m or {}).get(name))
            if candidates and (best := _best(name, candidates, notes)):
                chosen[name] = best
        _report_doubts(chosen, notes)
        _report_frames(chosen, notes)
        return {name: _station_position(candidate) for name, candidate in chosen.items()}

    def polar_motion_rad(self, time: np.datetime64) -> tuple[float, float] | None:
        """The pole's x and y; None if no file has it near that time."""
        poles = [dataset for dataset in self._datasets if dataset.sizes.get("pole")]
        if not poles:
            return None
        times, x, y = (
            np.concatenate([dataset[name].values for dataset in poles])
            for name in ("pole_time", "pole_x", "pole_y")
        )
        near = np.flatnonzero(np.abs(times - time) <= POLE_REACH)
        if not near.size:
            return None
        near = near[np.argsort(times[near], kind="stable")]
        offsets = (times[near] - time) / POLE_REACH
        return float(np.interp(0, offsets, x[near])), float(np.interp(0, offsets, y[near]))

    def _candidates(self, station: str, time: np.datetime64) -> list[Candidate]:
        return [
            move(solution, dataset, self._datasets, time)
            for dataset in _with_positions(self._datasets)
            for solution in solutions_of(dataset, station)
        ]


def _with_positions(datasets: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    return [ds for ds in datasets if ds.sizes.get("solution") and ds.attrs["format"] != "VEL"]


def _identified(
    name: str, candidates: list[Candidate], domes: str, notes: Notes
) -> list[Candidate]:
    """Those that the long name and the DOMES number do not rule out."""
    if len(name) == 9:
        candidates = [c for c in candidates if c.solution.name == name.upper()] or candidates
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
        f"{other.source}; {outcome}"
    )
    return same_site


def _nearby(candidates: list[Candidate], near_m: Floats | None) -> list[Candidate]:
    """A header position chooses among namesakes, but is too unreliable to rule out all."""
    if near_m is None:
        return candidates
    near = [c for c in candidates if np.linalg.norm(c.position_m - near_m) < SAME_SITE_M]
    return near or candidates


def _best(name: str, candidates: list[Candidate], notes: Notes) -> Candidate | None:
    """The candidate that should be the most accurate; None if they are of different stations."""
    candidates = [c for c in candidates if c.solution.estimated] or candidates
    best, *rivals = sorted(
        _current(candidates),
        key=lambda c: (c.expected_error_m, not c.covariance_m2.any(), c.source, *c.position_m),
    )
    for rival in rivals:
        distance_m = float(np.linalg.norm(rival.position_m - best.position_m))
        if distance_m <= AGREEMENT_M + 2 * (rival.expected_error_m + best.expected_error_m):
            continue
        both = f"{_label(best)} and {_label(rival)}"
        numbers = {best.solution.domes, rival.solution.domes} - {""}
        if distance_m > SAME_SITE_M or (len(numbers) > 1 and rival.gap_yr <= best.gap_yr):
            notes.warn(
                f"{name}: two stations have this name, {distance_m:.2f} m apart: {both}; neither "
                "is used; put the DOMES number in the header's MARKER NUMBER, or remove one"
            )
            return None
        notes.warn(f"{name}: {both} disagree by {distance_m:.3f} m; the first is used")
    return best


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
        for doubt in _doubts(candidate):
            stations[doubt].append(name)
    for doubt, names in stations.items():
        notes.warn(f"{', '.join(names)}: {doubt}")


def _doubts(c: Candidate) -> Iterable[str]:
    date = np.datetime_as_string(c.time, "D")
    if not c.solution.estimated:
        yield f"the coordinates in {c.source} have no flag, so they are a priori, not estimated"
    if not c.moves and c.age_yr > STALE_YR:
        yield (
            f"{c.source} has no velocities and its epoch is {c.age_yr:.1f} years from {date}; the "
            "result is at that epoch at best, as plates move by centimetres a year; give a "
            "catalogue with velocities or of that date"
        )
    elif c.gap_yr > (SPAN_MARGIN_YR if c.moves else STALE_YR):
        yield (
            f"no solution's span in {c.source} covers {date}; the nearest is used, and a jump "
            "since or before it would be missed"
        )
    if c.foreign_terms:
        yield (
            f"the post-seismic terms in {c.foreign_terms} belong to another frame than "
            f"{c.source} ({c.frame}) and are not applied; give that frame's own terms"
        )


def _report_frames(chosen: Mapping[str, Candidate], notes: Notes) -> None:
    families = defaultdict(list)
    for name, candidate in chosen.items():
        families[frame_family(candidate.frame)].append(name)
    if len(families) < 2:
        return
    parts = "; ".join(f"{family}: {', '.join(names)}" for family, names in sorted(families.items()))
    if len(families.keys() - {UNKNOWN_FRAME}) > 1:
        notes.warn(
            f"the coordinates are in different frames ({parts}) and are not transformed; "
            "give catalogues of one frame"
        )
    else:
        notes.remark(f"not every catalogue names its frame ({parts}); they are taken as one")


def _station_position(c: Candidate) -> StationPosition:
    antenna, eccentricity = _in_force(c, "antenna"), _in_force(c, "eccentricity")
    antenna_type = str(antenna["type"]) if antenna else ""
    return StationPosition(
        c.position_m.copy(),
        c.covariance_m2.copy(),
        c.solution.velocity.copy() if c.moves else None,
        c.frame,
        c.source,
        antenna_type if antenna_type.strip("- ") else None,
        _height_east_north_m(eccentricity, c.position_m) if eccentricity else None,
    )


def _in_force(c: Candidate, table: str) -> dict:
    """The row of a SINEX equipment table that is nearest in time; empty if there is none."""
    columns = {
        str(name).removeprefix(f"{table}_"): variable.values
        for name, variable in c.catalogue.variables.items()
        if variable.dims == (table,)
    }
    if not columns:
        return {}
    ours = (columns["station"] == c.solution.name) & (columns["point"] == c.solution.point)
    rows = [{name: values[row] for name, values in columns.items()} for row in np.flatnonzero(ours)]
    return min(rows[::-1], key=lambda r: years_outside(c.time, r["start"], r["end"]), default={})


def _height_east_north_m(row: dict, position_m: Floats) -> tuple[float, float, float]:
    values = [row["first"], row["second"], row["third"]]
    east, north, up = enu_axes(position_m) @ values if row["axes"] == "XYZ" else values[::-1]
    return float(up), float(east), float(north)
