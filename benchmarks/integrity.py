"""The integrity trial: with ordinary faults in real data, no position may be far outside its sigma.

    python -m benchmarks.integrity [--rows slips step] [--trials 60] [--first 0]
    python -m benchmarks.integrity --seed 200017

The data folder is $STRF_TEST_DATA, or ../shared/data. Each trial takes a window of `netherlands`
(1 to 15 minutes static or 20 kinematic, with one to three fiducials) or of `car`, and degrades it.
The truth is the solution of the whole, unedited data. ``--trials`` is the number for each row, and
``--seed`` runs one trial again with its log. The exit status is 1 if a target is missed.
"""

import argparse
import logging
import sys
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import strf_plugin as strf
from benchmarks import accuracy, degradations, short
from benchmarks.degradations import Case
from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import Kind
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import Inputs
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.solution.solution import solve_survey
from strf_plugin.solution.survey import gather
from strf_plugin.threads import one_blas_thread

LARGEST_SHARE = 0.003
"""Of the trials over 5 sigmas, and of those that refuse a station at rest. None may be over 10."""

SEEDS_OF_ROW = 100_000
"""A seed is the number of its row times this, plus the number of the trial."""

MINUTE, NAVIGATION_MARGIN = np.timedelta64(60, "s"), np.timedelta64(5, "h")
ANY = ("static",) * 4 + ("kinematic", "car")


@dataclass(frozen=True)
class Row:
    degrade: Callable = lambda case: None
    kinds: tuple = ANY
    fiducials: tuple = (1, 2, 3)
    is_far: bool = False


ROWS = {
    "sound": Row(),
    "wrong-of-two": Row(degradations.wrong_fiducial, ("static",), (2,)),
    "wrong-of-three": Row(degradations.wrong_fiducial, ("static",), (3,)),
    "wrong-kinematic": Row(degradations.wrong_fiducial, ("kinematic",), (2, 3)),
    "gaps-kinematic": Row(degradations.gaps, ("kinematic", "car")),
    "gaps-static": Row(degradations.gaps, ("static",)),
    "half-sky": Row(degradations.half_sky),
    "mask-30": Row(degradations.high_mask),
    "few-satellites": Row(degradations.few_satellites),
    "one-frequency": Row(degradations.one_frequency),
    "multipath": Row(degradations.multipath),
    "slips": Row(degradations.slips),
    "step": Row(degradations.step, ("static",)),
    "creep": Row(degradations.creep, ("static",)),
    "far-base": Row(kinds=ANY[:-1], fiducials=(1,), is_far=True),
    "mixture": Row(degradations.mixture),
    "quarter-cycle": Row(degradations.quarter_cycle),
}
"""New rows go at the end, so that the seeds keep their meaning."""


@dataclass(frozen=True)
class Outcome:
    seed: int
    story: str
    sigmas: float = np.nan
    """The largest error of any component and epoch over its sigma; NaN without a solution."""
    error_m: float = np.nan
    sigma_m: float = np.nan
    """In three dimensions, and of a trajectory the median."""
    is_called_moving: bool = False
    """Whether a station at rest was refused or left out as moving."""
    is_cut: bool = False
    """Whether epochs of a station at rest were cut as being elsewhere."""
    refusal: str = ""
    crash: str = ""
    notes: tuple = ()

    @property
    def has_failed(self):
        return self.sigmas > 5 or self.is_called_moving or bool(self.crash)


