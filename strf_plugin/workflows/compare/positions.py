"""Other people's positions of the mobile, brought to the result's epoch and frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats
from strf_plugin.errors import Notes
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.formats.fields import NO_TIME
from strf_plugin.frame import transformations
from strf_plugin.frame.catalogue import matching as station_choice
from strf_plugin.frame.catalogue.propagation import PLATE_SPEED_M_YR, move, solutions_of
from strf_plugin.models.timescales import YEAR
from strf_plugin.wording import match_stations

NEGLIGIBLE_YR = 0.001 / PLATE_SPEED_M_YR
"""In this time, twelve days, a typical station moves by a millimetre."""

LENT_SIGMA_M_YR = 0.001
"""The error of a velocity that is taken from another solution, in another ITRF perhaps."""

QUALITIES = {1: "fixed", 6: "PPP", 2: "float", 4: "differential code", 3: "SBAS", 5: "code"}
"""RTKLIB's kinds of solution, best first."""

LEAST_SHARE = 0.1
"""A better kind of solution stands for a series only if it has this share of the epochs."""

MOVING_M, MOVING_SIGMAS = 1.0, 10.0
"""A series that scatters by more than both is probably not of a static station."""


@dataclass(frozen=True)
class Estimate:
    """A position of the mobile."""

    name: str
    position_m: Floats
    covariance_m2: Floats
    """Zeros if its source gives none."""
    frame: str
    """As its source states it, before any transformation."""
    epoch: np.datetime64
    """Likewise; NaT if it states none."""
    steps: tuple[str, ...] = ()
    """What it is, and what was done to it."""
    velocity_m_yr: Floats | None = None
    """If given, the position has been moved to the result's epoch by it."""
    aligned: bool = True
    """False if a difference of epoch or frame is known to be left in it."""
    fixed: Flags | None = None
    """Of a trajectory, whose position and covariance then have a row for each epoch."""

    def noting(self, step: str) -> "Estimate":
        return replace(self, steps=(*self.steps, step))


def from_result(result: xr.Dataset, name: str) -> Estimate:
    return Estimate(
        name,
        result["position"].values,
        result["covariance"].values,
        str(result.attrs.get("frame", UNKNOWN_FRAME)),
        np.datetime64(str(result.attrs.get("epoch", NO_TIME)), "ns"),
    )


def from_catalogue(
    catalogue: xr.Dataset, others: Sequence[xr.Dataset], ours: Estimate, domes: str, notes: Notes
) -> Estimate | None:
    """``others`` may hold its velocities and post-seismic terms."""
    source = catalogue.attrs["filename"]
    solutions = solutions_of(catalogue, ours.name)
    if not solutions:
        # Other programs, and results of 0.1.0, have only four characters of a name.
        listed = np.unique(catalogue["station"].values).tolist()
        longer = [name for name in listed if match_stations([ours.name], [name])]
        if len(alike := [*match_stations(listed, [ours.name]), *longer]) == 1:
            notes.warn(
                f"{alike[0]} in {source} is taken to be {ours.name}.",
                code="comparison-matched",
                station=ours.name,
            )
            solutions = solutions_of(catalogue, alike[0])
    candidates = [move(one, catalogue, others, ours.epoch) for one in solutions]
    if not candidates:
        notes.warn(
            f"{source} does not hold {ours.name}.", code="nothing-in-common", station=ours.name
        )
        return None
    if not (best := station_choice.choose(ours.name, candidates, domes, ours.position_m, notes)):
        return None
    epoch = best.solution.epoch
    if best.moves and np.isnat(ours.epoch):
        solution = best.solution
        return Estimate(source, solution.position, solution.covariance[:3, :3], best.frame, epoch)
    # Coordinates without a velocity are judged at their own epoch; `align` speaks of the gap.
    judged = best if best.moves or np.isnat(epoch) else replace(best, time=epoch)
    station_choice.report({ours.name: judged}, others, notes)
    found = Estimate(source, best.position_m, best.covariance_m2, best.frame, epoch)
    if not best.moves:
        return found
    moved = found.noting(f"moved by its velocity over {(ours.epoch - epoch) / YEAR:+.2f} years")
    return replace(moved, velocity_m_yr=best.solution.velocity)


def is_static(series: xr.Dataset) -> bool:
    return "static" in series.attrs.get("mode", "")


