import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf

NS = 1e-9
START = np.datetime64("2024-04-15", "ns")


def at(seconds):
    return START + np.asarray(seconds) * np.timedelta64(1, "s")


def link(station, reference, offset_s, seconds=(0, 600), sigma_s=0.1 * NS):
    offset = ("time", offset_s * np.ones(len(seconds)))
    columns = {"offset": offset, "station": station, "reference": reference, "sigma": sigma_s}
    return xr.Dataset(columns, {"time": at(seconds)})


def test_links_chain_in_either_direction_and_their_errors_add_up():
    links = [link("MOST", "AAAA", 5 * NS), link("BBBB", "AAAA", 2 * NS), link("BBBB", "CCCC", NS)]
    clocks = strf.Frame(links, reference="most").clocks("2024-04-15T00:00").isel(time=0)
    np.testing.assert_allclose(clocks["clock_offset"] / NS, [-5, -3, -4, 0], atol=1e-9)
    shared = [[1, 1, 1, 0], [1, 2, 2, 0], [1, 2, 3, 0], [0, 0, 0, 0]]
    np.testing.assert_allclose(clocks["clock_covariance"] / (0.1 * NS) ** 2, shared, atol=1e-9)
    assert clocks["misclosure"].isnull().all()


def test_a_loop_is_adjusted_and_its_misclosure_reported():
    links = [
        link("BBBB", "AAAA", 1e-3),
        link("CCCC", "BBBB", 0),
        link("AAAA", "CCCC", 3 * NS - 1e-3),
    ]
    with pytest.warns(strf.StrfWarning, match="do not close.* 1 ns"):
        clocks = strf.Frame(links, reference="AAAA").clocks(at([0])).isel(time=0)
    np.testing.assert_allclose(clocks["misclosure"] / NS, 1, atol=1e-6)
    np.testing.assert_allclose((clocks["clock_offset"][1:] - 1e-3) / NS, [-1, -2], atol=1e-6)
    np.testing.assert_allclose(clocks["clock_sigma"][1:] / NS, 0.1 * np.sqrt(2 / 3))


def test_the_sigma_in_a_gap_is_that_of_the_clocks_own_wander():
    rng = np.random.default_rng(5)
    truth = 1e-10 * rng.normal(size=200_001).cumsum()
    seconds, asked = np.arange(0, 200_001, 400), np.arange(0, 200_000, 50)
    sparse = link("BBBB", "AAAA", truth[seconds] + rng.normal(0, 0.1 * NS, len(seconds)), seconds)
    clock = strf.Frame(sparse).clocks(at(asked)).sel(station="BBBB")
    assert np.std((clock["clock_offset"] - truth[asked]) / clock["clock_sigma"]) == pytest.approx(
        1, abs=0.15
    )
    assert clock["clock_sigma"][4] > clock["clock_sigma"][1] > 5 * clock["clock_sigma"][0]


def test_a_jump_widens_the_sigma_of_its_own_interval_only():
    seconds = np.arange(0, 1200, 60)
    frame = strf.Frame(link("BBBB", "AAAA", 1e-3 * (seconds > 600), seconds))
    before, within = frame.clocks(at([570, 630]))["clock_sigma"].values[:, 1]
    assert before < 0.1 * NS
    assert within == pytest.approx(0.5e-3)


def test_nothing_is_extrapolated():
    with pytest.warns(strf.StrfWarning, match="not extrapolated.*BBBB at 2 of 3"):
        clocks = strf.Frame(link("BBBB", "AAAA", NS)).clocks(at([-1, 600, 601]))
    assert clocks["clock_offset"][:, 1].notnull().values.tolist() == [False, True, False]


def test_a_station_that_no_link_reaches_is_named(sample):
    frame = strf.Frame([sample / "fiducials.csv", link("ASHK", "IRKU", 0), link("BANG", "IRKU", 0)])
    with pytest.warns(strf.StrfWarning, match="broken: none leads from IRKU to KUNM"):
        assert frame.clocks(at([0]))["clock_offset"].sel(station="KUNM").isnull().all()


def test_repeats_count_once_and_contradictions_are_reported():
    one = link("BBBB", "AAAA", NS)
    clocks = strf.Frame([one, link("AAAA", "BBBB", -NS)]).clocks(at([0]))
    np.testing.assert_allclose(clocks["clock_offset"][0], [0, NS])
    np.testing.assert_allclose(clocks["clock_sigma"][0], [0, 0.1 * NS])
    with pytest.warns(strf.StrfWarning, match="different values at 2"):
        strf.Frame([one, link("AAAA", "BBBB", NS)])


def test_coordinates_move_to_the_epoch_with_their_covariance(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text(
        "station,x,y,z,sigma,epoch,vx,vy,vz\nAAAA,4e6,1e6,4.85e6,0.01,2020.0,0.02,0,0\n"
    )
    site = strf.Frame(path).coordinates("2025-01-01").sel(station="AAAA")
    np.testing.assert_allclose(site["position"], [4e6 + 0.1, 1e6, 4.85e6], rtol=0, atol=1e-3)
    assert (np.diag(site["covariance"]) >= 0.01**2).all()


def test_the_stations_of_a_real_clock_file_are_linked(data):
    path = data / "formats" / "clk" / "igs15904.clk"
    clocks = strf.Frame(path, stations=["ALGO", "ALIC"], reference="ALGO").clocks("2010-07-01")
    assert clocks["clock_offset"][0, 1] == pytest.approx(2.534596218e-9 + 6.840708142e-6, abs=1e-15)
