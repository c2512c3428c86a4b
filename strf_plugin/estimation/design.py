"""Observation equations: how each phase and each clock link depends on the kept parameters."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers, Table, dot, run_starts
from strf_plugin.estimation.epoch_elimination import EpochRows
from strf_plugin.estimation.parameters import Nodes, Parameters, system_index
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.troposphere import gradient_mapping, mapping_difference
from strf_plugin.network.orbits.arcs import OrbitArcs
from strf_plugin.network.reduced import Cells, Network

PRIMARY, SECONDARY, LINK = 0, 1, 2
"""Kinds of row: the two combinations of `Constellation`, and clock links."""

AMBIGUITY_COLUMN = 3
"""Of `Equations.columns`: it follows the three of the position."""

L1_HZ = 1575.42e6
"""The ionosphere's parameters are delays at this frequency."""

M2_PERIOD_S = 44714.164
"""Of the main lunar tide, which carries most of the ocean loading."""

ORBIT_RADIUS_M = 26.56e6
"""A turn of the orbits is measured by how far it moves a GPS satellite; 0.13 m is 1 mas."""

SHELL_RATIO = 6371 / (6371 + 350)
"""The ionosphere is a thin shell 350 km above the Earth."""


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
    """The row of the cells or of the links that this one comes from."""
    epoch: Integers
    satellite: Integers
    station: Integers
    against: Integers
    sight: Floats
    misclosure_m: Floats
    columns: Integers
    values: Floats

    @property
    def epoch_rows(self) -> EpochRows:
        # The secondary combination has other biases and ionosphere, so other clocks.
        clock_set = 2 * self.epoch + (self.kind == SECONDARY)
        return EpochRows(clock_set, self.satellite, self.station, self.against, self.sight)

    def residual_m(self, estimate: Floats) -> Floats:
        """What is left for the epoch's parameters to explain."""
        return self.misclosure_m - dot(self.values, estimate.take(self.columns))


def phase_equations(
    network: Network, parameters: Parameters, cells: Cells, kind: int, source: Integers
) -> Equations:
    """The rows of one combination for ``cells``, the rows ``source`` of a larger table."""
    seconds, station = network.seconds, cells.station
    axes = enu_axes(network.positions_m)
    lapse = np.array([member.zenith_lapse for member in network.members])[:, None] * axes[:, 2]
    wet = cells.wet_mapping.astype(float)
    terms = [
        (parameters.position[station], wet[:, None] * lapse[station] - cells.sight),
        (parameters.ambiguity[cells.arc, kind, None], np.ones((len(cells), 1))),
        _between_nodes(parameters.zenith, seconds, cells, wet),
    ]
    sine = cells.sine.astype(float)
    tilt = gradient_mapping(sine) / np.sqrt(np.maximum(1 - sine**2, 1e-9))
    for axis, nodes in enumerate(parameters.gradients):
        towards = dot(cells.sight, axes[:, axis].take(station, axis=0))
        terms.append(_between_nodes(nodes, seconds, cells, tilt * towards))
    terms.append(_between_nodes(parameters.mapping, seconds, cells, mapping_difference(sine)))
    if (parameters.loading >= 0).any():
        local = np.einsum("nij,nj->ni", axes.take(station, axis=0), cells.sight)
        angle = 2 * np.pi / M2_PERIOD_S * seconds
        waves = [wave(angle)[cells.epoch, None] * local for wave in (np.cos, np.sin)]
        terms.append((parameters.loading.take(station, axis=0), -np.hstack(waves)))
    if (parameters.pattern >= 0).any():
        # A Legendre polynomial in the square of the nadir angle, which goes as cos² elevation.
        curve = 1.5 * (1 - 2 * sine**2) ** 2 - 0.5
        terms.append((parameters.pattern[cells.satellite, None], curve[:, None]))
    if network.orbits is not None:
        terms += _orbit_terms(network, network.orbits, parameters, cells)
    if parameters.ionosphere is not None:
        constellation = network.constellation
        weights = constellation.secondary if kind == SECONDARY else constellation.primary
        advance = np.round(dot(weights, (L1_HZ / constellation.frequency_hz) ** 2), 9)
        slant = advance[cells.satellite] / np.sqrt(1 - SHELL_RATIO**2 * (1 - sine**2))
        terms.append(_between_nodes(parameters.ionosphere, seconds, cells, -slant))
    columns, values = (np.concatenate(parts, axis=1) for parts in zip(*terms, strict=True))
    # A position is in every front, so a zero may safely stand in its column.
    absent = columns < 0
    columns[absent], values[absent] = parameters.position[0, 0], 0.0
    return Equations(
        np.full(len(cells), kind, np.int8),
        source,
        cells.epoch,
        cells.satellite,
        station,
        np.full(len(cells), -1, np.int32),
        cells.sight,
        cells.secondary_m if kind == SECONDARY else cells.phase_m,
        columns,
        values,
    )


def link_equations(
    network: Network, parameters: Parameters, links: ClockLinks, width: int
) -> Equations:
    code_m = network.code_clock_m[links.epoch, links.station]
    code_m = code_m - network.code_clock_m[links.epoch, links.reference]
    columns = np.full((len(links), width), parameters.position[0, 0], np.int32)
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
    )
    return equations.take(np.isfinite(code_m))


def in_epoch_order(parts: list[Equations]) -> Equations:
    if len(parts) == 1:
        return parts[0]
    joined = Equations.join(parts)
    return joined.take(np.lexsort((joined.satellite, joined.epoch_rows.clock_set)))


def _orbit_terms(
    network: Network, orbits: OrbitArcs, parameters: Parameters, cells: Cells
) -> list[tuple[Integers, Floats]]:
    """The error that all orbits of a system share, and that of each arc."""
    frame = parameters.orbit_frame[system_index(network)].take(cells.satellite, axis=0)
    first = run_starts(cells.epoch, cells.satellite)
    basis = orbits.basis(network.time[cells.epoch[first]], cells.record[first])
    along = np.einsum("ni,nik->nk", cells.sight, basis.take(np.cumsum(first) - 1, axis=0))
    own = parameters.orbit.take(cells.record, axis=0)
    return [(frame, _frame_partials(network, cells)), (own, along)]


def _frame_partials(network: Network, cells: Cells) -> Floats:
    """By a shift, a turn about the geocentre and a rise of the satellite."""
    station_m = network.positions_m.take(cells.station, axis=0)
    turn = np.cross(station_m / ORBIT_RADIUS_M, cells.sight)
    rise = np.sqrt(1 - dot(turn, turn))
    return np.column_stack([cells.sight, turn, rise])


def _between_nodes(
    nodes: Nodes, seconds: Floats, cells: Cells, partial: Floats
) -> tuple[Integers, Floats]:
    before, share = nodes.interpolation(seconds)
    slot = before[cells.epoch] * nodes.index.shape[1] + cells.station
    later = partial * share[cells.epoch]
    columns = np.column_stack([nodes.index.take(slot), nodes.index[1:].take(slot)])
    return columns, np.column_stack([partial - later, later])
