"""Read what a result is compared with."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.formats import cggtts, clock, pos, tables, two_way
from strf_plugin.formats.kinds import Kind, find_inputs
from strf_plugin.formats.own_outputs import Output
from strf_plugin.inputs.reading import CATALOGUE_READERS, Input
from strf_plugin.labels import unlabelled
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.results.parts import as_pos, each_mobile
from strf_plugin.timing.laboratories import Places
from strf_plugin.wording import listing, match_stations
from strf_plugin.workflows.compare import clocks, positions, time_links, trajectories
from strf_plugin.workflows.compare.positions import Estimate
from strf_plugin.workflows.open_result import label, open_result, require_solution

_CLOCKS = {Kind.CLOCK: clock.read_clock, Kind.LINK_TABLE: tables.read_link_table}
_LINKS = {Kind.CGGTTS: cggtts.read_cggtts, Kind.TWO_WAY: two_way.read_two_way}
_READERS = CATALOGUE_READERS | _CLOCKS | _LINKS | {Kind.POS: pos.read_pos}


def read_others(
    result: xr.Dataset, mobiles: Sequence[Estimate], given: Sequence[Input], notes: Notes
) -> tuple[dict[str, list[Estimate]], list[clocks.ClockDifference]]:
    """The positions by mobile, and the clocks, in the order of ``given``."""
    entries = _read(given, notes)
    catalogues = [content for kind, _, content in entries if kind in CATALOGUE_READERS]
    found: dict[str, list[Estimate]] = {ours.name: [] for ours in mobiles}
    differences = []

    def add(ours: Estimate, theirs: Estimate | None) -> None:
        found[ours.name] += [theirs] if theirs else []

    def of_series(series: xr.Dataset) -> Estimate | None:
        if kind_of(result) is ResultKind.TRAJECTORY and not positions.is_static(series):
            return trajectories.from_series(series, result["time"].values, mobiles[0], notes)
        return positions.from_pos(series, notes)

    for kind, name, content in entries:
        if kind is Kind.NETCDF:
            for ours, one in _matched(mobiles, content, name, notes):
                if kind_of(one) is ResultKind.TRAJECTORY:
                    add(ours, of_series(as_pos(one).assign_attrs(filename=name)))
                else:
                    add(ours, positions.from_result(one, name))
            if "clock_offset" in content and "clock_offset" in result:
                # Results of different days share no clocks, and that is no cause for a warning.
                rows = clocks.rows_of_result(content)
                differences += clocks.against_records(result, rows, name, Notes())
        elif kind is Kind.POS:
            ours = _nearest(mobiles, content["position"].values[-1])
            if len(mobiles) > 1:
                notes.remark(
                    f"{name} is set against the nearest mobile, {ours.name}.",
                    code="comparison-matched",
                    station=ours.name,
                )
            add(ours, of_series(content))
        elif kind in _LINKS:
            continue
        elif kind in _CLOCKS:
            differences += clocks.against_records(result, content, name, notes)
        elif kind is not Kind.VEL and content.sizes["solution"]:
            for ours in mobiles:
                marker = (
                    result["marker_number"].sel(station=ours.name) if "antenna" in result else ""
                )
                domes = str(np.asarray(marker))
                add(ours, positions.from_catalogue(content, catalogues, ours, domes, notes))
        elif not any(c.attrs["format"] != "VEL" and c.sizes["solution"] for c in catalogues):
            notes.warn(
                f"{name} holds no positions; give it with the catalogue it belongs to.",
                code="input-unused",
            )
    tracks, sessions = ([one for kind, _, one in entries if kind is wanted] for wanted in _LINKS)
    if tracks or sessions:
        places = _places(result, mobiles)
        differences += time_links.against_links(result, places, tracks, sessions, notes)
    return found, differences


def _places(result: xr.Dataset, mobiles: Sequence[Estimate]) -> Places:
    places: dict[str, np.ndarray | None] = dict.fromkeys(result["station"].values.tolist())
    if "station_position" in result:
        places = dict(zip(places, result["station_position"].values, strict=True))
    return places | {one.name: one.position_m for one in mobiles if one.name in places}


def _matched(
    mobiles: Sequence[Estimate], other: xr.Dataset, name: str, notes: Notes
) -> list[tuple[Estimate, xr.Dataset]]:
    """Our mobiles with the other result's, by name. A lone one of another name gets the nearest."""
    theirs = {one.attrs.get("mobile", mobiles[0].name): one for one in each_mobile(other)}
    ours = {one.name: one for one in mobiles}
    pairs = [(own, own) for own in ours if own in theirs]
    pairs += [
        (own, their)
        for own, their in product(sorted(ours.keys() - theirs), sorted(theirs.keys() - ours))
        if match_stations([their], [own]) or match_stations([own], [their])
    ]
    if not pairs and len(theirs) == 1:
        ((their, one),) = theirs.items()
        pairs = [(_nearest(mobiles, one["position"].values).name, their)]
        notes.warn(
            f"{name} is a solution of {their}, and the result one of {pairs[0][0]}.",
            code="comparison-matched",
            station=pairs[0][0],
        )
    elif lacking := [own for own in ours if own not in dict(pairs)]:
        (notes.remark if pairs else notes.warn)(
            f"{name} has no mobile {listing(lacking)}.",
            code="nothing-in-common",
            station=lacking[0] if len(lacking) == 1 else "",
        )
    return [(ours[own], theirs[their]) for own, their in pairs]


def _nearest(mobiles: Sequence[Estimate], position_m: np.ndarray) -> Estimate:
    return min(mobiles, key=lambda ours: float(np.linalg.norm(ours.position_m - position_m)))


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
            tracks = Kind.CGGTTS, item.attrs.get("filename", "Dataset"), item
            entries.append(tracks if "refsys" in item else solution(item))
            continue
        for source, kind in find_inputs(item, notes, (Output.CATALOGUE, Output.SOLUTION)):
            if kind is Kind.NETCDF:
                entries.append(solution(source.path))
            elif kind in _READERS:
                entries.append((kind, source.name, _READERS[kind](source, notes)))
            else:
                useless.append(source.name)
    if useless:
        notes.warn(
            f"No solution is in {listing(useless)}. To solve these data by the usual methods, "
            "add --standard.",
            code="input-unused",
        )
    return entries
