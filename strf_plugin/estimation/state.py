"""The state of an adjustment: its weights, priors and fixes, and the solution that they give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from strf_plugin.arrays import Flags, Floats, distances_m, robust_sigma, run_starts
from strf_plugin.estimation import faults, priors, weights
from strf_plugin.estimation.ambiguities.resolver import Fixes
from strf_plugin.estimation.normal_equations import Solution, System
from strf_plugin.estimation.observation_equations import PRIMARY, ClockLinks
from strf_plugin.estimation.priors import Fiducial, Priors
from strf_plugin.estimation.sampling import RowNoise, Sample
from strf_plugin.estimation.sessions import Sessions, presence
from strf_plugin.estimation.weights import Weights
from strf_plugin.network.reduced_network import Network

LEAST_FREEDOM = 0.1
"""The count of what the clocks and ambiguities use up is rough, and must not leave nothing."""

IONOSPHERIC_REDUNDANCY = 0.25
"""Of two stations each keeps half of its noise, and half of that if the ionosphere is as large."""

MOST_RESCALINGS, SETTLED_SCALE = 4, 0.15
"""The ionosphere's scale is known no better than to this share of itself."""


@dataclass(frozen=True)
class Settings:
    mobiles: tuple[int, ...]
    """The points that are solved for."""
    fiducials: Mapping[str, Fiducial]
    """By the names of their points."""
    sessions: Sessions
    free_orbits: bool
    fix_ambiguities: bool
    links: ClockLinks | None = None
    ignored_orbit_share: float = 0.0
    """With fixed orbits, the error that theirs gives a baseline, over its length."""


