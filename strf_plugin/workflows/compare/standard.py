"""The data of a result solved again by the usual methods, which take the orbits as they are."""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np
import xarray as xr

from strf_plugin.errors import UNKNOWN_CODE, Note, Notes, StrfError, UsageError
from strf_plugin.formats.kinds import Kind, find_inputs
from strf_plugin.inputs.options import STATION_OPTIONS, Options
from strf_plugin.inputs.reading import Input, Inputs
from strf_plugin.labels import unlabelled
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.results.parts import as_pos, each_mobile
from strf_plugin.solution import replacements
from strf_plugin.solution.earlier_results import read_for_solution
from strf_plugin.solution.survey import Progress, gather
from strf_plugin.survey.identity import station_name
from strf_plugin.wording import listing
from strf_plugin.workflows.compare import trajectories
from strf_plugin.workflows.compare.code_positions import code_position
from strf_plugin.workflows.compare.positions import Estimate, from_result
from strf_plugin.workflows.compare.result_data import ResultData
from strf_plugin.workflows.compare.rtklib_baseline import rtklib_baseline
from strf_plugin.workflows.solve import solve_inputs

KEPT_OPTIONS = (
    *("systems", "start", "end", "interval", "mask"),
    *("ambiguities", "header_positions", "frame", "reader"),
    *STATION_OPTIONS,
)

_CLOCK_LINKS = (Kind.CLOCK, Kind.LINK_TABLE, Kind.CGGTTS, Kind.TWO_WAY)

Solved: TypeAlias = Estimate | xr.Dataset
"""A position, or a series like `read_pos`'s with the attribute ``method``."""


@dataclass
class _Trials:
    """Runs the methods and keeps what they find. One that fails does not stop the others."""

    result: xr.Dataset
    ours: Mapping[str, Estimate]
    notes: Notes
    show: Progress
    told: Notes
    """What the user knows already, and need not hear from each method again."""
    found: dict[str, list[Estimate]] = field(default_factory=lambda: defaultdict(list))

    def run(
        self, name: str, mobiles: Sequence[str], method: Callable[[Notes], Sequence[Solved | None]]
    ) -> None:
        """``method`` gives a solution for each of ``mobiles``, or None."""
        whose = f" of {listing(mobiles)}" * (len(self.ours) > len(mobiles))
        station = mobiles[0] if len(mobiles) == 1 else ""
        self.show(f"Solving: {name}{whose}")
        try:
            solutions = method(said := Notes())
        except StrfError as error:
            text = f"No {name}{whose}: {error.reason}"
            self.notes.warn(text, code="method-failed", station=station)
            return
        for note in _new_warnings(said, self.told):
            self.notes.extend([replace(note, text=f"{name}{whose}: {note.text}")])
        for mobile, solved in zip(mobiles, solutions, strict=True):
            if solved is None:
                self.notes.warn(f"The {name} lacks {mobile}.", code="method-failed", station=mobile)
            elif estimate := self._estimate(solved, name, mobile):
                self.found[mobile].append(estimate)

    def run_one(self, name: str, mobile: str, method: Callable[[Notes], Solved]) -> None:
        self.run(name, [mobile], lambda notes: [method(notes)])

    def _estimate(self, solved: Solved, name: str, mobile: str) -> Estimate | None:
        if isinstance(solved, Estimate):
            return replace(solved, name=name)
        series, time = solved.assign_attrs(filename=name), self.result["time"].values
        estimate = trajectories.from_series(series, time, self.ours[mobile], self.notes)
        return estimate.noting(series.attrs["method"]) if estimate else None


def standard_solutions(
    result: xr.Dataset,
    mobiles: Sequence[Estimate],
    given: list[Input],
    with_rtklib: bool,
    notes: Notes,
    show: Progress,
) -> dict[str, list[Estimate]]:
    """For each of the result's ``mobiles``, by its name."""
    ours = {one.name: one for one in mobiles}
    options = _options(result, list(ours))
    show("Reading")
    inputs = read_for_solution(given, options, notes)
    _check_same_data(result, inputs, notes)
    trials = _Trials(result, ours, notes, show, Notes.of(result.attrs))
    trials.told.extend(notes)
    if inputs.of(Kind.OBSERVATION):
        _from_observations(trials, given, inputs, options, with_rtklib)
    else:
        _from_delays(trials, inputs, with_rtklib)
    notes.remark(
        "These solutions share data and fiducials with the result. Their errors are correlated "
        "with its own, which the test of significance does not allow for.",
        code="comparison-correlated",
    )
    return trials.found


def _from_observations(
    trials: _Trials, given: list[Input], inputs: Inputs, options: Options, with_rtklib: bool
) -> None:
    inputs = Inputs(tuple(item for item in inputs.items if item.kind not in _CLOCK_LINKS))
    survey = gather(inputs, options, own := Notes())
    trials.show("Reducing the observations")
    files = find_inputs([item for item in given if not isinstance(item, xr.Dataset)], Notes())
    data = ResultData(files, inputs, survey, survey.reduce(own))
    trials.notes.extend(_new_warnings(own, trials.told))
    trials.told.extend(own)

    mobiles, doubtful = list(trials.ours), _left_out_of_datum(trials.result)
    bases = {m: data.nearest_base(m, doubtful) for m in mobiles if m in data.network.point_names}
    # The marks of one file are solved together, as the phase is carried from one to the next.
    baselines = defaultdict(list)
    for mobile, base in bases.items():
        baselines[base, *(item.checksum for item in data.observations(mobile))].append(mobile)

    for mobile in bases:
        trials.run_one("code point position", mobile, partial(code_position, data, mobile))
    for (base, *_), marks in baselines.items():
        trials.run(f"baseline from {base}", marks, partial(_baseline, data, marks, base))
    trials.run("fixed-orbit network", mobiles, partial(_solve, inputs, options, mobiles))
    for mobile, base in bases.items() if with_rtklib else ():
        trials.run_one(f"RTKLIB from {base}", mobile, partial(rtklib_baseline, data, mobile, base))


