from functools import cache

import numpy as np
import pytest

from strf_plugin.errors import Notes
from strf_plugin.formats.navigation import read_navigation
from strf_plugin.formats.source import Source
from strf_plugin.models.variations import Track
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.orbits.error_model import OrbitArcs
from strf_plugin.orbits.priors import AntennaOffset
from tests.orbits.truth import (
    DAYS,
    broadcast_and_final,
    compare_passes,
    fit_parameters,
    read_folder,
    rms,
    times,
)

CM = 0.01
MAS = np.radians(1 / 3.6e6)
WINDOW = times("2021-01-01T08:00", 8)
GPS = [f"G{number:02}" for number in range(1, 11)]
RADIUS_M = 26_560e3


@cache
def whole_day(folder):
    return compare_passes(*broadcast_and_final(folder), times(DAYS[folder.name], 23.8))


@pytest.fixture
def gps(data):
    (dataset,) = [d for d in read_folder(data / "netherlands/nav") if d.attrs["svtype"] == ["G"]]
    return dataset.sel(sv=GPS).copy(deep=True)


def fit(navigation, precise=(), time=WINDOW, sv=GPS, **options):
    notes = Notes()
    ephemerides = Ephemerides.build(navigation, precise, notes)
    needed = np.ones((len(time), len(sv)), bool)
    return OrbitArcs.fit(ephemerides, time, sv, needed, notes, **options), notes


def g01(orbits, time=WINDOW):
    return orbits.states(time, ["G01"]).position_m[:, 0]


def move_g01_ahead(gps, metres, first, last):
    gps["M0"].loc[{"sv": "G01", "time": slice(first, last)}] += metres / RADIUS_M


@pytest.mark.parametrize("folder", DAYS)
@pytest.mark.parametrize(
    ("first", "last"), [("G01", "G32"), ("R01", "R24"), ("E01", "E36"), ("C06", "C58")]
)
def test_final_orbits_lie_in_the_span_of_the_basis_under_a_fair_prior(data, folder, first, last):
    passes = [p for p in whole_day(data / folder)[1] if first <= p.sv <= last]
    broadcast, smoothed, left = (
        rms(np.concatenate([getattr(p, name) for p in passes]))
        for name in ("broadcast_m", "smoothed_m", "left_m")
    )
    assert smoothed < broadcast
    assert left < 2 * CM
    assert 0.6 < rms([p.parameters for p in passes]) < 1.3


def test_two_hours_need_no_more_than_a_centimetre_beyond_the_basis(data):
    _, passes = compare_passes(*broadcast_and_final(data / "europe"), times("2016-01-05T08:00", 2))
    assert len(passes) > 15
    assert rms(np.concatenate([p.left_m for p in passes])) < 1 * CM


def test_the_fit_finds_the_pole_of_the_igs_solution(data):
    lines = (data / "europe/igs16P18782.ssc").read_text("latin-1").split("+SOLUTION/ESTIMATE")[1]
    pole_mas = [
        float(next(line for line in lines.splitlines() if line[7:10] == name)[47:68])
        for name in ("XPO", "YPO")
    ]
    found_mas = np.array(whole_day(data / "europe")[0].polar_motion_rad) / MAS
    np.testing.assert_allclose(found_mas, pole_mas, atol=3)


def test_the_smoothed_orbit_has_no_jumps_and_keeps_the_clock(gps):
    arcs, notes = fit([gps])
    time = times("2021-01-01T08:00", 8, 10)
    smooth, raw = arcs.states(time, GPS), Ephemerides.build([gps], [], notes).states(time, GPS)
    assert arcs.dynamic.all()
    assert not notes.warnings
    assert (arcs.arc_satellite[smooth.record] == GPS).all()
    assert np.abs(np.diff(raw.position_m, 5, axis=0)).max() > 1
    assert np.abs(np.diff(smooth.position_m, 5, axis=0)).max() < 1 * CM
    assert np.abs(smooth.velocity_m_s - raw.velocity_m_s).max() < 2e-3
    np.testing.assert_array_equal(smooth.clock_s, raw.clock_s)


