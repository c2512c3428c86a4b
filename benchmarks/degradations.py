"""Ordinary faults, put into windows of real data in memory, for the integrity trial."""

from dataclasses import dataclass, field

import numpy as np

from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.frequencies import BANDS_HZ, frequency_hz
from strf_plugin.models.spherical import enu_axes


@dataclass
class Case:
    """One window. A degradation changes it in place."""

    random: np.random.Generator
    mobile: str
    observations: dict
    """By station, a Dataset of its own that may be written to."""
    given_m: dict
    """The coordinates of the fiducials."""
    truth_m: np.ndarray
    """(epoch of the mobile, 3)"""
    orbits: object
    channels: dict
    options: dict
    is_at_rest: bool = True
    story: list = field(default_factory=list)

    def any_station(self):
        """The mobile, or in a third of the cases a fiducial."""
        is_mobile = self.random.random() < 2 / 3
        return self.mobile if is_mobile else str(self.random.choice(list(self.given_m)))

    def variables(self, station, kinds="LCP"):
        data = self.observations[station]
        return [name for name in data.data_vars if name[0] in kinds and not name.endswith("lli")]

    def wavelengths_m(self, station, variable):
        band = int(variable[1])
        return np.array(
            [
                SPEED_OF_LIGHT_M_S / frequency_hz(sv[0], band, self.channels.get(sv, 0))
                if band in BANDS_HZ[sv[0]]
                else np.nan
                for sv in self.observations[station].sv.values
            ]
        )

    def sights(self, station):
        """(time, sv, 3) unit vectors to the satellites in east, north and up; NaN without orbit."""
        data, place_m = self.observations[station], self.given_m.get(station, self.truth_m[0])
        ray_m = self.orbits.states(data.time.values, data.sv.values.tolist()).position_m - place_m
        return ray_m / np.linalg.norm(ray_m, axis=-1, keepdims=True) @ enu_axes(place_m).T

    def seen(self, station):
        """The columns of the satellites that have phase and stand above 10 degrees throughout."""
        data = self.observations[station]
        has_phase = np.any([data[v].notnull() for v in self.variables(station, "L")], axis=0)
        is_high = self.sights(station)[..., 2] > np.sin(np.radians(10))
        return np.flatnonzero((has_phase & is_high).mean(axis=0) > 0.5)

    def blank(self, station, where):
        for variable in self.variables(station):
            values = self.observations[station][variable].values
            values[np.broadcast_to(where, values.shape)] = np.nan

    def vector_m(self, least_m, most_m):
        """Of any direction, and of a length whose logarithm is uniform."""
        direction = self.random.normal(size=3)
        length_m = np.exp(self.random.uniform(np.log(least_m), np.log(most_m)))
        return length_m * direction / np.linalg.norm(direction)


def wrong_fiducial(case):
    name, error_m = str(case.random.choice(list(case.given_m))), case.vector_m(0.05, 2.0)
    case.given_m[name] = case.given_m[name] + error_m
    case.story.append(f"{name} is given {np.linalg.norm(error_m):.3f} m wrong")


