from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr

from strf_plugin.errors import Notes, UsageError
from strf_plugin.formats.observation import read_observations
from strf_plugin.formats.source import Source
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.simulation import EFFECTS, TRAITS, FigureOfEight, Scenario, Site, TrueSky, record
from strf_plugin.simulation.constellations import channel
from strf_plugin.workflows.simulate import simulate

MM = 1e-3
L1_M = SPEED_OF_LIGHT_M_S / frequency_hz("G", 1)
BASE, ROVER = Site("BASE", 48.1, 11.6, 520), Site("ROVR", 48.101, 11.602, 520)
QUIET = frozenset({"noise", "slips"})
PAIR = Scenario((BASE,), ROVER, hours=0.2, interval_s=1, systems="G", without=QUIET)
WALK = FigureOfEight(1.4, 0, 720)


@cache
def sky(systems):
    return TrueSky(replace(PAIR, systems=systems))


@cache
def observed(*traits, site=ROVER, **changes):
    scenario = replace(PAIR, traits=frozenset(traits), **changes)
    return record(scenario, sky(scenario.systems), site).observations


def added(*traits, **changes):
    """What the traits add to the observations."""
    return observed(*traits, **changes) - observed(**changes)


def bit(ds, value):
    return (ds.L1Clli.fillna(0).values.astype(int) & value) > 0


def correlation(values, lag):
    return float((values * values.shift(time=lag)).mean() / (values**2).mean())


def sine_of_elevation(**changes):
    recording = record(replace(PAIR, **changes), sky("G"), ROVER)
    rays, sine = recording.rays, xr.full_like(recording.observations.C1C, np.nan)
    column = np.unique(rays.satellite, return_inverse=True)[1]
    sine.values[rays.epoch, column] = rays.local_direction[:, 2]
    return sine


def test_the_tags_show_the_clock_and_step_while_the_code_runs_on():
    offsets_ms = []
    for site in (BASE, ROVER):
        ds, plain = observed("clock-steps", site=site), observed(site=site)
        tag_ms = (ds.time.values - plain.time.values) / np.timedelta64(1, "ms")
        assert set(abs(np.diff(tag_ms))) == {0, 1}
        assert ((tag_ms >= -16) & (tag_ms <= -2)).all()
        clock_ms = 1e3 * np.nanmean(ds.C1C.values - plain.C1C.values, axis=1) / SPEED_OF_LIGHT_M_S
        assert abs(clock_ms - tag_ms).max() < 0.9
        assert ((abs(np.diff(clock_ms)) > 0.9e-4) & (abs(np.diff(clock_ms)) < 1.1e-3)).all()
        offsets_ms.append(clock_ms.mean())
    assert abs(np.diff(offsets_ms)) > 1


def test_the_ranges_are_those_of_the_tag_less_the_clock():
    scenario = replace(PAIR, traits=frozenset({"clock-steps"}))
    ours, plain = record(scenario, sky("G"), ROVER), record(PAIR, sky("G"), ROVER)
    tag_s = (ours.observations.time.values - PAIR.time) / np.timedelta64(1, "s")
    later_s = (tag_s - ours.clock_s + plain.clock_s)[:, None]
    clock_m = SPEED_OF_LIGHT_M_S * (ours.clock_s - plain.clock_s)[:, None]
    code_m = plain.observations.C1C.values
    expected_m = code_m + clock_m + later_s * np.gradient(code_m, axis=0)
    assert np.nanmax(abs(ours.observations.C1C.values - expected_m)) < 0.1 * MM


def test_the_phase_is_half_a_cycle_off_only_under_its_flag():
    traits = ("half-cycles", "short-arcs")
    is_off = abs(added(*traits).L1C.values % 1 - 0.5) < 1e-3
    is_flagged = bit(observed(*traits), 2)
    assert not (is_off & ~is_flagged).any()
    assert 0.35 < is_off[is_flagged].mean() < 0.65
    begins = is_flagged[1:] & ~is_flagged[:-1] & observed().L1C.notnull().values[:-1]
    assert bit(observed(*traits), 1)[1:][begins].all()
    assert 3 < is_flagged.sum() / begins.sum() < 6
    assert bit(observed("half-cycles"), 2).any()


