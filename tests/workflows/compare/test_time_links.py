"""CGGTTS links in `compare`, in `Frame` and in a solution."""

import json

import numpy as np
import pytest

import strf_plugin as strf
from strf_plugin.reporting.comparison_outputs import save, to_json
from strf_plugin.reporting.comparison_tables import render
from tests.made_time_links import cggtts, session, track, two_way

NS = 1e-9


def day(path, lab, level_ns, *, svs=range(1, 7), mjd=60000, blunder_ns=0.0, **header):
    noise = np.random.default_rng(sum(lab.encode()))
    tracks = [
        track(f"G{sv:02d}", 960 * n, level_ns + noise.normal() + blunder_ns * (n == sv == 3), mjd)
        for n in range(20)
        for sv in svs
    ]
    return cggtts(path, tracks, lab, **header)


def clocks(*sides):
    (found,) = json.loads(to_json(strf.compare(*sides)))["clocks"]
    return found


@pytest.mark.parametrize(
    ("first", "second", "tracks", "mean_ns"),
    [
        ("nmia-pair/GMRX0157.607", "nmia-pair/GMRX0257.607", 717, -16.95),
        ("nmia-v01/javad/57490.cctf", "nmia-v01/trimble/57490.cctf", 709, -2447.3),
    ],
)
def test_real_pairs_give_their_check_values(data, first, second, tracks, mean_ns):
    found = clocks(data / "cggtts" / first, data / "cggtts" / second)
    assert (found["method"], found["tracks"]) == ("common view", tracks)
    assert found["mean"] == found["mean_before_rejection"]
    assert found["mean"] / NS == pytest.approx(mean_ns, abs=0.05)


def test_days_join_and_a_blunder_is_rejected(tmp_path):
    ours = [day(tmp_path / f"a{d}", "AAA", 50, mjd=d, blunder_ns=2400) for d in (60000, 60001)]
    theirs = [day(tmp_path / f"b{d}", "BBB", 20, mjd=d) for d in (60000, 60001)]
    with pytest.warns(strf.StrfWarning, match="without the outlying tracks"):
        found = clocks(ours[0], [ours[1], *theirs])
    assert (found["tracks"], found["rejected"], found["epochs"]) == (240, 2, 40)
    assert found["mean"] / NS == pytest.approx(30, abs=0.4)
    assert found["mean_before_rejection"] / NS == pytest.approx(50, abs=0.4)
    assert found["sigma"] / NS == pytest.approx(np.sqrt(2 / 6), rel=0.3)


def test_files_that_share_no_satellite_give_all_in_view(tmp_path):
    found = strf.compare(day(tmp_path / "a", "A", 5), day(tmp_path / "b", "B", 9, svs=range(7, 12)))
    assert found["clock_mean"].item() / NS == pytest.approx(-4, abs=0.4)
    assert found["time"].values[0] == np.datetime64("2023-02-25T00:06:48")
    assert "A minus B by all in view" in render(found)
    for suffix in ("csv", "nc"):
        save(found, tmp_path / f"out.{suffix}")


def test_files_of_different_days_are_refused(tmp_path):
    with pytest.raises(strf.SolutionError, match="no tracks of the same time"):
        strf.compare(day(tmp_path / "a", "A", 5), day(tmp_path / "b", "B", 9, mjd=60001))


def test_a_file_without_tracks_is_refused(tmp_path):
    with pytest.raises(strf.SolutionError, match="has no tracks"):
        strf.compare(day(tmp_path / "a", "A", 5), cggtts(tmp_path / "b", [], "B"))


def test_a_single_channel_keeps_a_step_and_loses_a_blunder(tmp_path):
    values_ns = np.random.default_rng(1).normal(size=30) + 500 * (np.arange(30) > 19)
    values_ns[8] += 300
    ours = cggtts(tmp_path / "a", [track("G01", 960 * n, v) for n, v in enumerate(values_ns)])
    theirs = cggtts(tmp_path / "b", [track("G01", 960 * n, 0) for n in range(30)], "Zürich")
    with pytest.warns(strf.StrfWarning, match="outlying"):
        found = clocks(ours, theirs)
    assert (found["rejected"], found["reference"]) == (1, "ZÜRICH")
    assert found["sigma"] / NS == pytest.approx(1, rel=0.5)


