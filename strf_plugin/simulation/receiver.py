"""Simulated code and phase of one receiver, with the true values behind them."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.formats.observation.occupations import MARK_AXES
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.models.timescales import add_seconds
from strf_plugin.simulation.antennas import (
    POINT_ANTENNA,
    RECEIVER_ANTENNAS,
    SATELLITE_ANTENNA,
    SATELLITE_OFFSET_MM,
)
from strf_plugin.simulation.atmosphere import ionosphere_m_hz2, troposphere_m
from strf_plugin.simulation.constellations import CONSTELLATIONS, channel, sends_open_second_band
from strf_plugin.simulation.rays import Rays, range_rate_m_s, trace_rays
from strf_plugin.simulation.reception import multipath_m, noise_factor, signal_strength_db_hz
from strf_plugin.simulation.scenario import GLONASS_BIASES_M, Scenario, Site
from strf_plugin.simulation.stop_and_go import StopAndGo
from strf_plugin.simulation.tracking import Tracking, track
from strf_plugin.simulation.true_orbits import TrueSky, random_walk

CODE_SIGMA_M, PHASE_SIGMA_M, DOPPLER_SIGMA_HZ = 0.15, 0.001, 0.03
"""White noise of one signal, times `noise_factor`."""
CLOCK_OFFSET_S = 3e-4
"""Receivers keep within a millisecond; in this time a range changes by up to 0.3 m."""
CLOCK_DRIFT_PER_DEVIATION = 1.0
"""A clock's rate is off by about its Allan deviation at 1 s."""
CRYSTAL_OFFSETS_S = (-0.0035, -0.0055, -0.0075, -0.0095, -0.0115, -0.0135)
"""A low-cost receiver's clock runs free. The stations take these offsets in a random order."""
CRYSTAL_DRIFT, CRYSTAL_DEVIATION = (1e-7, 1e-6), 5e-10
"""The limits of its rate, and its Allan deviation at 1 s."""
TAG_STEP_S = 0.001
"""It observes at that millisecond of its clock which is nearest to the epoch in GPS time."""
SYSTEM_BIAS_SIGMA_M = 3.0
"""A receiver's delay of each other system against GPS."""
CHANNEL_BIAS_SIGMA_M = 0.1
"""Its GLONASS code delay per channel number."""
GROUP_DELAY_SIGMA_M = 1.5
"""Its code delay on the first signal. That on the second is such that the pair's cancels."""
LARGEST_AMBIGUITY = 1000
SLIPS_PER_S = 1 / (20 * 3600)
"""For each satellite in view: about one an hour at a station."""
LARGEST_SLIP = 20
FLAGGED_SLIP_SHARE = 0.5
HEADER_POSITION_SIGMA_M = 2.0
"""The header holds the receiver's own rough fix."""


@dataclass(frozen=True)
class Recording:
    """Arrays (n,) and (n, 2) follow ``rays``; the second axis is a system's two signals."""

    site: Site
    observations: xr.Dataset
    """In georinex's layout."""
    rays: Rays
    clock_s: Floats
    """(T,): the receiver's clock minus GPS time, as the ionosphere-free GPS code sees it."""
    zenith_delay_m: Floats
    """(T,)."""
    ambiguity: Integers
    """(n, 2), slips included."""
    slipped: Flags
    tracking: Tracking
    """``observations`` holds only those of the T epochs that it logged."""

    @property
    def trajectory_m(self) -> Floats:
        """(T, 3): the marker without tides, when the receiver's clock shows each time tag."""
        return np.broadcast_to(self.rays.marker_m, (len(self.clock_s), 3))


