import re
import subprocess

import georinex
import numpy as np
import pytest
import xarray as xr

from strf_plugin.errors import Notes, SolutionError
from strf_plugin.formats.navigation import read_navigation
from strf_plugin.formats.source import Source
from strf_plugin.formats.sp3 import read_sp3
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.orbits.ephemerides import Ephemerides
from tests.orbits.truth import DAYS, broadcast_and_final, read_folder, rms, times

CM = 0.01
DAY = times("2016-01-05", 24, 600)


@pytest.fixture
def gps(data):
    return read_navigation(Source(data / "netherlands/nav/brdc0010.21n"), Notes())


@pytest.fixture
def igs(data):
    return read_folder(data / "europe/sp3-gps")[0].copy(deep=True)


def positions(navigation, precise, time, sv, notes=None):
    return Ephemerides.build(navigation, precise, notes or Notes()).states(time, sv).position_m


def distance(a, b):
    return np.linalg.norm(a - b, axis=-1)


@pytest.mark.parametrize(
    ("folder", "first", "last", "limit_m", "clock_limit_m"),
    [
        ("europe", "G01", "G32", 1.7, 1.0),
        ("europe", "R01", "R24", 3.6, 2.6),
        ("europe", "E01", "E36", 1.6, 1.3),
        ("europe", "C06", "C14", 2.5, 4.0),
        ("europe", "C01", "C05", 8.0, 4.0),
        ("netherlands", "G01", "G32", 1.7, 1.0),
        ("netherlands", "E01", "E36", 1.2, 0.7),
        ("netherlands", "C19", "C46", 1.5, 12.0),  # Clocks of B3 alone, against a pair.
    ],
)
def test_broadcast_agrees_with_final_orbits_and_clocks(
    data, folder, first, last, limit_m, clock_limit_m
):
    broadcast, final = broadcast_and_final(data / folder)
    sv, time = [s for s in final.satellites if first <= s <= last], times(DAYS[folder], 24, 700)
    ours, truth = broadcast.states(time, sv), final.states(time, sv)
    both = (ours.record >= 0) & (truth.record >= 0)
    assert both.sum() > 100
    assert rms(distance(ours.position_m, truth.position_m)[both]) < limit_m
    assert rms(distance(ours.velocity_m_s, truth.velocity_m_s)[both]) < 0.002
    assert np.nanstd(ours.clock_s - truth.clock_s) * SPEED_OF_LIGHT_M_S < clock_limit_m


def test_broadcast_orbits_and_clocks_equal_rtklibs(data, program, tmp_path):
    source = Source(data / "formats/nav3/ESBC00DNK_R_20201770000_01D_MN.rnx.gz")
    (tmp_path / "nav.rnx").write_bytes(source.read())
    observations = data / "formats/obs3/ESBC00DNK_R_20201770000_01D_30S_MO_trim.rnx"
    options = ["-p", "0", "-sys", "G,R,E,C", "-x", "4", "-o", "out.pos"]
    command = [program("rnx2rtkp"), *options, observations, "nav.rnx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    trace = (tmp_path / "out.pos.trace").read_text()
    rows = re.findall(r"2020/06/25 (\S+) sat=.*? rs= *(\S+) +(\S+) +(\S+) dts= *(\S+)", trace)
    time = np.array([f"2020-06-25T{row[0]}" for row in rows], "datetime64[ns]")
    theirs = np.array([row[1:] for row in rows], float)

    ephemerides = Ephemerides.build([read_navigation(source, Notes())], [], Notes())
    states = ephemerides.states(time, ephemerides.satellites)
    apart_m = distance(states.position_m, theirs[:, None, :3])
    nearest = np.arange(len(time)), np.nanargmin(apart_m, axis=1)
    clock_ns = np.abs(states.clock_s[nearest] * 1e9 - theirs[:, 3])
    sv = np.array(ephemerides.satellites)[nearest[1]]
    for group in ("G", "R", "E", "C", "C05"):
        own = np.char.startswith(sv, group)
        # The trace gives times to a microsecond, and now and then RTKLIB takes another record.
        assert np.median(apart_m[nearest][own]) < 0.003
        assert np.median(clock_ns[own]) < (1.0 if group == "E" else 0.1)


def test_qzss_agrees_with_final_orbits(data):
    source = Source(data / "formats/nav3/ESBC00DNK_R_20201770000_01D_MN.rnx.gz")
    final = read_sp3(Source(data / "formats/sp3/Sta21114.sp3.gz"), Notes())
    time, sv = times("2020-06-25", 24), ["J01", "J02", "J03"]
    apart_m = distance(
        positions([read_navigation(source, Notes())], [], time, sv),
        positions([], [final], time, sv),
    )
    assert np.isfinite(apart_m).sum() > 100
    assert np.nanmax(apart_m) < 10  # The antennas are 3 to 5 m from the centre of mass.


def test_order_and_repeats_of_files_change_nothing(data):
    navigation, precise = read_folder(data / "europe/nav"), read_folder(data / "europe/sp3")
    overlapping = [*precise, *read_folder(data / "europe/sp3-gps")]
    for given in ([], overlapping):
        first = Ephemerides.build(navigation, given, Notes())
        second = Ephemerides.build(navigation[::-1] + navigation[:2], given[::-1], Notes())
        a, b = (each.states(DAY, first.satellites) for each in (first, second))
        np.testing.assert_array_equal(a.position_m, b.position_m)
        np.testing.assert_array_equal(a.clock_s, b.clock_s)
        np.testing.assert_array_equal(a.record, b.record)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "name",
    [
        "nav2/14601736.18n",
        "nav2/dlf10010.21g",
        "nav3/CBW100NLD_R_20210010000_01D_MN.rnx",
        "sp3/co108870.sp3",
    ],
)
def test_georinex_datasets_give_the_same_states(data, name):
    path, precise = data / "formats" / name, name.startswith("sp3")
    ours = (read_sp3 if precise else read_navigation)(Source(path), Notes())
    a, b = (
        Ephemerides.build([] if precise else [dataset], [dataset] if precise else [], Notes())
        for dataset in (ours, georinex.load(path))
    )
    assert a.satellites == b.satellites
    time = times(a.span[0], 30)
    expected = a.states(time, a.satellites).position_m
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(b.states(time, a.satellites).position_m, expected, rtol=0, atol=1e-3)


