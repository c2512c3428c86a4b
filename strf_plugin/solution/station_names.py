"""The names under which the stations are solved, and which of them is the mobile."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, SolutionError
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.observation.marker import is_place_name, station_of_file
from strf_plugin.formats.observation.names import name_after_file
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import Inputs
from strf_plugin.survey.identity import (
    SAME_SITE_M,
    are_two_receivers,
    file_label,
    header_position,
    station_name,
    text_attribute,
)
from strf_plugin.survey.names import find_among, find_named
from strf_plugin.survey.occupations import by_mark
from strf_plugin.survey.station import Station, group_stations
from strf_plugin.wording import (
    LONG_NAME,
    find_station,
    listing,
    marker_label,
    site_key,
    station_label,
    whole_name,
)


def named_stations(
    inputs: Inputs, options: Options, catalogue: Catalogue, notes: Notes
) -> dict[str, Station]:
    if not (datasets := inputs.of(Kind.OBSERVATION)):
        raise SolutionError(
            "No RINEX observations are among the inputs; `strf info` says what is.",
            code="no-observations",
        )
    datasets = _part_receivers(_spelled_alike(datasets), notes)
    datasets = name_by_files(datasets, options.named_mobiles, catalogue, notes)
    datasets = _name_by_catalogue(datasets, catalogue, notes)
    mobiles = [find_among(asked, _by_name(datasets)) for asked in options.named_mobiles]
    datasets = _name_by_rows(datasets, options, mobiles, catalogue, notes)
    if mobiles and not options.all_mobiles:
        for name in _by_name(datasets):
            if name not in mobiles and name not in catalogue:
                catalogue.warn_of_namesakes(name, notes)
    if options.kinematic:
        moving = list(filter(None, mobiles)) or _unplaced(_by_name(datasets), options, catalogue)
        datasets = _as_moving(datasets, moving)
    stations = group_stations(datasets, options.start, options.end, notes)
    empty = [note for note in notes.findings if note.code == "no-observations"]
    if (lost := [note for note in empty if note.station in mobiles]) or not stations:
        note = (lost or empty)[-1]
        raise SolutionError(
            f"{note.text} Check --start, --end and --systems against what `strf info` shows.",
            code=note.code,
            station=note.station,
        )
    return stations


def _by_name(datasets: Sequence[xr.Dataset]) -> dict[str, list[xr.Dataset]]:
    groups = defaultdict(list)
    for dataset in datasets:
        groups[station_name(dataset)].append(dataset)
    return groups


def _spelled_alike(datasets: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """``CP 2`` and ``CP-2`` are one station. Two receivers on one IGS monument are two."""
    first: dict[str, str] = {}
    spelling = {
        name: name if LONG_NAME.fullmatch(name) else first.setdefault(site_key(name), name)
        for name in sorted(_by_name(datasets))
    }
    return [one.assign_attrs(station=spelling[station_name(one)]) for one in datasets]


def _part_receivers(datasets: Sequence[xr.Dataset], notes: Notes) -> list[xr.Dataset]:
    """A name that two receivers carry at once is their maker's, so their files name them."""
    named = []
    for marker, parts in _by_name(datasets).items():
        files = [text_attribute(part, "filename") for part in parts]
        names = [name_after_file(file) if file else marker for file in files]
        pairs = combinations(zip(names, parts, strict=True), 2)
        if any(a != b and are_two_receivers(one, other) for (a, one), (b, other) in pairs):
            notes.warn(
                f"{listing(files)} are from different receivers, but have the marker name "
                f"{marker}. They are called {listing(dict.fromkeys(names))}, after the files.",
                code="name-shared",
                station=marker,
            )
            named += [p.assign_attrs(station=n) for n, p in zip(names, parts, strict=True)]
        else:
            named += parts
    return named


def name_by_files(
    datasets: Sequence[xr.Dataset], asked: Sequence[str], catalogue: Catalogue, notes: Notes
) -> list[xr.Dataset]:
    """A station takes its file's name where its marker's would give it no role, or another's."""
    markers = [station_name(dataset) for dataset in datasets]
    mobiles = {find_station(name, markers) or name for name in asked}
    unknown = {name for name in markers if name not in catalogue}
    # Without --mobile, the one station that no catalogue holds is the mobile.
    idle = unknown - mobiles if mobiles or len(unknown) > 1 else set()
    named = []
    for marker, dataset in zip(markers, datasets, strict=True):
        name = station_of_file(file_label(dataset))
        is_place = marker not in mobiles and is_place_name(
            str(dataset.attrs.get("marker_name", ""))
        )
        is_vague = marker in idle or (is_place and marker[:4] in catalogue and marker in unknown)
        # A file's name has no room for the 2 of BRUX2 or the B of BASEB, and so says nothing.
        is_cut = name == marker_label(marker) and re.search(r"\d|^\W*\w$", marker[4:])
        is_free = name not in markers or (is_place and name == marker[:4])
        is_wanted = name in mobiles or (is_vague and name and name in catalogue)
        if name and name != marker and is_free and is_wanted and not is_cut:
            notes.warn(
                f"The marker {marker} is taken to be {name}, after the name of its file.",
                code="station-renamed",
                station=name,
            )
            dataset = dataset.assign_attrs(station=name)
        named.append(dataset)
    return named


