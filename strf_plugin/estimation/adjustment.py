"""The adjustment of a reduced network: float solution, screening, then integer ambiguities."""

from copy import copy

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation import faults, fiducial_checks
from strf_plugin.estimation.ambiguities.core_network import core_stations, fix_in_core
from strf_plugin.estimation.ambiguities.fixing import WEAK_S, fix_ambiguities
from strf_plugin.estimation.ambiguities.hidden_shifts import rival_risks_m2, shift_risks_m2
from strf_plugin.estimation.sampling import class_shape, require_common_view, row_noise, take_sample
from strf_plugin.estimation.short_stops import weigh_short_stops
from strf_plugin.estimation.state import Adjustment, Coordinates, Settings
from strf_plugin.estimation.time_tags import (
    doubted_tags,
    free_worst_tags,
    hinted_mobiles,
    hold_sound_tags,
    proven_mobiles,
    report_tags,
)
from strf_plugin.estimation.weights import Weights
from strf_plugin.log import log, step
from strf_plugin.network.reduced_network import Network
from strf_plugin.wording import listing

MOST_REWEIGHTINGS, MOST_FAULTS = 6, 40
"""Bound the work on data that never settle; each reweighting and each fault costs one solution."""

SETTLED_SIGMAS = 0.25
"""Reweighting ends when it moves the mobile by less than this share of its sigmas."""

ORBIT_WIDENING, WIDEST_ORBITS = 10.0, 1000.0
"""The step by which the priors of all orbits are widened, and its limit."""

GROSS_SHARE = 0.7
"""An error that explains this share of the residuals' RMS, half of their squares, is gross."""

UNDETERMINED_M = 100.0
"""A sigma beyond this is worse than code alone gives, and shows only the loose prior."""


def adjust(network: Network, settings: Settings, notes: Notes) -> Adjustment:
    mobiles, links, free = settings.mobiles, settings.links, settings.free_orbits
    sample = take_sample(network, mobiles, settings.sessions, links, not free)
    require_common_view(network, sample.phases, mobiles, settings.fiducials, free)
    start = Weights(
        np.ones(np.prod(class_shape(network))),
        np.ones(len(sample.equations)),
        sample.usual_persistence,
    )
    adjustment = Adjustment(
        network,
        settings,
        sample,
        row_noise(network, sample.phases, sample.equations, links),
        start,
        dict(settings.fiducials),
        np.zeros(network.orbits.n_arcs if network.orbits else 0, bool),
    )
    with step(f"Float solution of {len(sample.epochs)} epochs"):
        _solve_float(adjustment)
    if settings.fix_ambiguities:
        with step("Fixing the ambiguities"):
            adjustment = _fixed_and_tested(adjustment, notes)
    else:
        fiducial_checks.conclude(adjustment, _without_each(adjustment), notes)
    report_tags(adjustment, notes)
    return adjustment


def is_determined(coordinates: Coordinates, point: int) -> bool:
    return bool(np.trace(coordinates.of(point)[1]) < UNDETERMINED_M**2)


def _without_each(adjustment: Adjustment) -> dict[str, Coordinates]:
    return fiducial_checks.separate(adjustment, adjustment, None)


def _fixed_and_tested(floating: Adjustment, notes: Notes) -> Adjustment:
    """Integers make the test of the fiducials far sharper, so it is made again with them."""
    given = floating.settings.fiducials
    is_loose = any(one is not given[name] for name, one in floating.fiducials.items())
    if is_loose and len(floating.fiducials) > 2:
        log.info("The blame for a misfit is unclear, and is sought again with integers")
        floating.fiducials = {name: given[name] for name in floating.fiducials}
        floating.solve()
        floating.float_coordinates = floating.coordinates
    # The core of a large network has tested its own fiducials.
    fix = (lambda trial: _fix(trial, Notes())) if core_stations(floating) is None else None
    rivals = []
    for attempt in range(len(given) + 1):
        fixed = _fixed(copy(floating), said := Notes())
        solutions = fiducial_checks.separate(floating, fixed, fix)
        if attempt == len(given) or not fiducial_checks.free_wrong_fiducial(floating, solutions):
            break
        if any(note.code == "stays-float" for note in said.findings):
            rivals.append(fixed.coordinates)  # The phases of a station may be at fault instead.
        _solve_float(floating)
    fiducial_checks.conclude(fixed, solutions, notes)
    if fix and floating.settings.sessions.length_s.min() <= WEAK_S:
        fixed.shift_risks_m2 = shift_risks_m2(floating, fixed) + rival_risks_m2(fixed, rivals)
    notes.extend(said)
    return fixed


def _fixed(adjustment: Adjustment, notes: Notes) -> Adjustment:
    """With integer ambiguities, which also decide whether a mobile's time tags are off."""
    hinted = hinted_mobiles(adjustment)
    while hinted:
        log.info("The time tags of a mobile may be off, so fixing is tried with their offset free")
        trial, said = copy(adjustment), Notes()
        trial.loose_tags = adjustment.loose_tags.copy()
        trial.loose_tags[hinted] = True
        trial.solve()
        trial.float_coordinates = trial.coordinates
        _fix(trial, said)
        if (proven := proven_mobiles(trial, hinted)) == hinted:
            notes.extend(said)
            return trial
        hinted = proven
    _fix(adjustment, notes)
    return adjustment


