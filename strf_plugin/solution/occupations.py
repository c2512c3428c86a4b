"""The occupations of a campaign's marks: each screened alone, and set against the mark's others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Integers, Times
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.adjustment import UNDETERMINED_M, adjust
from strf_plugin.estimation.priors import Fiducial
from strf_plugin.estimation.sessions import Sessions
from strf_plugin.estimation.state import Adjustment, Coordinates
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.network.epochs import session_starts
from strf_plugin.network.reduced_network import Network
from strf_plugin.solution import roles, ties
from strf_plugin.solution.displacements import StayTest, split_stays
from strf_plugin.survey.station import WINDOW_SLACK, Setup, Station, setups
from strf_plugin.variables import SPHERICAL, labels, times, variable
from strf_plugin.wording import describe_span

SETUP_SIGMA_M = np.array([0.0015, 0.0015, 0.0025])
"""East, north and up: centring a tripod, reading its height, and the multipath of that height."""

DISCORDANT_SIGMAS, DISCORDANT_HEIGHT_SIGMAS = 4.0, 3.3
"""Of a misfit's length, and of its height alone. Chance gives either once in a thousand."""

DISCORDANT_M = 0.015
"""Loading and antenna models differ by up to this from day to day."""


@dataclass(frozen=True)
class Occupation:
    """One setup of an antenna over a mark, without a long gap."""

    mark: str
    member: int
    """In the network that has a member for each occupation."""
    time: Times
    setup: Setup

    @property
    def words(self) -> str:
        span = describe_span(self.time[0], self.time[-1])
        return f"{span} (antenna height {self.setup.delta_m[0]:.3f} m)"


def split_occupations(
    network: Network, stations: Mapping[str, Station], mobiles: Sequence[str]
) -> tuple[Network, dict[str, list[Occupation]]]:
    starts, found = dict[int, Integers](), {}
    for name in mobiles:
        r = network.names.index(name)
        epochs = np.unique(network.cells.epoch[network.cells.station == r])
        time, setup = network.time[epochs], _setups_at(stations[name], network.time[epochs])
        changes = np.flatnonzero(setup[1:] != setup[:-1]) + 1
        first = np.union1d(session_starts(time), changes).astype(int)
        starts[r], found[name] = epochs[first], (np.split(time, first), setup[np.r_[0, first]])
    split, members = split_stays(network, starts)
    return split, {
        name: [Occupation(name, *one) for one in zip(members[r], *found[name], strict=True)]
        for name, r in zip(mobiles, starts, strict=True)
    }


def _setups_at(station: Station, time: Times) -> np.ndarray:
    found = [
        (part["time"].values[index], replace(setup, serial=""))
        for part in station.parts
        for index, setup in setups(part, station.name, Notes())
    ]
    found.sort(key=lambda pair: pair[0])
    begins = np.array([begin for begin, _ in found]) - roles.EDGE
    which = np.maximum(np.searchsorted(begins, time, side="right") - 1, 0)
    return np.array([setup for _, setup in found], object)[which]


@dataclass(frozen=True)
class Screening:
    """The stay test of a campaign. It cuts no occupation for differing from another."""

    network: Network
    stations: Mapping[str, Station]
    mobiles: Sequence[str]
    fiducials: Mapping[str, Fiducial]
    free_orbits: bool

    def cut_moves(self, stations: Mapping[str, Station], notes: Notes) -> dict[str, Station]:
        cut = {}
        if len(self.fiducials) > 1:
            held = self.network.subset(
                np.flatnonzero(np.isin(self.network.names, [*self.fiducials]))
            )
            test = StayTest(held, 0, self.fiducials, self.free_orbits, by_sessions=True)
            cut = test.cut_moves(stations, notes)
        split, marks = split_occupations(self.network, self.stations, self.mobiles)
        for name, occupations in marks.items():
            begins = np.array([one.time[0] for one in occupations])[1:] - roles.EDGE + WINDOW_SLACK
            parts, has_moved = list[xr.Dataset](), False
            for k, one in enumerate(occupations):
                test, own = self._test(split, one), stations[name]
                own = own.during(begins, np.arange(len(occupations)) == k) if len(begins) else own
                still = test.cut_moves({name: own}, notes, only_mobile=True)
                parts += still.get(name, own).parts
                has_moved |= bool(still)
            if has_moved:
                cut[name] = Station(name, tuple(parts))
        return cut

    def require_no_creep(self, notes: Notes) -> None:
        split, marks = split_occupations(self.network, self.stations, self.mobiles)
        for one in (one for occupations in marks.values() for one in occupations):
            test = self._test(split, one)
            if test.may_creep:
                test.around(one.member).require_no_creep(notes)

    def _test(self, split: Network, one: Occupation) -> StayTest:
        """The occupation takes the name of its mark, for the messages."""
        members, first = list(split.members), split.names.index(one.mark)
        members[first] = replace(members[first], name=split.names[one.member])
        members[one.member] = replace(members[one.member], name=one.mark)
        named = replace(split, members=tuple(members))
        return StayTest(named, one.member, self.fiducials, self.free_orbits, by_sessions=True)


