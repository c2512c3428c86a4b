"""One station's static observations and phase arcs, put into the tables of the whole network."""

from collections.abc import Sequence

import numpy as np

from strf_plugin.arrays import Floats, Integers, Times
from strf_plugin.errors import Notes
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.timescales import seconds_between
from strf_plugin.models.troposphere import zenith_delays_m
from strf_plugin.network.common_view import Selection
from strf_plugin.network.motion.moves import Evidence, Move, decide
from strf_plugin.network.motion.travel import describe_travel
from strf_plugin.network.observed_minus_computed import Misclosures, Site
from strf_plugin.network.phase_arcs import Arcs, describe_arcs
from strf_plugin.network.reduced_network import Phases, Receiver
from strf_plugin.network.satellite_antennas import Satellites
from strf_plugin.network.screening.code_checks import require_phase_like_code
from strf_plugin.network.screening.cycle_slips import Breaks
from strf_plugin.network.stations.observables import Track
from strf_plugin.network.unusable import Unusable

ROUGHNESS_LAG_S = 300.0
"""Over this time a receiver's clock, and not the noise of the phase, makes the roughness."""


def static_rows(
    name: str, rows: Misclosures, breaks: Breaks, time: Times, notes: Notes, partner: str
) -> Integers:
    """The rows at the place where the antenna stood longest. ``partner`` is as for `decide`."""
    if not len(rows):
        raise Unusable("it sees no common satellite above the mask", code="too-few-satellites")
    require_phase_like_code(rows)
    if not len(breaks.moves):
        return np.arange(len(rows))
    moves = [Move(name, time[e], Evidence.PHASE, k) for k, e in enumerate(breaks.moves, 1)]
    return np.flatnonzero(decide(moves, time[rows.epoch], notes, partner=partner))


def describe_receiver(
    track: Track,
    site: Site,
    selection: Selection,
    rows: Misclosures,
    breaks: Breaks,
    code_clock_m: Floats,
) -> Receiver:
    time = selection.epochs.time
    zenith_m, above_m = (
        sum(zenith_delays_m(time[len(time) // 2], site.position_m + up_m))
        for up_m in (0, enu_axes(site.position_m)[2])
    )
    # Extra bands give no clock, so a station that has only those is the last choice of reference.
    has_clock = not selection.constellation.is_extra[rows.satellite].all()
    return Receiver(
        track.station,
        site.position_m,
        zenith_m,
        above_m - zenith_m,
        _roughness_m(time, code_clock_m + breaks.phase_clock_m) if has_clock else np.inf,
        track.signals,
        track.setups,
        tuple(found.name if found else "" for found in site.calibrations),
        site.has_ocean_loading,
        int(selection.constellation.leading(rows.satellite, rows.epoch).sum()),
        breaks.slips,
        tuple(breaks.doubtful.tolist()),
        describe_travel(site.route, time) if site.route else None,
    )


def _roughness_m(time: Times, clock_m: Floats) -> float:
    seconds = seconds_between(time, time[0])
    lag_s = min(ROUGHNESS_LAG_S, seconds[-1] / 4)
    known = np.isfinite(clock_m)
    before, after = (
        np.interp(seconds + lag, seconds[known], clock_m[known], np.nan, np.nan)
        for lag in (-lag_s, lag_s)
    )
    bends_m = np.abs(before - 2 * clock_m + after)
    bends_m = bends_m[np.isfinite(bends_m)]
    return float(np.median(bends_m)) if len(bends_m) else np.inf


def arcs_and_phases(
    station: int,
    rows: Misclosures,
    static: Integers,
    breaks: Breaks,
    seconds: Floats,
    satellites: Satellites,
) -> tuple[Arcs, Phases]:
    """Of the ``static`` rows, with the station's own arcs and points numbered from zero."""
    starts = breaks.starts[static] | (np.diff(static, prepend=-2) > 1)
    rows = rows if len(static) == len(rows) else rows.take(static)
    arcs = describe_arcs(station, rows, starts, seconds)
    arc = np.cumsum(starts, dtype=np.int32) - 1
    return arcs, Phases(
        rows.epoch,
        rows.satellite,
        arcs.station.astype(np.int32)[arc],
        np.zeros(len(arc), np.int32),
        arc,
        rows.record.astype(np.int32),
        rows.phase_m - arcs.level_m[arc],
        rows.secondary_m - arcs.secondary_level_m[arc],
        rows.code_m.astype(np.float32),
        rows.sight,
        rows.sine.astype(np.float32),
        rows.wet_mapping.astype(np.float32),
        rows.rate_m_s,
        rows.weakness_db,
        satellites.places.yaw_sigma_m.astype(np.float32)[
            satellites.row[rows.satellite, rows.epoch]
        ],
        rows.wander_s,
    )


def join_phases(stations: Sequence[Phases], satellites: int) -> Phases:
    """Joined and sorted, without the phases that no second station shares."""
    place = np.concatenate([one.epoch * np.int64(satellites) + one.satellite for one in stations])
    order = np.argsort(place, kind="stable")
    return Phases.join(stations, order[np.bincount(place)[place[order]] > 1])
