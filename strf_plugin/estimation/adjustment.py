"""The adjustment of a reduced network: float solution, screening, then integer ambiguities."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation import acceptance, faults, priors, weights
from strf_plugin.estimation.ambiguities import Fixes, Resolver
from strf_plugin.estimation.design import ClockLinks
from strf_plugin.estimation.priors import Fiducial, Priors
from strf_plugin.estimation.sampling import (
    RowNoise,
    Sample,
    class_shape,
    require_common_view,
    row_noise,
    take_sample,
)
from strf_plugin.estimation.system import Solution, System
from strf_plugin.estimation.weights import Weights
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.network.reduced import Network, distances_m

MOST_REWEIGHTINGS, MOST_FAULTS = 6, 40

SETTLED_SIGMAS = 0.25
"""Reweighting ends when it moves the mobile by less than this share of its sigmas."""

SECOND_PASS_S = 6 * 3600.0
"""A pass of fixing goes back in time, so a second one lets early fixes help the late ambiguities.
With more data than this the float solution is so good that it finds next to nothing."""

UNDETERMINED_M = 100.0


@dataclass(frozen=True)
class Settings:
    mobile: int
    fiducials: Mapping[str, Fiducial]
    epochs: Integers
    free_orbits: bool
    fix_ambiguities: bool
    links: ClockLinks | None = None
    ignored_orbit_share: float = 0.0
    """With fixed orbits, the error that theirs gives a baseline, over its length."""


@dataclass(frozen=True)
class Coordinates:
    positions_m: Floats
    """(station, 3)"""
    covariance_m2: Floats
    """(3 station, 3 station)"""

    def of(self, station: int) -> tuple[Floats, Floats]:
        own = slice(3 * station, 3 * station + 3)
        return self.positions_m[station], self.covariance_m2[own, own]


@dataclass
class Adjustment:
    """The state of an adjustment; `adjust` returns it finished."""

    network: Network
    settings: Settings
    sample: Sample
    noise: RowNoise
    weights: Weights
    fiducials: dict[str, Fiducial]
    """Those that are still in the datum."""
    freed: Flags
    """For each orbit arc, whether it was found wrong and left to the paper's free v_k."""
    fixes: Fixes = field(default_factory=Fixes.none)
    independent_ambiguities: int = 0
    misfits: dict[str, faults.Misfit] = field(default_factory=dict)
    solution: Solution = field(init=False)
    coordinates: Coordinates = field(init=False)
    float_coordinates: Coordinates = field(init=False)

    def __post_init__(self) -> None:
        parameters = self.sample.parameters
        self._standing = priors.standing_priors(parameters)
        self._conditions = priors.usual_conditions(self.network, parameters)
        self._condition_weights: Floats = np.ones(len(self._conditions.right))
        self._levels = priors.code_levels(self.network, parameters)
        self._level_weights: Floats = np.ones(len(self._levels.right))
        ties = Priors.join([self._standing, self._conditions, self._levels])
        self._system = System(self.sample.equations, parameters, self.network.seconds, ties)

    def sigma_m(self, noise: RowNoise) -> Floats:
        """The noise of single epochs, for any rows."""
        return noise.sigma_m * np.where(noise.is_phase, self.weights.scale[noise.row_class], 1.0)

    def orbit_sigma_m(self, noise: RowNoise) -> Floats:
        """The prior of the v_k that is fresh at each epoch, for any rows."""
        if self.settings.free_orbits:
            return np.where(noise.is_phase, np.inf, 0.0)
        if self.network.orbits is None:
            return np.zeros(len(noise.sigma_m))
        return np.where(self.freed[noise.record] & noise.is_phase, np.inf, noise.yaw_sigma_m)

    @property
    def standardised(self) -> Floats:
        sigma_m = self.sigma_m(self.noise)
        return weights.standardise(self.solution.residual_m, sigma_m, self.solution.redundancy)

    def ignored_orbit_sigma_m(self, name: str) -> float:
        """What fixed orbits may do to a station's position, which no residual shows."""
        names = self.network.names
        apart_m = distances_m(self.network.positions_m)[names.index(name)]
        others_m = [apart_m[names.index(other)] for other in self.fiducials if other != name]
        return self.settings.ignored_orbit_share * float(min(others_m, default=0.0))

    def solve(self) -> None:
        network, parameters = self.network, self.sample.parameters
        persistence = np.where(self.noise.is_phase, self.weights.persistence, 1.0)
        known = [
            self._standing,
            self._conditions.scaled(np.sqrt(self._condition_weights)),
            self._levels.scaled(np.sqrt(self._level_weights)),
            priors.datum(network, parameters, self.fiducials),
        ]
        solution = self._system.solve(
            self.sigma_m(self.noise) * np.sqrt(persistence / self.weights.robust),
            self.orbit_sigma_m(self.noise) * np.sqrt(persistence),
            Priors.join(known),
        )
        self._adopt(solution)

    def constrain(self, fixes: Fixes) -> None:
        self.fixes = Fixes.join([self.fixes, fixes])
        self._adopt(
            self._system.constrain(self.solution, fixes.priors(self.sample.parameters.count))
        )

    def _adopt(self, solution: Solution) -> None:
        network, parameters, self.solution = self.network, self.sample.parameters, solution
        self.coordinates = Coordinates(
            network.positions_m + self.solution.estimate[parameters.position],
            solution.factorisation.covariance(parameters.position.ravel()),
        )

    def reweight(self) -> None:
        noise, rows, standardised = self.noise, self.sample.equations, self.standardised
        phases = np.where(noise.is_phase, standardised, np.nan)
        scale = weights.rescale(phases, noise.row_class, self.weights.scale, self._freedom())
        standardised *= np.where(noise.is_phase, (self.weights.scale / scale)[noise.row_class], 1)
        arc = 2 * noise.arc + rows.kind
        persistence = max(
            weights.usual_persistence(self.sample.interval_s, len(self.sample.epochs)),
            weights.measured_persistence(
                standardised * noise.is_phase, arc, self.network.seconds[rows.epoch]
            ),
        )
        self.weights = Weights(scale, weights.robust_weights(standardised), persistence)
        conditions = self._conditions.residuals(self.solution.estimate)
        self._condition_weights = weights.yielding_weights(conditions)
        levels = self._levels.residuals(self.solution.estimate)
        usual = max(1.48 * float(np.median(np.abs(levels))), 1.0)
        self._level_weights = weights.robust_weights(levels / usual) / usual**2

    def _freedom(self) -> float:
        """The share of the redundancy that the receiver clocks and the ambiguities leave."""
        sample, stations = self.sample, len(self.network.members)
        linked = self.settings.links.share.sum() if self.settings.links else 0.0
        clocks = max(len(sample.epochs) * (stations - 1) - linked, 0.0)
        ambiguities = np.count_nonzero(sample.parameters.ambiguity[:, 0] >= 0) * (1 - 1 / stations)
        redundancy = self.solution.redundancy[sample.equations.kind == 0].sum()
        return float(np.clip(1 - (clocks + ambiguities) / max(redundancy, 1.0), 0.1, 1.0))


