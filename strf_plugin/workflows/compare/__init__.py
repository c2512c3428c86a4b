"""A result beside other solutions of the same station."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, SolutionError, UsageError
from strf_plugin.frame.catalogue.matching import SAME_SITE_M
from strf_plugin.inputs.reading import InputList, as_list
from strf_plugin.labels import labelled, unlabelled, whole_names
from strf_plugin.models.spherical import enu_axes, spherical_axes
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.results.parts import each_mobile
from strf_plugin.solution.survey import Progress
from strf_plugin.threads import one_blas_thread
from strf_plugin.timing.calibration_labels import of_pair
from strf_plugin.variables import FORMAT_VERSION, axis_labels, labels, variable
from strf_plugin.wording import iso
from strf_plugin.workflows.compare import time_links, trajectories
from strf_plugin.workflows.compare.clocks import clock_variables
from strf_plugin.workflows.compare.histories import open_history
from strf_plugin.workflows.compare.others import read_others
from strf_plugin.workflows.compare.positions import Estimate, align, from_result
from strf_plugin.workflows.compare.series import compare_series
from strf_plugin.workflows.compare.standard import standard_solutions
from strf_plugin.workflows.open_result import Saved, label, open_result, require_solution

SIGNIFICANT_CHI_SQUARE = 11.345
"""With three degrees of freedom, chance exceeds this once in a hundred."""


@one_blas_thread()
def compare(
    result: Saved,
    others: InputList | None = None,
    *,
    standard: bool | InputList = False,
    rtklib: bool = False,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The result minus other solutions, at its epoch and in its frame.

    Parameters
    ----------
    result
        A result of `solve`, or its netCDF file. Or CGGTTS files: their clock minus that of the
        CGGTTS files in ``others`` is then found by common view. Or a series or a combination, as
        a Dataset, a file or a store: it is set beside the catalogues and series in ``others``,
        and the Dataset also has ``rate_difference``, ``rate_sigma`` and ``scatter``.
    others
        Results, RTKLIB ``.pos``, SINEX, SSC, Bernese CRD and VEL, CSV, RINEX clock, CGGTTS and
        two-way files.
    standard
        The inputs of the result, to be solved by code point positioning, as the nearest single
        baseline and as a network, all with fixed orbits. True says that ``others`` are these.
    rtklib
        With ``standard``, also run RTKLIB's ``rnx2rtkp`` on that baseline; in kinematic mode for
        a trajectory.
    progress
        Is called with a few words before each step.

    Along ``solution`` the Dataset has ``difference`` and ``sigma`` as (Δr, rΔφ, rΔλ cos φ),
    ``difference_enu``, ``sigma_enu`` and ``significant``. Clocks lie along ``pair``.
    A trajectory is compared epoch by epoch. Of several mobiles, ``mobile`` says whose
    each solution is.
    """
    notes = Notes()
    if (history := open_history(result, notes)) is not None:
        if standard is not False or rtklib or others is None:
            raise UsageError("A series or a combination is compared with catalogues or series.")
        with notes.explaining():
            comparison = compare_series(history, as_list(others), notes)
        _pass_on_warnings(history, notes)
        notes.emit()
        return comparison.assign_attrs(notes.attributes())
    if time_links.are_tracks(result):
        if standard is not False or rtklib:
            raise UsageError("--standard and --rtklib take a result, not CGGTTS files.")
        return time_links.compare_tracks(result, others)
    if standard is True:
        others, standard = None, [] if others is None else others
    if standard is False and (rtklib or others is None):
        raise UsageError(
            "--rtklib goes with --standard and the inputs of the result."
            if rtklib
            else "Give other solutions to compare with, or --standard and the result's inputs."
        )
    result = require_solution(open_result(result), label(result))
    labels_by_name = {name: short for short, name in whole_names(result).items()}
    result = unlabelled(result)
    mobiles = [from_result(one, one.attrs.get("mobile", "MOST")) for one in each_mobile(result)]
    ours = mobiles[0]
    with notes.explaining():
        given = [] if others is None else as_list(others)
        found, clocks = read_others(result, mobiles, given, notes)
        if not isinstance(standard, bool):
            show = progress or (lambda _: None)
            usual = standard_solutions(result, mobiles, as_list(standard), rtklib, notes, show)
            found = {name: [*own, *usual.get(name, [])] for name, own in found.items()}
        if not any(found.values()) and not clocks:
            raise SolutionError("Nothing can be compared.", code="nothing-in-common")
        found = {one.name: _distinct(align(found[one.name], one, notes)) for one in mobiles}
        if kind_of(result) is ResultKind.TRAJECTORY:
            comparison = trajectories.differences(result, found[ours.name], notes)
        elif kind_of(result) is ResultKind.CAMPAIGN:
            parts = [_differences(one, found[one.name], notes) for one in mobiles]
            whose = [name for name, own in found.items() for _ in own]
            comparison = xr.concat(parts, "solution")
            comparison["mobile"] = labels("solution", whose, "the result's mobile")
        else:
            comparison = _differences(ours, found[ours.name], notes)
    if clocks:
        comparison = comparison.merge(clock_variables(clocks, result["time"].variable))
        states = [of_pair(result, one.station, one.reference) for one in clocks]
        comparison["clock_calibration"] = labels("pair", states, "that of the result's two clocks")
    _pass_on_warnings(result, notes)
    notes.emit()
    comparison = comparison.assign_attrs(
        kind=ResultKind.COMPARISON.value,
        format_version=FORMAT_VERSION,
        **({} if "mobile" in comparison else {"mobile": ours.name}),
        frame=ours.frame,
        epoch=_date(ours.epoch),
        **notes.attributes(),
    )
    return labelled(comparison, labels_by_name)