def test_weak_signals_are_low_or_faded_and_noisy_and_lose_lock():
    noisy = {"motion": WALK, "without": frozenset({"slips"})}
    ds, sine = observed("signal-strength", **noisy), sine_of_elevation(motion=WALK)
    error = ds - observed("signal-strength", motion=WALK)
    assert ds.S1C.where(sine > 0.8).median() > ds.S1C.where(sine < 0.3).median() + 8
    assert ds.S1C.where(sine > 0.8).min() < 35
    for name in ("C1C", "L1C"):
        weak, strong = (error[name].where(abs(ds.S1C - s) <= 1).std() for s in (35, 47))
        assert weak / strong == pytest.approx(4, rel=0.2)
    assert ds.L1C.where(ds.S1C < 27).count() == 0 < ds.C1C.where(ds.S1C < 27).count()
    returns = (ds.L1C.notnull() & (ds.S1C.shift(time=1) < 27)).values
    assert returns.any()
    assert bit(ds, 1)[returns].all()


def test_doppler_is_the_rate_at_which_the_phase_falls():
    ds = observed("doppler", "clock-steps", motion=FigureOfEight(20, 0, 720))
    step_s = ds.time.diff("time") / np.timedelta64(1, "s")
    misfit_hz = ds.L1C.diff("time") / step_s + (ds.D1C + ds.D1C.shift(time=1)) / 2
    assert abs(misfit_hz.mean()) < 0.05
    # The clock's white frequency noise is common to all satellites.
    assert abs(misfit_hz - misfit_hz.mean("sv")).max() < 0.03


def test_short_arcs_end_in_whole_slips_of_which_some_are_not_flagged():
    jumps = np.nan_to_num(added("short-arcs").L1C.diff("time").values)
    np.testing.assert_allclose(jumps, jumps.round(), atol=1e-6)
    slipped, is_flagged = abs(jumps) > 0.5, bit(observed("short-arcs"), 1)[1:]
    assert 70 < observed().L1C.count() / slipped.sum() < 140
    assert 0.02 < np.mean(~is_flagged[slipped]) < 0.25
    assert slipped[is_flagged].all()


@pytest.mark.slow
def test_some_satellites_have_one_band_and_the_same_ones_at_every_station():
    ds, base = (observed("mixed-bands", systems="GREC", site=site) for site in (ROVER, BASE))
    for system, name in {"G": "L2X", "E": "L7X", "C": "L7I"}.items():
        own = [sv for sv in ds.sv.values if sv[0] == system]
        has_second = ds[name].sel(sv=own).notnull().any("time")
        assert has_second.any()
        assert has_second.all() == (system == "E")
        assert has_second.equals(base[name].sel(sv=own).notnull().any("time"))
    ratio = ds.L1X.diff("time").sum() / ds.L7X.diff("time").sum()
    assert ratio == pytest.approx(1575.42 / 1207.14, rel=1e-4)


def test_phase_goes_missing_where_the_code_stays():
    ds = observed("missing-phase")
    assert ds.C1C.equals(observed().C1C)
    assert 0.01 < 1 - ds.L1C.count() / ds.C1C.count() < 0.06
    assert (ds.L1C.count("sv") == 0).any()


def test_only_the_base_is_irregular_and_its_lost_epochs_hide_no_flag():
    ds = observed("irregular-epochs", "half-cycles", site=BASE)
    gaps_s = np.diff(ds.time) / np.timedelta64(1, "s")
    assert gaps_s.min() == 1
    assert gaps_s.max() > 10
    assert gaps_s.mean() == pytest.approx(4, rel=0.2)
    slipped = abs((ds.L1C - observed(site=BASE).L1C).diff("time").values) > 0.1
    assert slipped.any()
    assert bit(ds, 1)[1:][slipped].all()
    assert observed("irregular-epochs").identical(observed())


