"""Navigation messages: least-squares fits to the true orbits plus errors of the real kind.

Like a real prediction, the error is itself a free orbit (a solution of Hill's equations): smooth,
mostly along the track, and a little different in each record.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times, unit
from strf_plugin.models.broadcast import glonass_state, kepler_position_m, relativistic_clock_s
from strf_plugin.models.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from strf_plugin.models.light_time import inertial_velocity_m_s
from strf_plugin.models.timescales import add_seconds, seconds_between, to_gps, week_and_seconds
from strf_plugin.simulation.antennas import SATELLITE_OFFSET_MM
from strf_plugin.simulation.constellations import CONSTELLATIONS, channel, mean_motion_rad_s
from strf_plugin.simulation.scenario import Scenario
from strf_plugin.simulation.true_orbits import TrueSky

Fields = dict[str, Floats | float]


@dataclass(frozen=True)
class _Schedule:
    """Records fall on multiples of a period plus a phase, and fit a span around that epoch."""

    time_system: str
    period_s: int
    phase_s: int
    fit_s: tuple[int, int]


SCHEDULES = {
    "G": _Schedule("GPS", 7200, 0, (-7200, 7200)),
    "R": _Schedule("UTC", 1800, 900, (-900, 900)),
    "E": _Schedule("GAL", 3600, 0, (-1800, 9000)),
    "C": _Schedule("BDT", 3600, 0, (-3600, 3600)),
}

RADIAL_SHARE, ALONG_SHARE, CROSS_SHARE = 0.2, 0.8, 0.4
"""RMS of the radial wave, the along-track offset and the cross-track wave. With the along-track
wave, which is twice the radial one, they add up to 1."""
CLOCK_SHARE = 0.3
FRESH_SHARE = 0.5
"""Of the error's RMS, what is drawn anew for each record; the rest stays with the satellite."""

FIT_SAMPLES = 13
FIT_ITERATIONS = 3
"""The starting values are kilometres off, and each iteration gains three digits or more."""
GLONASS_FIT_STEPS = 8
BEIDOU_FIRST_WEEK = 1356
GALILEO_INAV_SOURCES = 517
"""Bits for E1-B, E5b-I, and a clock for the pair E1 and E5b."""

_STEPS = {
    **{"sqrtA": 1e-4, "e_cos": 4e-8, "e_sin": 4e-8, "Io": 4e-8, "Omega0": 4e-8, "latitude": 4e-8},
    **{"DeltaN": 1e-11, "OmegaDot": 1e-11, "IDOT": 1e-11, "Crc": 1.0, "Crs": 1.0},
    **{"Cuc": 4e-8, "Cus": 4e-8, "Cic": 4e-8, "Cis": 4e-8},
}
"""The fitted parameters, which stay regular for a circular orbit; each step moves it about 1 m."""
_GLONASS_STEPS = {
    **dict.fromkeys(["X", "Y", "Z"], 1.0),
    **dict.fromkeys(["dX", "dY", "dZ"], 1e-3),
    **dict.fromkeys(["dX2", "dY2", "dZ2"], 2e-6),
}


def navigation_dataset(scenario: Scenario, sky: TrueSky) -> xr.Dataset:
    """The records of all systems that cover the scenario, in georinex's layout."""
    parts = [_system_dataset(scenario, sky, system) for system in sky.systems]
    return xr.concat(parts, "sv", join="outer")


