"""Reduce tabulated delays to instantaneous geometry, and adjust them by the paper's estimator."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pymap3d
import xarray as xr

from strf_plugin.arrays import Flags, Floats, distances_m, robust_sigma
from strf_plugin.delays import checks
from strf_plugin.delays.datasets import PAPER_SIGMA_M, add_noise, solve_weighted
from strf_plugin.delays.estimator import (
    Delays,
    DelaySolution,
    Persistent,
    estimate,
    fiducial_errors,
    geometry,
    link_errors,
)
from strf_plugin.delays.model import DelayModel, model_delays, satellite_states
from strf_plugin.delays.network import DelayCampaign
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.inputs.options import Options
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S as C_M_S
from strf_plugin.models.spherical import geodetic
from strf_plugin.models.timescales import seconds_between
from strf_plugin.timing.link_adjustment import link_clocks
from strf_plugin.wording import listing

ROUGH_SIGMA_M = 100.0
"""What the first solution takes the delays to be good to, whatever the orbits and the start."""

LINEAR_M = 0.5
"""A height this wrong changes the zenith delay by 0.2 mm."""
MOST_REDUCTIONS = 4
"""The first solution is metres off, and each reduction about a better one gains digits."""

HEIGHTS_M = (-2e3, 2e4)
"""A solution outside these is no station's."""

OUTLIER_SIGMAS, MOST_SCREENINGS = 6.0, 5
SPILL_SHARE = 0.1
"""A gross error raises other misfits by up to this share of its own; they wait for a new fit."""

UNCALIBRATED_M = 100.0
"""The hardware delay of a link that nobody has calibrated, times c."""

BROADCAST_SIGMA_M, PRECISE_SIGMA_M, FIXED_SIGMA_M = 1.5, 0.3, 1e-6
"""Of each coordinate of a satellite. An SP3 position lacks the antenna's offset."""
ORBIT_MEMORY_S = 7200.0
"""Orbit errors last this long, so the observations within it share one prior's weight."""

ZENITH_SIGMA_M, ZENITH_REACH_M, ZENITH_MEMORY_S = 0.08, 2000e3, 500 * 3600.0
"""The error of the a priori zenith delay; with this memory it changes by 5 mm in an hour."""
ZENITH_STEP_S, MOST_ZENITH_STEPS = 7200.0, 12
"""Spacing of the zenith delays, widened for a long table so that their number stays bounded."""
WILDEST_ZENITH_M = 0.5
"""No weather departs this far from the a priori zenith delay."""


@dataclass(frozen=True)
class DelayFit:
    solution: DelaySolution
    coordinates: xr.Dataset
    apriori_source: str


class _Reduction:
    def __init__(self, campaign: DelayCampaign) -> None:
        table = self.table = campaign.table
        self.fiducial_m = np.array([campaign.known[name].position_m for name in table.stations])
        self.states = satellite_states(
            campaign.ephemerides, table.time, table.sv, table.epoch, table.satellite
        )
        clocks = link_clocks(campaign.links, table.time, table.stations, campaign.mobile)
        self.clock_s = -clocks.offset_s[table.epoch]
        self.clock_m2 = C_M_S**2 * np.nan_to_num(clocks.covariance_s2)

    def about(self, mobile_m: Floats) -> tuple[Delays, DelayModel]:
        """The delays as equation (1) has them, with the weight of a first solution."""
        stations_m = np.vstack([mobile_m, self.fiducial_m])
        model = model_delays(*self.states, stations_m, self.table.middle)
        instant_m = geometry(model.sender_m, self.fiducial_m, mobile_m)[0]
        difference_m = C_M_S * (self.table.delay_s - self.clock_s) - model.difference_m + instant_m
        noise_m2 = np.full((1, len(self.fiducial_m)), ROUGH_SIGMA_M**2)
        fixed_m = np.full(len(difference_m), FIXED_SIGMA_M)
        return Delays(difference_m, noise_m2, model.sender_m, self.fiducial_m, fixed_m), model


