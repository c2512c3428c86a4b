"""Common view: the satellites, signals and epochs that stations share; no others are usable."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.network.epochs import CommonEpochs, match_epochs
from strf_plugin.network.screening.clock_jumps import repair_phase_jumps
from strf_plugin.network.screening.phase_sign import repair_sign
from strf_plugin.network.size_limit import require_memory
from strf_plugin.network.stations import bands, signals
from strf_plugin.network.stations.glonass_channels import choose_channels
from strf_plugin.network.stations.observables import Constellation, Track, splice
from strf_plugin.network.unusable import Unusable, leave_out
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.survey.station import Station
from strf_plugin.threads import thread_map, thread_stream
from strf_plugin.wording import describe_span

LOST_SHARE = 0.05
"""Losing more than this of all observations for want of one system's orbits deserves a warning."""

HEALTH_EPOCHS = 300
"""Health is looked up at about this many epochs, as a record lasts for half an hour or more."""


@dataclass(frozen=True)
class Selection:
    constellation: Constellation
    epochs: CommonEpochs
    tracks: dict[str, Track]
    shared: Flags
    """(epoch, satellite) with an orbit, and observed by two stations, or by one if any travels."""
    tracked: bands.Tracked

    def has_unused_bands(self, near: Collection[str]) -> bool:
        main = dict(zip(self.constellation.names, self.constellation.bands, strict=True))
        return bool(bands.extra_bands(self.tracked, main, near))

    def within(self, usable: Flags) -> dict[str, Track]:
        """The tracks at the common epochs, where ``usable`` (epoch, satellite) holds."""
        padded = np.vstack([usable, np.zeros(usable.shape[1], bool)])

        def cut(name: str) -> Track:
            track = self.tracks[name]
            rows = track.observations
            return track.keep(padded[self.epochs.index[name][rows.epoch], rows.satellite])

        return dict(zip(self.tracks, thread_stream(cut, self.tracks), strict=True))


def select(
    stations: Mapping[str, Station],
    mobiles: Collection[str],
    systems: str,
    ephemerides: Ephemerides,
    near: Collection[str],
    notes: Notes,
    travelling: Sequence[str] = (),
    calibrated: signals.CalibratedModes | None = None,
    separate_bands: bool = False,
) -> Selection:
    """Only the ``near`` stations get extra bands. The ``travelling`` ones keep all their epochs.

    With ``separate_bands``, no ionosphere-free combinations are formed.
    """
    stations, coverage = _survey(stations, mobiles, systems, notes)
    tracked = bands.list_tracked(coverage)
    constellation = _constellation(
        stations, tracked, mobiles, systems, ephemerides, near, separate_bands, notes
    )
    columns = list(zip(constellation.names, constellation.bands, strict=True))
    modes = signals.count_modes(coverage)

    def track(name: str, own_notes: Notes) -> Track:
        wanted = ~constellation.is_extra | (name in near)
        own = signals.favouring_calibrated(modes, calibrated or {}, name)
        choices = [
            {s: one for s, one in signals.choose_signals(part, columns, own).items() if wanted[s]}
            for part in coverage[name]
        ]
        spliced = splice(stations[name], choices, constellation, name in travelling, own_notes)
        return repair_phase_jumps(repair_sign(spliced, own_notes), own_notes)

    tracks = dict(zip(stations, thread_map(track, stations, notes), strict=True))
    require_memory(sum(len(one.observations) for one in tracks.values()))
    epochs = match_epochs({name: track.time for name, track in tracks.items()}, notes, travelling)
    count = np.zeros((len(epochs.time) + 1, len(columns)), np.int16)
    for name, one in tracks.items():
        count[epochs.index[name][one.observations.epoch], one.observations.satellite] += 1
    shared = count[:-1] > 1
    if not shared.any():
        raise SolutionError(
            f"{', '.join(stations)} never observe one satellite at the same epoch. "
            "Give files that overlap in time, from stations under one sky, and check their time "
            "systems.",
            code="nothing-in-common",
        )
    if travelling:  # Phases are interpolated, so they serve where no second station has them.
        shared = (count[:-1] > 0) & shared.any(axis=0)
    usable = _with_orbits(shared, epochs, constellation, ephemerides, notes)
    return Selection(constellation, epochs, tracks, usable, tracked)


