"""The unknowns that last longer than an epoch, and their order in the parameter vector."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers
from strf_plugin.estimation.ionosphere import Ionosphere
from strf_plugin.network.reduced_network import Network, Phases
from strf_plugin.network.stations.signals import BAND_PAIRS

SYSTEMS = list(BAND_PAIRS)

ZENITH_STEP_S = 1800.0
GRADIENT_STEP_S = 7200.0
IONOSPHERE_STEP_S = 1800.0
"""Spacing of the nodes between which each is linear. The priors, not the nodes, set how fast they
may change; the nodes only have to be dense enough to follow."""

TRAVEL_STEP_S, SHORTEST_TRAVEL_M = 300.0, 100.0
"""An aircraft climbs through the vapour in about this time. A mobile that stays within the second
stays under one air, and may only be the noise of its code."""

CLOCK_SYSTEMS = "GECJR"
"""The first of these that every station has defines the clocks. GLONASS code has channel biases."""


@dataclass(frozen=True)
class Nodes:
    """A quantity at every station that is linear in time between nodes."""

    step_s: float
    ticks: Integers
    """Times of the nodes, in steps. Gaps in the data have none."""
    index: Integers
    """(node, station)"""

    @property
    def seconds(self) -> Floats:
        return self.ticks * self.step_s

    def interpolation(self, seconds: Floats) -> tuple[Integers, Floats]:
        """For each time the node before it, and the weight of the node after it."""
        tick, rest = np.divmod(seconds, self.step_s)
        return np.searchsorted(self.ticks, tick), rest / self.step_s


@dataclass(frozen=True)
class Parameters:
    """Indices into the vector of unknowns; -1 where a thing has no parameter. All are in metres,
    but for the time tags and the orbit parameters, whose prior sigma is 1."""

    count: int
    position: Integers
    """(point, 3) ECEF; the mobile's is the paper's u."""
    zenith: Nodes
    gradients: tuple[Nodes, Nodes]
    """East and north."""
    mapping: Nodes
    """Zenith delay that is mapped as hydrostatic but is wet, or the reverse."""
    ionosphere: Nodes | None
    loading: Integers
    """(station, 6) east, north and up times the cosine, then the sine, of the M2 tide."""
    orbit_frame: Integers
    """(system, 7) the shift, the turn and the rise that all its orbits have in common."""
    pattern: Integers
    """(satellite,) the curvature of its antenna pattern, where no calibration is trusted."""
    ambiguity: Integers
    """(arc, 2) of the primary and the secondary combination."""
    orbit: Integers
    """(orbit arc, K)"""
    code_bias: Integers
    """(station, set of signals) against the set that defines the station's clock."""
    channel_bias: Integers
    """(station,) change of the GLONASS code bias from one frequency channel to the next."""
    link_delay: Integers
    time_tag: Integers
    """(station,) how much later it measured than its time tags say, in milliseconds."""
    clock_signals: Integers
    """(station,) the set of signals that defines its clock, or -1."""
    slant_ionosphere: Ionosphere | None
    """What the nodes of ``ionosphere`` leave to each epoch."""
    travel: Nodes | None = None
    """The zenith delay that a travelling receiver meets, beyond that of a station at rest."""
    held_epoch: int = -1
    """At this epoch a moving mobile's position is ``position``; at the others it is eliminated.
    So the tests of convergence and of the integers see a position, as they do at rest."""


