"""Post-seismic terms, which are fitted with one catalogue and mean nothing beside another."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME, Solution, frame_family
from strf_plugin.formats.fields import NO_TIME
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.timescales import YEAR
from strf_plugin.wording import site_key

FRAMES_WITH_TERMS = ("ITRF2014", "ITRF2020")
"""Earlier frames follow an earthquake with a chain of straight pieces instead."""

SAME_RELEASE_YR = 0.5
"""Files of one release end their data together, and the ITRF's updates are a year apart."""

EARTHQUAKE_JUMP_M = 0.05
"""Horizontal. A change of antenna moves a station by less."""


def lacks_terms(catalogue: xr.Dataset, others: Sequence[xr.Dataset]) -> bool:
    """Whether its frame has post-seismic terms, and none of the files holds them."""
    return (
        frame_family(catalogue.attrs["frame"]) in FRAMES_WITH_TERMS
        and not catalogue.attrs.get("is_linear")
        and not any(_belong(terms, catalogue) for terms in _files(catalogue, others))
    )


def deformation(
    solution: Solution, catalogue: xr.Dataset, others: Sequence[xr.Dataset], time: np.datetime64
) -> tuple[Floats, str]:
    """In ECEF, from one file only; and what the user must be warned of."""
    source, frame = catalogue.attrs["filename"], catalogue.attrs["frame"]
    files = _files(catalogue, others)
    if own := [terms for terms in files if _belong(terms, catalogue)]:
        nearest = min(own, key=lambda terms: np.nan_to_num(_apart_yr(terms, catalogue)))
        # A release may spread its terms over several files.
        for terms in [nearest, *(t for t in own if not _apart_yr(t, catalogue) > SAME_RELEASE_YR)]:
            if (rows := _rows(terms, solution, time)).any():
                doubt = (
                    f"the post-seismic terms in {terms.attrs['filename']} are applied, but seem to "
                    f"be of another release than {source}; give that release's own terms"
                ) * (_apart_yr(terms, catalogue) > SAME_RELEASE_YR)
                return _local_m(terms.isel(term=rows), time) @ enu_axes(solution.position), doubt
        return np.zeros(3), ""
    for terms in files:
        if _rows(terms, solution, time).any():
            return np.zeros(3), (
                f"the post-seismic terms in {terms.attrs['filename']} ({terms.attrs['frame']}) "
                f"seem to belong to another frame than {source} ({frame}) and are not applied; "
                "give the catalogue's own terms if it has any, with the frame in the file's name"
            )
    if lacks_terms(catalogue, others) and _was_shaken(solution, catalogue):
        return np.zeros(3), (
            f"{source} shows the jump of an earthquake, so its coordinates may be decimetres off "
            f"without the post-seismic terms of {frame}; give that file too"
        )
    return np.zeros(3), ""


def _files(catalogue: xr.Dataset, others: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    if catalogue.sizes.get("term"):
        return [catalogue]
    return [ds for ds in others if ds.sizes.get("term") and not ds.sizes.get("solution")]


def _belong(terms: xr.Dataset, catalogue: xr.Dataset) -> bool:
    if terms is catalogue:
        return True
    theirs, ours = (frame_family(ds.attrs["frame"]) for ds in (terms, catalogue))
    if catalogue.attrs.get("is_linear") or ours not in (*FRAMES_WITH_TERMS, UNKNOWN_FRAME):
        return False
    if UNKNOWN_FRAME not in (theirs, ours):
        return theirs == ours
    # The IGS keeps one file of terms up to date for its cumulative solution.
    is_igs_pair = terms.attrs["filename"].lower().startswith("psd_igs.") and re.match(
        r"IGS0OPSSNX|IGS\d\dP", catalogue.attrs["filename"], re.IGNORECASE
    )
    return bool(is_igs_pair) or _apart_yr(terms, catalogue) <= SAME_RELEASE_YR


def _apart_yr(terms: xr.Dataset, catalogue: xr.Dataset) -> float:
    """Between the ends of their data; NaN if one does not tell."""
    theirs, ours = (ds.attrs.get("data_end", NO_TIME) for ds in (terms, catalogue))
    return abs(float((theirs - ours) / YEAR))


def _rows(terms: xr.Dataset, solution: Solution, time: np.datetime64) -> np.ndarray:
    station, domes, quake = (
        terms.variables[f"term_{name}"].values for name in ("station", "domes", "time")
    )
    same_mark = (domes == solution.domes) | (domes == "") | (not solution.domes)
    return (station == site_key(solution.name)) & same_mark & (quake < time)


def _was_shaken(solution: Solution, catalogue: xr.Dataset) -> bool:
    """Whether an earlier solution of the mark ended far from where this one then was."""
    name, domes, end, epoch, position, velocity = (
        catalogue.variables[key].values
        for key in ("name", "domes", "end", "epoch", "position", "velocity")
    )
    rows = (name == solution.name) & (domes == solution.domes) & (end < solution.end)
    years = (end[rows] - epoch[rows]) / YEAR
    jumps_m = position[rows] - solution.position
    jumps_m += (velocity[rows] - solution.velocity) * years[:, None]
    east, north, _ = enu_axes(solution.position) @ jumps_m.T
    return bool((np.hypot(east, north) > EARTHQUAKE_JUMP_M).any())


def _local_m(terms: xr.Dataset, time: np.datetime64) -> Floats:
    """East, north and up: the sum of A log(1 + Δt/τ) and A (1 − exp(−Δt/τ)), as in ITRF2014."""
    elapsed = (time - terms["term_time"].values) / YEAR / terms["term_relaxation"].values
    shape = np.where(terms["term_logarithmic"].values, np.log1p(elapsed), -np.expm1(-elapsed))
    sizes_m = terms["term_amplitude"].values * shape
    return np.bincount(terms["term_axis"].values, sizes_m, minlength=3).astype(float)