def fit_delays(campaign: DelayCampaign, options: Options, notes: Notes) -> DelayFit:
    reduction, table = _Reduction(campaign), campaign.table
    position_m, rejected = _first_position(reduction, campaign)
    given = campaign.known.get(campaign.mobile)
    apriori_m = given.position_m if given else position_m
    is_stated = bool((table.sigma_s > 0)[np.isfinite(table.delay_s)].all())
    sigma_m = np.where(table.sigma_s > 0, C_M_S * table.sigma_s, PAPER_SIGMA_M)
    noise_m2 = add_noise(sigma_m**2, reduction.clock_m2[table.epoch])
    orbit_sigma_m = _orbit_sigma_m(campaign, options)
    # A link's sigma counts twice: as noise at each epoch, and as its calibration. The delays get
    # the first word on that, under a loose prior.
    stated_m2 = reduction.clock_m2.mean(axis=0)
    link_m2, is_tested = stated_m2 + UNCALIBRATED_M**2 * np.eye(len(stated_m2)), False
    for attempt in range(MOST_REDUCTIONS + MOST_SCREENINGS, 0, -1):
        own = Notes()
        delays, model = reduction.about(position_m)
        above = np.minimum(model.sine[:, :1], model.sine[:, 1:]) >= np.sin(np.radians(options.mask))
        if not (kept := above & ~rejected[:, None]).any():
            raise SolutionError(
                f"No delay is left above the mask of {options.mask:g}°.", code="delays-missing"
            )
        difference_m = np.where(kept, delays.difference_m, np.nan)
        delays = Delays(difference_m, noise_m2, model.sender_m, delays.fiducial_m, orbit_sigma_m)
        checks.check_geometry(delays, position_m, table.stations, own)
        persistent = _persistent(campaign, reduction, model, position_m, link_m2)
        solution = estimate(delays, position_m, persistent)
        wild, step_m = _outliers(delays, solution), solution.position_m - position_m
        if not (wild.any() or is_tested):
            is_tested = True
            if _are_calibrated(campaign, solution, stated_m2, notes):
                link_m2, step_m = stated_m2, np.inf * np.ones(3)
        if attempt == 1 or (not wild.any() and np.linalg.norm(step_m) < LINEAR_M):
            break
        position_m, rejected = _on_earth(solution.position_m), rejected | wild
    memory = _persistence(campaign, solution.residual_m)
    solution, coordinates = solve_weighted(
        delays, apriori_m, persistent, own, is_stated=is_stated, first=solution, persistence=memory
    )
    notes.extend(own)
    if (zenith_m := np.abs(solution.persistent_m["zenith"][0]).max()) > WILDEST_ZENITH_M:
        notes.warn(
            f"The delays put a zenith delay {zenith_m:.1f} m from its model, and the position may "
            "be decimetres off. A table must still hold the troposphere, and not the ionosphere.",
            code="delays-implausible",
        )
    if rejected.any():
        notes.warn(
            f"{rejected.sum()} of {len(rejected)} observations fit so badly that they are cut.",
            code="delays-rejected",
        )
    return DelayFit(solution, coordinates, given.source if given else "first solution")


def _first_position(reduction: _Reduction, campaign: DelayCampaign) -> tuple[Floats, Flags]:
    """From amid the fiducials, with the orbits as they are; and the grossly wrong observations."""
    latitude, longitude, _ = geodetic(reduction.fiducial_m.mean(axis=0))
    position_m = np.array(pymap3d.geodetic2ecef(latitude, longitude, 0.0))
    rejected = np.zeros(len(campaign.table.epoch), bool)
    for is_start in (True, False):
        delays, _ = reduction.about(position_m)
        if is_start:
            checks.check_units(delays, position_m, reduction.clock_s)
        for _ in range(MOST_SCREENINGS):
            kept = replace(
                delays, difference_m=np.where(rejected[:, None], np.nan, delays.difference_m)
            )
            solution = estimate(kept, position_m)
            if not (wild := _outliers(kept, solution)).any():
                break
            rejected |= wild
        position_m = _on_earth(solution.position_m)
    return position_m, rejected


def _on_earth(position_m: Floats) -> Floats:
    if not HEIGHTS_M[0] < (height_m := float(geodetic(position_m)[2])) < HEIGHTS_M[1]:
        raise SolutionError(
            f"The delays put the mobile at a height of {height_m / 1e3:.0f} km. Check that delays "
            "and links are in seconds, that a delay is the mobile's arrival minus the fiducial's, "
            "and that a link is `station` minus `reference`.",
            code="delays-implausible",
        )
    return position_m


