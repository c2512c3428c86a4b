"""Real networks: what must not change the result, time transfer, and agreement with RTKLIB."""

import numpy as np
import pytest
import xarray as xr

from strf_plugin import SolutionError
from strf_plugin.errors import Notes
from strf_plugin.formats.navigation import read_navigation
from strf_plugin.formats.observation import read_observation_header
from strf_plugin.formats.source import Source
from strf_plugin.formats.sp3 import read_sp3
from strf_plugin.workflows.compare.rtklib import solve_baseline
from tests.integration.networks import MM, apart_m, solve, warned

HOURS = {"start": "2016-01-05T10:00", "end": "2016-01-05T13:00"}


@pytest.fixture(scope="module")
def europe(data):
    """GPS for a day, every minute, with the catalogue and the antennas."""
    keywords = {"systems": "G", "signals": ["[CL][12]?"], "interval": 60, "indicators": "lli"}
    paths = sorted((data / "europe/obs").iterdir())
    observations = [xr.open_dataset(path, engine="strf", **keywords) for path in paths]
    return [*observations, data / "europe/igs-coordinates.csv", data / "models/igs05.atx"]


@pytest.fixture(scope="module")
def broadcast(data):
    paths = sorted((data / "europe/nav").glob("*[np]"))
    return [read_navigation(Source(path), Notes()) for path in paths]


@pytest.fixture(scope="module")
def brux(europe, broadcast):
    return solve([*europe, *broadcast], mobile="BRUX", **HOURS)


def test_free_orbits_do_not_feel_tens_of_metres_in_the_sp3(data, europe):
    orbits = read_sp3(Source(data / "europe/sp3-gps/igs18782.sp3"), Notes())
    shift_km = np.random.default_rng(0).normal(0, 0.02, orbits["position"].shape[1:])
    shifted = orbits.assign(position=orbits["position"] + shift_km)
    one, other = (solve([*europe, sp3], mobile="BRUX", orbits="free") for sp3 in (orbits, shifted))
    assert apart_m(one, other) < 2 * MM
    assert not warned(other, "move")


def test_free_orbits_are_refused_with_three_fiducials(europe, broadcast):
    with pytest.raises(SolutionError, match=r"at least four fiducials.*at most 3"):
        solve([*europe[:4], *europe[6:], *broadcast], mobile="BRUX", orbits="free", **HOURS)


@pytest.mark.parametrize("factor", [1.0016, 0])
def test_an_a_priori_that_is_10_km_wrong_or_zero_does_not_matter(
    europe, broadcast, brux, tmp_path, factor
):
    inputs = list(europe)
    inputs[1] = inputs[1].assign_attrs(position=factor * np.array(inputs[1].attrs["position"]))
    lines = inputs[6].read_text().splitlines(keepends=True)
    inputs[6] = tmp_path / "fiducials.csv"
    inputs[6].write_text("".join(line for line in lines if "BRUX" not in line))
    result = solve([*inputs, *broadcast], **HOURS)
    assert result.attrs["mobile"] == "BRUX"
    assert apart_m(result, brux) < 1 * MM
    assert (np.linalg.norm(result["correction"]) > 1e4) == bool(factor)


def test_the_order_of_the_inputs_does_not_matter(europe, broadcast, brux):
    xr.testing.assert_identical(solve([*europe, *broadcast][::-1], mobile="BRUX", **HOURS), brux)


def test_roap_minus_brux_is_the_known_clock_difference(europe, broadcast):
    result = solve([*europe, *broadcast], mobile="ROAP", reference="BRUX")
    offset_ns = 1e9 * result["clock_offset"].sel(station="ROAP").mean().item()
    assert offset_ns == pytest.approx(-197.7, abs=3)


def assert_agrees_with_rtklib(result, rover, base, navigation, floor_m, **settings):
    """RTKLIB's formal errors are far too small, so ``floor_m`` stands for its real ones."""
    base_m = np.array(read_observation_header(Source(base)).position_m)
    sources = [Source(rover)], [Source(base)], base_m, [Source(path) for path in navigation]
    peer = solve_baseline(*sources, Notes(), **settings)
    ours_m = np.subtract(*result.sortby("distance")["station_position"].values)
    assert np.linalg.norm(ours_m - (peer.position_m - base_m)) < floor_m