def test_a_satellite_that_georinex_left_blank_is_named(gps):
    notes = Notes()
    ephemerides = Ephemerides.build([gps.where(gps.sv != "G05")], [], notes)
    assert "G05" not in ephemerides.satellites
    assert "no values for G05" in notes.warnings[0]


def test_a_wrong_week_number_does_no_harm(gps):
    time, sv = times("2021-01-01", 24, 900), ["G01", "G02"]
    wrong = gps.assign(GPSWeek=gps["GPSWeek"] % 1024 - 1)
    np.testing.assert_array_equal(positions([wrong], [], time, sv), positions([gps], [], time, sv))


def test_a_record_dated_in_the_week_before_its_ephemeris_is_continuous(gps):
    record = gps.sel(sv=["G01"]).dropna("time", how="all").isel(time=[0])
    record["Toe"][:] = 0.0
    sunday = np.datetime64("2021-01-03", "ns")
    early = record.assign_coords(time=[sunday - np.timedelta64(16, "s")])
    time = times("2021-01-02T23:00", 2)
    expected = positions([record.assign_coords(time=[sunday])], [], time, ["G01"])
    assert distance(positions([early], [], time, ["G01"]), expected).max() < 1e-3


def test_unhealthy_satellites_have_no_orbit_and_are_listed(gps):
    flagged = gps.copy(deep=True)
    flagged["health"].loc[{"sv": "G02", "time": slice("2021-01-01T11:00", "2021-01-01T13:00")}] = 63
    ephemerides = Ephemerides.build([gps, flagged], [], Notes())
    time = np.array(["2021-01-01T08:00", "2021-01-01T12:00"], "datetime64[ns]")
    assert (ephemerides.states(time, ["G02"]).record[:, 0] >= 0).tolist() == [True, False]
    assert ephemerides.unhealthy(time, ["G01", "G02"]) == ["G02"]
    assert ephemerides.unhealthy(time[:1], ["G01", "G02"]) == []


def test_a_record_is_not_used_beyond_its_span(gps):
    record = gps.sel(sv=["G01"], time=["2021-01-01T12:00"])
    time = record.time.values + np.array([-121, -120, 120, 121], "timedelta64[m]")
    valid = np.isfinite(positions([record], [], time, ["G01"])[:, 0, 0])
    assert valid.tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("field", "change"),
    [("M0", 1e-4), ("SVclockBias", 1e-5), ("sqrtA", -5000), ("Eccentricity", 2), ("Crs", np.nan)],
)
def test_a_corrupt_record_is_left_out_and_named(gps, field, change):
    corrupt, notes = gps.copy(deep=True), Notes()
    corrupt[field].loc[{"sv": "G01", "time": "2021-01-01T12:00"}] += change
    time = times("2021-01-01T09:00", 6)
    apart_m = distance(
        positions([corrupt], [], time, ["G01"], notes), positions([gps], [], time, ["G01"])
    )
    assert apart_m.max() < 3
    assert len(notes.warnings) == 1
    assert "1 navigation record(s) of G01" in notes.warnings[0]


def test_inav_and_fnav_give_one_orbit_and_one_clock(data):
    source = Source(data / "formats/nav3/ESBC00DNK_R_20201770000_01D_MN.rnx.gz")
    mixed = read_navigation(source, Notes())
    mixed = mixed.sel(sv=[name for name in mixed.sv.values if name[:3] in ("E11", "E12", "E19")])
    fnav = mixed["DataSrc"] == 258
    a, b = (
        Ephemerides.build([mixed.where(own)], [], Notes()).states(
            times("2020-06-25", 24), ["E11", "E12", "E19"]
        )
        for own in (fnav, ~fnav)
    )
    assert np.nanmedian(distance(a.position_m, b.position_m)) < 1e-3
    # As broadcast, the two clocks of E19 are 5 ns apart.
    assert np.nanmedian(np.abs(a.clock_s - b.clock_s), axis=0).max() < 1e-9