def record(scenario: Scenario, sky: TrueSky, site: Site) -> Recording:
    """Code and phase of one site."""
    is_bare = scenario.has("empty-headers", site)
    if is_bare and not scenario.route_of(site):
        # No file tells of an antenna height, so the point to be found is the antenna itself.
        site = replace(site, antenna_delta_m=(0.0, 0.0, 0.0))
    clock_s = receiver_clock_s(scenario, site)
    tag_offset_s = scenario.has("clock-steps", site) * TAG_STEP_S * np.round(clock_s / TAG_STEP_S)
    rays = trace_rays(scenario, sky, site, clock_s - tag_offset_s)
    slant_m, zenith_m = troposphere_m(scenario, site, rays)
    clocks_m = SPEED_OF_LIGHT_M_S * (clock_s[rays.epoch] - rays.satellite_clock_s)
    common_m = (rays.range_m + slant_m + clocks_m)[:, None] + _antennas_m(site, rays, is_bare)

    frequency = np.array([_frequencies_hz(scenario, site, sv) for sv in sky.sv.tolist()])
    code_bias_m, phase_bias_m = _biases_m(scenario, sky, site, frequency)[:, rays.satellite]
    frequency = frequency[rays.satellite]
    ionosphere_m = ionosphere_m_hz2(scenario, rays)[:, None] / frequency**2
    strength_db_hz = signal_strength_db_hz(scenario, site, rays)
    spread = scenario.scale("noise") * noise_factor(rays, strength_db_hz)
    noise = spread * scenario.random("noise", site.name).normal(size=(2, *common_m.shape))
    reflected_m = multipath_m(scenario, site, rays)
    ambiguity, slipped, flagged = _ambiguities(scenario, site, rays)
    is_sent = _sent_signals(scenario, sky, site)[rays.satellite]
    tracking = track(scenario, site, rays, is_sent, strength_db_hz, flagged)
    ambiguity += np.cumsum(tracking.slips, axis=0)
    slipped |= tracking.slips.any(axis=1)

    code_m = common_m + ionosphere_m + code_bias_m + CODE_SIGMA_M * noise[0] + reflected_m[0]
    phase_m = common_m - ionosphere_m + phase_bias_m + PHASE_SIGMA_M * noise[1] + reflected_m[1]
    phase = phase_m * frequency / SPEED_OF_LIGHT_M_S + rays.windup_cycles[:, None] + ambiguity
    observed = {
        "C{}": np.where(tracking.has_code, code_m, np.nan),
        "L{}": np.where(tracking.has_phase, phase + tracking.is_half_off / 2, np.nan),
        "L{}lli": np.where(tracking.indicator, tracking.indicator, np.nan),
    }
    if scenario.has("doppler", site):
        slow_m = slant_m - SPEED_OF_LIGHT_M_S * rays.satellite_clock_s
        rate_m_s = _rate_along_passes(rays, slow_m[:, None] - ionosphere_m)
        if len(clock_s) > 1:
            rate_m_s += SPEED_OF_LIGHT_M_S * np.gradient(clock_s, rays.seconds)[rays.epoch, None]
        rate_m_s += range_rate_m_s(scenario, sky, site, rays)[:, None]
        error_hz = spread * scenario.random("doppler", site.name).normal(size=rate_m_s.shape)
        doppler_hz = DOPPLER_SIGMA_HZ * error_hz - rate_m_s * frequency / SPEED_OF_LIGHT_M_S
        observed["D{}"] = np.where(tracking.has_code, doppler_hz, np.nan)
    if strength_db_hz is not None:
        observed["S{}"] = np.where(tracking.has_code, strength_db_hz.round(), np.nan)

    dataset = _dataset(scenario, sky, site, rays, observed, tag_offset_s)
    dataset = _with_header(dataset, scenario, site)
    if is_bare:
        dataset = _with_empty_header(dataset)
    if route := scenario.route_of(site):
        dataset = _with_marks(dataset, scenario, route, rays.marker_m)
    if not tracking.is_logged.all():
        dataset = dataset.isel(time=tracking.is_logged)
    return Recording(site, dataset, rays, clock_s, zenith_m, ambiguity, slipped, tracking)


def receiver_clock_s(scenario: Scenario, site: Site) -> Floats:
    """(T,): the clock minus GPS time."""
    rng, seconds = scenario.random("clock", site.name), scenario.seconds_of(site)
    if scenario.has("clock-steps", site):
        return scenario.scale("clocks") * _crystal_clock_s(scenario, site, rng)
    offset_s, drift = rng.uniform(-1, 1) * CLOCK_OFFSET_S, rng.normal(0, CLOCK_DRIFT_PER_DEVIATION)
    wander_s = site.clock_deviation * (drift * seconds + random_walk(rng, seconds))
    return scenario.scale("clocks") * (offset_s + wander_s)