class Site:
    """A folder of data, read once."""

    def __init__(self, *names):
        self.items = accuracy.read(*names)
        observed = [item for item in self.items if item.kind is Kind.OBSERVATION]
        self.observed = {item.content.attrs["station"][:4]: item for item in observed}
        self.time = observed[0].content.time.values
        self.orbits = Inputs(self.items).ephemerides(self.time[0], self.time[-1], Notes())
        self.channels = {
            sv[:3]: int(channel)
            for records in Inputs(self.items).of(Kind.NAVIGATION)
            if "FreqNum" in records
            for sv, channel in records.FreqNum.to_pandas().max().dropna().items()
        }

    def window(self, names, start, end):
        cut = {name: self.observed[name].content.sel(time=slice(start, end)) for name in names}
        return {name: data.compute().copy(deep=True) for name, data in cut.items()}

    def inputs(self, observations):
        """Without coordinates, and with the navigation records around the window alone."""
        start = min(data.time.values[0] for data in observations.values())
        items = [replace(self.observed[name], content=data) for name, data in observations.items()]
        for item in self.items:
            if item.kind is Kind.NAVIGATION:
                is_near = abs(item.content.time.values - start) < NAVIGATION_MARGIN
                items.append(replace(item, content=item.content.isel(time=is_near)))
            elif item.kind is Kind.ANTEX:
                items.append(item)
        return Inputs(()).plus(items)


@cache
def netherlands():
    with warnings.catch_warnings(action="ignore", category=strf.StrfWarning):
        return Site(*accuracy.NETHERLANDS), short.whole_day_m()


@cache
def car():
    site = Site("car")
    (table,) = Inputs(site.items).of(Kind.COORDINATE_TABLE)
    given_m = {"3034": table.position.values[0]}
    options = {"mobile": "SEPT", "kinematic": True}
    whole = site.window(site.observed, None, None)
    return site, given_m, solve(site.inputs(whole), given_m, options, Notes()).trajectory.position_m


@one_blas_thread()
def solve(inputs, given_m, options, notes):
    position = {name: tuple(xyz) for name, xyz in given_m.items()}
    survey = gather(inputs, Options.of(position=position, **options), notes)
    return solve_survey(survey, notes)


