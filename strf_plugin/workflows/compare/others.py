"""Read what a result is compared with."""

from collections.abc import Sequence

import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.formats import clock, pos, tables
from strf_plugin.formats.kinds import Kind, find_inputs
from strf_plugin.inputs.reading import CATALOGUE_READERS, Input
from strf_plugin.labels import unlabelled
from strf_plugin.wording import listing, match_stations
from strf_plugin.workflows.compare import clocks, positions, trajectories
from strf_plugin.workflows.open_result import label, open_result, require_solution
from strf_plugin.workflows.trajectory_epochs import as_pos

_CLOCKS = {Kind.CLOCK: clock.read_clock, Kind.LINK_TABLE: tables.read_link_table}
_READERS = CATALOGUE_READERS | _CLOCKS | {Kind.POS: pos.read_pos}


def read_others(
    result: xr.Dataset, ours: positions.Estimate, given: Sequence[Input], notes: Notes
) -> tuple[list[positions.Estimate], list[clocks.ClockDifference]]:
    """The positions and the clocks, in the order of ``given``."""
    entries = _read(given, notes)
    catalogues = [content for kind, _, content in entries if kind in CATALOGUE_READERS]
    domes = (
        str(result["marker_number"].sel(station=ours.name).item()) if "antenna" in result else ""
    )
    found: list[positions.Estimate | None] = []
    differences = []

    def of_series(series: xr.Dataset) -> positions.Estimate | None:
        if "trajectory" in result and not positions.is_static(series):
            return trajectories.from_series(series, result["time"].values, ours, notes)
        return positions.from_pos(series, notes)

    for kind, name, content in entries:
        if kind is Kind.NETCDF:
            if "trajectory" in content:
                found.append(of_series(as_pos(content).assign_attrs(filename=name)))
            else:
                found.append(positions.from_result(content, name))
            mobile = content.attrs.get("mobile", ours.name)
            if not (match_stations([mobile], [ours.name]) or match_stations([ours.name], [mobile])):
                notes.warn(f"{name} is a solution of {mobile}, and the result one of {ours.name}.")
            if "clock_offset" in content and "clock_offset" in result:
                # Results of different days share no clocks, and that is no cause for a warning.
                rows = clocks.rows_of_result(content)
                differences += clocks.against_records(result, rows, name, Notes())
        elif kind is Kind.POS:
            found.append(of_series(content))
        elif kind in _CLOCKS:
            differences += clocks.against_records(result, content, name, notes)
        elif kind is not Kind.VEL and content.sizes["solution"]:
            found.append(positions.from_catalogue(content, catalogues, ours, domes, notes))
        elif not any(c.attrs["format"] != "VEL" and c.sizes["solution"] for c in catalogues):
            notes.warn(f"{name} holds no positions; give it with the catalogue it belongs to.")
    return [one for one in found if one], differences


def _read(given: Sequence[Input], notes: Notes) -> list[tuple[Kind, str, xr.Dataset]]:
    def solution(item: Input) -> tuple[Kind, str, xr.Dataset]:
        return (
            Kind.NETCDF,
            label(item),
            unlabelled(require_solution(open_result(item), label(item))),
        )

    entries, useless = [], []
    for item in given:
        if isinstance(item, xr.Dataset):
            entries.append(solution(item))
            continue
        for source, kind in find_inputs(item, notes):
            if kind is Kind.NETCDF:
                entries.append(solution(source.path))
            elif kind in _READERS:
                entries.append((kind, source.name, _READERS[kind](source, notes)))
            else:
                useless.append(source.name)
    if useless:
        notes.warn(
            f"No solution is in {listing(useless)}. To solve these data by the usual methods, "
            "add --standard."
        )
    return entries
