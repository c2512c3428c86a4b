"""Propagation of catalogue coordinates from their reference epoch to the date of the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME, Solution, frame_family
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.timescales import YEAR
from strf_plugin.wording import site_key, standard_name

PLATE_SPEED_M_YR = 0.03
"""Typical of a station in the ITRF: the error of leaving out its velocity."""

EXTRAPOLATION_M_YR = 0.003
"""Typical growth of the error outside a solution's span, from its velocity and unknown jumps."""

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
    foreign_terms: str
    """A file whose post-seismic terms for this station belong to another frame."""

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
    still = Candidate(solution, catalogue, time, solution.position, solution.covariance[:3, :3], "")
    if not still.moves:
        # The coordinates of a day or a week already hold the deformation up to then.
        return still
    step = np.hstack([np.eye(3), np.eye(3) * ((time - solution.epoch) / YEAR)])
    deformation_m, foreign = _post_seismic(solution, catalogue, others, time)
    return replace(
        still,
        position_m=step @ np.concatenate([solution.position, solution.velocity]) + deformation_m,
        covariance_m2=step @ solution.covariance @ step.T,
        foreign_terms=foreign,
    )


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


def _post_seismic(
    solution: Solution, catalogue: xr.Dataset, others: Sequence[xr.Dataset], time: np.datetime64
) -> tuple[Floats, str]:
    """The ECEF deformation, and the name of a file whose terms could not be used.

    The terms are fitted together with the positions and velocities of one ITRF, and mean nothing
    beside those of another. They are taken from one file only, the catalogue's own if it has any.
    """
    foreign = ""
    separate = [dataset for dataset in others if not dataset.sizes.get("solution")]
    for dataset in [catalogue] if catalogue.sizes.get("term") else separate:
        if not dataset.sizes.get("term"):
            continue
        domes = dataset["term_domes"].values
        same_mark = (domes == solution.domes) | (domes == "") | (not solution.domes)
        same_name = dataset["term_station"].values == site_key(solution.name)
        chosen = same_name & same_mark & (dataset["term_time"].values < time)
        if chosen.any() and frames_agree(dataset, catalogue):
            local_m = _deformation_m(dataset.isel(term=chosen), time)
            return local_m @ enu_axes(solution.position), ""
        if chosen.any():
            foreign = dataset.attrs["filename"]
    return np.zeros(3), foreign


def _deformation_m(terms: xr.Dataset, time: np.datetime64) -> Floats:
    """East, north and up: the sum of A log(1 + Δt/τ) and A (1 − exp(−Δt/τ)), as in ITRF2014."""
    elapsed = (time - terms["term_time"].values) / YEAR / terms["term_relaxation"].values
    shape = np.where(terms["term_logarithmic"].values, np.log1p(elapsed), -np.expm1(-elapsed))
    sizes_m = terms["term_amplitude"].values * shape
    return np.bincount(terms["term_axis"].values, sizes_m, minlength=3).astype(float)
