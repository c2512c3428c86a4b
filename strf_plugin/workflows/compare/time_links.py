"""CGGTTS files against one another, and a result's clocks against a laboratory's links."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, SolutionError, StrfError, UsageError
from strf_plugin.formats.kinds import Kind, find_inputs
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import Input, InputList, as_list, laboratory_links, read_inputs
from strf_plugin.results.kinds import ResultKind
from strf_plugin.timing.clock_links import collect_links
from strf_plugin.timing.common_view import View, view
from strf_plugin.timing.laboratories import Places, Receiver, by_receiver
from strf_plugin.variables import FORMAT_VERSION, labels, variable
from strf_plugin.wording import describe_span, listing
from strf_plugin.workflows.compare.clocks import ClockDifference, clock_variables


def are_tracks(given: object) -> bool:
    """Whether what stands in the place of a result is CGGTTS."""
    try:
        first = as_list(given)[0]  # type: ignore[arg-type]
        if isinstance(first, xr.Dataset):
            return "refsys" in first
        return any(kind is Kind.CGGTTS for _, kind in find_inputs(first, Notes()))
    except StrfError:
        return False


def compare_tracks(first: InputList, others: InputList | None) -> xr.Dataset:
    """The first receiver's reference clock minus each other's."""
    notes = Notes()
    with notes.explaining():
        ours, theirs = (_read(side, notes) for side in (first, others))
        receivers = by_receiver([*ours, *theirs], notes)
        if len(receivers) == 1 and theirs:  # One receiver's two systems, say.
            receivers = [Receiver(tuple(side)) for side in (ours, theirs)]
        if len(receivers) < 2:
            raise UsageError("Give the CGGTTS files of a second receiver to compare with.")
        own, *rest = receivers
        views = []
        for other in rest:
            if found := view(own.tracks, other.tracks, f"{own.source} - {other.source}", notes):
                views.append((other, found))
                if shift_s := found.unscreened_mean_s - found.mean_s:
                    notes.warn(
                        f"{own.source} - {other.source}: the mean is without the outlying tracks, "
                        f"which would move it by {1e9 * shift_s:+.2f} ns.",
                        code="tracks-rejected",
                    )
            else:
                notes.warn(
                    f"{_span(own)} and {_span(other)} have no tracks of the same time.",
                    code="nothing-in-common",
                )
        if not views:
            raise SolutionError("Nothing can be compared.", code="nothing-in-common")
    notes.remark(
        "The clocks are the laboratories' references, with the headers' delays applied.",
        code="comparison-method",
    )
    notes.emit()
    return _dataset(own, views).assign_attrs(
        kind=ResultKind.COMPARISON.value, format_version=FORMAT_VERSION, **notes.attributes()
    )


def against_links(
    result: xr.Dataset,
    places: Places,
    tracks: Sequence[xr.Dataset],
    sessions: Sequence[xr.Dataset],
    notes: Notes,
) -> list[ClockDifference]:
    """The result's clocks are averaged as each sample of a link is, and kept at the next epoch."""
    if "clock_offset" not in result:
        notes.warn(
            "The result holds no clocks to compare with CGGTTS or two-way files.",
            code="nothing-in-common",
        )
        return []
    time, found = result["time"].values, []
    for table in laboratory_links(tracks, sessions, places, notes):
        (link,) = collect_links([table], [], places, notes)
        ends = result.sel(station=[link.station, link.reference])
        ours_s = link.averages(time, -np.diff(ends["clock_offset"].transpose("time", ...))[:, 0])
        if not (known := np.isfinite(ours_s)).any():
            notes.warn(
                f"{link.source}: the link {link.name} has no sample within the result.",
                code="nothing-in-common",
            )
            continue
        difference_s = np.full(len(time), np.nan)
        difference_s[np.searchsorted(time, link.time[known])] = (ours_s - link.offset_s)[known]
        variance_s2 = (ends["clock_sigma"] ** 2).mean("time").sum() + np.mean(link.sigma_s**2)
        pair = link.station, link.reference
        found.append(ClockDifference(link.source, *pair, difference_s, float(variance_s2) ** 0.5))
        notes.remark(
            f"The {link.method} link {link.name} is between the laboratories' reference clocks, so "
            "the mean holds whatever receiver delays the result was not given."
            + " It shares the code's errors with the result."
            * link.from_gnss,
            code="comparison-method",
        )
    return found


def _read(given: InputList | None, notes: Notes) -> list[xr.Dataset]:
    def files(item: Input) -> list[xr.Dataset]:
        if found := read_inputs(item, Options(), notes, [Kind.CGGTTS]).of(Kind.CGGTTS):
            return found
        name = "A Dataset" if isinstance(item, xr.Dataset) else item
        raise UsageError(f"{name} is not CGGTTS. To compare a result with CGGTTS, give it first.")

    return [] if given is None else [file for item in as_list(given) for file in files(item)]


def _span(receiver: Receiver) -> str:
    start = receiver.tracks.start
    span = describe_span(start.min(), start.max()) if len(start) else "empty"
    return f"{listing(receiver.names)} ({span})"


def _dataset(own: Receiver, views: Sequence[tuple[Receiver, View]]) -> xr.Dataset:
    time = np.unique(np.concatenate([found.time for _, found in views]))
    differences = []
    for other, found in views:
        difference_s = np.full(len(time), np.nan)
        difference_s[np.searchsorted(time, found.time)] = found.offset_s
        sigma_s = float(np.sqrt(np.mean(found.sigma_s**2)))
        names = f"{own.source} - {other.source}", own.laboratory, other.laboratory
        differences.append(ClockDifference(*names, difference_s, sigma_s, found.mean_s))

    def each(field: str) -> list:
        return [getattr(found, field) for _, found in views]

    ds = clock_variables(differences, xr.Variable("time", time, {"long_name": "GPS time"}))
    ds["clock_difference"].attrs["long_name"] = "the first reference clock minus the other"
    return ds.assign(
        clock_method=labels("pair", each("method"), "common view or all in view"),
        clock_code=labels("pair", each("signals"), "system and code"),
        clock_tracks=variable("pair", each("tracks"), "1", "number of tracks before rejection"),
        clock_rejected=variable("pair", each("rejected"), "1", "number of outlying tracks"),
        clock_mean_before_rejection=variable(
            "pair", each("unscreened_mean_s"), "s", "mean with the outlying tracks"
        ),
        clock_mean_after_rejection=variable(
            "pair", each("screened_mean_s"), "s", "mean without the outlying tracks"
        ),
    )
