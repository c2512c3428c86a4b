"""A mobile that moves has a position at every epoch, and none where the data give none."""

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.models.spherical import spherical_axes
from strf_plugin.simulation import FigureOfEight
from tests.integration.networks import MM, NEARBY, Net, cut, joined, relocked, solve, warned

FLIGHT = FigureOfEight(100.0, 3000.0, 3600.0)


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    return Net.build(folder, hours=1, interval_s=30, mobile_interval_s=5, motion=FLIGHT)


@pytest.fixture(scope="module")
def flown(flight):
    return flight.solve(kinematic=True)


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    motion = FigureOfEight(10.0, 20.0, 1200.0)
    changes = {"hours": 1 / 3, "interval_s": 5, "motion": motion}
    return Net.build(tmp_path_factory.mktemp("drive"), (NEARBY,), **changes)


def errors_m(result, net):
    """(epoch of the mobile, component)"""
    recording, step_s = net.recordings["ROVR"], net.scenario.interval_of(net.scenario.mobile)
    # The truth is of the instants at which the receiver's clock showed each epoch.
    velocity_m_s = np.gradient(recording.trajectory_m, step_s, axis=0)
    truth_m = recording.trajectory_m + recording.clock_s[:, None] * velocity_m_s
    return (result["trajectory"].values - truth_m) @ spherical_axes(net.truth).T


def rms_m(error_m):
    return np.sqrt(np.nanmean(np.sum(error_m**2, axis=1)))


def test_a_flight_is_solved_at_and_between_the_fiducials_epochs(flight, flown):
    error_m = errors_m(flown, flight)
    assert np.isfinite(error_m).all()
    assert rms_m(error_m) < 80 * MM
    sigma_m = flown["trajectory_sigma"].values
    assert 0.4 < np.sqrt(np.mean((error_m / sigma_m) ** 2)) < 1.6
    assert sigma_m[3::6].mean() > 1.05 * sigma_m[::6].mean()
    assert not flown.strf.warnings


def test_the_sigma_is_made_of_a_shared_part_and_each_epochs_own(flight, flown):
    own_m, shared_m = flown["trajectory_own_sigma"], flown["trajectory_shared_sigma"]
    ratio = np.hypot(own_m, shared_m) / flown["trajectory_sigma"]
    assert ratio.min() > 0.99
    assert ratio.median() < 1.02
    assert (shared_m > 1 * MM).all()
    steps = np.diff(errors_m(flown, flight), axis=0) / own_m.values[1:]
    assert 0.4 < np.sqrt(np.mean(steps**2) / 2) < 1.6


def test_the_zenith_delay_follows_the_height(flown):
    delay_m = flown["zenith_delay"].sel(station="ROVR")
    assert 0.65 < delay_m.max() - delay_m.min() < 0.9


def test_the_position_is_the_mean_and_the_result_reopens(flown, tmp_path):
    trajectory = flown["trajectory"]
    np.testing.assert_allclose(flown["position"], trajectory.mean("time"), rtol=0, atol=1e-6)
    np.testing.assert_allclose(np.diag(flown["covariance"]), trajectory.var("time"))
    assert flown.attrs["format_version"] == 2
    flown.to_netcdf(tmp_path / "flight.nc")
    reopened = strf.open_result(tmp_path / "flight.nc")
    np.testing.assert_array_equal(reopened["trajectory"], trajectory)


def test_a_static_solution_names_the_option(flight):
    with pytest.raises(strf.StrfError, match="--kinematic"):
        flight.solve()


@pytest.mark.parametrize("cycles", [(1, 1), (9, 7), (1, 0)])
def test_a_slip_in_flight_ends_one_arc_only(flight, flown, cycles):
    rover = flight["ROVR"]
    column = int(rover["C1C"].isel(time=303).argmin("sv"))
    for name, slipped in zip(("L1C", "L2W"), cycles, strict=True):
        rover[name].values[303:, column] += slipped
    result = flight.solve(ROVR=rover, kinematic=True)
    assert (result["cycle_slips"] - flown["cycle_slips"]).sel(station="ROVR") == 1
    assert rms_m(errors_m(result, flight)) < 100 * MM


