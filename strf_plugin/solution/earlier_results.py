"""Coordinates that an earlier run wrote into an input folder serve fiducials, and nothing else.

So a command gives the same result when it is run again, and a base that was solved once keeps
serving as a fiducial.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from strf_plugin.errors import Notes, StrfError
from strf_plugin.formats.kinds import Kind, earlier_result_skipped
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import CATALOGUES, InputList, Inputs, Item, read_inputs
from strf_plugin.solution import replacements, roles
from strf_plugin.solution.station_names import named_stations
from strf_plugin.survey.occupations import by_mark
from strf_plugin.wording import listing, site_key


def read_for_solution(
    given: InputList, options: Options, notes: Notes, *, has_mobile: bool = True
) -> Inputs:
    """The inputs, with our earlier catalogues cut to the fiducials that have no other."""
    inputs = read_inputs(given, options, notes)
    earlier = [item for item in inputs.items if item.written_ns is not None]
    if not earlier:
        return inputs
    others = Inputs(tuple(item for item in inputs.items if item.written_ns is None))
    if inputs.of(Kind.OBSERVATION):
        needed = _fiducials(inputs, others, earlier, options, has_mobile)
    else:
        tables = inputs.of(Kind.DELAY_TABLE)
        needed = {site_key(name) for table in tables for name in {*table["station"].values}}
        needed -= set(map(site_key, _catalogue(others).stations))
    kept = _cut(earlier, needed)
    for item in earlier:
        report_use(item.name, _sites(item) & needed, notes)
    return others.plus(kept)


def needed_sites(
    earlier: Sequence[tuple[int, set[str]]],
    observed: set[str],
    placed: set[str],
    *,
    needs_mobile: bool,
    fewest_fiducials: int = 1,
) -> set[str]:
    """The sites that take their coordinates from an earlier result. All are by `site_key`.

    ``earlier`` has the time at which each result was written, and its sites. ``placed`` have
    coordinates from elsewhere. If no site would be left as the mobile, the latest result is taken
    to be that of this same job.
    """
    useful = [(ns, own) for ns, sites in earlier if (own := sites & observed - placed)]
    needed = {site for _, sites in useful for site in sites}
    if needs_mobile and useful and observed <= placed | needed:
        latest_ns = max(ns for ns, _ in useful)
        mobiles = {site for ns, sites in useful if ns == latest_ns for site in sites}
        if len(observed) == 1 or len(observed - mobiles) >= fewest_fiducials:
            return needed - mobiles
    return needed


def report_use(name: str, sites: Collection[str], notes: Notes) -> None:
    notes.remark(
        f"{name} is an earlier result, and gives the coordinates of {listing(sorted(sites))}."
        if sites
        else earlier_result_skipped(name),
        code="earlier-result",
    )


def _fiducials(
    inputs: Inputs, others: Inputs, earlier: list[Item], options: Options, has_mobile: bool
) -> set[str]:
    receivers = named_stations(inputs, options, _catalogue(inputs), Notes())
    marks = by_mark(receivers)
    # An option may name a station that is yet to be fetched. `gather` reports one that is wrong.
    with suppress(StrfError):
        options = replacements.match_names(options, marks)
    needed = needed_sites(
        [(item.written_ns or 0, _sites(item)) for item in earlier],
        set(map(site_key, marks)),
        set(map(site_key, [*_catalogue(others).stations, *dict(options.position)])),
        needs_mobile=options.all_mobiles or not options.named_mobiles,
        fewest_fiducials=1 if has_mobile else 2,
    )
    if has_mobile:
        catalogue = _catalogue(others.plus(_cut(earlier, needed)))
        with suppress(StrfError):
            mobiles = roles.find_mobiles(options, receivers, catalogue, inputs, Notes())
            needed -= set(map(site_key, mobiles))
    return needed


def _catalogue(inputs: Inputs) -> Catalogue:
    return Catalogue.build(inputs.of(*CATALOGUES), Notes())


def _sites(item: Item) -> set[str]:
    return set(map(site_key, item.content["station"].values.tolist()))


def _cut(earlier: list[Item], sites: set[str]) -> list[Item]:
    def rows(item: Item) -> list[bool]:
        return [site_key(name) in sites for name in item.content["station"].values.tolist()]

    return [
        replace(item, content=item.content.isel(solution=rows(item)))
        for item in earlier
        if _sites(item) & sites
    ]
