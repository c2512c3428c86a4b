"""The reduction of a whole network, step by step: from observations to observed minus computed."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, chain

import numpy as np

from strf_plugin.arrays import Floats, distances_m
from strf_plugin.errors import Notes
from strf_plugin.log import log
from strf_plugin.models.timescales import seconds_between
from strf_plugin.network.interpolation import interpolated
from strf_plugin.network.motion.events import settle_flags
from strf_plugin.network.motion.travel import satellite_clocks_m, with_motion, with_offered_phases
from strf_plugin.network.observed_minus_computed import Misclosures, reduce_station
from strf_plugin.network.occupied_points import epochs_of_missed_stops, occupation_at, stops
from strf_plugin.network.phase_arcs import Arcs
from strf_plugin.network.points import relinearised, without_empty_points
from strf_plugin.network.reduced_network import Network, Phases, Point, Receiver
from strf_plugin.network.screening.moving_slips import find_moving_breaks
from strf_plugin.network.screening.slip_repair import repair_flagged
from strf_plugin.network.site_models import Products, describe_sites
from strf_plugin.network.size_limit import require_within_limits
from strf_plugin.network.start_positions import (
    Located,
    Request,
    broken_pairs,
    drop_distant,
    locate_stations,
    near_names,
)
from strf_plugin.network.station_equations import (
    arcs_and_phases,
    describe_receiver,
    join_phases,
    static_rows,
)
from strf_plugin.network.unusable import Unusable
from strf_plugin.survey.occupations import occupations
from strf_plugin.survey.station import Station
from strf_plugin.threads import release_freed_memory, thread_map

SAME_ORBITS_M = 1e3
"""Within a smaller network an orbit error of 2 m does under 0.1 mm, and needs no unknowns."""


def reduce_network(
    stations: Mapping[str, Station], products: Products, request: Request, notes: Notes
) -> Network:
    def trial(flagged: Mapping[str, Station]) -> Network:
        return _reduce(flagged, products, request, Notes())

    stations = settle_flags(stations, request.travelling, trial, notes)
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
        spread_m = located.spread_m(known_m | located.start_m)
        near = near_names(spread_m, request.mobiles)
        broken = broken_pairs(located, located.spread_m(located.start_m))
        if request.extra_bands and (broken or located.selection.has_unused_bands(near)):
            log.info("Near stations can use single bands, so the signals are chosen again")
            del located
            own_notes = Notes()
            located = locate_stations(stations, products, request, near, own_notes, bool(broken))
            for name in broken:
                own_notes.remark(
                    f"{name} often has one band of a satellite without the other, so each band is "
                    "solved by itself. The clocks are those of the first band.",
                    code="separate-bands",
                    station=name,
                )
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
    found, strides = find_moving_breaks(
        [rows for rows, _ in reduced.values()],
        seconds,
        constellation,
        distances_m(positions_m),
        [r for r, name in enumerate(tracks) if name in located.routes],
        satellite_clocks_m(satellites) if located.routes else np.empty(0),
    )
    breaks_of = dict(zip(reduced, found, strict=True))
    strides_of = {list(reduced)[r]: own for r, own in strides.items()}
    static_of = {}
    # The mobile first: where the data cannot tell which of two stations moves, it is the likelier.
    for name in sorted(reduced, key=lambda name: name not in request.mobiles):
        rivals = [other for other in reduced if other != name and len(breaks_of[other].moves)]
        partner = rivals[0] if len(rivals) == len(reduced) - 1 == 1 else ""
        try:
            rows = reduced[name][0]
            static_of[name] = static_rows(name, rows, breaks_of[name], time, notes, partner)
        except Unusable as reason:
            located.drop(name, reason, notes)

    def tabulate(name: str, own_notes: Notes) -> tuple[Receiver, Floats, Arcs, Phases, list[Point]]:
        (rows, clock_m), breaks, static = reduced.pop(name), breaks_of[name], static_of.pop(name)
        site, track, r = sites[name], tracks[name], list(tracks).index(name)
        receiver = describe_receiver(track, site, selection, rows, breaks, clock_m)
        if stations[name].has_steered_clock:
            receiver = _with_steered_clock(receiver, name in request.mobiles, own_notes)
        arcs, phases = arcs_and_phases(r, rows, static, breaks, seconds, satellites)
        points = [Point(name, r, site.position_m, code_m[name], breaks.drift_m)]
        if name in request.mobiles and name != request.moving:
            own = occupations(stations[name])
            point = occupation_at(own, track.time, selection.epochs.index[name], len(time))
            points = [replace(points[0], occupation=one) for one in own]
            if site.route:
                path_m = site.route.path_m
                points, point = stops(r, own, point, time, path_m, strides_of[name], own_notes)
            phases.point[:] = point[phases.epoch]
            phases = phases.take(phases.point >= 0) if site.route else phases
        return receiver, clock_m, arcs, phases, points

    receivers, clocks_m, arcs, phases, points = zip(
        *thread_map(tabulate, tracks, notes), strict=True
    )
    for own, earlier in zip(phases[1:], accumulate(map(len, arcs)), strict=False):
        own.arc[:] += earlier
    for own, earlier in zip(phases[1:], accumulate(map(len, points)), strict=False):
        own.point[:] += earlier
    network = Network(
        receivers,
        tuple(chain(*points)),
        constellation,
        time,
        np.column_stack(clocks_m),
        phases[0],
        Arcs.join(arcs),
        orbits,
    )
    if distances_m(network.spread_m).max() < SAME_ORBITS_M:
        network = replace(network, orbits=None)
    return _joined(network, list(phases), located)


def _joined(network: Network, phases: list[Phases], located: Located) -> Network:
    """The network with the ``phases`` of all its stations."""
    resting = [r for r in range(len(phases)) if r not in network.travels]
    for r, travel in network.travels.items():
        if network.names[r] != located.request.moving:
            shift_m = travel.path_m[phases[r].epoch] - network.points_m[phases[r].point]
            phases[r] = relinearised(network, phases[r], shift_m)
    rovers = [phases[r] for r, n in enumerate(network.names) if n in located.request.rovers]
    # A trajectory is interpolated between the epochs of the network, which so must hold its ends.
    moving = [
        one.epoch for r, one in enumerate(phases) if network.names[r] == located.request.moving
    ]
    ends = np.array([end(epoch) for epoch in moving for end in (np.min, np.max)], int)
    between = [
        interpolated(phases[r], epochs, network.seconds, satellite_clocks_m(located.satellites))
        for r in resting
        if len(epochs := np.union1d(epochs_of_missed_stops(rovers, phases[r]), ends))
    ]
    network = replace(
        network, phases=join_phases([*phases, *between], len(network.constellation.names))
    )
    for r in range(len(phases)) if rovers else network.travels:
        network = with_offered_phases(network, r, phases[r])
        if network.names[r] == located.request.moving:
            network = with_motion(network, r, phases[r], located.selection, located.satellites)
    return without_empty_points(network, network.phases)


def _with_steered_clock(receiver: Receiver, is_mobile: bool, notes: Notes) -> Receiver:
    """Its clock only looks steady, so it is the last choice for the reference."""
    (notes.warn if is_mobile else notes.remark)(
        f"{receiver.name}: clock offsets were applied to its data, so the clock that is reported "
        "is what remains. Positions are not affected.",
        code="clock-steered",
        station=receiver.name,
    )
    return replace(receiver, clock_roughness_m=np.inf)