def test_a_long_gap_of_the_fiducials_is_not_bridged(flight):
    names = [site.name for site in flight.scenario.fiducials]
    gapped = {name: joined(cut(flight[name], 0, 50), cut(flight[name], 54)) for name in names}
    result = flight.solve(kinematic=True, **gapped)
    lost = np.flatnonzero(np.isnan(errors_m(result, flight)[:, 0]))
    np.testing.assert_array_equal(lost, np.arange(49 * 6 + 1, 54 * 6))
    assert warned(result, "no position at 29 of its 720 epochs")


def test_three_satellites_give_no_position(drive):
    rover = drive["ROVR"]
    hidden = np.argsort(rover["C1C"].values[100])[3:]
    for name in rover.data_vars:
        rover[name].values[100:104, hidden] = np.nan
    result = drive.solve(ROVR=rover, kinematic=True)
    lost = result["trajectory_sigma"].isnull().all("component")
    np.testing.assert_array_equal(np.flatnonzero(lost), np.arange(100, 104))
    assert not result["trajectory_fixed"][lost].any()
    assert rms_m(errors_m(result, drive)) < 30 * MM


@pytest.mark.parametrize("ambiguities", ["auto", "float"])
def test_epochs_are_fixed_only_with_integers(drive, ambiguities):
    result = drive.solve(kinematic=True, ambiguities=ambiguities)
    assert (result["trajectory_fixed"] == (ambiguities == "auto")).all()
    assert rms_m(errors_m(result, drive)) < (20 if ambiguities == "auto" else 300) * MM


def test_arcs_between_two_sampled_epochs_get_their_ambiguities(drive):
    rover = drive["ROVR"]
    rover = joined(cut(rover, 0, 62), relocked(cut(rover, 62, 110)), cut(rover, 110))
    result = drive.solve(ROVR=rover, kinematic=True, interval=300)
    error_m = errors_m(result, drive)
    assert np.isfinite(error_m).all()
    assert (np.abs(error_m) < 5 * result["trajectory_sigma"].values).all()


def test_a_turning_antenna_changes_nothing(drive):
    rover = drive["ROVR"]
    turns = np.cumsum(np.random.default_rng(0).uniform(-0.4, 0.45, rover.sizes["time"]))[:, None]
    turned = rover.assign(L1C=rover["L1C"] + turns, L2W=rover["L2W"] + turns)
    result = drive.solve(ROVR=turned, kinematic=True)
    assert result["cycle_slips"].sel(station="ROVR") == 0
    assert rms_m(errors_m(result, drive)) < 20 * MM


def test_a_wild_phase_hardly_moves_its_epoch(flight):
    rover = flight["ROVR"]
    rover["L1C"].values[303, int(rover["C1C"].isel(time=303).argmin("sv"))] += 3.3
    result = flight.solve(ROVR=rover, kinematic=True)
    assert np.linalg.norm(errors_m(result, flight)[303]) < 200 * MM


def test_files_that_are_flagged_as_moving_and_begin_far_apart_are_used(flight):
    rover = flight["ROVR"].assign_attrs(has_static_epochs=1)
    rover = rover.assign_coords(moving=("time", np.ones(rover.sizes["time"], bool)))
    later = cut(rover, 360).assign_attrs(position=list(flight.truth + np.array([0, 50e3, 0])))
    result = flight.solve(ROVR=[cut(rover, 0, 360), later], kinematic=True)
    assert np.isfinite(errors_m(result, flight)).all()


def test_the_car_is_fixed_throughout(data):
    assert solve(data / "car", kinematic=True)["trajectory_fixed"].sum() > 340
