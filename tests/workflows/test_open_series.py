"""Series from text files, and their velocities and comparisons. The data are simulated."""

import csv
import json

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.models.spherical import enu_axes
from strf_plugin.reporting.comparison_tables import render
from tests import made_series as made

pytestmark = pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")

DAYS = np.arange(0, 1200, 10)
MM = 1e-3


@pytest.fixture
def write(tmp_path):
    def write(text, name="demo.txt"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def stepped(seed=0):
    return made.motion(DAYS, seed) + np.outer(DAYS >= 600, [0.02, 0, 0])


def test_tenv3_gives_its_positions_and_covariance(write):
    enu = made.motion(DAYS)
    series = strf.open_series(write(made.tenv3(DAYS, enu)), frame="IGS14").strf.enu()
    np.testing.assert_allclose(series.position, made.ecef(enu), rtol=0, atol=0.02 * MM)
    np.testing.assert_allclose(series.correction, enu - enu[0], atol=0.02 * MM)
    np.testing.assert_allclose(series.sigma[0], made.SIGMA)
    axes = enu_axes(series.position[0].values)
    local = axes @ series.covariance[0].values @ axes.T / np.outer(made.SIGMA, made.SIGMA)
    np.testing.assert_allclose(local[[0, 0, 1], [1, 2, 2]], [0.1, 0.2, -0.3])
    assert (series.time[0], series.frame[0], series.mobile) == (made.START, "IGS14", "DEMO")
    np.testing.assert_allclose([series[k][0] for k in ("latitude", "longitude")], [45, 10])


def test_pbo_gives_its_positions_and_frame(write):
    enu = made.motion(DAYS)
    series = strf.open_series(write(made.pbo(DAYS, enu)))
    np.testing.assert_allclose(series.position, made.ecef(enu), rtol=0, atol=0.01 * MM)
    np.testing.assert_allclose(series.covariance[0, 0], [4e-6, 1e-6, 2.4e-6])
    assert (series.time[0], series.frame[0]) == (made.START, "ITRF2014")


@pytest.mark.parametrize("form", [made.tenv3, made.pbo])
def test_a_cut_record_is_left_out_with_a_warning(write, form):
    series = strf.open_series(write(form(DAYS[:20], made.motion(DAYS[:20]))[:-30]))
    assert series.sizes["time"] == 19
    assert [one["code"] for one in series.strf.findings] == ["file-damaged"]


def test_other_files_and_conflicting_positions_are_refused(write):
    with pytest.raises(strf.FormatError, match="no coordinate series"):
        strf.open_series(write("station,x,y,z\n"))
    days = DAYS[:3]
    paths = [write(made.pbo(days, made.motion(days, seed)), f"{seed}.pos") for seed in (0, 1)]
    with pytest.raises(strf.FormatError, match="two positions at 2020-01-01T12"):
        strf.open_series(paths)


@pytest.mark.parametrize("is_enu", [False, True])
def test_our_csv_of_several_mobiles_is_read_back(write, tmp_path, is_enu):
    write(made.tenv3(DAYS[:5], made.motion(DAYS[:5])), "a.tenv3")
    write(made.pbo(DAYS[2:9], made.motion(DAYS[2:9]), "TWIN"), "b.pos")
    series = strf.open_series(tmp_path)
    (series.strf.enu() if is_enu else series).strf.save(tmp_path / "both.csv")
    again = strf.open_series(tmp_path / "both.csv")
    for name in ("position", "correction", "sigma"):
        xr.testing.assert_allclose(again[name], series[name], rtol=0, atol=0.03 * MM)
    xr.testing.assert_equal(
        again[["antenna", "frame", "epoch"]], series[["antenna", "frame", "epoch"]]
    )


def test_unannounced_step_is_found_listed_and_saved(write, tmp_path):
    series = strf.open_series(write(made.tenv3(DAYS, stepped()))).strf.enu()
    motion = series.strf.velocity()
    assert (np.abs(motion.velocity - made.RATE) < 0.7 * MM).all()
    assert motion.step_cause.values.tolist() == ["detected"]
    assert motion.step_time[0] == made.START + np.timedelta64(600, "D")
    assert [one["code"] for one in motion.strf.findings] == ["step-detected"]
    assert series.strf.velocity(find_steps=False).velocity[0] > made.RATE[0] + 3 * MM
    for suffix in ("nc", "csv", "json"):
        motion.strf.save(tmp_path / f"motion.{suffix}")
    xr.testing.assert_equal(strf.open_result(tmp_path / "motion.nc"), motion)
    rate, step = csv.DictReader((tmp_path / "motion.csv").read_text().splitlines())
    assert float(rate["value_east"]) == motion.velocity[0]
    assert float(step["value_east"]) == pytest.approx(0.02, abs=MM)
    saved = json.loads((tmp_path / "motion.json").read_text())["stations"]["DEMO"]
    assert saved["steps"][0]["time"] == "2021-08-23T12:00:00"


def test_steps_come_from_a_discontinuity_list(write):
    series = strf.open_series(write(made.tenv3(DAYS, stepped())))
    listed = write(
        "+SOLUTION/DISCONTINUITY\n"
        " DEMO  A    1 P 00:000:00000 21:230:00000 P - EQ M6.1\n"
        " DEMO  A    2 P 21:230:00000 00:000:00000 P -\n"
        "-SOLUTION/DISCONTINUITY\n",
        "soln.snx",
    )
    assert series.strf.velocity(discontinuities=listed).step_cause.item() == "listed: EQ M6.1"
    with pytest.raises(strf.FormatError, match="no SOLUTION/DISCONTINUITY"):
        series.strf.velocity(discontinuities=write("nothing"))


def test_post_seismic_decay_is_fitted(write):
    enu = stepped() + np.outer(np.log1p((DAYS - 595).clip(0) / 30), [0, 0.015, 0])
    series = strf.open_series(write(made.tenv3(DAYS, enu)))
    motion = series.strf.velocity(decays={"2021-08-18T12:00": 30}).strf.enu()
    assert motion.step_cause.values.tolist() == ["earthquake"]
    np.testing.assert_allclose(motion.decay[0], [0, 0.015, 0], atol=1.5 * MM)
    assert (np.abs(motion.velocity - made.RATE) < 3 * motion.velocity_sigma).all()
    with pytest.raises(strf.UsageError, match="positive time constant"):
        series.strf.velocity(decays={"2021-08-18": 0})


@pytest.mark.slow
def test_several_mobiles_are_plotted_and_saved_each_with_its_own_steps(write, tmp_path):
    import matplotlib.pyplot as plt

    text = made.tenv3(DAYS, stepped()) + made.tenv3(DAYS[5:], made.motion(DAYS[5:]), "TWIN")
    series = strf.open_series(write(text))
    motion = series.strf.velocity()
    figure = series.strf.plot(motion)
    steps = [sum(line.get_label() == "step" for line in axes.lines) for axes in figure.axes]
    plt.close(figure)
    assert steps == [1, 1, 1, 0, 0, 0]
    assert [len(one["steps"]) for one in motion.strf.summary()["stations"].values()] == [1, 0]
    motion.strf.save(tmp_path / "motion.nc")
    series.sel(mobile="DEMO").strf.save(tmp_path / "page.html")
    assert "detected step" in (tmp_path / "page.html").read_text()


def catalogue(offset, rate):
    """It lies ``offset`` from the truth in the middle of the days, and drifts by ``rate``."""
    position = made.ecef(np.array(offset) - np.array(rate) * DAYS.mean() / 365.25)[0]
    velocity = enu_axes(position).T @ (made.RATE + rate)
    values = ",".join(map(str, [*position, *velocity]))
    return f"station,x,y,z,vx,vy,vz,epoch\nDEMO,{values},2020-01-01T12:00:00\n"


def test_series_is_compared_with_a_catalogue(write):
    series = write(made.pbo(DAYS, made.motion(DAYS)))
    found = strf.compare(series, write(catalogue([0.01, 0, -0.02], [0, 0.003, 0]), "list.csv"))
    local = found.strf.enu().isel(solution=0)
    np.testing.assert_allclose(local.difference, [-0.01, 0, 0.02], atol=0.5 * MM)
    np.testing.assert_allclose(local.rate_difference, [0, -0.003, 0], atol=0.5 * MM)
    np.testing.assert_allclose(local.scatter, made.SIGMA / 2, rtol=0.2)
    assert "rate, mm/yr" in render(found)


def test_two_series_are_compared_in_one_frame_at_their_common_times(write):
    ours = write(made.pbo(DAYS, made.motion(DAYS), frame="ITRF2014"), "ours.pos")
    same = write(made.tenv3(DAYS[20:], made.motion(DAYS)[20:] + np.array([0.005, 0, 0])), "same")
    older = write(made.pbo(DAYS, made.motion(DAYS), frame="ITRF2000"), "older.pos")
    found = strf.compare(ours, [same, older]).strf.enu()
    assert found.windows.values.tolist() == [100, 120]
    np.testing.assert_allclose(found.difference[0], [-0.005, 0, 0], atol=0.02 * MM)
    # From ITRF2014 to ITRF2000 the IERS gives (0.1, 0.1, -1.9) mm and 0.11 ppb a year.
    position = made.ecef([0, 0, 0])[0]
    drift = np.array([0.1, 0.1, -1.9]) * MM + 0.11e-9 * position
    np.testing.assert_allclose(found.rate_difference[1], enu_axes(position) @ drift, atol=0.05 * MM)
    with pytest.raises(strf.SolutionError, match="Nothing can be compared"):
        strf.compare(ours, write(made.pbo(DAYS + 3, made.motion(DAYS)), "later.pos"))


def test_a_name_in_lower_case_is_the_same_station(write):
    heading = "time,mobile,x,y,z,sigma_r,sigma_phi,sigma_lambda\n"
    rows = "2020-01-01,DEMO,6378137,0,0,1,1,1\n2020-01-02,demo,6378137,0,0,1,1,1\n"
    series = strf.open_series(write(heading + rows))
    assert (series.mobile.item(), series.sizes["time"]) == ("DEMO", 2)