def test_a_frame_matches_by_name_or_position_and_reports_the_rest(tmp_path):
    (tmp_path / "c.csv").write_text(
        "station,x,y,z\nAAAA,4000000,1000000,4850000\nBBBB,0,6378137,0\n"
    )
    day(tmp_path / "a", "AAAA", 50)
    day(tmp_path / "b", "LAB", 20, position=(0, 6378139, 0))
    day(tmp_path / "c", "CCC", 0, position=(6378137, 0, 0))
    with pytest.warns(strf.StrfWarning, match="CCC. matches no single station"):
        frame = strf.Frame(tmp_path, reference="BBBB")
    offset_s = frame.clocks(["2023-02-25T01:00"])["clock_offset"][0]
    np.testing.assert_allclose(offset_s.sel(station=["AAAA", "CCC"]) / NS, [30, -20], atol=2)


@pytest.mark.slow
def test_tracks_serve_in_a_solution_and_beside_it(tmp_path):
    made = strf.simulate(tmp_path / "net", stations=["ASHK", "BANG"], systems="G", hours=2)
    options = {"interval": 300, "ambiguities": "float", "reference": "ASHK"}
    alone = strf.solve(made.folder, **options)
    utc_s = (alone["time"].values - np.datetime64("1858-11-17")) / np.timedelta64(1, "s") - 18
    files = []
    for name, delay_ns in (("ASHK", 0), ("MOST", 40)):
        clock_ns, tracks = alone["clock_offset"].sel(station=name).values / NS, []
        for start_s in range(int(utc_s[0]) + 60, int(utc_s[-1]) - 780, 960):
            mean_ns = np.interp(start_s + np.arange(780), utc_s, clock_ns).mean() - delay_ns
            mjd, second = divmod(start_s, 86400)
            tracks += [
                track(f"G0{k}", second, mean_ns + (k - 2) * (delay_ns > 0), mjd) for k in (1, 2, 3)
            ]
        position = alone["position"].values if delay_ns else (0, 0, 0)
        files.append(cggtts(tmp_path / f"{delay_ns}", tracks, "X" if delay_ns else name, position))
    beside = strf.compare(alone, files)
    assert beside["clock_station"].item() == "MOST"
    assert beside["clock_mean"].item() / NS == pytest.approx(40, abs=0.1)
    assert beside["clock_scatter"].item() < 0.1 * NS
    with pytest.warns(strf.StrfWarning, match="is refused"):  # The headers calibrate C1 alone.
        tied = strf.solve([made.folder, *files], **options)
    assert tied["link_delay"].sel(link="MOST-ASHK").item() / NS == pytest.approx(-40, abs=0.3)
    assert np.linalg.norm(tied["position"] - alone["position"]) < 0.002


@pytest.mark.slow
def test_two_way_sessions_serve_in_a_solution(tmp_path):
    made = strf.simulate(tmp_path / "net", stations=["ASHK", "BANG"], systems="G", hours=1)
    options = {"interval": 300, "ambiguities": "float", "reference": "ASHK"}
    alone = strf.solve(made.folder, **options)
    utc_s = (alone["time"].values - np.datetime64("1858-11-17")) / np.timedelta64(1, "s") - 18
    rows, clock_s = [], alone["clock_offset"].sel(station="MOST").values
    for start_s in range(int(utc_s[0]) + 60, int(utc_s[-1]) - 120, 600):
        offset_s = np.interp(start_s + np.arange(120), utc_s, clock_s).mean() + 7 * NS
        when = dict(zip(("mjd", "start_s"), divmod(start_s, 86400), strict=True))
        rows += [session("MOST01", "ASHK01", 0.27 + offset_s, **when)]
        rows += [session("ASHK01", "MOST01", 0.27 - offset_s, **when)]
    file = two_way(tmp_path / "tw", rows)
    tied = strf.solve([made.folder, file], **options)
    assert tied["link_delay"].sel(link="ASHK-MOST").item() / NS == pytest.approx(-7, abs=0.1)
    assert strf.compare(alone, file)["clock_mean"].item() / NS == pytest.approx(7, abs=0.02)