def _fix(adjustment: Adjustment, notes: Notes) -> None:
    if (core := core_stations(adjustment)) is None:
        fix_ambiguities(adjustment, notes)
    else:
        fix_in_core(adjustment, core, adjust, notes)
    weigh_short_stops(adjustment)


def _solve_float(adjustment: Adjustment) -> None:
    mobiles, start = adjustment.settings.mobiles, adjustment.weights
    before_m, reweightings, found = None, 0, 0
    while True:
        adjustment.solve()
        solved = adjustment.coordinates
        if found < MOST_FAULTS and _free_one_fault(adjustment, reweightings > 0):
            adjustment.weights, before_m, reweightings, found = start, None, 0, found + 1
            continue
        is_settled = before_m is not None and _is_settled(adjustment, solved.positions_m - before_m)
        if is_settled or reweightings == MOST_REWEIGHTINGS:
            if hold_sound_tags(adjustment):
                adjustment.solve()
            break
        log.info("The weights are set anew from the residuals")
        adjustment.reweight()
        before_m, reweightings = solved.positions_m, reweightings + 1
    if not any(is_determined(solved, point) for point in mobiles):
        names = listing(dict.fromkeys(adjustment.network.points[p].name for p in mobiles))
        if 2 * adjustment.freed.sum() > len(adjustment.freed):
            raise SolutionError(
                f"The observations do not determine {names}: the phases of most satellites fit no "
                "orbit. A station's phases may be corrupt, or the orbits wrong.",
                code="residuals-large",
            )
        raise SolutionError(
            f"The observations do not determine {names}: it shares too few satellites with the "
            "fiducials. Give a longer window, a lower mask or more systems.",
            code="too-few-satellites",
        )
    adjustment.float_coordinates = adjustment.coordinates


def _is_settled(adjustment: Adjustment, steps_m: Floats) -> bool:
    return all(
        steps_m[r] @ np.linalg.solve(adjustment.coordinates.of(r)[1], steps_m[r])
        < SETTLED_SIGMAS**2
        for r in adjustment.settings.mobiles
    )


def _free_one_fault(adjustment: Adjustment, reweighted: bool) -> bool:
    """Let go of the prior that the data contradict most, if there is one."""
    misfits = fiducial_checks.misfits_in(adjustment)
    misfit_sigmas = max((misfit.sigmas for misfit in misfits.values()), default=0.0)
    all_sigmas = np.sqrt(_squares(adjustment))
    tag_sigmas = doubted_tags(adjustment).max()
    is_wrong = any(m.is_wrong(adjustment.ignored_orbit_sigma_m(n)) for n, m in misfits.items())
    station_sigmas = max(misfit_sigmas * is_wrong, tag_sigmas)
    # A gross error of one station bends every orbit, so it is tested before them. Outliers can
    # look like a smaller one, so that test waits for the first reweighting.
    is_gross = max(misfit_sigmas, tag_sigmas / GROSS_SHARE) > all_sigmas
    if not (is_gross and station_sigmas) and _free_wrong_orbits(adjustment):
        return True
    if not station_sigmas or not (is_gross or reweighted):
        return False
    if not is_gross and _widen_orbits(adjustment, station_sigmas):
        return True
    if tag_sigmas > misfit_sigmas:
        return free_worst_tags(adjustment)
    return fiducial_checks.free_wrong_fiducial(adjustment, _without_each(adjustment))


def _squares(adjustment: Adjustment) -> float:
    """Of the standardised residuals, counting each independent error once."""
    return float(np.nansum(adjustment.standardised**2 / adjustment.persistence))


def _widen_orbits(adjustment: Adjustment, station_sigmas: float) -> bool:
    """Before a station is blamed, try whether worse orbits explain far more of the residuals."""
    if adjustment.network.orbits is None or adjustment.orbit_scale >= WIDEST_ORBITS:
        return False
    before = _squares(adjustment)
    adjustment.orbit_scale *= ORBIT_WIDENING
    adjustment.solve()
    # Each parameter that is let go takes about one square by chance.
    chance = np.count_nonzero(adjustment.sample.parameters.orbit >= 0)
    if before - _squares(adjustment) > 2 * station_sigmas**2 + chance:
        log.info("The priors of all orbits are widened %.0f times", adjustment.orbit_scale)
        return True
    adjustment.orbit_scale /= ORBIT_WIDENING
    adjustment.solve()
    return False


def _free_wrong_orbits(adjustment: Adjustment) -> bool:
    if adjustment.network.orbits is None:
        return False
    index, noise = adjustment.sample.parameters.orbit, adjustment.noise
    wrong = faults.wrong_orbits(
        np.where(index >= 0, adjustment.solution.estimate[index] / adjustment.orbit_scale, 0.0),
        np.where(noise.is_phase, adjustment.standardised, np.nan),
        noise.record,
        adjustment.freed,
    )
    adjustment.freed |= wrong
    if wrong.any():
        log.info("%d orbit arcs do not fit their priors, and are set free", wrong.sum())
    return bool(wrong.any())