def gaps(case):
    """After each, the phases return up to two cycles off, and no flag says so."""
    data, random = case.observations[case.mobile], case.random
    epochs = data.sizes["time"]
    for first in random.integers(1, max(epochs - 1, 2), random.integers(1, 4)):
        last = first + random.integers(1, max(epochs // 12, 1) + 1)
        lost = random.random(data.sizes["sv"]) < random.choice([0.5, 1.0])
        inside = (np.arange(epochs) >= first) & (np.arange(epochs) < last)
        case.blank(case.mobile, inside[:, None] & lost)
        for variable in case.variables(case.mobile, "L"):
            data[variable].values[last:] += lost * random.integers(-2, 3, len(lost))
        case.story.append(f"{lost.sum()} satellites are lost from epoch {first} to {last - 1}")


def half_sky(case):
    azimuth = case.random.uniform(0, 2 * np.pi)
    case.blank(case.mobile, case.sights(case.mobile) @ [np.sin(azimuth), np.cos(azimuth), 0] > 0)
    case.story.append(f"the sky around azimuth {np.degrees(azimuth):.0f} is hidden")


def high_mask(case):
    case.options["mask"] = 30


def few_satellites(case):
    sv, seen = case.observations[case.mobile].sv.values, case.seen(case.mobile)
    if case.random.random() < 0.5:
        seen = seen[np.char.startswith(sv[seen], "G")]
    kept = case.random.permutation(seen)[: case.random.integers(5, 7)]
    case.blank(case.mobile, ~np.isin(np.arange(len(sv)), kept))
    case.story.append(f"the mobile has only {' '.join(sorted(sv[kept]))}")


def one_frequency(case):
    data = case.observations[case.mobile]
    case.observations[case.mobile] = data.drop_vars([v for v in data.data_vars if v[1] != "1"])
    case.story.append("the mobile has one frequency")


def multipath(case):
    """A wave of 2 m in each code, with a period of one to ten minutes."""
    data = case.observations[case.mobile]
    seconds = (data.time.values - data.time.values[0]) / np.timedelta64(1, "s")
    for variable in case.variables(case.mobile, "CP"):
        period_s, start = case.random.uniform([60, 0], [600, 1], (data.sizes["sv"], 2)).T
        data[variable].values += 2.0 * np.sin(2 * np.pi * (seconds[:, None] / period_s + start))
    case.story.append("the mobile's code has multipath")


def slips(case):
    """Of whole and half cycles, on one band or on all, without a flag."""
    station, random = case.any_station(), case.random
    data, seen = case.observations[station], case.seen(station)
    count = random.integers(2, 13) if len(seen) else 0
    epochs = random.integers(1, data.sizes["time"], random.integers(1, 7))
    for _ in range(count):
        epoch, column = random.choice(epochs), random.choice(seen)
        cycles = random.choice([-5, -2, -1, -0.5, 0, 0.5, 1, 2, 5], 10)
        if random.random() < 0.3:
            cycles[:] = random.choice([-1, 1])
        for variable in case.variables(station, "L"):
            data[variable].values[epoch:, column] += cycles[int(variable[1])]
    case.story.append(f"{station} has {count} slips at epochs {sorted(set(epochs.tolist()))}")


def quarter_cycle(case):
    """On every band of some satellites, for the whole window."""
    station = case.any_station()
    data, seen = case.observations[station], case.seen(station)
    shifted = seen[case.random.random(len(seen)) < case.random.uniform(0.2, 0.5)]
    cycles = case.random.choice([-0.25, 0.25])
    for variable in case.variables(station, "L"):
        data[variable].values[:, shifted] += cycles
    case.story.append(f"{station} has {cycles} cycle on {' '.join(data.sv.values[shifted])}")


def step(case):
    epochs = len(case.truth_m)
    first = case.random.integers(1, epochs)
    _displace(case, np.arange(epochs) >= first, f"steps at epoch {first}")


def creep(case):
    _displace(case, np.linspace(0, 1, len(case.truth_m)), "creeps")


def _displace(case, share, verb):
    data, vector_m = case.observations[case.mobile], case.vector_m(0.05, 2.0)
    range_m = np.nan_to_num(-case.sights(case.mobile) @ vector_m) * share[:, None]
    for variable in case.variables(case.mobile):
        unit_m = case.wavelengths_m(case.mobile, variable) if variable[0] == "L" else 1.0
        data[variable].values += range_m / unit_m
    case.truth_m = case.truth_m + share[:, None] * vector_m @ enu_axes(case.truth_m[0])
    case.is_at_rest = False
    case.story.append(f"the mobile {verb} by {vector_m.round(3)} m east, north and up")


def mixture(case):
    kinds = [gaps, half_sky, high_mask, few_satellites, one_frequency, multipath, slips]
    kinds += [wrong_fiducial] * (len(case.given_m) > 1)
    for k in case.random.permutation(len(kinds))[: case.random.integers(2, 4)]:
        kinds[k](case)
