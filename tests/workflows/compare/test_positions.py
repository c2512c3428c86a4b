import json

import numpy as np
import pymap3d
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.errors import Notes
from strf_plugin.formats.pos import write_pos
from strf_plugin.frame import transformations
from strf_plugin.workflows.compare.others import _read
from tests.saved.results import VERSION_1, command, quietly

MM = 1e-3
RESULT = strf.open_result(VERSION_1)
POSITION_M = RESULT["position"].values
VELOCITY_M_YR = np.array([-0.015, 0.018, 0.010])
TEN_YEARS_BEFORE = np.datetime64(RESULT.attrs["epoch"]) - np.timedelta64(315_576_000, "s")


def compare(*others, result=RESULT):
    return quietly(strf.compare, result, others)


def table(path, position_m, **columns):
    row = {"station": "ROVR", **dict(zip("xyz", position_m, strict=True)), **columns}
    path.write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
    return path


def shifted(east=0.0, north=0.0, up=0.0):
    place = (float(RESULT[name]) for name in ("latitude", "longitude", "height"))
    return np.array(pymap3d.enu2ecef(east, north, up, *place))


def series(path, positions_m, quality, sigma_m, **attrs):
    count = len(positions_m)
    covariance_m2 = np.broadcast_to(sigma_m, count)[:, None, None] ** 2 * np.eye(3)
    variables = {
        "position": (("time", "xyz"), np.array(positions_m)),
        "covariance": (("time", "xyz", "xyz2"), covariance_m2),
        "quality": ("time", quality),
    }
    write_pos(xr.Dataset(variables, {"time": RESULT["time"].values[:count]}, attrs), path)
    return path


def test_differences_are_the_result_minus_the_other_on_both_sets_of_axes(tmp_path):
    found = compare(table(tmp_path / "a.csv", shifted(1, 2, 10), sigma=0.01)).isel(solution=0)
    assert found["difference_enu"].values == pytest.approx([-1, -2, -10], abs=1e-6)
    lean = np.radians(0.1914)  # Geodetic minus geocentric latitude at 48 degrees.
    spherical = [-10 + 2 * lean, -2 - 10 * lean, -1]
    assert found["difference"].values == pytest.approx(spherical, abs=0.1 * MM)
    assert found["sigma"].values == pytest.approx(np.hypot(RESULT["sigma"].values, 0.01))
    assert all({"units", "long_name"} <= set(v.attrs) for v in found.variables.values())


def test_significance_follows_the_covariance_and_not_the_length(tmp_path):
    up, east = (table(tmp_path / f"{k}.csv", shifted(**{k: 0.02})) for k in ("up", "east"))
    assert compare(up, east)["significant"].values.tolist() == [False, True]


def test_all_that_we_write_compares_as_equal(tmp_path):
    paths = strf.report(RESULT, [tmp_path / f"a.{s}" for s in ("nc", "snx", "pos", "csv", "clk")])
    found = compare(*paths, RESULT, RESULT)
    assert found["solution"].values.tolist()[-3:] == ["a.csv", "Dataset", "Dataset (2)"]
    assert found["distance"].max() < 0.1 * MM
    assert set(found["stated_frame"].values) == {"ITRF2020"}
    assert found.sizes["pair"] == 5 * 3
    assert np.abs(found["clock_difference"]).max() < 1e-12
    assert not found.strf.warnings


def test_epochs_are_aligned_by_a_velocity_and_its_lack_is_told(tmp_path):
    old_m, velocity = (
        POSITION_M - 10 * VELOCITY_M_YR,
        dict(zip(("vx", "vy", "vz"), VELOCITY_M_YR, strict=True)),
    )
    moving = table(tmp_path / "moving.csv", old_m, epoch=TEN_YEARS_BEFORE, **velocity)
    still = table(tmp_path / "still.csv", old_m, epoch=TEN_YEARS_BEFORE)
    alone = compare(still)
    assert alone["distance"].item() == pytest.approx(10 * np.linalg.norm(VELOCITY_M_YR))
    assert not alone["aligned"].item()
    assert ["10.00 years" in w and "no velocity" in w for w in alone.strf.warnings] == [True]
    both = compare(still, moving)
    assert both["distance"].max() < 0.1 * MM
    assert "velocity in moving.csv" in both["treatment"].values[0]
    assert not both.strf.warnings


def test_a_velocity_on_a_plate_is_not_lent_to_the_itrf(tmp_path):
    given = {"epoch": TEN_YEARS_BEFORE, "vx": 0, "vy": 0, "vz": 0, "frame": "ETRF2000"}
    plate = table(tmp_path / "plate.csv", POSITION_M, **given)
    old = table(tmp_path / "old.csv", POSITION_M, epoch=TEN_YEARS_BEFORE, frame="IGS14")
    assert compare(plate, old)["aligned"].values.tolist() == [True, False]


