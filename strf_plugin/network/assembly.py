"""The reduction of a whole network, step by step: from observations to observed minus computed."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate

import numpy as np

from strf_plugin.arrays import Floats, distances_m
from strf_plugin.errors import Notes
from strf_plugin.models.timescales import seconds_between
from strf_plugin.network.kinematic.motion import satellite_clocks_m, with_motion
from strf_plugin.network.kinematic.slips import find_moving_breaks
from strf_plugin.network.observed_minus_computed import Misclosures, reduce_station
from strf_plugin.network.phase_arcs import Arcs
from strf_plugin.network.reduced_network import Cells, Member, Network
from strf_plugin.network.screening.code_checks import MOVES
from strf_plugin.network.screening.cycle_slips import find_breaks
from strf_plugin.network.screening.motion_flags import settle_flags
from strf_plugin.network.screening.slip_repair import repair_flagged
from strf_plugin.network.site_models import Products, describe_sites
from strf_plugin.network.size_limit import require_within_limits
from strf_plugin.network.start_positions import Request, drop_distant, locate_stations, near_names
from strf_plugin.network.station_equations import (
    arcs_and_cells,
    describe_member,
    join_cells,
    static_rows,
)
from strf_plugin.survey.station import Station
from strf_plugin.threads import release_freed_memory, thread_map


def reduce_network(
    stations: Mapping[str, Station], products: Products, request: Request, notes: Notes
) -> Network:
    def trial(flagged: Mapping[str, Station]) -> Network:
        return _reduce(flagged, products, request, Notes())

    stations = settle_flags(stations, trial, notes, request.moving)
    network = _reduce(stations, products, request, notes)
    release_freed_memory()
    return network


def _reduce(
    stations: Mapping[str, Station], products: Products, request: Request, notes: Notes
) -> Network:
    require_within_limits(stations)
    own_notes = Notes()
    try:
        located = locate_stations(stations, products, request, (), own_notes)
        # Only now are the distances known. Far stations never pay for extra bands.
        known_m = {name: m for name, m in request.known_m.items() if name in stations}
        near = near_names(located.spread_m(known_m | located.start_m), request.mobiles)
        if request.extra_bands and located.selection.has_unused_bands(near):
            del located
            located = locate_stations(stations, products, request, near, own_notes := Notes())
    finally:
        notes.extend(own_notes)
    selection, orbits, satellites = located.selection, located.orbits, located.satellites
    time, constellation, tracks = selection.epochs.time, selection.constellation, selection.tracks
    if products.polar_motion_rad is None and orbits is not None:
        products = replace(products, polar_motion_rad=orbits.polar_motion_rad)
    code_m, start_m = located.code_m, located.start_m
    if not constellation.is_dual:
        drop_distant(located, notes)
    positions_m = np.array([start_m[name] for name in tracks])
    near = near_names(located.spread_m({name: start_m[name] for name in tracks}), request.mobiles)
    sites = describe_sites(
        tracks, positions_m, near, located.routes, time, constellation, products, notes
    )

    seconds = seconds_between(time, time[0])

    def reduce(name: str, _: Notes) -> tuple[Misclosures, Floats]:
        epochs, site = selection.epochs.index[name], sites[name]
        rows, clock_m = reduce_station(
            tracks[name], epochs, time, site, constellation, satellites, request.mask_deg
        )
        return (rows if site.route else repair_flagged(rows, seconds, constellation)), clock_m

    reduced = dict(zip(tracks, thread_map(reduce, tracks, notes), strict=True))
    screened = (
        [rows for rows, _ in reduced.values()],
        seconds,
        constellation,
        distances_m(positions_m),
    )
    if request.moving:
        mobile = list(tracks).index(request.moving)
        found = find_moving_breaks(*screened, mobile, satellite_clocks_m(satellites))
    else:
        found = find_breaks(*screened)
    del screened  # Each station's rows are freed once its cells are made.
    breaks_of = dict(zip(reduced, found, strict=True))
    static_of = {}
    # The mobile first: where the data cannot tell which of two stations moves, it is the likelier.
    for name in sorted(reduced, key=lambda name: name not in request.mobiles):
        rows = reduced[name][0]
        static_of[name] = static_rows(name, rows, breaks_of[name], time, notes)
        if not len(static_of[name]):
            reason = MOVES if len(rows) else "it sees no common satellite above the mask"
            located.drop(name, reason, notes)

    def tabulate(name: str, own_notes: Notes) -> tuple[Member, Floats, Arcs, Cells]:
        (rows, clock_m), breaks, static = reduced.pop(name), breaks_of[name], static_of.pop(name)
        member = describe_member(
            tracks[name], sites[name], code_m[name], selection, rows, breaks, clock_m
        )
        if stations[name].has_steered_clock:
            member = _with_steered_clock(member, name in request.mobiles, own_notes)
        r = list(tracks).index(name)
        return member, clock_m, *arcs_and_cells(r, rows, static, breaks, seconds, satellites)

    members, clocks_m, arcs, cells = zip(*thread_map(tabulate, tracks, notes), strict=True)
    for own_cells, earlier_arcs in zip(cells[1:], accumulate(map(len, arcs)), strict=False):
        own_cells.arc[:] += earlier_arcs
    network = Network(
        members,
        constellation,
        time,
        np.column_stack(clocks_m),
        join_cells(cells, len(constellation.names)),
        Arcs.join(arcs),
        orbits,
    )
    for name, route in located.routes.items():
        own_cells = cells[network.names.index(name)]
        network = with_motion(network, name, own_cells, route, selection, satellites)
    return network


def _with_steered_clock(member: Member, is_mobile: bool, notes: Notes) -> Member:
    """Its clock only looks steady, so it is the last choice for the reference."""
    (notes.warn if is_mobile else notes.remark)(
        f"{member.name}: clock offsets were applied to its data, so the clock that is reported is "
        "what remains. Positions are not affected."
    )
    return replace(member, clock_roughness_m=np.inf)