def _survey(
    stations: Mapping[str, Station], mobiles: Collection[str], systems: str, notes: Notes
) -> tuple[dict[str, Station], dict[str, list[signals.Coverage]]]:
    """The stations that have code and phase, each in parts with one list of signals."""

    def survey(station: Station) -> list[tuple[xr.Dataset, signals.Coverage]]:
        return [piece for part in station.parts for piece in signals.survey(part, systems)]

    usable, coverage = {}, {}
    surveyed = thread_stream(survey, stations.values())
    for (name, station), pieces in zip(stations.items(), surveyed, strict=True):
        parts, found = tuple(part for part, _ in pieces), [held for _, held in pieces]
        if not (lacking := signals.lacking(found)):
            usable[name], coverage[name] = replace(station, parts=parts), found
            continue
        reason = f"it has no {lacking} of the systems {systems}; check its file and --systems"
        leave_out(name, Unusable(reason, code="signals-missing"), name in mobiles, notes)
    if len(usable) < 2:
        raise SolutionError("No usable fiducial is left.", code="no-fiducial")
    return usable, coverage


def _constellation(
    stations: Mapping[str, Station],
    tracked: bands.Tracked,
    mobiles: Collection[str],
    systems: str,
    ephemerides: Ephemerides,
    near: Collection[str],
    separate_bands: bool,
    notes: Notes,
) -> Constellation:
    dual = {name for name in stations if bands.has_pairs(tracked, name)}
    is_dual = dual >= set(mobiles) and len(dual) > max(len(mobiles), 1)
    if is_dual:
        sharing = {name for name in mobiles or dual if bands.shares_pairs(tracked, mobiles, name)}
        is_dual = sharing >= set(mobiles) and bool(sharing)
    is_single, is_dual = not is_dual, is_dual and not separate_bands
    main = bands.main_bands(tracked, mobiles, 2 if is_dual else 1)
    channels = choose_channels(stations, ephemerides.glonass_channels, tracked, notes)
    if unknown := [sv for sv in main if sv[0] == "R" and sv not in channels]:
        have_orbits = set(unknown) & set(ephemerides.satellites)
        (notes.warn if have_orbits else notes.remark)(
            f"The frequency channels of {' '.join(unknown)} are in no header and no navigation "
            "file, so these satellites are left out.",
            code="glonass-channel-unknown",
        )
    tracked = {sv: held for sv, held in tracked.items() if sv[0] != "R" or sv in channels}
    if not (main := {sv: pair for sv, pair in main.items() if sv in tracked}):
        raise SolutionError(
            f"No two of {', '.join(stations)} have code and carrier phase of the same satellite "
            f"of the systems {systems}. Check --systems, and that the files hold carrier phase.",
            code="signals-missing",
        )
    if is_single:
        single = sorted(set(stations) - dual)
        notes.warn(
            f"{', '.join(single or stations)}: one frequency {'only' if single else 'in common'}, "
            "so the ionosphere is estimated and not removed. Expect an error of up to 1 or 2 mm "
            "for each km of baseline.",
            code="one-frequency",
        )
    extra = bands.extra_bands(tracked, main, near)
    return Constellation.build(main, channels, extra, ephemerides.beidou_3)


def _with_orbits(
    shared: Flags,
    epochs: CommonEpochs,
    constellation: Constellation,
    ephemerides: Ephemerides,
    notes: Notes,
) -> Flags:
    names, time = np.array(constellation.names), epochs.time
    usable = ephemerides.pieces.find(time, constellation.names, shared) >= 0
    if not usable.any():
        raise SolutionError(
            f"No ephemeris covers the observations of {describe_span(time[0], time[-1])}: the "
            f"orbits given are of {' '.join(sorted({sv[0] for sv in ephemerides.satellites}))} for "
            f"{describe_span(*ephemerides.span)}. Give navigation or SP3 files for that day.",
            code="orbit-missing",
        )
    lost = shared & ~usable
    short = np.unique(names[lost.any(axis=0)]).tolist()
    unhealthy = ephemerides.unhealthy(time[:: max(len(time) // HEALTH_EPOCHS, 1)], short)
    lost[:, np.isin(names, unhealthy)] = False
    absent, routine = [], []
    for system in dict.fromkeys(constellation.system):
        own = constellation.system == system
        short = np.unique(names[own & lost.any(axis=0)]).tolist()
        if short and not usable[:, own].any():
            absent.append(system)
        elif lost[:, own].sum() > LOST_SHARE * shared.sum():
            share = lost[:, own].sum() / shared[:, own].sum()
            when = time[lost[:, own].any(axis=1)]
            notes.warn(
                f"No orbit for {share:.0%} of the observations of system {system} "
                f"({' '.join(short)}) within {describe_span(when[0], when[-1])}; they are "
                "left out.",
                code="orbit-missing",
            )
        else:
            routine += short
    reasons = {
        f"system {' '.join(absent)} (no orbits given)": absent,
        f"{' '.join(unhealthy)} (unhealthy)": unhealthy,
        f"{' '.join(routine)} (no orbit at times)": routine,
    }
    if listed := [text for text, found in reasons.items() if found]:
        notes.remark(f"Left out: {'; '.join(listed)}.", code="orbit-missing")
    return usable
