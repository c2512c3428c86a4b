"""The position variables of a solution's mobiles, their joint covariance and their vectors."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.results.coordinates import coordinate_result
from strf_plugin.results.kinds import ResultKind
from strf_plugin.solution.repeats import Repeat
from strf_plugin.solution.solution import Mark, Solution
from strf_plugin.variables import CAMPAIGN_FORMAT_VERSION, SPHERICAL, labels, times, variable
from strf_plugin.wording import iso


def position_result(solution: Solution) -> xr.Dataset:
    """The coordinates alone, of a solution of one mobile."""
    (mark,) = solution.marks
    result = _with_fixing(_coordinates(mark), solution)
    return result.assign_attrs(mobile=mark.name, apriori_source=mark.apriori.source)


def position_variables(solution: Solution) -> xr.Dataset:
    """Along ``mobile``."""
    marks, network = solution.marks, solution.adjustment.network
    names, singles = [mark.name for mark in marks], list(map(_coordinates, marks))
    result = xr.concat(singles, "mobile", data_vars="all", coords="minimal", compat="override")
    start, end = np.array([network.time[network.epochs_at(m.point)[[0, -1]]] for m in marks]).T
    sources = [mark.apriori.source for mark in marks]
    joint_m2 = solution.covariance_m2.reshape(len(names), 3, len(names), 3)
    variables = {
        "mobile_epoch": times("mobile", start + (end - start) // 2, "middle of the mobile's data"),
        "mobile_start": times("mobile", start, "first epoch used of the mobile"),
        "mobile_end": times("mobile", end, "last epoch used of the mobile"),
        "mobile_apriori_source": labels("mobile", sources, "source of the a priori position"),
        "joint_covariance": variable(
            ("mobile", "xyz", "mobile2", "xyz2"), joint_m2, "m2", "covariance of all ECEF positions"
        ),
    }
    variables |= _vectors(result["position"].values, joint_m2) | _repeats(solution.repeats)
    result = _with_fixing(result, solution).assign(variables)
    return result.assign_coords(
        mobile=labels("mobile", names, "mobile"), mobile2=labels("mobile2", names, "second mobile")
    ).assign_attrs(kind=str(ResultKind.CAMPAIGN), format_version=CAMPAIGN_FORMAT_VERSION)


def _coordinates(mark: Mark) -> xr.Dataset:
    result = coordinate_result(mark.position_m, mark.apriori.position_m, mark.covariance_m2)
    if mark.floating:
        floating = coordinate_result(mark.floating[0], mark.apriori.position_m, mark.floating[1])
        for name in ("position", "correction", "sigma", "covariance"):
            meaning = f"{floating[name].attrs['long_name']}, with float ambiguities"
            result[f"float_{name}"] = floating[name].assign_attrs(long_name=meaning)
    return result


def _with_fixing(result: xr.Dataset, solution: Solution) -> xr.Dataset:
    survey, adjustment = solution.survey, solution.adjustment
    fixed, possible = int(adjustment.fixes.is_primary.sum()), adjustment.independent_ambiguities
    share = variable((), min(fixed / max(possible, 1), 1.0), "1", "share of the ambiguities fixed")
    return result.assign(fixed_fraction=share).assign_attrs(
        frame=survey.datum.name(adjustment.fiducials),
        epoch=iso(survey.epoch),
        ambiguities_fixed=fixed,
        ambiguities_fixable=possible,
    )


def _repeats(repeats: Sequence[Repeat]) -> dict[str, xr.Variable]:
    if not repeats:
        return {}
    every, grid = [one.occupation for one in repeats], ("occupation", "component")
    heights_m = [one.setup.delta_m[0] for one in every]
    sigma_m = [np.sqrt(np.diag(one.local_m2)) for one in repeats]
    meaning = f"position minus that of the other occupations, {SPHERICAL}"
    return {
        "occupation_mobile": labels("occupation", [one.mark for one in every], "occupied mark"),
        "occupation_start": times("occupation", [one.start for one in every], "first epoch"),
        "occupation_end": times("occupation", [one.end for one in every], "last epoch"),
        "occupation_antenna_height": variable("occupation", heights_m, "m", "antenna height"),
        "occupation_misfit": variable(grid, [one.local_m for one in repeats], "m", meaning),
        "occupation_sigma": variable(grid, sigma_m, "m", "standard deviation of the misfit"),
    }


def _vectors(positions_m: Floats, joint_m2: Floats) -> dict[str, xr.Variable]:
    vector_m = positions_m - positions_m[:, None]
    own_m2, between_m2 = np.einsum("aiaj->aij", joint_m2), joint_m2.transpose(0, 2, 1, 3)
    vector_m2 = own_m2 + own_m2[:, None] - between_m2 - between_m2.transpose(1, 0, 2, 3)
    axes = np.array([spherical_axes(position_m) for position_m in positions_m])
    local_m2 = np.einsum("aki,abij,akj->abk", axes, vector_m2, axes)
    length_m = np.linalg.norm(vector_m, axis=-1)
    along = vector_m / np.where(length_m > 0, length_m, 1.0)[..., None]
    length_m2 = np.einsum("abi,abij,abj->ab", along, vector_m2, along)
    pair = ("mobile", "mobile2")
    return {
        "vector": variable((*pair, "xyz"), vector_m, "m", "ECEF vector, mobile2 minus mobile"),
        "vector_sigma": variable(
            (*pair, "component"),
            np.sqrt(np.maximum(local_m2, 0)),
            "m",
            f"standard deviation of the vector as {SPHERICAL} at mobile",
        ),
        "vector_length": variable(pair, length_m, "m", "length of the vector"),
        "vector_length_sigma": variable(
            pair, np.sqrt(np.maximum(length_m2, 0)), "m", "standard deviation of the length"
        ),
    }
