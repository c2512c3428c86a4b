"""Simulated code and phase of one receiver, with the true values behind them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.formats.observation.occupations import MARK_AXES
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.models.timescales import add_seconds
from strf_plugin.simulation.antennas import (
    RECEIVER_ANTENNAS,
    SATELLITE_ANTENNA,
    SATELLITE_OFFSET_MM,
)
from strf_plugin.simulation.atmosphere import ionosphere_m_hz2, troposphere_m
from strf_plugin.simulation.constellations import CONSTELLATIONS, channel
from strf_plugin.simulation.rays import Rays, trace_rays
from strf_plugin.simulation.scenario import Scenario, Site
from strf_plugin.simulation.stop_and_go import StopAndGo
from strf_plugin.simulation.true_orbits import TrueSky, random_walk

CODE_SIGMA_M, PHASE_SIGMA_M = 0.15, 0.001
"""White noise of one signal, times √(1 + 1/sin² elevation)."""
CLOCK_OFFSET_S = 3e-4
"""Receivers keep within a millisecond; in this time a range changes by up to 0.3 m."""
CLOCK_DRIFT_PER_DEVIATION = 1.0
"""A clock's rate is off by about its Allan deviation at 1 s."""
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

    @property
    def trajectory_m(self) -> Floats:
        """(T, 3): the marker without tides, when the receiver's clock shows each time tag."""
        return np.broadcast_to(self.rays.marker_m, (len(self.clock_s), 3))


def record(scenario: Scenario, sky: TrueSky, site: Site) -> Recording:
    """Code and phase of one site."""
    clock_s = receiver_clock_s(scenario, site)
    rays = trace_rays(scenario, sky, site, clock_s)
    slant_m, zenith_m = troposphere_m(scenario, site, rays)
    clocks_m = SPEED_OF_LIGHT_M_S * (clock_s[rays.epoch] - rays.satellite_clock_s)
    common_m = (rays.range_m + slant_m + clocks_m)[:, None] + _antennas_m(site, rays)

    frequency = np.array([_frequencies_hz(sv) for sv in sky.sv.tolist()])
    code_bias_m, phase_bias_m = _biases_m(scenario, sky, site, frequency)[:, rays.satellite]
    frequency = frequency[rays.satellite]
    ionosphere_m = ionosphere_m_hz2(scenario, rays)[:, None] / frequency**2
    noise = scenario.random("noise", site.name).normal(size=(2, *common_m.shape))
    noise *= scenario.scale("noise") * np.sqrt(1 + rays.local_direction[:, 2:] ** -2)
    ambiguity, slipped, flagged = _ambiguities(scenario, site, rays)

    code_m = common_m + ionosphere_m + code_bias_m + CODE_SIGMA_M * noise[0]
    phase_m = common_m - ionosphere_m + phase_bias_m + PHASE_SIGMA_M * noise[1]
    phase = phase_m * frequency / SPEED_OF_LIGHT_M_S + rays.windup_cycles[:, None] + ambiguity
    dataset = _dataset(scenario, sky, rays, code_m, phase, flagged)
    dataset = _with_header(dataset, scenario, site)
    if route := scenario.route_of(site):
        dataset = _with_marks(dataset, scenario, route, rays.marker_m)
    return Recording(site, dataset, rays, clock_s, zenith_m, ambiguity, slipped)


def receiver_clock_s(scenario: Scenario, site: Site) -> Floats:
    """(T,): the clock minus GPS time."""
    rng = scenario.random("clock", site.name)
    offset_s, drift = rng.uniform(-1, 1) * CLOCK_OFFSET_S, rng.normal(0, CLOCK_DRIFT_PER_DEVIATION)
    seconds = scenario.seconds_of(site)
    wander_s = site.clock_deviation * (drift * seconds + random_walk(rng, seconds))
    return scenario.scale("clocks") * (offset_s + wander_s)


def _frequencies_hz(sv: str) -> list[float]:
    signals = CONSTELLATIONS[sv[0]].signals
    return [frequency_hz(sv[0], int(code[0]), channel(sv)) for code in signals]


def _antennas_m(site: Site, rays: Rays) -> Floats:
    """(n, 2): from the reference point and the centre of mass to the phase centres."""
    antenna, zenith_rad = (
        RECEIVER_ANTENNAS[site.antenna_type],
        np.arccos(rays.local_direction[:, 2]),
    )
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
    by_channel_m = rng.normal(0, CHANNEL_BIAS_SIGMA_M) * np.array([[channel(sv)] for sv in sky.sv])
    dispersion = (frequency[:, :1] / frequency) ** 2
    # BeiDou's clocks refer to its second signal alone, and the others' to the pair.
    share = np.where(sky.sv.astype("U1")[:, None] == "C", [1, 0], dispersion)
    code_m = SPEED_OF_LIGHT_M_S * sky.group_delay_s[:, None] * share
    code_m += GROUP_DELAY_SIGMA_M * per_system[1] * dispersion + by_channel_m
    cycles = rng.uniform(size=(len(CONSTELLATIONS), 2))[system] + sky.phase_bias_cycles
    phase_m = cycles * SPEED_OF_LIGHT_M_S / frequency
    return scenario.scale("biases") * (np.stack([code_m, phase_m]) + between_systems_m)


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
    scenario: Scenario, sky: TrueSky, rays: Rays, code_m: Floats, phase: Floats, flagged: Flags
) -> xr.Dataset:
    seen, column = np.unique(rays.satellite, return_inverse=True)
    grids: dict[str, Floats] = {}
    for system in sky.systems:
        own = sky.columns(system)[rays.satellite]
        for signal, code in enumerate(
            CONSTELLATIONS[system].signals[: 2 - scenario.single_frequency]
        ):
            columns = {
                f"C{code}": code_m[own, signal],
                f"L{code}": phase[own, signal],
                f"L{code}lli": np.where(flagged[own], 1.0, np.nan),
            }
            for name, values in columns.items():
                grid = grids.setdefault(name, np.full((len(rays.seconds), len(seen)), np.nan))
                grid[rays.epoch[own], column[own]] = values
    variables = {name: (("time", "sv"), grid) for name, grid in grids.items()}
    time = add_seconds(scenario.start, rays.seconds)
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
        receiver="SIMULATED",
        position=(site.position_m(scenario.middle) + error_m).round(4).tolist(),
        glonass_channels=" ".join(f"{sv}:{channel(sv)}" for sv in glonass),
    )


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