def _system_dataset(scenario: Scenario, sky: TrueSky, system: str) -> xr.Dataset:
    """Arrays in here are (record, satellite, ...)."""
    schedule, columns = SCHEDULES[system], sky.columns(system)
    sv, epoch = sky.sv[columns], _record_epochs(scenario, schedule)
    offsets_s = np.linspace(*schedule.fit_s, FIT_SAMPLES)
    epoch_s = seconds_between(to_gps(epoch, schedule.time_system), scenario.start)
    seconds = epoch_s[:, None] + offsets_s
    position, velocity = (np.moveaxis(sky.orbit(seconds, nu)[:, :, columns], 1, 2) for nu in (0, 1))
    clock_s = np.moveaxis(sky.clock(seconds)[:, :, columns], 1, 2)
    orbit_error_m, clock_error_m = _errors_m(scenario, system, seconds, position, velocity)
    target_m = position - unit(position) * SATELLITE_OFFSET_MM / 1000 + orbit_error_m
    state = np.concatenate([sky.orbit(epoch_s, nu)[:, columns] for nu in (0, 1)], axis=-1)

    week, of_week_s = (part[:, None].astype(float) for part in week_and_seconds(epoch))
    if system == "R":
        clock_s = clock_s + relativistic_clock_s(position, velocity)
        fields = _glonass_orbit(state, offsets_s, target_m)
        fields["FreqNum"] = np.array([channel(name) for name in sv], float)
        fields["MessageFrameTime"] = (of_week_s - schedule.phase_s) % (7 * 86400)
    else:
        fields = _kepler_orbit(state, sv, of_week_s, offsets_s, target_m)
        fields |= _bookkeeping(system, week, of_week_s, sky.group_delay_s[columns])
    line = np.linalg.pinv(np.vander(offsets_s, 2, increasing=True))
    bias_s, drift = np.moveaxis((clock_s + clock_error_m / SPEED_OF_LIGHT_M_S) @ line.T, -1, 0)
    fields |= {"SVclockBias": bias_s, "SVrelFreqBias" if system == "R" else "SVclockDrift": drift}
    fields["SatH1" if system == "C" else "health"] = 0.0
    variables = {
        name: (("time", "sv"), np.broadcast_to(values, bias_s.shape))
        for name, values in fields.items()
    }
    return xr.Dataset(variables, coords={"time": epoch, "sv": sv})


def _record_epochs(scenario: Scenario, schedule: _Schedule) -> Times:
    """In the system's own time scale: from before the first observation to after the last."""
    midnight = scenario.start.astype("M8[D]")
    ends_s = seconds_between(scenario.time[[0, -1]], midnight) - schedule.phase_s
    # A little more, for signals sent before the first epoch and for the offset of the time scale.
    first, last = (ends_s + np.array([-60, 0])) / schedule.period_s
    slots = np.arange(np.floor(first), np.ceil(last) + 1)
    return add_seconds(midnight, slots * schedule.period_s + schedule.phase_s)


def _errors_m(
    scenario: Scenario, system: str, seconds: Floats, position_m: Floats, velocity_m_s: Floats
) -> tuple[Floats, Floats]:
    """Errors of orbit (record, satellite, sample, 3) and clock (record, satellite, 1)."""
    rng, (records, satellites) = scenario.random("broadcast", system), position_m.shape[:2]
    draws = np.sqrt(1 - FRESH_SHARE**2) * rng.normal(size=(6, 1, satellites, 1))
    draws = draws + FRESH_SHARE * rng.normal(size=(6, records, satellites, 1))
    a, b, c, d, offset, clock = draws * scenario.orbit_error_m * CONSTELLATIONS[system].orbit_error
    angle = mean_motion_rad_s(system) * seconds[:, None]
    cos, sin = np.cos(angle), np.sin(angle)
    radial = RADIAL_SHARE * (a * cos + b * sin)
    along = 2 * RADIAL_SHARE * (b * cos - a * sin) + ALONG_SHARE * offset
    cross = CROSS_SHARE * (c * cos + d * sin)
    outward = unit(position_m)
    normal = unit(np.cross(position_m, inertial_velocity_m_s(position_m, velocity_m_s)))
    parts = ((radial, outward), (along, np.cross(normal, outward)), (cross, normal))
    return np.sum([size[..., None] * axis for size, axis in parts], axis=0), CLOCK_SHARE * clock


def _fit(
    model: Callable[[Floats], Floats], guess: Floats, steps: dict[str, float], target_m: Floats
) -> Floats:
    """Gauss-Newton for all records at once: parameters (..., P) to positions (..., sample, 3)."""
    step, flat = np.array(list(steps.values())), (*guess.shape[:-1], -1)
    base = model(guess)
    # The derivatives change by a part in 10⁴ as the fit converges, so they are taken once.
    slopes = [(model(guess + shift) - base).reshape(flat) for shift in np.diag(step)]
    inverse = np.linalg.pinv(np.stack(slopes, axis=-1))
    for _ in range(FIT_ITERATIONS):
        misfit_m = (target_m - model(guess)).reshape(flat)
        guess = guess + step * np.vecdot(inverse, misfit_m[..., None, :])
    return guess


