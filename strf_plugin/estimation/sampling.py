"""Observations thinned to the adjustment's interval, with their equations and a priori noise."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, run_starts
from strf_plugin.errors import SolutionError
from strf_plugin.estimation import observation_equations
from strf_plugin.estimation.elimination import FREE_FIDUCIALS
from strf_plugin.estimation.kinematic.short_arcs import with_short_arcs
from strf_plugin.estimation.observation_equations import (
    LINK,
    PRIMARY,
    SECONDARY,
    ClockLinks,
    Equations,
)
from strf_plugin.estimation.parameters import SYSTEMS, Parameters, lay_out, system_index
from strf_plugin.estimation.sessions import MOBILE_MERIT, Sessions, presence
from strf_plugin.estimation.weights import CARRIER_NOISE_M, elevation_factor, usual_persistence
from strf_plugin.network.epochs import sample_epochs
from strf_plugin.network.reduced_network import Cells, Network, near_stations

CLOCK_WANDER_M = 0.003
"""A satellite clock's random walk in one second; it matters for stations that are out of step."""


@dataclass(frozen=True)
class Sample:
    epochs: Integers
    cells: Cells
    parameters: Parameters
    equations: Equations
    interval_s: float
    """The usual time between the epochs."""
    usual_persistence: float
    relative_persistence: Floats | float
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


def adjustment_epochs(network: Network, mobile: int, interval_s: float) -> Integers:
    """In each interval, the epoch at which most stations observe, the mobile if at all possible."""
    present = presence(network)
    merit = present.sum(axis=1) + MOBILE_MERIT * present[:, mobile]
    return with_short_arcs(network, sample_epochs(network.time, merit, interval_s))


def take_sample(
    network: Network,
    mobile: int,
    epochs: Integers,
    links: ClockLinks | None,
    use_secondary: bool,
    sessions: Sessions | None = None,
) -> Sample:
    cells = network.cells.take(np.isin(network.cells.epoch, epochs))
    near = near_stations(network.spread_m, sessions.mobiles if sessions else [mobile])
    twice = near[cells.station] & np.isfinite(cells.secondary_m) & use_secondary
    parameters = lay_out(
        network, cells, twice, int(links.delay.max(initial=-1)) + 1 if links else 0
    )
    parts = [
        observation_equations.phase_equations(
            network, parameters, cells, PRIMARY, np.arange(len(cells))
        )
    ]
    if twice.any():
        rows = np.flatnonzero(twice)
        parts.append(
            observation_equations.phase_equations(
                network, parameters, cells.take(rows), SECONDARY, rows
            )
        )
    if links:
        parts.append(observation_equations.link_equations(network, parameters, links, parts[0]))
    steps_s = np.diff(network.seconds[epochs])
    interval_s = float(np.median(steps_s)) if len(steps_s) else np.inf
    rows_in_order = observation_equations.in_epoch_order(parts)
    usual = usual_persistence(interval_s, len(epochs))
    relative: Floats | float = 1.0
    if sessions:
        own = sessions.persistence[rows_in_order.epoch]
        usual, relative = float(own.mean()), own / own.mean()
    return Sample(epochs, cells, parameters, rows_in_order, interval_s, usual, relative)


def row_noise(
    network: Network, cells: Cells, rows: Equations, links: ClockLinks | None
) -> RowNoise:
    constellation, is_phase = network.constellation, rows.kind != LINK
    source = np.where(is_phase, rows.source, 0)
    wander_m = CLOCK_WANDER_M * np.sqrt([[member.out_of_step_s] for member in network.members])
    zenith_m = np.zeros((3, len(network.members), len(constellation.names)))
    for k, weights in enumerate((constellation.primary, constellation.secondary)):
        zenith_m[k] = np.hypot(CARRIER_NOISE_M * np.linalg.norm(weights, axis=1), wander_m)
    sigma_m = zenith_m[rows.kind, rows.station, rows.satellite] * elevation_factor(
        cells.sine[source]
    )
    if links:
        sigma_m[~is_phase] = links.sigma_m[rows.source[~is_phase]]
    system = system_index(network)[rows.satellite]
    kind = np.where(is_phase & constellation.is_extra[rows.satellite], SECONDARY, rows.kind)
    row_class = np.ravel_multi_index((kind, rows.station, system), class_shape(network))
    yaw_sigma_m = cells.yaw_sigma_m[source] * is_phase
    return RowNoise(
        sigma_m,
        row_class,
        cells.record[source],
        cells.arc[source],
        yaw_sigma_m,
        is_phase,
        rows.ionosphere_m,
    )


def class_shape(network: Network) -> tuple[int, int, int]:
    return 3, len(network.members), len(SYSTEMS)


def require_common_view(
    network: Network, cells: Cells, mobile: int, fiducials: Collection[str], free: bool
) -> None:
    group = np.cumsum(run_starts(cells.epoch, cells.satellite)) - 1
    is_fiducial = np.isin(network.names, list(fiducials))
    in_view = np.bincount(group, is_fiducial[cells.station])[group[cells.station == mobile]]
    most, name = int(in_view.max(initial=0)), network.names[mobile]
    if not most:
        raise SolutionError(
            f"No usable fiducial: none sees a satellite together with {name} above the mask. "
            "Give fiducials that overlap with it in time and lie within a few thousand km."
        )
    if free and most < FREE_FIDUCIALS:
        raise SolutionError(
            f"--orbits free needs at least four fiducials in common view with {name}, as each "
            f"satellite position is solved afresh, but at most {most} see a satellite with it. "
            "Add fiducials, or use --orbits relaxed."
        )
