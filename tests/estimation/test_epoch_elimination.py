import numpy as np
import pytest

from strf_plugin.estimation.block_design import BlockDesign
from strf_plugin.estimation.epoch_elimination import CLOCK_PRIOR_M, EpochElimination, EpochRows

EPOCHS, SATELLITES, STATIONS, KEPT = 3, 5, 7, 6


@pytest.mark.parametrize("ionosphere_m", [0.0, 2.0])
@pytest.mark.parametrize("loose_sigma_m", [0.0, 0.5, np.inf])
def test_elimination_equals_least_squares_that_keeps_every_clock_and_v_k(
    loose_sigma_m, ionosphere_m
):
    rng = np.random.default_rng(4)
    seen = rng.random((EPOCHS, SATELLITES + 1, STATIONS)) < 0.9
    seen[:, 0] = np.arange(STATIONS) == 2  # a clock link from station 2 to station 0
    epoch, satellite, station = np.nonzero(seen)
    satellite, size = satellite - 1, len(epoch)
    link = satellite < 0
    sight = rng.normal(size=(size, 3))
    band = (satellite == 2) | (satellite == 4)  # further bands of satellites 1 and 3
    vehicle = satellite - band
    orbit_sigma_m = np.where(vehicle == 1, loose_sigma_m, 0.0)
    modes_m = ionosphere_m * rng.normal(size=(size, 2)) * (satellite > 0)[:, None]
    weight, misclosure = rng.uniform(1, 3, size), rng.normal(size=size)
    columns, values = rng.integers(0, KEPT, (size, 3)), rng.normal(size=(size, 3))

    rows = np.arange(size)
    kept, clocks = np.zeros((size, KEPT)), np.zeros((size, EPOCHS, 2 * STATIONS))
    vehicles, orbits = np.zeros((size, EPOCHS, SATELLITES)), np.zeros((size, EPOCHS, 3))
    np.add.at(kept, (rows[:, None], columns), values)
    clocks[rows, epoch, station + STATIONS * band], clocks[link, epoch[link], 0] = 1, -1
    vehicles[rows, epoch, satellite] = ~link
    orbits[rows, epoch] = sight * (orbit_sigma_m > 0)[:, None]
    slants = np.zeros((size, EPOCHS, SATELLITES, 2))
    slants[rows, epoch, vehicle] = modes_m
    parts = [part.reshape(size, -1) for part in (kept, clocks, vehicles, slants, orbits)]
    design = np.hstack(parts) * weight[:, None]
    priors = [0, CLOCK_PRIOR_M**-2, 0, 1, loose_sigma_m**-2 if loose_sigma_m else 1]
    normal = design.T @ design + np.diag(np.repeat(priors, [part.shape[1] for part in parts]))
    expected = np.linalg.solve(normal, design.T @ (misclosure * weight))

    against, at_rest = np.where(link, 0, -1), sight[:, :0]
    epoch_rows = EpochRows(epoch, satellite, station, against, sight, vehicle, band, at_rest)
    elimination = EpochElimination(epoch_rows, weight, np.c_[orbit_sigma_m, modes_m], STATIONS)
    add_normal, _ = elimination.reduce(BlockDesign(columns, values, misclosure, station, KEPT))
    add_normal(upper := np.zeros((KEPT + 1, KEPT + 1)))
    reduced = np.triu(upper) + np.triu(upper, 1).T
    estimate = np.linalg.solve(reduced[:-1, :-1], reduced[:-1, -1])
    np.testing.assert_allclose(estimate, expected[:KEPT], atol=1e-7)

    left = misclosure - kept @ estimate
    clocks_m, residuals = elimination.fit(left)
    expected_m = expected[KEPT : KEPT + 2 * EPOCHS * STATIONS].reshape(-1, STATIONS)
    np.testing.assert_allclose(
        np.diff(clocks_m.reshape(-1, STATIONS)), np.diff(expected_m), atol=1e-7
    )
    np.testing.assert_allclose(residuals, misclosure * weight - design @ expected, atol=1e-7)
    corrections = expected[-3 * EPOCHS :].reshape(EPOCHS, 3)[epoch] * (vehicle == 1)[:, None]
    np.testing.assert_allclose(elimination.orbit_corrections_m(left), corrections, atol=1e-7)