@dataclass(frozen=True)
class Coordinates:
    positions_m: Floats
    """(point, 3)"""
    covariance_m2: Floats
    """(3 point, 3 point)"""

    def of(self, point: int) -> tuple[Floats, Floats]:
        return self.positions_m[point], self.joint_m2([point])

    def joint_m2(self, points: Sequence[int]) -> Floats:
        rows = (3 * np.array(points)[:, None] + np.arange(3)).ravel()
        return self.covariance_m2[np.ix_(rows, rows)]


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
    fiducial_risks_m2: dict[str, Floats] = field(default_factory=dict)
    """By fiducial, the least covariance (3 mobile, 3 mobile) that allows for it being wrong."""
    shift_risks_m2: list[Floats] = field(default_factory=list)
    """The same for each receiver whose phases may be a quarter cycle off."""
    orbit_scale: float = 1.0
    """By how much the priors of all orbit arcs were widened to fit the data."""
    stop_persistence: Floats | None = None
    """(2, row) in place of `persistence`, for the noise and for the ionosphere; NaN elsewhere."""
    loose_tags: Flags = field(init=False)
    """For each station, whether its time tags were found off and their offset is estimated."""
    solution: Solution = field(init=False)
    coordinates: Coordinates = field(init=False)
    float_coordinates: Coordinates = field(init=False)

    def __post_init__(self) -> None:
        parameters = self.sample.parameters
        self.loose_tags = np.zeros(len(self.network.receivers), bool)
        self._standing = priors.standing_priors(parameters)
        is_orbit = np.isin(np.arange(parameters.count), parameters.orbit)
        self._is_orbit_prior = abs(self._standing.design) @ is_orbit > 0
        self._conditions = priors.usual_conditions(self.network, parameters)
        self._condition_weights: Floats = np.ones(len(self._conditions.right))
        self._levels = priors.code_levels(self.network, parameters)
        self._level_weights: Floats = np.ones(len(self._levels.right))
        ties = Priors.join([self._standing, self._conditions, self._levels])
        self._system = System(self.sample.equations, parameters, self.network.seconds, ties)

    @property
    def mobile_stations(self) -> list[int]:
        return self.network.stations_at(self.settings.mobiles)

    @property
    def has_short_arcs(self) -> bool:
        """Whether most arcs of the travelling receivers are shorter than errors usually last."""
        network = self.network
        arcs = network.arcs.take(self.sample.parameters.ambiguity[:, 0] >= 0)
        arcs = arcs.take(np.isin(arcs.station, list(network.travels)))
        lengths_s = network.seconds[arcs.last] - network.seconds[arcs.first]
        return bool(len(arcs) and np.median(lengths_s) < weights.MEMORY_S)

    def sigma_m(self, noise: RowNoise) -> Floats:
        """The noise of single epochs, for any rows."""
        return noise.sigma_m * np.where(noise.is_phase, self.weights.scale[noise.row_class], 1.0)

    def vehicle_prior_m(self, noise: RowNoise) -> Floats:
        """The priors of v_k and of the slant ionosphere, as `EpochElimination` takes them."""
        modes_m = noise.ionosphere_m * self.weights.ionosphere
        return np.column_stack([self.orbit_sigma_m(noise), modes_m])

    def ionosphere_sigma_m(self, noise: RowNoise) -> Floats:
        return np.linalg.norm(noise.ionosphere_m, axis=1) * self.weights.ionosphere

    def orbit_sigma_m(self, noise: RowNoise) -> Floats:
        """The prior of the v_k that is fresh at each epoch, for any rows."""
        if self.settings.free_orbits:
            return np.where(noise.is_phase, np.inf, 0.0)
        if self.network.orbits is None:
            return np.zeros(len(noise.sigma_m))
        return np.where(self.freed[noise.record] & noise.is_phase, np.inf, noise.yaw_sigma_m)

    @property
    def standardised(self) -> Floats:
        noise, (residual_m, redundancy) = self.noise, self._at_full_weight()
        return weights.standardise(
            residual_m, self.sigma_m(noise), redundancy, self.ionosphere_sigma_m(noise)
        )

    def _at_full_weight(self) -> tuple[Floats, Floats]:
        """The residuals and the redundancy of the rows."""
        noise, solution = self.noise, self.solution
        sigmas = self.ionosphere_sigma_m(noise) / self.sigma_m(noise)
        share = weights.full_weight_share(solution.redundancy, self.weights.robust, sigmas)
        return share * solution.residual_m, share * solution.redundancy

    @property
    def persistence(self) -> Floats:
        """For each row."""
        return self.weights.persistence * self.sample.relative_persistence

    def ignored_orbit_sigma_m(self, name: str) -> float:
        """What fixed orbits may do to a station's position, which no residual shows."""
        names = self.network.point_names
        apart_m = distances_m(self.network.points_m)[names.index(name)]
        others_m = [apart_m[names.index(other)] for other in self.fiducials if other != name]
        return self.settings.ignored_orbit_share * float(min(others_m, default=0.0))

    def solve(self) -> None:
        network, parameters = self.network, self.sample.parameters
        persistence = of_vehicle = np.where(self.noise.is_phase, self.persistence, 1.0)
        if self.has_short_arcs:  # The ionosphere lasts, however short the errors of the site are.
            usual = self.sample.usual_persistence * self.sample.relative_persistence
            of_vehicle = np.maximum(persistence, np.minimum(usual, len(self.sample.epochs)))
        if (own := self.stop_persistence) is not None:
            persistence, of_vehicle = np.where(np.isnan(own), [persistence, of_vehicle], own)
        known = [
            self._standing.scaled(np.where(self._is_orbit_prior, 1 / self.orbit_scale, 1.0)),
            self._conditions.scaled(np.sqrt(self._condition_weights)),
            self._levels.scaled(np.sqrt(self._level_weights)),
            priors.time_tags(parameters, self.loose_tags),
            priors.datum(network, parameters, self.fiducials),
        ]
        vars(self).pop("solution", None)  # In a large network its factors take a gigabyte.
        solution = self._system.solve(
            self.sigma_m(self.noise) * np.sqrt(persistence / self.weights.robust),
            self.vehicle_prior_m(self.noise) * np.sqrt(of_vehicle)[:, None],
            Priors.join(known),
        )
        self._adopt(solution)

    def constrain(self, fixes: Fixes) -> None:
        if not len(fixes):
            return
        self.fixes = Fixes.join([self.fixes, fixes])
        known = fixes.priors(self.sample.parameters.count)
        self._adopt(self._system.constrain(self.solution, known))

    def _adopt(self, solution: Solution) -> None:
        network, parameters, self.solution = self.network, self.sample.parameters, solution
        self.coordinates = Coordinates(
            network.points_m + self.solution.estimate[parameters.position],
            solution.factorisation.covariance(parameters.position.ravel()),
        )

    def reweight(self) -> None:
        # A prior that is far off shapes the residuals, so its scale takes some steps to settle.
        for _ in range(MOST_RESCALINGS):
            before = self.weights.ionosphere
            self._reweight()
            if abs(np.log(self.weights.ionosphere / before)) < SETTLED_SCALE:
                return
            self.solve()

    def _reweight(self) -> None:
        noise, rows, standardised = self.noise, self.sample.equations, self.standardised
        # Residuals that are mostly ionosphere tell of its prior, and not of the noise.
        redundancy = self._at_full_weight()[1]
        ionospheric = redundancy < IONOSPHERIC_REDUNDANCY
        ionospheric &= self.ionosphere_sigma_m(noise) > self.sigma_m(noise)
        before = ionosphere = self.weights.ionosphere
        if (slant := self.sample.parameters.slant_ionosphere) is not None:
            own = np.where(ionospheric, standardised, np.nan) / np.sqrt(self.freedom())
            ionosphere = slant.rescale(self.weights, own, redundancy, noise.arc)
            standardised[ionospheric] *= before / ionosphere
            self._conditions = priors.usual_conditions(
                self.network, self.sample.parameters, ionosphere
            )
        phases = np.where(noise.is_phase & ~ionospheric, standardised, np.nan)
        scale = weights.rescale(phases, noise.row_class, self.weights.scale, self.freedom())
        standardised *= np.where(
            np.isfinite(phases), (self.weights.scale / scale)[noise.row_class], 1
        )
        arc = 2 * noise.arc + rows.kind
        usual = self.sample.usual_persistence
        if self.has_short_arcs:
            usual = weights.short_arc_persistence(usual, phases, arc, scale[noise.row_class])
        persistence = max(
            usual,
            weights.measured_persistence(
                standardised * noise.is_phase, arc, self.network.seconds[rows.epoch]
            ),
        )
        self.weights = Weights(
            scale,
            weights.robust_weights(standardised),
            persistence,
            ionosphere,
        )
        conditions = self._conditions.residuals(self.solution.estimate)
        self._condition_weights = weights.yielding_weights(conditions)
        levels = self._levels.residuals(self.solution.estimate)
        usual = max(robust_sigma(levels), 1.0)
        self._level_weights = weights.robust_weights(levels / usual) / usual**2

    def freedom(self) -> float:
        """The share of the redundancy that the receiver clocks and the ambiguities leave."""
        sample = self.sample
        stations = presence(self.network)[sample.epochs].sum(axis=1).mean()
        linked = self.settings.links.share.sum() if self.settings.links else 0.0
        clocks = max(len(sample.epochs) * (stations - 1) - linked, 0.0)
        rows, constellation = sample.equations, self.network.constellation
        clocks += len(sample.epochs) * rows.motion.shape[1]  # A moving mobile's coordinates.
        index = sample.parameters.ambiguity[~constellation.is_extra[self.network.arcs.satellite], 0]
        ambiguities = np.count_nonzero(index >= 0) * (1 - 1 / stations)
        main = (rows.kind == PRIMARY) & ~constellation.is_extra[rows.satellite]
        redundancy = self.solution.redundancy[main].sum()
        if not constellation.is_dual:  # What the ionosphere takes is still checked, by its prior.
            redundancy = np.count_nonzero(~run_starts(rows.epoch[main], rows.satellite[main]))
        return float(np.clip(1 - (clocks + ambiguities) / max(redundancy, 1.0), LEAST_FREEDOM, 1.0))