def _outliers(delays: Delays, solution: DelaySolution) -> Flags:
    """Observations that miss by far more than their sigmas, and than the others do."""
    spare = np.isfinite(delays.difference_m).sum(axis=1) - 3 * (delays.orbit_sigma_m is None)
    size = np.where(spare > 0, solution.misfit / np.sqrt(np.maximum(spare, 1)), 0.0)
    usual = max(robust_sigma(size[spare > 0]), 1.0)
    return size > max(OUTLIER_SIGMAS * usual, SPILL_SHARE * size.max())


def _are_calibrated(
    campaign: DelayCampaign, solution: DelaySolution, stated_m2: Floats, notes: Notes
) -> bool:
    error_m, sigma_m = solution.persistent_m["link"]
    factor = solution.variance_factor * _persistence(campaign, solution.residual_m)
    allowed_m2 = np.diag(stated_m2) + np.fmax(factor, 1) * sigma_m**2
    if (wrong := error_m**2 > OUTLIER_SIGMAS**2 * allowed_m2).any():
        names = listing(compress(campaign.table.stations, wrong))
        notes.warn(
            f"The links from {campaign.mobile} to {names} "
            f"are up to {1e9 * np.abs(error_m).max() / C_M_S:.3g} ns from what the delays show. "
            "Their calibration is not used for the position, and the clocks keep the error; give "
            "their hardware delays with --link-delay.",
            code="link-delay-refused",
            station=campaign.mobile,
        )
    return not wrong.any()


def _orbit_sigma_m(campaign: DelayCampaign, options: Options) -> Floats | None:
    table = campaign.table
    if options.orbits == "free":
        return None
    if options.orbits == "fixed":
        return np.full(len(table.epoch), FIXED_SIGMA_M)
    precise = np.array([campaign.ephemerides.is_precise(sv) for sv in table.sv.tolist()])
    sigma_m = np.where(precise, PRECISE_SIGMA_M, BROADCAST_SIGMA_M)[table.satellite]
    period = seconds_between(table.time, table.time[0])[table.epoch] // ORBIT_MEMORY_S
    keys = period * len(table.sv) + table.satellite
    _, which, sharing = np.unique(keys, return_inverse=True, return_counts=True)
    return (options.orbit_sigma or sigma_m) * np.sqrt(sharing[which])


def _persistent(
    campaign: DelayCampaign,
    reduction: _Reduction,
    model: DelayModel,
    mobile_m: Floats,
    link_m2: Floats,
) -> dict[str, Persistent]:
    from scipy.linalg import block_diag

    blocks_m2 = [campaign.known[name].covariance_m2 for name in campaign.table.stations]
    stations_m = np.vstack([mobile_m, reduction.fiducial_m])
    return {
        "fiducial": fiducial_errors(block_diag(*blocks_m2)),
        "link": link_errors(link_m2),
        "zenith": _zenith_errors(campaign, model, stations_m),
    }


def _zenith_errors(campaign: DelayCampaign, model: DelayModel, stations_m: Floats) -> Persistent:
    """Each station's wet zenith delay, linear between nodes in time."""
    table = campaign.table
    seconds = seconds_between(table.time, table.time[0])[table.epoch]
    steps = int(np.clip(np.ceil(seconds[-1] / ZENITH_STEP_S), 1, MOST_ZENITH_STEPS))
    nodes_s = np.linspace(0, max(seconds[-1], 1.0), steps + 1)
    in_time = np.exp(-np.abs(nodes_s[:, None] - nodes_s) / ZENITH_MEMORY_S)
    in_space = np.exp(-distances_m(stations_m) / ZENITH_REACH_M)
    fiducials = len(stations_m) - 1
    sign = np.column_stack([np.ones(fiducials), -np.eye(fiducials)])

    def design(rows: slice, _: Floats) -> Floats:
        share = np.maximum(1 - np.abs(seconds[rows, None] - nodes_s) / nodes_s[1], 0)
        columns = (sign * model.wet_mapping[rows, None])[..., None] * share[:, None, None]
        return columns.reshape(len(share), fiducials, -1)

    return Persistent(ZENITH_SIGMA_M**2 * np.kron(in_space, in_time), design)


def _persistence(campaign: DelayCampaign, residual_m: Floats) -> float:
    """The variance of each satellite's summed residuals, over what white noise would give."""
    residual_m = np.nan_to_num(residual_m)
    sums_m = np.array([np.bincount(campaign.table.satellite, column) for column in residual_m.T])
    return max(float((sums_m**2).sum() / max((residual_m**2).sum(), 1e-12)), 1.0)