def test_igs14_is_transformed_by_the_published_parameters_of_itrf2014(tmp_path):
    # ITRF2020 to ITRF2014 at 2015.0, from the IERS: translations, their rates, and the scale.
    shift_m = (np.array([-1.4, -0.9, 1.4]) + 9.29 * np.array([0.0, -0.1, 0.2])) * MM
    other_m = POSITION_M + shift_m - 0.42e-9 * POSITION_M
    found = compare(table(tmp_path / "a.csv", other_m, frame="IGS14"))
    assert found["distance"].item() < 0.02 * MM
    assert "ITRF2014 to ITRF2020" in found["treatment"].item()


def test_the_european_frame_has_drifted_by_about_90_cm():
    epoch = np.datetime64("2024-01-01")
    moved = transformations.transform(POSITION_M, "ETRF2000", "ITRF2020", epoch)
    assert np.linalg.norm(moved.position_m - POSITION_M) == pytest.approx(35 * 0.026, abs=0.06)
    assert transformations.transform(
        POSITION_M, transformations.family("ITRF97"), "ITRF2020", epoch
    ).operation


def test_an_igs_realisation_counts_as_its_itrf(tmp_path):
    found = compare(table(tmp_path / "a.csv", POSITION_M, frame="IGb20"))
    assert found["distance"].item() < 1e-6
    assert "both count as ITRF2020" in found["treatment"].item()


def test_a_family_is_taken_as_the_realisation_that_national_frames_follow(tmp_path):
    family, own = (
        table(tmp_path / f"{f}.csv", POSITION_M, frame=f) for f in ("ETRS89", "ETRF2000")
    )
    found = compare(family, own)
    assert found["distance"][0] == found["distance"][1] > 0.8
    assert "ETRS89 is taken as ETRF2000" in found["treatment"].values[0]


@pytest.mark.parametrize("frame", ["SIRGAS2000", "GDA2020", "my own"])
def test_no_rough_or_foreign_transformation_is_passed_off_as_real(tmp_path, frame):
    found = compare(table(tmp_path / "a.csv", POSITION_M, frame=frame))
    assert found["distance"].item() < 1e-6
    assert not found["aligned"].item()
    assert f"is in {frame} and the result in ITRF2020. It is not transformed" in found.warnings


@pytest.mark.parametrize("step", [1, -1])
def test_a_static_pos_file_counts_by_its_converged_end(tmp_path, step):
    positions_m, sigmas_m = (
        [shifted(up=up) for up in (2, 0.5, 0.01, 7)],
        np.array([1, 0.1, 0.01, 5]),
    )
    given = positions_m[::step], [2, 2, 1, 5][::step], sigmas_m[::step]
    found = compare(series(tmp_path / "a.pos", *given, mode="static"))
    assert found["distance"].item() == pytest.approx(0.01, abs=0.1 * MM)


def test_a_series_counts_by_the_mean_and_scatter_of_its_best_epochs(tmp_path):
    positions_m = [shifted(east=east) for east in (3, 0.1, 0.3, 0.1, 0.3)]
    path = series(tmp_path / "a.pos", positions_m, [2, 1, 1, 1, 1], 0.01, mode="kinematic")
    east = compare(path).sel(enu="east")
    assert east["difference_enu"].item() == pytest.approx(-0.2, abs=0.1 * MM)
    assert east["sigma_enu"].item() == pytest.approx(0.1, abs=MM)


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["fiducials.csv"], 1, "fiducials.csv does not hold ROVR"),
        (["MOST_obs.rnx"], 1, "add --standard"),
        (["fiducials.csv", "--rtklib"], 2, "--rtklib goes with --standard"),
        (["fiducials.csv", "--standard"], 2, "with its RINEX observations"),
        (["fiducials.csv", "-o", "a.snx"], 2, "suffix"),
    ],
)
def test_a_wrong_call_gives_one_message(sample, capsys, words, status, cause):
    found = command(capsys, "compare", VERSION_1, sample / words[0], *words[1:])
    assert found[:2] == (status, "")
    assert cause in found[2]


def test_file_names_and_frames_stay_text(tmp_path, capsys):
    path = table(tmp_path / "=1+\x1b[2J\n.csv", shifted(up=1), frame="@\x1b[31m")
    _, out, err = command(capsys, "compare", VERSION_1, path, "-o", tmp_path / "out.csv")
    assert "\x1b" not in out + err
    assert "-1000.0" in out
    _, row = (tmp_path / "out.csv").read_text().splitlines()
    assert row.startswith("'=1+")
    assert ",'@" in row
    (found,) = json.loads(command(capsys, "compare", VERSION_1, path, "--json")[1])["solutions"]
    assert found["difference_enu"]["up"] == pytest.approx(-1)
    assert found["significant"] is True


def test_every_real_solution_file_is_read_and_compared_with_a_station_of_its_own(data):
    paths = [
        path for kind in ("pos", "sinex", "crd") for path in (data / "formats" / kind).iterdir()
    ]
    assert len(paths) >= 18
    for path in paths:
        ((_, _, content),) = _read([path], Notes())
        if content.attrs.get("format") == "VEL":
            continue
        name = content["station"].values[-1] if "station" in content else "ROVR"
        ours = RESULT[["position", "apriori", "correction", "covariance"]].assign_attrs(mobile=name)
        ours["position"] = ("xyz", content["position"].values[-1])
        found = compare(path, result=ours)
        assert found["distance"].item() < (2 if "station" in content else 5e3), path