def test_an_orbit_200_m_ahead_is_still_in_the_span(gps):
    truth = g01(fit([gps])[0])
    move_g01_ahead(gps, 200, None, None)
    arcs, _ = fit([gps])
    design = arcs.basis(WINDOW, np.zeros(len(WINDOW), int)).reshape(3 * len(WINDOW), -1)
    error_m = (truth - g01(arcs)).ravel()
    assert rms(error_m) > 100
    assert rms(error_m - design @ np.linalg.lstsq(design, error_m)[0]) < 3 * CM


def test_a_bad_record_is_bridged_and_named(gps):
    clean, _ = fit([gps])
    move_g01_ahead(gps, 80, "2021-01-01T11:30", "2021-01-01T12:30")
    arcs, notes = fit([gps])
    assert arcs.n_arcs == clean.n_arcs
    assert np.abs(g01(arcs) - g01(clean)).max() < 0.3
    assert arcs.sigma_m[0] < 1
    assert len(notes.warnings) == 1
    assert "G01 jumps by 8" in notes.warnings[0]


def test_records_kilometres_off_are_left_out_though_they_agree_with_each_other(gps):
    clean, _ = fit([gps])
    move_g01_ahead(gps, 5000, "2021-01-01T11:30", "2021-01-01T14:30")
    arcs, notes = fit([gps])
    apart_m = np.abs(g01(arcs) - g01(clean))[:, 0]
    assert 40 < np.isnan(apart_m).sum() < 50
    assert np.nanmax(apart_m) < 1
    assert arcs.sigma_m.max() < 1
    assert "G01" in notes.warnings[0]


def test_a_lasting_jump_splits_the_arc_and_loosens_both_sides(gps):
    move_g01_ahead(gps, 100, "2021-01-01T11:30", None)
    arcs, notes = fit([gps])
    own = arcs.arc_satellite == "G01"
    assert own.sum() == 2
    assert (arcs.sigma_m[own] > 90).all()
    assert (arcs.sigma_m[~own] < 1.5).all()
    assert "G01" in notes.warnings[0]


def test_one_impossible_orbit_is_loosened_and_named_and_leaves_the_others_alone(gps):
    clean, _ = fit([gps])
    gps["Crs"].loc[{"sv": "G01"}] += 200
    arcs, notes = fit([gps])
    own = arcs.arc_satellite == "G01"
    assert (arcs.dynamic != own).all()
    assert (arcs.sigma_m[own] > 10).all()
    assert "G01" in notes.warnings[0]
    others = (each.states(WINDOW, GPS[1:]).position_m for each in (arcs, clean))
    assert np.abs(np.subtract(*others)).max() < 5 * CM


def test_orbits_without_dynamics_are_kept_record_by_record(gps):
    records = gps.sel(time=["2021-01-01T12:00"]).dropna("sv", how="all")
    for name in ("Crs", "Crc", "Cus", "Cuc", "DeltaN"):
        records[name][:] = 0.0
    time, sv = times("2021-01-01T10:00", 4), records.sv.values.tolist()
    arcs, notes = fit([records], time=time, sv=sv)
    assert arcs.n_arcs == len(sv)
    assert not arcs.dynamic.any()
    assert arcs.polar_motion_rad is None
    assert not notes.warnings
    assert "no dynamics" in notes.remarks[0]
    np.testing.assert_array_equal(
        g01(arcs, time), g01(Ephemerides.build([records], [], notes), time)
    )


def test_sp3_orbits_are_kept_and_their_prior_covers_another_centres(data):
    igs = Ephemerides.build([], read_folder(data / "europe/sp3-gps"), Notes())
    arcs, passes = compare_passes(
        igs, broadcast_and_final(data / "europe")[1], times("2016-01-05", 24)
    )
    assert not arcs.dynamic.any()
    assert all((p.smoothed_m == p.broadcast_m).all() for p in passes)
    # The prior also holds the error of the antenna offset, which the two orbits do not show.
    assert 0.3 < rms(np.concatenate([p.smoothed_m for p in passes])) / np.median(arcs.sigma_m) < 1


