"""Observation equations: how each phase and each clock link depends on the kept parameters."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers, Table, dot, run_starts
from strf_plugin.estimation.epoch_elimination import EpochRows
from strf_plugin.estimation.ionosphere import slant_factor
from strf_plugin.estimation.parameters import Nodes, Parameters, system_index
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.models.timescales import seconds_between
from strf_plugin.models.troposphere import gradient_mapping, mapping_difference
from strf_plugin.network.reduced_network import Network, Phases
from strf_plugin.network.stations.observables import L1_HZ, Constellation
from strf_plugin.orbits.error_model import OrbitArcs

PRIMARY, SECONDARY, LINK = 0, 1, 2
"""Kinds of row: the two combinations of `Constellation`, and clock links."""

AMBIGUITY_COLUMN = 3
"""Of `Equations.columns`: it follows the three of the position."""

CHUNK_ROWS = 6000
"""Rows that are worked on at once; their 40 columns then stay in the cache."""

M2_PERIOD_S = 44714.164
"""Of the main lunar tide, which carries most of the ocean loading."""

ORBIT_RADIUS_M = 26.56e6
"""A turn of the orbits is measured by how far it moves a GPS satellite; 0.13 m is 1 mas."""


@dataclass(frozen=True)
class ClockLinks(Table):
    """Duplex comparisons at epochs of the network, in order of epoch."""

    epoch: Integers
    station: Integers
    reference: Integers
    offset_m: Floats
    """The clock of ``station`` minus that of ``reference``, times c, less the a priori delay."""
    sigma_m: Floats
    delay: Integers
    """Which hardware delay is estimated for this row; -1 if it is given."""
    share: Floats
    """How much of the clock difference the link determines, rather than the phases; 0 to 1."""


@dataclass(frozen=True)
class Equations(Table):
    """Rows of equal width: misclosure = Σ value × unknown[column] + the epoch's parameters."""

    kind: Integers
    source: Integers
    """The row of the phases or of the links that this one comes from."""
    epoch: Integers
    satellite: Integers
    station: Integers
    against: Integers
    sight: Floats
    misclosure_m: Floats
    columns: Integers
    values: Floats
    clock_set: Integers
    """Twice the epoch; one more for rows with ionosphere beside ionosphere-free ones."""
    vehicle: Integers
    band: Integers
    ionosphere_m: Floats
    """(n, mode) how it depends on the satellite's slant ionosphere, in modes of sigma 1."""
    motion: Floats
    """As in `EpochRows`."""

    @property
    def epoch_rows(self) -> EpochRows:
        clock_set, satellite, band = self.clock_set, self.satellite, self.band
        if self.motion.shape[1]:
            # All rows of an epoch share the position, so they form one set, with clocks apart.
            apart = clock_set % 2
            clock_set, satellite, band = clock_set - apart, 2 * satellite + apart, band + apart
        shared = self.station, self.against, self.sight, self.vehicle
        return EpochRows(clock_set, satellite, *shared, band, self.motion)

    def residual_m(self, estimate: Floats) -> Floats:
        """What is left for the epoch's parameters to explain."""
        modelled_m = [
            dot(self.values[r], estimate.take(self.columns[r])) for r in _chunks(len(self))
        ]
        return self.misclosure_m - np.concatenate(modelled_m)


