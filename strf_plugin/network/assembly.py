"""From stations and products to a reduced `Network`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.troposphere import zenith_delays_m
from strf_plugin.network.arcs import Arcs, describe_arcs
from strf_plugin.network.code_checks import MOVES, STATIC_SHARE, CodeCheck, Unusable
from strf_plugin.network.limits import require_within_limits
from strf_plugin.network.orbits.arcs import OrbitArcs
from strf_plugin.network.reduced import NEIGHBOUR_M, Cells, Member, Network, distances_m
from strf_plugin.network.reduction import Misclosures, Site, reduce_station
from strf_plugin.network.satellites import (
    Satellites,
    in_doubt,
    place_satellites,
    satellite_calibrations,
)
from strf_plugin.network.selection import Selection, select
from strf_plugin.network.sites import Products, describe_sites
from strf_plugin.network.slips import Breaks, find_breaks
from strf_plugin.network.stations import Station, describe_span, describe_time
from strf_plugin.network.tracks import Track
from strf_plugin.threads import thread_map

FAR_OFF_M = 300.0
"""A code solution is never this wrong, even from orbits that are wrong by tens of metres."""

ROUGHNESS_LAG_S = 300.0


@dataclass(frozen=True)
class Request:
    mobiles: Collection[str]
    """The stations that must not be dropped."""
    known_m: Mapping[str, Floats]
    """Positions to linearise about. The other stations start from their code."""
    systems: str
    mask_deg: float
    model_orbits: bool
    orbit_sigma_m: float | None


def reduce_network(
    stations: Mapping[str, Station], products: Products, request: Request, notes: Notes
) -> Network:
    def drop(name: str, reason: str) -> None:
        if name in request.mobiles:
            raise SolutionError(f"{name} cannot be solved: {reason}.")
        notes.warn(f"{name} is left out: {reason}.")
        del tracks[name]
        if len(tracks) < 2:
            raise SolutionError(f"No usable fiducial: the last one, {name}, fails as {reason}.")

    require_within_limits(stations)
    selection = select(stations, request.mobiles, request.systems, products.ephemerides, notes)
    time, constellation = selection.epochs.time, selection.constellation
    orbits, satellites = _orbits(selection, products, request, notes)
    if products.polar_motion_rad is None and orbits is not None:
        products = replace(products, polar_motion_rad=orbits.polar_motion_rad)
    tracks = selection.within(satellites.row.T >= 0)

    code_m = _code_positions(tracks, selection, satellites, drop, notes)
    start_m = {name: _start_m(request.known_m.get(name), code_m[name]) for name in tracks}
    if not constellation.is_dual:
        _drop_distant(start_m, request.mobiles, drop)
    positions_m = np.array([start_m[name] for name in tracks])
    sites = describe_sites(tracks, positions_m, time, constellation, products, notes)

    def reduce(name: str, _: Notes) -> tuple[Misclosures, Floats]:
        epochs, site = selection.epochs.index[name], sites[name]
        return reduce_station(
            tracks[name], epochs, time, site, constellation, satellites, request.mask_deg
        )

    reduced = dict(zip(tracks, thread_map(reduce, tracks, notes), strict=True))
    seconds = (time - time[0]) / np.timedelta64(1, "s")
    found = find_breaks(
        [rows for rows, _ in reduced.values()],
        seconds,
        len(constellation.names),
        distances_m(positions_m),
    )
    members, clocks_m, cells, arcs = list[Member](), [], [], list[Arcs]()
    for name, breaks in zip(list(reduced), found, strict=True):
        rows, clock_m = reduced.pop(name)
        static = _static_rows(name, rows, breaks, time, notes)
        if not len(static):
            drop(name, MOVES if len(rows) else "it sees no common satellite above the mask")
            continue
        member = _member(tracks[name], sites[name], code_m[name], selection, rows, breaks, clock_m)
        if stations[name].has_steered_clock:
            member = replace(member, clock_roughness_m=np.inf)
            (notes.warn if name in request.mobiles else notes.remark)(
                f"{name}: clock offsets were applied to its data, so the clock that is reported is "
                "what remains. Positions are not affected."
            )
        starts = breaks.starts[static] | (np.diff(static, prepend=-2) > 1)
        rows = rows if len(static) == len(rows) else rows.take(static)
        own = describe_arcs(len(members), rows, starts, seconds)
        arc = np.cumsum(starts, dtype=np.int32) - 1
        cells.append(_cells(rows, own, arc, sum(map(len, arcs)), satellites))
        arcs.append(own)
        members.append(member)
        clocks_m.append(clock_m)
    return Network(
        tuple(members),
        constellation,
        time,
        np.column_stack(clocks_m),
        _in_order(cells, len(constellation.names)),
        Arcs.join(arcs),
        orbits,
    )


def _orbits(
    selection: Selection, products: Products, request: Request, notes: Notes
) -> tuple[OrbitArcs | None, Satellites]:
    time, constellation, needed = selection.epochs.time, selection.constellation, selection.shared
    ephemerides, names = products.ephemerides, constellation.names
    calibrations = satellite_calibrations(
        constellation, time, needed, ephemerides, products.antennas, notes
    )
    orbits = None
    if request.model_orbits:
        loose = [sv for sv, found in zip(names, calibrations, strict=True) if in_doubt(found, time)]
        orbits = OrbitArcs.fit(
            ephemerides,
            time,
            names,
            needed,
            notes,
            sigma_m=request.orbit_sigma_m,
            loose_offsets=loose,
        )
    states = (orbits or ephemerides).states(time, names, needed)
    return orbits, place_satellites(constellation, time, states, ephemerides, calibrations)


def _code_positions(
    tracks: dict[str, Track],
    selection: Selection,
    satellites: Satellites,
    drop: Callable[[str, str], None],
    notes: Notes,
) -> dict[str, Floats]:
    """Each marker's position; ``tracks`` are cut to the place where they have most epochs."""
    epochs, constellation = selection.epochs, selection.constellation
    positions_m = {}
    for name, track in list(tracks.items()):
        check = CodeCheck(epochs.index[name], epochs.time, constellation, satellites)
        try:
            if not len(track.observations):
                raise Unusable(_why_nothing_is_shared(name, selection))
            tracks[name], positions_m[name] = check.locate(track, notes)
        except Unusable as reason:
            drop(name, str(reason))
    return positions_m


