"""Where the code puts the station, and where the satellites are in its sky."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, run_starts, unit
from strf_plugin.errors import Notes
from strf_plugin.formats.catalogues.solutions import on_earth
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.spherical import enu_axes
from strf_plugin.network.motion.epoch_fit import fit_epochs
from strf_plugin.network.screening.code_checks import HOPELESS_M, WORST_DILUTION
from strf_plugin.network.screening.code_positioning import Ranges, solve_code, solve_epochs
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.quality.pairs import partner_of
from strf_plugin.quality.records import Records
from strf_plugin.survey.station import Station, flagged
from strf_plugin.wording import listing

CODE_EPOCHS = 120
"""More do not improve a code position, as the errors of the orbits do not average down."""

NODE_STEP_S = 30.0
"""Directions are computed this often. Between, a straight line is good to a thousandth degree."""

MOVING_M, MOVING_SIGMAS, MOVING_SHARE = 20.0, 5.0, 0.1
"""A receiver moves if this share of its code positions is beyond both limits from their median."""


@dataclass(frozen=True)
class Place:
    position_m: Floats
    """Of the antenna by its code, or NaN; of a moving receiver, the median of its path."""
    moves: bool
    path_s: Floats
    path_m: Floats
    """(n, 3) at the seconds ``path_s``; one row for a receiver at rest."""


@dataclass(frozen=True)
class Sky:
    place: Place
    sv: tuple[str, ...]
    """Those of the records, then the others that have an orbit and are of the same systems."""
    nodes: Integers
    """The epochs at which the directions were computed."""
    direction: Floats
    """(node, sv, 3): unit vectors in east, north and up; NaN without an orbit."""

    def sight(self, seconds: Floats, epoch: Integers, satellite: Integers) -> Floats:
        """(row, 3), between the nodes."""
        place = np.interp(seconds, seconds[self.nodes], np.arange(len(self.nodes)))
        before, after = np.floor(place).astype(np.int32), np.ceil(place).astype(np.int32)
        share = (place - before).astype(np.float32)[epoch, None]
        first = self.direction[before[epoch], satellite]
        return first + share * (self.direction[after[epoch], satellite] - first)


def elevation_deg(sight: Floats) -> Floats:
    return np.degrees(np.arctan2(sight[..., 2], np.hypot(sight[..., 0], sight[..., 1])))


def azimuth_deg(sight: Floats) -> Floats:
    return np.degrees(np.arctan2(sight[..., 0], sight[..., 1])) % 360


def find_sky(
    station: Station, records: Records, leading: Integers, ephemerides: Ephemerides, notes: Notes
) -> Sky | None:
    """None if the orbits are of another time, or neither code nor header gives a position."""
    systems = {one.system for one in records.signals}
    others = [one for one in ephemerides.satellites if one[0] in systems and one not in records.sv]
    sv = (*records.sv, *others)
    is_node = run_starts((records.seconds + 0.5) // NODE_STEP_S)
    is_node[-1] = True
    nodes = np.flatnonzero(is_node)
    position_m = ephemerides.states(records.time[nodes], sv).position_m
    has_orbit = np.asarray(np.isfinite(position_m[:, : len(records.sv), 0]).any(axis=0))
    if not has_orbit.any():
        notes.warn(
            f"{station.name}: the orbits are not of its time or its satellites, so it is judged "
            "without elevations. Give a navigation file of that day.",
            code="orbit-missing",
            station=station.name,
        )
        return None
    if lacking := [one for one, has in zip(records.sv, has_orbit, strict=True) if not has]:
        notes.remark(
            f"{station.name}: {listing(lacking)} have no healthy orbit, so no mask is applied to "
            "them.",
            code="orbit-missing",
            station=station.name,
        )
    if (place := _locate(station, records, leading, ephemerides, notes)) is None:
        return None
    seconds = records.seconds[nodes]
    here_m = np.column_stack([np.interp(seconds, place.path_s, one) for one in place.path_m.T])
    direction = unit(position_m - here_m[:, None]) @ enu_axes(here_m).swapaxes(1, 2)
    return Sky(place, sv, nodes, direction.astype(np.float32))


def dilution(epoch: Integers, sight: Floats, size: int) -> Floats:
    """The PDOP of each epoch, with one clock for all systems; NaN with under four satellites."""
    if not len(epoch):
        return np.full(size, np.nan)
    ones = np.ones(len(epoch))
    variance = fit_epochs(epoch, epoch, sight.astype(float), ones, ones, size).variance_m2
    return np.sqrt(np.where(np.bincount(epoch, minlength=size) >= 4, variance, np.nan))


def _locate(
    station: Station, records: Records, leading: Integers, ephemerides: Ephemerides, notes: Notes
) -> Place | None:
    epochs = np.arange(0, len(records.time), -(-len(records.time) // CODE_EPOCHS))
    ranges = _ranges(records, leading, epochs, ephemerides)
    moves = any(flagged(part).any() for part in station.parts)
    if len(ranges):
        solved, path_m, sigma_m = solve_epochs(ranges)
        is_sound: Flags = sigma_m < HOPELESS_M
        if is_sound.any():
            solved, path_m, sigma_m = solved[is_sound], path_m[is_sound], sigma_m[is_sound]
            middle_m = np.median(path_m, axis=0)
            limit_m = np.maximum(MOVING_M, MOVING_SIGMAS * sigma_m)
            is_away = np.linalg.norm(path_m - middle_m, axis=1) > limit_m
            if moves or is_away.mean() > MOVING_SHARE:
                return Place(middle_m, True, records.seconds[epochs[solved]], path_m)
    fit = solve_code(ranges)
    is_fit = fit and fit.scatter_m < HOPELESS_M and on_earth(fit.position_m)
    if fit and is_fit and fit.dilution < WORST_DILUTION:
        return Place(fit.position_m, moves, np.zeros(1), fit.position_m[None])
    header_m = station.header_position_m
    then = "it is judged without elevations" if header_m is None else "the header's is used"
    if fit and not is_fit:
        notes.warn(
            f"{station.name}: its code does not fit the orbits and gives no position, so {then}. "
            "Check the file's date and time system.",
            code="code-misfit",
            station=station.name,
        )
    else:
        notes.warn(
            f"{station.name}: too few satellites have code and an orbit to give a position, so "
            f"{then}.",
            code="too-few-satellites",
            station=station.name,
        )
    if header_m is None:
        return None
    return Place(np.full(3, np.nan), moves, np.zeros(1), header_m[None])


def _ranges(
    records: Records, leading: Integers, epochs: Integers, ephemerides: Ephemerides
) -> Ranges:
    """One code for each satellite, free of the ionosphere where it has a second band."""
    code_m, bias = np.full(len(leading), np.nan), np.zeros(len(leading), np.int16)
    for k in np.flatnonzero(np.bincount(leading + 1)[1:]):
        signal = records.signals[k]
        partner, is_own = partner_of(records, signal), leading[signal.rows] == k
        free_m = signal.code_m + (signal.code_m - partner.code_m) / (partner.ratio**2 - 1)
        is_free = np.isfinite(free_m)
        np.copyto(code_m[signal.rows], np.where(is_free, free_m, signal.code_m), where=is_own)
        np.copyto(bias[signal.rows], 2 * k + is_free, where=is_own, casting="unsafe")
    rows = np.flatnonzero(np.isin(records.epoch, epochs))
    slot, satellite = np.searchsorted(epochs, records.epoch[rows]), records.satellite[rows]
    states = ephemerides.states(records.time[epochs], records.sv)
    ranges = Ranges(
        slot,
        bias[rows],
        code_m[rows] + SPEED_OF_LIGHT_M_S * states.clock_s[slot, satellite],
        np.zeros(len(rows)),
        states.position_m[slot, satellite],
        states.velocity_m_s[slot, satellite],
    )
    return ranges.take(np.isfinite(ranges.code_m) & (states.record[slot, satellite] >= 0))