def adjust(network: Network, settings: Settings, notes: Notes) -> Adjustment:
    mobile, links = settings.mobile, settings.links
    sample = take_sample(network, mobile, settings.epochs, links, not settings.free_orbits)
    require_common_view(network, sample.cells, mobile, settings.fiducials, settings.free_orbits)
    start = Weights(
        np.ones(np.prod(class_shape(network))),
        np.ones(len(sample.equations)),
        weights.usual_persistence(sample.interval_s, len(sample.epochs)),
    )
    adjustment = Adjustment(
        network,
        settings,
        sample,
        row_noise(network, sample.cells, sample.equations, links),
        start,
        dict(settings.fiducials),
        np.zeros(network.orbits.n_arcs if network.orbits else 0, bool),
    )
    _solve_float(adjustment, notes)
    if settings.fix_ambiguities:
        _fix_ambiguities(adjustment, notes)
    return adjustment


def _solve_float(adjustment: Adjustment, notes: Notes) -> None:
    mobile, start = adjustment.settings.mobile, adjustment.weights
    before_m, reweightings, found = None, 0, 0
    while True:
        adjustment.solve()
        position_m, covariance_m2 = adjustment.coordinates.of(mobile)
        # Outliers can look like a wrong fiducial, so that test waits for the first reweighting.
        if found < MOST_FAULTS and (
            (_one_fiducial_explains_all(adjustment) and _free_wrong_fiducial(adjustment, notes))
            or _free_wrong_orbits(adjustment)
            or (reweightings and _free_wrong_fiducial(adjustment, notes))
        ):
            adjustment.weights, before_m, reweightings, found = start, None, 0, found + 1
            continue
        if before_m is not None:
            step_m = position_m - before_m
            if step_m @ np.linalg.solve(covariance_m2, step_m) < SETTLED_SIGMAS**2:
                break
        if reweightings == MOST_REWEIGHTINGS:
            break
        adjustment.reweight()
        before_m, reweightings = position_m, reweightings + 1
    if not np.sqrt(np.trace(covariance_m2)) < UNDETERMINED_M:
        raise SolutionError(
            f"The observations do not determine {adjustment.network.names[mobile]}: it shares too "
            "few satellites with the fiducials. Give a longer window, a lower mask or more systems."
        )
    adjustment.float_coordinates = adjustment.coordinates


