"""The main workflow: read, frame, reduce, adjust, report."""

from collections.abc import Callable
from typing import Any, Unpack

import xarray as xr

from strf_plugin.errors import Notes, UsageError
from strf_plugin.formats.kinds import Kind, PathName
from strf_plugin.inputs.keywords import SolveKeywords, takes
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import InputList, Inputs
from strf_plugin.results.dataset import build_result
from strf_plugin.solution.earlier_results import read_for_solution
from strf_plugin.solution.solution import solve_survey
from strf_plugin.solution.survey import Progress, Survey, gather
from strf_plugin.threads import one_blas_thread
from strf_plugin.workflows.fetch import Completion, as_given, completion
from strf_plugin.workflows.user_datum import CrsLike, UserDatum


@takes(SolveKeywords)
def solve(
    inputs: InputList,
    *,
    crs: CrsLike = None,
    geoid: PathName | None = None,
    fetch: bool = False,
    precise_orbits: bool = True,
    progress: Progress | None = None,
    **options: Unpack[SolveKeywords],
) -> xr.Dataset:
    """The mobile's coordinates and every station's clock, in the frame of the fiducials.

    Parameters
    ----------
    inputs
        Files, folders, globs and Datasets in any order: observations, navigation or SP3 orbits,
        catalogues, ANTEX, BLQ and clock links. A delay table may stand in for the observations.
        Their kinds are found from their content.
    **options
    crs
        Also give the position in this system: anything that pyproj accepts, as "EPSG:25831".
    geoid
        Also give the height above this GTX or GeoTIFF grid.
    fetch
        Download what the inputs lack from public archives, through a cache: fiducials, their
        coordinates, navigation and antenna calibrations. Without it no connection is made.
    precise_orbits
        Whether ``fetch`` adds the best precise orbits that exist by now.
    progress
        Is called with a few words before each step.

    Warnings are issued as `StrfWarning`, and kept in the result's ``warnings`` attribute. Expected
    failures raise `StrfError`, whose message ends with the warnings so far.
    """
    return solve_if_accepted(
        inputs, lambda _: None, crs, geoid, fetch, precise_orbits, progress, **options
    )


@one_blas_thread()
def solve_if_accepted(
    inputs: InputList,
    accept: Callable[[Survey], None],
    crs: CrsLike,
    geoid: PathName | None,
    fetch: bool,
    precise_orbits: bool,
    progress: Progress | None,
    **options: Any,
) -> xr.Dataset:
    """`solve`. Once the stations have their roles, ``accept`` may refuse to go on by raising."""
    datum = UserDatum.of(crs, geoid)
    with Notes().explaining() as notes:
        checked, show = Options.of(**options), progress or (lambda _: None)
        complete = completion(checked, notes, show, fetch=fetch, precise_orbits=precise_orbits)
        result = solve_with(inputs, checked, notes, show, complete, accept)
        result = datum.add_to(result, notes)
    notes.emit()
    return result


def solve_with(
    given: InputList,
    options: Options,
    notes: Notes,
    progress: Progress,
    complete: Completion = as_given,
    accept: Callable[[Survey], None] = lambda _: None,
) -> xr.Dataset:
    progress("Reading")
    return solve_inputs(
        read_for_solution(given, options, notes),
        options,
        notes,
        progress,
        complete,
        accept,
    )


def solve_inputs(
    inputs: Inputs,
    options: Options,
    notes: Notes,
    progress: Progress,
    complete: Completion = as_given,
    accept: Callable[[Survey], None] = lambda _: None,
) -> xr.Dataset:
    """`solve_with`, for inputs that are already read."""
    if _has_only_delays(inputs, notes):
        from strf_plugin.delays.result import solve_delay_tables

        if options.is_campaign:
            raise UsageError("A delay table has one mobile; several need RINEX observations.")
        progress("Adjusting the delays")
        return solve_delay_tables(inputs, options, notes)

    inputs = complete(inputs)
    survey = gather(inputs, options, notes)  # The frame: fiducials at the date, and clock links.
    del inputs  # The survey holds what is still needed of them.
    accept(survey)
    solution = solve_survey(survey, notes, progress)
    progress("Solving the clocks")
    return build_result(solution, notes)


def _has_only_delays(inputs: Inputs, notes: Notes) -> bool:
    has_delays, has_rinex = bool(inputs.of(Kind.DELAY_TABLE)), bool(inputs.of(Kind.OBSERVATION))
    if has_delays and has_rinex:
        notes.warn(
            "The delay table is not used, as RINEX observations are given too.",
            code="input-unused",
        )
    return has_delays and not has_rinex
