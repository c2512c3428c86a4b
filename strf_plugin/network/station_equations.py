"""One station's static observations and phase arcs, put into the tables of the whole network."""

from collections.abc import Sequence

import numpy as np

from strf_plugin.arrays import Floats, Integers, Times
from strf_plugin.errors import Notes
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.timescales import seconds_between
from strf_plugin.models.troposphere import zenith_delays_m
from strf_plugin.network.common_view import Selection
from strf_plugin.network.observed_minus_computed import Misclosures, Site
from strf_plugin.network.phase_arcs import Arcs, describe_arcs
from strf_plugin.network.reduced_network import Cells, Member
from strf_plugin.network.satellite_antennas import Satellites
from strf_plugin.network.screening.code_checks import STATIC_SHARE
from strf_plugin.network.screening.cycle_slips import Breaks
from strf_plugin.network.stations.observables import Track
from strf_plugin.wording import describe_span, describe_time

ROUGHNESS_LAG_S = 300.0
"""Over this time a receiver's clock, and not the noise of the phase, makes the roughness."""


def static_rows(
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


def describe_member(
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
    # Extra bands give no clock, so a station that has only those is the last choice of reference.
    has_clock = not selection.constellation.is_extra[rows.satellite].all()
    return Member(
        track.station,
        site.position_m,
        code_m,
        zenith_m,
        above_m - zenith_m,
        selection.epochs.out_of_step_s[track.station],
        _roughness_m(time, code_clock_m + breaks.phase_clock_m) if has_clock else np.inf,
        track.signals,
        track.setups,
        tuple(found.name if found else "" for found in site.calibrations),
        site.has_ocean_loading,
        int(selection.constellation.leading(rows.satellite, rows.epoch).sum()),
        breaks.slips,
        tuple(breaks.doubtful.tolist()),
        breaks.drift_m,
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


def arcs_and_cells(
    station: int,
    rows: Misclosures,
    static: Integers,
    breaks: Breaks,
    seconds: Floats,
    satellites: Satellites,
) -> tuple[Arcs, Cells]:
    """Of the ``static`` rows, with the station's own arcs numbered from zero."""
    starts = breaks.starts[static] | (np.diff(static, prepend=-2) > 1)
    rows = rows if len(static) == len(rows) else rows.take(static)
    arcs = describe_arcs(station, rows, starts, seconds)
    arc = np.cumsum(starts, dtype=np.int32) - 1
    return arcs, Cells(
        rows.epoch,
        rows.satellite,
        arcs.station.astype(np.int32)[arc],
        arc,
        rows.record.astype(np.int32),
        rows.phase_m - arcs.level_m[arc],
        rows.secondary_m - arcs.secondary_level_m[arc],
        rows.code_m.astype(np.float32),
        rows.sight,
        rows.sine.astype(np.float32),
        rows.wet_mapping.astype(np.float32),
        rows.rate_m_s,
        satellites.places.yaw_sigma_m.astype(np.float32)[
            satellites.row[rows.satellite, rows.epoch]
        ],
    )


def join_cells(stations: Sequence[Cells], satellites: int) -> Cells:
    """Joined and sorted, without the phases that no second station shares."""
    place = np.concatenate([one.epoch * np.int64(satellites) + one.satellite for one in stations])
    order = np.argsort(place, kind="stable")
    return Cells.join(stations, order[np.bincount(place)[place[order]] > 1])
