"""A mobile of a result by RTKLIB: which data it gets, with which settings, and what it found.

RTKLIB knows no marks, and takes one antenna set-up for a whole run. So it is run once for each
span of time in which the mobile and the base each keep one mark and one set-up.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.arrays import run_starts
from strf_plugin.errors import Notes, SolutionError, StrfError
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.source import Source
from strf_plugin.survey.station import Setup, setups
from strf_plugin.wording import iso
from strf_plugin.workflows.compare import rtklib
from strf_plugin.workflows.compare.positions import Estimate
from strf_plugin.workflows.compare.result_data import ResultData, on_mark

SHORT = np.timedelta64(1, "h")
"""At rest RTKLIB gets every epoch of a shorter span, and one in 30 s of a longer one."""

SETTINGS: dict[float, dict[str, Any]] = {
    10e3: {"ionosphere": "broadcast", "troposphere": "model", "ambiguities": "hold"},
    100e3: {"ionosphere": "estimated", "troposphere": "zenith", "ambiguities": "hold"},
    np.inf: {"ionosphere": "free", "troposphere": "gradients", "ambiguities": "float"},
}
"""By the length of the baseline in metres; what did best on real ones of 3, 35 and 500 km."""


@dataclass(frozen=True)
class Span:
    first: np.datetime64
    last: np.datetime64
    setup: Setup


def rtklib_baseline(
    data: ResultData, mobile: str, base: str, notes: Notes
) -> Estimate | xr.Dataset:
    """Of a mobile that moves, a series like `read_pos`'s."""
    survey, settings = data.survey, _settings(data, mobile, base)
    solutions = _solve_spans(data, mobile, base, settings, notes)
    method = ", ".join(f"{n} {settings[n]}" for n in ("systems", "ionosphere", "troposphere"))
    to_result, frame = survey.datum.to_result.apply, survey.datum.name([base])
    if settings["kinematic"]:
        epochs = xr.concat([one.epochs for one in solutions], "time").sortby("time")
        epochs["position"].values = to_result(epochs["position"].values)
        return epochs.assign_attrs(frame=frame, method=f"{method}, forward and backward")
    # A float span beside a fixed one would only add an error that its sigma understates.
    used = [one for one in solutions if one.fixed] or solutions
    method += f", ambiguities {'fixed' if used[0].fixed else 'float'}"
    if len(solutions) > 1:
        method += f", mean of {len(used)} of {len(solutions)} occupations"
    # Its sigmas are printed to 0.1 mm, which is too coarse for weights.
    position_m = np.mean([one.position_m for one in used], axis=0)
    covariance_m2 = np.mean([one.covariance_m2 for one in used], axis=0) / len(used)
    return Estimate("", to_result(position_m), covariance_m2, frame, survey.epoch, (method,))


def _settings(data: ResultData, mobile: str, base: str) -> dict[str, Any]:
    options, apart_m = data.survey.options, data.distance_m(mobile, base)
    settings = next(chosen for most_m, chosen in SETTINGS.items() if apart_m < most_m)
    if options.ambiguities == "float":
        settings = settings | {"ambiguities": "float"}
    # In benchmarks/peer.py RTKLIB does best on GPS alone.
    used = "".join(sorted({sv[0] for sv in data.network.constellation.names}))
    systems = "G" if "G" in used else used
    return settings | {"systems": systems, "mask_deg": options.mask, "kinematic": options.kinematic}


def _solve_spans(
    data: ResultData, mobile: str, base: str, settings: dict[str, Any], notes: Notes
) -> list[rtklib.RtklibSolution]:
    def of_kind(wanted: Kind) -> list[Source]:
        return [source for source, kind in data.files if kind is wanted]

    by_checksum = {source.checksum(): source for source in of_kind(Kind.OBSERVATION)}
    rover_files, base_files = (
        [by_checksum[i.checksum] for i in data.observations(name) if i.checksum in by_checksum]
        for name in (mobile, base)
    )
    if not (rover_files and base_files and of_kind(Kind.NAVIGATION)):
        raise StrfError(f"it needs {mobile}, {base} and broadcast navigation as RINEX files.")
    moves, solutions, failures = settings["kinematic"], [], {}
    for own, other in product(spans(data, mobile, moves=moves), spans(data, base)):
        first, last = max(own.first, other.first), min(own.last, other.last)
        if last < first:
            continue
        is_whole = moves or last - first < SHORT
        try:
            solution = rtklib.solve_baseline(
                rover_files,
                base_files,
                data.survey.known[base].position_m,
                of_kind(Kind.NAVIGATION),
                notes,
                precise=of_kind(Kind.SP3),
                antex=of_kind(Kind.ANTEX),
                rover_setup=own.setup,
                base_setup=other.setup,
                start=first,
                end=last + rtklib.END_MARGIN,
                interval_s=0 if is_whole else rtklib.RtklibSettings.interval_s,
                **settings,
            )
        except SolutionError as error:
            failures[f"{iso(first)} to {iso(last)}"] = error
        else:
            solutions.append(solution)
    if not solutions:
        raise next(iter(failures.values()), SolutionError(f"{base} did not observe with {mobile}."))
    for when in failures:
        notes.warn(f"it has no solution from {when}.", code="rtklib-failed", station=mobile)
    return solutions


def spans(data: ResultData, name: str, *, moves: bool = False) -> list[Span]:
    """When a station stood on its mark with one set-up. If it ``moves``, only the set-up counts."""
    files = [item.content for item in data.observations(name)]
    # Files that each hold one occupation continue each other, as the hourly files of a base do.
    is_continuous = moves or not any(np.ptp(_numbers(file, "occupation")) for file in files)
    found: list[Span] = []
    for part in data.station(name).parts:
        time, changes = part["time"].values, dict(setups(part, name, Notes()))
        setup = np.array(list(changes))[np.cumsum(np.isin(np.arange(len(time)), list(changes))) - 1]
        wanted, occupation = np.ones(len(time), bool), np.zeros(len(time))
        if not moves:
            wanted, occupation = on_mark(part, name), _numbers(part, "occupation")
            wanted = wanted if wanted.any() else _numbers(part, "moving") == 0
        starts = np.flatnonzero(run_starts(setup, occupation, wanted))
        for start, end in zip(starts, [*starts[1:], len(time)], strict=True):
            if not wanted[start]:
                continue
            span = Span(time[start], time[end - 1], changes[setup[start]])
            if is_continuous and found and _antenna(found[-1]) == _antenna(span):
                found[-1] = replace(found[-1], last=max(found[-1].last, span.last))
            else:
                found.append(span)
    return found


def _antenna(span: Span) -> tuple[object, ...]:
    """What RTKLIB uses of a set-up."""
    return span.setup.antenna_type, span.setup.delta_m


def _numbers(observations: xr.Dataset, name: str) -> np.ndarray:
    values = observations[name].values if name in observations.coords else 0
    return np.broadcast_to(np.nan_to_num(np.asarray(values, float)), observations["time"].size)
