"""Clock links in a solution from simulated RINEX, and the clocks that it writes."""

import csv

import numpy as np
import pandas as pd
import pytest

import strf_plugin as strf
from strf_plugin.errors import Notes
from strf_plugin.formats.clock import read_clock
from strf_plugin.formats.source import Source

NS = 1e-9
pytestmark = pytest.mark.filterwarnings("error::strf_plugin.StrfWarning")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("linked")
    return strf.simulate(folder, stations=["ASHK", "BANG"], links=True, systems="G", hours=2)


@pytest.fixture(scope="module")
def links(made):
    return pd.read_csv(made.folder / "links.csv", comment="#", parse_dates=["time"])


@pytest.fixture(scope="module")
def solve(made):
    files = [path for path in made.files if path.name not in ("links.csv", "truth.json")]

    def run(*more, **options):
        more = [item.to_xarray() if isinstance(item, pd.DataFrame) else item for item in more]
        return strf.solve([*files, *more], interval=300, ambiguities="float", **options)

    return run


@pytest.fixture(scope="module")
def alone(solve):
    return solve()


def delay_errors(result, made):
    return result["link_delay"] - [made.truth["link_delays"][n] for n in result["link"].values]


def test_links_narrow_the_height_and_their_delays_are_found(made, links, solve, alone):
    result = solve(links)
    assert result["link"].values.tolist() == ["BANG-ASHK", "MOST-ASHK"]
    assert (abs(delay_errors(result, made)) < 3 * result["link_delay_sigma"]).all()
    assert (result["link_delay_sigma"] < 2 * NS).all()
    assert result["sigma"][0] < alone["sigma"][0]
    # Five samples of 0.1 ns stand behind each epoch, each counted once.
    np.testing.assert_allclose(result["link_residual_rms"], 0.1 * NS / np.sqrt(5), rtol=0.5)
    assert result.strf.summary()["links"]["MOST-ASHK"]["delay"] == result["link_delay"][1]


def test_given_delays_calibrate_the_clocks(made, links, solve):
    result = solve(links, link_delay=made.truth["link_delays"], reference="ASHK")
    truth = np.subtract(*(made.truth["stations"][name]["clock"] for name in ("MOST", "ASHK")))
    assert (result["link_delay_sigma"] == 0).all()
    assert abs((result["clock_offset"].sel(station="MOST") - truth).mean()) < 0.04 * NS


def test_a_given_delay_that_the_code_rules_out_is_estimated(made, links, solve):
    with pytest.warns(strf.StrfWarning, match="given delay of the link MOST-ASHK"):
        result = solve(links, link_delay="MOST-ASHK=5e-7")
    assert (abs(delay_errors(result, made)) < 3 * result["link_delay_sigma"]).all()


def test_sparse_links_between_the_epochs_are_used(made, links, solve):
    mobile = links.query("station == 'MOST'")
    halfway = mobile.assign(
        time=mobile.time + pd.Timedelta(30, "s"), offset=mobile.offset.rolling(2).mean().shift(-1)
    )
    result = solve(halfway[2::20])
    assert abs(delay_errors(result, made)) < 3 * result["link_delay_sigma"]


def test_links_chain_through_a_laboratory_without_observations(made, links, solve):
    result = solve(links.assign(reference="LABO"))
    truth = made.truth["link_delays"]["MOST-ASHK"] - made.truth["link_delays"]["BANG-ASHK"]
    assert abs(result["link_delay"].sel(link="MOST-BANG") - truth) < 3 * result["link_delay_sigma"]


@pytest.mark.parametrize(
    "error_s",
    [lambda k: 1e-3 * (k > 60), lambda k: 1 * NS * (k > 60), lambda k: 0.2 * NS * k],
    ids=["millisecond jump", "nanosecond jump", "another clock"],
)
def test_a_link_that_contradicts_the_receivers_changes_nothing(links, solve, alone, error_s):
    mobile = links.query("station == 'MOST'")
    with pytest.warns(strf.StrfWarning, match="not used"):
        result = solve(mobile.assign(offset=mobile.offset + error_s(np.arange(len(mobile)))))
    assert result["position"].equals(alone["position"])
    assert "link" not in result.dims


def test_a_clock_file_without_our_stations_changes_nothing(data, solve, alone):
    result = solve(data / "formats" / "clk" / "IGS0OPSFIN_20261330000_90M_30S_CLK.CLK")
    assert result["position"].equals(alone["position"])
    assert "satellite clocks cancel" in result.attrs["remarks"]


def test_clocks_come_at_the_rate_of_the_data_within_their_sigmas(made, alone):
    clocks = {name: station["clock"] for name, station in made.truth["stations"].items()}
    mobile = alone.sel(station="MOST")
    error = mobile["clock_offset"] - np.subtract(clocks["MOST"], clocks[alone.attrs["reference"]])
    assert error.count() == 120
    assert (abs(error) < 3 * mobile["clock_sigma"]).all()


@pytest.mark.parametrize("name", ["out.clk", "out.clocks.csv"])
def test_written_clocks_read_back_and_say_what_they_hold(alone, solve, tmp_path, name):
    alone.strf.save(tmp_path / name)
    again = strf.Frame(tmp_path / name, reference=alone.attrs["reference"]).clocks(alone["time"])
    assert abs(again["clock_offset"] - alone["clock_offset"]).max(skipna=False) < 1e-14
    text = (tmp_path / name).read_text()
    assert "hardware delays" in text
    assert "C1C C2W" in text
    with pytest.warns(strf.StrfWarning, match="They come from GNSS"):
        solve(tmp_path / name)


def test_the_clock_file_has_the_columns_of_version_3_00(alone, tmp_path):
    alone.strf.save(tmp_path / "out.clk")
    lines = (tmp_path / "out.clk").read_text().splitlines()
    record = next(line for line in lines if line.startswith("AR MOST"))
    assert record[8:37] == "2024 04 15 00 00  0.000000  2"
    assert float(record[40:59]) == pytest.approx(alone["clock_offset"][0, 2].item(), abs=1e-15)
    assert max(map(len, lines)) <= 80
    assert read_clock(Source(tmp_path / "out.clk"), Notes()).sizes["sv"] > 3


def test_plain_csv_is_a_catalogue_with_the_clocks_beside_it(alone, tmp_path):
    alone.strf.save(tmp_path / "out.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.clocks.csv", "out.csv"]
    site = strf.Frame(tmp_path / "out.csv").coordinates(alone.attrs["epoch"]).sel(station="MOST")
    assert abs(site["position"] - alone["position"]).max() < 1e-5
    (tmp_path / "mine.clocks.csv").write_text("my own notes")
    with pytest.raises(strf.StrfError, match="not replaced"):
        alone.strf.save(tmp_path / "mine.csv")


def test_names_from_files_are_no_formulas_in_a_spreadsheet(alone, tmp_path):
    named = alone.assign_coords(station=["=1+1", "@SUM", "-2+3"])
    named.assign_attrs(mobile="-2+3", reference="=1+1", frame="x;=1").strf.save(tmp_path / "a.csv")
    site, clock = (
        next(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("a.csv", "a.clocks.csv")
    )
    assert (site["station"], site["frame"]) == ("'-2+3", "x =1")
    assert (clock["station"], clock["reference"]) == ("'@SUM", "'=1+1")


def test_a_link_delay_in_the_wrong_form_is_bad_usage(solve):
    for value in ("MOST=1e-9", "MOST-ASHK=12.5", "soon"):
        with pytest.raises(strf.UsageError, match="STATION-REFERENCE=SECONDS"):
            solve(link_delay=value)