def test_glonass_channels_are_the_published_ones(data):
    channels = broadcast_and_final(data / "europe")[0].glonass_channels
    assert [channels[f"R{slot:02}"] for slot in range(1, 9)] == [1, -4, 5, 6, 1, -4, 5, 6]


def test_sp3_interpolation_finds_the_positions_left_out(data):
    dense = read_folder(data / "europe/sp3")[1]
    time, sv = dense.time.values[:-2], dense.sv.values.tolist()
    found = positions([], [dense.isel(time=slice(None, None, 3))], time, sv)
    apart_m = distance(found, dense["position"].values[:-2] * 1e3)
    assert rms(apart_m) < 0.2 * CM
    assert apart_m.max() < 2 * CM


def test_sp3_is_continued_by_one_interval_and_no_further(igs):
    sv = igs.sv.values.tolist()
    found = positions([], [igs.isel(time=slice(10, 60))], igs.time.values[[8, 9, 60, 61]], sv)
    assert np.isnan(found[[0, 3]]).all()
    assert rms(distance(found[1:3], igs["position"].values[[9, 60]] * 1e3)) < 5 * CM


def test_sp3_days_follow_each_other_without_a_gap(data):
    final = broadcast_and_final(data / "europe")[1]
    record = final.states(times("2016-01-04T23:00", 2, 30), ["G01"]).record[:, 0]
    assert (record >= 0).all()
    assert np.flatnonzero(np.diff(record)).tolist() == [119]


def test_sp3_is_not_interpolated_across_a_long_gap(igs):
    time = igs.time.values[[38, 40, 43, 48]]
    expected = positions([], [igs], time, ["G01"])
    igs["position"].loc[{"sv": "G01", "time": igs.time[40:47]}] = 0.0
    apart_m = distance(positions([], [igs], time, ["G01"]), expected)[:, 0]
    assert np.isnan(apart_m).tolist() == [False, False, True, False]
    assert np.nanmax(apart_m) < 10 * CM


@pytest.mark.parametrize("epoch", [2, 40, 94])
def test_a_wrong_sp3_position_is_left_out_and_named(igs, epoch):
    expected, notes = positions([], [igs], DAY, ["G01"]), Notes()
    igs["position"][epoch, 0, 1] += 1.0
    apart_m = distance(positions([], [igs], DAY, ["G01"], notes), expected)
    assert np.isnan(apart_m).sum() < 12
    assert np.nanmax(apart_m) < 10 * CM
    assert "G01" in notes.warnings[0]


def test_sp3_in_utc_is_moved_to_gps_time(igs):
    utc = igs.assign_coords(time=igs.time - np.timedelta64(17, "s")).assign_attrs(time_system="UTC")
    np.testing.assert_array_equal(
        positions([], [utc], DAY, ["G01"]), positions([], [igs], DAY, ["G01"])
    )


def test_sp3_serves_its_systems_alone_and_borrows_only_bad_clocks(data, igs):
    broadcast = broadcast_and_final(data / "europe")[0]
    igs["clock"].loc[{"sv": "G01"}] = 999999.999999
    mixed = Ephemerides.build(read_folder(data / "europe/nav"), [igs.drop_sel(sv="G02")], Notes())
    assert mixed.is_precise("G01")
    assert not mixed.is_precise("R01")
    assert "G02" not in mixed.satellites
    ours, theirs = (each.states(DAY, ["G01", "R01"]) for each in (mixed, broadcast))
    np.testing.assert_array_equal(ours.position_m[:, 1], theirs.position_m[:, 1])
    np.testing.assert_array_equal(ours.position_m[:, :1], positions([], [igs], DAY, ["G01"]))
    np.testing.assert_allclose(ours.clock_s, theirs.clock_s, rtol=0, atol=1e-9)


def test_only_what_is_needed_is_computed(igs):
    needed = np.array([[True, False, True], [False, True, True]])
    states = Ephemerides.build([], [igs], Notes()).states(DAY[:2], ["G01", "G02", "E99"], needed)
    assert (states.record >= 0).tolist() == [[True, False, False], [False, True, False]]
    np.testing.assert_array_equal(np.isfinite(states.clock_s), states.record >= 0)


def test_no_orbits_give_no_states_and_a_clear_error():
    ephemerides = Ephemerides.build([xr.Dataset()], [], Notes())
    assert (ephemerides.states(DAY, ["G01"]).record == -1).all()
    with pytest.raises(SolutionError, match="no healthy orbit"):
        _ = ephemerides.span


def test_navigation_sliced_in_time_is_not_taken_for_a_failure_of_georinex(data):
    whole = xr.open_dataset(data / "europe/nav/tlsg0050.16p", engine="strf").load()
    Ephemerides.build(
        [whole.sel(time=slice("2016-01-05T08", "2016-01-05T09"))], [], notes := Notes()
    )
    assert not notes.warnings
    Ephemerides.build([whole.where(whole["sv"].str[0] != "R")], [], notes)
    assert "has no values for R01" in notes.warnings[0]