def _name_by_catalogue(
    datasets: Sequence[xr.Dataset], catalogue: Catalogue, notes: Notes
) -> list[xr.Dataset]:
    """``Zimmerwald`` is ZIMM if its header has the DOMES number of ZIMM, or else its position."""
    groups, named = _by_name(datasets), []
    for marker, parts in groups.items():
        code = marker[:4]
        is_place = is_place_name(marker) or bool(re.match(r"\w{4} [A-Z]{3}", marker))
        is_alone = sum(name[:4] == code for name in groups) == 1
        if is_alone and marker not in catalogue and (is_place or LONG_NAME.fullmatch(marker)):
            domes, header_m = text_attribute(parts[0], "marker_number"), header_position(parts[0])
            entries = [entry for entry in catalogue.entries(code) if entry.domes]
            is_near = (
                is_place
                and header_m is not None
                and any(
                    np.linalg.norm(entry.position - header_m) < SAME_SITE_M for entry in entries
                )
            )
            if is_near or any(entry.domes == domes for entry in entries):
                notes.warn(
                    f"The marker {marker} is taken to be {code} of the catalogue.",
                    code="station-renamed",
                    station=code,
                )
                named += [part.assign_attrs(station=code) for part in parts]
                continue
        named += parts
    return named


def _name_by_rows(
    datasets: Sequence[xr.Dataset],
    options: Options,
    mobiles: Collection[str | None],
    catalogue: Catalogue,
    notes: Notes,
) -> list[xr.Dataset]:
    """A station that a catalogue lists under its label or its file's name takes that name."""
    groups, names = _by_name(datasets), {}
    unknown = [name for name in groups if name not in catalogue and name not in mobiles]
    # Without --mobile, the one station that no catalogue holds is the mobile.
    for marker in unknown if mobiles or options.all_mobiles or len(unknown) > 1 else ():
        files = [text_attribute(part, "filename") for part in groups[marker]]
        aliases = [marker_label(marker), station_label(marker)]
        aliases += [
            alias for file in filter(None, files) for alias in (file, name_after_file(file))
        ]
        header_m = header_position(groups[marker][0])
        rows = {
            site_key(alias): whole_name(alias)
            for alias in aliases
            if find_among(alias, groups) == marker and not _is_sibling(marker, alias)
            for entry in catalogue.entries(alias)
            if header_m is None or np.linalg.norm(entry.position - header_m) < SAME_SITE_M
        }
        if len(rows) == 1:
            (names[marker],) = rows.values()
            notes.remark(
                f"The marker {marker} is taken to be {names[marker]} of the catalogue.",
                code="station-renamed",
                station=names[marker],
            )
    return [
        one.assign_attrs(station=names[name]) if (name := station_name(one)) in names else one
        for one in datasets
    ]


def _is_sibling(marker: str, alias: str) -> bool:
    """Whether they may be two marks of one site, as BRUX2 and BRUX, or GCP02 and GCP01."""
    marker, alias = site_key(marker), site_key(alias)
    if marker.startswith(alias):
        rest = marker.removeprefix(alias)
        return alias.isalpha() and (rest[:1].isdigit() or len(rest) == 1)
    return marker_label(marker) == marker_label(alias)


def _unplaced(
    groups: Mapping[str, Sequence[xr.Dataset]], options: Options, catalogue: Catalogue
) -> list[str]:
    """The receivers without coordinates; else those that only begin on a mark that has some."""
    marks = {
        name: by_mark({name: Station(name, tuple(one for one in parts if one["time"].size))})
        for name, parts in groups.items()
    }
    every = {mark: one for own in marks.values() for mark, one in own.items()}
    placed = {find_named(asked, every) for asked, _ in options.position}
    unknown = {name for name in (*groups, *every) if name not in catalogue} - placed
    return [name for name in groups if name in unknown] or [
        name for name, own in marks.items() if own.keys() & unknown
    ]


def _as_moving(datasets: Sequence[xr.Dataset], names: Collection[str]) -> list[xr.Dataset]:
    """The files of a moving mobile are all of one occupation, with the earliest header position."""
    freed = list(datasets)
    for name in names:
        own = [i for i, one in enumerate(datasets) if station_name(one) == name]
        placed = [datasets[i] for i in own if header_position(datasets[i]) is not None]
        placed = sorted(
            (one for one in placed if one["time"].size), key=lambda one: one["time"].values.min()
        )
        header = {"position": placed[0].attrs["position"]} if placed else {}
        for i in own:
            freed[i] = datasets[i].drop_vars("moving", errors="ignore").assign_attrs(header)
    return freed


def choose_mobile(asked: str | None, names: Collection[str], catalogue: Catalogue) -> str:
    """If ``names`` maps to the stations, ``asked`` may also be the name of a file."""
    listed = ", ".join(by_mark(names) if asked and isinstance(names, Mapping) else names)
    if asked is not None:
        if not (found := find_named(asked, names)):
            raise SolutionError(
                f"The mobile {asked} is not among the stations with observations ({listed}). "
                "Check --mobile, the marker name in its file, and the time window.",
                code="mobile-unknown",
            )
        return found
    unknown = [name for name in names if name not in catalogue]
    if len(unknown) != 1:
        cause = f"{', '.join(unknown)} are in no catalogue" if unknown else "all are catalogued"
        remedy = "name it with --mobile" + ", or solve them all with --all-mobiles" * bool(unknown)
        raise SolutionError(
            f"Which of {listed} is the mobile? As {cause}, {remedy}.", code="mobile-unknown"
        )
    return unknown[0]
