import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import least_squares

import strf_plugin as strf
from strf_plugin.delays.estimator import Delays, estimate, fiducial_errors, geometry, link_errors
from tests.delays.cases import MOBILE, C, delay_case, ranges

MM = 1e-3


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def random_covariance(rng, size, sigma):
    root = rng.normal(size=(size, 2 * size))
    return sigma**2 * root @ root.T / (2 * size)


def noisy(case, rng, sigma_m=0.03):
    return case.assign(delay=case["delay"] + rng.normal(0, sigma_m / C, case["delay"].shape))


@pytest.mark.parametrize("stations", [4, 5])
@pytest.mark.parametrize("options", [{}, {"fiducial_sigma": 0.03, "clock_sigma": 1e-10}])
def test_exact_delays_give_the_truth_whatever_the_orbits_and_a_priori(rng, stations, options):
    case = delay_case(rng, stations=stations, orbit_error=100, apriori_error=50)
    result = strf.solve_delays(case, **options)
    assert np.linalg.norm(result["position"] - MOBILE) < 0.001 * MM
    assert np.linalg.norm(result["correction"]) == pytest.approx(50)
    assert result["degrees_of_freedom"] == 60 * stations - 3 * 60 - 3


def test_elimination_equals_dense_least_squares_that_keeps_every_satellite(rng):
    m, n = 14, 5
    case = noisy(delay_case(rng, m, n, orbit_error=100, apriori_error=50), rng)
    case["delay"][2, 1] = case["delay"][5, 4] = np.nan
    delay_m2, link_m2, fiducial_m2 = (random_covariance(rng, k, 0.03) for k in (n, n, 3 * n))
    observed = C * (case["delay"] - case["clock_difference"]).values
    seen = np.isfinite(observed)
    whole_m2 = block_diag(*(delay_m2[np.ix_(s, s)] for s in seen), link_m2, fiducial_m2)
    root = np.linalg.inv(np.linalg.cholesky(whole_m2))

    def residuals(x):
        u, link, fiducial, v = np.split(x, [3, 3 + n, 3 + 4 * n])
        computed = link + ranges(
            case["satellite_position"].values + v.reshape(m, 3),
            case["apriori"].values + u,
            case["fiducial_position"].values + fiducial.reshape(n, 3),
        )
        return root @ np.r_[(observed - computed)[seen], link, fiducial]

    def jacobian(x):
        steps = 100 * np.eye(len(x))
        return np.column_stack([(residuals(x + h) - residuals(x - h)) / 200 for h in steps])

    dense = least_squares(residuals, np.zeros(3 + 4 * n + 3 * m), jacobian, method="lm")
    result = strf.solve_delays(
        case,
        delay_covariance=4 * delay_m2 / C**2,
        clock_covariance=4 * link_m2 / C**2,
        fiducial_covariance=4 * fiducial_m2,
    )
    assert np.abs(result["position"] - case["apriori"] - dense.x[:3]).max() < 0.01 * MM
    freedom = dense.jac.shape[0] - dense.jac.shape[1]
    assert result["degrees_of_freedom"] == freedom
    assert 4 * result["variance_factor"] == pytest.approx(2 * dense.cost / freedom, rel=1e-4)
    covariance_m2 = 4 * np.linalg.inv(dense.jac.T @ dense.jac)[:3, :3]
    np.testing.assert_allclose(result["covariance"], covariance_m2, rtol=1e-3)


def test_scatter_of_1000_trials_matches_the_covariance_with_persistent_errors(rng):
    case = delay_case(rng, 100, 4)
    satellite, fiducial = case["satellite_position"].values, case["fiducial_position"].values
    variance = 0.03**2
    groups = {"f": fiducial_errors(variance * np.eye(12)), "t": link_errors(variance * np.eye(4))}
    errors, factors = [], []
    for _ in range(1000):
        observed = ranges(satellite, MOBILE, fiducial) + rng.normal(0, 0.03, (100, 4))
        observed += rng.normal(0, 0.03, 4)
        given = fiducial + rng.normal(0, 0.03, (4, 3))
        found = estimate(
            Delays(observed, np.full((1, 4), variance), satellite, given), MOBILE, groups
        )
        errors.append(found.position_m - MOBILE)
        factors.append(found.variance_factor)
    sigmas = {"delay_sigma": 0.03 / C, "clock_sigma": 0.03 / C, "fiducial_sigma": 0.03}
    reported = strf.solve_delays(case, **sigmas)["covariance"].values
    whitened = np.linalg.solve(np.linalg.cholesky(reported), np.transpose(errors))
    np.testing.assert_allclose(np.linalg.svd(whitened)[1] / np.sqrt(1000), 1, atol=0.1)
    assert np.mean(factors) == pytest.approx(1, abs=0.02)
    printed = strf.solve_delays(case, weighting="paper", **sigmas)["covariance"].values
    assert np.trace(printed) < 0.5 * np.trace(reported)


