"""strf.qc on real files into which faults are put, and on simulated receivers."""

import json

import numpy as np
import pytest
import xarray as xr

import strf_plugin as strf
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.results.kinds import ResultKind, kind_of

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::strf_plugin.StrfWarning")]

ORBITS = "europe/sp3/gbm18782.sp3"
HOUR = "formats/obs3/BRUX00BEL_R_20183101900_01H_30S_MO.rnx"


@pytest.fixture(scope="module")
def brux(data):
    """Two hours of GPS and GLONASS."""
    day = xr.open_dataset(data / "europe/obs/brux0050.16o.Z", engine="strf")
    return day.isel(time=slice(240), sv=np.isin(day["sv"].values.astype("U1"), ["G", "R"])).load()


@pytest.fixture
def gps(brux):
    """A copy to put faults in, of the satellites that are there throughout."""
    own = brux[["C1C", "L1C", "L1Clli", "C2W", "L2W"]]
    return own.isel(sv=own["L2W"].notnull().all("time").values).copy(deep=True)


def slips(quality):
    return list(zip(quality["slip_sv"].values, quality["slip_time"].values, strict=True))


def codes(quality):
    return {one["code"] for one in quality.strf.findings}


def test_a_sound_day_is_good_and_has_the_multipath_that_gnssmultipath_finds(data):
    quality = strf.qc([data / "europe/obs/brux0050.16o.Z", data / ORBITS])
    assert kind_of(quality) is ResultKind.QUALITY
    one = quality.sel(station="BRUX")
    assert (one["verdict"], one["reasons"], one["completeness"]) == ("good", "", 1)
    theirs_m = {"G C1C": 0.199, "G C2W": 0.210, "R C1C": 0.402, "E C5Q": 0.181}
    np.testing.assert_allclose(one["multipath"].sel(signal=[*theirs_m]), [*theirs_m.values()], 0.06)
    assert one["header_distance"] < 3
    assert one["tracked_fraction"] > 0.97
    low_m, high_m = one["multipath_by_elevation"].sel(signal="G C1C", elevation_bin=[12.5, 72.5])
    assert low_m > 2 * high_m


@pytest.mark.parametrize("cycles", [(1, 0), (0, 1), (1, 1), (9, 7), (77, 60)])
def test_a_slip_is_found_at_its_epoch_and_on_its_band(gps, cycles):
    for name, step in zip(("L1C", "L2W"), cycles, strict=True):
        gps[name].values[100:, 0] += step
    quality = gps.strf.qc()
    assert slips(quality) == [(gps["sv"].values[0], gps["time"].values[100])]
    assert quality["signal_slips"].values[0].tolist() == [int(step > 0) for step in cycles]
    assert quality["multipath"].max() < 0.25


def test_a_flag_is_a_slip_but_a_return_after_a_gap_is_none(gps):
    gps["L1Clli"].values[50, 0] = gps["L1Clli"].values[103, 1] = 1
    gps["L1C"].values[100:103, 1] = np.nan
    one = gps.strf.qc().isel(station=0)
    assert (one["flagged_slips"], one["unflagged_slips"]) == (1, 0)


@pytest.mark.parametrize("kinds", ["C", "L", "CL"])
def test_a_clock_jump_is_found_and_is_neither_slip_nor_multipath(gps, kinds):
    before = gps.strf.qc()
    for name in (name for name in ("C1C", "C2W", "L1C", "L2W") if name[0] in kinds):
        per_second = 299_792_458 if name[0] == "C" else frequency_hz("G", int(name[1]))
        gps[name].values[77:] += 1e-3 * per_second
    quality = gps.strf.qc()
    assert [*quality["clock_jump_time"].values] == [gps["time"].values[77]]
    assert (quality["clock_jump_size"].item(), quality["slips"].item()) == (1e-3, 0)
    np.testing.assert_allclose(quality["multipath"], before["multipath"], 1e-3)


def test_files_are_joined_and_the_gap_between_them_is_found(gps):
    quality = strf.qc([gps.isel(time=slice(100)), gps.isel(time=slice(160, None))])
    assert (quality["completeness"].item(), quality["verdict"].item()) == (0.75, "fair")
    assert [quality["gap_start"], quality["gap_end"]] == [*gps["time"].values[[99, 160]]]


def test_roti_is_the_scatter_of_the_rate_of_tec(gps):
    tec = np.random.default_rng(0).normal(0, 0.15, gps["L1C"].shape).cumsum(axis=0)
    for name in ("L1C", "L2W"):
        gps[name].values[:] -= 40.3e16 * tec / frequency_hz("G", int(name[1])) / 299_792_458
    assert gps.strf.qc()["sv_roti"].mean() == pytest.approx(0.3, rel=0.15)


def test_glonass_needs_no_channels_in_the_header(brux):
    told, untold = (
        one.strf.qc(systems="R") for one in (brux, brux.assign_attrs(glonass_channels=""))
    )
    np.testing.assert_allclose(untold["multipath"], told["multipath"], 0.03)


def test_one_band_has_multipath_about_the_trend_of_the_ionosphere(gps):
    one, two = (own.strf.qc().sel(signal="G C1C") for own in (gps[["C1C", "L1C"]], gps))
    assert (one["second_phase"], two["second_phase"]) == ("", "L2W")
    assert one["multipath"].item() == pytest.approx(two["multipath"].item(), rel=0.25)


