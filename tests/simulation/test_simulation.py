import json
import subprocess
import warnings
from dataclasses import replace

import georinex
import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from strf_plugin.cli.simulate import simulate as simulate_command
from strf_plugin.errors import Notes, StrfWarning, UsageError
from strf_plugin.formats.navigation import read_navigation
from strf_plugin.formats.observation import read_observations
from strf_plugin.formats.source import Source
from strf_plugin.models.broadcast import relativistic_clock_s
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.forces import shadow_clearance_m
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.simulation import (
    EFFECTS,
    MOST,
    Scenario,
    Site,
    TrueSky,
    record,
    scattered_sites,
)
from strf_plugin.simulation.broadcast import navigation_dataset
from strf_plugin.workflows.compare.rtklib import solve_baseline
from strf_plugin.workflows.simulate import simulate

MM, NS = 1e-3, 1e-9
SHORT = {"stations": ["ASHK"], "hours": 0.1, "systems": "G"}


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("default"), sp3=True)


@pytest.fixture(scope="module")
def four_systems():
    scenario = Scenario(start=np.datetime64("2022-12-31T22:30"), hours=3, systems="GREC")
    return scenario, TrueSky(scenario)


def rnx2rtkp(program, simulation, tmp_path, options, *orbits):
    """The last position and the last clock of the mobile alone."""
    antex = simulation.folder / "antennas.atx"
    options += " out-solformat=xyz out-outstat=state pos1-elmask=10 ant1-anttype=*"
    lines = [*options.split(), f"file-satantfile={antex}", f"file-rcvantfile={antex}", ""]
    (tmp_path / "options").write_text("\n".join(lines))
    inputs = [simulation.folder / name for name in ("MOST_obs.rnx", "broadcast_nav.rnx", *orbits)]
    command = [program("rnx2rtkp"), "-k", "options", "-o", "out", *inputs]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    states = (tmp_path / "out.stat").read_text().splitlines()
    clock_ns = [line for line in states if line.startswith("$CLK")][-1].split(",")[5]
    return np.loadtxt(tmp_path / "out", comments="%", usecols=(2, 3, 4)), float(clock_ns) * NS


def test_the_sample_is_small_marked_and_states_its_truth(sample):
    files = list(sample.iterdir())
    assert sum(path.stat().st_size for path in files) < 3e6
    assert all("simulated" in path.read_text()[:500].lower() for path in files)
    position = json.loads((sample / "truth.json").read_text())["position"]
    assert " ".join(f"{value:.4f}" for value in position) in (sample / "README.md").read_text()
    assert "MOST" not in (sample / "fiducials.csv").read_text()


def test_the_sample_is_what_the_defaults_give(sample, default):
    for name in ("fiducials.csv", "antennas.atx"):
        assert (sample / name).read_text() == (default.folder / name).read_text()
    kept, fresh = (
        read_observations(Source(folder / "MOST_obs.rnx"), Notes())
        for folder in (sample, default.folder)
    )
    # How the integrator steps across the edge of the Earth's shadow depends on the processor's
    # rounding, and moves an eclipsing satellite by up to 25 mm.
    sky = TrueSky(default.scenario)
    clearance_m = shadow_clearance_m(sky.state[0], sky.sun_m[:, None]).min(axis=0)
    sunlit = np.isin(kept.sv, sky.sv[clearance_m > 1e6])
    assert sunlit.mean() > 0.8
    for chosen, slack in ((sunlit, 1), (~sunlit, 25)):
        old, new = kept.isel(sv=chosen), fresh.isel(sv=chosen)
        np.testing.assert_allclose(old.C1C, new.C1C, rtol=0, atol=slack * 2 * MM)
        np.testing.assert_allclose(old.L2P, new.L2P, rtol=0, atol=slack * 0.01)


def test_georinex_loads_the_sample(sample):
    start = np.datetime64("2024-04-15T00:00").item()
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        observed = georinex.load(sample / "MOST_obs.rnx", tlim=(start, start.replace(minute=3)))
        broadcast = georinex.load(sample / "broadcast_nav.rnx", tlim=(start, start), use={"G"})
    ours = read_observations(Source(sample / "MOST_obs.rnx"), Notes())
    assert observed.sizes["time"] == 4
    np.testing.assert_array_equal(observed.L1C, ours.L1C.sel(observed.coords))
    records = read_navigation(Source(sample / "broadcast_nav.rnx"), Notes())
    assert broadcast.M0.count() == 30
    np.testing.assert_array_equal(broadcast.M0, records.M0.sel(broadcast.coords))


