"""The orbit error model of ``--orbits relaxed``: a smooth orbit plus estimated corrections.

    true position = states + basis @ p[arc],    p[arc] ~ N(0, I) a priori

A broadcast orbit is replaced, a day at a time, with the dynamic orbit that fits it best. An SP3
orbit, and a broadcast one that obeys no dynamics, is kept as it is.
See docs/method/orbits.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strf_plugin.arrays import Flags, Floats, Integers, Times, look_up
from strf_plugin.errors import Notes
from strf_plugin.models.piecewise import NODES, Pieces, polynomial_through
from strf_plugin.models.timescales import SECOND
from strf_plugin.orbits.ephemerides import Ephemerides, SatelliteStates
from strf_plugin.orbits.error_basis import (
    ARC_NODES,
    Arc,
    Offsets,
    dynamic_arcs,
    kinematic_arcs,
)
from strf_plugin.orbits.passes import find_seams, pass_spans, record_spans, report_jumps
from strf_plugin.orbits.priors import BROADCAST_COMMON, PRECISE_COMMON, CommonError

CHUNK = 2048
"""Rows of the basis made at a time, so that they stay in the cache."""


@dataclass(frozen=True)
class OrbitArcs:
    """Arcs in order of satellite and time."""

    arc_satellite: NDArray[np.str_]
    dynamic: Flags
    sigma_m: Floats
    """The prior's RMS per component over the arc."""
    polar_motion_rad: tuple[float, float] | None
    """x and y, if the broadcast orbits determine them to 20 mas."""
    unsure_antennas: frozenset[str]
    """The satellites whose antenna calibration is missing or in doubt."""
    _ephemerides: Ephemerides
    _pieces: Pieces
    """The smoothed orbits, labelled by arc."""
    _first_node: Times
    _step_s: Floats
    _basis_m: Floats
    """(n_arcs, ARC_NODES, 3, K), with zeros for the modes that an arc does not have."""

    @classmethod
    def fit(
        cls,
        ephemerides: Ephemerides,
        time: Times,
        sv: Sequence[str],
        needed: Flags,
        notes: Notes,
        *,
        sigma_m: float | None = None,
        offsets: Offsets | None = None,
    ) -> "OrbitArcs":
        """Arcs for ``sv`` (S,) where they are ``needed`` (T, S) on the grid ``time`` (T,).

        ``sigma_m`` replaces the size of every sound arc's prior. ``offsets`` say where the
        antennas are; an SP3 orbit is taken to be moved there by the caller.
        """
        offsets = offsets or {}
        pieces, seams = ephemerides.pieces, find_seams(ephemerides)
        spans = pass_spans(pieces, seams, np.asarray(time, "datetime64[ns]"), sv, needed)
        report_jumps(pieces, seams, time, np.array(sv)[needed.any(axis=0)].tolist(), notes)
        kept = [span for span in spans if ephemerides.is_precise(span.sv)]
        broadcast = [span for span in spans if not ephemerides.is_precise(span.sv)]
        arcs, unfitted, pole_rad = dynamic_arcs(
            ephemerides, seams, broadcast, sigma_m, offsets, notes
        )
        kept += [part for span in unfitted for part in record_spans(span, pieces, seams)]
        arcs += kinematic_arcs(ephemerides, kept, sigma_m, offsets)
        arcs.sort(key=lambda arc: (arc.span.sv, arc.span.start))
        return cls(
            np.array([arc.span.sv for arc in arcs], "U3"),
            np.array([arc.position_m is not None for arc in arcs], bool),
            np.array([arc.sigma_m for arc in arcs]),
            pole_rad,
            frozenset(name for name, offset in offsets.items() if not offset.is_calibrated),
            ephemerides,
            _orbit_pieces(arcs),
            np.array([arc.time[0] for arc in arcs], "datetime64[ns]"),
            np.array([(arc.time[1] - arc.time[0]) / SECOND for arc in arcs]),
            _padded_bases(arcs),
        )

    @property
    def n_arcs(self) -> int:
        return len(self.arc_satellite)

    @property
    def has_mode(self) -> Flags:
        """(n_arcs, K) which parameters each arc has; every arc has the first."""
        return np.asarray(self._basis_m.any(axis=(1, 2)))

    def common_error(self, system: str) -> CommonError:
        """The prior of the error that all orbits of ``system`` share, beside each arc's own."""
        precise = system in self._ephemerides.precise_systems
        return PRECISE_COMMON if precise else BROADCAST_COMMON[system]

    def states(
        self, time: Times, sv: Sequence[str], needed: Flags | None = None
    ) -> SatelliteStates:
        """As `Ephemerides.states`, with the arc as ``record``.

        An arc outlasts its pass by 15 minutes at either end. Outside the arcs there is no state.
        """
        index = self._pieces.find(time, sv, needed)
        source = self._ephemerides.states(time, sv, index >= 0)
        arc = np.where(source.record >= 0, look_up(self._pieces.label, index), -1)
        smoothed = look_up(self.dynamic, arc, False)
        position, velocity = self._pieces.evaluate(time, np.where(smoothed, index, -1))
        return SatelliteStates(
            np.where(smoothed[..., None], position, source.position_m),
            np.where(smoothed[..., None], velocity, source.velocity_m_s),
            source.clock_s,
            arc,
        )

    def basis(self, time: Times, arc: Integers) -> Floats:
        """Earth-fixed metres per unit parameter (n, 3, K) at ``time`` (n,) on ``arc`` (n,) >= 0."""
        place = (time - self._first_node[arc]) / SECOND / self._step_s[arc]
        first = np.clip(np.floor(place).astype(int) - 1, 0, ARC_NODES - 4)
        a, b, c, d = place - first - np.arange(4)[:, None]
        cubic = np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], axis=1)
        rows = (np.asarray(arc, int) * ARC_NODES + first)[:, None] + np.arange(4)
        modes = self._basis_m.shape[-1]
        table = self._basis_m.reshape(-1, 3 * modes)
        result = np.empty((len(rows), 1, 3 * modes))
        for begin in range(0, len(rows), CHUNK):
            part = slice(begin, begin + CHUNK)
            np.matmul(cubic[part, None], table.take(rows[part], axis=0), out=result[part])
        return result.reshape(-1, 3, modes)