@pytest.mark.parametrize(
    ("cut", "reason"),
    [
        (lambda ds: ds.isel(time=0), "only one epoch"),
        (lambda ds: ds[["C1C", "C2W"]], "no carrier phase"),
        (lambda ds: ds[["L1C", "L2W"]], "no code"),
        (lambda ds: ds.isel(sv=[0]), "satellites is 1"),
    ],
)
@pytest.mark.parametrize("orbits", [[], [ORBITS]])
def test_too_little_data_is_poor_for_that_reason(data, gps, cut, reason, orbits):
    quality = cut(gps).strf.qc([data / one for one in orbits])
    assert quality["verdict"] == "poor"
    assert reason in quality["reasons"].item()


def test_a_wrong_position_and_an_uncalibrated_antenna_are_reasons(data, brux):
    wrong = brux.assign_attrs(position=np.add(brux.attrs["position"], [500, 0, 0]))
    wrong = wrong.assign_coords(antenna_type=("time", ["NOSUCH          NONE"] * 240))
    quality = wrong.strf.qc([data / ORBITS, data / "models/igs05.atx"])
    assert {"header-position-wrong", "antenna-uncalibrated"} <= codes(quality)
    assert quality["header_distance"].item() == pytest.approx(500, abs=5)
    assert (quality["verdict"], len(quality["reasons"].item().splitlines())) == ("fair", 2)


def test_orbits_of_another_day_are_not_used(data):
    quality = strf.qc([data / HOUR, data / ORBITS])
    assert "elevation" not in quality
    assert "orbit-missing" in codes(quality)


def test_a_header_that_is_unlike_its_data_is_reported(data, tmp_path):
    text = (data / HOUR).read_text().replace("    30.000 ", "    15.000 ", 1)
    text = text.replace("    19     0    0.0000000", "    18     0    0.0000000", 1)
    kept = [one for one in text.splitlines(True) if not (one[0] == "E" and one[1:3].isdigit())]
    (path := tmp_path / "brux.rnx").write_text("".join(kept))
    remarks = strf.qc(path).attrs["remarks"]
    for said in ("interval of 15 s", "TIME OF FIRST OBS", "announces E C1C"):
        assert said in remarks


def test_a_bad_file_is_a_row_with_its_cause(data, tmp_path):
    text = (data / "formats/obs2/07590920.05o").read_text()
    bad = {"none.obs": "", "half.obs": text[:600], "head.obs": text[: text.index("END OF H") + 14]}
    for name, content in bad.items():
        (tmp_path / name).write_text(content)
    quality = strf.qc([data / HOUR, *(tmp_path / name for name in bad)])
    verdicts = quality["verdict"].to_series().to_dict()
    assert verdicts == {"BRUX": "good"} | dict.fromkeys(["0759", "HALF", "NONE"], "unreadable")
    assert "END OF HEADER" in quality["error"].sel(station="HALF").item()
    with pytest.raises(strf.StrfError, match="missing"):
        strf.qc(tmp_path / "missing.obs")


def test_a_car_moves_and_its_turns_are_no_ionosphere(data):
    quality = strf.qc(data / "car")
    assert quality["moves"].values.tolist() == [False, True]
    assert quality["verdict"].sel(station="3034") == "good"
    assert quality["roti"].max() < 0.35
    assert "header-position-wrong" not in codes(quality)


@pytest.mark.parametrize(
    "motion",
    [
        {"speed": 15, "hours": 0.1, "mobile_interval": 1},
        {"speed": 15, "hours": 0.02, "mobile_interval": 0.1, "single_frequency": True},
        {"marks": 3, "stop": 60, "hours": 0.2, "mobile_interval": 1},
    ],
)
def test_motion_makes_no_slips(tmp_path, motion):
    strf.simulate(tmp_path, stations=["BASE,30.01,70"], systems="GE", without=["slips"], **motion)
    quality = strf.qc(tmp_path)
    assert not quality["slips"].any()
    assert motion["mobile_interval"] in quality["interval"]
    assert "header-position-wrong" not in codes(quality)


def test_many_epochs_are_binned_and_the_slips_stay_exact(gps, monkeypatch):
    monkeypatch.setattr("strf_plugin.workflows.qc.TIME_CELLS", 30)
    gps["L1C"].values[105:, 0] += 1
    quality = gps.strf.qc()
    assert quality.sizes["time"] == 24
    assert np.argwhere(quality["slip"].values).tolist() == [[0, 10, 0]]
    assert quality["slip_time"] == gps["time"].values[105]


def test_navigation_that_cannot_be_fetched_is_a_warning(gps):
    quality = gps.strf.qc(fetch=True)
    assert "download-failed" in codes(quality)
    assert quality["epochs"] == 240
    assert json.loads(quality.attrs["options"])["mask"] == 10


@pytest.mark.parametrize(("cycles", "verdict"), [(0, "good"), (1, "poor")])
def test_flags_lower_the_verdict_only_where_the_phase_breaks(gps, cycles, verdict):
    gps["L1Clli"].values[5::5] = 1
    gps["L1C"].values[:] += cycles * (np.arange(240) // 5)[:, None]
    one = gps.strf.qc().isel(station=0)
    assert (one["flagged_slips"], one["verdict"]) == (47 * gps.sizes["sv"], verdict)
    assert one["needless_flags"] / one["slips"] == pytest.approx(1 - cycles, abs=0.02)