def phase_equations(
    network: Network, parameters: Parameters, phases: Phases, kind: int, source: Integers
) -> Equations:
    """The rows of one combination for ``phases``, the rows ``source`` of a larger table."""
    chunks = _chunks(len(phases))
    columns, values = np.empty((0, 0), np.int32), np.empty((0, 0))
    for rows in chunks:
        terms = _phase_terms(network, parameters, phases.take(rows), kind)
        if rows is chunks[0]:
            shape = len(phases), sum(part.shape[1] for part, _ in terms)
            columns, values = np.empty(shape, np.int32), np.empty(shape)
        np.concatenate([part for part, _ in terms], axis=1, out=columns[rows])
        np.concatenate([part for _, part in terms], axis=1, out=values[rows])
        # A position is in every front, so a zero may safely stand in its column.
        absent = columns[rows] < 0
        columns[rows][absent], values[rows][absent] = parameters.position[0, 0], 0.0
    constellation, modes_m = network.constellation, np.empty((len(phases), 0), np.float32)
    if (slant := parameters.slant_ionosphere) is not None:
        modes_m = slant.modes_m(phases, _ionosphere_factor(constellation, phases, kind))
    apart = (constellation.is_extra | (kind == SECONDARY)) & constellation.is_dual
    motion = np.empty((len(phases), 0))
    if network.motion is not None:
        own = phases.station == network.motion.station
        partials = (
            phases.wet_mapping[:, None] * network.motion.travel.lapse[phases.epoch] - phases.sight
        )
        is_held = phases.epoch == parameters.held_epoch
        motion = partials * (own & ~is_held)[:, None]
        values[own, :AMBIGUITY_COLUMN] = (partials * is_held[:, None])[own]
    return Equations(
        np.full(len(phases), kind, np.int8),
        source,
        phases.epoch,
        phases.satellite,
        phases.station,
        np.full(len(phases), -1, np.int32),
        phases.sight,
        phases.secondary_m if kind == SECONDARY else phases.phase_m,
        columns,
        values,
        2 * phases.epoch + apart[phases.satellite],
        constellation.first_column[phases.satellite],
        _clock_bands(network)[phases.satellite],
        modes_m,
        motion,
    )


def _ionosphere_factor(constellation: Constellation, phases: Phases, kind: int) -> Floats:
    weights = constellation.secondary if kind == SECONDARY else constellation.primary
    return -constellation.ionosphere(weights)[phases.satellite] * slant_factor(phases.sine)


def _clock_bands(network: Network) -> Integers:
    """For each column, its receiver clock: a turning antenna winds each band differently."""
    constellation = network.constellation
    columns = zip(constellation.system, constellation.bands, strict=True)
    nominal_hz = np.array([frequency_hz(system, bands[0]) for system, bands in columns])
    is_apart = constellation.is_extra
    if network.travels and not constellation.is_dual and L1_HZ in nominal_hz:
        is_apart = nominal_hz != L1_HZ
    return np.unique(nominal_hz * is_apart, return_inverse=True)[1].astype(np.int8)


def _phase_terms(
    network: Network, parameters: Parameters, phases: Phases, kind: int
) -> list[tuple[Integers, Floats]]:
    """Columns and derivatives, each (n, k), for each kind of parameter."""
    station, first = phases.station, run_starts(phases.epoch)
    seconds = seconds_between(network.time[phases.epoch[first]], network.time[0])
    own_epoch = np.cumsum(first) - 1
    axes = network.axes
    wet, share = phases.wet_mapping.astype(float), np.ones(1)
    for r, travel in network.travels.items():
        # What the model lacks of the vapour lies mostly near the ground, as the vapour does.
        share = np.where(station == r, travel.wet_share[phases.epoch], share)
    terms = [
        (parameters.position[phases.point], network.partials(phases)),
        (parameters.ambiguity[phases.arc, kind, None], np.ones((len(phases), 1))),
        _between_nodes(parameters.zenith, seconds, own_epoch, station, wet * share),
        (parameters.time_tag[station, None], 1e-3 * phases.rate_m_s[:, None].astype(float)),
    ]
    sine = phases.sine.astype(float)
    tilt = gradient_mapping(sine) / np.sqrt(np.maximum(1 - sine**2, 1e-9))
    for axis, nodes in enumerate(parameters.gradients):
        towards = dot(phases.sight, axes[:, axis].take(station, axis=0))
        terms.append(_between_nodes(nodes, seconds, own_epoch, station, tilt * towards))
    terms.append(
        _between_nodes(parameters.mapping, seconds, own_epoch, station, mapping_difference(sine))
    )
    if parameters.travel is not None:
        terms.append(_between_nodes(parameters.travel, seconds, own_epoch, station, wet))
    if (parameters.loading >= 0).any():
        local = np.einsum("nij,nj->ni", axes.take(station, axis=0), phases.sight)
        angle = 2 * np.pi / M2_PERIOD_S * seconds
        waves = [wave(angle)[own_epoch, None] * local for wave in (np.cos, np.sin)]
        terms.append((parameters.loading.take(station, axis=0), -np.hstack(waves)))
    if (parameters.pattern >= 0).any():
        # A Legendre polynomial in the square of the nadir angle, which goes as cos² elevation.
        curve = 1.5 * (1 - 2 * sine**2) ** 2 - 0.5
        terms.append((parameters.pattern[phases.satellite, None], curve[:, None]))
    if network.orbits is not None:
        terms += _orbit_terms(network, network.orbits, parameters, phases)
    if parameters.ionosphere is not None:
        factor = _ionosphere_factor(network.constellation, phases, kind)
        terms.append(_between_nodes(parameters.ionosphere, seconds, own_epoch, station, factor))
    return terms