def _why_nothing_is_shared(name: str, selection: Selection) -> str:
    if not (selection.epochs.index[name] >= 0).any():
        return (
            "none of its epochs lies within 15 s of another station's; check its time system, or "
            "give files of a higher rate"
        )
    if len(selection.tracks[name].observations):
        return "it shares no satellite that has an orbit with another station"
    bands = "two frequencies" if selection.constellation.is_dual else "the first frequency"
    return f"it shares no code and carrier phase on {bands} with another station"


def _start_m(known_m: Floats | None, code_m: Floats) -> Floats:
    trusted = known_m is not None and np.linalg.norm(known_m - code_m) < FAR_OFF_M
    return known_m if known_m is not None and trusted else code_m


def _drop_distant(
    positions_m: Mapping[str, Floats], mobiles: Collection[str], drop: Callable[[str, str], None]
) -> None:
    for name, position_m in positions_m.items():
        others = [other for other in mobiles or positions_m if other != name]
        apart_m = min((np.linalg.norm(positions_m[o] - position_m) for o in others), default=0.0)
        if name not in mobiles and apart_m > NEIGHBOUR_M:
            drop(
                name,
                f"it is {apart_m / 1e3:.0f} km away, and one frequency serves only up to "
                f"{NEIGHBOUR_M / 1e3:.0f} km",
            )


def _static_rows(
    name: str, rows: Misclosures, breaks: Breaks, time: Times, notes: Notes
) -> np.ndarray:
    """The rows of the longest stretch without a move; none if that is too short."""
    if not len(breaks.moves):
        return np.arange(len(rows))
    stretch = np.searchsorted(breaks.moves, rows.epoch, side="right")
    longest = np.flatnonzero(stretch == np.bincount(stretch).argmax())
    if len(longest) < STATIC_SHARE * len(rows):
        return longest[:0]
    kept = time[rows.epoch[longest]]
    notes.warn(
        f"{name}: the antenna moved at {describe_time(time[breaks.moves[0]])}, or the one that it "
        f"is compared with did. Only {describe_span(kept.min(), kept.max())} is used; choose "
        "another stay with --start and --end."
    )
    return longest


def _member(
    track: Track,
    site: Site,
    code_m: Floats,
    selection: Selection,
    rows: Misclosures,
    breaks: Breaks,
    code_clock_m: Floats,
) -> Member:
    time = selection.epochs.time
    zenith_m, above_m = (
        sum(zenith_delays_m(time[len(time) // 2], site.position_m + up_m))
        for up_m in (0, enu_axes(site.position_m)[2])
    )
    return Member(
        track.station,
        site.position_m,
        code_m,
        zenith_m,
        above_m - zenith_m,
        selection.epochs.out_of_step_s[track.station],
        _roughness_m(time, code_clock_m + breaks.phase_clock_m),
        track.signals,
        track.setups,
        tuple(found.name if found else "" for found in site.calibrations),
        site.has_ocean_loading,
        len(rows),
        breaks.slips,
        tuple(breaks.doubtful.tolist()),
        breaks.drift_m,
    )


def _roughness_m(time: Times, clock_m: Floats) -> float:
    seconds = (time - time[0]) / np.timedelta64(1, "s")
    lag_s = min(ROUGHNESS_LAG_S, seconds[-1] / 4)
    known = np.isfinite(clock_m)
    before, after = (
        np.interp(seconds + lag, seconds[known], clock_m[known], np.nan, np.nan)
        for lag in (-lag_s, lag_s)
    )
    bends_m = np.abs(before - 2 * clock_m + after)
    bends_m = bends_m[np.isfinite(bends_m)]
    return float(np.median(bends_m)) if len(bends_m) else np.inf


def _cells(
    rows: Misclosures, arcs: Arcs, arc: np.ndarray, earlier_arcs: int, satellites: Satellites
) -> Cells:
    return Cells(
        rows.epoch,
        rows.satellite,
        arcs.station.astype(np.int32)[arc],
        arc + earlier_arcs,
        rows.record.astype(np.int32),
        rows.phase_m - arcs.level_m[arc],
        rows.secondary_m - arcs.secondary_level_m[arc],
        rows.code_m.astype(np.float32),
        rows.sight,
        rows.sine.astype(np.float32),
        rows.wet_mapping.astype(np.float32),
        satellites.places.yaw_sigma_m.astype(np.float32)[
            satellites.row[rows.satellite, rows.epoch]
        ],
    )


def _in_order(stations: Sequence[Cells], satellites: int) -> Cells:
    """Joined and sorted, without the phases that no second station shares."""
    cells = Cells.join(stations)
    place = cells.epoch.astype(np.int64) * satellites + cells.satellite
    order = np.argsort(place, kind="stable")
    return cells.take(order[np.bincount(place)[place[order]] > 1])
