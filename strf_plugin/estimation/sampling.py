"""Observations thinned to the adjustment's interval, with their equations and a priori noise."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, run_starts
from strf_plugin.errors import SolutionError
from strf_plugin.estimation import observation_equations
from strf_plugin.estimation.elimination import FREE_FIDUCIALS
from strf_plugin.estimation.kinematic.short_arcs import without_needless_arcs
from strf_plugin.estimation.observation_equations import (
    LINK,
    PRIMARY,
    SECONDARY,
    ClockLinks,
    Equations,
)
from strf_plugin.estimation.parameters import SYSTEMS, Parameters, lay_out, system_index
from strf_plugin.estimation.sessions import Sessions
from strf_plugin.estimation.weights import CARRIER_NOISE_M
from strf_plugin.network.noise import noise_factor
from strf_plugin.network.reduced_network import Network, Phases, near_stations

CLOCK_WANDER_M = 0.003
"""A satellite clock's random walk in one second; it matters for stations that are out of step."""


@dataclass(frozen=True)
class Sample:
    epochs: Integers
    phases: Phases
    parameters: Parameters
    equations: Equations
    interval_s: float
    """The usual time between the epochs."""
    usual_persistence: float
    relative_persistence: Floats
    """For each row, that of its session over ``usual_persistence``."""


@dataclass(frozen=True)
class RowNoise:
    """For each row of some equations."""

    sigma_m: Floats
    """Before the scale of its class."""
    row_class: Integers
    """Rows of one station, system and kind share a variance component."""
    record: Integers
    arc: Integers
    yaw_sigma_m: Floats
    is_phase: Flags
    ionosphere_m: Floats
    """(n, mode)"""


def take_sample(
    network: Network,
    mobiles: Collection[int],
    sessions: Sessions,
    links: ClockLinks | None,
    use_secondary: bool,
) -> Sample:
    """``mobiles`` are points."""
    epochs = sessions.epochs
    phases = network.phases.take(np.isin(network.phases.epoch, epochs))
    phases = without_needless_arcs(network, phases, epochs)
    near = near_stations(network.spread_m, network.stations_at(mobiles))
    twice = near[phases.station] & np.isfinite(phases.secondary_m) & use_secondary
    parameters = lay_out(
        network, phases, twice, int(links.delay.max(initial=-1)) + 1 if links else 0
    )
    parts = [
        observation_equations.phase_equations(
            network, parameters, phases, PRIMARY, np.arange(len(phases))
        )
    ]
    if twice.any():
        rows = np.flatnonzero(twice)
        parts.append(
            observation_equations.phase_equations(
                network, parameters, phases.take(rows), SECONDARY, rows
            )
        )
    if links:
        parts.append(observation_equations.link_equations(network, parameters, links, parts[0]))
    steps_s = np.diff(network.seconds[epochs])
    interval_s = float(np.median(steps_s)) if len(steps_s) else np.inf
    rows_in_order = observation_equations.in_epoch_order(parts)
    own = sessions.persistence[rows_in_order.epoch]
    usual = float(own.mean())
    return Sample(epochs, phases, parameters, rows_in_order, interval_s, usual, own / usual)


def row_noise(
    network: Network, phases: Phases, rows: Equations, links: ClockLinks | None
) -> RowNoise:
    constellation, is_phase = network.constellation, rows.kind != LINK
    source = np.where(is_phase, rows.source, 0)
    gain = np.linalg.norm([constellation.primary, constellation.secondary], axis=2)
    sigma_m = CARRIER_NOISE_M * gain[rows.kind * is_phase, rows.satellite]
    sigma_m *= noise_factor(phases.sine, phases.weakness_db)[source]
    if phases.wander_s.any():
        sigma_m = np.hypot(sigma_m, CLOCK_WANDER_M * np.sqrt(phases.wander_s[source]))
    if links:
        sigma_m[~is_phase] = links.sigma_m[rows.source[~is_phase]]
    system = system_index(network)[rows.satellite]
    kind = np.where(is_phase & constellation.is_extra[rows.satellite], SECONDARY, rows.kind)
    row_class = np.ravel_multi_index((kind, rows.station, system), class_shape(network))
    yaw_sigma_m = phases.yaw_sigma_m[source] * is_phase
    return RowNoise(
        sigma_m,
        row_class,
        phases.record[source],
        phases.arc[source],
        yaw_sigma_m,
        is_phase,
        rows.ionosphere_m,
    )


def class_shape(network: Network) -> tuple[int, int, int]:
    return 3, len(network.receivers), len(SYSTEMS)


def require_common_view(
    network: Network,
    phases: Phases,
    mobiles: Collection[int],
    fiducials: Collection[str],
    free: bool,
) -> None:
    """With relaxed orbits one mobile may tie the others to the fiducials; with free ones not."""
    group = np.cumsum(run_starts(phases.epoch, phases.satellite)) - 1
    is_fiducial = np.isin(network.point_names, list(fiducials))
    most = np.zeros(len(network.points))
    np.maximum.at(most, phases.point, np.bincount(group, is_fiducial[phases.point])[group])
    worst = min(mobiles, key=most.__getitem__)
    name = network.points[worst].name
    if not most[list(mobiles)].any():
        raise SolutionError(
            f"No usable fiducial: none sees a satellite together with {name} above the mask. "
            "Give fiducials that overlap with it in time and lie within a few thousand km.",
            code="no-fiducial",
        )
    if free and most[worst] < FREE_FIDUCIALS:
        raise SolutionError(
            f"--orbits free needs at least four fiducials in common view with {name}, as each "
            f"satellite position is solved afresh, but at most {most[worst]:.0f} see a satellite "
            "with it. Add fiducials, or use --orbits relaxed.",
            code="too-few-fiducials",
        )
