"""Each fiducial in turn as the mobile, against its catalogue position."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, distances_m
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.other_mobile import with_other_mobile
from strf_plugin.inputs.keywords import NetworkKeywords, takes
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.provenance import record
from strf_plugin.inputs.reading import InputList
from strf_plugin.labels import labelled
from strf_plugin.network.reduced_network import Network
from strf_plugin.results.kinds import ResultKind
from strf_plugin.results.positions import position_result
from strf_plugin.solution import coordinates
from strf_plugin.solution.earlier_results import read_for_solution
from strf_plugin.solution.roles import REFERENCE_SHARE, common_view
from strf_plugin.solution.solution import LINEAR_M, Solution, solution_of, solve_network
from strf_plugin.solution.survey import Progress, Survey, gather
from strf_plugin.threads import one_blas_thread, thread_map
from strf_plugin.variables import FORMAT_VERSION, axis_labels, labels, variable
from strf_plugin.wording import iso
from strf_plugin.workflows.fetch import completion

SUSPECT_SIGMAS = 4.5
"""Length of a standardised misfit. Chance gives it to one sound station in 7,000."""

SUSPECT_M = 0.02
"""Loading and antenna models explain a smaller misfit, whatever the sigmas say."""

SHARING_STATIONS = 8
"""From so many on, one station's coordinates hardly bear on the weights and the integers, so one
adjustment serves for all."""

GOOD, SUSPECT, UNDECIDED, UNSOLVED = "good", "suspect", "undecided", "not solved"


@dataclass(frozen=True)
class Turn:
    """One station solved from the others."""

    result: xr.Dataset
    sigmas: float
    """Its misfit against the covariance of the solution and of the catalogue together."""
    residual_rms_m: float

    @property
    def distance_m(self) -> float:
        return float(np.linalg.norm(self.result["correction"].values))

    @property
    def is_off(self) -> bool:
        return self.sigmas > SUSPECT_SIGMAS and self.distance_m > SUSPECT_M


@takes(NetworkKeywords)
@one_blas_thread()
def check(
    inputs: InputList,
    *,
    fetch: bool = False,
    precise_orbits: bool = True,
    progress: Progress | None = None,
    **options: Unpack[NetworkKeywords],
) -> xr.Dataset:
    """Solve each catalogued station from the others, and compare it with its catalogue.

    Along ``station`` the Dataset has ``correction`` (solved minus catalogue), ``sigma``,
    ``distance`` and ``verdict``: good, suspect, undecided or not solved. ``rms`` and ``rms_3d``
    leave out the suspects, which serve no other station as fiducials; ``rms_3d_all`` has them too.

    Parameters
    ----------
    inputs, fetch, precise_orbits, progress
        As for `solve`.
    **options
    """
    checked = Options.of(**options)
    notes, show = Notes(), progress or (lambda _: None)
    complete = completion(
        checked, notes, show, fetch=fetch, precise_orbits=precise_orbits, has_mobile=False
    )
    show("Reading")
    with notes.explaining():
        survey = gather(
            complete(read_for_solution(inputs, checked, notes, has_mobile=False)),
            checked,
            notes,
            has_mobile=False,
        )
        if len(survey.known) < 2:
            raise SolutionError(
                f"Only {', '.join(survey.known)} has both observations and coordinates. A check "
                "needs two such stations, and three to tell which one is wrong.",
                code="too-few-fiducials",
            )
        turns, suspects = _search(survey, notes, show)
        result = _dataset(survey, turns, _verdicts(survey, turns, suspects, notes))
    notes.emit()
    return labelled(result.assign_attrs(record(checked, survey.provenance, notes)), survey.labels)


def _search(survey: Survey, notes: Notes, show: Progress) -> tuple[dict[str, Turn], list[str]]:
    """A wrong station pulls the others along, so they are solved again without the worst."""
    show("Reducing the observations")
    network = survey.reduce(reduction := Notes())
    suspects: list[str] = []
    while True:
        show("Solving each station" + f" without {', '.join(suspects)}" * bool(suspects))
        turns = _solve_each(survey, network, suspects, attempt := Notes())
        if not turns:
            raise SolutionError(f"No station can be solved. {attempt.warnings[-1]}")
        off = [name for name, turn in turns.items() if turn.is_off and name not in suspects]
        if not off or len(network.names) - len(suspects) < 3:
            break
        suspects.append(max(off, key=lambda name: turns[name].sigmas))
        if turns[suspects[-1]].distance_m > LINEAR_M:
            undo = survey.datum.to_result.undo
            start_m = {n: undo(turns[n].result["position"].values) for n in suspects if n in turns}
            network = survey.reduce(reduction := Notes(), start_m)
    notes.extend(reduction)
    notes.extend(attempt)
    return turns, suspects


def _solve_each(
    survey: Survey, network: Network, suspects: Collection[str], notes: Notes
) -> dict[str, Turn]:
    def adjusted(name: str, own: Notes) -> Solution | str:
        known = {n: p for n, p in survey.known.items() if n == name or n not in suspects}
        try:
            return solve_network(replace(survey, known=known), network, own, name)
        except SolutionError as error:
            return f"{name} cannot be checked. {error}"

    def solve(name: str, own: Notes) -> Turn | str:
        return found if isinstance(found := adjusted(name, own), str) else _turn(found)

    turns: dict[str, Turn] = {}
    sound = [name for name in network.names if name not in suspects]
    epochs = dict(zip(network.names, common_view(network, range(len(network.names))), strict=True))
    left = [n for n in sound if epochs[n] >= REFERENCE_SHARE * max(epochs.values())]
    while len(left) >= SHARING_STATIONS:
        # The most central station is the best placed by the others.
        apart_m = distances_m(network.positions_m[[network.names.index(n) for n in left]])
        first = left.pop(int(apart_m.sum(axis=1).argmin()))
        if isinstance(solution := adjusted(first, notes), str):
            break
        turns[first] = _turn(solution)
        if turns[first].is_off:
            continue
        turns |= (shared := _turns_from(solution, left, notes))
        left = [name for name in left if shared and name not in shared]
    rest = [name for name in network.names if name not in turns]
    for name, found in zip(rest, thread_map(solve, rest, notes), strict=True):
        if isinstance(found, Turn):
            turns[name] = found
        else:
            notes.warn(found, code="not-checked", station=name)
    return {name: turns[name] for name in network.names if name in turns}


def _turns_from(solution: Solution, names: Iterable[str], notes: Notes) -> dict[str, Turn]:
    """Of those stations that this adjustment shows to be sound. The others need their own."""
    survey, turns = solution.survey, {}
    for name in names:
        said = Notes()
        settings = survey.settings(solution.adjustment.network, [name], said)
        if adjustment := with_other_mobile(solution.adjustment, settings):
            turn = _turn(solution_of(survey, adjustment, [name], (), {}, said))
            if not turn.is_off:
                turns[name] = turn
                notes.extend(said)
    return turns


def _turn(solution: Solution) -> Turn:
    survey, network, name = solution.survey, solution.adjustment.network, solution.marks[0].name
    adjustment, result = solution.adjustment, position_result(solution)
    index, given = network.names.index(name), survey.known[name]
    misfit_m = result["position"].values - result["apriori"].values
    covariance_m2 = result["covariance"].values + given.covariance_m2
    covariance_m2 += coordinates.local_covariance_m2(
        network.receivers[index], coordinates.CATALOGUE_SIGMA_M
    )
    own = adjustment.noise.is_phase & (adjustment.sample.equations.station == index)
    mean_square_m2 = np.average(
        adjustment.solution.residual_m[own] ** 2, weights=adjustment.weights.robust[own]
    )
    sigmas = np.sqrt(misfit_m @ np.linalg.solve(covariance_m2, misfit_m))
    return Turn(result, float(sigmas), float(np.sqrt(mean_square_m2)))


def _verdicts(
    survey: Survey, turns: Mapping[str, Turn], suspects: Collection[str], notes: Notes
) -> dict[str, str]:
    verdicts = dict.fromkeys(sorted(survey.stations), UNSOLVED) | dict.fromkeys(turns, GOOD)
    for name, turn in turns.items():
        if name in suspects and turn.is_off:
            verdicts[name] = SUSPECT
            given = survey.known[name]
            up_m = float(turn.result["correction"].sel(component="r"))
            notes.warn(
                f"{name} is suspect: it lies {turn.distance_m:.3f} m from its coordinates in "
                f"{given.source} ({up_m:+.3f} m in height). Check them, its antenna type and its "
                "antenna height. The other stations are solved without it as a fiducial.",
                code="fiducial-wrong",
                station=name,
            )
    rest = [name for name in turns if name not in suspects]
    if off := [turns[name].distance_m for name in rest if turns[name].is_off]:
        verdicts |= dict.fromkeys(rest, UNDECIDED)
        notes.warn(
            f"{' and '.join(rest)} disagree by {max(off):.3f} m, and no third sound station tells "
            "which is wrong. Add stations.",
            code="fiducials-disagree",
        )
    if 2 * len(suspects) >= len(turns) and suspects:
        notes.warn(
            "Half of the stations or more do not fit, so the verdicts are unsure. Suspect the "
            "catalogue's frame or epoch, or the orbits.",
            code="fiducials-disagree",
        )
    return verdicts


def _dataset(survey: Survey, turns: Mapping[str, Turn], verdicts: Mapping[str, str]) -> xr.Dataset:
    def column(values: Mapping[str, Floats | float]) -> Floats:
        missing = np.full(np.shape(next(iter(values.values()))), np.nan)
        return np.array([values.get(name, missing) for name in verdicts])

    def stacked(name: str, meaning: str) -> xr.Variable:
        first = next(iter(turns.values())).result[name]
        values = column({n: turn.result[name].values for n, turn in turns.items()})
        return variable(("station", *map(str, first.dims)), values, first.attrs["units"], meaning)

    def each(name: str, units: str, meaning: str) -> xr.Variable:
        values = column({n: getattr(turn, name) for n, turn in turns.items()})
        return variable("station", values, units, meaning)

    correction = stacked("correction", "solved minus catalogue, as (Δr, rΔφ, rΔλ cos φ)")
    verdict = np.array(list(verdicts.values()))
    solved_m = correction.values[verdict != UNSOLVED]
    sound_m = correction.values[(verdict == GOOD) | (verdict == UNDECIDED)]
    rms_m = np.sqrt((sound_m**2).mean(axis=0)) if len(sound_m) else np.full(3, np.nan)
    known = [survey.known[name] for name in verdicts]
    apriori_m = survey.datum.to_result.apply(np.array([k.position_m for k in known]))
    return xr.Dataset(
        {
            "verdict": labels("station", verdict, "good, suspect, undecided or not solved"),
            "position": stacked("position", "ECEF position, solved from the other stations"),
            "apriori": variable(("station", "xyz"), apriori_m, "m", "catalogue position"),
            "coordinate_source": labels("station", [k.source for k in known], "catalogue"),
            "correction": correction,
            "sigma": stacked("sigma", "standard deviation of the solved position"),
            "float_correction": stacked("float_correction", "correction with float ambiguities"),
            "fixed_fraction": stacked("fixed_fraction", "share of the ambiguities fixed"),
            "distance": each("distance_m", "m", "length of the correction"),
            "standardised": each("sigmas", "1", "that length in sigmas, the catalogue's included"),
            "residual_rms": each("residual_rms_m", "m", "RMS of the station's phase residuals"),
            "rms": variable("component", rms_m, "m", "RMS correction, without the suspects"),
            "rms_3d": variable((), np.linalg.norm(rms_m), "m", "3D RMS, without the suspects"),
            "rms_3d_all": variable(
                (), np.sqrt((solved_m**2).sum(axis=1).mean()), "m", "3D RMS of all that are solved"
            ),
        },
        coords={
            "station": labels("station", list(verdicts), "station"),
            **axis_labels("xyz", "component"),
        },
        attrs={
            "kind": ResultKind.CHECK.value,
            "format_version": FORMAT_VERSION,
            "frame": survey.datum.name(verdicts),
            "epoch": iso(survey.epoch),
        },
    )