def test_printed_weighting_is_equation_5_whose_fiducial_term_has_no_effect(rng):
    case = noisy(delay_case(rng, 20, 5), rng)
    computed, e_0, e_i = geometry(
        case["satellite_position"].values, case["fiducial_position"].values, MOBILE
    )
    misclosure = C * (case["delay"] - case["clock_difference"]).values - computed
    D, h = np.zeros((3, 3)), np.zeros(3)
    for l_k, B, C_k in zip(misclosure, np.repeat(e_0, 5, axis=1), e_i - e_0, strict=True):
        P = np.linalg.inv(0.03**2 * (2 * np.eye(5) + C_k @ C_k.T))
        gain = B.T @ P @ C_k @ np.linalg.inv(C_k.T @ P @ C_k)
        D += B.T @ P @ B - gain @ C_k.T @ P @ B
        h += B.T @ P @ l_k - gain @ C_k.T @ P @ l_k
    result = strf.solve_delays(case, delay_sigma=0.03 / C, clock_sigma=0.03 / C, weighting="paper")
    assert np.abs(result["position"] - MOBILE - np.linalg.solve(D, h)).max() < 0.01 * MM
    scale = max(float(result["variance_factor"]), 1)
    np.testing.assert_allclose(result["covariance"], scale * np.linalg.inv(D), rtol=1e-3)


def test_without_sigmas_the_noise_is_found_from_the_residuals(rng):
    result = strf.solve_delays(noisy(delay_case(rng, 2000), rng, 0.5))
    assert result["sigma0"] == pytest.approx(0.5, rel=0.05)
    assert np.linalg.norm(result["position"] - MOBILE) < 3 * np.linalg.norm(result["sigma"])


def test_understated_noise_is_reported_and_widens_the_sigmas(rng):
    case = noisy(delay_case(rng, 300), rng, 0.5)
    with pytest.warns(strf.StrfWarning, match="times what the stated sigmas allow"):
        result = strf.solve_delays(case, delay_sigma=1e-10)
    np.testing.assert_allclose(result["sigma"], strf.solve_delays(case)["sigma"], rtol=1e-3)


def test_observations_that_lack_stations_count_for_what_they_hold(rng):
    case = delay_case(rng, 30, orbit_error=100, apriori_error=50)
    case["delay"][:10, 0] = case["clock_difference"][:5, 1] = case["delay"][29] = np.nan
    result = strf.solve_delays(case.transpose("xyz", "station", "observation"))
    assert np.linalg.norm(result["position"] - MOBILE) < 0.1 * MM
    assert result["degrees_of_freedom"] == 5 * 1 + 19 * 2 - 3
    assert result["residual"].count() == case["delay"].count() - 5


def test_a_small_noisy_network_converges(rng):
    case = delay_case(rng, 200, orbit_error=100, apriori_error=50)
    case["fiducial_position"] = MOBILE + 0.02 * (case["fiducial_position"] - MOBILE)
    exact = ranges(case["satellite_position"].values, MOBILE, case["fiducial_position"].values)
    result = strf.solve_delays(noisy(case.assign(delay=exact / C + case["clock_difference"]), rng))
    assert np.linalg.norm(result["position"] - MOBILE) < 3 * np.linalg.norm(result["sigma"]) < 0.2


@pytest.mark.parametrize(
    ("corrupt", "cause"),
    [
        (lambda d: d.isel(station=slice(3)), "Only 3 fiducials.*at least four"),
        (lambda d: d.assign(delay=d.delay * 1e9), "delays seem to be in nanoseconds"),
        (lambda d: d.assign(delay=d.delay * C), "delays seem to be in metres"),
        (lambda d: d.assign(clock_difference=d.clock_difference * 1e9), "differences.*nanosec"),
        (lambda d: d.assign(delay=-d.delay), "wrong sign"),
        (lambda d: d.assign(delay=d.delay.astype("f4")), "single precision"),
        (lambda d: d.assign(satellite_position=d.satellite_position / 1e3), "ECEF in metres"),
        (lambda d: d.assign(apriori=d.apriori * 0), "the a priori"),
        (lambda d: d.isel(observation=[0]), "do not determine"),
        (lambda d: d.isel(observation=[0] * 9), "do not determine"),
        (lambda d: d.isel(observation=[]), "No observation"),
        (lambda d: d.drop_vars("apriori"), "`apriori`"),
        (lambda d: d.assign(fiducial_sigma=-1.0), "fiducial_sigma"),
        (lambda d: d.assign(delay_covariance=(("a", "b"), np.ones((5, 5)))), "positive definite"),
    ],
)
def test_bad_input_names_its_cause(rng, corrupt, cause):
    with pytest.raises(strf.StrfError, match=cause):
        strf.solve_delays(corrupt(delay_case(rng)))
