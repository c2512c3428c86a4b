import numpy as np
import pymap3d
import pytest
import xarray as xr
from scipy.linalg import block_diag

import strf_plugin as strf
from strf_plugin.delays.forecast import Assumptions, Status, forecast
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S as C_M_S
from strf_plugin.models.nominal import NOMINAL, walker_position_m

PLACES = [(38, 58), (52, 103), (13, 78), (25, 102), (45, 75)]
MOBILE = (30, 70)


def ecef(places):
    return np.array([pymap3d.geodetic2ecef(*place, 0) for place in places])


def sky(hours, systems=1):
    seconds = np.arange(hours) * 3600.0
    return np.concatenate([walker_position_m(w, seconds) for w in NOMINAL[:systems]], axis=1)


def in_view(satellite_m, needed):
    """(T, S, n), by pymap3d's elevations."""
    xyz = np.moveaxis(satellite_m, -1, 0)
    mobile, *others = (pymap3d.ecef2aer(*xyz, *place, 0)[1] >= 15 for place in [MOBILE, *PLACES])
    seen = np.stack(others, axis=-1) & mobile[..., None]
    return seen & (seen.sum(axis=-1, keepdims=True) >= needed)


@pytest.mark.parametrize("weighting", ["rigorous", "paper"])
def test_a_plan_equals_what_solve_delays_reports(weighting):
    sigmas = {"delay_sigma": 5e-11, "clock_sigma": 2e-10, "fiducial_sigma": 0.01}
    seen = in_view(sky(24), 4)
    satellite_m, seen = sky(24)[seen.any(axis=-1)], seen[seen.any(axis=-1)]
    range_m = np.linalg.norm(satellite_m[:, None] - ecef([MOBILE, *PLACES]), axis=-1)
    delay_s = np.where(seen, range_m[:, :1] - range_m[:, 1:], np.nan) / C_M_S
    delays = xr.Dataset(
        {
            "delay": (("observation", "station"), delay_s),
            "clock_difference": (("observation", "station"), np.zeros(seen.shape)),
            "satellite_position": (("observation", "xyz"), satellite_m),
            "fiducial_position": (("station", "xyz"), ecef(PLACES)),
            "apriori": ("xyz", ecef([MOBILE])[0]),
        }
    )
    solved = strf.solve_delays(delays, weighting=weighting, **sigmas)
    planned = strf.plan(
        fiducials=[(f"F{i}", *place) for i, place in enumerate(PLACES)],
        latitude=[10, 30, 50],
        longitude=[70, 90],
        orbits="free",
        weighting=weighting,
        **sigmas,
    ).sel(latitude=30, longitude=70)
    assert planned["observations"] == len(seen)
    np.testing.assert_allclose(planned["sigma"], solved["sigma"], rtol=1e-6)
    np.testing.assert_allclose(planned["correlation"], solved["correlation"], atol=1e-6)


def dense_covariance_m2(satellite_m, assumed):
    """One design matrix that keeps every satellite correction and every clock."""
    seen, n = in_view(satellite_m, assumed.fiducials_needed), len(PLACES)
    epoch, satellite, station = np.nonzero(seen)
    e_0, e_i = (
        (path := place_m - satellite_m[epoch, satellite]) / np.linalg.norm(path, axis=1)[:, None]
        for place_m in (ecef([MOBILE]), ecef(PLACES)[station])
    )

    def spread(key, values):
        own = key[:, None] == np.unique(key)
        return (own[..., None] * values[:, None]).reshape(len(key), -1)

    ones = np.ones((len(epoch), 1))
    groups = [(e_0, np.inf), (spread(station, -e_i), assumed.fiducial_m)]
    groups.append((spread(epoch * 1000 + satellite, e_i - e_0), assumed.orbit_m))
    if assumed.link_m is None:
        groups.append((spread(epoch * n + station, ones), np.inf))
    else:
        groups.append((spread(station, ones), assumed.link_m))
    groups = [group for group in groups if group[1]]
    design = np.hstack([columns for columns, _ in groups]) / assumed.noise_m
    priors = block_diag(*(np.eye(columns.shape[1]) / sigma for columns, sigma in groups))
    root = np.linalg.pinv(np.vstack([design, priors]), 1e-12)[:3]
    return root @ root.T


@pytest.mark.parametrize("link_m", [0.02, None])
@pytest.mark.parametrize("orbit_m", [0.0, 1.5, np.inf])
def test_every_mode_equals_dense_least_squares(orbit_m, link_m):
    satellite_m, assumed = sky(3, systems=3), Assumptions(0.03, 0.01, link_m, orbit_m, 15)
    found = forecast(satellite_m, ecef(PLACES), ecef([MOBILE]), assumed)
    expected_m2 = dense_covariance_m2(satellite_m, assumed)
    np.testing.assert_allclose(found.covariance_m2[0], expected_m2, atol=1e-7 * expected_m2.max())


@pytest.mark.parametrize("link_m", [0.02, None])
def test_the_size_of_the_blocks_does_not_matter(monkeypatch, link_m):
    given = sky(6), ecef(PLACES), ecef([MOBILE, (0, 0), (40, 90)])
    assumed = Assumptions(0.03, 0.01, link_m, 1.5, 15)
    whole = forecast(*given, assumed)
    monkeypatch.setattr("strf_plugin.delays.forecast.BLOCK_VALUES", 1)
    np.testing.assert_allclose(forecast(*given, assumed).covariance_m2, whole.covariance_m2)


@pytest.mark.parametrize(
    ("places", "hours", "link_m"),
    [
        ([*PLACES[:3], PLACES[0]], 24, 0.03),
        (PLACES[:4], 4, None),
        ([*PLACES[:3], (-38, -122)], 24, 0.03),
        ([*PLACES[:3], (-38, -122)], 24, None),
    ],
    ids=["three distinct places", "clocks take every equation", "no view", "no view, no links"],
)
def test_rounding_errors_never_pass_for_information(places, hours, link_m):
    assumed = Assumptions(0.03, 0.03, link_m, np.inf, 15)
    found = forecast(sky(hours), ecef(places), ecef([MOBILE, (40, 90)]), assumed)
    assert (found.status == Status.UNDETERMINED).all()
    assert np.isnan(found.covariance_m2).all()


def test_dense_sampling_does_not_hide_a_nearly_singular_circle():
    ring = ecef([(85, east) for east in (0, 90, 180, 270)])
    assumed = Assumptions(0.03, 0.0, 0.0, np.inf, 15)
    for interval_s in (3600.0, 60.0):
        satellite_m = walker_position_m(NOMINAL[0], np.arange(0, 86_400, interval_s))
        found = forecast(satellite_m, ring, ecef([(85, 45), (50, 45)]), assumed)
        assert found.status.tolist() == [Status.DETERMINED, Status.NEARLY_SINGULAR]