def _padded_bases(arcs: Sequence[Arc]) -> Floats:
    modes = max((arc.basis_m.shape[-1] for arc in arcs), default=1)
    bases_m = np.zeros((len(arcs), ARC_NODES, 3, modes))
    for basis_m, arc in zip(bases_m, arcs, strict=True):
        basis_m[..., : arc.basis_m.shape[-1]] = arc.basis_m
    return bases_m


def _orbit_pieces(arcs: Sequence[Arc]) -> Pieces:
    """Polynomials through the nodes, each serving the middle three of its nine intervals."""
    if not arcs:
        return Pieces.empty(3)
    time = np.array([arc.time for arc in arcs])
    blank = np.zeros((ARC_NODES, 3))
    position = np.array([blank if arc.position_m is None else arc.position_m for arc in arcs])
    limits = np.array([(arc.span.start, arc.span.end) for arc in arcs])
    firsts = np.arange(0, ARC_NODES - NODES + 1, 3)
    inner = np.clip(time[:, firsts[1:] + 3], limits[:, :1], limits[:, 1:])
    edges = np.hstack([limits[:, :1], inner, limits[:, 1:]])
    arc, piece = np.nonzero(edges[:, 1:] > edges[:, :-1])
    window = arc[:, None], firsts[piece, None] + np.arange(NODES)
    origin = time[arc, firsts[piece] + NODES // 2]
    coefficients = polynomial_through((time[window] - origin[:, None]) / SECOND, position[window])
    sv = np.array([arc.span.sv for arc in arcs], "U3")[arc]
    return Pieces(sv, edges[arc, piece], edges[arc, piece + 1], origin, coefficients, arc, 0 * arc)