def _from_delays(trials: _Trials, inputs: Inputs, with_rtklib: bool) -> None:
    (mobile,) = trials.ours
    methods = "Code point positioning" + (
        ", the single baseline and RTKLIB" if with_rtklib else " and the single baseline"
    )
    trials.notes.warn(
        f"{methods} need RINEX observations. From a delay table only the network with fixed "
        "orbits is solved.",
        code="method-needs-observations",
        station=mobile,
    )
    used = json.loads(trials.result.attrs["options"])
    options = Options.of(**used | {"mobile": mobile, "orbits": "fixed", "orbit_sigma": None})
    trials.run("fixed-orbit network", [mobile], partial(_solve, inputs, options, [mobile]))


def _options(result: xr.Dataset, mobiles: list[str]) -> Options:
    kind = kind_of(result)
    is_campaign = kind is ResultKind.CAMPAIGN
    if "options" not in result.attrs or not (is_campaign or "mobile" in result.attrs):
        raise UsageError(
            "--standard needs a whole result of `solve`, which names its options and its mobile."
        )
    used = json.loads(result.attrs["options"])
    return Options.of(
        mobile=mobiles if is_campaign else mobiles[0],
        orbits="fixed",
        kinematic=kind is ResultKind.TRAJECTORY,
        **{name: used.get(name) for name in KEPT_OPTIONS},
    )


def _check_same_data(result: xr.Dataset, inputs: Inputs, notes: Notes) -> None:
    recorded = json.loads(result.attrs.get("inputs", "[]"))
    kinds = {item["kind"] for item in recorded}
    is_of_delays = Kind.DELAY_TABLE in kinds and Kind.OBSERVATION not in kinds
    if not (inputs.of(Kind.OBSERVATION) or (is_of_delays and inputs.of(Kind.DELAY_TABLE))):
        needed = "delay table" if is_of_delays else "RINEX observations"
        raise UsageError(f"--standard takes the inputs of the result, with its {needed}.")
    before, now = (
        {item["sha256"]: item["name"] for item in items} for items in (recorded, inputs.provenance)
    )
    if changed := sorted({(before | now)[checksum] for checksum in before.keys() ^ now.keys()}):
        notes.warn(
            f"The inputs are not those of the result; they differ in {listing(changed)}.",
            code="inputs-differ",
        )


def _new_warnings(notes: Notes, told: Notes) -> list[Note]:
    """Those of a kind that was not yet given for their station."""
    warned = [note for note in told.findings if note.level == "warning"]
    known = {(note.code, note.station) for note in warned if note.code != UNKNOWN_CODE}
    return [
        note
        for note in notes.findings
        if note.level == "warning" and note not in warned and (note.code, note.station) not in known
    ]


def _left_out_of_datum(result: xr.Dataset) -> Collection[str]:
    if "role" not in result:
        return ()
    return result["station"].values[result["role"].values != "fiducial"].tolist()


def _baseline(data: ResultData, mobiles: list[str], base: str, notes: Notes) -> list[Solved | None]:
    """From the observations of the base and of one receiver alone."""
    ends = [*mobiles, base]
    wanted = {item.checksum for name in ends for item in data.observations(name)}
    items = [i for i in data.inputs.items if i.kind is not Kind.OBSERVATION or i.checksum in wanted]
    observers = {
        *data.survey.stations,
        *data.survey.marks,
        *map(station_name, data.inputs.of(Kind.OBSERVATION)),
    }
    options = replacements.match_names(data.survey.options, observers)
    options = replacements.name_the_mobile(options, data.survey.mobiles, data.survey.stations)
    options = replacements.only_for(options, ends)
    options = replace(options, mobiles=tuple(mobiles)) if options.is_campaign else options
    return _solve(Inputs(tuple(items)), options, mobiles, notes)


def _solve(
    inputs: Inputs, options: Options, mobiles: Sequence[str], notes: Notes
) -> list[Solved | None]:
    result = unlabelled(solve_inputs(inputs, options, notes, lambda _: None))
    solved = [_described(one) for one in each_mobile(result)]
    if len(mobiles) == 1:
        return [*solved]
    by_name = dict(zip(result["mobile"].values.tolist(), solved, strict=True))
    return [by_name.get(mobile) for mobile in mobiles]


def _described(result: xr.Dataset) -> Solved:
    apart_km = np.sort(result["distance"].values[result["role"].values != "mobile"]) / 1e3
    reach = " to ".join(dict.fromkeys(f"{km:.1f}" for km in apart_km[[0, -1]]))
    method = f"differential delays over {reach} km"
    if "fixed_fraction" in result:
        fixed = f"{float(result['fixed_fraction']):.0%} of the ambiguities fixed"
        method = f"carrier phase over {reach} km, {fixed}"
    if kind_of(result) is ResultKind.TRAJECTORY:
        return as_pos(result).assign_attrs(method=method)
    return from_result(result, "").noting(method)