def lay_out(
    network: Network, phases: Phases, secondary: np.ndarray, link_delays: int
) -> Parameters:
    """Parameters for the sampled ``phases``, of which ``secondary`` marks those used twice."""
    count = 0

    def add(wanted: np.ndarray) -> Integers:
        nonlocal count
        index = np.where(wanted, count + np.cumsum(wanted).reshape(wanted.shape) - 1, -1)
        count += int(wanted.sum())
        return index.astype(np.int32)

    def nodes(step_s: float, wanted: np.ndarray) -> Nodes:
        ticks = np.unique(network.seconds // step_s).astype(int)
        ticks = np.union1d(ticks, ticks + 1)
        return Nodes(step_s, ticks, add(np.tile(wanted, (len(ticks), 1))))

    def occurs(values: Integers, size: int) -> np.ndarray:
        return np.bincount(values, minlength=size) > 0

    stations, arcs = len(network.receivers), network.arcs
    everyone = np.ones(stations, bool)
    ionospheric = occurs(
        phases.station[secondary | network.constellation.is_single[phases.satellite]], stations
    )
    orbits, unsure = np.zeros((0, 0), bool), np.zeros(len(network.constellation.names), bool)
    if network.orbits is not None:
        unsure = np.isin(network.constellation.names, list(network.orbits.unsure_antennas))
        seen = occurs(phases.record, network.orbits.n_arcs)
        orbits = seen[:, None] & network.orbits.has_mode
    used = np.zeros((stations, arcs.signals.max() + 1), int)
    np.add.at(used, (phases.station, arcs.signals[phases.arc]), 1)
    main = used.copy()
    extra = network.constellation.is_extra[arcs.satellite]
    main[arcs.station[extra], arcs.signals[extra]] = 0
    clock_signals = _clock_signals(network, main)
    glonass = network.constellation.system[phases.satellite] == "R"
    systems = occurs(system_index(network)[phases.satellite], len(SYSTEMS))
    first_column = network.constellation.first_column
    indices = (
        add(np.ones((len(network.points), 3), bool)),
        nodes(ZENITH_STEP_S, everyone),
        (nodes(GRADIENT_STEP_S, everyone), nodes(GRADIENT_STEP_S, everyone)),
        nodes(GRADIENT_STEP_S, everyone),
        nodes(IONOSPHERE_STEP_S, ionospheric) if ionospheric.any() else None,
        add(np.tile([[not receiver.has_ocean_loading] for receiver in network.receivers], 6)),
        add(np.tile(systems[:, None] & (network.orbits is not None), 7)),
        add(unsure & occurs(first_column[phases.satellite], len(unsure)))[first_column],
        add(np.column_stack([occurs(a, len(arcs)) for a in (phases.arc, phases.arc[secondary])])),
        add(orbits),
        add((used > 0) & (np.arange(used.shape[1]) != clock_signals[:, None])),
        add(occurs(phases.station[glonass], stations)),
        add(np.ones(link_delays, bool)),
        add(everyone),
    )
    slant = Ionosphere.of(network, phases, ionospheric) if ionospheric.any() else None
    goes_far = [bool(m.travel and m.travel.reach_m > SHORTEST_TRAVEL_M) for m in network.receivers]
    travel, held_epoch = nodes(TRAVEL_STEP_S, np.array(goes_far)) if any(goes_far) else None, -1
    if (motion := network.motion) is not None:
        own = phases.take(phases.station == motion.station)
        # The epoch with the most phases, of which those of short arcs count for little.
        lasting = np.log(np.bincount(own.arc)[own.arc])
        held_epoch = int(np.bincount(own.epoch, lasting, 1).argmax())
    return Parameters(count, *indices, clock_signals, slant, travel, held_epoch)


def system_index(network: Network) -> Integers:
    """For each satellite, the place of its system in ``SYSTEMS``."""
    return np.array([SYSTEMS.index(letter) for letter in network.constellation.system])


def _clock_signals(network: Network, used: Integers) -> Integers:
    """Each station's most used set of signals of the system that most stations have."""
    system = np.full(used.shape, "")
    for r, receiver in enumerate(network.receivers):
        for i, label in enumerate(receiver.signals[: used.shape[1]]):
            system[r, i] = label[0]
    counts = max(
        (np.where(system == letter, used, 0) for letter in CLOCK_SYSTEMS),
        key=lambda counts: np.count_nonzero(counts.any(axis=1)),
    )
    return np.where(counts.any(axis=1), counts.argmax(axis=1), -1)
