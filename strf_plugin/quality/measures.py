"""All measures of one station, from its observations to its Dataset."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Integers, Times, run_starts
from strf_plugin.errors import Notes
from strf_plugin.formats.observation.header import ObservationHeader
from strf_plugin.network.stations.antennas import Antennas
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.quality import layout
from strf_plugin.quality.clock import align_phases
from strf_plugin.quality.header import check_antennas, check_headers
from strf_plugin.quality.ionosphere import electron_content, roti
from strf_plugin.quality.multipath import multipath_m
from strf_plugin.quality.pairs import leading_signals, partner_of
from strf_plugin.quality.records import SYSTEM_ORDER, Records, gather_records
from strf_plugin.quality.sampling import Sampling, find_sampling
from strf_plugin.quality.sky import Place, Sky, azimuth_deg, dilution, elevation_deg, find_sky
from strf_plugin.quality.slips import Slips, find_slips
from strf_plugin.quality.verdict import SATELLITES, WORST_SHARE, Evidence, judge
from strf_plugin.survey.identity import SAME_SITE_M
from strf_plugin.survey.station import Station, along_time

DEFAULT_MASK_DEG = 10.0
"""That of teqc, from whose figures the limits of the verdict come."""

RISING_S = 1800.0
"""A satellite takes about this long to climb to the mask."""

ROTI_QUANTILE = 0.95
"""Disturbances are patches in time and in the sky, which a mean would hide."""

TIME_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 10_800, 21_600, 86_400)
"""The lengths of the bins along ``time``, where there are too many epochs to keep each."""


@dataclass(frozen=True)
class Settings:
    mask_deg: float = DEFAULT_MASK_DEG
    systems: str = SYSTEM_ORDER
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    most_times: int = 7200


@dataclass(frozen=True)
class _View:
    """For each row of the records: where its satellite is, and what it counts for."""

    sight: Floats
    counted: Flags
    """Not known to be below the mask."""
    judged: Flags
    """Above the mask; without an elevation, away from the satellite's rising and setting."""
    direction: Integers
    """The flat index into (elevation bin, azimuth bin), or one past the last."""
    slot: Integers
    """The place along the Dataset's ``time``."""


def measure(
    station: Station,
    headers: Sequence[ObservationHeader],
    ephemerides: Ephemerides | None,
    antennas: Antennas | None,
    settings: Settings,
    notes: Notes,
) -> xr.Dataset:
    """``notes`` must hold those of this station's files alone, as they enter its verdict."""
    channels = ephemerides.glonass_channels if ephemerides else {}
    if (records := gather_records(station, settings.systems, channels, notes)) is None:
        text = f"{station.name} has no code or phase of the chosen systems."
        notes.warn(text, code="no-observations", station=station.name)
        return layout.unreadable(station.name, text)
    sampling = find_sampling(records.time, settings.start, settings.end)
    leading = leading_signals(records)
    clock = align_phases(records, leading, sampling, notes)
    sky = find_sky(station, records, leading, ephemerides, notes) if ephemerides else None
    time, slot = _time_axis(records.time, settings.most_times)
    view = _view(records, sky, settings.mask_deg, slot)
    slips = find_slips(records, leading, sampling, clock, view.sight, view.counted)
    check_headers(station, headers, records, sampling, notes)
    if antennas:
        check_antennas(station, antennas, notes)

    grid = len(time), len(sky.sv if sky else records.sv)
    by_signal, judged_multipath_m = _by_signal(records, leading, slips, view, grid)
    tracking, has_phase, is_lost = _tracking(records, leading, slips, view, grid)
    jumps = np.flatnonzero(clock.jump_s)
    values: dict[str, Any] = {
        "start": records.time[0],
        "end": records.time[-1],
        "interval": sampling.interval_s,
        "epochs": len(records.time),
        "expected_epochs": sampling.expected,
        "completeness": len(records.time) / sampling.expected,
        "receiver": station.attribute("receiver"),
        "antenna": str(along_time(station.parts[0], "antenna_type", "")[0]),
        "gap_start": sampling.gaps[:, 0],
        "gap_end": sampling.gaps[:, 1],
        "clock_jumps": len(jumps),
        "clock_jump_time": records.time[jumps],
        "clock_jump_size": clock.jump_s[jumps],
        **by_signal,
        **tracking,
    }
    main = int(np.bincount(leading[leading >= 0], view.judged[leading >= 0] + 1e-9).argmax())
    losses, tracked_s = _usual_losses(records, sampling, has_phase & view.judged, is_lost)
    evidence = Evidence(
        epochs=values["epochs"],
        completeness=values["completeness"],
        has_code=any(np.isfinite(one.code_m).any() for one in records.signals),
        has_phase=bool(has_phase.any()),
        satellites=float(np.median(np.bincount(records.epoch, view.counted))),
        losses=losses,
        tracked_s=tracked_s,
        signal=records.signals[main].label,
        multipath_m=judged_multipath_m[main],
        roti_tecu_min=values["roti"],
    )
    if sky:
        by_sky, system, share = _by_sky(records, sky, view, settings.mask_deg, slot)
        values |= by_sky | _position(station, sky.place, notes)
        pdop = values["median_pdop"]
        evidence = replace(evidence, system=system, tracked_fraction=share, pdop=pdop)
    else:
        values = {name: one for name, one in values.items() if name not in layout.NEED_ORBITS}
    verdict, reasons = judge(evidence, notes.findings)
    values |= {"verdict": verdict, "reasons": "\n".join(reasons)}
    labels = [one.label for one in records.signals]
    return layout.of_station(station.name, values, time, sky.sv if sky else records.sv, labels)


