"""The covariance of all stations, and the constraints that a combination removes from it."""

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.series.store import Store, solved_windows

pytestmark = pytest.mark.slow
OPTIONS = {"mobile": "MOST", "systems": "G", "ambiguities": "float"}


def free_normal_equations(result, origin_m):
    size = 3 * result.sizes["station"]
    matrix = np.linalg.inv(result.station_covariance.values.reshape(size, size))
    right = matrix @ (result.station_position.values - origin_m).ravel()
    for k in np.flatnonzero(result.role.values == "fiducial"):
        own, weight = (
            slice(3 * k, 3 * k + 3),
            np.linalg.inv(result.station_prior_covariance.values[k]),
        )
        matrix[own, own] -= weight
        right[own] -= weight @ (result.station_prior.values[k] - origin_m[k])
    return matrix, right


def test_removing_a_constraint_gives_the_solution_without_it(sample):
    hours = OPTIONS | {"end": "2024-04-15T02:00"}
    tied = strf.solve(sample, **hours)
    assert (tied.station_prior.notnull().all("xyz") == (tied.role == "fiducial")).all()
    freed = str(tied.station.values[tied.role.values == "fiducial"][-1])
    loose = strf.solve(sample, **hours | {"mobile": ["MOST", freed]})
    origin_m = tied.station_position.values
    matrix, right = free_normal_equations(tied, origin_m)
    for k in np.flatnonzero(loose.role.values == "fiducial"):
        own, weight = (
            slice(3 * k, 3 * k + 3),
            np.linalg.inv(loose.station_prior_covariance.values[k]),
        )
        matrix[own, own] += weight
        right[own] += weight @ (loose.station_prior.values[k] - origin_m[k])
    found_m = origin_m + np.linalg.solve(matrix, right).reshape(-1, 3)
    moved_m = np.abs(loose.station_position.values - origin_m).max()
    assert np.abs(found_m - loose.station_position.values).max() < 0.1 * moved_m


def test_a_store_yields_its_windows_with_their_covariance(sample, tmp_path):
    strf.archive(sample, tmp_path, window="2h", end="2024-04-15T04:00", workers=1, **OPTIONS)
    windows = list(solved_windows(Store(tmp_path)))
    assert [one.start[11:16] for one in windows] == ["00:00", "02:00"]
    for one in windows:
        formal_m2 = one.station_covariance.sel(station="MOST", station2="MOST").values
        assert (np.linalg.eigvalsh(formal_m2) > 0).all()
        assert (np.linalg.eigvalsh(one.covariance.values - formal_m2) > 0).all()