def _crystal_clock_s(scenario: Scenario, site: Site, rng: np.random.Generator) -> Floats:
    """It passes a half millisecond well inside the session, so that even a short one has a step."""
    drift = rng.choice([-1, 1]) * rng.uniform(*CRYSTAL_DRIFT)
    # The mobile comes first, so that a further fiducial changes no other station.
    names = [one.name for one in (scenario.mobile, *scenario.fiducials, site)]
    offsets_s = scenario.random("clock offsets").permutation(CRYSTAL_OFFSETS_S)
    at_step_s = offsets_s[names.index(site.name) % len(offsets_s)]
    seconds = scenario.seconds_of(site)
    since_step_s = seconds - rng.uniform(0.2, 0.8) * seconds[-1]
    return at_step_s + drift * since_step_s + CRYSTAL_DEVIATION * random_walk(rng, seconds)


def _frequencies_hz(scenario: Scenario, site: Site, sv: str) -> list[float]:
    signals = scenario.signals_of(site, sv[0])
    return [frequency_hz(sv[0], int(code[0]), channel(sv)) for code in signals]


def _sent_signals(scenario: Scenario, sky: TrueSky, site: Site) -> Flags:
    """(S, 2): which of the two signals that the receiver tracks each satellite sends."""
    is_mixed = scenario.has("mixed-bands", site)
    has_second = np.array([not is_mixed or sends_open_second_band(sv) for sv in sky.sv])
    return np.column_stack([np.ones_like(has_second), has_second & (not scenario.single_frequency)])


def _rate_along_passes(rays: Rays, values: Floats) -> Floats:
    """(n, 2) per second, of values that change slowly; 0 in a pass of one epoch."""
    row = np.arange(len(rays.arc))
    before = row - (np.diff(rays.arc, prepend=-1) == 0)
    after = row + (np.diff(rays.arc, append=-1) == 0)
    span_s = rays.seconds[rays.epoch[after]] - rays.seconds[rays.epoch[before]]
    return (values[after] - values[before]) / np.where(span_s, span_s, 1)[:, None]


def _antennas_m(site: Site, rays: Rays, is_bare: bool) -> Floats:
    """(n, 2): from the reference point and the centre of mass to the phase centres."""
    antenna = POINT_ANTENNA if is_bare else RECEIVER_ANTENNAS[site.antenna_type]
    zenith_rad = np.arccos(rays.local_direction[:, 2])
    variations_m = [
        antenna.variation_m(signal, zenith_rad)
        + SATELLITE_ANTENNA.variation_m(signal, rays.nadir_rad)
        for signal in (0, 1)
    ]
    offsets_mm = rays.local_direction[:, [1, 0, 2]] @ np.transpose(antenna.offsets_mm)
    offsets_mm += SATELLITE_OFFSET_MM * np.cos(rays.nadir_rad)[:, None]
    return np.transpose(variations_m) - offsets_mm / 1000


def _biases_m(scenario: Scenario, sky: TrueSky, site: Site, frequency: Floats) -> Floats:
    """Hardware delays (2, S, 2) of code and of phase, the receiver's and the satellite's."""
    rng = scenario.random("biases", site.name)
    system = np.array([list(CONSTELLATIONS).index(sv[0]) for sv in sky.sv])
    per_system = rng.normal(size=(2, len(CONSTELLATIONS)))[:, system, None]
    between_systems_m = SYSTEM_BIAS_SIGMA_M * per_system[0] * (system > 0)[:, None]
    channels = np.array([[channel(sv)] for sv in sky.sv])
    by_channel_m = rng.normal(0, CHANNEL_BIAS_SIGMA_M) * channels
    dispersion = (frequency[:, :1] / frequency) ** 2
    # BeiDou's clocks refer to its second signal alone, and the others' to the pair.
    share = np.where(sky.sv.astype("U1")[:, None] == "C", [1, 0], dispersion)
    code_m = SPEED_OF_LIGHT_M_S * sky.group_delay_s[:, None] * share
    code_m += GROUP_DELAY_SIGMA_M * per_system[1] * dispersion + by_channel_m
    cycles = rng.uniform(size=(len(CONSTELLATIONS), 2))[system] + sky.phase_bias_cycles
    phase_m = cycles * SPEED_OF_LIGHT_M_S / frequency
    biases_m = scenario.scale("biases") * (np.stack([code_m, phase_m]) + between_systems_m)
    biases_m[1] += scenario.has("glonass-biases", site) * GLONASS_BIASES_M[site.make] * channels
    return biases_m