def test_rtklib_finds_the_truth_of_the_sample_within_its_orbit_errors(sample, program):
    program("rnx2rtkp")
    truth, notes = json.loads((sample / "truth.json").read_text()), Notes()
    base_m = np.array(truth["stations"]["ASHK"]["position"])
    rover, base, orbits, antex = (
        [Source(sample / name)]
        for name in ("MOST_obs.rnx", "ASHK_obs.rnx", "broadcast_nav.rnx", "antennas.atx")
    )
    solution = solve_baseline(rover, base, base_m, orbits, notes, antex=antex, interval_s=60)
    # A baseline errs by about the orbit error times its share of the satellites' height.
    allowed_m = truth["orbit_error"] * np.linalg.norm(base_m - truth["position"]) / 20e6
    assert np.linalg.norm(solution.position_m - truth["position"]) < allowed_m
    assert not notes.warnings


def test_rtklib_finds_position_and_clock_from_the_true_orbits_alone(default, program, tmp_path):
    """Precise point positioning differences nothing away, so it checks every term and sign."""
    options = (
        "pos1-posmode=ppp-static pos1-navsys=1 pos1-sateph=precise pos1-ionoopt=dual-freq "
        "pos1-tropopt=est-ztdgrad pos1-tidecorr=on pos1-posopt1=on pos1-posopt2=on "
        "pos1-posopt3=on pos2-armode=off pos2-slipthres=0.15"
    )
    position_m, clock_s = rnx2rtkp(program, default, tmp_path, options, "true_orbits.sp3")
    assert np.linalg.norm(position_m[-1] - default.truth["position"]) < 5 * MM
    assert abs(clock_s - default.truth["stations"]["MOST"]["clock"][-1]) < 0.2 * NS


def test_rtklib_takes_each_system_s_messages_and_group_delays(program, tmp_path):
    simulation = simulate(
        tmp_path / "network",
        stations=[],
        mobile=replace(MOST, antenna_delta_m=(0, 0, 0)),
        start="2022-12-31T23:30",
        hours=1,
        interval=300,
        systems="GREC",
        single_frequency=True,
        orbit_error=0,
        without=["noise", "ionosphere", "weather"],
    )
    assert "L2W" not in read_observations(Source(simulation.files[0]), Notes())
    # Group delays are 1.5 m each. What remains is RTKLIB's crude troposphere, and for GLONASS (4)
    # the receiver's delay by channel.
    for bit, allowed_m in {1: 1.0, 4: 3.0, 8: 1.0, 32: 1.0}.items():
        options = f"pos1-posmode=single pos1-navsys={bit} pos1-ionoopt=off pos1-tropopt=saas"
        position_m, _ = rnx2rtkp(program, simulation, tmp_path, options)
        error_m = np.linalg.norm(position_m - simulation.truth["position"], axis=1)
        assert len(error_m) == 12
        assert np.median(error_m) < allowed_m, bit


@pytest.mark.parametrize("size_m", [0.0, 3.0])
def test_broadcast_orbits_and_clocks_err_as_much_as_was_asked(four_systems, size_m):
    scenario, sky, notes = *four_systems, Notes()
    navigation = navigation_dataset(replace(scenario, orbit_error_m=size_m), sky)
    states = Ephemerides.build([navigation], [], notes).states(scenario.time, sky.sv.tolist())
    position, velocity, _ = sky.state
    antenna = position * (1 - 1 / np.linalg.norm(position, axis=-1, keepdims=True))
    error_m = np.linalg.norm(states.position_m - antenna, axis=-1)
    clock_s = (
        states.clock_s - sky.clock(scenario.seconds) - relativistic_clock_s(position, velocity)
    )
    assert notes == Notes()
    for system, share in {"G": 1.0, "R": 2.0, "E": 0.3, "C": 0.6}.items():
        own = sky.columns(system)
        rms_m = np.sqrt(np.mean(error_m[:, own] ** 2))
        assert rms_m == pytest.approx(share * size_m, rel=0.25, abs=0.25), system
        clock_m = SPEED_OF_LIGHT_M_S * np.sqrt(np.mean(clock_s[:, own] ** 2))
        assert clock_m == pytest.approx(0.3 * share * size_m, rel=0.4, abs=0.05), system


