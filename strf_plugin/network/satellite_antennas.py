"""Satellite antenna positions, attitudes and calibrations, computed once for all stations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, Table, Times
from strf_plugin.errors import Notes
from strf_plugin.models.attitude import body_axes, uncertain_attitude
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.sky import sun_moon_m
from strf_plugin.network.stations.antennas import Antennas, Calibration
from strf_plugin.network.stations.observables import Constellation
from strf_plugin.orbits.ephemerides import Ephemerides, SatelliteStates

STALE_YR = 1.0
"""In this time one satellite number in fifteen passes to a new vehicle."""

USUAL_SIDE_OFFSET_M = 0.4
"""Where no calibration says otherwise, an antenna may lie this far from the yaw axis."""


@dataclass(frozen=True)
class Places(Table):
    """One row for each epoch at which a satellite is needed and has an orbit."""

    position_m: Floats
    """ECEF, of the antenna."""
    velocity_m_s: Floats
    clock_m: Floats
    axes: Floats
    """(n, 3, 3), rows x, y, z of the satellite's body."""
    record: Integers
    """Changes where the orbit may jump."""
    yaw_sigma_m: Floats
    """How far an unknown yaw, in eclipses and turns, may move the antenna."""


@dataclass(frozen=True)
class Satellites:
    row: Integers
    """(satellite, epoch) index into ``places``, or -1."""
    places: Places
    calibrations: tuple[Calibration | None, ...]


def satellite_calibrations(
    constellation: Constellation,
    time: Times,
    needed: Flags,
    ephemerides: Ephemerides,
    antennas: Antennas,
    notes: Notes,
) -> tuple[Calibration | None, ...]:
    found = tuple(antennas.satellite(sv, time[len(time) // 2]) for sv in constellation.names)
    missing = [
        constellation.names[s] for s in np.flatnonzero(needed.any(axis=0)) if found[s] is None
    ]
    if precise := [sv for sv in missing if ephemerides.is_precise(sv)]:
        notes.warn(
            f"No antenna calibration for satellites {' '.join(precise)}, whose SP3 orbits are "
            "about a metre from their antennas. Give a current ANTEX file."
        )
    if broadcast := [sv for sv in missing if sv not in precise]:
        notes.remark(
            f"No antenna calibration for satellites {' '.join(broadcast)}; broadcast orbits refer "
            "to the antenna, so only its pattern of a few millimetres is unknown."
        )
    if stale := {one.source for one in found if one is not None and in_doubt(one, time)}:
        (notes.warn if ephemerides.precise_systems else notes.remark)(
            f"{', '.join(sorted(stale))} is older than the data, and may describe satellites that "
            "have since been replaced. Only --orbits relaxed allows for that; give a current one."
        )
    return found


def in_doubt(calibration: Calibration | None, time: Times) -> bool:
    """Whether a satellite's antenna offset is missing, or may be that of its predecessor."""
    return calibration is None or calibration.age_yr(time[0]) > STALE_YR


def place_satellites(
    constellation: Constellation,
    time: Times,
    states: SatelliteStates,
    ephemerides: Ephemerides,
    calibrations: Sequence[Calibration | None],
) -> Satellites:
    present = states.record.T >= 0
    row = np.where(present, np.cumsum(present, dtype=np.int32).reshape(present.shape) - 1, -1)
    sun_m = sun_moon_m(time)[0]
    primary = constellation.primary
    pieces = []
    for s, (sv, calibration) in enumerate(zip(constellation.names, calibrations, strict=True)):
        epochs = np.flatnonzero(present[s])
        position_m, velocity_m_s = states.position_m[epochs, s], states.velocity_m_s[epochs, s]
        block = calibration.block if calibration else None
        axes = body_axes(position_m, velocity_m_s, sun_m[epochs], sv, block)
        side_m = USUAL_SIDE_OFFSET_M
        if calibration is not None:
            weights = dict(zip(constellation.bands[s], primary[s], strict=True))
            offset_m = calibration.pattern(sv[0], weights).offset_m
            side_m = float(np.hypot(*offset_m[:2]))
            if ephemerides.is_precise(sv):
                position_m = position_m + offset_m @ axes
        unsure = uncertain_attitude(position_m, velocity_m_s, sun_m[epochs], sv[0], block)
        clock_m = SPEED_OF_LIGHT_M_S * states.clock_s[epochs, s]
        record = states.record[epochs, s]
        pieces.append(Places(position_m, velocity_m_s, clock_m, axes, record, side_m * unsure))
    return Satellites(row, Places.join(pieces), tuple(calibrations))
