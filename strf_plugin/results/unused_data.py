"""Which hours, systems and satellites of the mobile's data a solution did not use, and why."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from strf_plugin.arrays import Flags, Floats, Times
from strf_plugin.errors import Notes
from strf_plugin.inputs.options import DEFAULT_MASK_DEG
from strf_plugin.inputs.parsing import ALL_SYSTEMS
from strf_plugin.network.reduced_network import Network
from strf_plugin.network.stations.observables import Constellation
from strf_plugin.network.stations.signals import tracked_bands
from strf_plugin.solution.solution import Solution
from strf_plugin.solution.survey import Survey
from strf_plugin.survey.station import Station
from strf_plugin.threads import thread_stream
from strf_plugin.wording import describe_span, listing

BRIEF = np.timedelta64(60, "s")
BRIEF_SHARE = 0.01
"""Receivers drop single epochs. Losses shorter than ``BRIEF``, and in all below this share of the
epochs, are routine."""

JITTER = np.timedelta64(100_000_000, "ns")
"""Time tags lie nearer than this to their nominal epochs."""

ELSEWHERE = ("station-moved", "station-moves", "occupation-discordant")
"""The codes of the warnings that have told already why data are cut."""

FULL_SKY = 4
"""With fewer satellites of a system in view, chance decides whether a fiducial sees one too."""

UNSHARED_SHARE = 0.2
"""Satellites that only graze the mobile's horizon make up less of a system's observations."""


@dataclass(frozen=True)
class Tracking:
    """Which satellites a station has code and carrier phase of, at each of its time tags."""

    time: Times
    satellites: list[str]
    any_band: Flags
    """(time, satellite)"""
    solved_bands: Flags
    """(time, satellite) on a band, or a pair of bands, that the solution uses of it."""

    @classmethod
    def of(cls, station: Station, systems: str, constellation: Constellation) -> "Tracking":
        time = np.unique(np.concatenate([part["time"].values for part in station.parts]))
        names = {str(sv) for part in station.parts for sv in part["sv"].values}
        satellites = sorted(sv for sv in names if sv[0] in systems)
        any_band, solved = np.zeros((2, len(satellites), len(time)), bool)
        for part in station.parts:
            rows = np.searchsorted(time, part["time"].values)
            for sv, held in tracked_bands(part, systems).items():
                column = satellites.index(sv)
                any_band[column, rows] |= np.any(list(held.values()), axis=0)
                for name, bands in zip(constellation.names, constellation.bands, strict=True):
                    if name == sv and held.keys() >= set(bands):
                        solved[column, rows] |= np.all([held[band] for band in bands], axis=0)
        return cls(time, satellites, any_band.T, solved.T)

    def columns(self, systems: str) -> Flags:
        return np.array([sv[0] in systems for sv in self.satellites], bool)


def report_unused(solution: Solution, notes: Notes) -> Floats:
    """Warn of each unused part, and return the share of each mobile's epochs in the hours used."""
    survey, network = solution.survey, solution.adjustment.network
    systems = survey.options.systems or ALL_SYSTEMS
    tracking = partial(Tracking.of, systems=systems, constellation=network.constellation)
    every = list(thread_stream(tracking, [survey.stations[name] for name in network.names]))
    shares = []
    for mark in solution.marks:
        receivers = network.stations_at([mark.point])
        others = [one for r, one in enumerate(every) if r not in receivers] or every
        own = tracking(survey.marks[mark.name]) if survey.rovers else every[receivers[0]]
        shares.append(_report_mobile(survey, network, mark.point, own, others, notes))
    return np.array(shares)


