"""Observed minus computed for one station.

Modelled: light time, Earth rotation, gravitational delay, the receiver clock in the time tag,
tides, a priori troposphere, both antennas, the marker's eccentricity and phase wind-up. Neglected:
higher-order ionosphere and atmospheric loading, each about a millimetre across a continent.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, Table, Times, dot, group_medians, run_starts
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.light_time import gravitational_delay_m, signal_path
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.timescales import seconds_between
from strf_plugin.models.troposphere import slant_delay_m
from strf_plugin.models.windup import windup_cycles
from strf_plugin.network.epochs import IN_STEP_S
from strf_plugin.network.motion.route import Route
from strf_plugin.network.noise import weakness_db
from strf_plugin.network.satellite_antennas import Places, Satellites
from strf_plugin.network.screening.clock_jumps import sampling_errors_s
from strf_plugin.network.stations.antennas import Calibration
from strf_plugin.network.stations.observables import Constellation, Observations, Track

WILD_CODE_M = 3000.0
"""Code this far from the model belongs to another satellite or has a wrong millisecond."""


@dataclass(frozen=True)
class Site:
    """What the model needs to know of a station."""

    position_m: Floats
    """ECEF of the marker: the point of linearisation."""
    tide_m: Floats
    """(network epoch, 3) ECEF displacement."""
    calibrations: Sequence[Calibration | None]
    """One for each setup of the track."""
    has_neighbour: bool
    """Whether another station is near enough for the secondary combination to be of use."""
    has_ocean_loading: bool
    route: Route | None = None
    """Of a mobile that moves; it takes the place of ``position_m``."""

    def marker_m(self, epoch: Integers) -> Floats:
        """(3,), or (n, 3) at these network epochs if it moves."""
        return self.route.path_m[epoch] if self.route else self.position_m

    def axes(self, epoch: Integers) -> Floats:
        """East, north and up: (3, 3), or (n, 3, 3) if it moves."""
        return self.route.axes[epoch] if self.route else enu_axes(self.position_m)


@dataclass(frozen=True)
class Misclosures(Table):
    """Observed minus computed, less the receiver's code clock, by satellite and then by time."""

    epoch: Integers
    """Index into the network's epochs."""
    satellite: Integers
    lock: Integers
    signals: Integers
    half_cycle: Flags
    record: Integers
    phase_m: Floats
    secondary_m: Floats
    code_m: Floats
    geometry_free_m: Floats
    wide_lane_cycles: Floats
    """The Melbourne-Wübbena combination."""
    sight: Floats
    """(n, 3) ECEF unit vector from the station to the satellite."""
    sine: Floats
    """Of the elevation."""
    wet_mapping: Floats
    rate_m_s: Floats
    """Of the range."""
    weakness_db: Floats
    """See `noise.weakness_db`."""
    wander_s: Floats
    """How far from the epoch it was measured, if the station is out of step."""