def test_an_unknown_antenna_offset_is_in_the_prior(data):
    precise = read_folder(data / "netherlands/sp3")
    arcs, _ = fit([], precise, offsets={"G01": AntennaOffset(0.0, 1.0)})
    states = arcs.states(WINDOW, ["G01"])
    track = Track(
        WINDOW[None], states.position_m.swapaxes(0, 1), states.velocity_m_s.swapaxes(0, 1)
    )
    offset_m = track.antenna_axes[0] @ [-1.5, 0.39]
    basis = arcs.basis(WINDOW, states.record[:, 0])
    parameters = fit_parameters(basis, offset_m)
    assert np.linalg.norm(parameters) < 2.2
    assert rms(offset_m - basis @ parameters) < 1 * CM
    assert (arcs.sigma_m[1:] < 5 * CM).all()


def test_predicted_sp3_orbits_are_looser(data):
    (final,) = read_folder(data / "netherlands/sp3")
    predicted = final.assign(orbit_predicted=~final["orbit_predicted"])
    assert (fit([], [predicted])[0].sigma_m > 2 * fit([], [final])[0].sigma_m).all()


def test_sigma_sets_the_size_of_the_basis(gps):
    arcs, _ = fit([gps], sigma_m=5.0)
    basis = arcs.basis(WINDOW, np.zeros(len(WINDOW), int))
    np.testing.assert_allclose(arcs.sigma_m, 5.0)
    assert np.sqrt(np.mean(np.sum(basis**2, axis=2))) == pytest.approx(5.0, rel=0.05)


def test_one_epoch_and_no_epochs_are_handled(gps):
    single, _ = fit([gps], time=WINDOW[:1])
    assert (single.states(WINDOW[:1], GPS).record == np.arange(len(GPS))).all()
    none, _ = fit([gps], time=times("2021-02-01", 1))
    assert none.n_arcs == 0
    assert (none.states(WINDOW, GPS).record == -1).all()
    assert none.basis(WINDOW[:0], np.zeros(0, int)).shape[:2] == (0, 3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(20))
def test_any_numbers_in_the_records_give_finite_arcs_or_none(data, seed):
    random = np.random.default_rng(seed)
    path = data / "formats/nav3/BRDM00DLR_S_20230730000_01D_MN.rnx"
    navigation = read_navigation(Source(path), Notes())
    for variable in navigation.data_vars.values():
        hit = random.random(variable.shape) < 0.03
        factors = [0, -1, 1.001, 2, 1e3, 1e30, np.nan]
        variable.values[hit] *= random.choice(factors, hit.sum())
    time, sv = times("2023-03-14", 3), sorted({name[:3] for name in navigation.sv.values})
    arcs, _ = fit([navigation], time=time, sv=sv)
    states = arcs.states(time, sv)
    at = np.nonzero(states.record >= 0)
    assert np.isfinite(states.position_m[at]).all()
    assert np.isfinite(arcs.basis(time[at[0]], states.record[at])).all()


def test_a_stated_accuracy_widens_the_prior_of_its_satellite(data):
    (final,) = read_folder(data / "netherlands/sp3")
    doubted = final.assign(accuracy=final["accuracy"].where(final.sv != "G01", 512.0))
    sigma_m = fit([], [doubted])[0].sigma_m
    assert sigma_m[0] == pytest.approx(0.512)
    assert (sigma_m[1:] < 5 * CM).all()


def test_an_sp3_file_of_broadcast_orbits_gets_their_prior(data):
    (final,) = read_folder(data / "netherlands/sp3")
    arcs, notes = fit([], [final.assign_attrs(orbit_type="BCT")])
    assert arcs.dynamic.all()
    assert (arcs.sigma_m > 0.4).all()
    assert any("BCT" in line for line in notes.remarks)


def test_beidou_3_is_told_by_its_records_whatever_its_number(data):
    records = read_navigation(Source(data / "formats/nav3/SEPT238A.23P"), Notes())
    old, new = (
        next(sv for sv in records.sv.values if first <= sv < "D") for first in ("C06", "C19")
    )
    renumbered = records.sel(sv=[old, new]).assign_coords(sv=["C11", "C12"])
    assert Ephemerides.build([renumbered], [], Notes()).beidou_3 & {"C11", "C12"} == {"C12"}


def test_the_passes_of_a_day_share_one_orbit(data):
    arcs, _ = whole_day(data / "netherlands")
    gps = [name for name in arcs.arc_satellite if name[0] == "G"]
    assert len(gps) == len(set(gps)) > 25