def from_pos(series: xr.Dataset, notes: Notes) -> Estimate:
    """The converged end of a static solution, or the mean of a series."""
    name, quality = series.attrs["filename"], series["quality"].values
    frame, time = series.attrs.get("frame", UNKNOWN_FRAME), series["time"].values
    position_m, covariance_m2 = series["position"].values, series["covariance"].values
    epoch = time[0] + (time[-1] - time[0]) // 2
    if is_static(series) or len(time) == 1:
        # The filter falls back on code where the phase fails, and may have run backwards.
        rows = np.flatnonzero(np.isin(quality, (1, 2, 6)))
        ends = rows[[-1, 0]] if len(rows) else np.array([-1, 0])
        end = min(ends, key=lambda row: np.trace(covariance_m2[row]))
        step = f"static solution, {QUALITIES.get(quality[end], 'of unknown quality')}"
        return Estimate(name, position_m[end], covariance_m2[end], frame, epoch, (step,))
    kind = next((q for q in QUALITIES if (quality == q).mean() >= LEAST_SHARE), quality[-1])
    position_m, covariance_m2 = position_m[quality == kind], covariance_m2[quality == kind]
    scatter_m2, formal_m2 = np.cov(position_m.T, bias=True), covariance_m2.mean(axis=0)
    scatter_m, count = np.sqrt(np.trace(scatter_m2)), len(position_m)
    if scatter_m > max(MOVING_M, MOVING_SIGMAS * np.sqrt(np.trace(formal_m2))):
        notes.warn(
            f"{name}: its positions scatter by {scatter_m:.1f} m. Did the receiver move?",
            code="other-solution-moves",
        )
    step = f"mean of {count} {QUALITIES.get(kind, 'other')} epochs of {len(time)}"
    # The errors of neighbouring epochs are alike, so their scatter is not divided by their number.
    covariance_m2 = scatter_m2 + formal_m2 / count
    return Estimate(name, position_m.mean(axis=0), covariance_m2, frame, epoch, (step,))


def align(found: Sequence[Estimate], ours: Estimate, notes: Notes) -> list[Estimate]:
    """Each moved to the result's epoch in its own frame, and then transformed at that epoch."""
    found = [one if one.covariance_m2.any() else one.noting("it has no sigmas") for one in found]
    return [to_frame(_to_epoch(one, found, ours, notes), ours, notes) for one in found]


def _to_epoch(one: Estimate, found: Sequence[Estimate], ours: Estimate, notes: Notes) -> Estimate:
    years = float((ours.epoch - one.epoch) / YEAR)
    if np.isnan(years):
        return one.noting("an epoch is not stated, so they are taken as one")
    if one.velocity_m_yr is not None or abs(years) < NEGLIGIBLE_YR:
        return one
    for lender in found:
        if lender.velocity_m_yr is not None and _move_alike(lender.frame, one.frame, ours.frame):
            moved = replace(
                one,
                position_m=one.position_m + years * lender.velocity_m_yr,
                covariance_m2=one.covariance_m2 + (years * LENT_SIGMA_M_YR) ** 2 * np.eye(3),
            )
            return moved.noting(f"moved by the velocity in {lender.name} over {years:+.2f} years")
    if transformations.is_plate_fixed(one.frame):
        return one.noting(f"taken to stand still in {one.frame} over {years:+.2f} years")
    notes.warn(
        f"{one.name} is {abs(years):.2f} years from the result's epoch and has no velocity, so the "
        "difference holds the station's motion, in the ITRF some centimetres a year. Add a "
        "catalogue with its velocity.",
        code="not-aligned",
        station=ours.name,
    )
    return replace(one, aligned=False).noting(f"NOT moved over {years:+.2f} years: no velocity")


def _move_alike(lender: str, borrower: str, fallback: str) -> bool:
    """Velocities differ by under a millimetre a year between the recent ITRFs."""
    first, second = transformations.family(lender), transformations.family(borrower)
    second = transformations.family(fallback) if second == UNKNOWN_FRAME else second
    recent = first.startswith("ITRF2") and second.startswith("ITRF2")
    if transformations.is_plate_fixed(first) or transformations.is_plate_fixed(second):
        return first == second
    return recent or first == second or UNKNOWN_FRAME in (first, second)


def to_frame(one: Estimate, ours: Estimate, notes: Notes) -> Estimate:
    source, target = transformations.family(one.frame), transformations.family(ours.frame)
    if one.frame == ours.frame != UNKNOWN_FRAME:
        return one
    if UNKNOWN_FRAME in (source, target):
        return one.noting("a frame is not stated, so they are taken as one")
    if source == target:
        return one.noting(f"{one.frame} and {ours.frame} both count as {target}")
    position_m = one.position_m.copy()
    known = np.isfinite(position_m).all(axis=-1)
    known_m = position_m[known]
    try:
        new = transformations.transform(known_m, source, target, ours.epoch)
    except transformations.NoTransformation as reason:
        notes.warn(
            f"{one.name} is in {one.frame} and the result in {ours.frame}. It is not transformed, "
            f"so the difference holds that of the frames: {reason}.",
            code="not-aligned",
            station=ours.name,
        )
        return replace(one, aligned=False).noting(f"NOT transformed to {ours.frame}")
    if new.realisation:
        one = one.noting(new.realisation)
    if not new.operation:
        return one
    shift_mm = 1e3 * np.linalg.norm(new.position_m - known_m, axis=1).mean()
    step = f"transformed by {shift_mm:.1f} mm with EPSG's {new.operation}"
    position_m[known] = new.position_m
    return replace(one, position_m=position_m).noting(step)