def _one_fiducial_explains_all(adjustment: Adjustment) -> bool:
    """A gross error of coordinates bends every orbit, so it is tested before them."""
    found = adjustment.coordinates
    misfits = faults.fiducial_misfits(
        adjustment.network.names, found.positions_m, found.covariance_m2, adjustment.fiducials
    )
    squares = np.nansum(adjustment.standardised**2) / adjustment.weights.persistence
    return any(misfit.sigmas**2 > squares for misfit in misfits.values())


def _free_wrong_orbits(adjustment: Adjustment) -> bool:
    if adjustment.network.orbits is None:
        return False
    index, noise = adjustment.sample.parameters.orbit, adjustment.noise
    wrong = faults.wrong_orbits(
        np.where(index >= 0, adjustment.solution.estimate[index], 0.0),
        np.where(noise.is_phase, adjustment.standardised, np.nan),
        noise.record,
        adjustment.freed,
    )
    adjustment.freed |= wrong
    return bool(wrong.any())


def _free_wrong_fiducial(adjustment: Adjustment, notes: Notes) -> bool:
    coordinates, fiducials = adjustment.coordinates, adjustment.fiducials
    misfits = faults.fiducial_misfits(
        adjustment.network.names, coordinates.positions_m, coordinates.covariance_m2, fiducials
    )
    adjustment.misfits |= misfits
    wrong = [
        n for n, misfit in misfits.items() if misfit.is_wrong(adjustment.ignored_orbit_sigma_m(n))
    ]
    if not wrong:
        return False
    worst = max(wrong, key=lambda name: misfits[name].sigmas)
    vector_m = misfits[worst].vector_m
    size_m = float(np.linalg.norm(vector_m))
    if len(fiducials) > 2:
        up_m = spherical_axes(fiducials.pop(worst).position_m)[0] @ vector_m
        notes.warn(
            f"{worst} lies {size_m:.3f} m from its given coordinates ({up_m:+.3f} m in height), "
            "and is left out of the datum. Check its coordinates and its antenna height."
        )
        return True
    notes.warn(
        f"{' and '.join(fiducials)} disagree by {size_m:.3f} m, and no third fiducial tells which "
        "is wrong. The position lies between them, and its sigma allows for that."
    )
    for name, fiducial in fiducials.items():
        wider_m2 = fiducial.covariance_m2 + np.outer(vector_m, vector_m) / 2
        fiducials[name] = replace(fiducial, covariance_m2=wider_m2)
    return True


def _fix_ambiguities(adjustment: Adjustment, notes: Notes) -> None:
    resolver = Resolver(adjustment.network, adjustment.sample)
    adjustment.independent_ambiguities = resolver.independent
    floating = adjustment.solution
    for _ in range(2 if adjustment.network.seconds[-1] < SECOND_PASS_S else 1):
        found = Fixes.join([resolver.fix(f) for f in adjustment.solution.factorisation.fronts()])
        if not len(found):
            break
        adjustment.constrain(found)
    if not len(adjustment.fixes):
        return
    mobile = adjustment.settings.mobile
    float_m, float_m2 = adjustment.float_coordinates.of(mobile)
    axes = spherical_axes(float_m)
    shift_m = axes @ (adjustment.coordinates.of(mobile)[0] - float_m)
    if reason := acceptance.objection(
        shift_m, axes @ float_m2 @ axes.T, adjustment.fixes.innovation
    ):
        notes.warn(f"The ambiguities stay float: {reason}.")
        adjustment.fixes, adjustment.solution = Fixes.none(), floating
        adjustment.coordinates = adjustment.float_coordinates