def test_the_wide_lane_shows_the_recorded_whole_cycles_and_slips(four_systems):
    scenario, sky = four_systems
    scenario = replace(scenario, without=frozenset({"noise", "biases"}))
    recording = record(scenario, sky, MOST)
    rays, gps = recording.rays, sky.columns("G")[recording.rays.satellite]
    grid = recording.observations.reindex(sv=sky.sv)
    c1, l1, c2, l2 = (
        grid[code].values[rays.epoch, rays.satellite][gps] for code in ("C1C", "L1C", "C2W", "L2W")
    )
    f1, f2 = frequency_hz("G", 1), frequency_hz("G", 2)
    wide_lane = l1 - l2 - (f1 * c1 + f2 * c2) / (f1 + f2) * (f1 - f2) / SPEED_OF_LIGHT_M_S
    # What is left is the difference between the antenna's two phase centres.
    np.testing.assert_allclose(wide_lane, recording.ambiguity[gps] @ [1, -1], atol=0.2)
    assert 0.5 < np.min(c2 - c1) < np.max(c2 - c1) < 15

    steps = np.diff(recording.ambiguity, axis=0).all(axis=1) & (np.diff(rays.arc) == 0)
    np.testing.assert_array_equal(steps, recording.slipped[1:])
    assert 0 < grid.L1Clli.count() + grid.L2Illi.count() < recording.slipped.sum()


def test_leaving_out_one_effect_changes_nothing_else(four_systems):
    scenario, sky = four_systems
    noisy, clean = (
        record(replace(scenario, without=frozenset(without)), sky, MOST).observations
        for without in ([], ["noise"])
    )
    assert 0.2 < (noisy.C1C - clean.C1C).std() < 1
    assert 1 * MM < (noisy.L1C - clean.L1C).std() * 0.19 < 7 * MM


def test_without_effects_there_are_no_clocks_slips_or_weather(tmp_path):
    truth = simulate(tmp_path, **SHORT, without=EFFECTS).truth["stations"]["MOST"]
    assert not np.any(truth["clock"])
    assert not truth["slips"]
    assert np.ptp(truth["zenith_delay"]) == 0


def test_a_seed_gives_the_same_files_and_another_station_leaves_the_rest(tmp_path):
    def files(name, **options):
        made = simulate(tmp_path / name, **SHORT | options)
        return {path.name: path.read_bytes() for path in made.files}

    first = files("first", seed=5)
    assert files("first", seed=5) == first
    assert files("other", seed=6)["MOST_obs.rnx"] != first["MOST_obs.rnx"]
    more = files("more", seed=5, stations=scattered_sites(2))
    assert more["MOST_obs.rnx"] == first["MOST_obs.rnx"]


def test_a_site_moves_with_its_velocity():
    site = replace(MOST, velocity_m_yr=(0.01, -0.02, 0.03))
    moved_m = site.position_m(np.datetime64("2026-01-01")) - MOST.position_m(Scenario.start)
    np.testing.assert_allclose(moved_m, [0.02, -0.04, 0.06], atol=0.1 * MM)


def test_files_that_are_not_simulated_are_never_overwritten(tmp_path):
    (tmp_path / "fiducials.csv").write_text("mine")
    with pytest.raises(UsageError, match=r"fiducials\.csv exists and is not simulated"):
        simulate(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_files_left_from_an_earlier_simulation_are_named(tmp_path):
    simulate(tmp_path, **SHORT, sp3=True)
    with pytest.warns(StrfWarning, match=r"ASHK_obs\.rnx, true_orbits\.sp3"):
        simulate(tmp_path, **SHORT | {"stations": ["BANG"]})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stations": ["ABCD,10"]}, "NAME,LATITUDE"),
        ({"stations": ["../A,10,10"]}, "capital letters"),
        ({"mobile": "ABCD,100,10"}, "latitude"),
        ({"mobile": Site("ASHK", 0, 0)}, "name of its own"),
        ({"start": "15/04/2024"}, "ISO 8601"),
        ({"start": "2100-01-01"}, "1981 to 2079"),
        ({"hours": float("nan")}, "hours"),
        ({"interval": 0}, "interval"),
        ({"hours": 48, "interval": 1}, "86400 epochs"),
        ({"systems": "GX"}, "GREC"),
        ({"orbit_error": -1}, "orbit error"),
        ({"without": ["tides"]}, "weather"),
        ({"seed": -1}, "seed"),
    ],
)
def test_senseless_options_are_refused_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(UsageError, match=cause):
        simulate(tmp_path / "network", **options)
    assert not (tmp_path / "network").exists()


def test_the_command_passes_its_options_on_and_prints_the_truth(tmp_path):
    app = typer.Typer()
    app.command()(simulate_command)
    options = "--station base,-33.9,18.4 --mobile ROVR,0,0,10 --hours 0.1 --systems e --sp3"
    result = CliRunner().invoke(app, [str(tmp_path), *options.split(), "--without", "noise"])
    assert "ROVR (ECEF, m): 6378147.0000 0.0000 0.0000" in result.output
    assert {"BASE_obs.rnx", "true_orbits.sp3"} < {path.name for path in tmp_path.iterdir()}
    assert json.loads((tmp_path / "truth.json").read_text())["without"] == ["noise"]
