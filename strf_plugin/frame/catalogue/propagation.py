"""Propagation of catalogue coordinates from their reference epoch to the date of the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME, Solution, frame_family
from strf_plugin.formats.fields import NO_TIME
from strf_plugin.frame.catalogue.discontinuities import Continuity, continuity
from strf_plugin.frame.catalogue.post_seismic import deformation
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.timescales import YEAR
from strf_plugin.wording import site_key, standard_name

PLATE_SPEED_M_YR = 0.03
"""Typical of a station in the ITRF: the error of leaving out its velocity."""

EXTRAPOLATION_M_YR = 0.003
"""Typical growth of the error outside a solution's span, from its velocity and unknown jumps."""

JUMPS_PER_YR = 0.15
"""Antenna changes and earthquakes break a permanent station's series about every seven years."""

JUMP_M = np.array([0.005, 0.005, 0.010])
"""East, north and up: the usual size of such a jump."""

VELOCITY_ERROR_M_YR = np.array([0.0005, 0.0005, 0.001])
"""What formal errors leave out of a velocity: coloured noise, and the drift of the frame."""

LINEAR_MODEL_M = 0.003
"""The seasonal motion that a position with a velocity leaves out."""

UNDATED_M = 0.01
"""Ranks coordinates without an epoch: after a solution of these months, before a stale one."""


@dataclass(frozen=True)
class Candidate:
    """A solution as it stands at one time."""

    solution: Solution
    catalogue: xr.Dataset
    time: np.datetime64
    position_m: Floats
    covariance_m2: Floats
    continuity: Continuity
    post_seismic_doubt: str = ""

    @property
    def source(self) -> str:
        return self.catalogue.attrs["filename"]

    @property
    def frame(self) -> str:
        return self.catalogue.attrs["frame"]

    @property
    def moves(self) -> bool:
        return bool(np.isfinite(self.solution.velocity).all() and not np.isnat(self.solution.epoch))

    @property
    def age_yr(self) -> float:
        """From the epoch of the coordinates; NaN if they have none."""
        return abs(float((self.time - self.solution.epoch) / YEAR))

    @property
    def gap_yr(self) -> float:
        return years_outside(self.time, self.solution.start, self.solution.end)

    @property
    def unwatched_yr(self) -> float:
        """The part of the gap in which a jump would be in no list."""
        until = self.continuity.unbroken_until
        if np.isnat(until):
            return self.gap_yr
        return years_outside(self.time, NO_TIME, np.fmax(until, self.solution.end))

    @property
    def expected_error_m(self) -> float:
        """A rough figure that ranks catalogues and tells whether two of them should agree."""
        if self.moves:
            return LINEAR_MODEL_M + EXTRAPOLATION_M_YR * self.gap_yr
        return UNDATED_M if np.isnan(self.age_yr) else PLATE_SPEED_M_YR * self.age_yr


def years_outside(time: np.datetime64, start: np.datetime64, end: np.datetime64) -> float:
    """How far the time lies outside a span whose NaT ends are open."""
    return float(np.nanmax([0.0, (start - time) / YEAR, (time - end) / YEAR]))


def solutions_of(catalogue: xr.Dataset, station: str) -> list[Solution]:
    """Those spelled as ``station``, else those under another name of its mark."""
    rows = np.flatnonzero(catalogue.variables["station"].values == standard_name(station))
    if not rows.size:
        rows = np.flatnonzero(catalogue.variables["site"].values == site_key(station))
    columns = {name: catalogue.variables[name].values for name in Solution.__dataclass_fields__}
    return [Solution(**{name: values[row] for name, values in columns.items()}) for row in rows]


def move(
    solution: Solution, catalogue: xr.Dataset, others: Sequence[xr.Dataset], time: np.datetime64
) -> Candidate:
    """Apply the velocity and the post-seismic terms, which may stand in other files."""
    if catalogue.attrs["format"] == "CRD":
        solution = _with_velocity(solution, catalogue, others)
    breaks = continuity(solution, others, time)
    still = Candidate(
        solution, catalogue, time, solution.position, solution.covariance[:3, :3], breaks
    )
    if not still.moves:
        # The coordinates of a day or a week already hold the deformation up to then.
        return still
    step = np.hstack([np.eye(3), np.eye(3) * ((time - solution.epoch) / YEAR)])
    deformation_m, doubt = deformation(solution, catalogue, others, time)
    return replace(
        still,
        position_m=step @ np.concatenate([solution.position, solution.velocity]) + deformation_m,
        covariance_m2=step @ solution.covariance @ step.T + _extrapolation_m2(still),
        post_seismic_doubt=doubt,
    )


def _extrapolation_m2(c: Candidate) -> Floats:
    """Outside the span, unknown jumps add up as a random walk, and the velocity's error grows."""
    if not c.gap_yr:
        return np.zeros((3, 3))
    local_m2 = JUMPS_PER_YR * c.unwatched_yr * JUMP_M**2 + (VELOCITY_ERROR_M_YR * c.gap_yr) ** 2
    axes = enu_axes(c.solution.position)
    return axes.T @ np.diag(local_m2) @ axes


def frames_agree(first: xr.Dataset, second: xr.Dataset) -> bool:
    families = {frame_family(dataset.attrs["frame"]) for dataset in (first, second)}
    return len(families - {UNKNOWN_FRAME}) < 2


def _with_velocity(solution: Solution, crd: xr.Dataset, others: Sequence[xr.Dataset]) -> Solution:
    """From a VEL file in the same frame; one with the CRD file's own name comes first."""
    files = [vel for vel in others if vel.attrs["format"] == "VEL" and frames_agree(vel, crd)]
    stem = crd.attrs["filename"].lower().rsplit(".crd", 1)[0]
    files.sort(key=lambda vel: vel.attrs["filename"].lower().rsplit(".vel", 1)[0] != stem)
    for vel in files:
        rows = [
            row
            for row in solutions_of(vel, solution.name)
            if row.name == solution.name or len(min(row.name, solution.name, key=len)) == 4
        ]
        if rows:
            row = max(
                rows, key=lambda row: (row.name == solution.name, row.number == solution.number)
            )
            covariance = solution.covariance + row.covariance
            return replace(solution, velocity=row.velocity, covariance=covariance)
    return solution