def compare_occupations(
    adjustment: Adjustment, stations: Mapping[str, Station], interval_s: float | None, notes: Notes
) -> tuple[dict[str, xr.Variable], dict[str, Floats]]:
    """The variables of repeated occupations, and by mark the covariance that a discord adds."""
    settings = adjustment.settings
    mobiles = [adjustment.network.names[r] for r in settings.mobiles]
    split, marks = split_occupations(adjustment.network, stations, mobiles)
    if not (repeated := {name: own for name, own in marks.items() if len(own) > 1}):
        return {}, {}
    members = [one.member for own in marks.values() for one in own]
    sessions = Sessions.of(split, members, interval_s)
    apart = replace(
        settings,
        mobile=ties.best_tied(split, members, adjustment.fiducials),
        fiducials=adjustment.fiducials,
        epochs=sessions.epochs,
        sessions=sessions,
        links=None,
    )
    every = [one for own in repeated.values() for one in own]
    misfit_m, sigma_m = np.full((2, len(every), 3), np.nan)
    discords_m2 = {}
    try:
        found = adjust(split, apart, Notes()).coordinates
    except SolutionError as error:
        notes.warn(f"The repeated occupations cannot be set against each other. {error.reason}")
    else:
        rows = []
        for name, own in repeated.items():
            misfits = _misfits(split, found, own)
            rows += [(m.local_m, np.sqrt(np.diag(m.local_m2))) for m in misfits]
            discords_m2[name] = _report(split, found, own, notes)
        misfit_m, sigma_m = np.array(rows).transpose(1, 0, 2)
    dimensions, heights_m = ("occupation", "component"), [one.setup.delta_m[0] for one in every]
    return {
        "occupation_mobile": labels("occupation", [one.mark for one in every], "occupied mark"),
        "occupation_start": times("occupation", [one.time[0] for one in every], "first epoch"),
        "occupation_end": times("occupation", [one.time[-1] for one in every], "last epoch"),
        "occupation_antenna_height": variable("occupation", heights_m, "m", "antenna height"),
        "occupation_misfit": variable(
            dimensions, misfit_m, "m", f"position minus that of the other occupations, {SPHERICAL}"
        ),
        "occupation_sigma": variable(dimensions, sigma_m, "m", "standard deviation of the misfit"),
    }, discords_m2


@dataclass(frozen=True)
class _Misfit:
    """In (r, phi, lambda); NaN if the occupation or all the others are tied to no fiducial."""

    local_m: Floats
    local_m2: Floats

    @property
    def excess(self) -> float:
        """Above 1 if it is discordant."""
        if not np.linalg.norm(self.local_m) > DISCORDANT_M:
            return 0.0
        sigmas = np.sqrt(self.local_m @ np.linalg.solve(self.local_m2, self.local_m))
        height_sigmas = abs(self.local_m[0]) / np.sqrt(self.local_m2[0, 0])
        return float(max(sigmas / DISCORDANT_SIGMAS, height_sigmas / DISCORDANT_HEIGHT_SIGMAS))


def _misfits(network: Network, found: Coordinates, own: Sequence[Occupation]) -> list[_Misfit]:
    """Each occupation against the weighted mean of the others."""
    members, count = np.array([one.member for one in own]), len(own)
    member, rows = network.members[members[0]], (3 * members[:, None] + np.arange(3)).ravel()
    covariance_m2 = found.covariance_m2[np.ix_(rows, rows)]
    covariance_m2 += np.kron(np.eye(count), roles.local_covariance_m2(member, SETUP_SIGMA_M))
    calibrated = {
        s.antenna_type for s, c in zip(member.setups, member.calibrations, strict=True) if c
    }
    kinds = np.array([one.setup.antenna_type for one in own])
    is_shared = (kinds[:, None] == kinds) & ~np.isin(kinds, list(calibrated))
    covariance_m2 += np.kron(
        is_shared, roles.local_covariance_m2(member, roles.UNCALIBRATED_SIGMA_M)
    )
    offsets_m = (found.positions_m[members] - member.position_m).ravel()
    axes, misfits = spherical_axes(member.position_m), []
    for k in range(count):
        # Differences are free of what all share, which may be far larger than they are.
        pick = np.kron(np.eye(count)[k] - np.delete(np.eye(count), k, axis=0), np.eye(3))
        design = np.tile(np.eye(3), (count - 1, 1))
        weighted = np.linalg.solve(pick @ covariance_m2 @ pick.T, design).T
        misfit_m2 = np.linalg.inv(weighted @ design)
        known = 1.0 if np.trace(misfit_m2) < UNDETERMINED_M**2 else np.nan
        misfit_m = misfit_m2 @ weighted @ pick @ offsets_m
        misfits.append(_Misfit(known * axes @ misfit_m, known * axes @ misfit_m2 @ axes.T))
    return misfits


def _report(
    network: Network, found: Coordinates, own: Sequence[Occupation], notes: Notes
) -> Floats:
    """A wrong occupation spoils the others' misfits, so they are tested again without the worst."""
    left, added_m2 = list(own), np.zeros((3, 3))
    for one, misfit in zip(own, _misfits(network, found, own), strict=True):
        if np.isnan(misfit.local_m).any():
            notes.remark(f"{one.mark}: too few ties to check the occupation of {one.words}.")
    while len(left) > 1:
        misfits = _misfits(network, found, left)
        worst = len(left) - 1 if len(left) == 2 else int(np.argmax([m.excess for m in misfits]))
        if (misfit := misfits[worst]).excess <= 1:
            break
        one = left.pop(worst)
        others = "its others" if len(left) > 1 else f"that of {left[0].words}; either may be wrong"
        notes.warn(
            f"{one.mark}: the occupation of {one.words} is discordant. It lies "
            f"{np.linalg.norm(misfit.local_m):.3f} m ({misfit.local_m[0]:+.3f} m in height) from "
            f"{others}. Check the antenna's height, type and centring. The position rests on all "
            "occupations, and its sigmas allow for the discord."
        )
        half_m = spherical_axes(network.positions_m[one.member]).T @ misfit.local_m / 2
        added_m2 += np.outer(half_m, half_m)
    return added_m2