def _ambiguities(scenario: Scenario, site: Site, rays: Rays) -> tuple[Integers, Flags, Flags]:
    """Whole cycles (n, 2), where they slip within a pass, and where the receiver says so."""
    rng, count = scenario.random("ambiguities", site.name), len(rays.arc)
    first = np.flatnonzero(np.diff(rays.arc, prepend=-1))
    cycles = rng.integers(-LARGEST_AMBIGUITY, LARGEST_AMBIGUITY, (len(first), 2))
    slipped = rng.random(count) < scenario.scale("slips") * SLIPS_PER_S * scenario.interval_of(site)
    slipped[first] = False
    sizes = rng.integers(1, LARGEST_SLIP, (count, 2), endpoint=True) * rng.choice(
        [-1, 1], (count, 2)
    )
    total = np.cumsum(sizes * slipped[:, None], axis=0)
    flagged = slipped & (rng.random(count) < FLAGGED_SLIP_SHARE)
    return (cycles - total[first])[rays.arc] + total, slipped, flagged


def _dataset(
    scenario: Scenario,
    sky: TrueSky,
    site: Site,
    rays: Rays,
    observed: dict[str, Floats],
    tag_offset_s: Floats,
) -> xr.Dataset:
    """``observed`` has arrays (n, 2) under names in which ``{}`` stands for the signal."""
    seen, column = np.unique(rays.satellite, return_inverse=True)
    grids: dict[str, Floats] = {}
    for system in sky.systems:
        own = sky.columns(system)[rays.satellite]
        codes = scenario.signals_of(site, system)[: 2 - scenario.single_frequency]
        for signal, code in enumerate(codes):
            for name, values in observed.items():
                empty = np.full((len(rays.seconds), len(seen)), np.nan)
                grid = grids.setdefault(name.format(code), empty)
                grid[rays.epoch[own], column[own]] = values[own, signal]
    variables = {name: (("time", "sv"), grid) for name, grid in grids.items()}
    time = add_seconds(scenario.start, rays.seconds + tag_offset_s)
    return xr.Dataset(variables, coords={"time": time, "sv": sky.sv[seen]})


def _with_header(dataset: xr.Dataset, scenario: Scenario, site: Site) -> xr.Dataset:
    names = ("antenna_type", "antenna_height", "antenna_east", "antenna_north", "moving")
    along_time = zip(names, (site.antenna_type, *site.antenna_delta_m, False), strict=True)
    error_m = scenario.random("header", site.name).normal(0, HEADER_POSITION_SIGMA_M, 3)
    glonass = [sv for sv in dataset.sv.values.tolist() if sv[0] == "R"]
    return dataset.assign_coords(
        {name: ("time", np.full(dataset.sizes["time"], value)) for name, value in along_time}
    ).assign_attrs(
        rinextype="obs",
        version=3.04,
        time_system="GPS",
        interval=scenario.interval_of(site),
        marker_name=site.name,
        station=site.name,
        receiver=site.make,
        position=(site.position_m(scenario.middle) + error_m).round(4).tolist(),
        glonass_channels=" ".join(f"{sv}:{channel(sv)}" for sv in glonass),
    )


def _with_empty_header(dataset: xr.Dataset) -> xr.Dataset:
    """As the reader gives a converter's file, whose station is known only from the file's name."""
    dataset = dataset.assign_coords(antenna_type=("time", np.full(dataset.sizes["time"], "")))
    dataset = dataset.assign_attrs(marker_name="", receiver="")
    del dataset.attrs["position"], dataset.attrs["interval"]
    return dataset


def _with_marks(
    dataset: xr.Dataset, scenario: Scenario, route: StopAndGo, marker_m: Floats
) -> xr.Dataset:
    """As the reader gives a stop-and-go file: its header names the first mark."""
    latest, is_move = np.divmod(route.occupation, 2)
    errors_m = scenario.random("marks").normal(0, HEADER_POSITION_SIGMA_M, (route.marks, 3))
    rough_m = (marker_m[route.first_epochs] + errors_m).round(4)
    positions_m = np.where(is_move[:, None], np.nan, rough_m[latest])
    first = route.names[0]
    dataset = dataset.assign_coords(
        {name: ("time", positions_m[:, k]) for k, name in enumerate(MARK_AXES)}
    )
    return dataset.assign_coords(
        occupation=("time", route.occupation),
        mark=("time", np.where(is_move, "", np.array(route.names)[latest])),
        moving=("time", route.occupation > 0),
        antenna_height=("time", (dataset["antenna_height"].values + route.extension_m).round(4)),
    ).assign_attrs(
        marker_name=first, station=first, position=rough_m[0].tolist(), has_static_epochs=1
    )