def draw(seed):
    """The site and the degraded window of a trial."""
    row, random = list(ROWS.values())[seed // SEEDS_OF_ROW], np.random.default_rng(seed)
    if (kind := random.choice(row.kinds)) == "car":
        (site, given_m, path_m), mobile = car(), "SEPT"
        count = random.integers(60, 181)
        first = random.integers(len(site.time) - count)
        start, end = site.time[[first, first + count]]
        observations = site.window(site.observed, start, end)
        truth_m = path_m[first : first + count + 1]
    else:
        site, known_m = netherlands()
        mobile, *others = random.permutation(sorted(known_m)).tolist()
        if row.is_far:
            others.sort(key=lambda name: -np.linalg.norm(known_m[name] - known_m[mobile]))
        given_m = {name: known_m[name] for name in others[: random.choice(row.fiducials)]}
        start = site.time[0] + random.integers(1420) * MINUTE
        end = start + (random.integers(1, 16) if kind == "static" else 20) * MINUTE
        observations = site.window([mobile, *given_m], start, end)
        truth_m = np.tile(known_m[mobile], (observations[mobile].sizes["time"], 1))
    options = {"mobile": mobile, "kinematic": kind != "static"}
    case = Case(
        random, mobile, observations, dict(given_m), truth_m, site.orbits, site.channels, options
    )
    case.story.append(
        f"{kind}, {mobile} from {' '.join(given_m)}, {(end - start) / MINUTE:.1f} minutes from "
        f"{np.datetime_as_string(start, 's')}"
    )
    row.degrade(case)
    return site, case


def errors(case, solution):
    """The largest error in sigmas, that error, and the usual sigma.

    A static result for a mobile that was displaced is compared with the nearest place on its way.
    """
    if found := solution.trajectory:
        own = case.observations[case.mobile].time.values
        time = solution.adjustment.network.time[found.is_solved]
        truth_m = case.truth_m[np.abs(time[:, None] - own).argmin(axis=1)]
        position_m = solution.survey.datum.to_result.apply(found.position_m[found.is_solved])
        error_m, covariance_m2 = position_m - truth_m, found.covariance_m2[found.is_solved]
    else:
        (mark,) = solution.marks
        error_m, covariance_m2 = mark.position_m - case.truth_m, mark.covariance_m2[None]
    axes = spherical_axes(solution.marks[0].position_m)
    sigma_m = np.sqrt(np.diagonal(axes @ covariance_m2 @ axes.T, axis1=1, axis2=2))
    sigmas = np.nan_to_num(np.abs(error_m @ axes.T) / sigma_m).max(axis=1)
    epoch = sigmas.argmax() if found else sigmas.argmin()
    return sigmas[epoch], np.linalg.norm(error_m[epoch]), np.median(np.linalg.norm(sigma_m, axis=1))


def trial(seed):
    site, case = draw(seed)
    notes, outcome = Notes(), Outcome(seed, "; ".join(case.story))
    try:
        solution = solve(site.inputs(case.observations), case.given_m, case.options, notes)
    except strf.StrfError as error:
        notes.extend(error.findings)
        notes.warn(error.reason, code=error.code, station=error.station)
        outcome = replace(outcome, refusal=error.code)
    except Exception:
        return replace(outcome, crash=traceback.format_exc())
    else:
        outcome = Outcome(seed, outcome.story, *errors(case, solution))
    moved = set() if case.is_at_rest else {case.mobile}
    codes = {one.code for one in notes.findings if one.station[:4] not in moved}
    return replace(
        outcome,
        is_called_moving="station-moves" in codes,
        is_cut="station-moved" in codes,
        notes=tuple(notes.only("warning")),
    )


def seeds(row, count, first=0):
    return [list(ROWS).index(row) * SEEDS_OF_ROW + first + k for k in range(count)]


def describe(one):
    text = f"{one.sigmas:.1f} sigmas, {one.error_m:.3f} m off with a sigma of {one.sigma_m:.3f} m"
    text = one.crash.strip().rpartition("\n")[2] or one.refusal or text
    return f"{one.seed}: {text}{', called moving' * one.is_called_moving}: {one.story}"


def print_row(name, outcomes):
    sigmas = np.array([one.sigmas for one in outcomes])
    solved_m = [one.sigma_m for one in outcomes if np.isfinite(one.sigmas)]
    counts = (
        len(outcomes),
        np.sum(sigmas > 5),
        np.sum(sigmas > 10),
        sum(one.is_called_moving for one in outcomes),
        sum(one.is_cut for one in outcomes),
        sum(bool(one.refusal) and not one.is_called_moving for one in outcomes),
        sum(bool(one.crash) for one in outcomes),
    )
    median_mm = 1e3 * np.median(solved_m) if solved_m else np.nan
    print(f"{name:16}", *(f"{n:8}" for n in counts), f"{median_mm:9.0f}", flush=True)


def meets_targets(outcomes):
    most = LARGEST_SHARE * len(outcomes)
    return (
        sum(one.sigmas > 5 for one in outcomes) < most
        and sum(one.is_called_moving for one in outcomes) < most
        and not any(one.sigmas > 10 or one.crash for one in outcomes)
    )


def rerun(seed):
    draw(seed)  # The truth is solved before the log begins.
    logging.basicConfig(level=logging.INFO, format="%(message)s", stream=sys.stdout)
    outcome = trial(seed)
    print(*(f"{note.code}: {note.text}" for note in outcome.notes), outcome.crash, sep="\n")
    print(describe(outcome))
    return not outcome.has_failed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--trials", type=int, default=60, help="for each row")
    parser.add_argument("--first", type=int, default=0, help="number of each row's first trial")
    parser.add_argument("--seed", type=int, help="run this one trial, with its log")
    arguments = parser.parse_args()
    if arguments.seed is not None:
        return rerun(arguments.seed)
    headings = "trials", "over 5", "over 10", "moving", "cut", "refused", "crashed"
    print(f"{'':16}", *(f"{heading:>8}" for heading in headings), "sigma, mm")
    every = []
    for row in arguments.rows:
        outcomes = [trial(seed) for seed in seeds(row, arguments.trials, arguments.first)]
        print_row(row, outcomes)
        every += outcomes
    print_row("all", every)
    for one in every:
        if one.has_failed or one.is_cut:
            print(describe(one))
    return meets_targets(every)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