def reduce_station(
    track: Track,
    network_epoch: Integers,
    time: Times,
    site: Site,
    constellation: Constellation,
    satellites: Satellites,
    mask_deg: float,
) -> tuple[Misclosures, Floats]:
    """The misclosures above the mask, and the code clock in metres at each network epoch."""
    delta_m = np.array([setup.delta_m for setup in track.setups])[track.setup][:, [1, 2, 0]]
    delta_m = _components(delta_m, site.axes(network_epoch).swapaxes(-1, -2))
    antenna_m = site.marker_m(network_epoch) + delta_m + site.tide_m[network_epoch]
    lag_s = (track.time - time[network_epoch]) / np.timedelta64(1, "s")

    rows, places = _above_mask(track.observations, network_epoch, site, satellites, mask_deg)
    epoch = network_epoch[rows.epoch]
    axes = site.axes(epoch)
    wander_s = np.where(np.abs(lag_s) > IN_STEP_S, np.abs(lag_s), 0.0)[rows.epoch]
    if wander_s.any():
        rate_m_s = _clock_rate_m_s(rows.satellite, places, seconds_between(time, time[0])[epoch])
        places = replace(places, clock_m=places.clock_m + rate_m_s * lag_s[rows.epoch])
    primary = constellation.primary.take(rows.satellite, axis=0)
    code_m = dot(rows.code_m, primary) + places.clock_m

    def path(late_s: Floats) -> tuple[Floats, Floats, Floats]:
        station_m = antenna_m.take(rows.epoch, axis=0)
        lag = lag_s[rows.epoch] + late_s
        return signal_path(places.position_m, places.velocity_m_s, station_m, lag)

    range_m, sight, _ = path(np.zeros(len(rows)))
    sine, middle = _upward(sight, axes), time[len(time) // 2]
    if site.route:
        delay_m, wet_mapping = site.route.slant_delay_m(middle, epoch, sine)
    else:
        delay_m, wet_mapping = slant_delay_m(middle, site.position_m, sine)
    clock_m = group_medians(epoch, code_m - range_m - delay_m, len(time))
    range_m, sight, rate_m_s = path(-np.nan_to_num(clock_m)[epoch] / SPEED_OF_LIGHT_M_S)

    radius_m = np.sqrt(dot(places.position_m, places.position_m))
    delay_m += gravitational_delay_m(radius_m, float(np.linalg.norm(site.position_m)), range_m)
    computed_m = range_m + delay_m + clock_m[epoch] - np.nan_to_num(places.clock_m)

    windup = windup_cycles(sight, places.axes, axes)
    windup -= np.cumsum(np.round(np.diff(windup, prepend=0.0)))
    wavelength_m = constellation.wavelength_m.take(rows.satellite, axis=0)
    phases_m = rows.phase_m - windup[:, None] * wavelength_m
    setup, local = track.setup[rows.epoch], _components(sight, axes)
    antennas = _AntennaTerms(
        constellation, satellites, site, rows.satellite, setup, places, sight, local
    )
    antenna_delay_m = antennas.delay_m(constellation.primary)
    phase_m = dot(phases_m, primary) - computed_m - antenna_delay_m
    code_m = dot(rows.code_m, primary) - computed_m - antenna_delay_m

    usable = np.isfinite(computed_m) & ((np.abs(code_m) < WILD_CODE_M) | np.isnan(places.clock_m))
    follows = ~run_starts(rows.lock, places.record) & (np.diff(rows.epoch, prepend=0) > 0)
    # A displacement can mimic a step of the sampling time.
    follows &= usable & np.roll(usable, 1) & (site.route is None)
    late_m = rate_m_s * sampling_errors_s(epoch, follows, phase_m, rate_m_s, len(time))[epoch]

    secondary_m = geometry_free_m = wide_lane = np.full(len(rows), np.nan)
    if constellation.is_dual:
        geometry_free_m = rows.phase_m[:, 0] - rows.phase_m[:, 1]
        wide_lane = _wide_lane_cycles(rows.code_m, rows.phase_m, wavelength_m, antennas)
        if site.has_neighbour:
            secondary_m = dot(phases_m, constellation.secondary[rows.satellite]) - computed_m
            secondary_m -= antennas.delay_m(constellation.secondary) + late_m
        if constellation.is_extra.any():
            for values in (secondary_m, geometry_free_m, wide_lane):
                values[constellation.is_single[rows.satellite]] = np.nan
    misclosures = Misclosures(
        *(epoch, rows.satellite, rows.lock, rows.signals, rows.half_cycle, places.record),
        *(phase_m - late_m, secondary_m, code_m - late_m, geometry_free_m, wide_lane),
        *(sight, sine, wet_mapping, rate_m_s.astype(np.float32)),
        # Only near files are read with their strengths, and every form of input must weigh alike.
        weakness_db(rows.strength_db * site.has_neighbour, rows.signals),
        wander_s.astype(np.float32),
    )
    return (misclosures if usable.all() else misclosures.take(usable)), clock_m


def _above_mask(
    rows: Observations, network_epoch: Integers, site: Site, satellites: Satellites, mask_deg: float
) -> tuple[Observations, Places]:
    """Those rows, and the place of the satellite for each."""
    row = satellites.row[rows.satellite, epoch := network_epoch[rows.epoch]]
    towards_m = satellites.places.position_m.take(row, axis=0) - site.marker_m(epoch)
    up_m = _upward(towards_m, site.axes(epoch))
    above = up_m > np.sin(np.radians(mask_deg)) * np.sqrt(dot(towards_m, towards_m))
    return rows.take(above), satellites.places.take(row[above])


def _clock_rate_m_s(satellite: Integers, places: Places, seconds: Floats) -> Floats:
    """Of the satellite's clock, from the row before or else the row after."""
    step_s = np.where(run_starts(satellite, places.record), np.nan, np.diff(seconds, prepend=0))
    rate_m_s = np.diff(places.clock_m, prepend=np.nan) / step_s
    return np.nan_to_num(np.where(np.isnan(rate_m_s), np.roll(rate_m_s, -1), rate_m_s))


def _components(vectors: Floats, axes: Floats) -> Floats:
    """Along the rows of ``axes``, of which there is one set or one for each vector."""
    return vectors @ axes.T if axes.ndim == 2 else dot(axes, vectors[:, None])


def _upward(vectors: Floats, axes: Floats) -> Floats:
    return vectors @ axes[2] if axes.ndim == 2 else dot(vectors, axes[:, 2])


@dataclass(frozen=True)
class _AntennaTerms:
    """What the receiver's and the satellites' antennas add to a combination of bands."""

    constellation: Constellation
    satellites: Satellites
    site: Site
    satellite: Integers
    setup: Integers
    places: Places
    sight: Floats
    local: Floats
    """The sight as east, north and up."""

    def delay_m(self, weights: Floats, *, offsets_only: bool = False) -> Floats:
        local, delay_m = self.local, np.zeros(len(self.local))
        if not offsets_only:
            zenith = np.arccos(np.minimum(local[:, 2], 1))
            azimuth = np.arctan2(local[:, 0], local[:, 1]) % (2 * np.pi)
            nadir = np.arccos(np.minimum(-dot(self.sight, self.places.axes[:, 2]), 1))
        starts = np.flatnonzero(run_starts(self.satellite, self.setup))
        for rows in map(slice, starts, [*starts[1:], len(local)]):
            s = self.satellite[rows.start]
            system = self.constellation.names[s][0]
            bands = self.constellation.by_band(s, weights)
            if (receiver := self.site.calibrations[self.setup[rows.start]]) is not None:
                pattern = receiver.pattern(system, bands)
                delay_m[rows] -= local[rows] @ pattern.offset_m
                if not offsets_only:
                    delay_m[rows] += pattern.variation_m(zenith[rows], azimuth[rows])
            if not offsets_only and (vehicle := self.satellites.calibrations[s]) is not None:
                delay_m[rows] += vehicle.pattern(system, bands).variation_m(nadir[rows], None)
        return delay_m


def _wide_lane_cycles(
    code_m: Floats, phase_m: Floats, wavelength_m: Floats, antennas: _AntennaTerms
) -> Floats:
    """Wide-lane phase minus narrow-lane code, less the offset between the two phase centres."""
    cycles_per_m = 1 / wavelength_m
    share = (cycles_per_m @ [1, -1]) / (cycles_per_m @ [1, 1])
    wide_lane = (phase_m * cycles_per_m) @ [1, -1] - share * dot(code_m, cycles_per_m)
    frequency_hz = antennas.constellation.frequency_hz
    first_band = np.tile([1.0, 0.0], (len(frequency_hz), 1))
    apart_m = antennas.delay_m(first_band, offsets_only=True)
    apart_m -= antennas.delay_m(1 - first_band, offsets_only=True)
    return wide_lane - apart_m * cycles_per_m[:, 0] * (1 - share)