def link_equations(
    network: Network, parameters: Parameters, links: ClockLinks, phases: Equations
) -> Equations:
    code_m = network.code_clock_m[links.epoch, links.station]
    code_m = code_m - network.code_clock_m[links.epoch, links.reference]
    columns = np.full((len(links), phases.columns.shape[1]), parameters.position[0, 0], np.int32)
    values = np.zeros(columns.shape)
    estimated = links.delay >= 0
    columns[estimated, 0], values[estimated, 0] = parameters.link_delay[links.delay[estimated]], 1
    equations = Equations(
        np.full(len(links), LINK, np.int8),
        np.arange(len(links)),
        links.epoch,
        np.full(len(links), -1),
        links.station,
        links.reference,
        np.zeros((len(links), 3)),
        links.offset_m - code_m,
        columns,
        values,
        2 * links.epoch,
        np.full(len(links), -1),
        np.zeros(len(links), np.int8),
        np.zeros((len(links), phases.ionosphere_m.shape[1]), np.float32),
        np.zeros((len(links), phases.motion.shape[1])),
    )
    return equations.take(np.isfinite(code_m))


def in_epoch_order(parts: list[Equations]) -> Equations:
    if parts[0].motion.shape[1]:
        rows = (joined := Equations.join(parts)).epoch_rows
        return joined.take(np.lexsort((rows.satellite, rows.clock_set)))
    if len(parts) == 1 and (np.diff(parts[0].clock_set) >= 0).all():
        return parts[0]
    joined = Equations.join(parts)
    return joined.take(np.lexsort((joined.satellite, joined.clock_set)))


def _chunks(rows: int) -> list[slice]:
    return [slice(start, start + CHUNK_ROWS) for start in range(0, max(rows, 1), CHUNK_ROWS)]


def _orbit_terms(
    network: Network, orbits: OrbitArcs, parameters: Parameters, phases: Phases
) -> list[tuple[Integers, Floats]]:
    """The error that all orbits of a system share, and that of each arc."""
    frame = parameters.orbit_frame[system_index(network)].take(phases.satellite, axis=0)
    first = run_starts(phases.epoch, phases.satellite)
    basis = orbits.basis(network.time[phases.epoch[first]], phases.record[first])
    along = np.einsum("ni,nik->nk", phases.sight, basis.take(np.cumsum(first) - 1, axis=0))
    own = parameters.orbit.take(phases.record, axis=0)
    return [(frame, _frame_partials(network, phases)), (own, along)]


def _frame_partials(network: Network, phases: Phases) -> Floats:
    """By a shift, a turn about the geocentre and a rise of the satellite."""
    station_m = network.positions_m.take(phases.station, axis=0)
    for r, travel in network.travels.items():
        station_m[phases.station == r] = travel.path_m[phases.epoch[phases.station == r]]
    turn = np.cross(station_m / ORBIT_RADIUS_M, phases.sight)
    rise = np.sqrt(1 - dot(turn, turn))
    return np.column_stack([phases.sight, turn, rise])


def _between_nodes(
    nodes: Nodes, seconds: Floats, epoch: Integers, station: Integers, partial: Floats
) -> tuple[Integers, Floats]:
    before, share = nodes.interpolation(seconds)
    slot = before[epoch] * nodes.index.shape[1] + station
    later = partial * share[epoch]
    columns = np.column_stack([nodes.index.take(slot), nodes.index[1:].take(slot)])
    return columns, np.column_stack([partial - later, later])
