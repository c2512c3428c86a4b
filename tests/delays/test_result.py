"""Delay tables through `solve`, on simulated data."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import strf_plugin as strf

MM = 1e-3
pytestmark = pytest.mark.filterwarnings("error::strf_plugin.StrfWarning")


class Case:
    def __init__(self, folder, **options):
        self.folder = folder
        made = strf.simulate(folder, delays=True, systems="G", interval=600, hours=8, **options)
        self.truth = np.array(made.truth["position"])
        self.products = [p for p in made.files[2:] if p.suffix != ".json"]
        self.delays, self.links = (
            pd.read_csv(path, comment="#", parse_dates=["time"]) for path in made.files[:2]
        )

    def solve(self, delays=None, links=None, **options):
        tables = [self.delays if delays is None else delays, self.links if links is None else links]
        return strf.solve([*(t.to_xarray() for t in tables if len(t)), *self.products], **options)

    def error(self, result):
        return np.linalg.norm(result["position"] - self.truth)

    def sigmas_off(self, result):
        error = result["position"].values - self.truth
        return np.sqrt(error @ np.linalg.solve(result["covariance"].values, error))


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return Case(tmp_path_factory.mktemp("delays"))


def test_exact_delays_are_reduced_to_a_tenth_of_a_millimetre(tmp_path):
    exact = Case(tmp_path, sp3=True, without=["noise", "weather", "biases"])
    result = exact.solve(orbits="fixed")
    assert exact.error(result) < 0.1 * MM
    assert result["residual_rms"] < 0.2 * MM


def test_free_orbits_are_blind_to_orbit_errors_of_100_m(tmp_path):
    wrong = Case(tmp_path, orbit_error=100, without=["noise", "weather", "biases"])
    assert wrong.error(wrong.solve(orbits="free")) < 1 * MM


@pytest.mark.parametrize("orbits", ["relaxed", "free"])
def test_noisy_delays_are_right_within_their_sigmas(case, orbits):
    result = case.solve(orbits=orbits)
    assert case.sigmas_off(result) < 3.5
    assert np.linalg.norm(result["sigma"]) < 0.1
    assert result["variance_factor"] == pytest.approx(1, abs=0.3)


def test_the_command_takes_csv_and_netcdf_alike(case, tmp_path):
    grid = case.delays.set_index(["time", "sv", "station"]).to_xarray() * 1e9
    grid["delay"].attrs["units"] = grid["sigma"].attrs["units"] = "ns"
    grid.to_netcdf(tmp_path / "delays.nc")
    inputs = [tmp_path / "delays.nc", case.folder / "links.csv", *case.products]
    outputs = [f"-o{tmp_path}/out.{suffix}" for suffix in ("nc", "clk", "csv")]
    command = [sys.executable, "-m", "strf_plugin", "solve", *inputs, *outputs, "--json"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    summary, result = json.loads(run.stdout), strf.solve(case.folder)
    assert summary["mobile"] == "MOST"
    assert "out.clocks.csv" in run.stderr
    np.testing.assert_allclose(summary["position"], result["position"], rtol=0, atol=0.01 * MM)
    saved = xr.load_dataset(tmp_path / "out.nc")
    assert all({"units", "long_name"} <= set(v.attrs) for v in saved.data_vars.values())


def test_wild_delays_are_cut_with_a_warning(case):
    delays = case.delays.copy()
    delays.loc[[10, 500], "delay"] += [1e-3, 1e-7]
    with pytest.warns(strf.StrfWarning, match=r"2 of \d+ observations fit so badly"):
        assert case.sigmas_off(case.solve(delays)) < 3.5


def test_a_known_link_delay_is_taken_out(case):
    links = case.links.assign(offset=case.links.offset + 4e-8 * (case.links.station == "MOST"))
    result = case.solve(links=links, link_delay={"ASHK-MOST": -4e-8})
    np.testing.assert_allclose(result["position"], case.solve()["position"], rtol=0, atol=0.01 * MM)


def test_an_uncalibrated_link_is_found_and_does_not_move_the_mobile(case):
    links = case.links.assign(offset=case.links.offset + 3e-8 * (case.links.station == "MOST"))
    with pytest.warns(strf.StrfWarning, match=r"links from MOST .* up to (30|29\.\d|30\.\d) ns"):
        assert case.sigmas_off(case.solve(links=links)) < 3.5


def test_three_fiducials_are_named_as_the_cause(case):
    three = case.delays.query("station != 'KUNM'")
    with pytest.raises(strf.SolutionError, match=r"Only 3 fiducials.*at least four"):
        case.solve(three, orbits="free")
    with pytest.warns(strf.StrfWarning, match=r"Only 3 fiducial.*takes four"):
        assert case.sigmas_off(case.solve(three)) < 3.5


def test_a_broken_chain_of_links_is_named_as_the_cause(case):
    with pytest.raises(strf.SolutionError, match="broken: none leads from MOST to KUNM"):
        case.solve(links=case.links.query("station != 'KUNM'"), orbits="free")
    with pytest.raises(strf.SolutionError, match="broken: none leads from MOST to ASHK, BANG"):
        case.solve(links=case.links.query("station != 'MOST'"), mobile="MOST")
    with pytest.raises(strf.SolutionError, match="No clock link reaches the mobile"):
        case.solve(links=case.links[:0])


def test_nanoseconds_are_named_as_the_cause(case, tmp_path):
    wrong = case.delays.assign(delay=case.delays.delay * 1e9)
    with pytest.raises(strf.FormatError, match="nanoseconds"):
        case.solve(wrong)
    wrong.to_csv(tmp_path / "delays.csv", index=False)
    with pytest.raises(strf.FormatError, match="nanoseconds"):
        strf.solve([tmp_path / "delays.csv", case.folder / "links.csv", *case.products])


def test_wrong_signs_are_named_as_the_cause(case):
    with pytest.raises(strf.SolutionError, match=r"sign|minus"):
        case.solve(case.delays.assign(delay=-case.delays.delay))
    with pytest.raises(strf.SolutionError, match=r"sign|minus"):
        case.solve(links=case.links.assign(offset=-case.links.offset))


def test_rinex_turns_into_delays_that_give_the_same_position(tmp_path):
    made = strf.simulate(
        tmp_path, links=True, systems="G", interval=120, hours=3, without=["noise", "biases"]
    )
    observations = [xr.open_dataset(path, engine="strf") for path in made.files[:5]]
    links, *products = made.files[5:-1]
    delays = strf.form_delays([*observations, *products])
    result = strf.solve([delays.drop_vars("sigma"), links, *products], orbits="free")
    assert np.linalg.norm(result["position"].values - made.truth["position"]) < 0.03
    assert result["residual_rms"] < 0.01


def test_one_fiducial_solves_although_the_orbits_take_up_every_residual(case):
    one = case.delays.query("station == 'ASHK'").assign(sigma=1e-12)
    with pytest.warns(strf.StrfWarning) as caught:
        result = case.solve(one, case.links.assign(sigma=1e-12), mobile="MOST", orbit_sigma=5)
    assert any("Only 1 fiducial" in str(warning.message) for warning in caught)
    assert case.sigmas_off(result) < 3.5


def test_a_table_without_the_modelled_troposphere_is_warned_of(case, monkeypatch):
    twice_m = (4.6, 0.2)
    monkeypatch.setattr("strf_plugin.models.troposphere.zenith_delays_m", lambda *_: twice_m)
    with pytest.warns(strf.StrfWarning) as caught:
        case.solve()
    assert any("must still hold the troposphere" in str(warning.message) for warning in caught)