def _glonass_orbit(state: Floats, offsets_s: Floats, target_m: Floats) -> Fields:
    seconds = np.tile(offsets_s, state[..., 0].size)

    def model(parameters: Floats) -> Floats:
        rows = np.repeat(parameters.reshape(-1, 9), len(offsets_s), axis=0)
        moved = glonass_state(rows[:, :6], rows[:, 6:], seconds, GLONASS_FIT_STEPS)
        return moved[:, :3].reshape(target_m.shape)

    guess = np.concatenate([state, np.zeros_like(state[..., :3])], axis=-1)
    fitted = _fit(model, guess, _GLONASS_STEPS, target_m)
    return dict(zip(_GLONASS_STEPS, np.moveaxis(fitted, -1, 0), strict=True))


def _kepler_orbit(
    state: Floats, sv: np.ndarray, toe_s: Floats, offsets_s: Floats, target_m: Floats
) -> Fields:
    def model(parameters: Floats) -> Floats:
        elements = _elements(parameters[..., None, :], toe_s[..., None])
        return kepler_position_m(elements, sv[:, None], offsets_s)

    return dict(_elements(_fit(model, _osculating(state, toe_s), _STEPS, target_m), toe_s))


def _elements(parameters: Floats, toe_s: Floats) -> dict[str, Floats]:
    elements = dict(zip(_STEPS, np.moveaxis(parameters, -1, 0), strict=True))
    vector = elements.pop("e_cos") + 1j * elements.pop("e_sin")
    elements |= {"Eccentricity": np.abs(vector), "omega": np.angle(vector), "Toe": toe_s}
    elements["M0"] = elements.pop("latitude") - elements["omega"]
    for angle in ("M0", "Omega0"):
        elements[angle] = (elements[angle] + np.pi) % (2 * np.pi) - np.pi
    return elements


def _osculating(state: Floats, toe_s: Floats) -> Floats:
    """Starting parameters (..., 15) from Earth-fixed states (..., 6), to first order in e."""
    position = state[..., :3]
    velocity = inertial_velocity_m_s(position, state[..., 3:])
    momentum = np.cross(position, velocity)
    to_node = unit(np.cross([0, 0, 1], momentum))
    plane = to_node + 1j * np.cross(unit(momentum), to_node)
    vector = np.sum(plane * (np.cross(velocity, momentum) / EARTH_GM_M3_S2 - unit(position)), -1)
    direction = np.sum(plane * unit(position), -1)
    energy = 2 / np.linalg.norm(position, axis=-1) - np.vecdot(velocity, velocity) / EARTH_GM_M3_S2
    guess = np.zeros((*state.shape[:-1], len(_STEPS)))
    guess[..., :6] = np.stack(
        [
            energy**-0.5,
            vector.real,
            vector.imag,
            np.arccos(unit(momentum)[..., 2]),
            np.arctan2(to_node[..., 1], to_node[..., 0]) + EARTH_ROTATION_RAD_S * toe_s,
            np.angle(direction) - 2 * (direction * vector.conj()).imag,
        ],
        axis=-1,
    )
    return guess


def _bookkeeping(system: str, week: Floats, toe_s: Floats, group_delay_s: Floats) -> Fields:
    schedule = SCHEDULES[system]
    issue = toe_s // schedule.period_s + 1
    fields: Fields = {"SVclockDriftRate": 0.0, "TransTime": toe_s + schedule.fit_s[0]}
    if system == "G":
        fields |= {"IODE": issue, "IODC": issue, "GPSWeek": week, "TGD": group_delay_s}
        fields |= {"SVacc": 2.0, "CodesL2": 1.0, "FitIntvl": 4.0}
    elif system == "E":
        fields |= {"IODnav": issue, "GALWeek": week, "SISA": 3.12, "DataSrc": GALILEO_INAV_SOURCES}
        fields |= {"BGDe5a": group_delay_s, "BGDe5b": group_delay_s}
    else:
        fields |= {"AODE": 1.0, "BDTWeek": week - BEIDOU_FIRST_WEEK, "SVacc": 2.0}
        fields |= {"TGD1": group_delay_s}
    return fields