def _report_mobile(
    survey: Survey,
    network: Network,
    point: int,
    own: Tracking,
    others: Sequence[Tracking],
    notes: Notes,
) -> float:
    name, systems = network.points[point].name, survey.options.systems or ALL_SYSTEMS
    phases = network.phases
    epoch, satellite = phases.epoch[phases.point == point], phases.satellite[phases.point == point]
    used_time = network.time[np.unique(epoch)]
    step = _usual_step(used_time if len(used_time) > 1 else own.time)
    used = _near(own.time, used_time, step)

    def has_fiducial(of_systems: str) -> Flags:
        times = [one.time[one.any_band[:, one.columns(of_systems)].any(axis=1)] for one in others]
        reach = max(step, min(_usual_step(one.time) for one in others))
        return _near(own.time, np.unique(np.concatenate(times)), reach)

    def report(what: str, lost: Flags, reason: str, *, is_meant: bool = False) -> None:
        if not lost.any():
            return
        spans = _spans(own.time, lost)
        is_brief = lost.mean() < BRIEF_SHARE and all(last - first < BRIEF for first, last in spans)
        share = f"{lost.mean():.0%}" if 0.01 <= lost.mean() <= 0.99 or lost.all() else lost.sum()
        (notes.remark if is_brief or is_meant else notes.warn)(
            f"{name}: {what} of {listing(describe_span(*span) for span in spans)} ({share} of its "
            f"epochs) are not used, as {reason}.",
            code="data-not-used",
            station=name,
        )

    def has_orbit(wanted: Flags) -> Flags:
        found = survey.products.ephemerides.pieces.find(own.time, own.satellites, wanted) >= 0
        return np.asarray((found & wanted).any(axis=1))

    left = ~used
    for reason, is_sound in (
        ("it has no code and carrier phase then", own.any_band.any(axis=1)),
        ("no fiducial observed then; add fiducial files of that time", has_fiducial(systems)),
        ("it lacks a frequency that the solution needs", own.solved_bands.any(axis=1)),
        (
            "no orbit covers them; add a navigation or SP3 file of that time",
            has_orbit(own.solved_bands & left[:, None]),
        ),
    ):
        report("the data", left & ~is_sound, reason)
        left &= is_sound
    reason = "no phase in common with a fiducial passed the screening and the mask"
    is_meant = survey.options.mask > DEFAULT_MASK_DEG
    if any(note.station == name and note.code in ELSEWHERE for note in notes.findings):
        reason, is_meant = f"the antenna was elsewhere, or {reason}", True
    report("the data", left, reason, is_meant=is_meant)

    used_systems = set(network.constellation.system[np.unique(satellite)])
    for system in systems:
        columns, what = own.columns(system), f"the data of system {system}"
        in_view = own.any_band[:, columns].sum(axis=1)
        if system in used_systems:
            lost = used & (in_view >= FULL_SKY) & ~has_fiducial(system)
            report(what, lost, "no fiducial tracked that system then")
            _report_satellites(name, own, system, used, notes)
        elif (held := in_view > 0).any():
            if not has_fiducial(system)[held].any():
                report(what, held, "no fiducial tracked that system")
            elif not has_orbit(own.any_band & columns).any():
                report(what, held, "no orbits of it are given; add its navigation or SP3 file")
            elif not own.solved_bands[:, columns].any() or in_view.max() >= FULL_SKY:
                report(what, held, "it has no usable signals of it in common with a fiducial")
            else:
                report(what, held, "none is in common view above the mask", is_meant=True)
    return float(used.mean())


def _report_satellites(name: str, own: Tracking, system: str, used: Flags, notes: Notes) -> None:
    held = own.any_band & own.columns(system) & used[:, None]
    lost = held & ~own.solved_bands.any(axis=0)
    if lost.sum() > UNSHARED_SHARE * held.sum():
        time = own.time[lost.any(axis=1)]
        notes.warn(
            f"{name}: the data of {' '.join(np.array(own.satellites)[lost.any(axis=0)])} within "
            f"{describe_span(time[0], time[-1])} ({lost.sum() / held.sum():.0%} of its system) "
            "are not used, as it has no usable signals of them in common with a fiducial.",
            code="data-not-used",
            station=name,
        )


def _usual_step(time: Times) -> np.timedelta64:
    """The sampling interval. Where epochs are irregular, the longest step that is still usual."""
    if len(time) < 2:
        return np.timedelta64(1_000_000_000, "ns")
    median, long = np.percentile(np.diff(time).astype(np.int64), [50, 90]).astype("m8[ns]")
    return median + min(5 * (long - median), BRIEF)


def _near(time: Times, others: Times, step: np.timedelta64) -> Flags:
    """Whether each time is within a step of one of ``others``; a lower rate is thus no gap."""
    reach = step - min(step // 4, JITTER)
    return np.searchsorted(others, time + reach) > np.searchsorted(others, time - reach)


def _spans(time: Times, lost: Flags) -> list[tuple[np.datetime64, np.datetime64]]:
    edges = np.flatnonzero(np.diff(lost, prepend=False, append=False))
    return list(zip(time[edges[::2]], time[edges[1::2] - 1], strict=True))