def count_losses(station: Station, systems: str) -> tuple[int, float]:
    """The ``losses`` and ``tracked_s`` of `Evidence`, without orbits and without the rest."""
    if (records := gather_records(station, systems, {}, Notes())) is None:
        return 0, 0.0
    sampling, leading = find_sampling(records.time, None, None), leading_signals(records)
    clock = align_phases(records, leading, sampling, Notes())
    view = _view(records, None, DEFAULT_MASK_DEG, np.zeros(len(records.time), np.int32))
    slips = find_slips(records, leading, sampling, clock, view.sight, view.counted)
    _, has_phase, is_lost = _tracking(records, leading, slips, view, (1, len(records.sv)))
    return _usual_losses(records, sampling, has_phase & view.judged, is_lost)


def _time_axis(time: Times, most: int) -> tuple[Times, Integers]:
    """The epochs, or the starts of bins if they are too many; and the place of each epoch."""
    if len(time) <= most:
        return time, np.arange(len(time), dtype=np.int32)
    nanoseconds = time.astype(np.int64) + 10**7  # Tags may be some milliseconds early.
    for step_s in TIME_STEPS_S:
        bins = nanoseconds - nanoseconds % (step_s * 10**9)
        if np.count_nonzero(starts := run_starts(bins)) <= most:
            break
    return bins[starts].astype(time.dtype), np.cumsum(starts, dtype=np.int32) - 1


def _view(records: Records, sky: Sky | None, mask_deg: float, slot: Integers) -> _View:
    if sky:
        sight = sky.sight(records.seconds, records.epoch, records.satellite)
    else:
        sight = np.broadcast_to(np.float32("nan"), (len(records.epoch), 3))
    height_deg = elevation_deg(sight)
    seconds = records.seconds[records.epoch]
    rises = run_starts(records.satellite) | (np.diff(seconds, prepend=0) > RISING_S)
    risen_s, set_s = seconds[rises], seconds[np.roll(rises, -1)]
    risen_s = np.where(risen_s > 0, risen_s + RISING_S, 0)
    set_s = np.where(set_s < records.seconds[-1], set_s - RISING_S, np.inf)
    own = np.cumsum(rises) - 1
    is_high = (seconds >= risen_s[own]) & (seconds <= set_s[own])
    judged = np.where(np.isnan(height_deg), is_high, height_deg >= mask_deg)
    # The phases of SBAS satellites are too noisy to say anything about the station.
    judged &= (np.array(records.sv, "U1") != "S")[records.satellite]
    counted = ~(height_deg < mask_deg)
    direction = layout.direction_bins(height_deg, azimuth_deg(sight))
    return _View(
        sight, counted, judged if judged.any() else counted, direction, slot[records.epoch]
    )


def _mean(group: Integers, values: Floats, size: int) -> Floats:
    """Of the finite values of each group. Groups from ``size`` on are dropped."""
    is_known = np.isfinite(values)
    group = group[is_known]
    count = np.bincount(group, minlength=size)[:size]
    return np.bincount(group, values[is_known], size)[:size] / np.where(count, count, np.nan)


