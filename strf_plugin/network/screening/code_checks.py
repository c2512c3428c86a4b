"""Pseudorange checks of a station before its phase is used: its position, and that it is static."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers, Times, dot
from strf_plugin.errors import Notes
from strf_plugin.models.spherical import enu_axes
from strf_plugin.network.motion.moves import Evidence, Move, decide, moves_between
from strf_plugin.network.observed_minus_computed import Misclosures
from strf_plugin.network.satellite_antennas import Satellites
from strf_plugin.network.screening.code_positioning import CodeFit, Ranges, solve_code, solve_epochs
from strf_plugin.network.stations.observables import Constellation, Track
from strf_plugin.network.unusable import Unusable
from strf_plugin.survey.identity import ON_EARTH_M

EPOCHS_USED, EPOCHS_TRACED = 60, 600
"""For one position, where more do not help as orbit errors do not average down; for a path."""

ROUGH_M = 8.0
"""An epoch whose code fits worse than this is a reason to look for a move or for wrong tags."""

TIMING_GAIN = 4.0
"""Time tags are wrong if an offset to them shrinks the residuals by this factor."""

ELSEWHERE_M, ELSEWHERE_SIGMAS = 50.0, 10.0
"""Code positions further apart than both together are two places. The phase finds lesser moves."""

HOPELESS_M = 500.0
"""Code that scatters by this much about the best point is not of this time or these orbits."""

WORST_DILUTION = 100.0
"""Beyond it the code may put a station hundreds of metres from where it is."""

BLURRED_RATIO = 3
"""An epoch whose sigma is this many times the usual says nothing of where the station is."""

UNRELATED_M = 50.0
"""Even the noisiest code changes by far less than this against its phase, from epoch to epoch."""

FEWEST_SPARE_RANGES = 12
"""With no more than these beyond the clocks, an offset of the tags can fit well by chance."""


@dataclass(frozen=True)
class CodeCheck:
    network_epoch: Integers
    time: Times
    constellation: Constellation
    satellites: Satellites

    def locate(self, track: Track, notes: Notes) -> tuple[Track, Floats]:
        """The track, cut to one place if it has several, and the position of the marker there."""
        fit = solve_code(ranges := self._ranges(track, EPOCHS_USED))
        if fit is None or fit.worst_epoch_m > ROUGH_M:
            _require_right_tags(ranges, fit)
            if moves := self._moves(track):
                track = track.keep(decide(moves, track.time, notes)[track.observations.epoch])
                fit = solve_code(self._ranges(track, EPOCHS_USED))
        if fit is None or fit.dilution > WORST_DILUTION:
            raise Unusable(
                "it shares too few satellites that have an orbit with the other stations; give "
                "a longer window, more systems or fuller navigation files",
                code="too-few-satellites",
            )
        if not ON_EARTH_M[0] < np.linalg.norm(fit.position_m) < ON_EARTH_M[1]:
            raise Unusable(
                "its code gives no position on the ground; check the file's date",
                code="code-misfit",
            )
        if fit.scatter_m > HOPELESS_M:
            raise Unusable(
                f"its code misses the orbits by {fit.scatter_m:.0f} m; check its time tags, and "
                "that it does not move",
                code="code-misfit",
            )
        delta_m = np.array(track.setups[0].delta_m)[[1, 2, 0]]
        return track, fit.position_m - delta_m @ enu_axes(fit.position_m)

    def _ranges(self, track: Track, most_epochs: int) -> Ranges:
        rows = track.observations
        main = self.constellation.enough_main(rows.satellite)
        present = np.flatnonzero(np.bincount(rows.epoch[main]))
        rows = rows.take(main & np.isin(rows.epoch, present[:: -(-len(present) // most_epochs)]))
        epoch = self.network_epoch[rows.epoch]
        return Ranges.of(
            rows.epoch,
            rows.signals,
            dot(rows.code_m, self.constellation.primary[rows.satellite]),
            (track.time[rows.epoch] - self.time[epoch]) / np.timedelta64(1, "s"),
            self.satellites.places.take(self.satellites.row[rows.satellite, epoch]),
        )

    def _moves(self, track: Track) -> list[Move]:
        """Away from the place where most epochs of the track are, and back to it."""
        epochs, position_m, sigma_m = solve_epochs(self._ranges(track, EPOCHS_TRACED))
        if not len(epochs):
            return []
        sharp = sigma_m <= BLURRED_RATIO * np.median(sigma_m)
        epochs, position_m, sigma_m = epochs[sharp], position_m[sharp], sigma_m[sharp]
        limit_m = ELSEWHERE_M + ELSEWHERE_SIGMAS * np.maximum(sigma_m, np.median(sigma_m))
        apart = np.linalg.norm(position_m[:, None] - position_m, axis=2) > limit_m
        away = apart[apart.sum(axis=1).argmin()]
        # An epoch between one that is here and one that is away counts as away. Nothing says that
        # two of those are at one place.
        away = np.interp(np.arange(len(track.time)), epochs, away) > 0
        return moves_between(track.station, track.time, away * np.cumsum(away), Evidence.CODE)


def require_phase_like_code(rows: Misclosures) -> None:
    """Phase that does not measure the range would cost a long adjustment, and give nothing."""
    steps_m = np.diff(rows.phase_m - rows.code_m)[np.diff(rows.satellite) == 0]
    steps_m = np.abs(steps_m[np.isfinite(steps_m)])
    if len(steps_m) and (usual_m := np.median(steps_m)) > UNRELATED_M:
        raise Unusable(
            f"its phase does not follow its code, but departs from it by {usual_m:.0f} m from one "
            "epoch to the next; convert the receiver's log again",
            code="code-misfit",
        )


def _require_right_tags(ranges: Ranges, fit: CodeFit | None) -> None:
    timed = solve_code(ranges, with_time=True)
    redundant = len(ranges) - len(np.unique(ranges.epoch)) > FEWEST_SPARE_RANGES
    if fit and timed and redundant and TIMING_GAIN * timed.scatter_m < fit.scatter_m:
        raise Unusable(
            f"its time tags are {-timed.late_s:+.3g} s off those that its code implies; check the "
            "time system in its header",
            code="time-tags-wrong",
        )