def test_the_3_km_baseline_agrees_with_rtklib(data, program):
    program("rnx2rtkp")
    rover, base = (data / "formats/obs2" / name for name in ("07590920.05o", "30400920.05o"))
    navigation = data / "formats/nav2/07590920.05n"
    result = solve([rover, base, navigation], mobile="0759", header_positions=True)
    assert warned(result, "header positions of 3040")
    settings = {"ionosphere": "off", "troposphere": "model", "ambiguities": "continuous"}
    assert_agrees_with_rtklib(result, rover, base, [navigation], 15 * MM, **settings)


@pytest.fixture(scope="module")
def dutch(data):
    antex = [data / "models/igs05.atx", data / "models/igs20_sep.atx"]
    options = {"start": "2021-01-01T08:00", "end": "2021-01-01T11:00", "systems": "G"}
    return data / "netherlands", antex, options


def test_the_netherlands_solve_from_header_positions(dutch):
    folder, antex, options = dutch
    inputs = [folder / "obs", folder / "nav/brdc0010.21n", *antex]
    result = solve(inputs, mobile="ZEGV", header_positions=True, **options)
    assert list(result["role"].values).count("fiducial") == 4
    assert np.linalg.norm(result["correction"]) < 0.06


def test_a_station_at_rest_solved_as_moving_has_sigmas_that_fit_its_scatter(dutch):
    folder, antex, _ = dutch
    inputs = [folder / "obs", folder / "nav", *antex]
    day = solve(inputs, mobile="ZEGV", header_positions=True)
    given = dict(zip(day.station.values.tolist(), day.station_position.values, strict=True))
    given = {name: tuple(xyz) for name, xyz in given.items() if name != "ZEGV"}
    moving = solve(inputs, mobile="ZEGV", position=given, kinematic=True)
    error_m = moving["trajectory_correction"] - day["correction"]
    assert 0.6 < np.sqrt(((error_m / moving["trajectory_sigma"]) ** 2).mean()) < 1.6


def test_a_dutch_baseline_agrees_with_rtklib(dutch, program):
    program("rnx2rtkp")
    folder, antex, options = dutch
    files = [folder / name for name in ("obs/zegv0010.21d", "obs/delf0010.21d", "nav/brdc0010.21n")]
    result = solve([*files, *antex], mobile="ZEGV", header_positions=True, **options)
    settings = {"ionosphere": "estimated", "ambiguities": "hold", "troposphere": "zenith"}
    settings |= {"antex": [Source(path) for path in antex], **options}
    assert_agrees_with_rtklib(result, *files[:2], files[2:], 20 * MM, **settings)


@pytest.mark.filterwarnings("error::FutureWarning")
def test_both_readers_give_one_solution(dutch):
    folder, antex, _ = dutch
    files = [folder / name for name in ("obs/zegv0010.21d", "obs/delf0010.21d", "nav/brdc0010.21n")]
    options = {
        "mobile": "ZEGV",
        "header_positions": True,
        "systems": "G",
        "end": "2021-01-01T00:20",
    }
    fast, host = (solve([*files, *antex], reader=r, **options) for r in ("fast", "georinex"))
    assert apart_m(fast, host) < 0.01 * MM
    assert fast.strf.warnings == host.strf.warnings


def test_an_sp3_file_of_another_day_does_not_displace_broadcast_orbits(
    data, europe, broadcast, brux
):
    result = solve([*europe, *broadcast, data / "europe/sp3/gbm18781.sp3"], mobile="BRUX", **HOURS)
    assert warned(result, "No SP3 file covers")
    assert apart_m(result, brux) < 0.01 * MM


def test_far_fiducials_with_few_common_satellites_keep_their_names_and_their_data(data):
    names = ["CEBR", "BRST", "ACRG", "BSHM", "BELE", "AGGO", "ABMF", "ALGO"]
    world = data / "world-2020"
    inputs = [world / "obs" / f"{name}*" for name in names]
    inputs += [world / "nav", world / "igs20P2131_wocov.snx"]
    result = solve(inputs, mobile="CEBR", systems="G", end="2020-10-29T01:00")
    assert sorted(result["station"].values) == sorted(names)
    assert not warned(result, "moved")