def _pass_on_warnings(result: xr.Dataset, notes: Notes) -> None:
    for note in Notes.of(result.attrs).only("warning"):
        notes.remark(f"The result warns: {note.text}", code="result-warns", station=note.station)


def _distinct(found: Sequence[Estimate]) -> list[Estimate]:
    seen: Counter[str] = Counter()
    named = []
    for one in found:
        seen[one.name] += 1
        named.append(replace(one, name=one.name + f" ({seen[one.name]})" * (seen[one.name] > 1)))
    return named


def _differences(ours: Estimate, found: Sequence[Estimate], notes: Notes) -> xr.Dataset:
    position_m = np.reshape([one.position_m for one in found], (-1, 3))
    theirs_m2 = np.reshape([one.covariance_m2 for one in found], (-1, 3, 3))
    difference_m, covariance_m2 = ours.position_m - position_m, ours.covariance_m2 + theirs_m2
    chi_square = np.einsum(
        "si,sij,sj->s", difference_m, np.linalg.pinv(covariance_m2), difference_m
    )
    distance_m = np.linalg.norm(difference_m, axis=1)
    for one, apart_m in zip(found, distance_m, strict=True):
        if apart_m > SAME_SITE_M:
            notes.warn(
                f"{one.name} lies {apart_m:.0f} m away. Is it another station?",
                code="other-solution-far",
                station=ours.name,
            )

    def local(suffix: str, dimension: str, axes: np.ndarray, names: str) -> dict[str, xr.Variable]:
        sigma_m = np.sqrt(np.einsum("ai,sij,aj->sa", axes, covariance_m2, axes))
        grid, meaning = ("solution", dimension), f"the result minus the other, as {names}"
        return {
            f"difference{suffix}": variable(grid, difference_m @ axes.T, "m", meaning),
            f"sigma{suffix}": variable(grid, sigma_m, "m", f"combined sigma of {names}"),
        }

    def text(values: list[str], meaning: str) -> xr.Variable:
        return labels("solution", values, meaning)

    significant = chi_square > SIGNIFICANT_CHI_SQUARE
    aligned = np.array([one.aligned for one in found], bool)
    return xr.Dataset(
        {
            **local("", "component", spherical_axes(ours.position_m), "(Δr, rΔφ, rΔλ cos φ)"),
            **local("_enu", "enu", enu_axes(ours.position_m), "east, north and up"),
            "distance": variable("solution", distance_m, "m", "length of the difference"),
            "chi_square": variable("solution", chi_square, "1", "with 3 degrees of freedom"),
            "significant": variable("solution", significant, "1", "whether it is, at 99 %"),
            "aligned": variable(
                "solution", aligned, "1", "false if a difference of epoch or frame is left in"
            ),
            "position": variable(
                ("solution", "xyz"), position_m, "m", "the other's ECEF position, as aligned"
            ),
            "stated_frame": text([one.frame for one in found], "the other's own frame"),
            "stated_epoch": text([_date(one.epoch) for one in found], "the other's own epoch"),
            "treatment": text(["; ".join(one.steps) for one in found], "what was done to it"),
        },
        coords={
            "solution": text([one.name for one in found], "the other solution"),
            **axis_labels("component"),
            "enu": labels("enu", ["east", "north", "up"], "geodetic local axis"),
            **axis_labels("xyz"),
        },
    )


def _date(time: np.datetime64) -> str:
    return "unknown" if np.isnat(time) else iso(time)