def test_glonass_biases_are_linear_in_the_channel_and_go_with_the_make():
    def bias_m(*traits, site):
        ds = observed(*traits, systems="R", site=site)
        cycles = ds.L1C - observed(systems="R", site=replace(site, make=BASE.make)).L1C
        channels = np.array([channel(sv) for sv in ds.sv.values])
        wavelength_m = [SPEED_OF_LIGHT_M_S / frequency_hz("R", 1, k) for k in channels]
        return (cycles.mean("time").values * wavelength_m)[channels != 0] / channels[channels != 0]

    for site in (BASE, ROVER):
        assert bias_m("glonass-biases", site=site) == pytest.approx(-7 * MM, abs=1e-6)
    assert bias_m(site=replace(ROVER, make="SIMULATED B")) == pytest.approx(23 * MM, abs=1e-6)


def test_multipath_has_its_size_and_changes_faster_in_motion():
    resting, moving = added("multipath"), added("multipath", motion=WALK)
    middle = abs(sine_of_elevation() - 0.7) < 0.2
    assert L1_M * moving.L1C.where(middle).std() == pytest.approx(3 * MM, rel=0.2)
    assert moving.C1C.where(middle).std() == pytest.approx(0.7, rel=0.2)
    for name in ("C1C", "L1C"):
        assert correlation(resting[name], 3) == pytest.approx(np.exp(-3 / 60), abs=0.04)
        assert correlation(moving[name], 3) == pytest.approx(np.exp(-1), abs=0.1)


def test_a_stop_and_go_survey_has_phase_multipath_that_lingers_at_the_stops():
    ds = observed(marks=12, stop_s=30)
    error = ds - observed(marks=12, stop_s=30, without=QUIET | {"multipath"})
    assert abs(error.C1C).max() == 0
    middle = abs(sine_of_elevation() - 0.7) < 0.2
    assert L1_M * error.L1C.where(middle).std() == pytest.approx(1.5 * MM, rel=0.2)
    change = abs(error.L1C.diff("time"))
    assert change.where(ds.mark == "").mean() > 3 * change.where(ds.mark != "").mean()


def test_a_trait_can_be_left_out_or_given_to_one_site():
    assert observed(*TRAITS, without=QUIET | set(TRAITS)).identical(observed())
    site = replace(ROVER, traits=frozenset({"doppler"}))
    assert observed(site=site).identical(observed("doppler"))


@pytest.mark.slow
@pytest.mark.parametrize("marks", [0, 3])
def test_the_files_hold_what_was_recorded_under_empty_headers(tmp_path, marks):
    options = {"hours": 0.03, "interval": 1, "systems": "GREC", "marks": marks}
    made = simulate(tmp_path, stations=[BASE], mobile=ROVER, low_cost=True, **options)
    assert made.truth["traits"]["BASE"] == list(TRAITS)
    assert "   E07" in (tmp_path / "antennas.atx").read_text()
    true_sky = TrueSky(made.scenario)
    for site in (ROVER, BASE):
        ds = read_observations(Source(tmp_path / f"{site.name}_obs.rnx"), Notes())
        recorded = record(made.scenario, true_sky, site).observations
        np.testing.assert_array_equal(ds.time, recorded.time)
        assert ds.attrs["station"] == recorded.attrs["station"]
        for name in ("C2X", "L7X", "D1C", "S7I", "L1Clli"):
            np.testing.assert_allclose(ds[name], recorded[name].sel(sv=ds.sv), rtol=0, atol=6e-4)
    assert not any(ds.attrs.get(key) for key in ("marker_name", "position", "receiver"))
    assert (ds.antenna_type == "").all()
    assert (ds.antenna_height == 0).all()


def test_under_an_empty_header_the_true_position_is_the_phase_centre():
    quiet = {"without": frozenset(EFFECTS)}
    # The usual antenna is 0.1 m above its marker, and its phase centre 0.09 m above that.
    longer_m = added("empty-headers", **quiet).C1C - 0.19 * sine_of_elevation()
    assert abs(longer_m).max() < 11 * MM


def test_unknown_traits_and_makes_and_low_cost_links_are_refused(tmp_path):
    with pytest.raises(UsageError, match="half-cycles"):
        Scenario(traits=frozenset({"half"}))
    with pytest.raises(UsageError, match="half-cycles"):
        replace(BASE, traits=frozenset({"half"}))
    with pytest.raises(UsageError, match="SIMULATED B"):
        replace(BASE, make="other")
    with pytest.raises(UsageError, match="low-cost"):
        simulate(tmp_path, low_cost=True, links=True)