def _overall(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return float(values.mean(dtype=float)) if len(values) else np.nan


def _by_signal(
    records: Records, leading: Integers, slips: list[Slips], view: _View, grid: tuple[int, int]
) -> tuple[dict[str, Any], list[float]]:
    """The measures of the signals and of the ionosphere, and the multipath that is judged."""
    bins = layout.DIRECTIONS
    columns: list[dict[str, Any]] = []
    judged_m = []
    leading_m2, tec = np.full((2, len(leading)), np.nan)
    tec_starts = np.ones(len(leading), bool)
    for k, (signal, own) in enumerate(zip(records.signals, slips, strict=True)):
        rows, partner = signal.rows, partner_of(records, signal)
        satellite, counted, is_leading = (
            records.satellite[rows],
            view.counted[rows],
            leading[rows] == k,
        )
        starts = own.starts.copy()
        partners = np.flatnonzero(np.bincount(partner.signal + 1)[1:])
        for other in partners:
            starts |= slips[other].starts & (partner.signal == other)
        square_m2 = multipath_m(records, signal, partner, starts, counted) ** 2
        np.copyto(leading_m2[rows], square_m2, where=is_leading)
        judged_m.append(_overall(square_m2[view.judged[rows]]) ** 0.5)
        if is_leading.any() and signal.system != "S":
            own_tec = electron_content(records, signal, partner)
            np.copyto(tec[rows], own_tec, where=is_leading & counted)
            np.copyto(tec_starts[rows], starts, where=is_leading)
        is_held = np.isfinite(signal.code_m if signal.label[2] != "L" else signal.phase_m)
        strength_db = np.where(is_held, signal.strength_db, np.nan)
        counted_db = np.where(counted, strength_db, np.nan)
        slipped = (own.flagged | own.unflagged) & counted
        height = view.direction[rows] // bins[1]
        phases = dict.fromkeys(records.signals[other].phase_name for other in partners)
        columns.append(
            {
                "count": np.count_nonzero(is_held),
                "multipath": _overall(square_m2) ** 0.5,
                "second_phase": " ".join(phases),
                "phase_noise": own.noise_m,
                "snr": _overall(counted_db),
                "signal_slips": np.count_nonzero(slipped),
                "signal_flagged_slips": np.count_nonzero(own.flagged & counted),
                "sv_count": np.bincount(satellite[is_held], minlength=grid[1]),
                "sv_multipath": np.sqrt(_mean(satellite, square_m2, grid[1])),
                "sv_snr": _mean(satellite, counted_db, grid[1]),
                "sv_slips": np.bincount(satellite[slipped], minlength=grid[1]),
                "multipath_by_elevation": np.sqrt(_mean(height, square_m2, bins[0])),
                "snr_by_elevation": _mean(height, strength_db, bins[0]),
            }
        )
    values: dict[str, Any] = {name: np.array([one[name] for one in columns]) for name in columns[0]}
    values |= {name: one.T for name, one in values.items() if name.startswith("sv_")}
    cell, index = roti(records, tec, tec_starts)
    is_known = np.isfinite(index)[cell] & np.isfinite(tec)
    sv_roti = np.full(grid, np.nan, np.float32)
    sv_roti[view.slot[is_known], records.satellite[is_known]] = index[cell[is_known]]
    # One system stands for all, so that a disturbed band of another is not taken for ionosphere.
    is_known &= view.judged
    system = np.array(records.sv, "U1")
    is_known &= (system == system[records.satellite[is_known.argmax()]])[records.satellite]
    index = index[np.flatnonzero(np.bincount(cell[is_known]))]
    by_direction_m2 = _mean(view.direction, leading_m2, bins[0] * bins[1])
    return values | {
        "sv_roti": sv_roti,
        "roti": np.quantile(index, ROTI_QUANTILE) if len(index) else np.nan,
        "multipath_by_direction": np.sqrt(by_direction_m2).reshape(bins),
    }, judged_m


def _tracking(
    records: Records, leading: Integers, slips: list[Slips], view: _View, grid: tuple[int, int]
) -> tuple[dict[str, Any], Flags, Flags]:
    """The measures of the satellites; and for each row, whether it has a phase and has lost one."""
    has_phase, flagged, slipped, broken, returns = np.zeros((5, len(leading)), bool)
    bands = np.zeros(len(leading), np.uint16)
    for k, (signal, own) in enumerate(zip(records.signals, slips, strict=True)):
        rows, is_phase = signal.rows, np.isfinite(signal.phase_m)
        has_phase[rows] |= is_phase
        flagged[rows] |= own.flagged
        slipped[rows] |= own.flagged | own.unflagged
        broken[rows] |= (own.flagged & ~own.needless) | own.unflagged
        returns[rows] |= own.returns & (leading[rows] == k)
        bands[rows] |= (is_phase | np.isfinite(signal.code_m)) * np.uint16(1 << signal.band)
    slipped &= view.counted
    tracked, slip = np.zeros(grid, np.int8), np.zeros(grid, bool)
    band_counts = np.array([one.bit_count() for one in range(1 << 10)], np.int8)
    np.maximum.at(tracked, (view.slot, records.satellite), band_counts[bands])
    slip[view.slot[slipped], records.satellite[slipped]] = True
    satellites = np.zeros(grid[0], np.int16)
    in_view = np.bincount(records.epoch, view.counted).astype(np.int16)
    np.maximum.at(satellites, view.slot, in_view[records.epoch])
    found = np.flatnonzero(slipped)
    found = found[np.argsort(records.epoch[found], kind="stable")]
    values = {
        "phases": np.count_nonzero(has_phase & view.counted),
        "slips": len(found),
        "flagged_slips": np.count_nonzero(flagged[found]),
        "unflagged_slips": np.count_nonzero(~flagged[found]),
        "needless_flags": np.count_nonzero(~broken[found]),
        "interruptions": np.count_nonzero(returns & view.counted),
        "tracked": tracked,
        "slip": slip,
        "satellites": satellites,
        "slip_time": records.time[records.epoch[found]],
        "slip_sv": np.array(records.sv)[records.satellite[found]],
        "slip_flagged": flagged[found],
    }
    return values, has_phase, broken | returns


def _usual_losses(
    records: Records, sampling: Sampling, judged: Flags, is_lost: Flags
) -> tuple[int, float]:
    """The losses of phase and the seconds of tracking, without the worst satellites."""
    satellite, step_s = records.satellite[judged], sampling.local_s[records.epoch[judged]]
    losses = np.bincount(satellite, is_lost[judged])
    tracked_s = np.bincount(satellite, np.nan_to_num(step_s))
    own = np.flatnonzero(tracked_s)
    own = own[np.argsort(losses[own] / tracked_s[own])][: len(own) - int(WORST_SHARE * len(own))]
    return int(losses[own].sum()), float(tracked_s[own].sum())


def _by_sky(
    records: Records, sky: Sky, view: _View, mask_deg: float, slot: Integers
) -> tuple[dict[str, Any], str, float]:
    """The measures that need orbits; and the best tracked system, with its tracked fraction."""
    is_tracked = np.zeros((len(records.time), len(sky.sv)), bool)
    is_tracked[records.epoch, records.satellite] = True
    height_deg = elevation_deg(sky.direction)
    share = np.where(height_deg >= mask_deg, is_tracked[sky.nodes], np.nan)
    system = np.array(sky.sv, "U1")
    by_system = {
        str(letter): _overall(own)
        for letter in np.unique(system)
        if np.isfinite(own := share[:, system == letter]).sum() >= SATELLITES[1] * len(own)
    }
    best = max(by_system, key=by_system.__getitem__, default="")
    bins = layout.DIRECTIONS
    direction = layout.direction_bins(height_deg, azimuth_deg(sky.direction)).ravel()
    by_direction = _mean(direction, is_tracked[sky.nodes].ravel().astype(float), bins[0] * bins[1])

    shown = np.flatnonzero(run_starts(slot))
    epoch, satellite = np.meshgrid(shown, np.arange(len(sky.sv)), indexing="ij")
    sight = sky.sight(records.seconds, epoch, satellite)
    height_deg = elevation_deg(sight)
    is_used = is_tracked[shown] & (height_deg >= mask_deg)
    pdop = dilution(np.nonzero(is_used)[0], sight[is_used], len(shown))
    is_up = (height_deg >= 0) | is_tracked[shown]
    values = {
        "tracked_fraction": _overall(share),
        "tracked_by_direction": by_direction.reshape(bins),
        "elevation": np.where(is_up, height_deg, np.nan),
        "azimuth": np.where(is_up, azimuth_deg(sight), np.nan),
        "pdop": pdop,
        "median_pdop": np.nanmedian(pdop) if np.isfinite(pdop).any() else np.nan,
    }
    return values, best, by_system.get(best, np.nan)


def _position(station: Station, place: Place, notes: Notes) -> dict[str, Any]:
    """The header of a receiver that moves can give any place, so it is not compared."""
    header_m, distance_m = station.header_position_m, np.nan
    if header_m is not None and not place.moves:
        distance_m = float(np.linalg.norm(header_m - place.position_m))
    if distance_m > SAME_SITE_M:
        notes.warn(
            f"{station.name}: the header's position is {distance_m:.0f} m from that of the code. "
            "Correct APPROX POSITION XYZ, or check that this is the right file.",
            code="header-position-wrong",
            station=station.name,
        )
    return {"code_position": place.position_m, "header_distance": distance_m, "moves": place.moves}
