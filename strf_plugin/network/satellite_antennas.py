"""Satellite antenna positions, attitudes and calibrations, computed once for all stations."""

from collections.abc import Mapping, Sequence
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
from strf_plugin.orbits.priors import (
    CALIBRATED_DEPTH_M,
    SIDE_OFFSET_M,
    USUAL_OFFSETS,
    AntennaOffset,
)

STALE_YR, SERVICE_YR = 1.0, 15.0
"""A satellite number passes to a new vehicle after the second, so one in fifteen in the first."""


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
            "about a metre from their antennas. Give a current ANTEX file.",
            code="satellite-antenna-uncalibrated",
        )
    if broadcast := [sv for sv in missing if sv not in precise]:
        notes.remark(
            f"No antenna calibration for satellites {' '.join(broadcast)}; broadcast orbits refer "
            "to the antenna, so only its pattern of a few millimetres is unknown.",
            code="satellite-antenna-uncalibrated",
        )
    if stale := {one.source for one in found if one is not None and in_doubt(one, time)}:
        (notes.warn if ephemerides.precise_systems else notes.remark)(
            f"{', '.join(sorted(stale))} is older than the data, and may describe satellites that "
            "have since been replaced. Only --orbits relaxed allows for that; give a current one.",
            code="satellite-antenna-uncalibrated",
        )
    return found


def in_doubt(calibration: Calibration | None, time: Times) -> bool:
    """Whether a satellite's antenna offset is missing, or may be that of its predecessor."""
    return calibration is None or calibration.age_yr(time[0]) > STALE_YR


def expected_offsets(
    constellation: Constellation, time: Times, calibrations: Sequence[Calibration | None]
) -> dict[str, AntennaOffset]:
    """An outdated calibration is either still right, or another vehicle has the usual offset."""
    offsets = {}
    for s, (sv, calibration) in enumerate(zip(constellation.names, calibrations, strict=True)):
        usual = offsets[sv] = USUAL_OFFSETS[sv[0]]
        if calibration is None:
            continue
        depth_m, is_stale = _offset_m(constellation, s, calibration)[2], in_doubt(calibration, time)
        replaced = is_stale * (1 - np.exp(-calibration.age_yr(time[0]) / SERVICE_YR))
        apart_m = usual.depth - depth_m
        variance_m2 = replaced * (usual.sigma**2 + (1 - replaced) * apart_m**2)
        sigma_m = np.sqrt(variance_m2 + CALIBRATED_DEPTH_M**2)
        offsets[sv] = AntennaOffset(depth_m + replaced * apart_m, sigma_m, not is_stale)
    return offsets


def _offset_m(constellation: Constellation, satellite: int, calibration: Calibration) -> Floats:
    weights = constellation.by_band(satellite, constellation.primary)
    return calibration.pattern(constellation.names[satellite][0], weights).offset_m


def place_satellites(
    constellation: Constellation,
    time: Times,
    states: SatelliteStates,
    ephemerides: Ephemerides,
    calibrations: Sequence[Calibration | None],
    offsets: Mapping[str, AntennaOffset],
) -> Satellites:
    """``offsets`` replace the depths of the calibrations."""
    present = states.record.T >= 0
    row = np.where(present, np.cumsum(present, dtype=np.int32).reshape(present.shape) - 1, -1)
    sun_m = sun_moon_m(time)[0]
    pieces = []
    for s, (sv, calibration) in enumerate(zip(constellation.names, calibrations, strict=True)):
        epochs = np.flatnonzero(present[s])
        position_m, velocity_m_s = states.position_m[epochs, s], states.velocity_m_s[epochs, s]
        block = calibration.block if calibration else None
        axes = body_axes(position_m, velocity_m_s, sun_m[epochs], sv, block)
        offset_m: Floats = np.zeros(3)
        side_m = SIDE_OFFSET_M
        if calibration is not None:
            offset_m = _offset_m(constellation, s, calibration).copy()
            side_m = float(np.hypot(*offset_m[:2]))
        if ephemerides.is_precise(sv):
            offset_m[2] = offsets[sv].depth if sv in offsets else offset_m[2]
            position_m = position_m + offset_m @ axes
        unsure = uncertain_attitude(position_m, velocity_m_s, sun_m[epochs], sv[0], block)
        clock_m = SPEED_OF_LIGHT_M_S * states.clock_s[epochs, s]
        record = states.record[epochs, s]
        pieces.append(Places(position_m, velocity_m_s, clock_m, axes, record, side_m * unsure))
    return Satellites(row, Places.join(pieces), tuple(calibrations))
